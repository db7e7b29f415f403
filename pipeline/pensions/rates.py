"""A basis's rates by sex, year of birth, service and age, worked out once for a whole stage."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from thiele.pipeline.arrays import Bools, Floats
from thiele.pipeline.bases.assumptions import ULTIMATE, Assumptions, table_name
from thiele.pipeline.bases.steps import on_ladder
from thiele.schemas.bases import Basis
from thiele.schemas.pension_basis import WIDEST_AGE_GAP
from thiele.schemas.section import LAST_AGE

MORTALITIES = ("mortality", "active_mortality", "disabled_mortality", "spouse_mortality")
BOUNDS = {
    "disability": (0, 1),
    "turnover": (0, 1),
    "early_retirement": (0, 1),
    "married": (0, 1),
    "remarriage": (0, 1),
    "spouse_age_gap": (-WIDEST_AGE_GAP, WIDEST_AGE_GAP),
    "children": (0, 20),
    "child_age": (0, LAST_AGE),
    "salary_scale": (1e-9, 1e15),
}
"""Outside these a rate counts as lacking."""
COHORTS = LAST_AGE + 2 * WIDEST_AGE_GAP + 4
"""The years of birth that a member or a spouse can have."""


@dataclass(frozen=True)
class Grid:
    values: Floats
    """By sex, year of birth, years of service and age; an axis that does not matter has length 1.

    NaN is a rate that the basis lacks."""
    first_year: int
    table: str | None = None
    closed: Bools | None = None
    """Where mortality is 1 only because its table has ended."""

    def at(
        self, sex: ArrayLike, birth_year: ArrayLike, age: ArrayLike, service: ArrayLike = ULTIMATE
    ) -> Floats:
        _, cohorts, durations, ages = self.values.shape
        cohort = np.clip(np.subtract(birth_year, self.first_year), 0, cohorts - 1)
        place = (np.multiply(sex, cohorts) + cohort) * (durations * ages) + np.clip(
            age, 0, ages - 1
        )
        if durations > 1:
            place = place + np.clip(service, 0, durations - 1) * ages
        return np.asarray(self.values.take(place))

    def with_values(self, values: Floats) -> Self:
        return replace(self, values=values)


def grids_of(basis: Basis, assumptions: Assumptions, year: int) -> dict[str, Grid]:
    """Each rate by age of a basis, for lives that are valued in or just after `year`."""
    first_year = year - LAST_AGE - WIDEST_AGE_GAP - 2
    given = {key: getattr(basis, key) for key in (*MORTALITIES, *BOUNDS)}
    given |= {key: basis.mortality for key in MORTALITIES if given[key] is None}
    return {key: _grid(key, given[key], assumptions, first_year) for key in (*MORTALITIES, *BOUNDS)}


def _grid(key: str, rate: Any, assumptions: Assumptions, first_year: int) -> Grid:
    name = table_name(rate)
    cohorts = COHORTS if assumptions.depends_on_birth_year(rate) else 1
    durations = np.array([ULTIMATE])
    if name and key == "turnover":
        durations = np.arange(assumptions.tables[name].durations)
    sex, birth_year, service, age = np.meshgrid(
        [0, 1], first_year + np.arange(cohorts), durations, np.arange(LAST_AGE + 1), indexing="ij"
    )
    if key in MORTALITIES:
        closed = assumptions.closed(rate, sex, age, birth_year)
        return Grid(assumptions.mortality(rate, sex, age, birth_year), first_year, name, closed)
    if isinstance(rate, dict):
        values = on_ladder(rate, age)
    else:
        values = assumptions.rate(np.nan if rate is None else rate, sex, age, birth_year, service)
    if key in ("spouse_age_gap", "child_age"):
        values = np.floor(values + 0.5)
    low, high = BOUNDS[key]
    return Grid(np.where((values >= low) & (values <= high), values, np.nan), first_year, name)
