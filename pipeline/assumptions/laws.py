"""Laws of mortality as exact one-year rates."""

import numpy as np

from thiele.pipeline.arrays import Floats
from thiele.schemas.intake.sources import TableMeaning


def law_rates(law: TableMeaning, age: Floats) -> Floats:
    """1 − exp(−∫μ) over the year of each age."""
    if law.omega is not None:
        return 1 / np.maximum(law.omega - age, 1)
    if law.k is not None and law.n is not None:
        force = law.k * ((age + 1) ** (law.n + 1) - age ** (law.n + 1)) / (law.n + 1)
    else:
        assert law.b is not None and law.c is not None
        force = (law.a or 0.0) + law.b * law.c**age * (law.c - 1) / np.log(law.c)
    return np.asarray(-np.expm1(-force))
