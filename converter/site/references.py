"""Addresses as head ends write them: 00001, 10001, 30001 and 40001, or with six digits."""

from __future__ import annotations

from converter.site.model import TABLES, Table

LAST_ADDRESS = 65535

_FIRST = {table: int(table.reference(0)) for table in TABLES}
_BY_DIGIT = {table.reference(0)[0]: table for table in TABLES}


def wire_address(table: Table, reference: int) -> int | None:
    """None if the number is no reference to that table."""
    first = _FIRST[table]
    if first <= reference < first + 9999:
        return reference - first
    address = reference - (first * 10 - 9)
    return address if 0 <= address <= LAST_ADDRESS else None


def table_of(digits: str) -> Table | None:
    """The table that five or six digits refer to, if any."""
    table = _BY_DIGIT.get(digits[0]) if len(digits) in (5, 6) else None
    return table if table and wire_address(table, int(digits)) is not None else None
