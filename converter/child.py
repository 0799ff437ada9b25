"""Runs one of our modules in a process of its own, behind the converter in priority."""

from __future__ import annotations

import asyncio
import contextlib
import os
import sys
from subprocess import PIPE


async def run_child(module: str, *arguments: str, given: bytes, niceness: int) -> bytes:
    """Its output for that input. Raises OSError with its last complaint. Cancelling ends it."""
    child = await asyncio.create_subprocess_exec(
        *(sys.executable, "-P", "-m", module, *arguments),
        stdin=PIPE,
        stdout=PIPE,
        stderr=PIPE,
        env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},  # however we were found
    )
    try:
        with contextlib.suppress(OSError):
            os.setpriority(os.PRIO_PROCESS, child.pid, niceness)
        output, complaints = await child.communicate(given)
    finally:
        if child.returncode is None:
            with contextlib.suppress(ProcessLookupError):
                child.kill()
            await child.wait()
    if child.returncode:
        last_line = complaints.decode(errors="replace").strip().rpartition("\n")[2]
        raise OSError(last_line or f"its process ended with status {child.returncode}")
    return output
