"""A list's Modbus addresses: whether they count from 0 or from 40001, and finding free ones."""

from __future__ import annotations

import itertools
from collections.abc import Collection, Iterator, Sequence
from typing import Literal

from converter.lists.cells import CellError
from converter.lists.columns import ANY_TABLE, is_inferred
from converter.lists.other_columns import RENAME
from converter.lists.sheet import Findings, Listed, Place
from converter.site.model import TABLES, Table
from converter.site.references import LAST_ADDRESS, table_of, wire_address

Style = Literal["wire", "references"]
Given = dict[Table, tuple[int | None, Place]]  # None: the row says that it has no such address

_SAY_WHICH = (
    "Give --addresses references if 00001 and 40001 are the first, or else --addresses wire."
)


def given_addresses(
    rows: Sequence[Listed], style: Style | None, findings: Findings, *, site_has_references: bool
) -> list[Given]:
    """Each row's addresses, as they are on the wire."""
    style = style or _style_of(rows, findings, site_has_references)
    for row in rows if style == "wire" else ():
        for key in filter(is_inferred, row.addresses):
            message = "as an address on the wire, this does not say which table it is in"
            raise findings.refusal(row.at(key), message, RENAME)
    return [_given(row, style, findings) for row in rows]


def _open_to_doubt(row: Listed, key: str) -> bool:
    """Next to a column of references, a plain column is the wire's."""
    if key in TABLES:
        return f"{key} reference" not in row.columns
    return key == ANY_TABLE or is_inferred(key)


def _style_of(rows: Sequence[Listed], findings: Findings, site_has_references: bool) -> Style:
    """A wrong guess would switch every light's neighbour, so guess only if all cells agree."""
    firsts: dict[bool, tuple[Place, str]] = {}
    for row in rows:
        for key, digits in row.addresses.items():
            if digits and _open_to_doubt(row, key):
                table = table_of(digits)
                looks = table is not None and key.split()[0] in (table, ANY_TABLE)
                if looks not in firsts:
                    firsts[looks] = row.at(key), digits
    if len(firsts) == 2:
        (place, digits), (other, plain) = firsts[True], firsts[False]
        message = f"{digits} looks like a reference, but {plain} in {other} does not"
        raise findings.refusal(place, message, _SAY_WHICH)
    if True in firsts:
        place, digits = firsts[True]
        message = f"{digits} and the other addresses were read as references, which count from 1"
        findings.warn(place, message, "If they are the numbers on the wire, give --addresses wire.")
        return "references"
    if firsts and (site_has_references or any(ANY_TABLE in row.addresses for row in rows)):
        place, digits = firsts[False]
        message = f"{digits} may count from 0, as on the wire, or from 1, as a reference"
        raise findings.refusal(place, message, _SAY_WHICH)
    return "wire"


def _given(row: Listed, style: Style, findings: Findings) -> Given:
    given: Given = {}
    for key, digits in row.addresses.items():
        reference = key.endswith("reference") or (style != "wire" and _open_to_doubt(row, key))
        table = Table(key.split()[0]) if key != ANY_TABLE else Table.COIL
        if key == ANY_TABLE and digits and reference:
            table = table_of(digits) or table
        try:
            address = None if digits is None else _address(table, int(digits), reference=reference)
            if (
                key == ANY_TABLE
                and reference
                and digits
                and len(digits) > 4
                and not table_of(digits)
            ):
                raise CellError(f"{digits} is not a reference", "They begin with 0, 1, 3 or 4.")
        except CellError as error:
            findings.error(row.at(key), *error.args)
            continue
        first, place = given.setdefault(table, (address, row.at(key)))
        if first != address:
            other = place._replace(sheet="", row=0)
            message = f"this and {other} are not the same {table}"
            findings.error(
                row.at(key), message, "Change both, or empty the one that is out of date."
            )
    return given


def _address(table: Table, number: int, *, reference: bool) -> int:
    address = wire_address(table, number) if reference else number
    if address is None:
        remedy = f"The first is {table.reference(0)}."
        raise CellError(f"{number} is not a reference to the {table} table", remedy)
    if address > LAST_ADDRESS:
        raise CellError(
            f"{table} {number} is past the last address, {LAST_ADDRESS} on the wire", ""
        )
    return address


def free_addresses(taken: Collection[int], start: int) -> Iterator[int]:
    """Gaps before `start` come last: a head end may still write to a point that was deleted."""
    order = itertools.chain(range(start, LAST_ADDRESS + 1), range(start))
    return (address for address in order if address not in taken)
