"""Runs the load generator. It is in C so that it is never the slowest part."""

import functools
import subprocess
from array import array
from pathlib import Path
from typing import NamedTuple

from tests.bench.child import RigError
from tests.bench.sites import ROOT

UNANSWERED = 256
_ENDLESS = 2**31 - 1


class Read(NamedTuple):
    words: str
    function: int
    count: int


# Input registers answer even when the panel is dead, so they are the same work in every state.
READS = (Read("1 register", 4, 1), Read("125 registers", 4, 125), Read("2,000 coils", 1, 2000))


class Answers(NamedTuple):
    """Three columns, with an entry for each request."""

    masters: array
    codes: array
    nanoseconds: array

    def seconds(self, code=0):
        """The round trips, all of which must have ended with that exception code."""
        if others := set(self.codes) - {code, UNANSWERED}:
            raise RigError(f"reads ended with codes {sorted(others)}, not {code}")
        return [n / 1e9 for n, c in zip(self.nanoseconds, self.codes, strict=True) if c == code]


@functools.cache
def compiled(name, *libraries):
    program = ROOT / "build" / "bench" / name
    program.parent.mkdir(parents=True, exist_ok=True)
    source = Path(__file__).with_name(f"{name}.c")
    subprocess.run(
        ["gcc", "-O2", "-Wall", "-Wextra", source, "-o", program, *libraries], check=True
    )
    return program


class Load:
    """Masters that poll flat out from now until `stop`, or until they have had `requests`."""

    def __init__(self, port, read, masters=1, requests=_ENDLESS):
        numbers = (port, masters, read.function, read.count, requests)
        self._process = subprocess.Popen(
            [compiled("load"), *map(str, numbers)], stdin=subprocess.PIPE, stdout=subprocess.PIPE
        )
        self._process.stdout.read(1)

    def stop(self):
        self._process.stdin.close()
        return self.wait()

    def wait(self):
        with self._process:
            numbers = array("I", self._process.stdout.read())
        if self._process.returncode:
            raise RigError("the load generator failed")
        return Answers(numbers[::3], numbers[1::3], numbers[2::3])

    def close(self):
        with self._process:
            self._process.kill()
