"""A basis's rates by sex, year of birth, service and age, worked out once for a whole stage."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from thiele.pipeline.arrays import Bools, Floats
from thiele.pipeline.assumptions.assumptions import ULTIMATE, Assumptions, table_name
from thiele.pipeline.assumptions.rate_table import RateTable
from thiele.pipeline.assumptions.steps import on_ladder
from thiele.pipeline.pensions.payments import LIFE_RATES
from thiele.schemas.assumptions.bases import Basis
from thiele.schemas.assumptions.pension_basis import WIDEST_AGE_GAP
from thiele.schemas.assumptions.rates import TableRate
from thiele.schemas.section import LAST_AGE
from thiele.schemas.tracing import peek, used_if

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
class RateGrid:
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


@dataclass(frozen=True)
class Rates:
    """The rates by age of one basis. Each is read when it is first asked for."""

    basis: Basis
    assumptions: Assumptions
    first_year: int
    """The earliest year of birth."""
    _grids: dict[str, RateGrid] = field(default_factory=dict)
    _stacked: dict[frozenset[str], Floats] = field(default_factory=dict)

    @classmethod
    def of(cls, basis: Basis, assumptions: Assumptions, year: int) -> Self:
        """For lives that are valued in or just after `year`."""
        return cls(basis, assumptions, year - LAST_AGE - WIDEST_AGE_GAP - 2)

    def on(self, basis: Basis) -> "Rates":
        return Rates(basis, self.assumptions, self.first_year)

    def __getitem__(self, key: str) -> RateGrid:
        if key not in self._grids:
            self._grids[key] = _grid(key, self._given(key), self.assumptions, self.first_year)
        return self._grids[key]

    def _given(self, key: str) -> Any:
        if key == "salary_scale":
            return self._salary_scale()
        rate = getattr(self.basis, key)
        return self.basis.mortality if rate is None and key in MORTALITIES else rate

    def _salary_scale(self) -> Any:
        """Only the ratios of its levels count, so one level for all ages or a factor is idle."""
        if not table_name(level := peek(self.basis, "salary_scale")):
            used_if(level == 1, self.basis, "salary_scale")  # So an exception does without a scale.
            return 1.0
        scale = self.basis.salary_scale
        if isinstance(scale, TableRate) and not scale.add:
            return scale.model_copy(update={"factor": 1.0})
        return scale

    def all(self) -> dict[str, RateGrid]:
        return {key: self[key] for key in (*MORTALITIES, *BOUNDS)}

    def with_grids(self, grids: Mapping[str, RateGrid]) -> Self:
        return replace(self, _grids={**self._grids, **grids}, _stacked={})

    def stacked(self, needed: frozenset[str]) -> Floats:
        """What the compiled loop reads, by sex, year of birth, kind of rate and age."""
        if needed not in self._stacked:
            nil = np.zeros((2, 1, LAST_AGE + 1))
            grids = (self[key].values[:, :, 0] if key in needed else nil for key in LIFE_RATES)
            self._stacked[needed] = np.ascontiguousarray(np.stack(np.broadcast_arrays(*grids), 2))
        return self._stacked[needed]


def _runs_by_service(key: str, table: RateTable) -> bool:
    """Beside ages, the durations of disability or retirement might be those of a select table."""
    if key in ("disability", "early_retirement"):
        at_first_age = np.broadcast_to(table.rates[:, :1], table.rates.shape)
        return np.array_equal(table.rates, at_first_age, equal_nan=True)
    return key in ("turnover", "salary_scale")


def _grid(key: str, rate: Any, assumptions: Assumptions, first_year: int) -> RateGrid:
    name = table_name(rate)
    cohorts = COHORTS if assumptions.depends_on_birth_year(rate) else 1
    durations = np.array([ULTIMATE])
    if name and _runs_by_service(key, assumptions.tables[name]):
        durations = np.arange(assumptions.tables[name].durations)
    sex, birth_year, service, age = np.meshgrid(
        [0, 1], first_year + np.arange(cohorts), durations, np.arange(LAST_AGE + 1), indexing="ij"
    )
    if key in MORTALITIES:
        closed = assumptions.closed(rate, sex, age, birth_year)
        return RateGrid(assumptions.mortality(rate, sex, age, birth_year), first_year, name, closed)
    if isinstance(rate, dict):
        values = on_ladder(rate, age)
    else:
        values = assumptions.rate(np.nan if rate is None else rate, sex, age, birth_year, service)
    if key in ("spouse_age_gap", "child_age"):
        values = np.floor(values + 0.5)
    low, high = BOUNDS[key]
    return RateGrid(np.where((values >= low) & (values <= high), values, np.nan), first_year, name)
