"""Tells our own replies, handed back by an adapter that hears itself, from requests. No I/O.

Most replies cannot be requests, so the first of them shows whether the adapter echoes. Those to
FC 5, 6, 8 and 22 repeat the request, and until we know, their echo is just like a master that asks
twice. Timing cannot settle it, behind USB or a serial server. So such a frame is answered but held,
and carried out only once a reply has failed to come back. If it keeps coming, one is answered with
exception 06, which only an echo would return.
"""

from __future__ import annotations

import math
from collections import deque
from enum import Enum, auto
from typing import NamedTuple

from converter.modbus.pdu import Adu, Code, exception, is_response

WITHIN = 0.5  # after the reply's own time on the wire
MOST_DOUBTS = 16


class Heard(Enum):
    NEW = auto()
    ECHO = auto()
    DOUBTFUL = auto()


class _Sent(NamedTuple):
    reply: Adu
    repeats_request: bool
    until: float
    damaged: int


class EchoWatch:
    """`damaged` is the framer's count: an echo that was spoilt on its way proves nothing."""

    def __init__(self) -> None:
        self.echoes: bool | None = None  # None until the adapter has shown it
        self.expected: deque[_Sent] = deque(maxlen=64)
        self.held: Adu | None = None
        self._doubts = 0

    @property
    def deadline(self) -> float:
        """When to call `release`, if nothing has been heard."""
        return self.expected[0].until if self.held and self.expected else math.inf

    def sent(self, reply: Adu, request: Adu, ends_at: float, damaged: int) -> None:
        self.expected.append(_Sent(reply, reply == request, ends_at + WITHIN, damaged))

    def hear(self, frame: Adu, now: float, damaged: int, *, declared: bool, idle: bool) -> Heard:
        """Judge the first frame after a reply. `idle` is False while other requests wait."""
        sent = self.expected.popleft()
        if frame != sent.reply or now > sent.until:
            if frame != sent.reply and (damaged == sent.damaged or self._doubts > MOST_DOUBTS):
                self.echoes = False
            self.expected.clear()
            self._doubts = 0
            return Heard.NEW
        unsure = self.echoes is None
        if (
            declared
            or self.echoes
            or is_response(frame.pdu)
            or (unsure and not sent.repeats_request)
        ):
            self.echoes, self.held, self._doubts = True, None, 0
            return Heard.ECHO
        if not (unsure and idle):
            return Heard.NEW
        self._doubts += 1
        self.held = frame
        return Heard.DOUBTFUL

    def stand_in(self, frame: Adu) -> bytes:
        """The reply to a doubtful frame."""
        return frame.pdu if self._doubts <= MOST_DOUBTS else exception(frame.pdu[0], Code.BUSY)

    def release(self) -> Adu | None:
        """The held frame, which has turned out to be a request."""
        held, self.held = self.held, None
        return held
