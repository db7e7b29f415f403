"""The Cramér–Lundberg model: capital, a steady premium, and claims that come as a Poisson process.

The premium is (1 + loading) times the expected claims.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq, minimize_scalar
from scipy.special import logsumexp

from thiele.pipeline.arrays import Floats
from thiele.pipeline.caching import cached_property
from thiele.pipeline.risk import grid
from thiele.pipeline.risk.exact import SAFETY
from thiele.pipeline.risk.figures import Estimate, NoFigure
from thiele.pipeline.risk.layers import Layers
from thiele.pipeline.risk.sizes import Size

POINTS = (1 << 12, 1 << 15, 1 << 18, 1 << 20)
TOLERANCE = 1e-5
NOISE = 1e-7
"""Both are shares of the probability."""
LEAST_PROBABILITY = 1e-150
DRAWS_AT_ONCE = 1 << 20


@dataclass(frozen=True)
class Surplus:
    size: Size
    loading: float

    @cached_property
    def mean(self) -> float:
        return self.size.moment(1)

    def _need_loading(self) -> None:
        if self.loading <= 0:
            raise NoFigure("without a positive loading ruin is certain, whatever the capital")

    def _exponential_premium(self, r: float) -> float:
        """(E[exp(rY)] − 1)/r, for each expected claim."""
        return float(np.expm1(min(self.size.log_mgf(r), 300))) / r

    @cached_property
    def adjustment_coefficient(self) -> float:
        """The R > 0 with E[exp(RY)] = 1 + (1 + loading)·mean·R."""
        self._need_loading()
        if self.size.mgf_radius == 0:
            raise NoFigure("the claims have too heavy a tail for an adjustment coefficient")

        def gap(r: float) -> float:
            return self._exponential_premium(r) / self.mean - (1 + self.loading)

        bound = 2 * self.loading * self.mean / self.size.moment(2)
        high = min(bound * 1.001, self.size.mgf_radius * (1 - 1e-14))
        if gap(high) < 0:
            raise NoFigure("the claims have no adjustment coefficient at so high a loading")
        return float(brentq(gap, high * 1e-12, high, xtol=1e-300, rtol=1e-13, maxiter=500))

    def probability(self, capital: float) -> Estimate:
        """ψ(capital), of ruin at any time, on a grid that is refined until it settles."""
        if self.loading <= 0 or capital < 1e-14 * self.mean:
            return Estimate(1 / (1 + max(self.loading, 0)))
        if self._lundberg_exponent(capital) > -np.log(LEAST_PROBABILITY):
            return Estimate(0.0, LEAST_PROBABILITY)
        for points in POINTS:
            rough, value = (self._on_grid(capital, n) for n in (points // 2, points))
            if (error := SAFETY * abs(value - rough)) <= max(TOLERANCE * value, LEAST_PROBABILITY):
                break
        return Estimate(value, error + NOISE * value)

    def _lundberg_exponent(self, capital: float) -> float:
        try:
            return self.adjustment_coefficient * capital
        except NoFigure:
            return 0.0

    def _on_grid(self, capital: float, points: int) -> float:
        """By Pollaczek and Khinchine: the capital falls to a new low with the chance
        1/(1 + loading) each time, by an amount with the density P(Y > y)/mean."""
        step = capital / (points - 0.5)
        beyond, leaning = self.size.cells(step, points)
        outside = self.size.part(Layers.excess(step * points)).moment(1) / step
        # The grid's own mean, since the least difference would tell against a small loading.
        scale = 1 / (beyond.sum() + outside) / (1 + self.loading)
        falls = scale * (beyond - leaning + np.append(0, leaning[:-1]))
        further = scale * (leaning + np.append(np.cumsum(beyond[:0:-1])[::-1], 0) + outside)
        with np.errstate(divide="ignore"):
            log_falls, log_further = np.log(falls), np.log(further)
        # Growing both at the rate at which ψ decays keeps the digits of a tiny probability.
        place = np.arange(points) / (points - 1)
        growth = _root_above_zero(lambda rate: float(logsumexp(log_falls + rate * place)))
        further_z, falls_z = (
            grid.damped_transform(np.exp(logs + growth * place))
            for logs in (log_further, log_falls)
        )
        grown = grid.undamped(further_z / (1 - falls_z), points)[-1]
        return float(np.clip(grown * np.exp(-growth), 0, 1 / (1 + self.loading)))

    def capital_for(self, target: float) -> Estimate:
        """The least capital whose probability of ruin is no more than the target."""
        self._need_loading()
        if target >= self.probability(0).value:
            return Estimate(0.0)

        def gap(capital: float) -> float:
            return float(np.log(max(self.probability(capital).value, LEAST_PROBABILITY) / target))

        low, high = 0.0, self.mean
        while gap(high) > 0:
            low, high = high, high * 8
            if high > 1e15 * self.mean:
                raise NoFigure("the tail is so heavy that no conceivable capital is enough")
        capital = brentq(gap, low, high, xtol=1e-12 * high, rtol=1e-9)
        slope = -gap(capital * 1.01) / (capital * 0.01)
        return Estimate(capital, self.probability(capital).error / target / slope)

    def deepest_falls(self, claims: float, random: np.random.Generator, paths: int) -> Floats:
        """How far each path gets below its start, in the time of so many expected claims."""
        time, paid, deepest = np.zeros((3, paths))
        while len(running := np.flatnonzero(time < claims)[:DRAWS_AT_ONCE]):
            shape = len(running), min(DRAWS_AT_ONCE // len(running), int(claims) + 1)
            times = time[running, None] + random.standard_exponential(shape).cumsum(axis=1)
            sizes = self.size.sample(random, times.size).reshape(shape)
            sums = paid[running, None] + sizes.cumsum(axis=1)
            falls = np.where(times <= claims, sums - (1 + self.loading) * self.mean * times, 0)
            deepest[running] = np.maximum(deepest[running], falls.max(axis=1))
            time[running], paid[running] = times[:, -1], sums[:, -1]
        return np.sort(deepest)

    def retaining(self, layers: Layers, reinsurer_loading: float) -> "Surplus":
        """The same with a part of each claim, and the premium left after paying for the rest."""
        size = self.size.part(layers)
        kept = size.moment(1)
        margin = self.loading * self.mean - reinsurer_loading * (self.mean - kept)
        return Surplus(size, margin / kept)

    def _need_dearer(self, reinsurer_loading: float) -> None:
        self._need_loading()
        if reinsurer_loading <= self.loading:
            raise NoFigure("reinsurance costs no more than the premium, so ceding all is safest")

    def best_share(self, reinsurer_loading: float) -> float:
        """The share of each claim to retain for the largest adjustment coefficient."""
        self._need_dearer(reinsurer_loading)

        def cost(share: float) -> float:
            return -self.retaining(Layers.share(share), reinsurer_loading).adjustment_coefficient

        bounds = 1 - self.loading / reinsurer_loading, 1.0
        best = minimize_scalar(cost, bounds=bounds, method="bounded", options={"xatol": 1e-9})
        return 1.0 if cost(1.0) <= best.fun else float(best.x)

    def best_retention(self, reinsurer_loading: float) -> float:
        """Under excess of loss. At the best retention M, exp(R·M) = 1 + the reinsurer's loading."""
        self._need_dearer(reinsurer_loading)

        def gap(multiple: float) -> float:
            if multiple == 0:
                return self.loading - reinsurer_loading
            retention = multiple * self.mean
            kept = self.retaining(Layers.up_to(retention), reinsurer_loading)
            needed = kept._exponential_premium(np.log1p(reinsurer_loading) / retention)
            return ((1 + kept.loading) * kept.mean - needed) / self.mean

        return min(_root_above_zero(gap) * self.mean, self.size.largest)


def _root_above_zero(rising: Callable[[float], float]) -> float:
    if rising(0.0) >= 0:
        return 0.0
    low, high = 0.0, 1.0
    while rising(high) < 0:
        low, high = high, high * 4
        if high > 1e15:
            raise NoFigure("it lies too far out in the tail to compute")
    return float(brentq(rising, low, high, rtol=1e-10))
