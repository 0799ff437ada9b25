"""The control station: carries the core's commands and scans over the link procedure. No I/O."""

from __future__ import annotations

import logging
from collections.abc import Callable
from typing import NamedTuple

from converter.core.commands import Command, Outcome, Write
from converter.core.link import LinkState
from converter.core.table import LATEST_REPLY, Lcu, LcuState
from converter.national.messages import (
    INVALID,
    ControlReply,
    LoadControl,
    LoadMonitor,
    Message,
    MonitorReply,
    legible,
)
from converter.national.owed import OwedReplies, Waiting
from converter.national.procedure import Procedure, Script, Selected
from converter.site.model import ControlAddress
from converter.site.timing import TO_PANEL_CHARACTERS

log = logging.getLogger("lightgate.link")

_REPOLL = 0.005  # between polls while the panel thinks
_DELIVERY_MARGIN = 0.02  # adapters and serial servers hold bytes back about this long
_NAK_WEIGHT = 0.25  # a panel that says NAK is there, so it takes more of them to call it down
_UNKNOWN_TEXTS_LOGGED = 64
_DRAIN_POLLS = 32


class _Presumed(NamedTuple):
    """A control whose #C0 may yet come, and the writers who could still hear of it."""

    until: float
    writes: tuple[Write, ...]


