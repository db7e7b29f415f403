"""Option prices from seeded paths, in independent batches whose spread gives the standard error."""

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri
from scipy.stats import qmc

from thiele.pipeline.arrays import Floats
from thiele.pipeline.finance.contract import Contract, NoPrice, OptionPrice, black_scholes
from thiele.pipeline.finance.lognormal import expected_excess

BATCHES = 32
EDGE = 2.0**-40
"""Keeps a point off the faces of the unit cube, where its normal draw is infinite."""
MOST_MISSED = 0.02
"""The share of the asset's known mean by which paths may miss it."""
ENGINES: dict[str, Callable[..., qmc.QMCEngine]] = {
    "stratified": qmc.LatinHypercube,
    "sobol": qmc.Sobol,
    "halton": qmc.Halton,
}


@dataclass(frozen=True)
class Sampler:
    engine: str
    paths: int
    seed: int

    def normals(self, dimensions: int) -> Iterator[Floats]:
        """For each batch, standard normal draws by dimension and path."""
        for generator in np.random.default_rng(self.seed).spawn(BATCHES):
            points = ENGINES[self.engine](dimensions, rng=generator).random(self.paths // BATCHES)
            yield np.ascontiguousarray(ndtri(points.clip(EDGE, 1 - EDGE)).T)

    def priced(self, batch_means: Sequence[float]) -> OptionPrice:
        error = np.std(batch_means, ddof=1) / np.sqrt(BATCHES)
        return OptionPrice(max(float(np.mean(batch_means)), 0.0), float(error), self.paths)


def brownian_steps(normals: Floats) -> Floats:
    """Independent standard normal steps. The first draw fixes their sum, and later ones the detail.

    This Brownian bridge gives the evenest coordinates of a sequence the largest part of a path.
    """
    steps, draws = len(normals), iter(normals)
    path = np.zeros((steps + 1, *normals.shape[1:]))
    path[steps] = np.sqrt(steps) * next(draws)
    spans = deque([(0, steps)])
    while spans:
        start, end = spans.popleft()
        if end - start > 1:
            middle = (start + end) // 2
            weight = (middle - start) / (end - start)
            between = (1 - weight) * path[start] + weight * path[end]
            path[middle] = between + np.sqrt(weight * (end - middle)) * next(draws)
            spans += [(start, middle), (middle, end)]
    return np.diff(path, axis=0)


def european(contract: Contract, sampler: Sampler) -> OptionPrice:
    """Only the final price is drawn. A call counts in units of the asset, which bounds it."""
    deviation, strike = np.sqrt(contract.variance), contract.strike * contract.discount
    received, paid = (strike, contract.spot) if contract.is_put else (contract.spot, strike)
    means = []
    for (draws,) in sampler.normals(1):
        change = np.exp(deviation * draws - contract.variance / 2)
        means.append(np.maximum(received - paid * change, 0).mean())
    return sampler.priced(means)


def asian_call(contract: Contract, steps: int, sampler: Sampler) -> OptionPrice:
    """The call on the geometric mean has a formula, so only the difference from it is simulated."""
    times = np.linspace(0, contract.years, steps + 1)
    variances = np.interp(times, contract.times, contract.variances)
    centres = np.log(contract.spot) + contract.rate * times - variances / 2
    deviations = np.sqrt(np.diff(variances))
    later_share = np.arange(steps, 0, -1) / (steps + 1)
    log_variance = ((deviations * later_share) ** 2).sum()
    geometric_mean = np.exp(centres.mean() + log_variance / 2)
    known = float(expected_excess(geometric_mean, contract.strike, log_variance))
    means, averages = [], []
    for normals in sampler.normals(steps):
        moves = np.cumsum(deviations[:, None] * brownian_steps(normals), axis=0)
        logs = centres[:, None] + np.vstack([np.zeros_like(moves[0]), moves])
        arithmetic, geometric = np.exp(logs).mean(axis=0), np.exp(logs.mean(axis=0))
        difference = contract.payoff(arithmetic) - contract.payoff(geometric)
        means.append(contract.discount * (known + difference.mean()))
        averages.append(arithmetic.mean())
    missed = abs(np.mean(averages) / (contract.spot * np.exp(contract.rate * times).mean()) - 1)
    if missed > MOST_MISSED:
        raise NoPrice(
            f"the paths miss the asset's known mean price by {missed:.0%}, so this price would be "
            'wrong too. At this volatility and term, ask for more "paths"'
        )
    return sampler.priced(means)


def iterated_integral(
    contract: Contract, inner_volatility: Sequence[float], steps: int, sampler: Sampler
) -> OptionPrice:
    """Neuenschwander's (2000) Theorem 1: Black–Scholes, mixed over the variance σ²·∫a(t)² dt.

    From a = 1, each inner Brownian motion in turn replaces a by its integral ∫a dB. The k-th has
    the drift −(σ₁² + … + σₖ²)/2. Both integrals are taken by the trapezoid rule.
    """
    motions, step = len(inner_volatility), contract.years / steps
    drifts = -np.cumsum(np.square(inner_volatility)) / 2
    means = []
    for normals in sampler.normals(motions * steps):
        level = np.ones((steps + 1, normals.shape[1]))
        for index, (drift, volatility) in enumerate(zip(drifts, inner_volatility, strict=True)):
            shocks = brownian_steps(normals[index::motions])
            moves = drift * step + volatility * np.sqrt(step) * shocks
            level[1:] = np.cumsum((level[:-1] + level[1:]) / 2 * moves, axis=0)
            level[0] = 0
        mean_square = np.trapezoid(level**2, dx=1 / steps, axis=0)
        means.append(black_scholes(contract, contract.variance * mean_square).mean())
    return sampler.priced(means)
