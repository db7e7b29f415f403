"""What a stage's basis and plans must satisfy together."""

import numpy as np

from thiele.pipeline.assumptions.origins import Remark, finding_of
from thiele.pipeline.findings import BadInput, refusal
from thiele.pipeline.pensions.model import PensionModel
from thiele.schemas.pensions.plans import Jubilee, PensionPlan, Plan

UNCOMMITTED = ("salary_increase", "limits_increase", "pension_increase", "revaluation")


def check_tax_basis(model: PensionModel) -> None:
    """Both tax laws fix the interest, and let nothing count that is not yet promised."""
    if not model.law:
        return
    law = model.law["law"]
    if model.curve.flat_rate != model.law["interest"]:
        raise model.refusal("interest", f"must be {model.law['interest']} under {law}")
    trends = [key for key in UNCOMMITTED if getattr(model.basis, key)]
    if model.rates["salary_scale"].table:
        trends.append("salary_scale")
    if trends:
        reason = (
            "a tax law admits no trend that is not committed. Leave it out; a promised rise of "
            "pensions is the plan's guaranteed_increase"
        )
        raise model.refusal(trends[0], reason)
    if model.options.tax_law == "de_6a" and np.any(model.rates["turnover"].values):
        reason = "§ 6a EStG allows for turnover by its minimum age alone. Leave it out"
        raise model.refusal("turnover", reason)


def check_plan(name: str, plan: Plan, model: PensionModel) -> None:
    """Of a plan that has members in the stage."""
    if model.options.tax_law == "de_6a" and isinstance(plan, Jubilee):
        reason = "§ 6a EStG is not the law for jubilees. Value them from an input of their own"
        raise refusal(f"plans.{name}", reason)
    has_orphans = isinstance(plan, PensionPlan) and plan.orphan_pension and model.basis.children
    if has_orphans and model.basis.child_age is None:
        reason = f'the key "child_age" is needed for the orphan_pension of plans.{name}'
        raise BadInput(finding_of(Remark(model.origin("children"), "", reason), "error"))
