"""Turns a list's rows into points that fit in with those that a site already has."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import replace
from typing import Literal

from converter.lists.addresses import Given, Style, free_addresses, given_addresses
from converter.lists.cells import tidy_name
from converter.lists.sheet import Findings, Listed, Place
from converter.site.edit import match_points
from converter.site.model import TABLES, UNMAPPED, Addresses, Point, Site, StatusSlot, Table
from converter.site.problems import did_you_mean, quoted

MAX_LINKS = 16

Slots = Literal["site", "list"]  # whose status slot holds where the two differ

_NO_SLOT = StatusSlot(0, 0)  # stands in for one that has been reported as wrong


class Merge:
    """`points[i]` is what `rows[i]` asks for, and `olds[i]` the site's point that it replaces."""

    def __init__(
        self,
        rows: Sequence[Listed],
        site: Site | None,
        style: Style | None,
        findings: Findings,
        slots: Slots | None = None,
    ) -> None:
        self._rows, self._site, self._findings = rows, site, findings
        self._by_name = {tidy_name(point.name): point for point in site.points} if site else {}
        self._by_place = {(p.link, p.control): p for p in site.points} if site else {}
        self._slots = slots
        self.slots_kept: list[str] = []  # the names of points for which the list has another
        named = list(dict.fromkeys(row.link for row in rows if row.link)) or ["panel"]
        self.links = [link.name for link in site.links] if site else named[:MAX_LINKS]
        references = bool(site and site.modbus.references)
        givens = given_addresses(rows, style, findings, site_has_references=references)
        wanted = [(self._name(row), self._link(row), row.control) for row in rows]
        self.olds = match_points(site, wanted) if site else [None] * len(rows)
        self.points = [
            Point(name, link, control, self._slot(row, link), _addresses(given, old))
            for row, (name, link, control), given, old in zip(
                rows, wanted, givens, self.olds, strict=True
            )
        ]
        replaced = {old.name for old in self.olds if old}
        self.unlisted = [p for p in site.points if p.name not in replaced] if site else []
        self._check(givens)
        findings.raise_errors()
        self.assigned = [i for i, given in enumerate(givens) if not given and not self.olds[i]]
        self.tables = self._tables()
        self._assign()

    def _name(self, row: Listed) -> str:
        return self._by_name[row.name].name if row.name in self._by_name else row.name

    def _link(self, row: Listed) -> str:
        for link in self.links:
            if row.link in (link, tidy_name(link)) or (not row.link and len(self.links) == 1):
                return link
        choices = f"The links are: {', '.join(self.links)}."
        if row.link and not self._site:
            self._findings.error(row.at("link"), f"a site has at most {MAX_LINKS} links")
        elif row.link:
            message = f"the site has no link named {quoted(row.link)}"
            self._findings.error(
                row.at("link"), message, did_you_mean(row.link, self.links) or choices
            )
        elif row.name in self._by_name:
            return self._by_name[row.name].link
        elif "link" in row.columns:
            self._findings.error(row.at("link"), "with several links, say which", choices)
        else:
            message = "the site has several links, so a new point needs a link column"
            raise self._findings.refusal(row.at(), message, choices)
        return row.link

    def _slot(self, row: Listed, link: str) -> StatusSlot:
        # What `lightgate learn` found belongs to the control address, whatever its name.
        known = self._by_place.get((link, row.control))
        listed = {key: row.numbers[key] for key in StatusSlot._fields if key in row.numbers}
        default = StatusSlot(row.control.point, row.control.group)
        slot = (known.status if known else default)._replace(**listed)
        if known and slot != known.status and self._slots != "list":
            # Every map made before `learn` has the defaults. Anything else may be the newer.
            if not self._slots and default._replace(**listed) != default:
                self._findings.error(
                    row.at("channel", "circuit"),
                    f"the status slot is {slot} here, but {known.status} in the site",
                    "Give --status-slots site to keep what `lightgate learn` found, "
                    "or else --status-slots list.",
                )
            self.slots_kept.append(row.name)
            return known.status
        for key, follows, highest in (("channel", "point", 64), ("circuit", "group", 4)):
            if not 1 <= (number := getattr(slot, key)) <= highest:
                self._findings.error(
                    row.at(follows),
                    f"{follows} {number} has no default status {key}: they go from 1 to {highest}",
                    f'Give one in a "Status {key}" column. `lightgate learn` can correct a guess.',
                )
                return _NO_SLOT
        return slot

    def _check(self, givens: Sequence[Given]) -> None:
        owners: dict[Hashable, tuple[str, Listed | None]] = {}
        for point in self.unlisted:
            owners |= dict.fromkeys(_claims(point), (point.name, None))
        if site := self._site:
            owners |= {zone.name: (zone.name, None) for zone in site.zones}
            for other in site.addressed():
                if not isinstance(other, Point):
                    owners |= dict.fromkeys(other.addresses.mapped(), (other.name, None))
        # What a point keeps comes first, so that the blame goes to a cell that asks for it.
        for row, point, old in zip(self._rows, self.points, self.olds, strict=True):
            for thing in {*_claims(point)} & {*_claims(old)} if old else ():
                owners[thing] = point.name, row
        for row, point, given in zip(self._rows, self.points, givens, strict=True):
            twice = False
            for thing in _claims(point):
                name, first = owners.setdefault(thing, (point.name, row))
                if first is row or (twice and thing == (point.link, point.lcu, point.status)):
                    continue
                twice = twice or thing == (point.link, point.control)
                place, label = _blame(thing, row, point, given)
                where = (
                    Place(first.sheet * (first.sheet != row.sheet), first.row) if first else None
                )
                by = "" if thing == point.name else f" by {quoted(name)}"
                self._findings.error(place, f"{label} is already used{by} in {where or 'the site'}")

    def _tables(self) -> list[Table]:
        """New points go into the tables that the others are in."""
        for points in (self.points, self.unlisted):
            if used := {table for point in points for table, _ in point.addresses.mapped()}:
                return [table for table in TABLES if table in used]
        headed = {key.split()[0] for key in self._rows[0].columns}
        return [table for table in TABLES if table in headed] or list(TABLES)

    def _assign(self) -> None:
        def taken(things: Iterator[Addresses]) -> set[int]:
            return {at for each in things for table, at in each.mapped() if table in self.tables}

        site = self._site
        by_points = taken(p.addresses for p in (*self.points, *(site.points if site else ())))
        by_others = taken(thing.addresses for thing in (site.addressed() if site else ()))
        free = free_addresses(by_points | by_others, max(by_points, default=-1) + 1)
        for index in self.assigned:
            if (address := next(free, None)) is None:
                raise self._findings.refusal(self._rows[index].at(), "no Modbus address is left")
            addresses = Addresses(*(address if table in self.tables else None for table in TABLES))
            self.points[index] = replace(self.points[index], addresses=addresses)


def _addresses(given: Given, old: Point | None) -> Addresses:
    kept = old.addresses if old else UNMAPPED
    return kept._replace(**{table.value: address for table, (address, _) in given.items()})


def _claims(point: Point) -> Iterator[Hashable]:
    yield point.name
    yield point.link, point.control
    if point.status != _NO_SLOT:
        yield point.link, point.lcu, point.status
    yield from point.addresses.mapped()


def _blame(thing: Hashable, row: Listed, point: Point, given: Given) -> tuple[Place, str]:
    if thing == point.name:
        return row.at("name"), f"the name {quoted(point.name)}"
    if thing == (point.link, point.control):
        return row.at("point"), str(point.control)
    for table, (address, place) in given.items():
        if address is not None and thing == (table, address):
            return place, f"{table} {address} ({table.reference(address)})"
    return row.at("channel", "point"), f"the status slot at LCU {point.lcu} {point.status}"
