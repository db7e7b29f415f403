"""Figures from the distribution of a year's claims, on a grid that is refined until they settle."""

from collections.abc import Callable
from functools import lru_cache
from math import comb

import numpy as np
from scipy.special import ndtri

from thiele.pipeline.arrays import Floats
from thiele.pipeline.caching import cached_property
from thiele.pipeline.risk.figures import Estimate, NoFigure, finite
from thiele.pipeline.risk.grid import LOWER_TAIL, AmountGrid
from thiele.pipeline.risk.layers import WHOLE, Layers
from thiele.pipeline.risk.model import ClaimsModel

FEWEST_POINTS, MOST_POINTS = 1 << 16, 1 << 20
SAFETY = 2.5
"""The error is at most this multiple of the change on halving the step, if it falls like √step."""
NEGLIGIBLE = 1e-3
"""A remote layer's figures need not be precise below this share of the expected claims."""
ROWS_SHOWN = 1000


class Exact:
    def __init__(self, model: ClaimsModel, tolerance: float) -> None:
        self.model, self.tolerance = model, tolerance
        self.chance_of_any = float(-np.expm1(model.log_chance_of_none))
        self._on_steps = lru_cache(maxsize=8)(model.grid)

    def quantile(self, level: float, layers: Layers = WHOLE) -> Estimate:
        """The least amount that layers(S) stays within with the chance `level`."""
        if self._is_nil(level):
            return Estimate(0.0)

        def read(grid: AmountGrid) -> Estimate:
            quantile, error = _quantile(grid, level)
            return Estimate(min(quantile, self.model.largest), error)

        value, error = self.settled(read, level)
        low, middle, high = layers([max(value - error, 0), value, value + error])
        return Estimate(float(middle), float(max(middle - low, high - middle)))

    def expected_shortfall(self, level: float, layers: Layers = WHOLE) -> Estimate:
        """The mean of layers(S) in the worst 1 − level of all years."""
        if layers.top_share > 0:
            finite(self.model.cumulants(1)[0], "mean")
        if self._is_nil(level):
            mean, error = self.mean(layers)
            return Estimate(mean / (1 - level), error / (1 - level))
        ceiling = float(layers(self.model.largest))
        layers = self._within_reach(layers, 1, 1 - level)

        def read(grid: AmountGrid) -> Estimate:
            quantile = float(layers(_quantile(grid, level).value))
            excess = max(grid.moment(layers.then(Layers.excess(quantile))), 0)
            blur = _rounding(grid, level) + grid.noise * grid.amounts[-1] / (1 - level)
            return Estimate(min(quantile + excess / (1 - level), ceiling), blur)

        return self.settled(read, level, layers.starts[-1])

    def mean(self, layers: Layers = WHOLE) -> Estimate:
        if layers.top_share > 0:
            mean = finite(self.model.cumulants(1)[0], "mean")
        if layers is WHOLE:
            return Estimate(mean)
        layers = self._within_reach(layers, 1)
        return self.settled(
            lambda grid: Estimate(max(grid.moment(layers), 0), grid.noise * layers.starts[-1]),
            reach=layers.starts[-1],
        )

    def std_dev(self, layers: Layers = WHOLE) -> Estimate:
        if layers.top_share > 0:
            variance = finite(self.model.cumulants(2)[1], "variance")
        if layers is WHOLE:
            return Estimate(variance**0.5)
        layers = self._within_reach(layers, 2)

        def read(grid: AmountGrid) -> Estimate:
            variance = max(grid.moment(layers, 2, about=grid.moment(layers)), 0)
            noise = grid.noise * layers.starts[-1] ** 2
            return Estimate(variance**0.5, (variance + noise) ** 0.5 - variance**0.5)

        return self.settled(read, reach=layers.starts[-1])

    def distribution(self, level: float) -> tuple[Floats, Floats]:
        """Amounts up to the quantile, few enough to show, and the chance of staying within each."""
        level = max(level, 1 - max(self.chance_of_any / 100, 1e-6))
        used = []

        def read(grid: AmountGrid) -> Estimate:
            used.append(grid)
            return Estimate(0.0 if self._is_nil(level) else grid.quantile(level))

        self.settled(read, level)
        grid = used[-1]
        first, last = np.searchsorted(grid.cumulative, [1e-9, level - grid.noise])
        first = 0 if first < ROWS_SHOWN else first
        stride = (last - first) // ROWS_SHOWN + 1
        shown = np.arange(first, last + stride, stride).clip(max=len(grid.amounts) - 1)
        return grid.amounts[shown] + (0 if grid.exact else grid.step / 2), grid.cumulative[shown]

    def settled(
        self, read: Callable[[AmountGrid], Estimate], level: float = 0.5, reach: float = 0.0
    ) -> Estimate:
        """What `read` finds on a grid that holds the quantile at `level` and the amount `reach`.

        Its error grows by what changes on halving the step. The finest grid is read last.
        """
        if not self.chance_of_any:
            return Estimate(
                read(AmountGrid(0.0, 1.0, np.ones(1), 0.0, 0.0, exact=True, noise=0.0)).value
            )
        width, points = self._width(level, reach), FEWEST_POINTS
        if reach and width > self._width(max(level, 0.99), 0.0) * MOST_POINTS / 256:
            raise NoFigure("one grid cannot hold both the usual year and so high an amount")
        for _ in range(60):
            coarse, fine = self._grid(width, points // 2), self._grid(width, points)
            if not (_holds(coarse, level, reach) and _holds(fine, level, reach)):
                width *= 2
                continue
            rough, (value, error) = read(coarse).value, read(fine)
            error += SAFETY * abs(value - rough)
            aim = self.tolerance * min(max(value, self._negligible(reach)), width)
            if fine.exact or error <= aim or points == MOST_POINTS:
                return Estimate(value, error)
            points *= 4
        raise NoFigure("it lies too far out in the tail to compute")

    def is_doubtful(self, figure: Estimate, layers: Layers = WHOLE) -> bool:
        """Its error is beyond the tolerance, or is not small beside the spread of the claims."""
        allowed = self.tolerance * max(figure.value, self._negligible(layers.starts[-1]))
        std_dev = self.model.cumulants(2)[1] ** 0.5
        return bool(figure.error > allowed or figure.error > std_dev > 0)

    def _negligible(self, reach: float) -> float:
        return NEGLIGIBLE * self.model.part(Layers.up_to(reach)).cumulants(1)[0] if reach else 0.0

    def _is_nil(self, level: float) -> bool:
        return self.chance_of_any <= (1 - level) * (1 + 1e-9)

    def _within_reach(self, layers: Layers, order: int, chance: float = 1.0) -> Layers:
        """Without layers that start too high to matter to a moment of this order.

        By Markov's inequality, E[S^order; S > d] is at most E[Sᵏ]/d^(k − order).
        """
        moments, reach = self._moments, self.model.largest
        if moments[1] > 0 and np.isfinite(moments[order + 1]):
            harmless = self.tolerance * chance * (NEGLIGIBLE * moments[1]) ** order
            bounds = ((moments[k] / harmless) ** (1 / (k - order)) for k in range(order + 1, 7))
            reach = min(reach, *bounds)
        kept = layers.starts <= reach
        return Layers(layers.starts[kept], layers.shares[kept])

    @cached_property
    def _moments(self) -> list[float]:
        """E[Sᵏ] from k = 0 to 6."""
        cumulants, moments = self.model.cumulants(6).tolist(), [1.0]
        for k in range(6):
            moments.append(sum(comb(k, j) * cumulants[j] * moments[k - j] for j in range(k + 1)))
        return moments

    def _grid(self, width: float, points: int) -> AmountGrid:
        unit = self.model.size.unit
        if unit and width <= unit * MOST_POINTS:
            return self._on_steps(unit, int(_power_of_two(max(width / unit, 64))))
        return self._on_steps(width / points, points)

    def _width(self, level: float, reach: float) -> float:
        """A guess from one large claim and the spread of the others, narrowed where it can be."""
        count, tail = self.model.expected_count, min(1 - level, self.chance_of_any) / 4
        large = self.model.size.exceeded_with(tail / count)
        others = self.model.part(Layers.up_to(large))
        mean, variance = others.cumulants(2)
        spread = max(variance, count * others.size.moment(2)) ** 0.5
        below = min(mean, LOWER_TAIL * spread)
        guess = below + (1 - ndtri(tail)) * variance**0.5 + large
        width = _power_of_two(max(guess, reach - (mean - below), 1e-100))
        while width > 1e-100 and not self._is_nil(level):
            grid = self._grid(width, FEWEST_POINTS // 2)
            needed = max(grid.quantile(level) + 8 * grid.step, reach)
            if grid.exact or 16 * needed > width:
                break
            width = _power_of_two(2 * needed)
        return width


def _power_of_two(amount: float) -> float:
    return float(2 ** np.ceil(np.log2(amount)))


def _holds(grid: AmountGrid, level: float, reach: float) -> bool:
    return bool(grid.cumulative[-2] >= level and grid.amounts[-1] >= reach)


def _rounding(grid: AmountGrid, level: float) -> float:
    return float((1 + abs(ndtri(level))) * grid.rounding)


def _quantile(grid: AmountGrid, level: float) -> Estimate:
    """A cumulative probability within the noise of the level has reached it."""
    noise = 100 * grid.noise
    value = grid.quantile(level - min(noise, 1e-6 * (1 - level)))
    error = 0.0 if grid.exact else grid.step + _rounding(grid, level)
    if noise > 1e-4 * (1 - level):
        error += grid.quantile(level + noise) - grid.quantile(level - noise)
    return Estimate(value, error)
