"""The model on which each member is valued, which differs where the basis has exceptions.

A row carries the numbers of its exceptions in a column, one for each year's basis. So the rows that
are expected to follow from it, such as its widow's, keep the assumptions on which it was valued.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Self

import numpy as np
import polars as pl

from thiele.pipeline.arrays import Floats, Ints
from thiele.pipeline.assumptions.exceptions import (
    Segments,
    exceptions_of,
    keys_changed,
    with_exceptions,
)
from thiele.pipeline.pensions.model import PensionModel
from thiele.pipeline.pensions.rates import BOUNDS, MORTALITIES
from thiele.schemas.assumptions.bases import Basis, BasisException
from thiele.schemas.pensions.plans import SalaryLimits
from thiele.schemas.tracing import peek

APPLIED = "_exceptions of "
"""Starts the name of such a column. A cell is "0 3" for the first and the fourth exception."""
Applied = Mapping[str, str]
"""A row's cells in those columns."""


def applied_column(model: PensionModel) -> str:
    return f"{APPLIED}{model.time_zero.year}"


def applied_to(rows: pl.DataFrame, basis: Basis) -> pl.Series:
    segments, segment = Segments.of(rows, [basis])
    numbers = (segments.applied(basis, each) for each in range(segments.count))
    return pl.Series([" ".join(map(str, own)) for own in numbers], dtype=pl.String).gather(segment)


@dataclass(frozen=True)
class RowModels:
    usual: PensionModel
    """Of a row that no exception matches."""
    columns: tuple[str, ...]
    make: Callable[["RowModels", Applied], PensionModel]
    _made: dict[tuple[str, ...], PensionModel] = field(default_factory=dict)

    @classmethod
    def of(cls, usual: PensionModel, basis: Basis) -> Self:
        columns = (applied_column(usual),) if exceptions_of(basis) else ()
        return cls(usual, columns, partial(_with_exceptions, basis))

    @classmethod
    def derived(cls, derive: Callable[..., PensionModel], *sources: "RowModels") -> Self:
        """For each row, what `derive` makes of its model in each of the sources."""
        columns = tuple(dict.fromkeys(name for source in sources for name in source.columns))
        usual = derive(*(source.usual for source in sources))
        return cls(usual, columns, partial(_derived, derive, sources))

    def of_row(self, applied: Applied) -> PensionModel:
        if not any(key := tuple(applied[name] for name in self.columns)):
            return self.usual
        if key not in self._made:
            self._made[key] = self.make(self, applied)
        return self._made[key]

    def split(self, rows: pl.DataFrame) -> list[tuple[Ints, PensionModel]]:
        """The positions of the rows that share each model."""
        if not self.columns or rows.is_empty():
            return [(np.arange(rows.height), self.usual)]
        numbered = rows.select(self.columns).with_row_index()
        groups = numbered.group_by(self.columns).agg("index").sort(self.columns)
        return [
            (np.array(group["index"], dtype=np.int64), self.of_row(group))
            for group in groups.iter_rows(named=True)
        ]

    def by_row(
        self, rows: pl.DataFrame, figures: Callable[[PensionModel, Ints], Floats | float]
    ) -> Floats:
        """`figures` gets each model with the positions of its rows."""
        result = np.zeros(rows.height)
        for positions, model in self.split(rows):
            result[positions] = figures(model, positions)
        return result


def _with_exceptions(basis: Basis, models: RowModels, applied: Applied) -> PensionModel:
    """Rates by age take room, so models share them unless an exception changes one."""
    (column,), usual, exceptions = models.columns, models.usual, exceptions_of(basis)
    numbers = [int(number) for number in applied[column].split()]
    own = with_exceptions(basis, numbers)
    if _would_move_limits(usual, [exceptions[number] for number in numbers], own):
        own = own.model_copy(update={"limits_increase": basis.salary_increase})
    of_rates = [n for n in numbers if {*keys_changed(exceptions[n])} & {*MORTALITIES, *BOUNDS}]
    if of_rates == numbers:
        rates = usual.rates.on(own)
    else:
        rates = models.of_row({column: " ".join(map(str, of_rates))}).rates
    return replace(usual, basis=own, rates=rates, exceptions=tuple(exceptions[n] for n in numbers))


def _would_move_limits(usual: PensionModel, applied: list[BasisException], own: Basis) -> bool:
    """A plan's limits are the same for all, so they do not follow some members' own salaries."""
    has_own_rise = any("salary_increase" in exception.model_fields_set for exception in applied)
    keys = (vars(plan) for plan in usual.plans.values())
    has_limits = any(
        isinstance(k.get("insured_salary"), SalaryLimits) or k.get("offset") for k in keys
    )
    return has_own_rise and has_limits and peek(own, "limits_increase") is None


def _derived(
    derive: Callable[..., PensionModel],
    sources: tuple[RowModels, ...],
    _: RowModels,
    applied: Applied,
) -> PensionModel:
    return derive(*(source.of_row(applied) for source in sources))
