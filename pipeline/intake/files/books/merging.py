"""Gives the cells of a merged range the value that it shows."""

import polars as pl

from thiele.pipeline.intake.cells.words import TOTAL
from thiele.pipeline.intake.files.books.book import CELLS, refuse_copies

_PLACE = ["row", "column"]


def covered_cells(cells: pl.DataFrame, merged: pl.DataFrame) -> pl.DataFrame:
    """The further cells that the ranges fill.

    A row or column that holds nothing else only makes its neighbour higher or wider, and stays
    empty. A title, a note or a total's label belongs to no column, and stays in its first cell.
    """
    if merged.is_empty():
        return CELLS.to_frame()
    rows, columns = (cells[axis].unique().sort() for axis in _PLACE)
    ranges = (
        cells.join(merged, left_on=_PLACE, right_on=["top", "left"], maintain_order="left")
        .join(cells.group_by("row").len("in_row"), on="row", maintain_order="left")
        .with_columns(
            first_row=pl.lit(rows).search_sorted(pl.col("row")),
            end_row=pl.lit(rows).search_sorted(pl.col("bottom"), side="right"),
            first_column=pl.lit(columns).search_sorted(pl.col("column")),
            end_column=pl.lit(columns).search_sorted(pl.col("right"), side="right"),
        )
        .cast(dict.fromkeys(("first_row", "end_row", "first_column", "end_column"), pl.Int64))
    )
    high, wide = (pl.col(f"end_{axis}") - pl.col(f"first_{axis}") for axis in _PLACE)
    is_words = pl.col("number").is_null() & pl.col("text").str.contains(r"\p{L}")
    leads_row = (pl.col("first_column") == 0) & (2 * wide > columns.len())
    is_label = is_words & (leads_row | pl.col("text").str.contains(TOTAL.pattern))
    alone = (pl.col("in_row") == 1) & (high == 1)
    ranges = ranges.filter(high > 0, wide > 0, (wide == 1) | ~(alone | is_label))
    refuse_copies(ranges.select((high * wide).sum()).item())
    covered = ranges.with_columns(top="row", left="column")
    for axis, filled in zip(_PLACE, (rows, columns), strict=True):
        steps = pl.int_ranges(f"first_{axis}", f"end_{axis}")
        covered = covered.with_columns(steps.alias(axis)).explode(axis)
        covered = covered.with_columns(filled.gather(covered[axis]))
    others = covered.filter((pl.col("row") != pl.col("top")) | (pl.col("column") != pl.col("left")))
    return others.select(CELLS.names()).unique(_PLACE, keep="first", maintain_order=True)
