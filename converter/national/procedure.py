"""The link procedure, selecting and polling, with no I/O.

A script is a generator that calls `select`, `poll` and `rest` with `yield from`. The caller feeds
in bytes and the time, sends the bytes that come back, and calls `expire` at `deadline`.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Generator
from enum import Enum
from typing import TypeVar

from converter.core.link import LinkCounters
from converter.national.frames import MAX_FRAME, Control, Damaged, Frame, Sender, Token, Tokenizer
from converter.national.messages import Message, decode
from converter.site.endpoints import LineSettings

T = TypeVar("T")
Script = Generator[None, Token | None, T]

_FRAMES_PER_POLL = 8  # a panel that never stops talking must not keep the line
_FULL_MONITOR_REPLY, _CONTROL_REPLY, _SHORTEST_REPLY = 143, 19, 15
_FIFO = 16  # a UART may hold back this many characters before it hands them over


class Selected(Enum):
    """How a select ended. The failures read as reasons."""

    ACCEPTED = "accepted"
    WITHDRAWN = "withdrawn"
    BUSY = "the panel is busy (NAK)"
    REFUSED = "the panel refuses our frames (NAK); check the format and the cable"
    SILENT = "the panel does not answer; check its power, the cable and the baud rate"


class _Awaiting(Enum):
    """The tokens that end each kind of wait. All others are noise."""

    ANSWER = (Control.ACK, Control.NAK)
    REPLY = (Frame, Damaged, Control.EOT)
    WORK = (Frame,)
    NOTHING = ()


class Procedure:
    def __init__(
        self, line: LineSettings, timeout: float, tries: int, counters: LinkCounters | None = None
    ) -> None:
        self.timeout = timeout
        self.tries = tries
        self.repeat_sequence = True
        self.sequence = 0  # of the next new message
        self.character_time = line.character_time
        self.counters = counters or LinkCounters()
        self.frames_heard = 0  # sound ones, repeats included
        self.now = 0.0
        self.deadline = math.inf
        self._script: Script[None] | None = None
        self._awaiting = _Awaiting.NOTHING
        self._limit = math.inf
        self._tokenizer = Tokenizer()
        self._out = bytearray()
        self._unacknowledged: Frame | None = None
        self._last_heard: Frame | None = None
        self._confirmed = True  # the panel has had our ACK for that frame
        self._number_was_new = False

    def start(self, script: Script[None], now: float) -> bytes:
        """Begin on a newly opened port, in place of any script that was running."""
        self._script, self.now = script, now
        self._tokenizer.reset()
        self._out.clear()
        self._resume(None)
        return self._flush()

    def receive(self, data: bytes, now: float) -> bytes:
        self.now = now
        for token in self._tokenizer.feed(data):
            # What came in before our last words went out cannot be the answer to them.
            if self._out or (isinstance(token, Frame) and token.sender is not Sender.SNU):
                continue
            if (token if isinstance(token, Control) else type(token)) in self._awaiting.value:
                self._resume(token)
        if self._awaiting is _Awaiting.REPLY and self.receiving and not self._out:
            self.deadline = min(max(self.deadline, now + self._patience), self._limit)
        return self._flush()

    def expire(self, now: float) -> bytes:
        self.now = now
        if now >= self.deadline:
            self._resume(None)
        return self._flush()

    def wake(self, now: float) -> bytes:
        """End a rest early, because there is work."""
        if self._awaiting is _Awaiting.WORK:
            self.deadline = now
            return self.expire(now)
        return b""

    @property
    def running(self) -> bool:
        return self._script is not None

    @property
    def receiving(self) -> bool:
        return bool(self._tokenizer.partial)

    @property
    def lull(self) -> float:
        """The least that the frame which is arriving must still take."""
        partial = self._tokenizer.partial
        length = _CONTROL_REPLY if partial[7:10] == b"#C0" else _SHORTEST_REPLY
        if partial[7:10] == b"#d1" and partial[12:13] == b"0":
            length = _FULL_MONITOR_REPLY
        return max(0, length - len(partial)) * self.character_time if partial else 0.0

    def select(self, request: Callable[[], Message | None]) -> Script[Selected]:
        """One try at sending. `request` is asked at the last moment, and may withdraw."""
        answer = yield from self._ask(Control.SELECT.encode(), _Awaiting.ANSWER)
        result = Selected.BUSY if answer else Selected.SILENT
        for _ in range(self.tries if answer is Control.ACK else 0):
            if (message := request()) is None:
                result = Selected.WITHDRAWN
                break
            answer = yield from self._ask(self._frame(message).encode(), _Awaiting.ANSWER)
            result = Selected.REFUSED if answer else Selected.SILENT
            if answer is Control.ACK:
                result, self._unacknowledged = Selected.ACCEPTED, None
            if answer is not Control.NAK:
                break
        self._out += Control.EOT.encode()
        return result

    def new_message(self) -> None:
        """The next frame is no repeat, even if its text is the same."""
        self._unacknowledged = None

    def poll(self) -> Script[list[Message] | None]:
        """One try at collecting. None if the panel gave neither a good frame nor EOT."""
        return (yield from self._collect((yield from self._ask_for_reply(Control.POLL))))

    def rest(self, until: float) -> Script[list[Message]]:
        """Idle until then, or until `wake`. Returns what the panel said unasked."""
        token = yield from self._wait(until, _Awaiting.WORK)
        return ((yield from self._collect(token)) or []) if token else []

    def pause(self, seconds: float) -> Script[None]:
        yield from self._wait(self.now + seconds, _Awaiting.NOTHING)

    def _collect(self, token: Token | None) -> Script[list[Message] | None]:
        messages: list[Message] = []
        good = damaged = 0
        while isinstance(token, Frame | Damaged) and good < _FRAMES_PER_POLL:
            if isinstance(token, Damaged):
                self.counters.damaged_frames += 1
                if (damaged := damaged + 1) >= self.tries:
                    break
                token = yield from self._ask_for_reply(Control.NAK)
                continue
            if not self._is_repeat(token):
                messages.append(decode(token.text))
            good, damaged = good + 1, 0
            self.frames_heard += 1
            token = yield from self._ask_for_reply(Control.ACK)
        if token is Control.EOT:
            self._confirmed = True
            return messages
        self._out += Control.EOT.encode()
        return messages if good else None

    def _is_repeat(self, frame: Frame) -> bool:
        """Only once after a confirmed ACK, or a panel with fixed numbers could never be read."""
        last, self._last_heard = self._last_heard, frame
        repeat = frame == last and (not self._confirmed or self._number_was_new)
        if self._confirmed or not repeat:
            self._number_was_new = last is not None and frame.sequence != last.sequence
        self._confirmed = False
        return repeat

    @property
    def _patience(self) -> float:
        """How long a frame may seem to pause."""
        return self.timeout + _FIFO * self.character_time

    def _frame(self, message: Message) -> Frame:
        text, last = message.encode(), self._unacknowledged
        if not (last and last.text == text and self.repeat_sequence):
            last = self._unacknowledged = Frame(Sender.CONVERTER, self.sequence, text)
            self.sequence = (self.sequence + 1) % 1000
        return last

    def _ask_for_reply(self, control: Control) -> Script[Token | None]:
        return self._ask(control.encode(), _Awaiting.REPLY)

    def _ask(self, data: bytes, awaiting: _Awaiting) -> Script[Token | None]:
        self._out += data
        # Silence begins when our last byte has left and the panel's first could have arrived.
        patience = self._patience if awaiting is _Awaiting.REPLY else self.timeout
        until = self.now + (len(self._out) + 1) * self.character_time + patience
        self._limit = until + 2 * MAX_FRAME * self.character_time + self.timeout
        token = yield from self._wait(until, awaiting)
        if token is None:
            self.counters.timeouts += 1
            self._tokenizer.reset()
        self.counters.naks += token is Control.NAK
        return token

    def _wait(self, until: float, awaiting: _Awaiting) -> Script[Token | None]:
        self.deadline, self._awaiting = until, awaiting
        return (yield)

    def _resume(self, token: Token | None) -> None:
        self.deadline, self._awaiting = math.inf, _Awaiting.NOTHING
        if self._script:
            try:
                self._script.send(token)
            except StopIteration:
                self._script = None

    def _flush(self) -> bytes:
        data = bytes(self._out)
        self._out.clear()
        return data
