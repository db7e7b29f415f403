"""A convention, such as the decimal mark, is decided by the votes of a whole column."""

from collections import Counter
from collections.abc import Callable, Sequence
from typing import NamedTuple

import polars as pl

Votes = Counter[str]
EITHER = "either"
"""The vote of a cell that has a different value under each convention."""
PADDING = " \t\n\r\0\xa0\u2007\u202f\u3000\u200b\u200e\u200f\ufeff"
NOT_CALCULATED = "#FORMULA"
"""Stands in a workbook's cell whose formula has no stored value."""
SHEET_ERROR = r"^#(?:ERROR|FORMULA|N/?[AV]|[A-Z/0]+[!?])$"
NO_STORED_VALUE = "is a formula without a stored value. Open the file in a spreadsheet and save it."
_STRAYS = 0.1
"""Up to this share of the votes, cells against the majority are taken for slips."""


class Convention(NamedTuple):
    choice: str
    sure: bool
    """Otherwise a cell that could be read in two ways is not read."""


class Reading(NamedTuple):
    values: pl.Series
    faults: pl.Series | None
    """For each cell, why it has no value. None where all cells have."""
    votes: Votes


def settle(options: Sequence[str], declared: str | None, *polls: Votes) -> Convention:
    """As declared, else by the first poll that has votes: the column's, then the file's."""
    if declared:
        return Convention(declared, True)
    for votes in polls:
        if cast := sum(votes[option] for option in options):
            choice = max(options, key=votes.__getitem__)
            return Convention(choice, cast - votes[choice] <= _STRAYS * cast)
    return Convention(options[0], False)


def by_distinct(cells: pl.Series, read: Callable[[pl.DataFrame], pl.DataFrame]) -> Reading:
    """Read each distinct cell once. `read` adds `value`, `fault` and `vote…` to `cell`."""
    frame = cells.alias("written").to_frame()
    distinct = frame.unique().with_columns(cell=pl.col("written").str.strip_chars(PADDING))
    distinct = read(distinct.filter(pl.col("cell") != ""))
    votes = votes_in(distinct)
    distinct = distinct.select(
        "written", "fault", value=pl.when(pl.col("fault").is_null()).then("value")
    )
    read_cells = frame.join(distinct, on="written", how="left", maintain_order="left")
    faulty = distinct["fault"].null_count() < distinct.height
    return Reading(read_cells["value"], read_cells["fault"] if faulty else None, votes)


def votes_in(cells: pl.DataFrame) -> Votes:
    votes: Votes = Counter()
    for name in cells.columns:
        if name.startswith("vote"):
            votes.update(dict(cells[name].drop_nulls().value_counts().iter_rows()))
    return votes


def first_that_holds(*cases: tuple[pl.Expr, str]) -> pl.Expr:
    return pl.coalesce(pl.when(holds).then(pl.lit(word)) for holds, word in cases)
