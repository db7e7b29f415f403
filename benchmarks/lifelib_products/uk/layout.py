"""Lays out lifelib's tables and results as Thiele has them, for Germany, the UK and France."""

from datetime import date
from typing import Any

import polars as pl

TIME_ZERO = date(2026, 1, 1)
Files = dict[str, pl.DataFrame]
Flows = dict[str, list[float]]


def rows(table: Any) -> pl.DataFrame:
    """A table of lifelib's with its index as columns, and without the notes on its sources."""
    plain = table.reset_index().drop(columns="provenance", errors="ignore")
    return pl.DataFrame(plain.astype(object).where(plain.notna(), None).to_dict("list"))


def months_ago(months: pl.Expr | int) -> pl.Expr:
    return pl.lit(TIME_ZERO).dt.offset_by(pl.format("-{}mo", pl.lit(0) + months))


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


def gains_and_losses(returns: pl.DataFrame) -> Files:
    """A table holds no figure below 0, so returns take two."""
    rate = pl.col("rate")
    return {
        "gains": returns.with_columns(rate.clip(lower_bound=0)),
        "losses": returns.with_columns((-rate).clip(lower_bound=0).abs()),
    }


def flows(result: Any, **columns: str) -> Flows:
    """For each of Thiele's columns, one of lifelib's or a sum such as "a + b"."""
    return {name: result.eval(theirs).tolist() for name, theirs in columns.items()}


def a_month_later(flow: Any) -> list[float]:
    return [0.0, *flow]