class Station:
    """`run` is the script for one opening of the port. What the panel owes us outlives it."""

    def __init__(self, link: LinkState) -> None:
        self.link = link
        settings = link.settings
        self.procedure = Procedure(settings.line, settings.timeout, settings.tries, link.counters)
        self._failures = 0.0  # tries in a row that got nowhere
        self.stopping = False  # `run` then ends after the exchange in hand
        self._owed = OwedReplies()
        self._presumed: dict[ControlAddress, _Presumed] = {}
        self._reply_credit = 1  # how many more #C0 may go missing before we stop waiting for them
        self._slow_reported = False
        self._unknown_texts: set[bytes] = set()

    def run(self) -> Script[None]:
        link, line, owed = self.link, self.procedure, self._owed
        self._failures = 0.0
        owed.doubt()
        while not self.stopping:
            settings = link.settings  # a reload may have changed them
            line.timeout, line.tries = settings.timeout, settings.tries
            line.repeat_sequence = settings.repeat_sequence
            job, began = link.next_job(line.now), line.now
            if isinstance(job, Command):
                yield from self._control(job)
                link.schedule.commanded(began, line.now)
            elif isinstance(job, Lcu) and owed.waiting is not Waiting.NOTHING:
                yield from self._drain()
            elif isinstance(job, Lcu):
                answered = yield from self._monitor(job.number)
                link.scan_ended(job, began, line.now, answered=answered)
                if owed.waiting is Waiting.BACKLOG and job.number in link.lcus:
                    link.schedule.read_back(job.number, line.now)
            else:
                yield from self._rest(job)

    def _rest(self, until: float) -> Script[None]:
        """A late reply is collected soon, while it is still worth having."""
        line, began = self.procedure, self.procedure.now
        look_at = began + line.timeout / 3 if began < self._owed.latest + LATEST_REPLY else until
        self._overhear((yield from line.rest(min(until, look_at))))
        if line.now - began >= line.timeout:
            self._owed.doubt()
        if look_at <= line.now < until:
            self._overhear((yield from line.poll()) or [])

    def _drain(self) -> Script[None]:
        """Collect what has been waiting, or an old reply could pass for the next request's."""
        line, heard_at, polls = self.procedure, self.procedure.now, 0
        while polls < _DRAIN_POLLS:
            frames, messages = line.frames_heard, (yield from line.poll())
            if messages is None:
                self._failed(Selected.SILENT.value, 1.0)
                return
            self._succeeded()
            if line.frames_heard > frames:  # even a repeat may have more behind it
                self._overhear(messages)
                heard_at, polls = line.now, polls + 1
            elif self._owed.waiting is Waiting.BACKLOG and line.now < heard_at + line.timeout:
                yield from line.pause(_REPOLL)
            else:
                break
        self._owed.drained()

    @property
    def _horizon(self) -> float:
        """How late a reply can be while the panel is answering other requests."""
        return min(LATEST_REPLY, self.link.settings.stale_after / 4)

    def _control(self, command: Command) -> Script[None]:
        line, queue, address = self.procedure, self.link.queue, command.point.control

        def request() -> LoadControl | None:
            arrival = line.now + TO_PANEL_CHARACTERS * line.character_time + _DELIVERY_MARGIN
            wanted = queue.vet(command, line.now, arrival)
            return LoadControl(address, command.level) if wanted else None

        line.new_message()
        reason = "the panel sent no #C0"
        for _ in range(line.tries):
            result = yield from self._select(request)
            if result is Selected.ACCEPTED and (yield from self._conclude(command)):
                return
            reason = reason if result is Selected.ACCEPTED else result.value
            if result is Selected.REFUSED or not command.levels:
                break
        queue.finish(command, Outcome.NO_RESPONSE, reason, line.now)

    def _conclude(self, command: Command) -> Script[bool]:
        """The panel has acknowledged the frame. False if that is not enough, and no more came."""
        link, line, queue = self.link, self.procedure, self.link.queue
        address, mode = command.point.control, link.settings.control_reply
        # A bare ACK comes from the SNU, and says nothing for an LCU that is known to be away.
        state = link.absence(address.lcu)
        bare_ack_counts = mode != "always" and state is None
        command.acknowledged = bare_ack_counts
        writes = tuple(write for write in command.levels if write.waiting and write.size > 1)
        replies: list[Message] = []
        if mode == "always" or (mode == "auto" and self._reply_credit):
            # If an earlier reply for this point may still come, ours is the one after it.
            earlier = self._presumed.pop(address, None)
            owed = earlier is not None and earlier.until > line.now
            replies = yield from self._await(
                lambda m: isinstance(m, ControlReply) and m.address == address, 1 + owed
            )
            if replies or state is None:
                self._expect_replies(bool(replies))
        if replies and isinstance(reply := replies[-1], ControlReply):
            if not reply.status:
                queue.finish(command, Outcome.ACCEPTED, "", line.now)
            elif command.levels:
                queue.finish(command, Outcome.INVALID, _refusal(reply), line.now)
            else:
                link.refused_late(address, writes, _refusal(reply), line.now)
            return True
        self._presumed[address] = _Presumed(line.now + LATEST_REPLY, writes)
        self._owed.doubt()  # a reading from before this command may still be waiting
        if mode == "always":
            link.counters.missing_replies += 1
            return False
        outcome = Outcome.INVALID if state is LcuState.INVALID else Outcome.NO_RESPONSE
        reason = f"its LCU {state.value}" if state else ""
        queue.finish(command, Outcome.ACCEPTED if bare_ack_counts else outcome, reason, line.now)
        return True

    def _expect_replies(self, seen: bool) -> None:
        before = self._reply_credit
        self._reply_credit = self.procedure.tries if seen else max(0, before - 1)
        if bool(before) != bool(self._reply_credit) and self.link.settings.control_reply == "auto":
            habit = (
                "sends #C0 after all" if seen else "sends no #C0, so its ACK counts as acceptance"
            )
            log.info("the panel on %s %s", self.link.name, habit)

    def _monitor(self, number: int) -> Script[bool | None]:
        """One try, so that commands can go between tries. None if the line itself failed."""
        link, asked = self.link, self.procedure.now
        sent = False

        def request() -> LoadMonitor:
            nonlocal sent
            if not sent:  # at once, since the port may be lost before this script goes on
                self._owed.add(number, asked)
            sent = True
            return LoadMonitor(number)

        result = yield from self._select(request)
        replies: list[Message] = []
        if result is Selected.REFUSED:
            self._owed.refused(number)
        elif result is Selected.ACCEPTED:
            replies = yield from self._await(
                lambda m: isinstance(m, MonitorReply) and m.lcu == number, 1
            )
        self._owed.exchange_ended(asked - self._horizon, answered=bool(replies))
        for reply in replies:
            self._take_reading(reply)
        if replies:
            return True
        if result is not Selected.ACCEPTED or self._failures:
            return None
        link.counters.missing_replies += 1
        return False

    def _take_reading(self, reply: Message) -> bool:
        """Date it from the oldest request that it can answer. False if there is none."""
        now = self.procedure.now
        if not isinstance(reply, MonitorReply):
            return False
        if (as_of := self._owed.settle(reply.lcu, now - self._horizon)) is None:
            return False
        if self.link.up:
            self.link.reading(reply.lcu, reply.conditions, as_of, now)
        return True

    def _select(self, request: Callable[[], Message | None]) -> Script[Selected]:
        line = self.procedure
        result = yield from line.select(request)
        if result is Selected.ACCEPTED:
            self._succeeded()
            if self.link.up is None:
                self.link.came_up(line.now)
        elif result is not Selected.WITHDRAWN:
            self._failed(result.value, 1.0 if result is Selected.SILENT else _NAK_WEIGHT)
        if result is Selected.BUSY:
            # It may be waiting for us to collect something.
            self._overhear((yield from line.poll()) or [])
        if result is Selected.BUSY or (result is Selected.REFUSED and not self.link.up):
            yield from line.pause(
                line.timeout if self._failures > _NAK_WEIGHT else line.timeout / 6
            )
        return result

    def _await(self, wanted: Callable[[Message], bool], count: int) -> Script[list[Message]]:
        """Poll until that many wanted replies have come, or the panel has nothing more to say."""
        line = self.procedure
        replies: list[Message] = []
        until, limit = line.now + line.timeout, line.now + line.timeout * (line.tries + 1)
        while True:
            began = line.now
            messages = yield from line.poll()
            if messages is None:
                self._failed("the panel gives no sound answer to polls", 1.0)
                if not self.link.up:
                    return replies
                until, limit = until + line.now - began, limit + line.now - began
                continue
            self._succeeded()
            self.link.came_up(line.now)
            replies += filter(wanted, messages)
            self._overhear([message for message in messages if not wanted(message)])
            if messages:  # time spent on other replies is not the panel's silence
                until += line.now - began
            if len(replies) >= count or began >= min(until, limit):
                return replies
            yield from line.pause(_REPOLL)

    def _overhear(self, messages: list[Message]) -> None:
        """Deal with what the panel says that is not the answer to the present request."""
        link, now = self.link, self.procedure.now
        for message in messages:
            if isinstance(message, ControlReply):
                self._expect_replies(True)
                if (presumed := self._presumed.pop(message.address, None)) and message.status:
                    link.refused_late(message.address, presumed.writes, _refusal(message), now)
            elif isinstance(message, MonitorReply):
                if self._take_reading(message):
                    link.schedule.answered_late(message.lcu, now)
                    self._report_slow()
            else:
                link.counters.unknown_frames += 1
                link.schedule.hurry(now)
                text, seen = message.encode(), self._unknown_texts
                if text not in seen and len(seen) < _UNKNOWN_TEXTS_LOGGED:
                    seen.add(text)
                    log.info("the panel on %s sent unknown text %s", link.name, legible(text))

    def _report_slow(self) -> None:
        if not self._slow_reported and self.link.counters.missing_replies > self.procedure.tries:
            self._slow_reported = True
            log.warning(
                "the panel on %s answers later than its timeout; raise that", self.link.name
            )

    def _succeeded(self) -> None:
        self._failures, self.link.queue.faltering = 0.0, False

    def _failed(self, trouble: str, weight: float) -> None:
        self._failures += weight
        self.link.queue.faltering = True
        if self._failures >= self.procedure.tries:
            self._owed.doubt()
            self.link.went_down(trouble, self.procedure.now)


def _refusal(reply: ControlReply) -> str:
    status = "INVALID" if reply.status == INVALID else f"status {reply.status}"
    return f"the panel answered {status}" + (f" {legible(reply.detail)}" if reply.detail else "")
