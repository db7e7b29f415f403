"""The distribution of a year's claims on equally spaced amounts, by the fast Fourier transform.

The grid is a window: it starts where the distribution does, so that a large expected count costs no
points and nothing underflows. Claims are cut off at the window's width, which changes nothing
inside it. The transform would wrap what lies beyond the window round into it, so the window is
padded and the probabilities are damped exponentially beforehand.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from thiele.pipeline.arrays import Floats
from thiele.pipeline.caching import cached_property
from thiele.pipeline.risk.figures import weighted_sum
from thiele.pipeline.risk.layers import Layers

PADDING = 4
DAMPING = 6.0
"""Over one window. What wraps round has shrunk by exp(−PADDING·DAMPING)."""
LOWER_TAIL = 9.0
"""A sum of claims is this many spreads below its mean with a chance under exp(−81/2)."""
Complex = NDArray[np.complex128]


def damped_transform(sequence: Floats) -> Complex:
    points = len(sequence)
    return fft.rfft(sequence * np.exp(-DAMPING / points * np.arange(points)), PADDING * points)


def undamped(transform: Complex, points: int, first: int = 0) -> Floats:
    damped = np.roll(fft.irfft(transform), -first)[:points]
    return np.asarray(damped * np.exp(DAMPING / points * np.arange(points)))


def first_point(mean: float, spread: float) -> int:
    """Where the window starts; all three in steps."""
    return max(int(mean - LOWER_TAIL * spread), 0)


def probabilities_from(log_transform: Complex, points: int, first: int) -> Floats:
    return undamped(np.exp(log_transform + DAMPING / points * first), points, first)


@dataclass(frozen=True, eq=False)
class AmountGrid:
    start: float
    step: float
    probabilities: Floats
    mean: float
    variance: float
    """Both of the whole distribution, with what lies beyond the window."""
    exact: bool
    """Every claim is a multiple of the step."""
    noise: float
    """Of a cumulative probability, from floating-point arithmetic."""
    rounding: float = 0.0
    """The standard deviation of what was lost by rounding claims to the nearest step."""

    @cached_property
    def amounts(self) -> Floats:
        return self.start + self.step * np.arange(len(self.probabilities), dtype=np.float64)

    @cached_property
    def cumulative(self) -> Floats:
        """Added up in extended precision, where the machine has it."""
        added = np.cumsum(self.probabilities, dtype=np.longdouble).astype(np.float64)
        return np.maximum.accumulate(added.clip(0, 1))

    def quantile(self, level: float) -> float:
        """Unless the grid is exact, each point stands for the step around it."""
        point = min(int(np.searchsorted(self.cumulative, level)), len(self.amounts) - 1)
        if self.exact:
            return float(self.amounts[point])
        below = self.cumulative[point - 1] if point else 0.0
        inside = min((level - below) / max(self.cumulative[point] - below, 1e-300), 1.0)
        return max(float(self.amounts[point] + (inside - 0.5) * self.step), 0.0)

    def moment(self, layers: Layers, order: int = 1, about: float = 0.0) -> float:
        """E[(layers(S) − about)^order], of order 1 or 2. The top layer must start in the window.

        That layer's straight line has known moments, and the grid adds what differs below it.
        """
        top, share = layers.starts[-1], layers.top_share
        at_top = float(layers(top)) - about
        of_line = at_top**order
        if share > 0:
            of_line = (at_top + share * (self.mean - top)) ** order
            of_line += share**2 * self.variance if order == 2 else 0.0
        below = self.amounts[: np.searchsorted(self.amounts, top)]
        differs = (layers(below) - about) ** order - (at_top + share * (below - top)) ** order
        return float(of_line + weighted_sum(self.probabilities[: len(below)], differs))
