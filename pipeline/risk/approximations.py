"""Quantile and expected shortfall from the cumulants alone, or from simulated years."""

from math import factorial
from typing import NamedTuple

import numpy as np
from numpy.polynomial import HermiteE
from scipy import optimize, stats

from thiele.pipeline.arrays import Floats
from thiele.pipeline.risk.figures import Estimate, NoFigure, finite

FEWEST_PATHS_BEYOND = 10
_NAMES = ("mean", "variance", "third moment", "fourth moment", "fifth moment", "sixth moment")


class TailMeasures(NamedTuple):
    quantile: float
    expected_shortfall: float


def standardised(cumulants: Floats, order: int) -> float:
    """The skewness at order 3, the excess kurtosis at order 4."""
    cumulant = finite(cumulants[order - 1], _NAMES[order - 1])
    if cumulants[1] <= 0:
        raise NoFigure("the claims do not vary")
    with np.errstate(all="ignore"):
        return finite(cumulant / cumulants[1] ** (order / 2), _NAMES[order - 1])


def _in_money(cumulants: Floats, quantile: float, shortfall: float) -> TailMeasures:
    std_dev = finite(cumulants[1], "variance") ** 0.5
    return TailMeasures(cumulants[0] + std_dev * quantile, cumulants[0] + std_dev * shortfall)


def normal(cumulants: Floats, level: float) -> TailMeasures:
    z = stats.norm.ppf(level)
    return _in_money(cumulants, z, stats.norm.pdf(z) / (1 - level))


def shifted_gamma(cumulants: Floats, level: float) -> TailMeasures:
    """The gamma law, shifted, that has the same mean, variance and skewness."""
    if (skewness := standardised(cumulants, 3)) < 1e-6:
        raise NoFigure("it needs a positive skewness")
    shape = 4 / skewness**2
    quantile = stats.gamma.isf(1 - level, shape)
    above_mean = shape * stats.gamma.sf(quantile, shape + 1) / (1 - level) - shape
    if quantile < 1e-300:
        above_mean = shape * level / (1 - level)
    return _in_money(cumulants, (quantile - shape) / shape**0.5, above_mean / shape**0.5)


def edgeworth_terms(cumulants: Floats, order: int) -> Floats:
    """b₃ and on, in the density φ(z)·(1 + Σ bₖ·Heₖ(z)) of the standardised claims."""
    terms = np.array([standardised(cumulants, k) / factorial(k) for k in range(3, order + 1)])
    terms[3:] += terms[0] ** 2 / 2
    return terms


def edgeworth(cumulants: Floats, level: float, order: int) -> TailMeasures:
    terms = edgeworth_terms(cumulants, order)
    in_tail, in_excess = HermiteE([0, 0, *terms]), HermiteE([0, *terms])

    def gap(z: Floats | float) -> Floats:
        return np.asarray(stats.norm.sf(z) + stats.norm.pdf(z) * in_tail(z) - (1 - level))

    trials = np.linspace(-20, 20, 8001)
    crossings = np.flatnonzero(np.diff(gap(trials) > 0))
    if len(crossings) == 1:
        low, high = trials[crossings[0] :][:2]
        z = optimize.brentq(lambda z: float(gap(z)), low, high, xtol=1e-13)
        excess = stats.norm.pdf(z) * (1 + in_excess(z)) - z * stats.norm.sf(z)
        if excess > 0:
            return _in_money(cumulants, z, z + excess / (1 - level))
    raise NoFigure("the claims are so far from normal that the series is no distribution")


def simulated_quantile(years: Floats, level: float) -> Estimate:
    """Of sorted years. The standard error is a quarter of the range over ±2 of the rank's own."""
    paths = len(years)
    if paths * min(level, 1 - level) < FEWEST_PATHS_BEYOND * (1 - 1e-9):
        needed = FEWEST_PATHS_BEYOND / min(level, 1 - level)
        raise NoFigure(f"it needs at least {needed:,.0f} paths")
    rank = int(np.ceil(paths * level - 1e-6)) - 1
    margin = int(np.ceil(2 * np.sqrt(paths * level * (1 - level))))
    return Estimate(float(years[rank]), float(years[rank + margin] - years[rank - margin]) / 4)


def simulated_shortfall(years: Floats, level: float) -> Estimate:
    quantile = simulated_quantile(years, level).value
    excess = np.maximum(years - quantile, 0) / (1 - level)
    return Estimate(
        quantile + float(excess.mean()), float(excess.std(ddof=1) / np.sqrt(len(years)))
    )
