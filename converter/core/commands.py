"""Writes, and the queue of commands that carries them out on one link."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from enum import IntEnum

from converter.site.model import ControlAddress, Point

_BULK_TURN = 4  # under endless single writes, a bulk write still gets every fourth command


class Outcome(IntEnum):
    """A write's outcome is the highest of its commands'."""

    ACCEPTED = 0
    OVERRIDDEN = 1
    INVALID = 2
    NO_RESPONSE = 3
    PARTLY_FAILED = 4  # some of a bulk write got no response, and the rest is still going on


Reply = Callable[[Outcome], None]


class Write:
    """One request to switch one or more points. `reply` is called once, by `deadline`."""

    def __init__(
        self, size: int, now: float, wait: float, reply: Reply | None, *, forced: bool = False
    ) -> None:
        self.size = self.remaining = size
        self.made_at = now
        self.deadline = now + wait if reply else math.inf
        self.forced = forced
        self.outcome = Outcome.ACCEPTED
        self.progress_at: float | None = None
        self.queues: list[CommandQueue] = []
        self._reply = reply

    @property
    def waiting(self) -> bool:
        """True until the writer has had its answer."""
        return self._reply is not None

    def conclude(self, outcome: Outcome, now: float) -> None:
        """One of its commands has ended."""
        self.remaining -= 1
        self.outcome = max(self.outcome, outcome)
        if outcome is not Outcome.NO_RESPONSE:
            self.progress_at = now
        if not self.remaining:
            self.answer(self.outcome)

    def refused_late(self) -> None:
        """A command that passed for accepted was not. It counts if the writer is still waiting."""
        self.outcome = max(self.outcome, Outcome.INVALID)

    def time_up(self, now: float) -> None:
        """Answer now: by withdrawing the rest, unless it is going well."""
        for queue in self.queues if self.waiting else ():
            queue.presume_accepted(self, now)
        if not self.waiting:
            return
        stuck = self.progress_at is None or (
            now - self.progress_at > (self.deadline - self.made_at) / 2
            and any(queue.faltering and queue.holds(self) for queue in self.queues)
        )
        for queue in self.queues if stuck else ():
            queue.withdraw(self, "the panel did not take it in time", now)
        # NO_RESPONSE would promise that nothing more is sent, and one dead LCU or link must not
        # keep the other lights from switching.
        self.answer(Outcome.PARTLY_FAILED if self.outcome is Outcome.NO_RESPONSE else self.outcome)

    def answer(self, outcome: Outcome) -> None:
        reply, self._reply, self.deadline = self._reply, None, math.inf
        if reply:
            reply(outcome)


class Command:
    """One point's turn on the line. Of the writes that share it, the latest sets the level."""

    __slots__ = ("acknowledged", "levels", "point", "queued_at")

    def __init__(self, point: Point, now: float) -> None:
        self.point = point
        self.queued_at = now
        self.levels: dict[Write, int] = {}
        self.acknowledged = False

    @property
    def level(self) -> int:
        return next(reversed(self.levels.values()))


