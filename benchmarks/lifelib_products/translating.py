"""Lays out lifelib's input tables and its results as Thiele has them."""

from datetime import date
from itertools import product
from typing import Any

import polars as pl

TIME_ZERO = date(2026, 1, 1)
FREQUENCIES = {"annual": 1, "semiannual": 2, "monthly": 12}
Files = dict[str, pl.DataFrame]
Flows = dict[str, list[float]]


def rows(table: Any) -> pl.DataFrame:
    """A table of lifelib's with its index as columns, and without the notes on its sources."""
    plain = table.reset_index().drop(columns="provenance", errors="ignore")
    return pl.DataFrame(plain.astype(object).where(plain.notna(), None).to_dict("list"))


def months_ago(months: pl.Expr | int) -> pl.Expr:
    return pl.lit(TIME_ZERO).dt.offset_by(pl.format("-{}mo", pl.lit(0) + months))


def policies(points: pl.DataFrame, months_in_force: str | None = None, **own: Any) -> pl.DataFrame:
    """A row for each model point, with the columns that are given by name."""
    issue_date = months_ago(pl.col(months_in_force) if months_in_force else 0)
    return points.select(policy_id="point_id", sex="sex", issue_date=issue_date, **own)


def with_certain_covers(annuities: pl.DataFrame) -> pl.DataFrame:
    """Gives each policy with `guarantee_years` a second row, for the annuity certain."""
    for_life = annuities.with_columns(cover=pl.lit("main"), is_certain=0)
    guaranteed = for_life.filter(pl.col("guarantee_years") > 0)
    return pl.concat([for_life, guaranteed.with_columns(cover=pl.lit("certain"), is_certain=1)])


def flag(column: str, *labels: str) -> pl.Expr:
    """1 where the column is true, or has one of the labels. Formulas read only numbers."""
    return (pl.col(column).is_in(labels) if labels else pl.col(column)).cast(pl.Int64)


def number(column: str, table: pl.DataFrame) -> pl.Expr:
    """The place of each label among those of the table, from 0."""
    labels = table[column].unique(maintain_order=True)
    return pl.col(column).replace_strict(labels, range(len(labels)))


def by_age(table: pl.DataFrame, rate: str) -> pl.DataFrame:
    return table.select(*(key for key in ("sex", "age", "duration") if key in table), rate=rate)


def by_year(table: pl.DataFrame, rate: str, year: str = "policy_year") -> pl.DataFrame:
    """By duration from 0, whatever the number of the table's first year."""
    return table.select(duration=pl.col(year) - pl.col(year).min(), rate=rate)


def without_gaps(table: pl.DataFrame) -> pl.DataFrame:
    """Repeats each listed age's rate up to the next. The formulas read only the listed ages."""
    keys = [key for key in ("sex", "duration") if key in table]
    age = pl.col("age")
    following = age.shift(-1).over(keys or pl.lit(0)).fill_null(age + 1)
    ranges = table.sort(*keys, "age").with_columns(age=pl.int_ranges(age, following))
    return ranges.explode("age", empty_as_null=False)


def unbanded(bands: pl.DataFrame, start: str, axis: str, last: int) -> pl.DataFrame:
    """Bands that are listed by their start, as a row for each age or duration up to the last."""
    first = bands[start].to_list()[0]
    steps = pl.DataFrame({axis: range(first, last + 1)})
    return steps.join_asof(bands, left_on=axis, right_on=start).drop(start)


def by_age_and_term(listed: pl.DataFrame, rate: str) -> pl.DataFrame:
    """Premium rates with the term as their duration. A table has no gaps, so the rest are 0."""
    keys = product("MF", range(15, 81), range(41))
    grid = pl.DataFrame(list(keys), schema=["sex", "age", "duration"], orient="row")
    rates = listed.select("sex", age="issue_age", duration="term_y", rate=rate)
    return grid.join(rates, on=grid.columns, how="left").fill_null(0)


def flows(result: Any, **columns: str) -> Flows:
    """For each of Thiele's columns, one of lifelib's or a sum such as "a + b"."""
    return {name: result.eval(theirs).tolist() for name, theirs in columns.items()}


def a_month_later(flow: Any) -> list[float]:
    """What lifelib pays at a month's end, and Thiele at the start of the next."""
    return [0.0, *flow]
