"""Crude rates and actual against expected, with their confidence intervals."""

from collections.abc import Sequence

import numpy as np
import polars as pl
from scipy.special import gammaincinv

from thiele.pipeline.arrays import Floats
from thiele.pipeline.risk.experience.study import MEASURES
from thiele.pipeline.totals import sum_by
from thiele.schemas.risk.experience import DECREMENTS


def _ratio(top: Floats, bottom: Floats) -> Floats:
    return np.asarray(top / np.where(bottom > 0, bottom, np.nan))


def interval(
    actual: Floats, squares: Floats, one_more: Floats, confidence: float
) -> tuple[Floats, Floats]:
    """For the mean of a sum of claims whose number is Poisson, by Fay and Feuer's gamma laws.

    `squares` is the sum of their squares, and `one_more` the size of a further claim. With claims
    of 1, this is the exact Poisson interval.
    """

    def quantile(mean: Floats, variance: Floats, level: float) -> Floats:
        return np.asarray(gammaincinv(_ratio(mean**2, variance), level) * _ratio(variance, mean))

    low = np.where(actual > 0, quantile(actual, squares, (1 - confidence) / 2), 0.0)
    return low, quantile(actual + one_more, squares + one_more**2, (1 + confidence) / 2)


def rates_by(cells: pl.DataFrame, keys: Sequence[str], confidence: float) -> pl.DataFrame:
    """For each decrement. A ratio with nothing to divide by is empty."""
    long = pl.concat(
        cells.select(
            pl.lit(cause).alias("decrement"),
            *keys,
            *(pl.col(f"{cause}.{name}").alias(name) for name in MEASURES),
        )
        for cause in DECREMENTS
    )
    totals = sum_by(long, ["decrement", *keys], MEASURES)
    sums = {name: totals[name].to_numpy() for name in MEASURES}
    typical_amount = _ratio(sums["initial_exposure_square"], sums["initial_exposure_amount"])
    columns = {}
    for suffix, squares, one_more in (
        ("", sums["actual"], np.ones(totals.height)),
        ("_amount", sums["actual_square"], typical_amount),
    ):
        actual = sums[f"actual{suffix}"]
        low, high = interval(actual, squares, one_more, confidence)
        for name, base in (("crude_rate", "initial_exposure"), ("actual_to_expected", "expected")):
            for end, exits in (("", actual), ("_low", low), ("_high", high)):
                columns[name + suffix + end] = _ratio(exits, sums[base + suffix])
    return totals.with_columns(pl.DataFrame(columns).fill_nan(None))
