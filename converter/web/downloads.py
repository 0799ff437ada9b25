"""Has a child process make each download.

A large map takes seconds and tens of megabytes, which in our own process would delay commands and
never be given back.
"""

from __future__ import annotations

import asyncio
import contextlib
import logging
import os
import sys
from collections.abc import Awaitable, Callable
from http import HTTPStatus
from subprocess import PIPE

from converter.web.server import Refusal

log = logging.getLogger("lightgate.web")

_LONGEST = 300.0  # the largest workbook on a small Pi that is busy
_NICENESS = 5  # behind the converter, but not starved on a busy computer


class Downloads:
    def __init__(self) -> None:
        self._turn = asyncio.Lock()
        self._kept: dict[str, bytes] = {}

    def forget(self) -> None:
        self._kept = {}

    async def make(self, name: str, facts: Callable[[], Awaitable[bytes]], *, keep: bool) -> bytes:
        """`facts` gives the JSON that converter.web.export reads."""
        async with self._turn:
            kept = self._kept  # so that what is finished after a reload is not kept
            if data := kept.get(name):
                return data
            try:
                async with asyncio.timeout(_LONGEST):
                    data = await _export(name, await facts())
            except OSError as error:
                why = str(error) or "it took too long"
                log.warning("%s could not be made: %s", name, why)
                words = f"The file could not be made: {why}"
                raise Refusal(HTTPStatus.INTERNAL_SERVER_ERROR, words) from None
            if keep:
                kept[name] = data
            return data


async def _export(name: str, facts: bytes) -> bytes:
    child = await asyncio.create_subprocess_exec(
        *(sys.executable, "-P", "-m", "converter.web.export", name),
        stdin=PIPE,
        stdout=PIPE,
        stderr=PIPE,
        env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},  # however we were found
    )
    try:
        with contextlib.suppress(OSError):
            os.setpriority(os.PRIO_PROCESS, child.pid, _NICENESS)
        data, complaints = await child.communicate(facts)
    finally:
        if child.returncode is None:
            with contextlib.suppress(ProcessLookupError):
                child.kill()
            await child.wait()
    if child.returncode:
        last_line = complaints.decode(errors="replace").strip().rpartition("\n")[2]
        raise OSError(last_line or f"its process ended with status {child.returncode}")
    return data
