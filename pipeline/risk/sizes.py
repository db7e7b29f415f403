"""The size of one claim: listed amounts or a continuous law, whole or after a treaty."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.optimize import elementwise
from scipy.special import expit, logsumexp, roots_legendre

from thiele.pipeline.arrays import Floats
from thiele.pipeline.caching import cached_property
from thiele.pipeline.risk.figures import NoFigure, weighted_sum
from thiele.pipeline.risk.layers import WHOLE, Layers

FAR = 460
"""A law is integrated up to the claim that is exceeded with the chance exp(−FAR)."""
_PANELS = np.concatenate([np.arange(-36.0, 40), np.arange(40.0, FAR + 1, 4)])
_LANDMARKS = np.arange(-30, 40, 0.05)
"""Both are log-odds of a claim's not being exceeded."""


class Size(ABC):
    @property
    @abstractmethod
    def atoms(self) -> tuple[Floats, Floats]:
        """Amounts and weights whose weighted sums are expectations."""

    @property
    @abstractmethod
    def largest(self) -> float: ...

    @abstractmethod
    def part(self, layers: Layers) -> "Size": ...

    @abstractmethod
    def cells(self, step: float, points: int) -> tuple[Floats, Floats]:
        """For each j, the means over u from 0 to 1 of P(Y > (j + u)·step), and of u times it."""

    @abstractmethod
    def sample(self, random: np.random.Generator, number: int) -> Floats: ...

    @property
    def unit(self) -> float | None:
        """An amount of which every claim is a multiple."""
        return None

    @cached_property
    def chance_of_any(self) -> float:
        amounts, weights = self.atoms
        return min(float(weights[amounts > 0].sum()), 1.0)

    def exceeded_with(self, chance: float) -> float:
        """Roughly the claim that is exceeded with this chance."""
        amounts, weights = self.atoms
        beyond = np.searchsorted(np.cumsum(weights[::-1]), chance)
        return float(amounts[::-1][min(int(beyond), len(amounts) - 1)])

    def moment(self, order: int) -> float:
        """E[Y^order], which may be infinite."""
        amounts, weights = self.atoms
        return float(((amounts * weights ** (1 / order)) ** order).sum())

    def log_mgf(self, r: float) -> float:
        """ln E[exp(rY)], which may be infinite."""
        amounts, weights = self.atoms
        if r * amounts[-1] < 600:
            return float(np.log1p(weighted_sum(weights, np.expm1(r * amounts))))
        return float(logsumexp(r * amounts[weights > 0] + np.log(weights[weights > 0])))

    @property
    def mgf_radius(self) -> float:
        """E[exp(rY)] is infinite for any r above this."""
        return np.inf


def common_unit(amounts: Floats) -> float | None:
    """The greatest common divisor of amounts that have no more than four decimals."""
    for scale in (1, 100, 10_000):
        whole = np.rint(amounts * scale)
        if 0 < whole.max(initial=0) < 2**53 and np.allclose(amounts * scale, whole, 1e-13, 0):
            return float(np.gcd.reduce(whole.astype(np.int64))) / scale
    return None


@dataclass(frozen=True, eq=False)
class ListedSize(Size):
    amounts: Floats
    """In rising order."""
    chances: Floats

    @staticmethod
    def of(amounts: Floats, weights: Floats) -> "ListedSize":
        """Without any weight, the claim is 0."""
        if not (possible := weights > 0).any():
            return ListedSize(np.zeros(1), np.ones(1))
        distinct, index = np.unique(amounts[possible], return_inverse=True)
        added = np.bincount(index, weights[possible]).astype(np.float64, copy=False)
        return ListedSize(distinct, added / added.sum())

    @property
    def atoms(self) -> tuple[Floats, Floats]:
        return self.amounts, self.chances

    @property
    def largest(self) -> float:
        return float(self.amounts[-1])

    @cached_property
    def unit(self) -> float | None:
        return common_unit(self.amounts)

    def part(self, layers: Layers) -> "ListedSize":
        return ListedSize(layers(self.amounts), self.chances)

    def cells(self, step: float, points: int) -> tuple[Floats, Floats]:
        steps = np.minimum(self.amounts / step, points)
        steps = np.rint(steps) if step == self.unit else steps
        cell = steps.astype(np.int64)
        inside = steps - cell

        def by_cell(weights: Floats) -> Floats:
            return np.asarray(np.bincount(cell, weights, points + 1), dtype=np.float64)

        beyond = np.cumsum(by_cell(self.chances)[::-1])[::-1][1:]
        mean = beyond + by_cell(self.chances * inside)[:-1]
        return mean, (beyond + by_cell(self.chances * inside**2)[:-1]) / 2

    def sample(self, random: np.random.Generator, number: int) -> Floats:
        return random.choice(self.amounts, number, p=self.chances)


