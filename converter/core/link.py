"""One lighting link as the core sees it: its LCUs, queue and schedule, and the line's news."""

from __future__ import annotations

import logging
import math
from collections.abc import Callable, Iterable, Sequence
from copy import copy
from dataclasses import dataclass

from converter.core.commands import Command, CommandQueue, Outcome, Write
from converter.core.schedule import Schedule
from converter.core.table import Condition, Lcu, LcuState
from converter.site.model import ControlAddress, Link, Point

log = logging.getLogger("lightgate.link")
lights_log = logging.getLogger("lightgate.lights")

FAILURE_MEMORY = 600.0  # how long a failed command stays a cause for alarm, unless repeated well
_LISTED_CHANGES = 16


@dataclass
class LinkCounters:
    scans: int = 0
    commands: int = 0
    commands_failed: int = 0
    command_mismatches: int = 0
    timeouts: int = 0
    naks: int = 0
    damaged_frames: int = 0
    missing_replies: int = 0
    unknown_frames: int = 0

    @property
    def errors(self) -> int:
        return self.timeouts + self.naks + self.damaged_frames + self.missing_replies


class LinkState:
    def __init__(self, link: Link, changed: Callable[[Sequence[Point]], None]) -> None:
        self.settings = link
        self.name = link.name
        self.up: bool | None = None  # None until the line has been tried
        self.trouble = ""  # why it is down
        self.port_missing = False
        self.lcus: dict[int, Lcu] = {}
        self.points: dict[ControlAddress, Point] = {}
        self.failed: dict[ControlAddress, float] = {}  # oldest first
        self.counters = LinkCounters()
        self.queue = CommandQueue(link.command_expiry, self._command_ended)
        self.schedule = Schedule(link)
        self.wake: Callable[[], None] = lambda: None  # tells the station that there is work
        self.on_reading: Callable[[Lcu, float], None] = lambda lcu, now: None
        self._changed = changed
        # Both wait for `tick`, because logging at once would keep the next command waiting.
        self._news: list[str] = []
        self._unlogged: dict[str, list[str]] = {}

    def apply(self, link: Link, points: Sequence[Point], now: float) -> None:
        """Take a reloaded site's settings and points, keeping what is known about the lights."""
        self.settings = self.schedule.link = link
        self.queue.expiry = link.command_expiry
        self.points = {point.control: point for point in points}
        self.queue.fail_all("its point left the site", now, lambda p: p.control not in self.points)
        self.failed = {control: at for control, at in self.failed.items() if control in self.points}
        known = self.lcus
        self.lcus = {n: known.get(n) or Lcu(n, now) for n in sorted({p.lcu for p in points})}
        for lcu in self.lcus.values():
            lcu.points = {}
            if self.up is False:
                lcu.state = LcuState.LINK_DOWN
        for point in points:
            self.lcus[point.lcu].points[point.status.offset] = point
        self.schedule.cover(self.lcus, now)
        self.wake()

    def snapshot(self) -> LinkState:
        still = copy(self)
        still.lcus = {number: lcu.snapshot() for number, lcu in self.lcus.items()}
        still.failed, still.schedule = self.failed.copy(), self.schedule.snapshot()
        return still

    def next_job(self, now: float) -> Command | Lcu | float:
        """A command to send, an LCU to read, or the time to ask again."""
        if self.up is False:
            return next(iter(self.lcus.values()), math.inf)  # any request shows if it is back
        if self.queue.writers and (lcu := self.schedule.urgent(now, self.queue.writers)):
            return lcu
        return self.queue.take(now) or self.schedule.next_scan(now)

    def absence(self, number: int) -> LcuState | None:
        """How an LCU is known to be away. Its last reading may still be young enough to serve."""
        lcu = self.lcus.get(number)
        if lcu and lcu.state in (LcuState.INVALID, LcuState.SILENT):
            return lcu.state
        return LcuState.SILENT if lcu and self.schedule.given_up(number) else None

    def came_up(self, now: float) -> None:
        if not self.up:
            self.up, self.trouble, self.port_missing = True, "", False
            log.info("link %s is up", self.name)
            self.schedule.hurry(now, forgive=True)
            for lcu in self.lcus.values():
                lcu.trusted_since = max(lcu.trusted_since, now)

    def went_down(self, trouble: str, now: float, *, port_missing: bool = False) -> None:
        if self.up is not False or port_missing != self.port_missing:
            log.warning("link %s is down: %s", self.name, trouble)
        self.up, self.trouble, self.port_missing = False, trouble, port_missing
        for lcu in self.lcus.values():
            self._set_state(lcu, LcuState.LINK_DOWN)
        self.queue.fail_all("the link is down", now)

    def reading(self, number: int, conditions: bytes | None, as_of: float, now: float) -> None:
        """An LCU's conditions at some moment since `as_of`, or None if it answered INVALID."""
        if not (lcu := self.lcus.get(number)):
            return
        if conditions is None:
            self._set_state(lcu, LcuState.INVALID)
            return
        if now - as_of >= self.settings.stale_after:
            return
        first, settle = lcu.read_at == -math.inf, self.settings.settle
        changed, mismatches = lcu.absorb(conditions, as_of, settle)
        self.counters.scans += 1
        self.counters.command_mismatches += len(mismatches)
        for point in filter(None, map(lcu.points.get, mismatches)):
            self._log_later("did not follow its command", point)
        if not first:
            self._log_lights(lcu, changed)
        if not self._set_state(lcu, LcuState.FRESH) and (changed or lcu.mismatched or mismatches):
            self._changed([lcu.points[offset] for offset in changed])
        self.on_reading(lcu, now)

    def scan_ended(self, lcu: Lcu, began: float, now: float, *, answered: bool | None) -> None:
        misses = self.schedule.scanned(lcu.number, began, now, answered=answered)
        if answered and lcu.fresh and lcu.number in self.lcus:
            self.schedule.read_back(lcu.number, lcu.verdict_due(self.settings.settle))
        if misses >= self.settings.tries and not lcu.fresh:
            self._set_state(lcu, LcuState.SILENT)

    def refused_late(
        self, control: ControlAddress, writes: Iterable[Write], reason: str, now: float
    ) -> None:
        """An INVALID for a command that has already passed for accepted."""
        for write in writes:
            write.refused_late()
        if point := self.points.get(control):
            self.lcus[point.lcu].retract(point.status.offset)
            self.schedule.read_back(point.lcu, now)
            self.command_failed(point, reason, now)

    def command_failed(self, point: Point, reason: str, now: float) -> None:
        self.counters.commands_failed += 1
        if self.failed.pop(point.control, None) is None:
            self._log_later(f"was not switched: {reason}", point)
        self.failed[point.control] = now

    def expire(self, now: float) -> float:
        """Mark old readings stale. Returns the earliest time at which another could be."""
        soonest = now + self.settings.stale_after
        for lcu in self.lcus.values():
            if lcu.fresh or lcu.state is LcuState.UNREAD:
                if (limit := lcu.trusted_since + self.settings.stale_after) <= now:
                    self._set_state(lcu, LcuState.SILENT)
                else:
                    soonest = min(soonest, limit)
        return soonest

    def tick(self, now: float) -> None:
        for words in self._news:
            lights_log.info("%s", words)
        self._news.clear()
        for what, names in self._unlogged.items():
            more = f" (and {len(names) - 1} more)" if len(names) > 1 else ""
            log.warning("%s %s%s", names[0], what, more)
        self._unlogged.clear()
        while self.failed and next(iter(self.failed.values())) + FAILURE_MEMORY <= now:
            del self.failed[next(iter(self.failed))]

    def _command_ended(
        self, queued: Point, level: int, outcome: Outcome, reason: str, now: float
    ) -> None:
        point = self.points.get(queued.control)  # a reload may have moved or removed it
        if outcome is not Outcome.ACCEPTED:
            self.command_failed(point or queued, reason, now)
        elif point:
            self.counters.commands += 1
            self.failed.pop(point.control, None)
            lcu, offset = self.lcus[point.lcu], point.status.offset
            if lcu.expect(offset, level, now):
                self._log_lights(lcu, [offset])
                self._changed([point])
        if point and self.up:  # after a failure too: only its ACK may have been lost
            self.schedule.read_back(point.lcu, now)

    def _set_state(self, lcu: Lcu, state: LcuState) -> bool:
        before, lcu.state = lcu.state, state
        if before is state:
            return False
        if state in (LcuState.INVALID, LcuState.SILENT):
            log.warning("LCU %d on %s %s", lcu.number, self.name, state.value)
        elif state is LcuState.FRESH and before in (LcuState.INVALID, LcuState.SILENT):
            log.info("LCU %d on %s answers again", lcu.number, self.name)
        self._changed(list(lcu.points.values()))
        return True

    def _log_later(self, what: str, point: Point) -> None:
        self._unlogged.setdefault(what, []).append(point.name)

    def _log_lights(self, lcu: Lcu, offsets: list[int]) -> None:
        if len(offsets) > _LISTED_CHANGES:
            self._news.append(f"{len(offsets)} points changed on LCU {lcu.number} of {self.name}")
            return
        for offset in offsets:
            level, words = lcu.level(offset), Condition(lcu.conditions[offset]).words
            half = f", half-lit {level - 1}" if level > 1 else ""
            self._news.append(f"{lcu.points[offset].name}: {words}{half}")
