"""The models on which the closing membership is valued, from last year's to this year's."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Self

import numpy as np

from thiele.pipeline.pensions.model import PensionModel
from thiele.pipeline.pensions.row_models import RowModels
from thiele.pipeline.pensions.year_on import model_a_year_on
from thiele.schemas.pensions.plans import Plan, SalaryLimits
from thiele.schemas.tracing import peek

INDEXATION_TOLERANCE = 0.01
MOST_INDEXATION = 0.1
"""Salary limits that all moved by one modest factor, and were not cut, were merely indexed."""


@dataclass(frozen=True)
class ModelSteps:
    """Each model differs from the one before it in one respect. All but the first are at time 1."""

    opening: RowModels
    expected: RowModels
    indexed: RowModels
    """With the salary limits that came about."""
    demographic: RowModels
    financial: RowModels
    amended: RowModels
    """This run's, and any plan that it no longer has."""

    @classmethod
    def between(
        cls, opening: RowModels, closing: RowModels, predecessors: Mapping[str, str]
    ) -> Self:
        """`predecessors` gives the plan that a new one replaces."""
        later = closing.usual.plans
        later = {**later, **{old: later[new] for new, old in predecessors.items()}}
        expected = RowModels.derived(model_a_year_on, opening)
        indexed = RowModels.derived(partial(_with_actual_limits, later), expected)
        return cls(
            opening,
            expected,
            indexed,
            RowModels.derived(_with_later_demography, indexed, closing),
            RowModels.derived(_with_later_basis, indexed, closing),
            RowModels.derived(_with_later_plans, indexed, closing),
        )

    def amendments(self, name: str) -> list[str]:
        """The keys of a plan that have changed."""
        if name not in self.indexed.usual.plans:
            return ["kind"]
        old, new = dict(self.indexed.usual.plans[name]), dict(self.amended.usual.plans[name])
        if old["kind"] != new["kind"]:
            return ["kind"]
        return [key for key in new if old.get(key) != new[key]]


def _with_actual_limits(later: Mapping[str, Plan], expected: PensionModel) -> PensionModel:
    plans = {
        name: _as_indexed(old, later.get(name), expected) for name, old in expected.plans.items()
    }
    return replace(expected, plans=plans)


def _with_later_demography(indexed: PensionModel, closing: PensionModel) -> PensionModel:
    return replace(indexed.with_demography_of(closing), age_rule=closing.age_rule)


def _with_later_basis(indexed: PensionModel, closing: PensionModel) -> PensionModel:
    return replace(closing, plans=indexed.plans)


def _with_later_plans(indexed: PensionModel, closing: PensionModel) -> PensionModel:
    return replace(closing, plans={**indexed.plans, **closing.plans})


def _as_indexed(old: Plan, new: Plan | None, expected: PensionModel) -> Plan:
    before, after = old.insured_salary, new and peek(new, "insured_salary")
    if not (isinstance(before, SalaryLimits) and isinstance(after, SalaryLimits)):
        return old
    pairs = [(a or 0.0, b or 0.0) for (_, a), (_, b) in zip(before, after, strict=True) if a or b]
    factors = [b / a if a else np.inf for a, b in pairs] or [1.0]
    is_indexed = max(factors) <= min(factors) * (1 + INDEXATION_TOLERANCE)
    is_indexed &= 1 / (1 + MOST_INDEXATION) < factors[0] < 1 + MOST_INDEXATION
    is_indexed &= factors[0] * (1 + expected.limits_increase) > 1 - INDEXATION_TOLERANCE
    return old.model_copy(update={"insured_salary": after}) if is_indexed else old
