"""The time value of guarantees: the one projection of the book, under many asset returns.

Benefits and reserves are guaranteed, so a scenario changes only what the invested funds earn.
"""

from typing import NamedTuple

import numpy as np
import polars as pl

from thiele.pipeline.arrays import Floats
from thiele.pipeline.finance.scenarios import Scenarios
from thiele.pipeline.life.value.embedded import (
    INVESTED,
    PARTICIPATING,
    BookYears,
    EmbeddedValue,
    by_year,
    profits,
    shared,
)
from thiele.schemas.life.value.embedded_value import EmbeddedValueOptions


class GuaranteeCost(NamedTuple):
    years: pl.DataFrame
    summary: dict[str, float]


def invested_funds(model: EmbeddedValue, months: Floats) -> Floats:
    """By group and year: the opening reserve, and each cash flow for the rest of its year."""
    return np.asarray(model.years(months).reserve[:, :-1] + by_year(months[:, INVESTED]))


def intrinsic_value_left_out(
    years: pl.DataFrame, traditional: Floats, discount: Floats, terms: EmbeddedValueOptions
) -> float:
    """The unshared losses on the riskless curve, beyond those among the `traditional` profits."""
    riskless = years["participating_profit"].to_numpy()
    further = (np.maximum(-riskless, 0) - np.maximum(-traditional, 0)) @ discount[1:]
    return float(further * terms.policyholder_share * (1 - terms.tax_rate)) if further else 0.0


def guarantee_cost(
    run_off: BookYears, funds: Floats, scenarios: Scenarios, terms: EmbeddedValueOptions
) -> GuaranteeCost:
    """Only a profit that changes its sign in a scenario makes that scenario cost anything.

    While the sign holds, the shareholders' profit is linear in the return, and arbitrage-free
    scenarios value it as the curve does. Leaving that part out removes most of the sampling error.
    """
    discount, certain = run_off.discount, profits(run_off)
    surprise = scenarios.returns - (discount[:-1] / discount[1:] - 1)[:, None]
    profit = certain[:, :, None] + funds[:, :, None] * surprise
    expected, arising = certain[PARTICIPATING], profit[PARTICIPATING]
    past_zero = np.maximum(np.where(expected[:, None] > 0, -arising, arising), 0)
    net_share = terms.policyholder_share * (1 - terms.tax_rate) if arising.any() else 0.0
    cost = net_share * past_zero * scenarios.deflators
    intrinsic = net_share * np.maximum(-expected, 0) * discount[1:]
    time_value, error = scenarios.mean_and_error(cost.sum(axis=0))
    certain_pvfp = (shared(certain, terms)["shareholder_profit"] * discount[1:]).sum()
    plain = (shared(profit, terms)["shareholder_profit"] * scenarios.deflators).sum(axis=0).mean()
    years = {
        "year": np.arange(1, len(discount)),
        "participating_funds": funds[PARTICIPATING],
        "participating_profit": expected,
        "probability_of_loss": (arising < 0).mean(axis=1),
        "intrinsic_value": intrinsic,
        "time_value": cost.mean(axis=1),
    }
    summary = {
        "time_value": time_value,
        "standard_error": error,
        "intrinsic_value": intrinsic.sum(),
        "certain_pvfp": certain_pvfp,
        "stochastic_pvfp": certain_pvfp - time_value,
        "leakage": plain - (certain_pvfp - time_value),
    }
    return GuaranteeCost(pl.DataFrame(years), {k: float(v) for k, v in summary.items()})
