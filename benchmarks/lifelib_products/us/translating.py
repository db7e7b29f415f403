"""Turns the tables of uslib, jplib and krlib into the columns that Thiele reads."""

from datetime import date
from itertools import product
from typing import Any

import numpy as np
import polars as pl

TIME_0 = date(2026, 1, 1)
FREQUENCIES = {"annual": 1, "semiannual": 2, "monthly": 12}


def frame(table: Any) -> pl.DataFrame:
    """One of lifelib's tables, with its index as columns and without its remarks."""
    return pl.from_pandas(table.reset_index()).drop("provenance", strict=False)


def policies(points: pl.DataFrame, months_in_force: str | None = None, **own: Any) -> pl.DataFrame:
    """A row for each model point, with the columns that are given by name."""
    months = pl.col(months_in_force) if months_in_force else pl.lit(0)
    issue_date = pl.lit(TIME_0).dt.offset_by(pl.format("{}mo", -months))
    return points.select(policy_id="point_id", sex="sex", issue_date=issue_date, **own)


def flag(condition: pl.Expr) -> pl.Expr:
    """1 or 0, since a formula reads only numbers."""
    return condition.cast(pl.Int8)


def by_age(table: Any, rate: str) -> pl.DataFrame:
    rows = frame(table)
    return rows.select(*{"sex"} & set(rows.columns), "age", rate=rate)


def by_policy_year(table: Any, rate: str, year: str = "policy_year") -> pl.DataFrame:
    return frame(table).select(duration=pl.col(year) - 1, rate=rate)


def unbanded(bands: pl.DataFrame, start: str, axis: str, last: int) -> pl.DataFrame:
    """Bands that are listed by their start, as a row for each age or duration up to the last."""
    first = bands[start].to_list()[0]
    steps = pl.DataFrame({axis: range(first, last + 1)})
    return steps.join_asof(bands, left_on=axis, right_on=start).drop(start)


def a_month_later(flow: Any) -> Any:
    """What lifelib pays at a month's end, and Thiele at the start of the next."""
    return np.concatenate([[0.0], flow])


def by_age_and_term(listed: pl.DataFrame, rate: str) -> pl.DataFrame:
    """Premium rates with the term as their duration. A table has no gaps, so the rest are 0."""
    keys = product("MF", range(15, 81), range(41))
    grid = pl.DataFrame(list(keys), schema=["sex", "age", "duration"], orient="row")
    rates = listed.select("sex", age="issue_age", duration="term_y", rate=rate)
    return grid.join(rates, on=grid.columns, how="left").fill_null(0)
