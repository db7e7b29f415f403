"""All that is needed to value members on one set of assumptions."""

from collections.abc import Mapping
from copy import copy
from dataclasses import dataclass, replace
from datetime import date
from typing import Any, Self

import numpy as np

from thiele.pipeline.arrays import Floats
from thiele.pipeline.assumptions.assumptions import Assumptions
from thiele.pipeline.assumptions.curves import Curve
from thiele.pipeline.assumptions.exceptions import with_exceptions
from thiele.pipeline.assumptions.origins import Remark, finding_of
from thiele.pipeline.caching import cached_property
from thiele.pipeline.findings import BadInput
from thiele.pipeline.pensions.payments import YEARS
from thiele.pipeline.pensions.rates import Rates
from thiele.pipeline.pensions.statute import in_force
from thiele.schemas.assumptions.bases import Basis, BasisException, Origin
from thiele.schemas.pensions.pensions import PensionsOptions
from thiele.schemas.pensions.plans import Plan, SalaryLimits
from thiele.schemas.run_file import AgeRule, RunFile
from thiele.schemas.tracing import peek

DEMOGRAPHIC = ("turnover_form", "capital_take_up")
"""With every rate by age but the salary scale, these are the demographic assumptions."""


@dataclass(frozen=True)
class PensionModel:
    time_zero: date
    age_rule: AgeRule
    plans: Mapping[str, Plan]
    """With statutory salary limits filled in."""
    basis: Basis
    rates: Rates
    curve: Curve
    options: PensionsOptions
    law: Mapping[str, Any]
    """The figures of the tax law, if one applies."""
    exceptions: tuple[BasisException, ...] = ()
    """Those that have been applied to the basis."""

    @classmethod
    def of(cls, run_file: RunFile, assumptions: Assumptions, options: PensionsOptions) -> Self:
        """For the rows that no exception matches; see `RowModels`."""
        day, law = run_file.valuation.time_zero, options.tax_law
        basis = with_exceptions(run_file.bases[options.basis], ())
        return cls(
            day,
            run_file.valuation.age_rule,
            {name: _with_limits(name, plan, day) for name, plan in run_file.plans.items()},
            basis,
            Rates.of(basis, assumptions, day.year),
            assumptions.interest(basis.interest),
            options,
            in_force(law, run_file.valuation.date, "valuation.date") if law else {},
        )

    @cached_property
    def discount(self) -> Floats:
        """D by year and month. Month 12 closes the year."""
        return self.curve.discount(np.arange(YEARS)[:, None] + np.arange(13) / 12)

    @property
    def limits_increase(self) -> float:
        given = self.basis.limits_increase
        return self.basis.salary_increase if given is None else given

    def origin(self, key: str) -> Origin:
        """Where a key of the basis is written."""
        giving = (own.origin for own in reversed(self.exceptions) if key in own.model_fields_set)
        return next(giving, Origin(place=f"bases.{self.options.basis}"))

    def place(self, key: str) -> str:
        origin = self.origin(key)
        return f"{origin}, {key}" if origin.file else f"{origin}.{key}"

    def refusal(self, key: str, reason: str) -> BadInput:
        return BadInput(finding_of(Remark(self.origin(key), key, reason), "error"))

    def with_demography_of(self, other: "PensionModel") -> Self:
        basis = self.basis.overlaid(other.basis, DEMOGRAPHIC)
        rates = other.rates.with_grids({"salary_scale": self.rates["salary_scale"]})
        return replace(self, basis=basis, rates=rates)


def _with_limits(name: str, plan: Plan, day: date) -> Plan:
    if peek(plan, "insured_salary") != "bvg":
        return plan
    way_out = "Write them out: { threshold, deduction, ceiling, minimum }."
    figures = in_force("bvg_limits", day, f"plans.{name}.insured_salary", way_out)
    limits = SalaryLimits.model_validate({key: figures[key] for key in SalaryLimits.model_fields})
    filled = copy(plan)  # Reading the limits then counts as a use of the key.
    vars(filled)["insured_salary"] = limits
    return filled
