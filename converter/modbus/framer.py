"""What the three framings have in common. A framer does no I/O."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod

from converter.modbus.pdu import Adu
from converter.site.endpoints import LineSettings


class Framer(ABC):
    """Finds frames in a stream, however it is cut up. `line` is None on a socket.

    Call `expire` at `deadline`. `unit` is the slave's own address, and None in a master.
    """

    def __init__(self, line: LineSettings | None) -> None:
        self.line = line
        self.unit: int | None = None
        self.deadline = math.inf
        self.damaged = 0  # frames that failed their check, and runs of noise
        self.overruns = 0  # those of them that were too long to be a frame
        self._buffer = bytearray()
        self._heard_at = -math.inf

    @abstractmethod
    def encode(self, adu: Adu) -> bytes:
        """The bytes to send."""

    @abstractmethod
    def feed(self, data: bytes, now: float) -> list[Adu]:
        """The frames that these bytes complete."""

    def expire(self, now: float) -> list[Adu]:
        """The frames that silence completes."""
        return []

    def _append(self, data: bytes, now: float, patience: float) -> None:
        """Half a frame that has waited too long must not be completed by the next one's bytes."""
        if self._buffer and now - self._heard_at > patience:
            self._abandon()
        self._heard_at = now
        self._buffer += data

    def _abandon(self) -> None:
        self._buffer.clear()
        self.damaged += 1

    def _characters(self, count: float) -> float:
        return count * self.line.character_time if self.line else 0.0
