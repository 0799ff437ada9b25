"""The point table: what each LCU last reported, overlaid with commands it has not yet confirmed."""

from __future__ import annotations

import math
from copy import copy
from dataclasses import dataclass
from enum import Enum, IntEnum

from converter.site.model import Point

CIRCUITS = 256
LEVELS = ("off", "on", "half-lit 1", "half-lit 2")
LATEST_REPLY = 5.0  # how long a panel that is answering other requests can keep one back


class Condition(IntEnum):
    """The panel's condition codes."""

    UNKNOWN = 0
    OFF = 1
    ON = 2
    ON_TIMED = 3
    NO_TU = 4
    ABNORMAL = 5

    @property
    def words(self) -> str:
        return ("unknown", "off", "on", "on (timer)", "no T/U", "abnormal")[self]


LIT = (Condition.ON, Condition.ON_TIMED)


class LcuState(Enum):
    UNREAD = "not read yet"
    FRESH = "fresh"
    INVALID = "answers INVALID"
    SILENT = "does not answer"
    LINK_DOWN = "its link is down"


@dataclass(slots=True)
class _Expectation:
    lit: bool
    since: float
    doubted: bool = False

    def met_by(self, condition: int) -> bool:
        return condition in LIT if self.lit else condition == Condition.OFF


class Lcu:
    """Circuits are indexed by `StatusSlot.offset`."""

    def __init__(self, number: int, now: float) -> None:
        self.number = number
        self.points: dict[int, Point] = {}
        self.state = LcuState.UNREAD
        self.conditions = bytearray(CIRCUITS)  # the last known, however old
        self.read_at = -math.inf
        self.trusted_since = now  # `stale_after` counts from here
        self.mismatched: dict[int, _Expectation] = {}
        self.levels = bytearray(CIRCUITS)  # the last commanded
        self._expected: dict[int, _Expectation] = {}
        self._commanded_at: dict[int, float] = {}

    def snapshot(self) -> Lcu:
        still = copy(self)
        still.conditions, still.levels = self.conditions.copy(), self.levels.copy()
        still.mismatched = self.mismatched.copy()
        return still

    @property
    def fresh(self) -> bool:
        return self.state is LcuState.FRESH

    def condition(self, offset: int) -> Condition:
        """UNKNOWN while the LCU is stale."""
        return Condition(self.conditions[offset] if self.fresh else 0)

    def codes(self, offsets: bytes) -> set[int]:
        """The last known conditions that occur among those circuits."""
        return set(offsets.translate(self.conditions))

    def level(self, offset: int) -> int:
        """The last known level. The panel reports only on or off, so half-lit is our own memory."""
        return (self.levels[offset] or 1) if self.conditions[offset] in LIT else 0

    def expect(self, offset: int, level: int, now: float) -> bool:
        """Show an accepted command until readings settle it. True if that changes anything."""
        before = self.conditions[offset], self.level(offset)
        earlier = self._expected.get(offset)
        # Repeating a command must not put off the verdict, or a stuck relay would never show.
        if earlier is None or earlier.lit != bool(level):
            self._expected[offset] = _Expectation(bool(level), now)
        self._commanded_at[offset] = now
        self.levels[offset] = level
        self.conditions[offset] = Condition.ON if level else Condition.OFF
        return before != (self.conditions[offset], self.level(offset))

    def retract(self, offset: int) -> None:
        """The panel refused the command after all, so believe the next reading."""
        self._expected.pop(offset, None)
        self.levels[offset] = 0

    def absorb(self, reported: bytes, as_of: float, settle: float) -> tuple[list[int], list[int]]:
        """Take a reading no older than `as_of`. Returns the changed and the newly mismatched."""
        shown, mismatches = bytearray(reported), []
        for offset, commanded_at in list(self._commanded_at.items()):
            expected = self._expected.get(offset)
            if as_of < commanded_at:
                shown[offset] = self.conditions[offset]
            elif expected is None or expected.met_by(reported[offset]):
                self._forget(offset)
            elif expected.doubted or as_of >= expected.since + settle + LATEST_REPLY:
                if offset not in self.mismatched:
                    mismatches.append(offset)
                self.mismatched[offset] = expected
                self.levels[offset] = 0
                self._forget(offset)
            else:
                # Relays take time, and a reply carries nothing to tell its age by. So it takes
                # two readings after `settle`, or one much later, to overrule a command.
                expected.doubted = as_of >= expected.since + settle
                shown[offset] = self.conditions[offset]
        changed = []
        if shown != self.conditions:
            changed = [at for at in self.points if shown[at] != self.conditions[at]]
        self.conditions = shown
        self.read_at = self.trusted_since = max(as_of, self.read_at)
        for offset, expected in list(self.mismatched.items()):
            if offset not in self._expected and expected.met_by(reported[offset]):
                del self.mismatched[offset]
        return changed, mismatches

    def _forget(self, offset: int) -> None:
        del self._commanded_at[offset]
        if (expected := self._expected.pop(offset, None)) and offset in self.mismatched:
            self.mismatched[offset] = expected

    def verdict_due(self, settle: float) -> float:
        """When another reading would help to settle the unconfirmed commands."""
        return min((each.since + settle for each in self._expected.values()), default=math.inf)
