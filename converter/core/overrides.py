"""Zones held on by a contact or a coil."""

from __future__ import annotations

import logging
from collections.abc import Iterable
from typing import TYPE_CHECKING

from converter.core.commands import Write
from converter.core.table import Condition, Lcu
from converter.site.model import Point

if TYPE_CHECKING:
    from converter.core.building import Building

log = logging.getLogger("lightgate.alarm")

FULL_ON = 1
RETRY_EVERY = 10.0  # for a light that refuses, which would otherwise have the line to itself


class Overrides:
    def __init__(self, building: Building) -> None:
        self.requested: set[str] = set()  # by their coils
        self.active: set[str] = set()
        self.held: dict[str, Point] = {}
        self._building = building
        self._closed: set[str] = set()
        self._refused = False
        self._writes: dict[str, Write] = {}  # the latest for each held point
        self._retry_at: dict[str, float] = {}

    def update(self, now: float, *, reloaded: bool = False) -> None:
        building = self._building
        rules = building.site.overrides
        if reloaded:
            coils = (s.key for s in building.site.signals if s.writable)
            self.requested &= {key.subject for key in coils if key.kind == "override"}
        # A contact that cannot be read stays as it was last seen.
        contacts = building.board.contacts
        self._closed = {
            r.name for r in rules if r.contact and contacts.get(r.contact, r.name in self._closed)
        }
        active = self._closed | self.requested
        if active == self.active and not reloaded:
            return
        for name in sorted(active - self.active):
            log.warning("override %s is holding its zone on", name)
        for name in sorted(self.active - active):
            log.info("override %s has ended; its lights stay as they are", name)
        held = {p.name: p for rule in rules if rule.name in active for p in rule.zone.points}
        new = [point for name, point in held.items() if name not in self.held]
        self.active, self.held, self._refused = active, held, False
        self._writes = {name: write for name, write in self._writes.items() if name in held}
        self._retry_at = {name: at for name, at in self._retry_at.items() if name in held}
        for point in new:
            building.links[point.link].queue.overrule(point, FULL_ON, now)
        self._force([point for point in new if building.links[point.link].up is not False], now)

    def refuse(self, levels: Iterable[tuple[Point, int]]) -> bool:
        """Whether a write goes against an override. The first that does is logged."""
        contrary = (p for p, level in levels if level != FULL_ON and p.name in self.held)
        point = next(contrary, None) if self.held else None
        if point and not self._refused:
            self._refused = True
            log.warning("a write to %s was refused: an override is holding it on", point.name)
        return point is not None

    def hold(self, lcu: Lcu, now: float) -> None:
        """After each reading, put right what a wall switch undid or a dead link never got."""
        wrong = []
        for offset, point in lcu.points.items() if self.held else ():
            if point.name not in self.held or (
                lcu.conditions[offset] != Condition.OFF and lcu.level(offset) <= FULL_ON
            ):
                continue
            link, write = self._building.links[point.link], self._writes.get(point.name)
            if write and write.remaining and point in link.queue:
                continue
            if point.control in link.failed or offset in lcu.mismatched:
                if now < self._retry_at.get(point.name, now):
                    continue
                self._retry_at[point.name] = now + RETRY_EVERY
            wrong.append(point)
        self._force(wrong, now)

    def _force(self, points: list[Point], now: float) -> None:
        if points:
            write = self._building.write([(point, FULL_ON) for point in points], now, forced=True)
            self._writes |= {point.name: write for point in points}
