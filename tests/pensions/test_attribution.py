"""What is earned by which service, and what is paid once. Expected values are hand arithmetic."""

from datetime import date

import pytest
from pension_support import assert_explained, person, simple
from pytest import approx

LUMP_SUM = {"kind": "final_salary", "accrual": 0.1, "paid_as": "lump_sum"}
MONTH_A_YEAR = {years: years for years in range(1, 17)}
ON_RETIREMENT = {"kind": "severance", "months": MONTH_A_YEAR, "paid_on": {"retirement": 1.0}}
SAVINGS = {"kind": "cash_balance", "credits": 0.1, "conversion_rate": 0.05}


def figures(result, *columns):
    assert_explained(result, "1")
    return result.table("pensions", "members").select(columns).row(0)


@pytest.mark.parametrize(
    ("accrual", "service", "dbo", "cost"),
    [
        ({0: 0.1, 20: 0.0}, 20, 2000, 0),
        ({0: 0.1, 10: 0.05}, 20, 1500, 50),
        ({0: 0.1, 10: 0.05}, 5, 500, 100),
        # Later years earn more: 10 × 50 + 30 × 100 over 40 years, or 1,500 over the 20 that earn.
        ({0: 0.05, 10: 0.1}, 20, 1750, 87.5),
        ({0: 0.05, 10: 0.1, 20: 0.0}, 5, 375, 75),
    ],
)
def test_the_formula_is_followed_unless_later_years_earn_more(value, accrual, service, dbo, cost):
    # IAS 19.70. The member retires after 40 years.
    member = person(25 + service, service, salary=1000)
    result = value(simple(LUMP_SUM | {"accrual": accrual}, {}), members=[member])
    assert figures(result, "dbo", "service_cost") == approx((dbo, cost))


def test_an_accrual_that_stops_is_the_same_plan_as_max_service(value):
    plan = {"kind": "final_salary", "accrual": 0.02, "risk_pension": 1.0, "vesting": 5}
    basis = {"interest": 0.03, "mortality": 0.02, "disability": 0.01, "turnover": 0.05}
    members = [person(30 + k, 3 * k, str(k), salary=1000) for k in range(1, 7)]
    capped, stopped = (
        value(simple(plan | terms, basis), members=members).summary("pensions")
        for terms in ({"max_service": 12}, {"accrual": {0: 0.02, 12: 0.0}})
    )
    assert stopped == approx(capped)


@pytest.mark.parametrize(
    "plan",
    [
        ON_RETIREMENT,
        ON_RETIREMENT | {"months": {years: years for years in range(1, 41)}, "max_service": 16},
        LUMP_SUM | {"accrual": 1 / 12, "max_service": 16, "vesting": 99},
        {"kind": "flat_amount", "amount": 100, "paid_as": "lump_sum"}
        | {"max_service": 16, "vesting": 99},
    ],
    ids=["the ladder ends", "max_service", "final salary", "flat amount"],
)
def test_a_capped_benefit_on_retirement_alone_is_earned_in_the_last_years(value, plan):
    # IFRIC, April 2021: 100 for each year from 49, or from a later entry.
    members = [person(53, 20, salary=1200), person(40, 10, "2", salary=1200)]
    result = value(simple(plan, {}), members=[*members, person(60, 3, "3", salary=1200)])
    assert figures(result, "pvfb") == approx((1600,))
    rows = result.table("pensions", "members")
    assert rows["dbo"].to_list() == approx([400, 0, 300])
    assert rows["service_cost"].to_list() == approx([100, 0, 100])


def test_each_age_of_retirement_has_its_own_last_years(value):
    text = simple(ON_RETIREMENT, {"early_retirement": {64: 0.5}})
    result = value(text, members=[person(53, 20, salary=1200)])
    assert figures(result, "dbo") == approx((0.5 * 500 + 0.5 * 400,))


@pytest.mark.parametrize(
    ("plan", "options", "dbo"),
    [
        (ON_RETIREMENT | {"paid_on": {"retirement": 1.0, "death": 1.0}}, {}, 1600 * 20 / 32),
        (ON_RETIREMENT | {"months": {0: 16}}, {}, 1600 * 20 / 32),
        (LUMP_SUM | {"accrual": 1 / 12, "max_service": 16}, {}, 1600),
        (ON_RETIREMENT, {"method": "unit_credit"}, 1600),
    ],
    ids=["also on death", "whatever the service", "leavers keep it", "another method"],
)
def test_any_other_benefit_is_earned_from_entry(value, plan, options, dbo):
    result = value(simple(plan, {}, **options), members=[person(53, 20, salary=1200)])
    assert figures(result, "dbo") == approx((dbo,))


