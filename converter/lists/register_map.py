"""The register map: every Modbus address of a site, for the head end's programmer."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Iterator

from converter.site.model import TABLES, Addresses, Site

Row = tuple[str | int | None, ...]

HEADER = (
    *("Kind", "Name", "Link", "LCU", "Group", "Point", "Status channel", "Status circuit"),
    *(f"{table.capitalize()}{form}" for table in TABLES for form in ("", " reference")),
    *("Access", "Meaning"),
)
# What each table holds for a light. A zone's is in its own row.
LEGEND = (
    ("Coil", "FC 1, 5, 15", "1 on, 0 off"),
    ("Discrete", "FC 2", "1 on, 0 off"),
    ("Holding", "FC 3, 6, 16", "0 off, 1 on, 2 and 3 half-lit"),
    ("Input", "FC 4", "the panel's condition code, 1 to 5; 0 if unknown or stale"),
)
# A spreadsheet would run these as formulas. The apostrophe is there so that ours can be told apart.
FORMULA = re.compile(r"'*[=+\-@＝＋－＠]")


def map_rows(site: Site) -> Iterator[Row]:
    """One row for each point, zone and signal, in the order of HEADER."""
    for point in site.points:
        place = (point.link, *point.control, *point.status)
        yield ("point", point.name, *place, *_addresses(point.addresses, writable=True), None)
    nowhere = (None,) * 6
    for zone in site.zones:
        if zone.addresses.mapped():
            count = len(zone.points)
            meaning = f"on while any of its {count:,} points is on" if count > 1 else "one point"
            yield ("zone", zone.name, *nowhere, *_addresses(zone.addresses, writable=True), meaning)
    for signal in site.signals:
        addresses = _addresses(signal.addresses, writable=signal.writable)
        yield ("signal", signal.name, *nowhere, *addresses, signal.meaning)


def _addresses(addresses: Addresses, *, writable: bool) -> Iterator[str | int | None]:
    for table, address in zip(TABLES, addresses, strict=True):
        yield address
        yield None if address is None else table.reference(address)
    if writable and (addresses.coil is not None or addresses.holding is not None):
        yield "read, write"
    else:
        yield "read" if addresses.mapped() else None


def map_csv(site: Site) -> bytes:
    """UTF-8 with a mark, without which Excel garbles Korean and Japanese names."""
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(HEADER)
    for row in map_rows(site):
        writer.writerow(f"'{c}" if isinstance(c, str) and FORMULA.match(c) else c for c in row)
    return text.getvalue().encode("utf-8-sig")


def map_xlsx(site: Site) -> bytes:
    from converter.lists.workbook import write_workbook  # openpyxl is slow to import

    unit = "set by the HAT's address switch" if site.modbus.unit is None else site.modbus.unit
    notes: list[Row] = [
        ("Site", site.name),
        ("Unit address", unit),
        ("Addresses", "zero-based, as on the wire; each reference is the same address as 40001"),
        *((table, f"{functions}: {values}") for table, functions, values in LEGEND),
    ]
    return write_workbook({"Register map": [HEADER, *map_rows(site)], "Notes": notes})
