"""A run of `learn`: one trial after another, with the site file kept up to date."""

from __future__ import annotations

import asyncio
import contextlib
import time
from collections.abc import Callable, Sequence
from pathlib import Path

from converter.commissioning.connection import Connection
from converter.commissioning.panel import NoAnswer
from converter.commissioning.slots import Place, rearrange
from converter.commissioning.trial import Finding, LcuAway, Trial
from converter.site.edit import save_site, set_status
from converter.site.load import load_site
from converter.site.model import Link, Point, StatusSlot

_SAVE_EVERY = 30.0


class Lesson:
    """`begin` hears of each point before it is switched, and `tell` of what was found."""

    def __init__(
        self,
        path: Path,
        begin: Callable[[Point], None],
        tell: Callable[[Point, Finding], None],
    ) -> None:
        self.findings: dict[Point, Finding] = {}
        self.displaced: dict[Place, str] = {}  # names of the points whose slot is now a guess
        self.changed: set[str] = set()
        self.stopping = False
        self._path = path
        self._begin, self._tell = begin, tell
        self._learnt: dict[Place, StatusSlot] = {}
        self._owners: dict[tuple[str, int], dict[int, str]] = {}  # by link and LCU, then offset
        self._saved_at = time.monotonic()

    async def teach(self, link: Link, points: Sequence[Point], wait: float) -> None:
        """Raises OSError if the port cannot be opened, and NoAnswer if the line fails."""
        away: dict[int, Finding] = {}
        async with Connection(link) as connection:
            for point in points:
                if self.stopping:
                    return
                if point.lcu in away:
                    self.findings[point] = away[point.lcu]
                    continue
                owners = self._owners.setdefault((link.name, point.lcu), {})
                trial = Trial(connection.panel, point, wait, set(owners))
                self._begin(point)
                try:
                    finding = await connection.run(trial.run())
                except (LcuAway, NoAnswer) as error:
                    await self._abandon(connection, trial, point, error)
                    away[point.lcu] = Finding(None, str(error))
                    continue
                wait = trial.wait if finding.slot else wait
                self._note(point, finding, owners)
                if time.monotonic() - self._saved_at > _SAVE_EVERY:
                    await asyncio.to_thread(self.save)

    def save(self) -> None:
        """It is read again, so that edits made meanwhile stay. Raises SiteError, FileError."""
        if self._learnt:
            before = load_site(self._path)
            slots, displaced = rearrange(before.site.points, self._learnt)
            if slots:
                save_site(self._path, set_status(before, slots))
            self.changed |= slots.keys()
            self.displaced |= {(point.link, point.control): point.name for point in displaced}
            self.displaced = {p: n for p, n in self.displaced.items() if p not in self._learnt}
        self._saved_at = time.monotonic()

    def _note(self, point: Point, finding: Finding, owners: dict[int, str]) -> None:
        if finding.slot and (owner := owners.get(finding.slot.offset)):
            finding = Finding(None, f'it switches the same circuit as "{owner}"; remove one')
        if finding.slot:
            owners[finding.slot.offset] = point.name
            self._learnt[point.link, point.control] = finding.slot
        self.findings[point] = finding
        self._tell(point, finding)

    async def _abandon(
        self, connection: Connection, trial: Trial, point: Point, error: Exception
    ) -> None:
        if isinstance(error, LcuAway):
            with contextlib.suppress(NoAnswer):  # it may obey, though it cannot be read
                await connection.run(trial.put_back())
        words = "; ".join(filter(None, [str(error), trial.doubt]))
        if trial.doubt or isinstance(error, LcuAway):
            self._note(point, Finding(None, words, restored=not trial.doubt), {})
        if isinstance(error, NoAnswer):
            raise error
