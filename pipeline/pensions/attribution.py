"""How much of a benefit is earned by some service (IAS 19.70 to 74)."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache
from itertools import pairwise

import numpy as np

from thiele.pipeline.arrays import Bools, Floats
from thiele.pipeline.pensions.careers import Career, ratio
from thiele.pipeline.pensions.payments import JUBILEE, LEAVING, RETIREMENT
from thiele.pipeline.pensions.promises import BuiltUp, ByService
from thiele.schemas.pensions.plans import FinalSalary, FlatAmount, Plan, Severance

Share = Callable[[int], Floats]
"""For an event, the part of its awards that counts, by row and year."""


def end_of_earning(plan: Plan) -> float:
    """The service at which the straight line ends: `max_service`, or where accrual stops."""
    end = plan.max_service or np.inf
    if isinstance(plan, FinalSalary) and isinstance(ladder := plan.accrual, dict):
        last_earning = max((start for start in ladder if ladder[start]), default=np.inf)
        return min([end, *(start for start in ladder if start > last_earning)])
    return end


def follows_formula(plan: Plan, attribution: str) -> bool:
    """Whether the formula is a floor under the straight line, as where later years earn less."""
    if isinstance(plan, FinalSalary) and isinstance(ladder := plan.accrual, dict):
        return any(ladder[later] < ladder[start] for start, later in pairwise(sorted(ladder)))
    return attribution == "savings_floor"


def last_years(career: Career) -> Floats:
    """How many years before retirement earn its benefit, by row; infinite where all do.

    Where a benefit is capped and only those in service at retirement get it, earlier service moves
    neither its amount nor its time (IFRIC, April 2021).
    """
    plan, service = career.plan, career.service_after(12 * career.length)
    cap = _last_rise(plan) if isinstance(plan, Severance) else end_of_earning(plan)
    applies = career.model.options.method == "puc" and (service > cap).any()
    return np.where(
        applies and _only_on_retirement(plan, service), cap, np.full_like(service, np.inf)
    )


def _last_rise(plan: Severance) -> float:
    """The service from which the months stay. A sum that needs no service has no such step."""
    end = plan.max_service or np.inf
    steps = pairwise([(0, 0.0), *sorted(plan.months.items())])
    rises = [start for (_, before), (start, months) in steps if months != before]
    return max((start for start in rises if 0 < start <= end), default=end)


def _only_on_retirement(plan: Plan, service: Floats) -> Bools | bool:
    if isinstance(plan, Severance):
        return not (plan.paid_on.death or plan.paid_on.disability or plan.paid_on.leaving)
    if isinstance(plan, FinalSalary | FlatAmount):
        never_vests = service - 0.5 < plan.vesting
        return never_vests if never_vests.any() and not plan.risk_pension else False
    return False


def earned_share(career: Career, formula: BuiltUp, attribution: str, years: int) -> Share:
    """After d more years of service; in full once d has reached the time of the event."""
    end = end_of_earning(career.plan)
    straight = ByService(career, lambda service: np.minimum(service, end))
    ways: list[BuiltUp] = [formula] if attribution == "plan_formula" else [straight]
    if attribution != "plan_formula" and follows_formula(career.plan, attribution):
        ways.append(formula)

    def along(built_up: BuiltUp, event: int) -> Floats:
        if event == RETIREMENT and isinstance(built_up, ByService):
            idle = np.maximum(career.service_at(RETIREMENT) - last_years(career), 0)
            built_up = replace(built_up, idle=idle)
        return np.minimum(ratio(built_up(event, years), built_up(event, None)), 1)

    @cache
    def at_time_of(event: int) -> Floats:
        share = np.maximum.reduce([along(way, event) for way in ways])
        return np.where(12 * career.time + career.month(event) <= 12 * years, 1.0, share)

    return lambda event: at_time_of(event if event in (RETIREMENT, JUBILEE) else LEAVING)
