"""Finds which exceptions of the other year's basis apply to a year's members."""

from collections.abc import Iterator, Mapping, Sequence

import polars as pl

from thiele.pipeline.assumptions.exceptions import columns_named
from thiele.pipeline.assumptions.matching import column_in
from thiele.pipeline.pensions.books import Membership
from thiele.pipeline.pensions.lives import KEY
from thiele.pipeline.pensions.row_models import applied_to
from thiele.pipeline.pensions.transfers import FAMILY


def with_earlier_exceptions(
    rows: pl.DataFrame, opening: Membership, closing: Membership
) -> pl.DataFrame:
    """This year's rows, by their own cells but under the plan that they are compared with.

    A column that this year's file has dropped is read from the row that they stem from.
    """
    if not opening.models.columns:
        return rows
    keys = rows.select("member_id", plan="later_plan")
    cells = _cells(keys, closing, closing.columns_for(opening.basis))
    dropped = [c for c in opening.columns_for(opening.basis) if not column_in(cells.columns, c)]
    families = rows.select(FAMILY).rename(dict(zip(FAMILY, KEY, strict=True)))
    cells = cells.with_columns(*_cells(families, opening, dropped).select(dropped), rows["plan"])
    return rows.with_columns(applied_to(cells, opening.basis).alias(*opening.models.columns))


def with_later_exceptions(
    rows: pl.DataFrame, opening: Membership, closing: Membership, predecessors: Mapping[str, str]
) -> pl.DataFrame:
    """Last year's rows, of which those that were settled are valued on this year's basis."""
    if not closing.models.columns:
        return rows
    cells = _cells(rows.select(KEY), opening, opening.columns_for(closing.basis))
    successors = {old: new for new, old in predecessors.items()}
    cells = cells.with_columns(pl.col("plan").replace(successors))
    return rows.with_columns(applied_to(cells, closing.basis).alias(*closing.models.columns))


def doubts_about_settled(
    opening: Membership, closing: Membership, movements: pl.DataFrame
) -> Iterator[str]:
    had = opening.columns_for(closing.basis)
    new = [name for name in columns_named([closing.basis]) if not column_in(had, name)]
    if new and (movements["event"] == "settlement").any():
        yield (
            f"The previous run's members have no column {', '.join(new)}, so those who were "
            "settled are valued without this year's exceptions that name it."
        )


def _cells(keys: pl.DataFrame, book: Membership, columns: Sequence[str]) -> pl.DataFrame:
    stored = book.stored.select(*dict.fromkeys([*KEY, *columns]))
    return keys.lazy().join(stored, on=KEY, how="left", maintain_order="left").collect()
