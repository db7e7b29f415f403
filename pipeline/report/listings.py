"""Tables as the page prints them: every cell is text, and each fits a sheet of paper."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import polars as pl

from thiele.pipeline.words import decimals, label, shown
from thiele.schemas.table import COUNT, ROWS, Column

LINE_LETTERS = 128
"""What fits the width of the printed page."""


@dataclass(frozen=True)
class ListedColumn:
    """One column."""

    head: str
    cells: Sequence[str]
    figures: bool = False
    hint: str = ""

    @property
    def width(self) -> int:
        return 3 + min(max(map(len, ["", *self.head.split(), *self.cells])), 28)


@dataclass(frozen=True)
class Listing:
    title: str
    parts: list[list[ListedColumn]]
    """A wide table goes on in a second part, which repeats the columns that name the rows."""
    note: str = ""
    strong: Sequence[int] = ()
    """Rows that are totals."""


def listing(
    title: str, heads: Sequence[str], rows: Sequence[Sequence[str]], figures_from: int = 99
) -> Listing:
    columns = [
        ListedColumn(head, [row[index] for row in rows], index >= figures_from)
        for index, head in enumerate(heads)
        if any(row[index] for row in rows)
    ]
    return Listing(title, [columns] if rows else [])


def parts_of(rows: pl.DataFrame, columns: Sequence[Column]) -> list[list[ListedColumn]]:
    """Without columns that say nothing: empty ones, amounts all nil, a count that is the rows."""
    telling = [column for column in columns if _tells(column, rows)]
    amounts = [value for c in telling if c.unit == "currency" for value in rows[c.name]]
    cells = [
        _cells(c, rows[c.name], decimals(amounts if c.unit == "currency" else rows[c.name], c.unit))
        for c in telling
    ]
    return list(_in_parts(cells)) if cells else []


def _tells(column: Column, rows: pl.DataFrame) -> bool:
    values = rows[column.name]
    if column.name == COUNT.name and ROWS.name in rows.columns:
        return bool((values != rows[ROWS.name]).any())
    return bool((values != 0).any() if column.additive else values.count())


def _cells(column: Column, values: pl.Series, places: int) -> ListedColumn:
    cells = [shown(value, column.unit, places) for value in values]
    return ListedColumn(label(column.name), cells, values.dtype.is_numeric(), column.description)


def _in_parts(columns: list[ListedColumn]) -> Iterator[list[ListedColumn]]:
    """As few parts as fit the page, of about the same number of columns."""
    named = next((index for index, column in enumerate(columns) if column.figures), 0)
    keys, rest = columns[: max(named, 1)], columns[max(named, 1) :]
    for count in range(1, len(rest) + 1):
        size = -(-len(rest) // count)
        parts = [keys + rest[start : start + size] for start in range(0, len(rest), size)]
        if size == 1 or all(sum(c.width for c in part) <= LINE_LETTERS for part in parts):
            yield from parts
            return
    yield keys
