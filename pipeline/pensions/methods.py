"""Funding methods: how much of an active's benefits is obligation, and what a year adds."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from thiele.pipeline.arrays import Floats, Ints
from thiele.pipeline.pensions.careers import Career, over_years, ratio, weighted
from thiele.pipeline.pensions.expected_benefits import ExpectedBenefits
from thiele.pipeline.pensions.payments import JUBILEE, LEAVING, RETIREMENT
from thiele.schemas.pensions.plans import Jubilee, PensionPlan, Severance


class Funding(NamedTuple):
    dbo: Floats
    """For one person, by row and benefit."""
    cost: Floats
    """Likewise, before members' contributions."""
    earned_flows: Floats
    level_amount: Floats | float = np.nan


def funding_of(expected: ExpectedBenefits) -> Funding:
    plan, options = expected.career.plan, expected.career.model.options
    if options.tax_law == "at_14" and isinstance(plan, Severance):
        return _share_of_notional_claim(expected)
    if options.method in ("teilwert", "gegenwartswert") and isinstance(plan, Jubilee):
        return _teilwert_of_jubilees(expected, plan)
    if options.method == "unit_credit":
        return _unit_credit(expected)
    if options.method == "puc":
        return _projected_unit_credit(expected)
    if has_tax_floor(expected.career):
        return _at_least_built_up(expected, _teilwert(expected))
    return _teilwert(expected) if options.method == "teilwert" else _gegenwartswert(expected)


def earned_flows(expected: ExpectedBenefits) -> Floats:
    """Those of `funding_of`, with less work where the method allows."""
    plan = expected.career.plan
    if expected.career.model.options.method == "puc" and plan.attribution != "vested_floor":
        return expected.part(expected.earned_share(plan.attribution, 0)).flows
    return funding_of(expected).earned_flows


def _projected_unit_credit(expected: ExpectedBenefits) -> Funding:
    attribution = expected.career.plan.attribution
    now, then = (expected.part(expected.earned_share(attribution, years)) for years in (0, 1))
    funding = Funding(now.values, then.values - now.values, now.flows)
    return _at_least_vested(expected, funding) if attribution == "vested_floor" else funding


def _at_least_vested(expected: ExpectedBenefits, straight: Funding) -> Funding:
    """Tops the obligation up to the savings, now and a year on, until retirement age."""
    career = expected.career
    share, years = expected.earned_share("straight_line", 1), career.length[:, 0]
    later = expected.part(lambda event: share(event) * (career.time > 0)).values.sum(axis=1)
    savings = expected.promise.built_up(RETIREMENT, None)[:, min(1, career.time.size - 1)]
    now = np.maximum(career.lives.savings - straight.dbo.sum(axis=1), 0) * (years > 0)
    then = np.maximum(weighted(_year_survived(career), savings) - later, 0) * (years > 1)
    dbo, cost = straight.dbo.copy(), straight.cost.copy()
    dbo[:, LEAVING] += now
    cost[:, LEAVING] += then - now
    return Funding(dbo, cost, straight.earned_flows + _flows_worth(expected, now))


def _unit_credit(expected: ExpectedBenefits) -> Funding:
    """What the plan's formula has built up on today's salary, and a year on, on that year's."""
    frozen = (ExpectedBenefits(replace(expected.career, frozen_from=years)) for years in (0, 1))
    now, then = (o.part(o.earned_share("plan_formula", years)) for years, o in enumerate(frozen))
    return Funding(now.values, then.values - now.values, now.flows)


