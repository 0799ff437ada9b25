"""lightgate learn"""

from __future__ import annotations

import argparse
import asyncio
import contextlib
import os
import signal
import sys
import time
from collections.abc import Iterator, Sequence
from pathlib import Path

from tqdm import tqdm

from converter.cli.main import CommandError
from converter.cli.scan import (
    cannot_open,
    chosen_links,
    lcu_range,
    positive_duration,
    require_free,
    require_writable,
)
from converter.commissioning.lesson import Lesson
from converter.commissioning.panel import NoAnswer
from converter.commissioning.survey import LCUS
from converter.commissioning.trial import Finding
from converter.site.load import load_site
from converter.site.model import Link, Point, Site
from converter.site.problems import did_you_mean, printable, quoted, some
from converter.site.timing import WireTimes

_USUAL_WAIT = 2.0
# Ctrl-Z is among them because a suspended run would leave its light switched.
_STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP, signal.SIGQUIT, signal.SIGTSTP)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("site", metavar="SITE", type=Path)
    add("names", metavar="NAME", nargs="*", help="points or zones (default: every point)")
    add("--link", help="only this link's points")
    add("--lcu", type=lcu_range, default=LCUS, metavar="N[..M]", help="only these LCUs' points")
    add("--from", dest="first", metavar="NAME", help="go on from this point")
    add(
        "--wait",
        type=positive_duration,
        metavar="TIME",
        help="how long a relay may take (default: 2s, or the link's settle if that is longer)",
    )
    add("-y", "--yes", action="store_true", help="switch the lights without asking")


def main(args: argparse.Namespace) -> int:
    site = load_site(args.site).site
    work = _chosen(site, args)
    require_writable(args.site)
    for link in work:
        require_free(link.endpoint, args.site)
    points = [point for each in work.values() for point in each]
    if not args.yes and not _agreed(work, points):
        raise CommandError("nothing was switched. To go ahead, answer y or give --yes")
    with contextlib.closing(_Report(args.site.with_suffix(".learn.log"), len(points))) as report:
        lesson = Lesson(args.site, report.begin, report.tell)
        with _stopping_gently(lesson):
            try:
                asyncio.run(_learn(lesson, work, args.wait, report))
            finally:
                try:
                    lesson.save()
                finally:
                    report.sum_up(lesson, points, args.site)
    findings = lesson.findings.values()
    if not all(finding.slot for finding in findings):
        return 1
    return 0 if len(findings) == len(points) else 130


def _chosen(site: Site, args: argparse.Namespace) -> dict[Link, list[Point]]:
    known = {zone.name: zone.points for zone in site.zones} | {p.name: (p,) for p in site.points}
    for name in filter(None, [*args.names, args.first]):
        if name not in known:
            hint = did_you_mean(name, known) or f"`lightgate map {args.site}` lists the points."
            raise CommandError(f"there is no point or zone {quoted(name)}. {hint}")
    named = {point.name for name in args.names or known for point in known[name]}
    links = chosen_links(site, args.link)
    points = [
        point
        for link in links
        for point in site.points
        if point.link == link.name and point.lcu in args.lcu and point.name in named
    ]
    if args.first:
        names = [point.name for point in points]
        points = points[names.index(args.first) :] if args.first in names else []
    if not points:
        raise CommandError("no point of the site fits all that you chose")
    work = {link: [point for point in points if point.link == link.name] for link in links}
    return {link: points for link, points in work.items() if points}


def _agreed(work: dict[Link, list[Point]], points: Sequence[Point]) -> bool:
    wires = {link: WireTimes.of(link.line) for link in work}
    least = sum(len(work[link]) * (3 * w.monitor + 2 * w.control) for link, w in wires.items())
    taking = f"{least:.0f} s" if least < 120 else f"{least / 60:.0f} min"
    print(printable(f"This switches real lights, one at a time: {some([p.name for p in points])}."))
    print(
        f"Each blinks and is put back, which takes {taking} or more in all. A half-lit light\n"
        "comes back fully on, and discharge lamps need minutes to restrike. Warn people first."
    )
    try:
        return input("Switch them? [y/N] ").strip().lower() in ("y", "yes")
    except EOFError:
        print()
        return False


