"""The lighting line's tokens in plain words."""

from __future__ import annotations

from collections.abc import Callable

from converter.core.table import LEVELS, Condition
from converter.national.frames import ETX, STX, Control, Damaged, Frame, Token, Tokenizer, bcc
from converter.national.messages import (
    INVALID,
    ControlReply,
    LoadControl,
    LoadMonitor,
    MonitorReply,
    decode,
    legible,
)
from converter.site.model import ControlAddress

# The name of the point at a control address, or "".
Namer = Callable[[ControlAddress], str]

_CONTROLS = {
    Control.SELECT: "select: ready for a request?",
    Control.POLL: "poll: any reply?",
    Control.ACK: "ACK",
    Control.EOT: "EOT",
    Control.NAK: "NAK: busy, or send it again",
}
_TALLIED = [
    (int(condition), condition.words)
    for condition in map(Condition, (2, 3, 1, 5, 0))  # a slot with no T/U is not a circuit
]


def token_words(token: Token, data: bytes, name: Namer) -> str:
    """`data` is what the token was read from."""
    if isinstance(token, Control):
        return _CONTROLS[token]
    if isinstance(token, Damaged):
        return f"damaged frame: {token.reason}{_mended(data, name)}"
    return f"{_message_words(token.text, name)} [{token.sequence:03}]"


def tally(conditions: bytes) -> str:
    """Such as "3 on, 12 off, 1 abnormal"."""
    counts = [f"{n} {words}" for code, words in _TALLIED if (n := conditions.count(code))]
    return ", ".join(counts) or "no circuits fitted"


def _mended(data: bytes, name: Namer) -> str:
    """Logs that were typed or printed often have nothing wrong but the BCC."""
    start = data.rfind(STX, 0, -1)
    if start >= 0 and data[-2] == ETX:
        due = bcc(data[start + 1 : -1])
        for token in Tokenizer().feed(data[start:-1] + bytes([due])):
            if isinstance(token, Frame):
                return f" ({data[-1]:02x}, not {due:02x}); it reads {token_words(token, b'', name)}"
    return ""


def _message_words(text: bytes, name: Namer) -> str:
    match decode(text):
        case LoadControl(address, level):
            return f"switch {_point(address, name)} {LEVELS[level]}"
        case ControlReply(address, status, detail):
            verdict = {0: "accepted", INVALID: "INVALID"}.get(status, f"status {status}")
            return f"{_point(address, name)}: {verdict}{_code(detail)}"
        case LoadMonitor(lcu):
            return f"read LCU {lcu}"
        case MonitorReply(lcu, None, detail):
            return f"LCU {lcu}: INVALID{_code(detail)} (no such LCU, or it is in trouble)"
        case MonitorReply(lcu, bytes(conditions)):
            return f"LCU {lcu}: {tally(conditions)}"
    return f"unknown text {legible(text)}"


def _point(address: ControlAddress, name: Namer) -> str:
    known = name(address)
    return str(address) if known in ("", str(address)) else f'"{known}" ({address})'


def _code(detail: bytes) -> str:
    return f", code {legible(detail)}" if detail else ""
