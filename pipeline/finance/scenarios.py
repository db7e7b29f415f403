"""Capital market scenarios under the risk-neutral measure, and their martingale test."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import polars as pl

from thiele.pipeline.arrays import Bools, Floats

QUADRATURE_POINTS = 16
MOST_STANDARD_ERRORS = 4.0
ROUNDING = 1e-4
"""A relative miss that a file's rounded figures can explain."""


@dataclass(frozen=True)
class Scenarios:
    """By step from the first, which is a year or a month, and by scenario."""

    deflators: Floats
    """What 1 at the year's end counts for today."""
    returns: Floats
    """What the assets earn in the year."""
    paired: bool = False
    """The second half mirrors the first, so that only pairs are independent."""

    @property
    def years(self) -> int:
        return len(self.deflators)

    @property
    def count(self) -> int:
        return int(self.deflators.shape[1])

    def mean_and_error(self, values: Floats) -> tuple[Floats, Floats]:
        """Over the scenarios, which are the last axis."""
        if self.paired:
            values = np.mean(np.split(values, 2, axis=-1), axis=0)
        return values.mean(axis=-1), values.std(axis=-1, ddof=1) / np.sqrt(values.shape[-1])

    def continued(self, discount: Floats) -> Self:
        """Up to the last year of D(0), D(1), …; added years earn its forward rates for certain."""
        known, years = self.years, len(discount) - 1
        if years <= known:
            return type(self)(self.deflators[:years], self.returns[:years], self.paired)
        later = discount[known:, None]
        deflators = self.deflators[-1] * later[1:] / later[0]
        returns = np.broadcast_to(later[:-1] / later[1:] - 1, deflators.shape)
        stacked = np.vstack([self.deflators, deflators]), np.vstack([self.returns, returns])
        return type(self)(*stacked, self.paired)


@dataclass(frozen=True)
class HullWhite:
    """The short rate is a drift fitted to the curve plus x, with dx = −a·x dt + σ dW.

    The asset earns the short rate, with lognormal shocks of its own.
    """

    mean_reversion: float
    rate_volatility: float
    asset_volatility: float
    correlation: float
    step: float = 1.0
    """In years."""

    def scenarios(self, discount: Floats, count: int, seed: int | tuple[int, int]) -> Scenarios:
        """For D at 0 and after each step. Steps are drawn from their exact law."""
        random, pairs, years = np.random.default_rng(seed), (count + 1) // 2, len(discount) - 1
        step, (lags, weights) = self.step, _quadrature(self.step)
        kernels = np.array([np.exp(-self.mean_reversion * lags), self._reach(lags)])
        loadings = np.linalg.cholesky((kernels[:, None] * kernels * weights).sum(axis=-1))
        deflators, returns = np.empty((2, years, 2 * pairs))
        level, integral, before = np.zeros(2 * pairs), np.zeros(2 * pairs), np.ones(2 * pairs)
        variance = 0.0
        for year in range(years):
            draws = random.standard_normal((3, pairs))
            first, second, own = np.hstack([draws, -draws])
            to_level = loadings[0, 0] * first
            to_integral = loadings[1, 0] * first + loadings[1, 1] * second
            integral = integral + level * self._reach(step) + self.rate_volatility * to_integral
            level = level * np.exp(-self.mean_reversion * step) + self.rate_volatility * to_level
            variance += (
                self.rate_volatility**2 * (weights * self._reach(year * step + lags) ** 2).sum()
            )
            deflators[year] = discount[year + 1] * np.exp(-integral - variance / 2)
            rate_shock = to_level + self.mean_reversion * to_integral
            shock = self.correlation * rate_shock + np.sqrt((1 - self.correlation**2) * step) * own
            excess = np.exp(self.asset_volatility * shock - self.asset_volatility**2 * step / 2)
            returns[year] = before / deflators[year] * excess - 1
            before = deflators[year]
        return Scenarios(deflators, returns, paired=True)

    def _reach(self, years: Floats | float) -> Floats:
        """B(t): what 1 in x adds to the integral of x over so many years."""
        speed = self.mean_reversion
        return np.asarray(-np.expm1(-speed * years) / speed if speed else years)


def _quadrature(years: float) -> tuple[Floats, Floats]:
    """Points and weights for an integral over so many years."""
    points, weights = np.polynomial.legendre.leggauss(QUADRATURE_POINTS)
    return (points + 1) / 2 * years, weights / 2 * years


def martingale_test(scenarios: Scenarios, discount: Floats) -> pl.DataFrame:
    """Today's value of a zero bond and of the asset, each over its price. Both should be 1."""
    bond, bond_error = scenarios.mean_and_error(scenarios.deflators / discount[1:, None])
    grown = np.cumprod(1 + scenarios.returns, axis=0)
    asset, asset_error = scenarios.mean_and_error(scenarios.deflators * grown)

    def passes(ratio: Floats, error: Floats) -> Bools:
        return np.abs(ratio - 1) <= MOST_STANDARD_ERRORS * error + ROUNDING

    return pl.DataFrame(
        {
            "year": np.arange(1, scenarios.years + 1),
            "bond": bond,
            "bond_error": bond_error,
            "asset": asset,
            "asset_error": asset_error,
            "passed": np.logical_and(passes(bond, bond_error), passes(asset, asset_error)),
        }
    )