@contextlib.contextmanager
def _stopping_gently(lesson: Lesson) -> Iterator[None]:
    """However often it is asked, the run ends only between points."""

    def stop(number: int, frame: object) -> None:
        lesson.stopping = True
        with contextlib.suppress(OSError):  # unbuffered, since a print may be under way
            os.write(2, b"\nStopping, as soon as this light is back as it was.\n")

    # Under nohup the hang-up is ignored, and the user wants the run to go on.
    numbers = [n for n in _STOP_SIGNALS if signal.getsignal(n) is not signal.SIG_IGN]
    before = {number: signal.signal(number, stop) for number in numbers}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


async def _learn(
    lesson: Lesson, work: dict[Link, list[Point]], wait: float | None, report: _Report
) -> None:
    for link, points in work.items():
        try:
            if not lesson.stopping:
                await lesson.teach(link, points, wait or max(_USUAL_WAIT, link.settle))
        except OSError as error:
            raise cannot_open(link.endpoint, error) from error
        except NoAnswer as error:
            report.record(f"The line failed: {error}")
            raise CommandError(f"{error}. lightgate scan finds a panel's settings") from error


class _Report:
    """Everything goes to a file too, since the terminal may be gone when it matters most."""

    def __init__(self, path: Path, total: int) -> None:
        self._path = path
        try:
            self._file = path.open("ab", buffering=0)
        except OSError as error:
            raise CommandError(f"cannot write {path}: {error.strerror}") from error
        self._bar = tqdm(total=total, unit=" points", leave=False, disable=None)

    def close(self) -> None:
        self._file.close()

    def record(self, words: str) -> None:
        line = f"{time.strftime('%Y-%m-%d %H:%M:%S')} {printable(words)}\n"
        with contextlib.suppress(OSError):  # a full disk must not strand a light
            self._file.write(line.encode(errors="replace"))

    def say(self, words: str) -> None:
        self.record(words)
        with _terminal():
            self._bar.write(printable(words))

    def begin(self, point: Point) -> None:
        self.record(f"{point.name}: switching")

    def tell(self, point: Point, finding: Finding) -> None:
        verdict = "not learnt"
        if finding.slot:
            same = finding.slot == point.status
            verdict = f"{finding.slot}, {'as the site said' if same else f'not {point.status}'}"
        self.say(f"{point.name}: " + "; ".join(filter(None, [verdict, finding.words])))
        with _terminal():
            self._bar.update()

    def sum_up(self, lesson: Lesson, points: Sequence[Point], site: Path) -> None:
        with _terminal():
            self._bar.close()
        findings = lesson.findings
        if not findings and not lesson.stopping:
            return
        learnt = sum(bool(finding.slot) for finding in findings.values())
        changed = f"changed {len(lesson.changed):,} in" if lesson.changed else "did not change"
        self.say(f"Learnt {learnt:,} of {len(points):,} points, and {changed} {site}.")
        if failed := [point.name for point, finding in findings.items() if not finding.slot]:
            self.say(f"Not learnt: {some(failed)}. The reasons are also in {self._path}.")
        if guessed := list(lesson.displaced.values()):
            self.say(f"Had another's slot, and now has a guess; learn next: {some(guessed)}.")
        if rest := [point for point in points if point not in findings]:
            self.say(f'To go on, repeat the command with --from "{rest[0].name}".')
        for point, finding in findings.items():
            if not finding.restored:
                self.say(
                    f'CHECK THE LIGHT "{point.name}" ({point.control}): it may not be as it was.'
                )


@contextlib.contextmanager
def _terminal() -> Iterator[None]:
    try:
        yield
    except OSError:  # it has hung up, or the pipe's reader has gone
        with Path(os.devnull).open("wb") as nowhere:
            for stream in (sys.stdout, sys.stderr):
                os.dup2(nowhere.fileno(), stream.fileno())
