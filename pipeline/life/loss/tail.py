"""The upper tail of a portfolio's loss, from K(θ) = ln E[exp(θ·(L − E[L]))]."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np

from thiele.pipeline.arrays import Floats

POINTS = 32
_MOST_PASSES = 12
_MOST_DOUBLINGS = 2


@dataclass(frozen=True)
class LossTail:
    """Amounts are in standard deviations above the mean."""

    tilt: Floats
    """θ, in equal steps from the first."""
    log_generating: Floats

    @classmethod
    def reaching(cls, level: float, evaluate: Callable[[float], Floats]) -> Self:
        """`evaluate` gives K at 1 … POINTS times a step, which is fitted to the level."""
        needed = 1 - np.log1p(-level)
        step, doublings = 1.5 * np.sqrt(2 * needed) / POINTS, 0
        for _ in range(_MOST_PASSES):
            tilt, values = step * np.arange(1, POINTS + 1), evaluate(step)
            with np.errstate(invalid="ignore", over="ignore"):
                exponent = (tilt - step) * np.diff(values, prepend=0.0) / step - np.append(
                    0.0, values[:-1]
                )
            beyond = np.flatnonzero(~(exponent < needed) | ~np.isfinite(values))
            if len(beyond) and beyond[0] < POINTS // 3:
                step, doublings = step * (beyond[0] + 1) / POINTS, _MOST_DOUBLINGS
            elif not len(beyond) and doublings < _MOST_DOUBLINGS:
                step, doublings = 2 * step, doublings + 1
            else:
                break
        finite = np.logical_and.accumulate(np.isfinite(values))
        return cls(tilt[finite], values[finite])

    def cramer_bound(self, amounts: Floats) -> Floats:
        """P(L ≥ a) ≤ exp(K(θ) − θa) for every θ ≥ 0; the least over those at hand."""
        exponent = self.log_generating - self.tilt * amounts[:, None]
        return np.asarray(np.exp(exponent.min(axis=1, initial=0.0)))

    def cramer_quantiles(self, levels: Floats) -> Floats:
        """The least amount whose bound is 1 − level."""
        amounts = (self.log_generating - np.log1p(-levels)[:, None]) / self.tilt
        return np.asarray(amounts.min(axis=1))

    def saddlepoint_quantiles(self, levels: Floats) -> Floats:
        """P(L ≤ K′) ≈ Φ(w + ln(u/w)/w), with w² = 2(θK′ − K) and u = θ√K″ (Barndorff-Nielsen)."""
        from scipy.interpolate import make_interp_spline
        from scipy.special import ndtri

        smooth = make_interp_spline(
            np.append(0.0, self.tilt), np.append(0.5, self.log_generating / self.tilt**2), k=5
        )
        tilt = np.linspace(0, self.tilt[-1], 2001)[1:]
        g, slope, curvature = (smooth(tilt, derivative) for derivative in range(3))
        amount = 2 * tilt * g + tilt**2 * slope
        with np.errstate(invalid="ignore", divide="ignore"):
            w = np.sqrt(2 * (tilt * amount - tilt**2 * g))
            u = tilt * np.sqrt(2 * g + 4 * tilt * slope + tilt**2 * curvature)
            normal = np.fmax.accumulate(np.nan_to_num(w + np.log(u / w) / w, nan=-10.0))
        found = np.interp(ndtri(levels), normal, amount)
        return np.asarray(np.minimum(found, self.cramer_quantiles(levels)))
