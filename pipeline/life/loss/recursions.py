"""Backward recursions over a chain: its mean, its moments and its generating function."""

from math import comb
from typing import NamedTuple

import numpy as np

from thiele.pipeline.arrays import Floats, Ints, compiled

ORDER = 4
"""The highest moment."""
_BINOMIAL = np.array([[comb(p, k) for k in range(ORDER + 1)] for p in range(ORDER + 1)], float)


class ChainSteps(NamedTuple):
    """The outcomes of a step are the moves, and then staying in each state.

    Results by state have one state more, the last, for a policy that has ended: target −1.
    """

    chance: Floats
    """By chain, step and outcome, given its source."""
    amount: Floats
    """Likewise: all that the step pays, discounted to time 0."""
    source: Ints
    target: Ints
    state: Ints
    """By chain: at time 0."""
    length: Ints

    @property
    def states(self) -> int:
        return int(self.source.max()) + 2


def moments(steps: ChainSteps, order: int = ORDER) -> Floats:
    """By chain, step, state and power from 0: the moments of the amounts from that step on."""
    chains, length = steps.chance.shape[:2]
    result = np.zeros((chains, length + 1, steps.states, order + 1))
    result[..., 0] = 1.0
    _moments(steps, _BINOMIAL, result)
    return result


def expected_rest(steps: ChainSteps) -> Floats:
    return moments(steps, 1)[..., 1]


@compiled
def _moments(steps: ChainSteps, binomial: Floats, out: Floats) -> None:
    """Mᵢᵖ(t) = Σⱼ pᵢⱼ Σₖ C(p, k)·amountᵢⱼᵏ·Mⱼᵖ⁻ᵏ(t+1)."""
    for c in range(len(steps.length)):
        for t in range(steps.length[c] - 1, -1, -1):
            for outcome in range(len(steps.source)):
                i, j = steps.source[outcome], steps.target[outcome]
                for p in range(1, out.shape[3]):
                    weight, total = steps.chance[c, t, outcome], 0.0
                    for k in range(p + 1):
                        total += binomial[p, k] * weight * out[c, t + 1, j, p - k]
                        weight *= steps.amount[c, t, outcome]
                    out[c, t, i, p] += total


def log_generating(
    steps: ChainSteps, chain: Ints, tilt: Floats, count: Floats, points: int
) -> Floats:
    """Σ count·ln E[exp(n·tilt·sum of amounts)] over rows, for n = 1 … points."""
    total = np.zeros(points)
    now, later = np.zeros((2, steps.states, points))
    _log_generating(steps, chain, tilt, count, now, later, total)
    return total


@compiled
def _log_generating(
    steps: ChainSteps,
    chain: Ints,
    tilt: Floats,
    count: Floats,
    now: Floats,
    later: Floats,
    out: Floats,
) -> None:
    """φᵢ(t) = Σⱼ pᵢⱼ·exp(θ·amountᵢⱼ)·φⱼ(t+1). It carries φ − 1, which keeps its digits."""
    for row in range(len(chain)):
        c = chain[row]
        if count[row] == 0:
            continue
        later.fill(0.0)
        for t in range(steps.length[c] - 1, -1, -1):
            now.fill(0.0)
            for outcome in range(len(steps.source)):
                chance = steps.chance[c, t, outcome]
                if chance > 0:
                    i, j = steps.source[outcome], steps.target[outcome]
                    once, gain = np.expm1(tilt[row] * steps.amount[c, t, outcome]), 0.0
                    for n in range(len(out)):
                        gain = gain * (1 + once) + once
                        now[i, n] += chance * (gain + later[j, n] + gain * later[j, n])
            now, later = later, now
        for n in range(len(out)):
            out[n] += count[row] * np.log1p(later[steps.state[c], n])
