"""The collective model: a random number of independent claims of one law."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.polynomial import polynomial
from scipy import special

from thiele.pipeline.arrays import Floats, Ints
from thiele.pipeline.risk import grid
from thiele.pipeline.risk.figures import weighted_sum
from thiele.pipeline.risk.layers import Layers
from thiele.pipeline.risk.sizes import Size

CLAIMS_AT_ONCE = 1 << 20


@dataclass(frozen=True)
class Count:
    """A number of claims N with the variance mean + contagion·mean².

    The contagion is 0 for Poisson's law, −1/trials for the binomial, and 1/shape for the negative
    binomial.
    """

    mean: float
    contagion: float = 0.0

    @property
    def largest(self) -> float:
        return round(-1 / self.contagion) if self.contagion < 0 else np.inf

    @property
    def odds(self) -> float:
        """contagion·mean, which for the binomial law is minus the probability."""
        return max(self.contagion * self.mean, -1.0)

    def log_pgf(self, excess: Any) -> Any:
        """ln E[zᴺ] at z = 1 + excess, real or complex."""
        if self.contagion == 0:
            return self.mean * excess
        logarithm = special.log1p(-self.odds * excess)
        return np.nan_to_num(logarithm, nan=np.nan, neginf=-1e3) / -self.contagion

    def sample(self, random: np.random.Generator, paths: int) -> Ints:
        if self.contagion < 0:
            return random.binomial(int(self.largest), -self.odds, paths)
        if self.contagion > 0:
            return random.poisson(random.gamma(1 / self.contagion, self.odds, paths))
        return random.poisson(self.mean, paths)

    def cumulants(self, moments: list[float]) -> Floats:
        """Of the sum of N claims with these moments, from the series of ln E[M(r)ᴺ]."""
        cumulants = np.full(len(moments), np.inf if self.mean else 0.0)
        known = int(np.isfinite(moments).sum())
        factorials = special.factorial(np.arange(1, known + 1))
        excess = np.append(0.0, moments[:known] / factorials)
        series, power = np.zeros(known + 1), np.ones(1)
        for order in range(1, known + 1):
            power = polynomial.polymul(power, excess)[: known + 1]
            series[: len(power)] += self.mean * self.odds ** (order - 1) / order * power
        cumulants[:known] = series[1:] * factorials
        if known > 1 and cumulants[1] < 1e-13 * self.mean * moments[1]:
            cumulants[1:] = 0  # A certain sum, but for rounding.
        return cumulants


@dataclass(frozen=True)
class Collective:
    count: Count
    size: Size

    @property
    def expected_count(self) -> float:
        return self.count.mean

    @property
    def largest(self) -> float:
        return (
            self.count.largest * self.size.largest if self.count.mean and self.size.largest else 0
        )

    @property
    def log_chance_of_none(self) -> float:
        return float(self.count.log_pgf(-self.size.chance_of_any))

    def part(self, layers: Layers) -> "Collective":
        return Collective(self.count, self.size.part(layers))

    def cumulants(self, orders: int) -> Floats:
        return self.count.cumulants([self.size.moment(order + 1) for order in range(orders)])

    def log_mgf(self, r: float) -> float:
        if not self.count.mean:
            return 0.0
        of_claim, chance = self.size.log_mgf(r), -self.count.odds
        if chance > 0 and of_claim > 600:
            return float(self.count.largest * (of_claim + np.log(chance)))
        if of_claim > 600 or self.count.odds * np.expm1(of_claim) >= 1:
            return np.inf
        return float(self.count.log_pgf(np.expm1(of_claim)))

    def grid(self, step: float, points: int) -> grid.AmountGrid:
        """Each claim is split between its two neighbours on the grid, so that it keeps its mean."""
        beyond = self.size.cells(step, points)[0]
        mean, square = (
            beyond.sum(),
            weighted_sum(np.arange(1, 2 * points, 2, dtype=np.float64), beyond),
        )
        spread = np.sqrt(self.count.mean * (square + max(self.count.odds, 0) * mean**2))
        first = grid.first_point(self.count.mean * mean, spread)
        # The claim's transform less 1 is (z − 1)·Σ P(Y > j)·zʲ, which keeps its digits near z = 1.
        turns = np.arange(grid.PADDING * points // 2 + 1) / grid.PADDING
        z_less_one = special.expm1(-(grid.DAMPING + 2j * np.pi * turns) / points)
        log_transform = self.count.log_pgf(z_less_one * grid.damped_transform(beyond))
        width = step * points
        cut = self.size.part(Layers.excess(width))
        cut_mean = cut.moment(1)
        moments = [step * mean + cut_mean, step**2 * square + cut.moment(2) + 2 * width * cut_mean]
        whole_mean, variance = self.count.cumulants(moments)
        return grid.AmountGrid(
            start=first * step,
            step=step,
            probabilities=grid.probabilities_from(log_transform, points, first),
            mean=whole_mean,
            variance=variance,
            exact=step == self.size.unit,
            noise=1e-14 * (1 + np.sqrt(self.count.mean)),
        )

    def simulate(self, random: np.random.Generator, paths: int) -> Floats:
        ends, totals = np.cumsum(self.count.sample(random, paths)), np.zeros(paths)
        for done in range(0, ends[-1], CLAIMS_AT_ONCE):
            claims = np.arange(done, min(done + CLAIMS_AT_ONCE, ends[-1]))
            path = np.searchsorted(ends, claims, side="right")
            added = np.bincount(path - path[0], self.size.sample(random, len(claims)))
            totals[path[0] : path[-1] + 1] += added
        return totals
