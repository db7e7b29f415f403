"""Sentences on terms and assumptions that can be valued, but that nobody is likely to mean."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np
import polars as pl

from thiele.pipeline.assumptions.calendar import age_on, whole_months
from thiele.pipeline.pensions.attribution import end_of_earning
from thiele.pipeline.pensions.books import Membership
from thiele.pipeline.pensions.careers import Career
from thiele.pipeline.pensions.lives import (
    ACTIVE,
    KEY,
    blocks_by_model,
    in_plans,
    lives_of,
    retirement_age,
)
from thiele.pipeline.pensions.model import PensionModel
from thiele.pipeline.pensions.payments import DEATH, DISABILITY, LEAVING, RETIREMENT
from thiele.pipeline.pensions.promises import has_survivors, promise_of
from thiele.schemas.pensions.plans import (
    CareerAverage,
    CashBalance,
    FinalSalary,
    FlatAmount,
    Jubilee,
    Plan,
    SalaryLimits,
    Severance,
)
from thiele.schemas.tracing import peek

UNLIKELY_ACCRUAL = 0.1
LONGEST_SERVICE = 55
YOUNGEST_WORKER, YOUNGEST_RETIREE = 15, 45
HIGHEST_RISE, LEAST_FALL = 0.3, 0.001
"""Of a salary scale, in a year and from its peak."""
LOWEST_LEVEL = 0.2
"""A salary scale that stays below this holds rises."""


def doubts_about(book: Membership) -> Iterator[str]:
    """The book must be one whose reads are not noted."""
    model = book.model
    is_member = ~pl.col("status").is_in(["spouse", "orphan"])
    is_collective = is_member & pl.col("married").is_null() & pl.col("spouse_birth_date").is_null()
    salaries = book.rows.filter(ACTIVE).group_by("plan").agg(pl.col("salary").max())
    highest = dict(salaries.collect().rows())
    by_model = book.rows.group_by("plan", *book.models.columns).agg(collective=is_collective.any())
    groups = by_model.sort(pl.all()).collect()
    careers = list(_careers(book))
    for name, plan in model.plans.items():
        if (own_groups := groups.filter(plan=name)).height:
            yield from dict.fromkeys(
                doubt
                for group in own_groups.iter_rows(named=True)
                for doubt in _of_terms(name, plan, book.models.of_row(group), group["collective"])
            )
            yield from _of_ladders(name, plan)
            if model.options.method == "puc":
                yield from _of_attribution(name, plan)
            yield from _of_limits(name, plan, highest.get(name))
            own = [career for career in careers if career.plan is plan]
            yield from dict.fromkeys(doubt for c in own for doubt in _lost_benefits(name, c))
    on_salary = [career for career in careers if not isinstance(career.plan, FlatAmount)]
    for place, own in _by_place("salary_scale", on_salary).items():
        if own[0].model.rates["salary_scale"].table and (fault := _of_scale(own)):
            yield (
                f"{place} {fault}. It must hold the level of salaries, such as 1, 1.03 "
                "and 1.06, and not their yearly rises; a rise for all ages is salary_increase."
            )
    for place, own in _by_place("early_retirement", careers).items():
        if own[0].model.basis.early_retirement and (fault := _of_early_retirement(own)):
            yield f"{place} {fault}."
    if model.options.continues:
        yield from _without_history(book)


def _by_place(key: str, careers: list[Career]) -> dict[str, list[Career]]:
    """By where their value of a key is written: in the basis, or in one of its exceptions."""
    found = defaultdict(list)
    for career in careers:
        found[career.model.place(key)].append(career)
    return found


def _careers(book: Membership) -> Iterator[Career]:
    """Of one active for each plan, sex, age, service and retirement age, who has years to work."""
    model, now = book.model, pl.lit(book.model.time_zero)
    age, retiring = age_on(pl.col("birth_date"), now, model.age_rule), retirement_age(model.plans)
    traits = {"_age": age, "_n": retiring, "_years": whole_months(pl.col("entry_date"), now) // 12}
    rows = book.rows.filter(ACTIVE, age < retiring).with_columns(**traits)
    kind = ["plan", "sex", *traits, *book.models.columns]
    if (some := rows.unique(kind, keep="first", maintain_order=True).collect()).height:
        for _, own, plan, lives in blocks_by_model(some, lives_of(some, model), book.models):
            yield Career(own, plan, lives)


def _of_terms(name: str, plan: Plan, model: PensionModel, is_collective: bool) -> Iterator[str]:
    if isinstance(plan, FinalSalary | CareerAverage) and plan.paid_as == "pension":
        most = max(plan.accrual.values()) if isinstance(plan.accrual, dict) else plan.accrual
        if most > UNLIKELY_ACCRUAL:
            yield (
                f"plans.{name} gives a pension of {most * 100:g} % of salary for each year of "
                f"service. For {most:g} % write {most / 100:g}."
            )
    needs = {"spouse_pension": "married"} if is_collective else {}
    needs |= {"orphan_pension": "children", "child_pension": "children"}
    for benefit, key in needs.items():
        is_meant = any(key in exception.model_fields_set for exception in model.exceptions)
        if peek(plan, benefit) and not peek(model.basis, key) and not is_meant:
            yield f'plans.{name} has a {benefit}, but the basis gives no "{key}" to value it by.'
    pays_capital = isinstance(plan, CashBalance) and model.basis.capital_take_up > 0
    if model.options.tax_law == "at_14" and (pays_capital or peek(plan, "paid_as") == "lump_sum"):
        yield (
            f"plans.{name} pays capital at retirement, which is valued too. § 14 EStG admits a "
            "pension provision only for promises of an annuity."
        )


def _of_attribution(name: str, plan: Plan) -> Iterator[str]:
    """Plans whose service does not earn as the straight line supposes."""
    earning = "credits" if isinstance(plan, CashBalance) else "accrual"
    is_frozen = isinstance(plan, CashBalance | CareerAverage) and not peek(plan, earning)
    if is_frozen and plan.attribution not in ("plan_formula", "savings_floor"):
        yield (
            f"plans.{name} has no {earning}, but its attribution spreads what is built up over "
            'service to come. By IAS 19.70 all of it is earned: write attribution = "plan_formula".'
        )
    if (vesting := peek(plan, "vesting") or 0) > (end := end_of_earning(plan)):
        yield (
            f"plans.{name} vests only after {vesting:g} years, but counts as fully earned after "
            f"{end:g} for those who will vest. Check that against IAS 19.73."
        )


def _of_limits(name: str, plan: Plan, highest: float | None) -> Iterator[str]:
    if not (highest and isinstance(limits := plan.insured_salary, SalaryLimits)):
        return
    if highest <= max(limits.threshold, 0.0 if limits.minimum else limits.deduction):
        yield (
            f"plans.{name}.insured_salary insures none of today's salaries, the highest of "
            f"which is {highest:,.0f}. Both must be yearly amounts."
        )


def _of_ladders(name: str, plan: Plan) -> Iterator[str]:
    """Steps that are never reached, and ladders that seem to run by something else."""
    ladders = {key: sorted(value) for key, value in plan if isinstance(value, dict)}
    for key, steps in ladders.items():
        if key in ("months", "accrual"):
            if steps and steps[-1] > LONGEST_SERVICE:
                yield f"plans.{name}.{key} has a step at {steps[-1]}, but runs by years of service."
            elif beyond := [step for step in steps if step > (plan.max_service or step)]:
                yield (
                    f"plans.{name}.{key} has steps from {beyond[0]} years that nobody earns, "
                    f"since max_service is {plan.max_service:g}."
                )
        elif young := [step for step in steps[1:] if step < YOUNGEST_WORKER]:
            yield f"plans.{name}.{key} has a step at {young[0]}, but runs by age, not by service."
    if (first := ladders.get("accrual", [0])[0]) > 0:
        yield (
            f"plans.{name}.accrual runs by the years of service already done, so nothing is earned "
            f"until {first} are. If that is meant, begin the ladder with 0 = 0.0."
        )


def _lost_benefits(name: str, career: Career) -> Iterator[str]:
    """Exits that the basis expects, and that forfeit what a leaver would keep."""
    plan, promise = career.plan, promise_of(career)
    if isinstance(plan, Jubilee):
        return
    if not any(award.amount.any() for award in promise.on(LEAVING)):
        return
    disabled, dead = (career.chance(e).any() and not promise.on(e) for e in (DISABILITY, DEATH))
    is_severance = isinstance(plan, Severance)
    if disabled:
        key = "paid_on.disability" if is_severance else "a risk_pension"
        yield (
            f"plans.{name} pays nothing on disability, which the basis expects, so the disabled "
            f"lose what a leaver keeps. Give {key}, or count them in the turnover."
        )
    is_capital = isinstance(plan, CashBalance) or peek(plan, "paid_as") == "lump_sum"
    lost = f"plans.{name} pays nothing on death in service"
    if dead and is_severance:
        yield f"{lost}, though it pays leavers. Give paid_on.death."
    elif dead and has_survivors(plan):
        yield f"{lost}: survivors get a share of the risk_pension, and it has none. Give one."
    elif dead and (isinstance(plan, CashBalance) or (is_capital and peek(plan, "risk_pension"))):
        yield (
            f"{lost}, so the savings or capital that a leaver takes are lost. Survivors get a "
            "share of a risk_pension, by spouse_pension and orphan_pension."
        )


def _of_scale(careers: list[Career]) -> str | None:
    table = careers[0].model.rates["salary_scale"].values
    if np.isnan(table).all():
        return None
    if np.nanmin(table) == np.nanmax(table):
        return "is the same throughout, so it raises no salary"
    paths = [np.where(career.working, career.rate("salary_scale"), np.nan) for career in careers]
    if 0 < (highest := max(np.nan_to_num(path).max() for path in paths)) < LOWEST_LEVEL:
        return f"is at most {highest:g}"
    fall = max(np.nan_to_num(1 - path / np.fmax.accumulate(path, axis=1)).max() for path in paths)
    if fall > LEAST_FALL:
        return f"makes a salary fall by {fall * 100:.3g} %"
    rise = max(np.nan_to_num(path[:, 1:] / path[:, :-1] - 1).max() for path in paths)
    return f"raises a salary by {rise * 100:.0f} % in a year" if rise > HIGHEST_RISE else None


def _of_early_retirement(careers: list[Career]) -> str | None:
    ages = np.concatenate([c.age[c.working & (c.chance(RETIREMENT) > 0)] for c in careers])
    if ages.size and ages.min() < YOUNGEST_RETIREE:
        return f"retires actives from age {ages.min()}. Give it by age, such as {{ 60 = 0.1 }}"
    ladder = careers[0].model.basis.early_retirement
    latest = max(career.lives.retirement_age.max() for career in careers)
    if not ages.size or (isinstance(ladder, dict) and max(ladder) > latest):
        return (
            f"is not reached from age {latest} on, since all retire by their retirement_age. "
            "Give the latest age of retirement there"
        )
    return None


def _without_history(book: Membership) -> Iterator[str]:
    """Promises that are older than the previous run, and that it did not fund."""
    before, plans = book.funded_before, book.model.plans
    is_old = pl.coalesce("promise_date", "entry_date") < before.model.time_zero
    go_on = in_plans(name for name, plan in plans.items() if not isinstance(plan, Jubilee))
    rows = book.rows.filter(ACTIVE, is_old, go_on).select(KEY)
    if count := rows.join(before.rows.filter(ACTIVE), on=KEY, how="anti").collect().height:
        yield (
            f"{count:,} actives have a promise from before the previous run, which has no active "
            "of their id and plan. All of it is funded as from their promise_date."
        )
