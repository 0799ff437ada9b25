"""RTU framing on a shared bus.

Linux and USB adapters blur the 3.5-character gap, so frames are found by length and CRC. While one
good frame follows another we are in step, and take each the moment it is whole. After noise we
wait for the line to fall quiet, and then believe only frames that run on to that quiet: bytes
inside a neighbour's data can spell a request to us, but that neighbour's CRC always follows them.
"""

from __future__ import annotations

import math

from converter.modbus.framer import Framer
from converter.modbus.library import crc, encode_rtu
from converter.modbus.pdu import BROADCAST, ERROR_BIT, MAX_PDU, Adu, pdu_length
from converter.site.endpoints import LineSettings

_OVERHEAD = 3  # unit and CRC
_SHORTEST = _OVERHEAD + 1
_LONGEST = _OVERHEAD + MAX_PDU
_STRAY = 2  # so few bytes cannot be the head of a frame that carries another inside it
_FIFO = 17  # a UART may hand over nothing for this many characters
_MORE = -1  # it may be a frame, when more has come


class RtuFramer(Framer):
    def __init__(self, line: LineSettings | None) -> None:
        super().__init__(line)
        self._quiet = max(0.025, self._characters(_FIFO))
        self._patience = max(0.25 if line else 1.0, 3 * self._quiet)
        self._in_step = True
        self._burst = 0  # where the bytes since the last quiet begin
        self._counted = False
        self._sent = b""

    def encode(self, adu: Adu) -> bytes:
        self._sent = encode_rtu(adu.pdu, adu.unit, 0)
        return self._sent

    def feed(self, data: bytes, now: float) -> list[Adu]:
        frames = self.expire(now)
        self._append(data, now, self._patience)
        buffer = self._buffer
        while self._in_step and buffer:
            for start in range(_STRAY + 1):
                if length := self._length(start, patient=True):
                    break
            if length == _MORE:
                break
            if length:
                self.damaged += start > 0
                frames.append(self._adu(start, length))
                del buffer[: start + length]
            self._in_step = bool(length)
        if (excess := len(buffer) - 3 * _LONGEST) > 0:
            del buffer[:excess]
            self.overruns += self._burst >= 0
            self._burst = -_LONGEST
        self.deadline = now + self._quiet if buffer else math.inf
        return frames

    def expire(self, now: float) -> list[Adu]:
        if now < self.deadline:
            return []
        self.deadline = math.inf
        start, frames = self._hunt()
        self.damaged += start > 0 and not self._counted
        if frames:
            self._abandon()
        else:  # keep it a while: it may be a frame with a long pause inside
            self._in_step, self._burst, self._counted = False, len(self._buffer), True
        return frames

    def _abandon(self) -> None:
        self._buffer.clear()
        self._in_step, self._burst, self._counted = True, 0, False

    def _hunt(self) -> tuple[int, list[Adu]]:
        """The longest run of good frames that ends at the quiet, and where it starts."""
        end = len(self._buffer)
        # A driver that lets go of the bus can leave one stray byte behind a frame.
        runs: dict[int, list[Adu]] = {end: []}
        for start in range(end - _SHORTEST, -1, -1):
            length = self._length(start, patient=False)
            after = runs.get(start + length, runs.get(start + length + 1)) if length else None
            if after is not None:
                runs[start] = [self._adu(start, length), *after]
            elif self._whole_burst(start):
                runs[start] = [self._adu(start, end - start)]
        return min(runs), runs[min(runs)]

    def _whole_burst(self, start: int) -> bool:
        """A frame whose function does not give its length shows only by the quiet around it."""
        frame = self._buffer[start:]
        return (
            (start <= _STRAY + 1 or 0 <= start - self._burst <= _STRAY + 1)
            and len(frame) <= _LONGEST
            and frame[0] != BROADCAST
            and not frame[1] & ERROR_BIT
            and not crc(bytes(frame))
        )

    def _length(self, start: int, *, patient: bool) -> int:
        """The length of the good frame there, or 0, or if `patient` perhaps _MORE."""
        frame = bytes(self._buffer[start : start + _LONGEST])
        if len(frame) < _SHORTEST:
            return _MORE if patient else 0
        if self._sent and frame.startswith(self._sent):
            return len(self._sent)  # an echo, which need not wait to be told from a request
        unit, pdu = frame[0], frame[1:]
        request = pdu_length(pdu, request=True)
        response = None if unit == BROADCAST else pdu_length(pdu, request=False)
        lengths = [n + _OVERHEAD for n in (request, response) if n and n <= MAX_PDU]
        # A frame with a zero byte after it passes the CRC too, so the order of trial matters.
        if self.unit is None:
            lengths.reverse()
        elif unit != self.unit:
            lengths.sort()
        for length in lengths:
            if length > len(frame):
                if patient:
                    return _MORE
            elif not crc(frame[:length]):
                return length
        return 0

    def _adu(self, start: int, length: int) -> Adu:
        return Adu(self._buffer[start], bytes(self._buffer[start + 1 : start + length - 2]))
