"""Writes worksheets as an Excel workbook: formulas live, and text never a formula."""

import math
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

from xlsxwriter.utility import xl_rowcol_to_cell

from thiele.pipeline.formulas.cells import Cell, Number, Span
from thiele.pipeline.formulas.sheets import Grid, Line, Sheet
from thiele.pipeline.store.excel import WrittenWorkbook, new_book

VALUE = 3
"""The column of a named quantity. Its label runs over the columns before it."""
_LEGEND = "Blue numbers are given and may be changed; black ones are formulas."


def write_workbook(path: Path, heading: str, sheets: Sequence[Sheet]) -> None:
    with new_book(path) as book:
        writer = _Writer(book)
        for sheet in sheets:
            writer.lay_out(sheet, heading)
        writer.fill()


class _Writer:
    """First gives every cell its place, then writes the formulas that refer to those places."""

    def __init__(self, book: WrittenWorkbook) -> None:
        self.book = book
        self.places: dict[Cell, tuple[Any, int, int]] = {}
        self.units: dict[Cell, str] = {}
        self.named: set[Cell] = set()

    def lay_out(self, sheet: Sheet, heading: str) -> None:
        page = self.book.page(sheet.name)
        page.set_column(0, max([8, *(len(grid.columns) for grid in sheet.grids)]), 15)
        self.book.write(page, 0, 0, sheet.name, style="title")
        self.book.write(page, 1, 0, sheet.description)
        self.book.write(page, 2, 0, f"{heading}. {_LEGEND}", style="note")
        row = self._results(page, 4, sheet) if sheet.results else 4
        for line in sheet.lines:
            self._line(page, row, line)
            row += 1
        for grid in sheet.grids:
            row = self._grid(page, row + 1, grid)

    def fill(self) -> None:
        for cell, (page, row, column) in self.places.items():
            is_finite = math.isfinite(cell.value)
            if isinstance(cell.content, Number) and is_finite:
                style = "given" if cell.given else "plain"
                self.book.write(page, row, column, cell.value, self.units[cell], style)
            else:
                text = cell.content.text(partial(self._address, seen_from=page))
                look = self.book.look(self.units[cell])
                page.write_formula(
                    row, column, f"={text}", look, cell.value if is_finite else "#N/A"
                )

    def _place(self, cell: Cell, unit: str, page: Any, row: int, column: int) -> None:
        if unit not in ("currency", "rate") and not cell.value.is_integer():
            unit = "fraction"
        self.places[cell], self.units[cell] = (page, row, column), unit

    def _address(self, target: Cell | Span, seen_from: Any) -> str:
        ends = [target] if isinstance(target, Cell) else [target.cells[0], target.cells[-1]]
        fixed = isinstance(target, Span) or target in self.named
        cells = ":".join(xl_rowcol_to_cell(*self.places[end][1:], fixed, fixed) for end in ends)
        page = self.places[ends[0]][0]
        return cells if page is seen_from else f"'{page.name}'!{cells}"

    def _results(self, page: Any, row: int, sheet: Sheet) -> int:
        for column, label in enumerate(["Result", "", "", "Formula", "Stored", "Difference"]):
            self.book.write(page, row, column, label, style="head" if column else "first head")
        for result in sheet.results:
            row += 1
            self.book.write(page, row, 0, result.label, style="strong")
            self._place(result.cell, result.unit, page, row, VALUE)
            self.named.add(result.cell)
            self.book.write(page, row, VALUE + 1, result.stored, result.unit)
            difference = f"={xl_rowcol_to_cell(row, VALUE)}-{xl_rowcol_to_cell(row, VALUE + 1)}"
            look = self.book.look(result.unit, "plain" if result.agrees else "alarm")
            page.write_formula(row, VALUE + 2, difference, look, result.cell.value - result.stored)
            if result.agrees:
                self.book.write(page, row, VALUE + 3, result.note, style="note")
            else:
                self.book.write(page, row, VALUE + 3, "DIFFERS from the run", style="alarm")
        return row + 2

    def _line(self, page: Any, row: int, line: Line) -> None:
        self.book.write(page, row, 0, line.label)
        if isinstance(line.content, Cell):
            self._place(line.content, line.unit, page, row, VALUE)
            self.named.add(line.content)
        else:
            self.book.write(page, row, VALUE, line.content, line.unit, "fact")
        self.book.write(page, row, VALUE + 1, line.note, style="note")

    def _grid(self, page: Any, row: int, grid: Grid) -> int:
        self.book.write(page, row, 0, grid.title, style="strong")
        page.set_row(row + 1, 48)
        for index, column in enumerate(grid.columns):
            self.book.write(page, row + 1, index, column.label, style="head")
            if column.note:
                page.write_comment(row + 1, index, column.note)
            for offset, cell in enumerate(column.cells, column.blank):
                self._place(cell, column.unit, page, row + 2 + offset, index)
        return row + 2 + grid.rows