@pytest.mark.parametrize(
    ("plan", "basis", "amounts", "pvfb"),
    [
        (SAVINGS | {"max_service": 22.5}, {"capital_take_up": 1.0}, {"savings": 500}, 500 + 300),
        (ON_RETIREMENT | {"months": {10: 4, 25: 12}, "max_service": 22}, {}, {}, 400),
        ({"kind": "jubilee", "months": {22: 1, 25: 2}, "max_service": 22}, {}, {}, 100),
        (LUMP_SUM | {"kind": "career_average", "max_service": 22}, {}, {"pension": 500}, 740),
    ],
    ids=["cash_balance", "severance", "jubilee", "career_average"],
)
def test_nothing_is_earned_after_max_service(value, plan, basis, amounts, pvfb):
    result = value(simple(plan, basis), members=[person(53, 20, salary=1200, **amounts)])
    assert figures(result, "pvfb") == approx((pvfb,))


def test_the_austrian_notional_claim_stops_at_max_service(value):
    options = {"method": "gegenwartswert", "opening": True, "tax_law": "at_14"}
    text = simple(ON_RETIREMENT | {"max_service": 10}, {"interest": 0.06}, **options)
    assert figures(value(text, members=[person(53, 20, salary=1200)]), "dbo") == approx((600,))


@pytest.mark.parametrize(
    ("plan", "basis", "row", "on_exit"),
    [
        ({}, {"disability": 0.1}, {}, 0.8),
        ({"spouse_pension": 0.6}, {"active_mortality": 0.1, "married": 0.5}, {}, 0.8 * 0.3),
        ({"spouse_pension": 0.6}, {"active_mortality": 0.1}, {"married": 1}, 0.8 * 0.6),
        (
            {"spouse_pension": 0.6},
            {"active_mortality": 0.1, "mortality": 0.2},
            {"spouse_birth_date": date(1965, 1, 1)},
            0.8 * 0.6 * 0.9,
        ),
        (
            {"orphan_pension": 0.1, "orphan_end_age": 18},
            {"active_mortality": 0.1, "children": 2, "child_age": 10},
            {},
            0.8 * 0.2,
        ),
        (
            {"orphan_pension": 0.1, "orphan_end_age": 18},
            {"active_mortality": 0.1, "children": 2, "child_age": 18},
            {},
            0,
        ),
    ],
    ids=["disability", "spouse", "known to be married", "named spouse", "orphans", "grown up"],
)
def test_a_plan_of_lump_sums_pays_each_risk_benefit_once(value, plan, basis, row, on_exit):
    text = simple(LUMP_SUM | {"risk_pension": 0.8} | plan, basis)
    result = value(text, members=[person(64, 19, salary=1000, **row)])
    assert figures(result, "pvfb") == approx((2000 * (0.9 + 0.1 * on_exit),))
    assert result.table("pensions", "cash_flows").height == 2


@pytest.mark.parametrize(
    ("scale", "growth"),
    [
        ({"duration": range(45), "rate": [1.02**k for k in range(45)]}, 1.02**11),
        (
            [
                {"age": age, "duration": k, "rate": 1.01**age * 1.02**k}
                for age in range(50, 66)
                for k in range(26)
            ],
            1.01**11 * 1.02**5,
        ),
    ],
    ids=["by service", "by age and service"],
)
def test_a_salary_scale_runs_by_service_too(value, scale, growth):
    text = simple(LUMP_SUM, {"salary_scale": "scale"}, tables={"scale": {"path": "scale.csv"}})
    result = value(text, members=[person(53, 20, salary=1000)], scale=scale)
    assert figures(result, "dbo") == approx((2000 * growth,))
    assert result.warnings("pensions") == []


def test_retirement_by_service_alone(value):
    text = simple(LUMP_SUM, {"early_retirement": "r"}, tables={"r": {"path": "r.csv"}})
    rates = {"duration": range(26), "rate": [0.0] * 25 + [1.0]}
    result = value(text, members=[person(53, 20, salary=1000)], r=rates)
    assert figures(result, "pvfb", "remaining_service") == approx((2500, 5))


def test_savings_that_follow_a_crediting_rule_are_explained(value):
    rule = {"expected_return": 0.05, "volatility": 0.0, "minimum": 0.01, "share": 0.5}
    text = simple(SAVINGS, {"savings_interest": rule, "capital_take_up": 1.0})
    result = value(text, members=[person(64, 20, salary=1000, savings=1000)])
    assert figures(result, "pvfb") == approx((1030 + 100,))
