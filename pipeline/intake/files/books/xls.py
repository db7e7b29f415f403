"""A workbook of Excel 2003 or earlier."""

import io
import struct
from collections.abc import Iterator

import numpy as np
import polars as pl
import xlrd

from thiele.pipeline.intake.files.books.book import (
    DAY_ZERO_1900,
    DAY_ZERO_1904,
    ERROR,
    RANGES,
    Calculation,
    Piece,
    as_cells,
    refuse_long_text,
    shown_as,
)

_STORED = pl.Schema(
    dict.fromkeys(("row", "column", "style"), pl.Int64())
    | {"text": pl.String(), "number": pl.Float64(), "formula": pl.Boolean()}
)
_FORMULA, _END, _CALCULATED_BY = 0x0006, 0x000A, 0x01C1
_ROWS = 2_000


class Xls:
    def __init__(self, content: bytes) -> None:
        self._book = book = xlrd.open_workbook(
            file_contents=content,
            logfile=io.StringIO(),
            formatting_info=True,
            on_demand=True,
            ragged_rows=True,
        )
        hidden = book._sheet_visibility or [0] * book.nsheets
        self.sheets = {name: not hidden[at] for at, name in enumerate(book.sheet_names())}
        self.day_zero = DAY_ZERO_1904 if book.datemode else DAY_ZERO_1900
        by_excel = any(kind == _CALCULATED_BY for kind, _ in self._records(book.base))
        self.calculation: Calculation = "done" if by_excel else "unknown"
        codes = {key: form.format_str for key, form in book.format_map.items()}
        shown = {key: shown_as(key, codes.get(key)) for key in {x.format_key for x in book.xf_list}}
        self._styles = {at: shown[style.format_key] for at, style in enumerate(book.xf_list)}

    def pieces(self, sheet: str) -> Iterator[Piece]:
        book = self._book
        rows = book.sheet_by_name(sheet)
        starts = book._sh_abs_posn[rows.number : rows.number + 1]
        formulas = {
            struct.unpack_from("<HH", book.mem, at)
            for start in starts
            for kind, at in self._records(start)
            if kind == _FORMULA
        }
        if starts:
            book.unload_sheet(sheet)
        for first in range(0, rows.nrows, _ROWS):
            held, letters = [], 0
            for row in range(first, min(first + _ROWS, rows.nrows)):
                kinds = np.asarray(rows.row_types(row))
                filled = (kinds != xlrd.XL_CELL_EMPTY) & (kinds != xlrd.XL_CELL_BLANK)
                for column in np.flatnonzero(filled).tolist():
                    cell = rows.cell(row, column)
                    text, number = _value(cell)
                    letters += len(text or "")
                    held.append(
                        (row, column, cell.xf_index, text, number, (row, column) in formulas)
                    )
            refuse_long_text(letters)
            yield Piece(self._cells(held))
        merged = [(top, left, end - 1, right - 1) for top, end, left, right in rows.merged_cells]
        hidden = [row for row, about in rows.rowinfo_map.items() if about.hidden]
        yield Piece(self._cells([]), pl.DataFrame(merged, schema=RANGES, orient="row"), hidden)

    def _cells(
        self, held: list[tuple[int, int, int, str | None, float | None, bool]]
    ) -> pl.DataFrame:
        shown = pl.col("style").replace_strict(self._styles, default=None, return_dtype=pl.String)
        stored = pl.DataFrame(held, schema=_STORED, orient="row").with_columns(shown=shown)
        return as_cells(stored, self.day_zero)

    def _records(self, at: int) -> Iterator[tuple[int, int]]:
        """The kind of each record and where its data start, for what xlrd does not tell."""
        stream, kind = self._book.mem or b"", None
        while kind != _END and at + 4 <= len(stream):
            kind, length = struct.unpack_from("<HH", stream, at)
            yield kind, at + 4
            at += 4 + length


def _value(cell: xlrd.sheet.Cell) -> tuple[str | None, float | None]:
    if cell.ctype == xlrd.XL_CELL_TEXT:
        return cell.value, None
    if cell.ctype == xlrd.XL_CELL_BOOLEAN:
        return ("true" if cell.value else "false"), None
    return (ERROR, None) if cell.ctype == xlrd.XL_CELL_ERROR else (None, cell.value)
