"""Loads a site in a process of its own. In a thread, a large one would starve the lighting line."""

from __future__ import annotations

import asyncio
import pickle
import sys
from collections.abc import Callable

from converter.child import run_child
from converter.site.load import SiteFile
from converter.site.problems import Problem, SiteError

_NICENESS = 10


async def load_apart(load: Callable[[], SiteFile]) -> SiteFile:
    """`load` must be picklable. Raises SiteError."""
    try:
        output = await run_child(__name__, given=pickle.dumps(load), niceness=_NICENESS)
    except OSError as error:
        words = f"its check failed: {error.strerror or error}"
        raise SiteError([Problem("the site file", words)]) from error
    result = await asyncio.to_thread(pickle.loads, output)
    if not isinstance(result, SiteFile):
        raise SiteError(result)
    return result


def _child() -> None:
    try:
        result = pickle.load(sys.stdin.buffer)()
    except SiteError as error:
        result = error.problems
    pickle.dump(result, sys.stdout.buffer)


if __name__ == "__main__":
    _child()
