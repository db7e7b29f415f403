"""Cumulants of the loss, and what random returns add to its variance."""

from typing import NamedTuple

import numpy as np

from thiele.pipeline.arrays import Floats
from thiele.pipeline.life.loss.chains import Chains
from thiele.pipeline.life.loss.recursions import ChainSteps, moments

CUMULANTS = ("mean", "variance", "third_cumulant", "fourth_cumulant")


def cumulants(chains: Chains) -> dict[str, Floats]:
    """For each row. Those of independent policies add up, so they carry the count."""
    each = np.arange(len(chains.mean))
    second, third, fourth = moments(chains.surprises)[each, 0, chains.steps.state, 2:].T
    # A certain loss has no spread, whatever rounding leaves of it.
    is_random = second > 1e-24 * np.abs(chains.steps.amount).max(axis=(1, 2)) ** 2
    unit = (chains.mean, *(is_random * np.array([second, third, fourth - 3 * second**2])))
    return {
        name: values[chains.chain] * chains.scale**power * chains.count
        for power, (name, values) in enumerate(zip(CUMULANTS, unit, strict=True), start=1)
    }


def shape(variance: Floats, third: Floats, fourth: Floats) -> dict[str, Floats]:
    """NaN where there is no spread to measure by."""
    spread = np.sqrt(np.where(variance > 1e-100, variance, np.nan))
    return {
        "std_dev": np.sqrt(variance),
        "skewness": third / spread**3,
        "excess_kurtosis": fourth / spread**4,
    }


class UnderRandomReturns(NamedTuple):
    flows: Floats
    """The expected payments by month from time 0, discounted."""
    added_variance: float
    """What the returns add to the variance that comes from the lives."""


def under_random_returns(chains: Chains, volatility: float) -> UnderRandomReturns:
    """The discount factor is D(t)·M(t), with M a lognormal martingale and E[M(t)²] = exp(σ²t).

    The loss is then the sum, over steps, of M's change times all that is still to be paid. These
    terms are uncorrelated, so each adds its own variance.
    """
    steps, (size, length) = chains.steps, chains.steps.chance.shape[:2]
    source, target, rest = steps.source, steps.target, chains.rest
    present = occupancy(steps)
    reached = present[:, :, source] * steps.chance
    late = steps.amount - chains.early[:, :, source]
    remaining = late + rest[:, 1:, target]
    mean = (reached * remaining).sum(axis=2, keepdims=True)
    later_variance = moments(chains.surprises, 2)[:, 1:, target, 2]
    variance = (reached * ((remaining - mean) ** 2 + later_variance)).sum(axis=2)
    variance += present[:, :, -1] * mean[:, :, 0] ** 2

    month = 12 * np.arange(1, length + 1) - chains.months_past[:, None]
    growth = np.diff(np.expm1(volatility**2 * month / 12), prepend=0.0)
    units, squares = (
        np.bincount(chains.chain, chains.count * chains.scale**p, size) for p in (1, 2)
    )
    flows = (reached * late).sum(axis=2)
    flows[:, :-1] += (present[:, 1:, :-1] * chains.early[:, 1:]).sum(axis=2)
    return UnderRandomReturns(
        np.bincount(month.ravel(), (flows * units[:, None]).ravel()).astype(np.float64),
        float((squares * (growth * variance).sum(axis=1)).sum()),
    )


def interest_variance(flows: Floats, volatility: float) -> float:
    """The variance of the expected loss given the returns, which all policies share."""
    remaining = np.cumsum(flows[::-1])[::-1]
    growth = np.diff(np.expm1(volatility**2 * np.arange(len(flows)) / 12), prepend=0.0)
    return float((growth * remaining**2).sum())


def occupancy(steps: ChainSteps) -> Floats:
    """By chain, step and state: the chance of being there at the step's start."""
    size, length = steps.chance.shape[:2]
    present = np.zeros((size, length, steps.states))
    present[np.arange(size), 0, steps.state] = 1.0
    for t in range(length - 1):
        present[:, t + 1, -1] = present[:, t, -1]
        for outcome, (source, target) in enumerate(zip(steps.source, steps.target, strict=True)):
            present[:, t + 1, target] += present[:, t, source] * steps.chance[:, t, outcome]
    return present
