"""Discount factors from a flat rate or a curve of spot rates."""

from dataclasses import dataclass
from typing import Literal, Self

import numpy as np
from numpy.typing import ArrayLike

from thiele.pipeline.arrays import Floats


@dataclass(frozen=True)
class Curve:
    terms: Floats
    spots: Floats
    interpolation: Literal["log_linear", "step"] = "log_linear"

    @classmethod
    def flat(cls, rate: float) -> Self:
        return cls(np.zeros(1), np.array([rate]), "step")

    @property
    def flat_rate(self) -> float | None:
        """The one rate for all terms, where there is one."""
        return float(self.spots[0]) if np.ptp(self.spots) == 0 else None

    def discount(self, years: ArrayLike) -> Floats:
        """D(t). Before its first term, a step curve holds its first rate."""
        time = np.asarray(years, dtype=np.float64)
        if self.interpolation == "step" or self.flat_rate is not None:
            step = np.maximum(np.searchsorted(self.terms, time + 1e-12, side="right") - 1, 0)
            return np.asarray((1 + self.spots[step]) ** -time)
        later = self.terms > 0
        terms = np.append(0.0, self.terms[later])
        log_discount = -terms * np.append(0.0, np.log1p(self.spots[later]))
        last_slope = (log_discount[-1] - log_discount[-2]) / (terms[-1] - terms[-2])
        beyond = np.maximum(time - terms[-1], 0)
        return np.asarray(np.exp(np.interp(time, terms, log_discount) + last_slope * beyond))