def years_funded(career: Career) -> Ints:
    """The whole years since funding began. Negative while a tax law does not let it begin."""
    lives, options = career.lives, career.model.options
    since_entry = options.method == "teilwert"
    if options.tax_law:
        years = lives.financial_years_served if since_entry else lives.financial_years_promised
    else:
        years = ((lives.months_served if since_entry else lives.months_promised) + 6) // 12
    if options.tax_law == "de_6a":
        years = np.minimum(years, (lives.months_old + 6) // 12 - lives.minimum_age)
    needs_no_past = (lives.years_to_retirement == 0) | ~np.isnan(lives.amount_before)
    return np.where(needs_no_past, 0, np.minimum(years, lives.age))


def _from_entry(career: Career, years: Ints) -> ExpectedBenefits:
    return ExpectedBenefits(replace(career, years_back=np.maximum(years, 0)))


def _funding_annuity(career: Career, due: Floats | float = 1.0) -> Floats:
    """The value of the level amounts, for one of 1 in the coming year."""
    on_salary = career.model.options.level == "salary_share"
    return career.annuity(due * career.salary_index() if on_salary else due)


def _level_amounts(expected: ExpectedBenefits, years: Ints) -> tuple[Floats, Floats]:
    """By benefit, the coming year's amount that funds it since `years`, and its future value."""
    from_entry = _from_entry(expected.career, years)
    amounts = ratio(from_entry.whole.values, _funding_annuity(from_entry.career)[:, None])
    return amounts, amounts * _funding_annuity(expected.career)[:, None]


def _teilwert_of_jubilees(expected: ExpectedBenefits, plan: Jubilee) -> Funding:
    """Each is funded up to its own date. Going on to retirement would leave a negative balance."""
    career = expected.career
    from_entry = _from_entry(career, years_funded(career))

    def value_and_annuity(seen: ExpectedBenefits, service: int) -> tuple[Floats, Floats]:
        path, (award,) = seen.career, seen.promise.on(JUBILEE)
        due = path.service_at(JUBILEE)
        paid = weighted(path.chance(JUBILEE) * (due == service), award.amount)
        value = over_years(paid * path.model.discount[path.time, path.month(JUBILEE)])
        return value, _funding_annuity(path, np.where(due <= service, 1.0, 0.0))

    dbo, amounts = expected.whole.values.copy(), np.zeros_like(expected.whole.values)
    for service in plan.months:
        amount = ratio(*value_and_annuity(from_entry, service))
        annuity = value_and_annuity(expected, service)[1]
        amounts[:, JUBILEE] += np.where(annuity == 0, 0.0, amount)
        dbo[:, JUBILEE] -= weighted(annuity, amount)
    return _level(expected, dbo, amounts)


def _teilwert(expected: ExpectedBenefits) -> Funding:
    years = years_funded(expected.career)
    amounts, to_come = _level_amounts(expected, years)
    dbo = np.where(years[:, None] < 0, 0.0, expected.whole.values - to_come)
    if expected.career.model.options.tax_law:
        dbo = np.where(dbo.sum(axis=1, keepdims=True) < 0, 0.0, dbo)
    return _level(expected, dbo, np.where(years[:, None] < 0, 0.0, amounts))


def has_tax_floor(career: Career) -> bool:
    plan, is_german = career.plan, career.model.options.tax_law == "de_6a"
    return is_german and isinstance(plan, PensionPlan) and plan.deferred_compensation


def _at_least_built_up(expected: ExpectedBenefits, level: Funding) -> Funding:
    """§ 6a (3) EStG: deferred compensation is worth at least what is vested, now and a year on."""

    def larger(one: Floats, other: Floats) -> Floats:
        return np.where((other.sum(axis=1) > one.sum(axis=1))[:, None], other, one)

    vested = _unit_credit(expected)
    dbo = larger(level.dbo, vested.dbo)
    cost = larger(level.dbo + level.cost, vested.dbo + vested.cost) - dbo
    return Funding(dbo, cost, _flows_worth(expected, dbo.sum(axis=1)), level.level_amount)


def _gegenwartswert(expected: ExpectedBenefits) -> Funding:
    """What the promise has grown by since the previous run is funded from now on."""
    career, values = expected.career, expected.whole.values
    pvfb, annuity = values.sum(axis=1), career.annuity()
    increase = ratio(pvfb - career.lives.value_before, annuity)
    first_amount = _level_amounts(expected, years_funded(career))[0].sum(axis=1)
    before = career.lives.amount_before
    amounts = np.where(np.isnan(before), first_amount, before + increase)[:, None]
    amounts = amounts * ratio(values, pvfb[:, None])
    return _level(expected, values - amounts * annuity[:, None], amounts)


def _level(expected: ExpectedBenefits, dbo: Floats, amounts: Floats) -> Funding:
    cost = amounts * expected.career.in_service[:, :1]
    return Funding(dbo, cost, _flows_worth(expected, dbo.sum(axis=1)), amounts.sum(axis=1))


def notional_share(career: Career, years: int) -> Floats:
    """The part of a severance claim that the Austrian tax law lets be provided, some years on."""
    law = career.model.law
    is_older = career.lives.months_old // 12 + years >= law["older_age"]
    return np.asarray(np.where(is_older, law["older_severance_share"], law["severance_share"]))


def _share_of_notional_claim(expected: ExpectedBenefits) -> Funding:
    """A share of what would be due if service ended today; the cost leads to next year's."""
    career = expected.career

    def provision(years: int) -> Floats:
        months = expected.promise.built_up(RETIREMENT, years)[:, 0]
        salary = np.where(career.length > years, career.salary(), career.salary(RETIREMENT))
        return (
            notional_share(career, years) * months / 12 * salary[:, min(years, salary.shape[1] - 1)]
        )

    dbo = np.zeros_like(expected.whole.values)
    dbo[:, RETIREMENT] = provision(0)
    cost = expected.part(lambda event: 1.0 * (career.time == 0)).values - dbo
    cost[:, RETIREMENT] += weighted(_year_survived(career), provision(1))
    return Funding(dbo, cost, _flows_worth(expected, dbo[:, RETIREMENT]))


def _year_survived(career: Career) -> Floats:
    """Today's value of 1 that is due at time 1 if still active."""
    staying = weighted(career.in_service[:, 0], career.staying[:, 0])
    return np.asarray(staying * career.model.discount[1, 0])


def _flows_worth(expected: ExpectedBenefits, value: Floats) -> Floats:
    """All of each row's payments, scaled so that they have this value."""
    share = ratio(value, expected.whole.values.sum(axis=1))
    return expected.at_weight(expected.career.lives.weight * share).flows