class CommandQueue:
    """Holds at most one command for each point. `report` hears of every command that ends."""

    def __init__(
        self, expiry: float, report: Callable[[Point, int, Outcome, str, float], None]
    ) -> None:
        self.expiry = expiry
        self.faltering = False  # the last try on the line failed
        self.current: Command | None = None
        self._report = report
        self._queued: dict[ControlAddress, Command] = {}
        # Each write's unfinished commands, in sending order. Writes that were served go last.
        self._forced: dict[Write, dict[Command, None]] = {}
        self._singles: dict[Write, dict[Command, None]] = {}
        self._bulk: dict[Write, dict[Command, None]] = {}
        self._singles_in_a_row = 0

    def __len__(self) -> int:
        return len(self._queued) + (self.current is not None)

    def __contains__(self, point: Point) -> bool:
        current = self.current
        return point.control in self._queued or bool(current and current.point == point)

    @property
    def writers(self) -> int:
        return len(self._forced) + len(self._singles) + len(self._bulk)

    def holds(self, write: Write) -> bool:
        return write in self._lane(write)

    def add(self, write: Write, levels: Iterable[tuple[Point, int, int]], now: float) -> None:
        """Queue (point, level, rank). The lowest rank goes first, and within it the oldest."""
        order: list[tuple[int, float, int, Command]] = []
        for point, level, rank in levels:
            command = self._queued.setdefault(point.control, Command(point, now))
            # One answered write is kept to fall back on, in case this one is withdrawn.
            answered = [old for old in command.levels if not old.waiting and not old.forced]
            for old in answered[:-1]:
                self._release(command, old)
            command.levels[write] = level
            order.append((rank, command.queued_at, len(order), command))
        self._lane(write)[write] = dict.fromkeys(entry[-1] for entry in sorted(order))
        write.queues.append(self)

    def take(self, now: float) -> Command | None:
        while self._queued:
            lane = self._next_lane()
            write = next(iter(lane))
            if lane is self._bulk:
                # A writer that is still waiting must see progress, or it would get a failure.
                write = min(lane, key=lambda w: (not w.waiting, w.progress_at is not None))
                lane[write] = lane.pop(write)
            command = self.current = self._queued.pop(next(iter(lane[write])).point.control)
            if self.vet(command, now, now):
                return command
        return None

    def _next_lane(self) -> dict[Write, dict[Command, None]]:
        if self._forced:
            return self._forced
        if self._singles and (not self._bulk or self._singles_in_a_row < _BULK_TURN - 1):
            self._singles_in_a_row = self._singles_in_a_row + 1 if self._bulk else 0
            return self._singles
        self._singles_in_a_row = 0
        return self._bulk

    def vet(self, command: Command, now: float, arrival: float) -> bool:
        """Whether anyone still wants the command, if it reaches the panel at `arrival`."""
        for write in list(command.levels):
            if write.deadline <= arrival:
                write.time_up(now)  # so that no light ever moves after its writer was told no
            if write in command.levels and now - write.made_at > self.expiry:
                self.withdraw(write, "it waited longer than command_expiry", now)
        return bool(command.levels)

    def finish(self, command: Command, outcome: Outcome, reason: str, now: float) -> None:
        if not command.levels:
            return
        level, writes = command.level, list(command.levels)
        for write in writes:
            self._release(command, write)
        self._report(command.point, level, outcome, reason, now)
        for write in writes:
            write.conclude(outcome, now)

    def presume_accepted(self, write: Write, now: float) -> None:
        """The panel has acknowledged the frame, and the writer can wait no longer for more."""
        if (command := self.current) and command.acknowledged and write in command.levels:
            self.finish(command, Outcome.ACCEPTED, "", now)

    def withdraw(self, write: Write, reason: str, now: float) -> None:
        for command in list(self._lane(write).get(write, ())):
            self._drop(command, write, Outcome.NO_RESPONSE, reason, now)

    def overrule(self, point: Point, level: int, now: float) -> None:
        """Refuse whatever is queued for the point at any other level."""
        if command := self._queued.get(point.control):
            for write in [write for write, wish in command.levels.items() if wish != level]:
                self._drop(command, write, Outcome.OVERRIDDEN, "an override holds it on", now)

    def fail_all(
        self, reason: str, now: float, only: Callable[[Point], bool] | None = None
    ) -> None:
        current = [self.current] if self.current and only is None else []
        for command in [*current, *self._queued.values()]:
            if only is None or only(command.point):
                self.finish(command, Outcome.NO_RESPONSE, reason, now)

    def _drop(
        self, command: Command, write: Write, outcome: Outcome, reason: str, now: float
    ) -> None:
        level = command.levels[write]
        self._release(command, write)
        self._report(command.point, level, outcome, reason, now)
        write.conclude(outcome, now)

    def _release(self, command: Command, write: Write) -> None:
        lane = self._lane(write)
        del command.levels[write], lane[write][command]
        if not lane[write]:
            del lane[write]
        if not command.levels:
            if command is self.current:
                self.current = None
            else:
                del self._queued[command.point.control]

    def _lane(self, write: Write) -> dict[Write, dict[Command, None]]:
        return self._forced if write.forced else self._singles if write.size == 1 else self._bulk
