"""The text inside frames: load control and load monitor."""

from __future__ import annotations

import re
from dataclasses import dataclass

from converter.site.model import ControlAddress

_CONTROL = re.compile(rb"\$C0(\d\d)(\d\d)(\d\d)0([0-3])")
_CONTROL_REPLY = re.compile(rb"#C0(\d\d)(\d\d)(\d\d)(\d)(.*)", re.DOTALL)
_MONITOR = re.compile(rb"\$d1(\d\d)")
_MONITOR_REPLY = re.compile(rb"#d1(\d\d)(?:0([\x40-\x7f]{128}).*|7(.*))", re.DOTALL)

# Each data byte is 0 1 a a a b b b. Codes 0, 6 and 7 are undefined, and read as 0.
_FIRST, _SECOND = (
    bytes(code if (code := byte >> shift & 7) <= 5 else 0 for byte in range(256))
    for shift in (3, 0)
)


@dataclass(frozen=True)
class LoadControl:
    address: ControlAddress
    level: int

    def encode(self) -> bytes:
        return b"$C0%02d%02d%02d%02d" % (*self.address, self.level)


@dataclass(frozen=True)
class ControlReply:
    """`detail` is whatever follows the status. Its format is unknown, so it goes to the log."""

    address: ControlAddress
    status: int = 0
    detail: bytes = b""

    def encode(self) -> bytes:
        return b"#C0%02d%02d%02d%d%b" % (*self.address, self.status, self.detail)


@dataclass(frozen=True)
class LoadMonitor:
    lcu: int

    def encode(self) -> bytes:
        return b"$d1%02d" % self.lcu


@dataclass(frozen=True)
class MonitorReply:
    """`conditions` has a code for each of 256 circuits, or is None for INVALID."""

    lcu: int
    conditions: bytes | None
    detail: bytes = b""

    def encode(self) -> bytes:
        if self.conditions is None:
            return b"#d1%02d7%b" % (self.lcu, self.detail)
        pairs = zip(self.conditions[::2], self.conditions[1::2], strict=True)
        return b"#d1%02d0%b" % (self.lcu, bytes(0x40 | a << 3 | b for a, b in pairs))


@dataclass(frozen=True)
class Unknown:
    text: bytes

    def encode(self) -> bytes:
        return self.text


Message = LoadControl | ControlReply | LoadMonitor | MonitorReply | Unknown

INVALID = 7


def decode(text: bytes) -> Message:
    if found := _MONITOR_REPLY.fullmatch(text):
        if found[2] is None:
            return MonitorReply(int(found[1]), None, found[3])
        conditions = bytearray(256)
        conditions[::2], conditions[1::2] = found[2].translate(_FIRST), found[2].translate(_SECOND)
        return MonitorReply(int(found[1]), bytes(conditions))
    if found := _CONTROL_REPLY.fullmatch(text):
        return ControlReply(_address(found), int(found[4]), found[5])
    if found := _CONTROL.fullmatch(text):
        return LoadControl(_address(found), int(found[4]))
    if found := _MONITOR.fullmatch(text):
        return LoadMonitor(int(found[1]))
    return Unknown(text)


def _address(found: re.Match[bytes]) -> ControlAddress:
    return ControlAddress(int(found[1]), int(found[2]), int(found[3]))


def legible(text: bytes) -> str:
    """Bytes from the line, safe for a log."""
    return repr(text)[1:]
