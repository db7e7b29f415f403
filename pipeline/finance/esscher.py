"""Prices by the Esscher transform, which weighs outcomes so that the asset earns the riskless rate.

Gerber and Shiu (1994) weigh by exp(h·X), with X the log return. A call is then worth
spot·P(X > κ; h + 1) − discounted strike·P(X > κ; h), where κ = ln(strike/spot).
"""

from collections.abc import Callable
from dataclasses import dataclass
from math import exp, expm1, floor, log, sqrt

import numpy as np
from scipy import optimize, special

from thiele.pipeline.arrays import Floats
from thiele.pipeline.finance.contract import Contract, NoPrice, OptionPrice, black_scholes

NORMAL_REACH = 12.0
GRID_POINTS = 400_001


@dataclass(frozen=True)
class Jumps:
    """A log return of upward jumps less `decline` a year."""

    decline: float
    parameter: Callable[[float], float]
    """The h at which the jumps alone let the price grow at a given continuous rate."""
    chance_above: Callable[[float, float, float], float]
    """That the jumps of so many years add up to more than a level, under a given h."""


def gamma(drift: float, volatility: float, skewness: float) -> Jumps:
    shape, decay = 4 / skewness**2, 2 / (volatility * skewness)
    return Jumps(
        shape / decay - drift,
        lambda growth: decay + 1 / expm1(-growth / shape),
        lambda years, level, h: float(special.gammaincc(shape * years, (decay - h) * level)),
    )


def poisson(drift: float, volatility: float, skewness: float) -> Jumps:
    size, intensity = skewness * volatility, 1 / skewness**2
    return Jumps(
        size * intensity - drift,
        lambda growth: log(growth / (intensity * expm1(size))) / size,
        lambda years, level, h: float(
            special.pdtrc(floor(level / size), intensity * exp(h * size) * years)
        ),
    )


def inverse_gaussian(drift: float, volatility: float, skewness: float) -> Jumps:
    """The jumps of a year have the moment generating function exp(a·(√b − √(b − z)))."""
    a, b = 3 * sqrt(6 * volatility / skewness**3), 3 / (2 * volatility * skewness)

    def parameter(growth: float) -> float:
        if growth >= a:
            raise NoPrice("no transform lifts this process to the riskless rate. Raise the drift")
        return b - (growth / a + a / growth) ** 2 / 4

    def chance_above(years: float, level: float, h: float) -> float:
        near, far = a * years / sqrt(2 * level), sqrt(2 * max(b - h, 0) * level)
        mirrored = exp(2 * near * far + special.log_ndtr(-near - far))
        return float(special.ndtr(near - far) - mirrored)

    return Jumps(3 * volatility / skewness - drift, parameter, chance_above)


PROCESSES = {"gamma": gamma, "poisson": poisson, "inverse_gaussian": inverse_gaussian}


def with_jumps(contract: Contract, jumps: Jumps) -> OptionPrice:
    if (growth := contract.rate + jumps.decline) <= 0:
        raise NoPrice(
            "even without a jump the asset earns the riskless rate, which is an arbitrage. "
            "Lower the drift or the skewness"
        )
    h = jumps.parameter(growth)
    level = log(contract.strike / contract.spot) + jumps.decline * contract.years
    strike = contract.strike * contract.discount
    if level <= 0 or contract.years == 0:
        call = max(contract.spot - strike, 0.0)
    else:
        received = contract.spot * jumps.chance_above(contract.years, level, h + 1)
        call = received - strike * jumps.chance_above(contract.years, level, h)
    price = call - contract.spot + strike if contract.is_put else call
    return OptionPrice(max(price, 0.0), esscher_parameter=h)


def normal(contract: Contract, drift: float | None) -> OptionPrice:
    """The transform moves only the mean, so the price is that of Black and Scholes."""
    price = float(black_scholes(contract, contract.variance))
    if drift is None or contract.variance == 0:
        return OptionPrice(price)
    h = (contract.rate - drift) * contract.years / contract.variance - 0.5
    return OptionPrice(price, esscher_parameter=h)


def by_final_price(contract: Contract, drift: float) -> OptionPrice:
    """Bühlmann's transform weighs the lognormal final price S by exp(h·S), with h ≤ 0."""
    if contract.variance == 0:
        return normal(contract, None)
    deviation, mean = sqrt(contract.variance), drift * contract.years
    premium = mean + contract.variance / 2 - contract.rate * contract.years
    if premium < -1e-12:
        raise NoPrice(
            "the asset is expected to earn less than the riskless rate, and weights that grow with "
            "a lognormal price have no sum. Raise the drift"
        )
    centre = (contract.rate * contract.years - mean) / deviation
    draws = centre + np.linspace(-1, 1, GRID_POINTS) * (NORMAL_REACH + deviation)
    relative = np.exp(deviation * (draws - centre))

    def weights(aversion: float) -> Floats:
        return np.asarray(special.softmax(-(draws**2) / 2 - aversion * relative))

    def surplus(aversion: float) -> float:
        return float((weights(aversion) * relative).sum() - 1)

    highest = 2 * (premium + 1) / contract.variance + 2
    aversion = optimize.brentq(surplus, 0, highest, xtol=1e-14) if surplus(0) > 0 else 0.0
    payoff = (weights(aversion) * contract.payoff(contract.forward * relative)).sum()
    return OptionPrice(
        float(contract.discount * payoff), esscher_parameter=-aversion / contract.forward
    )
