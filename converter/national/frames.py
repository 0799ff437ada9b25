"""Frames and control characters: bytes to tokens and back."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from enum import Enum, IntEnum
from functools import reduce
from operator import xor

STX, ETX, ENQ = 0x02, 0x03, 0x05
STATION = 0x30
MAX_FRAME = 253  # bytes before the BCC
_HEADER = 7  # STX, SA, UA, 0F and three digits
_RUINED = 8  # this much noise before an ETX was a frame with a damaged header


class Sender(IntEnum):
    """The UA byte."""

    CONVERTER = 0x20
    SNU = 0x40


class Control(Enum):
    ACK = b"\x06"
    NAK = b"\x15"
    EOT = b"\x04"
    SELECT = b"\x30\x20\x05"
    POLL = b"\x30\x40\x05"

    def encode(self) -> bytes:
        return self.value


@dataclass(frozen=True)
class Frame:
    sender: Sender
    sequence: int
    text: bytes

    def encode(self) -> bytes:
        body = b"%c%c\x0f%03d%b%c" % (STATION, self.sender, self.sequence, self.text, ETX)
        return bytes([STX, *body, bcc(body)])


@dataclass(frozen=True)
class Damaged:
    """A frame that ended, but cannot be trusted."""

    reason: str


Token = Control | Frame | Damaged

_CONTROLS = {control.value: control for control in Control}


def bcc(body: bytes | bytearray) -> int:
    return reduce(xor, body, 0)


class Tokenizer:
    """Finds tokens in one direction's bytes, however they are cut up and whatever lies between."""

    def __init__(self) -> None:
        self._frame = bytearray()
        self._noise = bytearray()

    @property
    def partial(self) -> bytes:
        """The frame that is still arriving."""
        return bytes(self._frame)

    def reset(self) -> None:
        self._frame.clear()
        self._noise.clear()

    def feed(self, data: Iterable[int]) -> Iterator[Token]:
        for byte in data:
            if token := self._inside(byte) if self._frame else self._between(byte):
                yield token

    def _between(self, byte: int) -> Token | None:
        noise = self._noise
        if len(noise) > _RUINED and noise[-1] == ETX and min(noise[-_RUINED - 1 : -1]) >= 0x20:
            noise.clear()  # this byte is that frame's BCC, whatever it looks like
            return Damaged("a damaged header")
        if byte == STX:
            self._frame.append(byte)
            return None
        noise.append(byte)
        del noise[: -_RUINED - 1]
        if control := _CONTROLS.get(bytes(noise[-3 if byte == ENQ else -1 :])):
            noise.clear()
        return control

    def _inside(self, byte: int) -> Token | None:
        frame = self._frame
        if len(frame) < 4:
            if byte not in ((), (STATION,), tuple(Sender), (0x0F,))[len(frame)]:
                self._noise += frame  # the STX was noise, and must not swallow an ACK
                frame.clear()
                return self._between(byte)
        elif frame[-1] == ETX:
            return self._finish(byte)
        elif byte == STX:
            frame.clear()  # the frame before was cut off
        elif len(frame) >= MAX_FRAME:
            self.reset()
            return Damaged("no end within 253 bytes")
        frame.append(byte)
        return None

    def _finish(self, check: int) -> Frame | Damaged:
        frame = bytes(self._frame)
        self.reset()
        if bcc(frame[1:]) != check:
            return Damaged("a wrong BCC")
        if len(frame) <= _HEADER or not frame[4:_HEADER].isdigit():
            return Damaged("no sequence number")
        return Frame(Sender(frame[2]), int(frame[4:_HEADER]), frame[_HEADER:-1])
