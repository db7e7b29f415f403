"""The individual model: independent lives, each of which claims a known amount or nothing."""

from dataclasses import dataclass, replace

import numpy as np
import polars as pl
from numpy.polynomial import Polynomial
from scipy import fft

from thiele.pipeline.arrays import Floats, Ints, compiled
from thiele.pipeline.caching import cached_property
from thiele.pipeline.risk import grid
from thiele.pipeline.risk.collective import Collective, Count
from thiele.pipeline.risk.figures import weighted_sum
from thiele.pipeline.risk.layers import Layers
from thiele.pipeline.risk.sizes import ListedSize
from thiele.pipeline.totals import sum_by


@dataclass(frozen=True, eq=False)
class Individual:
    amounts: Floats
    chances: Floats
    lives: Floats
    """Whole numbers."""

    @staticmethod
    def of(amounts: Floats, chances: Floats, counts: Floats) -> "Individual":
        """A count of 2.5 is two lives, and a third with half their chance of a claim."""
        whole = np.floor(counts)
        amounts = np.tile(amounts, 2)
        chances = np.concatenate([chances, chances * (counts - whole)])
        lives = np.concatenate([whole, np.ones_like(whole)])
        at_risk = (amounts > 0) & (chances > 0) & (lives > 0)
        return Individual(amounts[at_risk], chances[at_risk], lives[at_risk])

    @property
    def expected_count(self) -> float:
        return weighted_sum(self.lives, self.chances)

    @cached_property
    def size(self) -> ListedSize:
        return ListedSize.of(self.amounts, self.lives * self.chances)

    @property
    def collective(self) -> Collective:
        """The compound Poisson approximation, which has the same mean."""
        return Collective(Count(self.expected_count), self.size)

    @property
    def largest(self) -> float:
        return weighted_sum(self.lives, self.amounts)

    @cached_property
    def log_chance_of_none(self) -> float:
        with np.errstate(divide="ignore"):
            return weighted_sum(self.lives, np.log1p(-self.chances * (self.amounts > 0)))

    def part(self, layers: Layers) -> "Individual":
        return replace(self, amounts=layers(self.amounts))

    def cumulants(self, orders: int) -> Floats:
        """Each cumulant of a claim of 1 is q(1 − q) times the derivative of the one before."""
        of_one, powers, cumulants = Polynomial([0, 1]), self.lives, []
        for _ in range(orders):
            powers = powers * self.amounts
            cumulants.append(weighted_sum(powers, of_one(self.chances)))
            of_one = Polynomial([0, 1, -1]) * of_one.deriv()
        return np.array(cumulants)

    def log_mgf(self, r: float) -> float:
        exponent = r * self.amounts
        moderate = np.log1p(self.chances * np.expm1(np.minimum(exponent, 600)))
        return weighted_sum(self.lives, moderate + np.maximum(exponent - 600, 0))

    def grid(self, step: float, points: int) -> grid.AmountGrid:
        """Each amount is rounded to the nearest step, and the grid is shifted to keep the mean."""
        exact = step == self.size.unit
        steps = np.minimum(self.amounts / step, points)
        cells = np.rint(steps)
        lost = np.zeros_like(steps) if exact else (steps - cells) * step
        expected = self.lives * self.chances
        varying = expected * (1 - self.chances)
        spread = np.sqrt(weighted_sum(expected, cells**2))
        first = grid.first_point(weighted_sum(expected, cells), spread)
        alike = pl.DataFrame({"cell": cells, "chance": self.chances, "lives": self.lives})
        alike = sum_by(alike.filter(pl.col("cell") > 0), ["cell", "chance"], ["lives"])
        log_transform = _log_transform(points, *(column.to_numpy() for column in alike))
        return grid.AmountGrid(
            start=first * step + weighted_sum(expected, lost),
            step=step,
            probabilities=grid.probabilities_from(log_transform, points, first),
            mean=weighted_sum(expected, self.amounts),
            variance=weighted_sum(varying, (self.amounts - lost) ** 2),
            exact=exact,
            noise=1e-14 * (1 + self.expected_count),
            rounding=np.sqrt(weighted_sum(varying, lost**2)),
        )

    def simulate(self, random: np.random.Generator, paths: int) -> Floats:
        totals = np.zeros(paths)
        _add_deaths(totals, self.amounts, self.chances, self.lives, random)
        return totals


def _log_transform(points: int, cells: Floats, chances: Floats, lives: Floats) -> grid.Complex:
    """Σ lives·ln(1 − q + q·z^cell), by De Pril's series for the logarithm.

    Of 1 − q and the damped q·z^cell, the larger is taken out, and the series is in their ratio.
    """
    period = grid.PADDING * points
    with np.errstate(divide="ignore"):
        survival, death = np.log1p(-chances), np.log(chances) - grid.DAMPING / points * cells
    likely = death > survival
    ratios = np.exp(-np.maximum(np.abs(death - survival), 1e-7))
    series = np.zeros(period)
    _add_series(series, np.where(likely, -cells, cells).astype(np.int64), ratios, np.array(lives))
    shift = int((lives[likely] % period * cells[likely] % period).sum()) % period
    turns = np.arange(period // 2 + 1) * shift % period / period
    taken_out = weighted_sum(lives, np.maximum(death, survival)) - 2j * np.pi * turns
    return np.asarray(fft.rfft(series) + taken_out)


@compiled
def _add_series(series: Floats, cells: Ints, ratios: Floats, lives: Floats) -> None:
    """ln(1 + ratio·z^cell) = Σ −(−ratio)ᵏ/k·z^(k·cell), with powers of z wrapped round."""
    for row in range(len(cells)):
        term, k = lives[row] * ratios[row], 1
        while abs(term) > 1e-18 * ratios[row]:
            series[k * cells[row] % len(series)] += term / k
            term *= -ratios[row]
            k += 1


@compiled
def _add_deaths(
    totals: Floats, amounts: Floats, chances: Floats, lives: Floats, random: np.random.Generator
) -> None:
    """Lines up a row's lives path after path, and jumps from one death to the next."""
    for row in range(len(amounts)):
        force = -np.log1p(-chances[row])
        place = np.floor(-np.log1p(-random.random()) / force)
        while place < len(totals) * lives[row]:
            totals[int(place // lives[row])] += amounts[row]
            place += 1 + np.floor(-np.log1p(-random.random()) / force)
