"""The premium for a year's claims S under each principle, and the best way to share them."""

from collections.abc import Callable

import numpy as np
from scipy.optimize import brentq

from thiele.pipeline.arrays import Floats
from thiele.pipeline.risk.exact import Exact
from thiele.pipeline.risk.figures import Estimate, NoFigure, weighted_sum
from thiele.pipeline.risk.grid import AmountGrid
from thiele.pipeline.risk.layers import Layers
from thiele.pipeline.risk.model import ClaimsModel
from thiele.schemas.risk.premium_principles import PowerUtility, QuadraticUtility


def exponential_premium(model: ClaimsModel, risk_aversion: float) -> float:
    """ln E[exp(a·S)] / a."""
    if np.isinf(premium := model.log_mgf(risk_aversion) / risk_aversion):
        raise NoFigure(
            f"at a risk aversion of {risk_aversion:g} it is infinite or beyond all numbers, "
            "so the risk is uninsurable"
        )
    return premium


def maximum_loss(model: ClaimsModel) -> float:
    if np.isinf(model.largest):
        raise NoFigure("the claims have no upper limit, so the risk is uninsurable")
    return model.largest


def optimal_shares(risk_aversions: Floats) -> tuple[Floats, float]:
    """Each company takes a/aᵢ, where 1/a = Σ 1/aᵢ. Together they act with the risk aversion a."""
    pooled = 1 / float((1 / risk_aversions).sum())
    return pooled / risk_aversions, pooled


def zero_utility_premium(claims: Exact, utility: QuadraticUtility | PowerUtility) -> Estimate:
    """The least P with E[u(wealth + P − S)] ≥ u(wealth)."""
    if isinstance(utility, QuadraticUtility):
        return _quadratic(claims, utility.saturation - utility.wealth)
    return _power(claims, utility.wealth, utility.exponent)


def _quadratic(claims: Exact, room: float) -> Estimate:
    """With room = saturation − wealth, the condition is E[((S − P + room)⁺)²] = room²."""
    mean, std_dev = claims.mean().value, claims.std_dev().value
    if std_dev < room:
        premium = mean + std_dev**2 / (room + np.sqrt(room**2 - std_dev**2))
        if premium <= room:  # Wealth cannot reach saturation, so two moments tell all.
            return Estimate(premium)

    def loss(grid: AmountGrid, premium: float) -> float:
        if premium <= room:
            return grid.variance + (grid.mean - premium + room) ** 2 - room**2
        return grid.moment(Layers.excess(premium - room), 2) - room**2

    def suffices(premium: float) -> bool:
        found = claims.settled(lambda grid: Estimate(loss(grid, premium) + room**2), reach=premium)
        return found.value < room**2 / 2

    enough = mean + std_dev
    while not suffices(enough):
        if (enough := mean + 4 * (enough - mean)) > mean + 1e4 * std_dev:
            raise NoFigure("it lies too far out in the tail to compute")
    return claims.settled(lambda grid: _least(lambda p: loss(grid, p), mean, enough), reach=enough)


def _power(claims: Exact, wealth: float, exponent: float) -> Estimate:
    """The utility wealth^exponent knows no debt, so wealth and premium must cover any loss."""
    largest = maximum_loss(claims.model)
    least = max(claims.mean().value, largest - wealth)

    def loss(grid: AmountGrid, premium: float) -> float:
        change = np.maximum((premium - np.minimum(grid.amounts, largest)) / wealth, -1)
        with np.errstate(divide="ignore"):
            return -weighted_sum(grid.probabilities, np.expm1(exponent * np.log1p(change)))

    def read(grid: AmountGrid) -> Estimate:
        return _least(lambda premium: loss(grid, premium), least, largest)

    return claims.settled(read, reach=largest)


def _least(loss: Callable[[float], float], low: float, high: float) -> Estimate:
    """The least premium in the range at which the falling loss of utility is gone."""
    if loss(low) <= 0:
        return Estimate(low)
    return Estimate(high if loss(high) >= 0 else brentq(loss, low, high, xtol=1e-13 * high))
