"""Excel's binary workbook. Its library holds a sheet's whole rectangle, so that is measured."""

import struct
from collections.abc import Iterator
from typing import IO
from zipfile import ZipFile

import polars as pl
from fastexcel import FastExcelError, read_excel

from thiele.pipeline.intake import limits
from thiele.pipeline.intake.files.books.book import (
    DAY_ZERO_1900,
    DAY_ZERO_1904,
    ERROR,
    RANGES,
    Calculation,
    Piece,
    as_cells,
    refuse_cells,
)

__all__ = ["FastExcelError", "Xlsb"]

_ROW, _CELLS, _SETTINGS, _MERGED = 0, range(2, 12), 153, 176


class Xlsb:
    """Only Excel writes it, so its formulas have values. Formats of numbers are not read."""

    def __init__(self, archive: ZipFile, content: bytes, most_cells: int) -> None:
        parts = [n for n in archive.namelist() if n.startswith("xl/worksheets/sheet")]
        merged = {}
        for name in parts:
            with archive.open(name) as part:
                merged[name] = _merged_ranges(part, most_cells)
        with archive.open("xl/workbook.bin") as part:
            from_1904 = any(kind == _SETTINGS and data[0] & 1 for kind, data in _records(part))
        self._book = read_excel(content)
        self.sheets = dict.fromkeys(self._book.sheet_names, True)
        self.day_zero = DAY_ZERO_1904 if from_1904 else DAY_ZERO_1900
        self.calculation: Calculation = "done"
        in_order = sorted(parts, key=lambda name: (len(name), name))
        self._merged = dict(zip(self.sheets, map(merged.__getitem__, in_order), strict=False))
        if len(parts) != len(self.sheets):  # A chart has a sheet but no such part.
            self._merged = {}

    def pieces(self, sheet: str) -> Iterator[Piece]:
        shown, numbers, dates = (
            self._book.load_sheet(sheet, header_row=None, skip_rows=0, dtypes=kind)
            for kind in ("string", "float", "datetime")
        )
        if not shown.width:
            return
        batch, faulty = shown.to_arrow_with_errors()
        errors = [error.position for error in faulty.errors] if faulty else []
        columns = zip(pl.DataFrame(batch), numbers.to_polars(), dates.to_polars(), strict=True)
        cells = []
        for at, (text, number, as_date) in enumerate(columns):
            # The library parses text as a number too, but only true numbers as a day.
            is_number = (as_date.is_not_null() | (number.abs() >= 1e6)) & number.is_not_null()
            text = text.scatter([row for row, column in errors if column == at], ERROR)
            stored = pl.select(
                row=pl.int_range(text.len()),
                column=shown.selected_columns[at].absolute_index,
                text=pl.when(is_number).then(None).otherwise(text),
                number=pl.when(is_number).then(number),
                shown=pl.lit("number"),
                formula=False,
            )
            cells.append(as_cells(stored, self.day_zero))
        merged = pl.DataFrame(self._merged.get(sheet, []), schema=RANGES, orient="row")
        yield Piece(pl.concat(cells).sort("row", "column"), merged)


def _merged_ranges(part: IO[bytes], most_cells: int) -> list[tuple[int, int, int, int]]:
    """Refuses a sheet that spans too many cells."""
    merged, row, rows, columns = [], 0, 0, 0
    for kind, data in _records(part):
        if kind == _ROW:
            row = int.from_bytes(data[:4], "little")
        elif kind in _CELLS:
            rows = max(rows, row + 1)
            columns = max(columns, int.from_bytes(data[:4], "little") + 1)
        elif kind == _MERGED:
            top, bottom, left, right = struct.unpack("<4i", data)
            merged.append((top, left, bottom, right))
    refuse_cells(rows * columns, most_cells)
    return merged


def _records(part: IO[bytes]) -> Iterator[tuple[int, bytes]]:
    def number() -> int | None:
        """Seven bits a byte, of which the eighth says that another follows."""
        value = 0
        for shift in (0, 7, 14, 21):
            if not (byte := part.read(1)):
                return None
            value |= (byte[0] & 0x7F) << shift
            if byte[0] < 0x80:
                break
        return value

    while (kind := number()) is not None:
        yield kind, part.read(min(number() or 0, limits.MIB))
