"""A figure with its numerical error, and what happens where there is none to give."""

from typing import NamedTuple

import numpy as np

from thiele.pipeline.arrays import Floats


class Estimate(NamedTuple):
    value: float
    error: float = 0.0


class NoFigure(Exception):
    """The figure does not exist, or cannot be computed. The message says why."""


def finite(value: float, moment: str) -> float:
    if not np.isfinite(value):
        raise NoFigure(f"the claims have no finite {moment}")
    return float(value)


def weighted_sum(weights: Floats, values: Floats) -> float:
    """Not by `@`, whose last digits depend on the number of threads."""
    return float((weights * values).sum())