@dataclass(frozen=True, eq=False)
class Law:
    distribution: Any
    """One of SciPy's, frozen."""
    tail_index: float = np.inf
    """Moments of this order and above are infinite."""
    mgf_radius: float = 0.0
    log_mgf: Callable[[float], float] | None = None
    """In closed form, where there is one."""
    search: tuple[float, float] | None = None
    """Where SciPy's own quantiles fail far out, the range in which to search for them."""

    def at_log_odds(self, odds: Floats) -> Floats:
        """The quantile, from whichever end keeps its digits."""
        if self.search:
            low_end, high_end = np.log(self.search)
            found = elementwise.find_root(self._odds_above, (low_end, high_end), args=(odds,))
            return np.asarray(np.exp(found.x))
        low, high = odds[odds < 0], odds[odds >= 0]
        with np.errstate(over="ignore", divide="ignore"):
            claims = [self.distribution.ppf(expit(low)), self.distribution.isf(expit(-high))]
        return np.asarray(np.clip(np.concatenate(claims), 1e-300, 1e300))

    def _odds_above(self, log_claim: Floats, odds: Floats) -> Floats:
        claim = np.exp(log_claim)
        return np.asarray(self.distribution.logcdf(claim) - self.distribution.logsf(claim) - odds)

    @cached_property
    def landmarks(self) -> Floats:
        """Claims between which the distribution function is nearly straight."""
        return self.at_log_odds(_LANDMARKS)


def gauss_nodes(edges: Floats, order: int) -> tuple[Floats, Floats]:
    """Nodes and weights, a row for each interval between the edges."""
    nodes, weights = roots_legendre(order)
    half = np.diff(edges)[:, None] / 2
    return edges[:-1, None] + half * (1 + nodes), half * weights


@dataclass(frozen=True, eq=False)
class ContinuousSize(Size):
    law: Law
    layers: Layers = WHOLE

    @cached_property
    def atoms(self) -> tuple[Floats, Floats]:
        """Gauss's rule over the log-odds, which reaches far into either tail."""
        distribution, kinks = self.law.distribution, self.layers.starts
        with np.errstate(divide="ignore", over="ignore"):
            at_kinks = np.log(distribution.cdf(kinks)) - np.log(distribution.sf(kinks))
        edges = np.union1d(_PANELS, at_kinks.clip(_PANELS[0], _PANELS[-1]))
        odds, widths = (array.ravel() for array in gauss_nodes(edges, 16))
        return self.layers(self.law.at_log_odds(odds)), widths * expit(odds) * expit(-odds)

    @property
    def largest(self) -> float:
        return float(self.layers(self.law.distribution.support()[1]))

    def part(self, layers: Layers) -> "ContinuousSize":
        return replace(self, layers=self.layers.then(layers))

    def moment(self, order: int) -> float:
        index = self.law.tail_index
        if np.isinf(index) or self.layers.top_share == 0:
            return super().moment(order)
        if order >= index:
            return np.inf
        far = self.layers(self.law.at_log_odds(np.array([float(FAR)])))[0]
        beyond = (far * np.exp(-FAR / order)) ** order * index / (index - order)
        return super().moment(order) + float(beyond)

    @property
    def mgf_radius(self) -> float:
        return self.law.mgf_radius / self.layers.top_share if np.isinf(self.largest) else np.inf

    def log_mgf(self, r: float) -> float:
        if r >= self.mgf_radius:
            return np.inf
        if self.law.log_mgf and np.ptp(self.layers.shares) == 0:
            return self.law.log_mgf(r * self.layers.top_share)
        value, (amounts, weights) = super().log_mgf(r), self.atoms
        if amounts[-1] < self.largest and r * amounts[-1] + np.log(weights[-1]) > value - 30:
            raise NoFigure("it rests on claims too far out in the tail to compute")
        return value

    def cells(self, step: float, points: int) -> tuple[Floats, Floats]:
        marks = self.layers(np.append(self.law.landmarks, self.layers.starts)) / step
        edges = np.union1d(np.arange(points + 1.0), marks[marks < points])
        nodes, widths = gauss_nodes(edges, 2)
        with np.errstate(over="ignore", invalid="ignore", divide="ignore"):
            claims = self.layers.largest_claim_within(nodes * step)
            beyond = widths * self.law.distribution.sf(claims)
        cell = edges[:-1].astype(np.int64)
        mean, leaning = (
            np.asarray(np.bincount(cell, values.sum(axis=1), points), dtype=np.float64)
            for values in (beyond, beyond * (nodes - cell[:, None]))
        )
        return mean, leaning

    def sample(self, random: np.random.Generator, number: int) -> Floats:
        return self.layers(self.law.distribution.rvs(number, random_state=random))
