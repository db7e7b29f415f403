"""A table of rates that can be read at any sex, age, duration and year."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import polars as pl

from thiele.pipeline.arrays import Floats, Ints
from thiele.pipeline.assumptions.laws import law_rates
from thiele.pipeline.caching import cached_property
from thiele.schemas.intake.sources import TableMeaning

MALE, FEMALE = 0, 1
SEX_INDEX = (pl.col("sex") == "F").cast(pl.Int64)
AGES = 261
"""Every age that a shifted life can reach."""


@dataclass(frozen=True)
class RateTable:
    meaning: TableMeaning
    rates: Floats
    """By sex, age from 0, duration and year. NaN is a rate that the table lacks."""
    last_age: Ints
    """For each sex. A sex that the table lacks has no last age, and so is never closed."""
    first_year: int | None = None

    @classmethod
    def from_law(cls, law: TableMeaning) -> Self:
        rates = law_rates(law, np.arange(AGES, dtype=np.float64))
        return cls(law, np.tile(rates[None, :, None, None], (2, 1, 1, 1)), np.full(2, AGES))

    @classmethod
    def from_frame(cls, frame: pl.DataFrame, meaning: TableMeaning) -> Self:
        """From the long form of `schemas.intake_tables.RATES`."""
        by_year = frame["year"].null_count() == 0
        age, duration, year = (
            frame[axis].fill_null(0).to_numpy() for axis in ("age", "duration", "year")
        )
        rates = np.full((2, AGES, duration.max() + 1, np.ptp(year) + 1), np.nan)
        last_age = np.full(2, AGES)
        for index, sex in enumerate("MF"):
            own = (frame["sex"] == sex).fill_null(True).to_numpy()
            if not own.any():
                continue
            of_sex = rates[index]
            of_sex[age[own], duration[own], year[own] - year.min()] = frame["rate"].to_numpy()[own]
            if frame["age"].null_count():
                of_sex[:] = of_sex[0]
                continue
            first, last = age[own].min(), age[own].max()
            if first > 0 and meaning.below is not None:
                of_sex[:first] = of_sex[first] if meaning.below == "nearest" else meaning.below
            if meaning.above is None:
                last_age[index] = last
            else:
                of_sex[last + 1 :] = of_sex[last] if meaning.above == "nearest" else meaning.above
        return cls(meaning, rates, last_age, int(year.min()) if by_year else None)

    @property
    def durations(self) -> int:
        return int(self.rates.shape[2])

    @cached_property
    def differs_by_sex(self) -> bool:
        return not np.array_equal(self.rates[0], self.rates[1], equal_nan=True)

    def at(self, sex: Ints, age: Ints, duration: Ints, year: Ints) -> Floats:
        """The last duration and the last year continue; an earlier year is lacking."""
        column = year - self.first_year if self.first_year else np.zeros_like(year)
        rates = self.rates[
            sex,
            np.clip(age, 0, AGES - 1),
            np.clip(duration, 0, self.durations - 1),
            np.clip(column, 0, self.rates.shape[3] - 1),
        ]
        return np.where((age < 0) | (column < 0), np.nan, rates)
