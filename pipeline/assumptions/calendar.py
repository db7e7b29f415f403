"""Whole months and ages."""

import polars as pl

from thiele.schemas.run_file import AgeRule


def month_number(day: pl.Expr) -> pl.Expr:
    return day.dt.year().cast(pl.Int64) * 12 + day.dt.month() - 1


def whole_months(start: pl.Expr, end: pl.Expr) -> pl.Expr:
    """A month counts once its day is reached."""
    return month_number(end) - month_number(start) - (end.dt.day() < start.dt.day()).cast(pl.Int64)


def age_on(birth: pl.Expr, day: pl.Expr, rule: AgeRule) -> pl.Expr:
    if rule == "calendar":
        return (day.dt.year() - birth.dt.year()).cast(pl.Int64)
    return (whole_months(birth, day) + (6 if rule == "nearest" else 0)) // 12
