"""All that is needed to value members on one basis."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import date
from typing import Any, Self

import numpy as np

from thiele.pipeline.arrays import Floats
from thiele.pipeline.bases.assumptions import Assumptions
from thiele.pipeline.bases.curves import Curve
from thiele.pipeline.caching import cached_property
from thiele.pipeline.pensions.payments import LIFE_RATES, YEARS, Terms
from thiele.pipeline.pensions.rates import Grid, grids_of
from thiele.pipeline.pensions.statute import in_force
from thiele.schemas.bases import Basis
from thiele.schemas.plans import AnyPlan, PensionPlan, Plan, SalaryLimits
from thiele.schemas.run_file import AgeRule, RunFile
from thiele.schemas.stages.pensions import PensionsOptions

DEMOGRAPHIC = ("turnover_form", "capital_take_up")
"""With every rate by age but the salary scale, these are the demographic assumptions."""


@dataclass(frozen=True)
class Model:
    time_zero: date
    age_rule: AgeRule
    plans: Mapping[str, Plan]
    """With statutory salary limits filled in."""
    basis: Basis
    rates: Mapping[str, Grid]
    curve: Curve
    options: PensionsOptions
    law: Mapping[str, Any]
    """The figures of the tax law, if one applies."""

    @classmethod
    def of(cls, run_file: RunFile, assumptions: Assumptions, options: PensionsOptions) -> Self:
        day, basis = run_file.valuation.time_zero, run_file.bases[options.basis]
        law = options.tax_law
        return cls(
            day,
            run_file.valuation.age_rule,
            {name: _with_limits(name, plan, day) for name, plan in run_file.plans.items()},
            basis,
            grids_of(basis, assumptions, day.year),
            assumptions.interest(basis.interest),
            options,
            in_force(law, run_file.valuation.date, "valuation.date") if law else {},
        )

    @cached_property
    def discount(self) -> Floats:
        """D by year and month. Month 12 closes the year."""
        return self.curve.discount(np.arange(YEARS)[:, None] + np.arange(13) / 12)

    @cached_property
    def life_rates(self) -> Floats:
        """What the compiled loop reads, by sex, year of birth, kind of rate and age."""
        grids = np.broadcast_arrays(*(self.rates[key].values[:, :, 0] for key in LIFE_RATES))
        return np.ascontiguousarray(np.stack(grids, axis=2))

    @property
    def limits_increase(self) -> float:
        given = self.basis.limits_increase
        return self.basis.salary_increase if given is None else given

    def terms(self, plan: AnyPlan) -> Terms:
        """A plan that promises no pension pays any that a row holds as the plainest plan would."""
        if not isinstance(plan, PensionPlan):
            plan = PensionPlan(retirement_age=plan.retirement_age)
        increase = self.basis.pension_increase
        if plan.guaranteed_increase is not None:
            increase = max(increase, plan.guaranteed_increase)
        return Terms(
            ahead=(plan.frequency + 1) / (2 * plan.frequency),
            rise=1 + increase,
            spouse=plan.spouse_pension,
            remarriage=plan.remarriage_lump_sum,
            orphan=plan.orphan_pension,
            child=plan.child_pension,
            orphan_end_age=plan.orphan_end_age or 0,
        )

    def with_demography_of(self, other: "Model") -> Self:
        basis = self.basis.overlaid(other.basis, DEMOGRAPHIC)
        rates = {**other.rates, "salary_scale": self.rates["salary_scale"]}
        return replace(self, basis=basis, rates=rates)


def _with_limits(name: str, plan: Plan, day: date) -> Plan:
    if plan.insured_salary != "bvg":
        return plan
    way_out = "Write them out: { threshold, deduction, ceiling, minimum }."
    figures = in_force("bvg_limits", day, f"plans.{name}.insured_salary", way_out)
    limits = SalaryLimits.model_validate({key: figures[key] for key in SalaryLimits.model_fields})
    return plan.model_copy(update={"insured_salary": limits})
