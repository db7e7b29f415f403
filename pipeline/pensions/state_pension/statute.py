"""The statutory figures, as far as they were known at a valuation."""

import tomllib
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from importlib.resources import files
from typing import Self

import numpy as np
import polars as pl
from numpy.typing import ArrayLike

from thiele.pipeline.arrays import Bools, Floats
from thiele.pipeline.assumptions.calendar import month_number
from thiele.pipeline.assumptions.steps import on_ladder
from thiele.pipeline.findings import refusal
from thiele.schemas.pensions.state_pension import (
    FIRST_YEAR,
    LAST_YEAR,
    PublishedYear,
    StatePensionOptions,
)

YEARS = np.arange(FIRST_YEAR, LAST_YEAR + 2)


@dataclass(frozen=True)
class Statute:
    figures: Mapping[str, Mapping[int, float]]
    references: Mapping[tuple[str, int], str]
    standard_ages: Mapping[str, Mapping[str, float]]
    """By sex, from each date of birth on."""
    corridor_ages: Mapping[str, int]
    """In months, from each date of birth on."""
    supplement_years: list[int]
    unconfirmed: set[tuple[str, int]]
    """The entries that were not checked against a text."""
    wage_growth: float

    @classmethod
    def known_in(cls, year: int, options: StatePensionOptions) -> Self:
        """Shipped figures of later years are left out, so adding a year changes no old run."""
        data = tomllib.loads(files(__package__).joinpath("austria.toml").read_text("utf-8"))
        ages = {sex: ladder for sex, ladder in data.pop("standard_age").items() if sex != "law"}
        corridor, supplement = data.pop("corridor_age"), data.pop("supplement")
        unconfirmed = {(name, y) for name in data for y in data[name].get("unconfirmed", ())}
        figures = {
            name: {int(y): float(v) for y, v in figure["from_year"].items() if int(y) <= year}
            for name, figure in data.items()
        }
        references = {(name, y): data[name]["law"] for name in figures for y in figures[name]}
        for start, published in options.published.items():
            for name in PublishedYear.model_fields:
                if (value := getattr(published, name)) is None:
                    continue
                figures[name][start], references[name, start] = value, "The run file"
                unconfirmed.discard((name, start))
        years = figures["revaluation"]
        if years and (gaps := sorted(set(range(min(years), max(years))) - years.keys())):
            reason = f'the figures under "published" leave out the year {gaps[0]}. Add it'
            raise refusal("stages", reason)
        return cls(
            figures,
            references,
            ages,
            corridor["in_months"],
            supplement["years"],
            unconfirmed,
            options.wage_growth or 0.0,
        )

    @property
    def last_published(self) -> int:
        return max(self.figures["revaluation"], default=FIRST_YEAR)

    @property
    def first_published(self) -> int:
        return min(self.figures["revaluation"], default=LAST_YEAR)

    def at(self, name: str, year: ArrayLike) -> Floats:
        """The figure in force in a year; NaN before the first that is known."""
        ladder = self.figures[name]
        known = np.asarray(year) >= min(ladder, default=LAST_YEAR + 1)
        return np.where(known, on_ladder(ladder, year), np.nan)

    def is_unconfirmed(self, name: str, year: ArrayLike) -> Bools:
        """Whether the entry in force in a year was not checked against a text."""
        marks = {start: float((name, start) in self.unconfirmed) for start in self.figures[name]}
        return np.asarray(on_ladder(marks, year) > 0)

    def wage_index(self, year: ArrayLike) -> Floats:
        """The product of the revaluation factors up to a year. Only its ratios have a meaning."""
        factors = np.nan_to_num(self.at("revaluation", YEARS), nan=1.0)
        factors[self.last_published < YEARS] = 1 + self.wage_growth
        return np.asarray(np.cumprod(factors)[np.asarray(year) - FIRST_YEAR])

    def yearly_ceiling(self, year: ArrayLike) -> Floats:
        growth = (1 + self.wage_growth) ** np.maximum(np.asarray(year) - self.last_published, 0)
        return np.asarray(self.at("instalments", year) * self.at("ceiling", year) * growth)

    def standard_month(self) -> pl.Expr:
        """The number of the month in which the standard pension starts."""
        age = pl.coalesce(
            pl.when(pl.col("sex") == sex).then(_by_birth_date(ladder))
            for sex, ladder in self.standard_ages.items()
        )
        return _first_month_at(12 * age)

    def corridor_month(self) -> pl.Expr:
        """The number of the first month in which a corridor pension can start."""
        return _first_month_at(_by_birth_date(self.corridor_ages))

    def as_frame(self) -> pl.DataFrame:
        rows = [
            (name, year, value, self.references[name, year], (name, year) in self.unconfirmed)
            for name, ladder in self.figures.items()
            for year, value in sorted(ladder.items())
        ]
        columns = ["figure", "from_year", "value", "law", "unconfirmed"]
        return pl.DataFrame(rows, columns, orient="row")


def _by_birth_date(ladder: Mapping[str, float]) -> pl.Expr:
    return pl.coalesce(
        pl.when(pl.col("birth_date") >= date.fromisoformat(born)).then(float(ladder[born]))
        for born in sorted(ladder, reverse=True)
    )


def _first_month_at(months_old: pl.Expr) -> pl.Expr:
    """The number of the first month that starts on or after the day on which an age is reached."""
    birth = pl.col("birth_date")
    return month_number(birth) + months_old.cast(pl.Int64) + (birth.dt.day() > 1)
