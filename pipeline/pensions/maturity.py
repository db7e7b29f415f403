"""The single rate that matches a curve, duration, and payments by year."""

import numpy as np
import polars as pl

from thiele.pipeline.arrays import Floats
from thiele.pipeline.pensions.model import PensionModel
from thiele.pipeline.pensions.payments import YEARS
from thiele.schemas.pensions.pensions import BENEFITS

TIMES = np.arange(YEARS)[:, None] + np.arange(13) / 12


def single_rate(model: PensionModel, flows: Floats) -> float | None:
    """The flat rate that gives payments the curve's value; None if none lies ahead."""
    payments = flows.sum(axis=0)
    later = (payments != 0) & (TIMES > 0)
    if not later.any():
        return None
    return _matching_rate(payments[later], TIMES[later], model.discount[later])


def _matching_rate(payments: Floats, times: Floats, discount: Floats) -> float:
    """By halving: it lies between the lowest and the highest spot rate of the payments."""
    spots, value = discount ** (-1 / times) - 1, (payments * discount).sum()
    low, high = float(spots.min()), float(spots.max())
    while low < (rate := (low + high) / 2) < high:
        is_too_low = ((payments * (1 + rate) ** -times).sum() - value) * value > 0
        low, high = (rate, high) if is_too_low else (low, rate)
    return rate


def duration(earned_flows: Floats, rate: float) -> float:
    """Macaulay's."""
    values = earned_flows.sum(axis=0) * (1 + rate) ** -TIMES
    return float((values * TIMES).sum() / values.sum()) if values.sum() else 0.0


def cash_flows(model: PensionModel, earned_flows: Floats, flows: Floats) -> pl.DataFrame:
    """By year, up to the last payment."""
    years = np.flatnonzero(flows.any(axis=(0, 2))).max(initial=-1) + 1
    return pl.DataFrame(
        {
            "year": np.arange(1, YEARS + 1),
            "expected_benefits": flows.sum(axis=(0, 2)),
            "earned_benefits": earned_flows.sum(axis=(0, 2)),
            "dbo": (earned_flows * model.discount).sum(axis=(0, 2)),
            **dict(zip(BENEFITS, earned_flows.sum(axis=2), strict=True)),
        }
    ).head(years)
