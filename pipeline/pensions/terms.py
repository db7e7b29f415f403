"""How a plan's pensions are paid, and the rates by which they run off.

Only what the pensions at hand can need is read, so that all else is reported as unused.
"""

from collections.abc import Set

import numpy as np

from thiele.pipeline.pensions.lives import Lives
from thiele.pipeline.pensions.model import PensionModel
from thiele.pipeline.pensions.payments import (
    CHILDREN,
    DEATH,
    DISABILITY,
    LEAVING,
    RETIREMENT,
    SPOUSE,
    PensionTerms,
)
from thiele.schemas.pensions.plans import AnyPlan, PensionPlan
from thiele.schemas.tracing import used_if

OWN_PENSIONS = frozenset({RETIREMENT, LEAVING, DISABILITY})
ALL_PENSIONS = OWN_PENSIONS | {DEATH, SPOUSE, CHILDREN}


def terms_of(
    model: PensionModel, plan: AnyPlan, lives: Lives, benefits: Set[int] = ALL_PENSIONS
) -> tuple[PensionTerms, frozenset[str]]:
    """For the pensions of these benefits: their terms, and the keys of the rates that they need.

    A plan that promises no pension pays any that a row holds as the plainest plan would.
    """
    if not isinstance(plan, PensionPlan):
        plan = PensionPlan(retirement_age=plan.retirement_age)
    draws = benefits & OWN_PENSIONS
    leaves_survivors = draws or DEATH in benefits
    spouse = plan.spouse_pension if leaves_survivors and (lives.married != 0).any() else 0.0
    orphan = plan.orphan_pension if leaves_survivors else 0.0
    child = plan.child_pension if draws else 0.0

    is_named, is_collective = ~np.isnan(lives.spouse_age), np.isnan(lives.married)
    on_basis = spouse and is_collective.any() and model.rates["married"].values.any()
    may_be_married = np.where(is_collective, bool(on_basis), lives.married != 0) & bool(spouse)
    has_spouses = may_be_married.any() or SPOUSE in benefits
    has_orphans = orphan and model.rates["children"].values.any()
    needs = {
        "mortality": benefits & {RETIREMENT, LEAVING} or (may_be_married & is_named).any(),
        "disabled_mortality": DISABILITY in benefits,
        "spouse_mortality": has_spouses,
        "remarriage": has_spouses,
        "married": on_basis,
        "spouse_age_gap": (may_be_married & ~is_named).any(),
        "children": orphan or child,
        "child_age": has_orphans,
    }
    increase = model.basis.pension_increase
    if plan.guaranteed_increase is not None:
        increase = max(increase, plan.guaranteed_increase)
    remarries = has_spouses and model.rates["remarriage"].values.any()
    terms = PensionTerms(
        ahead=(plan.frequency + 1) / (2 * plan.frequency),
        rise=1 + increase,
        spouse=spouse,
        remarriage=used_if(remarries, plan, "remarriage_lump_sum"),
        orphan=orphan,
        child=child,
        orphan_end_age=used_if(orphan or CHILDREN in benefits, plan, "orphan_end_age") or 0,
    )
    return terms, frozenset(key for key, needed in needs.items() if needed)
