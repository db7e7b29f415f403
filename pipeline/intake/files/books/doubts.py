"""Where the cells of a sheet may not hold what a spreadsheet would show."""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

import polars as pl

from thiele.pipeline.findings import FILE, LINE, cell_findings
from thiele.pipeline.intake import limits
from thiele.pipeline.intake.cells.conventions import NOT_CALCULATED
from thiele.pipeline.intake.files.books.book import Calculation

_PLACEHOLDER = (
    "has a formula whose stored value, 0 or nothing, may be a placeholder: no spreadsheet seems to "
    "have calculated this workbook. Open it in one, recalculate it and save it."
)
_STALE = (
    "has a formula whose stored value may be out of date: the workbook was saved without being "
    "calculated. Recalculate it and save it."
)
_COVERED = "lies under a merged cell that shows another value, and its own is read. Unmerge them."
_SHARED = (
    "lies in a merged cell, whose whole amount is read for each of its rows. Unmerge it, and give "
    "each row its own amount."
)
_HIDDEN = (
    "is hidden or filtered out, and is read like any other row. Show such rows if they belong to "
    'the input. If they do not, delete them or leave them out with "where".'
)


class SheetDoubt(NamedTuple):
    reason: str
    lines: pl.Series
    """From 1."""
    column: int | None = None
    """From 0. None where whole rows are in doubt."""


def warnings(
    file: str,
    doubts: Iterable[SheetDoubt],
    names: Mapping[int | None, str | None],
    lines: range,
    amounts: Collection[str] = (),
) -> Iterator[pl.DataFrame]:
    """About the cells that are read: on these lines, and in the columns that `names` has.

    `amounts` are the columns that add up, in which a merged cell may be the total of its rows.
    """
    for reason, doubted, column in doubts:
        if column in names and (reason != _SHARED or names[column] in amounts):
            read = doubted.filter(doubted.is_between(lines.start, lines.stop, closed="left"))
            rows = read.head(limits.WARNINGS_OF_A_KIND).to_frame(LINE)
            rows = rows.with_columns(pl.lit(file).alias(FILE), reason=pl.lit(reason))
            yield cell_findings(rows, names[column], None, rows["reason"], "warning")


def about_formulas(cells: pl.DataFrame, calculation: Calculation) -> Iterator[SheetDoubt]:
    """A program that writes a formula cannot calculate it, and stores 0 or nothing for it."""
    text = pl.col("text").fill_null("")
    formulas = cells.filter("formula").filter(text != NOT_CALCULATED)
    days_zero = ("1899-12-30", "1899-12-31", "1904-01-01")
    empty = formulas.filter(text.is_in(["", "false", *days_zero]) | (pl.col("number") == 0))
    if calculation == "stale":
        yield from _by_column(formulas, _STALE)
    elif calculation == "pending" or (calculation == "unknown" and empty.height == formulas.height):
        yield from _by_column(empty, _PLACEHOLDER)


def about_covered(cells: pl.DataFrame, covered: pl.DataFrame) -> Iterator[SheetDoubt]:
    both = covered.join(cells, on=["row", "column"], maintain_order="left")
    yield from _by_column(both.filter(pl.col("text") != pl.col("text_right")), _COVERED)
    yield from _by_column(
        covered.join(cells, on=["row", "column"], how="anti", maintain_order="left"), _SHARED
    )


def about_hidden(cells: pl.DataFrame, hidden_rows: Sequence[int]) -> Iterator[SheetDoubt]:
    rows = pl.Series(hidden_rows, dtype=pl.Int32)
    if rows.len() and (filled := rows.filter(rows.is_in(cells["row"].unique().implode()))).len():
        yield SheetDoubt(_HIDDEN, filled + 1)


def _by_column(cells: pl.DataFrame, reason: str) -> Iterator[SheetDoubt]:
    for part in cells.partition_by("column"):
        yield SheetDoubt(reason, part["row"] + 1, part["column"][0])
