"""A workbook in which text stays text, whatever it starts with."""

import io
import math
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from datetime import date
from pathlib import Path
from typing import Any

import xlsxwriter

from thiele.pipeline.findings import BadInput, finding

LONGEST_NAME = 31
_HEAD = {"bold": True, "font_color": "white", "bg_color": "#17324d", "text_wrap": True}
_STYLES: dict[str, dict[str, Any]] = {
    "plain": {},
    "title": {"bold": True, "font_size": 14, "font_color": "#17324d"},
    "strong": {"bold": True},
    "note": {"font_color": "#66727f", "indent": 1},
    "head": {**_HEAD, "align": "right"},
    "first head": _HEAD,
    "given": {"font_color": "#0000ff"},
    "fact": {"align": "right"},
    "alarm": {"bold": True, "font_color": "#c00000"},
}
_NUMBER_FORMATS = {
    "currency": "#,##0.00",
    "rate": "0.0000%",
    "fraction": "0.00000000",
    "date": "yyyy-mm-dd",
}


class WrittenWorkbook:
    def __init__(self, workbook: Any) -> None:
        self._workbook = workbook
        self._looks: dict[tuple[str, str], Any] = {}

    def page(self, name: str) -> Any:
        """A new worksheet, named as nearly so as Excel allows."""
        taken = {"history", *(page.name.lower() for page in self._workbook.worksheets())}
        plain = re.sub(r"[^\w ,.-]", " ", name).strip() or "Sheet"
        name, number = plain[:LONGEST_NAME].strip(), 1
        while name.lower() in taken:
            number += 1
            name = f"{plain[: LONGEST_NAME - len(str(number)) - 1]} {number}"
        page = self._workbook.add_worksheet(name)
        page.hide_gridlines(2)
        page.set_landscape()
        page.fit_to_pages(1, 0)
        return page

    def look(self, unit: str = "", style: str = "plain") -> Any:
        if (unit, style) not in self._looks:
            number = {"num_format": _NUMBER_FORMATS.get(unit, "General")}
            self._looks[unit, style] = self._workbook.add_format(_STYLES[style] | number)
        return self._looks[unit, style]

    def write(
        self, page: Any, row: int, column: int, value: object, unit: str = "", style: str = "plain"
    ) -> None:
        look = self.look(unit, style)
        if value is None or value == "":
            page.write_blank(row, column, None, look)
        elif isinstance(value, bool):
            page.write_boolean(row, column, value, look)
        elif isinstance(value, int | float) and math.isfinite(value):
            page.write_number(row, column, value, look)
        elif isinstance(value, date) and value.year > 1900:
            page.write_datetime(row, column, value, self.look("date", style))
        elif (text := str(value)).startswith("<r>") and text.endswith("</r>"):
            # XlsxWriter would take this for its own markup, and write it unescaped.
            page.write_rich_string(row, column, text[:1], text[1:2], text[2:], look)
        else:
            page.write_string(row, column, text, look)

    def write_row(
        self, page: Any, row: int, values: Iterable[object], style: str = "plain", unit: str = ""
    ) -> None:
        for column, value in enumerate(values):
            self.write(page, row, column, value, unit, style)


@contextmanager
def new_book(path: Path) -> Iterator[WrittenWorkbook]:
    """The file is touched only once the workbook is complete."""
    if path.suffix.lower() != ".xlsx":
        raise BadInput(finding(str(path), "is to be a workbook, so must end in .xlsx"))
    content = io.BytesIO()
    workbook = xlsxwriter.Workbook(content, {"in_memory": True})
    yield WrittenWorkbook(workbook)
    workbook.close()
    try:
        path.write_bytes(content.getvalue())
    except OSError as error:
        raise BadInput(finding(str(path), f"cannot be written: {error.strerror}")) from None
