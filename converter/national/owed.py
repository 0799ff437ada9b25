"""Monitor requests whose replies have not come. A reply carries nothing that ties it to one."""

from __future__ import annotations

import math

_KEPT = 32


class OwedReplies:
    def __init__(self) -> None:
        self._asked: dict[int, list[float]] = {}

    def add(self, lcu: int, asked_at: float) -> None:
        asked = self._asked.setdefault(lcu, [])
        asked.append(asked_at)
        del asked[1:-_KEPT]

    @property
    def latest(self) -> float:
        return max((asked[-1] for asked in self._asked.values() if asked), default=-math.inf)

    def oldest(self, lcu: int) -> float:
        return next(iter(self._asked.get(lcu, ())), math.inf)

    def settle(self, lcu: int) -> float | None:
        """A reply has come. Returns the oldest that it can be, or None if none was owed."""
        if not (asked := self._asked.get(lcu)):
            return None
        oldest = asked[0]
        asked.pop()  # not the oldest, which the next reply may yet belong to
        return oldest

    def write_off(self, before: float) -> None:
        """The panel is talking and has nothing more to say, so those replies were lost."""
        for asked in self._asked.values():
            asked[:] = [at for at in asked if at >= before]
