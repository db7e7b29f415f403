"""Cuts the time for which each life is observed at its birthdays and policy anniversaries.

Days are whole numbers, and a period holds its first day but not its last.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from typing import NamedTuple

import numpy as np
import polars as pl

from thiele.pipeline.arrays import Bools, Floats, Ints
from thiele.pipeline.assumptions.calendar import age_on, month_number
from thiele.schemas.run_file import AgeRule

EPOCH = date(1970, 1, 1)
_MONTH_STARTS = (
    np.arange("0000-01", "10002-01", dtype="datetime64[M]").astype("datetime64[D]").astype(np.int64)
)
"""By `month_number`."""


@dataclass(frozen=True)
class Study:
    start: date
    end: date
    by_birthday: bool
    age_rule: AgeRule

    @property
    def entry_age(self) -> pl.Expr:
        cover_starts = pl.col("issue_date").dt.month_start()
        by_rule = age_on(pl.col("birth_date"), cover_starts, self.age_rule).clip(lower_bound=0)
        return pl.coalesce("entry_age", by_rule)

    @property
    def birth_year(self) -> pl.Expr:
        from_issue = pl.col("issue_date").dt.year() - pl.col("entry_age")
        return pl.coalesce(pl.col("birth_date").dt.year(), from_issue)


class Pieces(NamedTuple):
    """For some rows, a stretch of time within one year of age and one policy year."""

    rows: Ints
    age: Ints
    duration: Ints
    """Whole policy years before it."""
    days: Ints
    exits: Bools
    """The row's exit falls in the study, and ends this piece."""
    of_age_year: tuple[Floats, Floats]
    of_policy_year: tuple[Floats, Floats]
    """The share of that year which the piece covers, and the share that is left after it."""


class _Years(NamedTuple):
    """Years that run from a date. In a common year, 29 February comes round on 1 March."""

    month: Ints
    day: Ints

    @staticmethod
    def since(history: pl.DataFrame, column: str) -> "_Years":
        month, day = history.select(month=month_number(pl.col(column)), day=pl.col(column).dt.day())
        return _Years(month.to_numpy(), day.to_numpy().astype(np.int64))

    def around(self, rows: Ints, today: Ints) -> tuple[Ints, Ints, Ints]:
        """The whole years up to a day, and the days on which its year starts and the next does."""
        month, day = self.month[rows], self.day[rows]

        def anniversary(years: Ints) -> Ints:
            return np.asarray(_MONTH_STARTS[month + 12 * years] + day - 1)

        years = ((today - _MONTH_STARTS[month] - day + 4) / 365.2425).astype(np.int64)
        years -= anniversary(years) > today
        return years, anniversary(years), anniversary(years + 1)


def _observed(history: pl.DataFrame, study: Study) -> tuple[Ints, Ints, Bools]:
    """The first day observed, the first day after that is not, and whether an exit ends it.

    Death and disability happen during their day. Other exits take effect as their day begins, so
    that a lapse on an anniversary ends the year before. The first day is always observed.
    """
    entered = pl.max_horizontal("issue_date", "observed_from").cast(pl.Int64)
    during_day = pl.col("exit_cause").is_in(["death", "disability"]).cast(pl.Int64)
    gone = (pl.col("exit_date").cast(pl.Int64) + during_day).clip(lower_bound=entered + 1)
    closes = (study.end - EPOCH).days + 1
    first, stop, exits = history.select(
        first=entered.clip(lower_bound=(study.start - EPOCH).days),
        stop=gone.fill_null(closes).clip(upper_bound=closes),
        exits=(gone <= closes).fill_null(False),
    )
    return first.to_numpy(), stop.to_numpy(), exits.to_numpy()


def pieces(history: pl.DataFrame, study: Study) -> Iterator[Pieces]:
    """The first piece of every row that is observed, then the second, and so on."""
    today, stop, exits = _observed(history, study)
    policy_years = _Years.since(history, "issue_date")
    age_years = _Years.since(history, "birth_date") if study.by_birthday else policy_years
    ages_before = history.with_columns(age=0 if study.by_birthday else study.entry_age)["age"]
    rows = np.flatnonzero(today < stop)
    today = today[rows]
    while len(rows):
        duration, anniversary, next_anniversary = policy_years.around(rows, today)
        age, birthday, next_birthday = age_years.around(rows, today)
        until = np.minimum(stop[rows], np.minimum(next_anniversary, next_birthday))
        days, goes_on = until - today, until < stop[rows]
        age_year, policy_year = next_birthday - birthday, next_anniversary - anniversary
        yield Pieces(
            rows,
            age + ages_before.to_numpy()[rows],
            duration,
            days,
            exits[rows] & ~goes_on,
            (days / age_year, (next_birthday - until) / age_year),
            (days / policy_year, (next_anniversary - until) / policy_year),
        )
        rows, today = rows[goes_on], until[goes_on]
