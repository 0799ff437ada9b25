"""Loads a site in a process of its own. In a thread, a large one would starve the lighting line."""

from __future__ import annotations

import asyncio
import contextlib
import os
import pickle
import sys
from collections.abc import Callable
from subprocess import PIPE

from converter.site.load import SiteFile
from converter.site.problems import Problem, SiteError


async def load_apart(load: Callable[[], SiteFile]) -> SiteFile:
    """`load` must be picklable. Raises SiteError."""
    try:
        child = await asyncio.create_subprocess_exec(
            *(sys.executable, "-P", "-m", __name__),
            stdin=PIPE,
            stdout=PIPE,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},  # however we were found
        )
    except OSError as error:
        raise _failure(f"its check could not start: {error.strerror}") from error
    try:
        output, _ = await child.communicate(pickle.dumps(load))
    finally:
        with contextlib.suppress(ProcessLookupError):
            child.kill()
        await child.wait()
    if child.returncode:
        raise _failure(f"its check ended with status {child.returncode}")
    result = await asyncio.to_thread(pickle.loads, output)
    if not isinstance(result, SiteFile):
        raise SiteError(result)
    return result


def _failure(words: str) -> SiteError:
    return SiteError([Problem("the site file", words)])


def _child() -> None:
    os.nice(10)
    try:
        result = pickle.load(sys.stdin.buffer)()
    except SiteError as error:
        result = error.problems
    pickle.dump(result, sys.stdout.buffer)


if __name__ == "__main__":
    _child()
