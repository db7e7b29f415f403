"""The improvement of a generational table over calendar time."""

import numpy as np

from thiele.pipeline.arrays import Floats, Ints
from thiele.pipeline.assumptions.rate_table import RateTable
from thiele.schemas.intake.sources import Trend


def improvement(trend: Trend, scale: RateTable, sex: Ints, age: Ints, year: Ints) -> Floats:
    """The factor on the base year's rate at this age in this calendar year."""
    rates = scale.rates[:, :, -1, :]
    force = rates if trend.form == "exponential" else -np.log1p(-rates)
    age = np.clip(age, 0, rates.shape[1] - 1)
    if scale.first_year is None:
        years = (year - trend.base_year).astype(np.float64)
        if trend.damping:
            years = trend.damping * np.arctan(years / trend.damping)
        return np.asarray(np.exp(-force[sex, age, 0] * years))

    # A scale by year leads from the year before to its own; its first and last years continue.
    accumulated, first_year = np.cumsum(force, axis=2), scale.first_year

    def up_to(until: Ints | int) -> Floats:
        column = np.clip(until - first_year, 0, rates.shape[2] - 1)
        beyond = until - first_year - column
        return np.asarray(accumulated[sex, age, column] + beyond * force[sex, age, column])

    return np.exp(up_to(trend.base_year) - up_to(year))
