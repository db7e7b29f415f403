"""The whole distribution of one policy's loss, and of a small portfolio's."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from thiele.pipeline.arrays import Floats
from thiele.pipeline.life.loss.chains import Chains

MOST_VALUES = 8192
"""Distinct losses in one state. With more, near ones that are unlikely are merged at their mean."""
GRID = 2**17
_REACH = 12
"""Standard deviations on each side of the mean that the grid covers, beside the largest losses."""


class Distribution(NamedTuple):
    loss: Floats
    """Rising."""
    chance: Floats

    @property
    def mean(self) -> float:
        return float((self.loss * self.chance).sum())

    def quantiles(self, levels: Floats) -> Floats:
        """The least loss that is not exceeded with at least each chance."""
        index = np.searchsorted(np.cumsum(self.chance), levels - 1e-11)
        return self.loss[np.minimum(index, len(self.loss) - 1)]


def distribution(chains: Chains, entry: int) -> Distribution:
    """Of one policy of a row: carries the loss so far forward, state by state."""
    steps, c = chains.steps, chains.chain[entry]
    certain = chains.mean[c] - chains.rest[c, 0, steps.state[c]]
    held = {int(steps.state[c]): Distribution(np.array([certain]), np.ones(1))}
    ended = []
    for t in range(steps.length[c]):
        arriving: dict[int, list[Distribution]] = {}
        for outcome, (source, target) in enumerate(zip(steps.source, steps.target, strict=True)):
            if source in held and (chance := steps.chance[c, t, outcome]) > 0:
                loss = held[source].loss + steps.amount[c, t, outcome]
                arriving.setdefault(target, []).append(
                    Distribution(loss, held[source].chance * chance)
                )
        ended += arriving.pop(-1, [])
        held = {state: _merged(parts) for state, parts in arriving.items()}
    loss, chances = _merged([*ended, *held.values()])
    return Distribution(loss * chains.scale[entry], chances)


def _merged(parts: list[Distribution]) -> Distribution:
    if len(parts) == 1:
        return parts[0]
    loss, chance = (np.concatenate(values) for values in zip(*parts, strict=True))
    order = np.flatnonzero(chance > 1e-300)
    order = order[np.argsort(loss[order], kind="stable")]
    loss, chance = loss[order], chance[order]
    if not len(loss):
        return Distribution(loss, chance)
    group = np.cumsum(np.diff(loss, prepend=loss[0]) > 1e-12 * np.abs(loss).max())
    if group[-1] >= MOST_VALUES:
        cell = np.floor((loss - loss[0]) / np.ptp(loss) * (MOST_VALUES - 1))
        likely = chance > 1 / MOST_VALUES
        apart = (np.diff(group, prepend=0) > 0) & (likely | np.append(False, likely[:-1]))
        group = np.cumsum((np.diff(cell, prepend=0) > 0) | apart)
    total = np.bincount(group, chance).astype(np.float64)
    return Distribution(np.bincount(group, chance * loss) / total, total)


def convolved(
    rows: Iterable[tuple[Distribution, int]], std_dev: float
) -> tuple[Distribution, float]:
    """The sum of so many policies of each row, on a grid that keeps each one's mean.

    With it comes the standard deviation of the noise that the grid adds, beyond a few of its steps.
    """
    rows = list(rows)
    if len(rows) == 1 and rows[0][1] == 1:
        return rows[0][0], 0.0
    largest = max(np.ptp(one.loss[one.chance > 1e-12]) for one, _ in rows)
    step = 2 * (_REACH * std_dev + 3 * largest) / GRID
    spectrum, anchor, mean = np.ones(GRID // 2 + 1, dtype=np.complex128), 0.0, 0.0
    noise = 0.0
    for one, count in rows:
        likeliest = one.loss[one.chance.argmax()]
        below, share = np.divmod((one.loss - likeliest) / step, 1)
        cell = below.astype(np.int64)
        mass = np.bincount(cell % GRID, one.chance * (1 - share), GRID)
        mass += np.bincount((cell + 1) % GRID, one.chance * share, GRID)
        noise += count * (one.chance * share * (1 - share)).sum()
        spectrum *= np.fft.rfft(mass) ** count
        anchor, mean = anchor + count * likeliest, mean + count * one.mean
    cells = round((mean - anchor) / step) + np.arange(-GRID // 2, GRID // 2)
    total = Distribution(anchor + cells * step, np.fft.irfft(spectrum)[cells % GRID].clip(0))
    return total, step * noise**0.5 * (noise > 9)
