"""The `lightgate` command as a process of its own."""

import asyncio
import contextlib
import os
import sys

from tests.rig.live import until

LIGHTGATE = (sys.executable, "-m", "converter")


class Process:
    """`output` gathers stdout and stderr together."""

    def __init__(self, process):
        self.process = process
        self.output = ""
        self._reader = asyncio.create_task(self._read())

    async def _read(self):
        async for line in self.process.stdout:
            self.output += line.decode(errors="replace")

    async def says(self, words, times=1):
        await until(lambda: self.output.count(words) >= times or self._reader.done(), 60)
        assert self.output.count(words) >= times, self.output

    async def ended(self):
        await self._reader
        return await self.process.wait()


@contextlib.asynccontextmanager
async def started(*command, **environment):
    process = await asyncio.create_subprocess_exec(
        *("env", "--default-signal"),  # a suite run in the background inherits an ignored SIGINT
        *map(str, command),
        stdin=asyncio.subprocess.PIPE,
        stdout=asyncio.subprocess.PIPE,
        stderr=asyncio.subprocess.STDOUT,
        env=os.environ | environment,
    )
    running = Process(process)
    try:
        yield running
    finally:
        with contextlib.suppress(ProcessLookupError):
            process.terminate()
        process.stdin.close()
        await running.ended()


async def finished(*command):
    """The exit status and the output."""
    async with started(*command) as running:
        return await running.ended(), running.output
