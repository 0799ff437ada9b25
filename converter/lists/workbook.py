"""Excel workbooks. The only module that imports openpyxl."""

from __future__ import annotations

import io
import re
from collections.abc import Mapping, Sequence

from openpyxl import Workbook
from openpyxl.cell import WriteOnlyCell
from openpyxl.styles import Font
from openpyxl.utils import get_column_letter

from converter.site.problems import display_width

_ESCAPE = re.compile(r"_(?=x[0-9A-Fa-f]{4}_)")  # Excel reads _x0041_ as A


def write_workbook(sheets: Mapping[str, Sequence[Sequence[str | int | None]]]) -> bytes:
    """The first sheet is a table, whose header row stays in view and filters."""
    book = Workbook(write_only=True)
    for index, (title, rows) in enumerate(sheets.items()):
        sheet = book.create_sheet(title)
        for number, column in enumerate(zip(*rows, strict=True), 1):
            widest = max(display_width(str(value or "")) for value in set(column))
            sheet.column_dimensions[get_column_letter(number)].width = min(widest + 4, 80)
        if index == 0:
            sheet.freeze_panes = "C2"
            sheet.auto_filter.ref = f"A1:{get_column_letter(len(rows[0]))}{len(rows)}"
        for number, row in enumerate(rows):
            cells: list[object] = list(row)
            for at, value in enumerate(row):
                heading = (at if index else number) == 0
                if isinstance(value, str) and (heading or value[:1] in "=#" or "_x" in value):
                    cells[at] = cell = WriteOnlyCell(sheet, _ESCAPE.sub("_x005F_", value))
                    cell.data_type = "s"  # never a formula or an error value
                    if heading:
                        cell.font = Font(name="Calibri", size=11, bold=True)
            sheet.append(cells)
    file = io.BytesIO()
    book.save(file)
    return file.getvalue()
