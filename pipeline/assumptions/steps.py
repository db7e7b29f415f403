"""Values that change in steps: lists by policy year, and ladders."""

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike

from thiele.pipeline.arrays import Floats


def by_year(values: float | Sequence[float], years: int) -> Floats:
    """One value for each policy year from the first; the last entry repeats."""
    listed = np.atleast_1d(np.asarray(values, dtype=np.float64))
    return listed[np.minimum(np.arange(years), len(listed) - 1)]


def on_ladder(ladder: Mapping[int, float], at: ArrayLike) -> Floats:
    """Each value holds from its key on; before the first it is 0."""
    keys = sorted(ladder)
    values = np.array([0.0, *(ladder[key] for key in keys)])
    return np.asarray(values[np.searchsorted(keys, at, side="right")])
