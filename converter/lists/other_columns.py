"""Columns whose headings we do not know, any of which may hold the head end's addresses."""

from __future__ import annotations

import re
from collections.abc import Sequence
from contextlib import suppress

from converter.lists import cells
from converter.lists.columns import inferred_key
from converter.lists.sheet import Cell, Cells, Findings, Listed, Place, column_letter
from converter.site.model import Table
from converter.site.problems import quoted
from converter.site.references import table_of

_ADDRESS_WORDS = re.compile(
    r"addr|\badd?r?\b|regist[er]{2}(?!ed)|\breg\b|modbus|coil|holding|discrete"
    "|주소|번지|어드레스|레지스터|모드버스|코일|홀딩|アドレス|レジスタ|番地|コイル"
)
_OTHER_ADDRESSES = re.compile(r"(?<![a-z])(ip|mac|e?mail)(?![a-z])")
RENAME = (
    'Head it "Coil", "Discrete", "Holding" or "Input", with "reference" after it if it counts '
    'from 1. If it holds no Modbus addresses, delete it or head it "Notes".'
)
_NOTES = ("note", "notes", "remark", "remarks", "비고", "備考")


def read_other_columns(
    header: Place, others: Sequence[Place], rows: Sequence[tuple[Listed, Cells]], findings: Findings
) -> None:
    """Adds the addresses that are certain to the rows, and reports every column left out.

    Dropping a column of addresses would give the points others, which no head end uses.
    """
    left = []
    for place in others:
        column = [(listed, row[place.column]) for listed, row in rows if place.column in row]
        values = [cell for _, cell in column if not cells.says_none(str(cell))]
        tables = [_table(cell) for cell in values]
        if _is_headed_as_addresses(place) and tables and (first := tables[0]) and all(tables):
            for listed, cell in column:
                key = inferred_key(_table(cell) or first, place.column)
                listed.columns[key], listed.addresses[key] = place, _digits(cell)
        else:
            left.append((place, values))
    unaddressed = not all(listed.addresses for listed, _ in rows)
    ignored = []
    for place, values in left:
        if doubt := _doubt(place, values, unaddressed=unaddressed):
            findings.error(place, doubt, RENAME)
        elif place.heading or any(map(_table, values)):
            ignored.append(
                f"{column_letter(place.column)} {quoted(' '.join(place.heading.split()))}"
            )
    if ignored:
        findings.warn(header, f"ignored column{'s' * (len(ignored) > 1)} {', '.join(ignored)}")


def _doubt(place: Place, values: Sequence[Cell], *, unaddressed: bool) -> str:
    """Why the column can be neither read nor ignored, if so."""
    if not values or cells.plain(place.heading) in _NOTES:
        return ""
    # 10.101 and 4x0001 count as numbers here, but not a T/U's 1-1.
    numbers = any(_digits(cell) or re.search(r"\d{3}", str(cell)) for cell in values)
    if _is_headed_as_addresses(place) and (unaddressed or numbers):
        odd = next(cell for cell in values if not _table(cell))
        shown = quoted(odd) if isinstance(odd, str) else "a cell that cannot be read"
        return f"this looks like a column of addresses, but {shown} does not say which table"
    if unaddressed and 2 * sum(bool(_table(cell)) for cell in values) > len(values):
        example = next(filter(_table, values))
        return f"{quoted(example)} looks like a Modbus reference, but the heading does not say so"
    return ""


def _is_headed_as_addresses(place: Place) -> bool:
    heading = cells.plain(place.heading).replace("_", " ")
    return bool(_ADDRESS_WORDS.search(heading)) and not _OTHER_ADDRESSES.search(heading)


def _digits(cell: Cell) -> str | None:
    with suppress(cells.CellError):
        return cells.digits(cell) if isinstance(cell, str) else None
    return None


def _table(cell: Cell) -> Table | None:
    """Hex is never a reference, whatever its value is in decimal."""
    digits = _digits(cell)
    return table_of(digits) if digits and "x" not in cells.plain(str(cell)) else None
