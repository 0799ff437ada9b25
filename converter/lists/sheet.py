"""A sheet of cells, whatever file it came from, what its rows say, and what is wrong in it."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import NamedTuple

from converter.site.model import ControlAddress
from converter.site.problems import Problem, SiteError, printable

MAX_BYTES = 16 * 2**20
MAX_UNPACKED_BYTES = 64 * 2**20
MAX_ROWS = 150_000
MAX_COLUMNS = 256
MAX_ERRORS = 100
SAVE_AS = "Open it and save it as an Excel Workbook (.xlsx) or as CSV UTF-8."


class Unreadable(NamedTuple):
    """A cell that does not hold what was typed into it. It matters only in a column that we use."""

    reason: str
    remedy: str


Cell = str | Unreadable
Cells = dict[int, Cell]  # by column, from 1; empty cells are left out


@dataclass
class Sheet:
    name: str = ""
    rows: dict[int, Cells] = field(default_factory=dict)  # from 1; empty rows are left out
    widths: dict[int, int] = field(default_factory=dict)  # CSV only: cells in a row, empty or not
    hidden_rows: set[int] = field(default_factory=set)
    hidden: bool = False


class Place(NamedTuple):
    sheet: str = ""
    row: int = 0
    column: int = 0
    heading: str = ""

    def __str__(self) -> str:
        parts = [f'sheet "{self.sheet}"'] if self.sheet else []
        if self.row:
            parts.append(f"row {self.row}")
        if self.column:
            heading = " ".join(self.heading.split())[:40]
            parts.append(f"column {column_letter(self.column)}" + f" ({heading})" * bool(heading))
        return printable(", ".join(parts))


WHOLE_FILE = Place()


@dataclass
class Listed:
    """One row. An address is its digits as typed, or None where the row says that it has none."""

    sheet: str
    row: int
    columns: dict[str, Place]
    name: str = ""
    link: str = ""
    numbers: dict[str, int] = field(default_factory=dict)
    addresses: dict[str, str | None] = field(default_factory=dict)

    @property
    def control(self) -> ControlAddress:
        return ControlAddress(*(self.numbers[key] for key in ControlAddress._fields))

    @property
    def complete(self) -> bool:
        return bool(self.name) and all(key in self.numbers for key in ControlAddress._fields)

    def at(self, *keys: str) -> Place:
        """The cell of the first of these keys that has a column, or else the row."""
        column = next((self.columns[key] for key in keys if key in self.columns), WHOLE_FILE)
        return Place(self.sheet, self.row, column.column, column.heading)


def column_letter(column: int) -> str:
    before, last = divmod(column - 1, 26)
    return (column_letter(before) if before else "") + chr(ord("A") + last)


class Findings:
    """Collects a list's errors and warnings, so that the integrator gets them all at once."""

    def __init__(self, file: str) -> None:
        self._file = file
        self._found: list[tuple[Place, Problem]] = []
        self._errors = 0

    @property
    def problems(self) -> tuple[Problem, ...]:
        return tuple(problem for _, problem in sorted(self._found, key=lambda pair: pair[0]))

    def error(self, place: Place, message: str, remedy: str = "") -> None:
        self._found.append((place, Problem(self._name(place), message, remedy=remedy)))
        self._errors += 1
        if self._errors == MAX_ERRORS:
            last = Problem(self._file, f"stopped after {MAX_ERRORS} errors")
            raise SiteError([*self.problems, last])

    def warn(self, place: Place, message: str, remedy: str = "") -> None:
        self._found.append(
            (place, Problem(self._name(place), message, remedy=remedy, warning=True))
        )

    def refusal(self, place: Place, message: str, remedy: str = "") -> SiteError:
        """An error after which there is no reading on."""
        self.error(place, message, remedy)
        return SiteError(self.problems)

    def raise_errors(self) -> None:
        if self._errors:
            raise SiteError(self.problems)

    def too_big(self, sheet: str, row: int, column: int) -> SiteError:
        limit = f"{MAX_ROWS:,} rows" if column <= MAX_COLUMNS else f"{MAX_COLUMNS} columns"
        remedy = "Copy the list alone into a new file."
        return self.refusal(Place(sheet, row), f"this is past the limit of {limit}", remedy)

    def _name(self, place: Place) -> str:
        return f"{self._file}: {place}" if any(place) else self._file
