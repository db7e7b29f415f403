"""An OpenDocument workbook, all of whose sheets stand in one part."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import date
from zipfile import ZipFile

import polars as pl

from thiele.pipeline.intake import limits
from thiele.pipeline.intake.files.books.book import (
    DAY_ZERO_1900,
    ERROR,
    RANGES,
    Calculation,
    Piece,
    as_cells,
    refuse_cells,
    refuse_copies,
    refuse_long_text,
)
from thiele.pipeline.intake.files.books.parts import Attributes, is_true, walk

_STORED = pl.Schema(
    dict.fromkeys(("row", "column", "down", "across"), pl.Int64())
    | {"text": pl.String(), "number": pl.Float64(), "shown": pl.String(), "formula": pl.Boolean()}
)
"""A cell stands for `down` rows of `across` cells."""
_HELD_CELLS = 50_000
_CELL = ("table-cell", "covered-table-cell")
_SPREADSHEETS = rb"generator>[^<]*(LibreOffice|OpenOffice|MicrosoftOffice|Collabora)"


@dataclass
class _Table:
    stored: list[pl.DataFrame] = field(default_factory=list)
    merged: list[tuple[int, int, int, int]] = field(default_factory=list)
    hidden: list[range] = field(default_factory=list)


class Ods:
    def __init__(self, archive: ZipFile, most_cells: int) -> None:
        self.sheets: dict[str, bool] = {}
        self.day_zero = DAY_ZERO_1900
        self.calculation: Calculation = "unknown"
        if "meta.xml" in archive.namelist():
            with archive.open("meta.xml") as part:
                if re.search(_SPREADSHEETS, part.read(limits.MIB)):
                    self.calculation = "done"
        self._most_cells, self._entries = most_cells, 0
        self._tables: dict[str, _Table] = {}
        self._table = _Table()
        self._held: list[tuple[object, ...]] = []
        self._row = self._column = self._down = self._aside = 0
        self._style, self._hidden_styles = "", set[str]()
        self._cell: Attributes | None = None
        self._paragraphs: list[list[str]] = []
        self._in_paragraph = False
        with archive.open("content.xml") as part:
            walk(part, self._start, self._end, self._text, most=4 * most_cells)

    def pieces(self, sheet: str) -> Iterator[Piece]:
        table, row, column = self._tables[sheet], pl.col("row"), pl.col("column")
        for stored in table.stored:
            copies = pl.col("down").cast(pl.Float64) * pl.col("across")
            letters = copies * pl.col("text").str.len_bytes()
            cells, text = stored.select(cells=copies.sum(), text=letters.sum()).row(0)
            refuse_copies(cells)
            refuse_long_text(text)
            stored = stored.with_columns(row=pl.int_ranges(row, row + pl.col("down"))).explode(
                "row"
            )
            across = pl.int_ranges(column, column + pl.col("across"))
            stored = stored.with_columns(column=across).explode("column")
            yield Piece(as_cells(stored, self.day_zero))
        refuse_copies(sum(map(len, table.hidden)))
        merged = pl.DataFrame(table.merged, schema=RANGES, orient="row")
        hidden = [row for rows in table.hidden for row in rows]
        yield Piece(as_cells(_STORED.to_frame(), self.day_zero), merged, hidden)

    def _start(self, name: str, attributes: Attributes) -> None:
        if self._cell is not None:
            self._start_in_cell(name, attributes)
        elif name in _CELL:
            self._cell, self._paragraphs = attributes, []
        elif name == "table-row":
            self._column, self._down = 0, _count(attributes, "table:number-rows-repeated")
            if attributes.get("table:visibility", "visible") != "visible":
                self._table.hidden.append(range(self._row, self._row + self._down))
                self._count_entry()
        elif name == "table":
            self._table, self._row = _Table(), 0
            if (sheet := attributes.get("table:name")) and len(self.sheets) < limits.FILES:
                self._tables[sheet] = self._table
                self.sheets[sheet] = attributes.get("table:style-name") not in self._hidden_styles
        elif name == "style":
            self._style = attributes.get("style:name", "")
        elif name == "table-properties" and attributes.get("table:display") == "false":
            self._hidden_styles.add(self._style)
        elif name == "null-date" and "table:date-value" in attributes:
            self.day_zero = date.fromisoformat(attributes["table:date-value"][:10])

    def _start_in_cell(self, name: str, attributes: Attributes) -> None:
        """Comments and drawings are no part of its text."""
        if self._aside or not (self._in_paragraph or name in ("p", "h")) or name == "annotation":
            self._aside += 1
        elif name in ("p", "h"):
            self._in_paragraph = True
            self._paragraphs.append([])
        elif name == "s":
            self._text(" " * min(_count(attributes, "text:c"), 100))
        elif name in ("tab", "line-break"):
            self._text("\t" if name == "tab" else "\n")

    def _text(self, text: str) -> None:
        if self._in_paragraph and not self._aside:
            self._paragraphs[-1].append(text)

    def _end(self, name: str) -> None:
        if self._aside:
            self._aside -= 1
        elif self._cell is not None:
            if name in _CELL:
                self._keep(self._cell)
                self._cell = None
            elif name in ("p", "h"):
                self._in_paragraph = False
        elif name == "table-row":
            self._row += self._down
        elif name == "table":
            self._store()

    def _keep(self, cell: Attributes) -> None:
        row, column, across = self._row, self._column, _count(cell, "table:number-columns-repeated")
        self._column += across
        kind, formula = cell.get("office:value-type"), "table:formula" in cell
        if not (kind or formula or self._paragraphs):
            return
        text, number = None, None
        if cell.get("calcext:value-type") == "error":
            text = ERROR
        elif "office:value" in cell and kind != "string":
            number = float(cell["office:value"]) if cell["office:value"] else None
        elif "office:date-value" in cell:
            text = cell["office:date-value"].removesuffix("T00:00:00")
        elif "office:boolean-value" in cell:
            text = str(is_true(cell["office:boolean-value"].lower())).lower()
        elif self._paragraphs or kind == "string" or self.calculation == "done":
            text = cell.get("office:string-value") or "\n".join(map("".join, self._paragraphs))
        shown = "per_cent" if kind == "percentage" else "number"
        self._held.append((row, column, self._down, across, text, number, shown, formula))
        self._count_entry()
        if "table:number-rows-spanned" in cell or "table:number-columns-spanned" in cell:
            bottom = row + max(_count(cell, "table:number-rows-spanned"), self._down) - 1
            right = column + _count(cell, "table:number-columns-spanned") - 1
            self._table.merged.append((row, column, bottom, right))
        if len(self._held) >= _HELD_CELLS:
            self._store()

    def _count_entry(self) -> None:
        self._entries += 1
        refuse_cells(self._entries, self._most_cells)

    def _store(self) -> None:
        self._table.stored.append(pl.DataFrame(self._held, schema=_STORED, orient="row"))
        self._held = []


def _count(attributes: Attributes, key: str) -> int:
    return min(max(int(attributes[key]), 1), 2**30) if key in attributes else 1
