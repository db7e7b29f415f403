"""Terms from the dates or the ages at which they end."""

from collections.abc import Iterator

import polars as pl

from thiele.pipeline.assumptions.calendar import month_number
from thiele.pipeline.intake.cells.conventions import first_that_holds
from thiele.pipeline.intake.extracts.wanted import End
from thiele.schemas.table import Column

_BROKEN_YEARS = "is not a whole number of years after the month of issue_date"


def term_to(end: End, term: Column, entry_age: pl.Expr) -> Iterator[pl.Expr]:
    """The term in years, and as `fault` why the end gives none.

    Cover starts on the first of the issue month. An end date lies in the month of an anniversary,
    or is the last day before that month.
    """
    cell, given = pl.col(end.column.name), pl.col(term.name)
    cases = []
    if end.column.dtype == pl.Date:
        start = month_number(pl.col("issue_date"))
        months, by_morning = month_number(cell) - start, month_number(cell + pl.duration(days=1))
        months = pl.when(months % 12 == 0).then(months).otherwise(by_morning - start)
        years = months // 12
        cases.append(((months % 12 != 0) & (months > 0), _BROKEN_YEARS))
    else:
        years = cell - entry_age
    fault = first_that_holds(
        *cases,
        (years < (term.low or 0), f"gives a {term.name} below {term.low:g}"),
        (years > term.high, f"gives a {term.name} above {term.high:g}"),
        (years != given, f"gives another {term.name} than the row has"),
    )
    yield pl.when(fault.is_null()).then(pl.coalesce(years, given)).alias(term.name)
    yield fault.alias("fault")
