"""Terms and assumptions that can be valued, but that nobody is likely to mean."""

from datetime import date

import pytest
from pension_support import person, simple

PLAN = {"kind": "final_salary", "accrual": 0.01}
SAVINGS = {"kind": "cash_balance", "credits": 0.1, "conversion_rate": 0.05}
SEVERANCE = {"kind": "severance", "months": {3: 2}, "paid_on": {"retirement": 1, "leaving": 1}}
ACTIVE = person(40, 10, salary=1000)
AGES = range(40, 65)


@pytest.mark.parametrize(
    ("plan", "basis", "said"),
    [
        (PLAN, {"disability": 0.01}, "nothing on disability"),
        (SEVERANCE, {"disability": 0.01}, "paid_on.disability"),
        (SEVERANCE, {"mortality": 0.01}, "paid_on.death"),
        (PLAN | {"spouse_pension": 0.6}, {"mortality": 0.01, "married": 0.8}, "risk_pension"),
        (SAVINGS, {"mortality": 0.01}, "savings or capital that a leaver takes are lost"),
        (PLAN | {"paid_as": "lump_sum", "risk_pension": 1}, {"mortality": 0.01}, "on death"),
        (PLAN | {"accrual": {0: 0.01, 30: 0.02}, "max_service": 25}, {}, "from 30 years"),
        (PLAN | {"accrual": {1: 0.01, 11: 0.02}}, {}, "nothing is earned until 1"),
        (SAVINGS | {"credits": {0: 0.05, 10: 0.1}}, {}, "runs by age"),
        (SEVERANCE | {"months": {36: 2, 120: 4}}, {}, "runs by years of service"),
        (SAVINGS | {"credits": 0, "attribution": "straight_line"}, {}, "all of it is earned"),
        (PLAN | {"max_service": 16, "vesting": 30}, {}, "vests only after 30"),
        (PLAN | {"insured_salary": {"deduction": 25_000}}, {}, "none of today's salaries"),
        (PLAN, {"early_retirement": 0.1}, "from age 40"),
        (PLAN, {"early_retirement": {64: 0.3, 67: 1}}, "not reached from age 65"),
        (PLAN, {"mortality": 0.01}, None),
        (PLAN | {"vesting": 99}, {"disability": 0.01}, None),
        (SEVERANCE | {"paid_on": {"retirement": 1}}, {"disability": 0.01}, None),
        (PLAN, {"early_retirement": {60: 0.3, 65: 1}}, None),
    ],
)
def test_doubtful_terms_get_one_warning_and_sound_ones_none(value, plan, basis, said):
    member = ACTIVE | {"savings": 0}
    warnings = value(simple(plan, basis), members=[member]).warnings("pensions")
    assert [said in warning for warning in warnings] == ([True] if said else [])


@pytest.mark.parametrize(
    ("rates", "said"),
    [
        ([0.01 + 0.0005 * k for k in range(25)], "at most 0.022"),
        ([3 - 0.1 * k for k in range(25)], "fall by 80 %"),
        ([1.03 - 0.001 * k for k in range(25)], "fall by 2.33 %"),
        ([1.02] * 25, "the same throughout"),
        ([1.0] * 10 + [11.0] * 15, "by 1000 % in a year"),
        ([min(0.5 + 0.05 * k, 1) for k in range(25)], None),
    ],
    ids=["rises", "rises in per cent", "factors", "one factor", "a slip", "levels"],
)
def test_a_salary_scale_must_hold_levels(value, rates, said):
    text = simple(PLAN, {"salary_scale": "s"}, tables={"s": {"path": "s.csv"}})
    warnings = value(text, members=[ACTIVE], s={"age": AGES, "rate": rates}).warnings("pensions")
    assert [said in warning for warning in warnings] == ([True] if said else [])


def test_rows_that_say_who_is_married_need_no_chance_in_the_basis(value):
    text = simple(PLAN | {"spouse_pension": 0.6}, {"mortality": 0.1})
    result = value(text, members=[person(70, pension=1, married=1)])
    assert (result.warnings("pensions"), result.finished.findings.height) == ([], 0)


def test_what_a_plan_ignores_is_named(value):
    basis = {"revaluation": 0.02, "savings_interest": 0.01, "salary_scale": 1.02, "married": 0.8}
    members = [ACTIVE | {"savings": 5, "pension": 5}, person(70, None, "2", pension=1, salary=9)]
    findings = value(simple(PLAN | {"vesting": 5}, basis), members=members).finished.findings
    assert {*findings["line", "column"].rows()} == {
        *((None, f"bases.basis.{key}") for key in basis),
        *((None, "plans.p.vesting"), (2, "savings"), (2, "pension"), (3, "salary")),
    }


def test_a_promise_that_the_previous_run_did_not_fund(value):
    first = value(simple(PLAN, {}, method="gegenwartswert", opening=True), members=[ACTIVE])
    text = simple(PLAN, {}, 2026, {"previous": str(first.folder)}, method="gegenwartswert")
    members = [ACTIVE | {"member_id": "01"}, person(30, 0, "new", salary=1000)]
    (warning,) = value(text, members=members).warnings("pensions")
    assert warning.startswith("1 actives have a promise from before the previous run")


def test_rows_that_hardly_say_what_was_meant(value):
    members = [
        ACTIVE | {"savings": 0},
        person(40, 2, "2", salary=1000, savings=0, retirement_age=95),
        person(70, None, "3", pension=9, spouse_birth_date=date(2019, 1, 1)),
    ]
    text = simple(SAVINGS | {"spouse_pension": 0.6}, {"mortality": 0.1, "married": 0.8})
    on_rows = value(text, members=members).finished.findings.drop_nulls("line")
    expected = [(2, "savings"), (3, "retirement_age"), (4, "spouse_birth_date")]
    assert on_rows["line", "column"].rows() == expected
