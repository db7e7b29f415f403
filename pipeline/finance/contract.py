"""An option with its market, and the Black–Scholes formula."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from thiele.pipeline.arrays import Floats
from thiele.pipeline.finance.lognormal import expected_deficit, expected_excess
from thiele.schemas.finance.option import OptionOptions


class OptionPrice(NamedTuple):
    price: float
    standard_error: float = 0.0
    paths: int | None = None
    esscher_parameter: float | None = None


class NoPrice(Exception):
    """The model has no price for these terms. The message says why, and what to change."""


@dataclass(frozen=True)
class Contract:
    is_put: bool
    spot: float
    strike: float
    years: float
    rate: float
    times: Floats
    """From 0 to expiry, the times at which the volatility changes."""
    variances: Floats
    """The variance of the log return from 0 to each of those times."""

    @classmethod
    def of(cls, options: OptionOptions) -> Self:
        given = options.volatility
        listed = given if isinstance(given, list | dict) else [given]
        ladder = sorted(listed.items()) if isinstance(listed, dict) else list(enumerate(listed))
        starts, levels = np.array([s for s in ladder if s[0] == 0 or s[0] < options.years]).T
        times = np.append(starts, options.years)
        variances = np.append(0.0, np.cumsum(levels**2 * np.diff(times)))
        terms = (options.spot, options.strike, options.years, options.rate)
        return cls(options.payoff == "put", *terms, times, variances)

    @property
    def variance(self) -> float:
        return float(self.variances[-1])

    @property
    def discount(self) -> float:
        return float(np.exp(-self.rate * self.years))

    @property
    def forward(self) -> float:
        return self.spot / self.discount

    def payoff(self, price: Floats) -> Floats:
        return np.maximum(self.strike - price if self.is_put else price - self.strike, 0.0)


def black_scholes(contract: Contract, variance: ArrayLike) -> Floats:
    """The price where the log return up to expiry has this variance."""
    expected = expected_deficit if contract.is_put else expected_excess
    return contract.discount * expected(contract.forward, contract.strike, variance)
