"""What is refused, what is doubted, and the edges of the stage."""

import pickle
from datetime import date
from functools import partial

import polars as pl
import pytest
from pension_support import person, simple
from pytest import approx
from support import write_valuation

from thiele.flows.requests import request_for
from thiele.pipeline.engine.run import check
from thiele.pipeline.engine.valuation import Valuation
from thiele.pipeline.findings import BadInput
from thiele.pipeline.pensions.books import Membership
from thiele.pipeline.stages import stage_of
from thiele.pipeline.stages.pensions.pensions import value_batch

PLAN = {"kind": "final_salary", "accrual": 0.01}
ACTIVE = person(40, 10, salary=1000)


def reasons(findings):
    return {
        (line, column): reason
        for line, column, reason in findings["line", "column", "reason"].rows()
    }


def test_all_faults_of_rows_are_reported_at_once(value):
    faults = [
        ("plan", {"plan": "q"}),
        ("salary", {"salary": None}),
        ("entry_date", {"entry_date": None}),
        ("entry_date", {"entry_date": date(1980, 1, 1)}),
        ("entry_date", {"entry_date": date(2026, 1, 2)}),
        ("pension", {"status": "pensioner"}),
        ("birth_date", {"birth_date": date(1890, 1, 1), "status": "pensioner", "pension": 1}),
        ("status", {"status": "orphan", "pension": 1}),
        ("salary", {"salary": -1}),
        ("member_id", {"member_id": "twice"}),
        ("member_id", {"member_id": "twice"}),
    ]
    members = [ACTIVE | {"member_id": str(k)} | change for k, (_, change) in enumerate(faults)]
    with pytest.raises(BadInput) as refused:
        value(simple(PLAN, {}), members=members)
    found = refused.value.findings.filter(severity="error")
    assert set(reasons(found)) == {
        (line, column) for line, (column, _) in enumerate(faults, start=2)
    }


def test_only_the_rows_that_reach_a_missing_age_are_refused(value):
    tables = {"old": {"path": "old.csv"}, "leaving": {"path": "leaving.csv"}}
    files = {
        "old": {"age": range(60, 101), "rate": [0.05] * 40 + [1]},
        "leaving": {"age": range(30, 65), "rate": [0.0] * 35},
    }
    text = simple(
        PLAN, {"mortality": "old", "active_mortality": 0.001, "turnover": "leaving"}, tables=tables
    )
    members = [ACTIVE, person(25, 1, "2", salary=1), person(50, None, "3", pension=1)]
    with pytest.raises(BadInput) as refused:
        value(text, members=members, **files)
    found = reasons(refused.value.findings)
    assert set(found) == {(3, "birth_date"), (4, "birth_date")}
    assert '"leaving"' in found[3, "birth_date"] and '"old"' in found[4, "birth_date"]


def test_a_closed_table_and_a_very_old_active_are_warnings(value):
    text = simple(
        PLAN | {"frequency": 1}, {"mortality": "short"}, tables={"short": {"path": "short.csv"}}
    )
    members = [person(80, 10, salary=1000)]
    result = value(text, members=members, short={"age": [80], "rate": [0.5]})
    findings = result.finished.findings
    assert findings["severity"].to_list() == ["warning"] * 2
    assert "aged 80" in findings["reason"][0] and "closed" in findings["reason"][1]
    assert result.summary("pensions")["dbo"] == approx(150)


@pytest.mark.parametrize(
    ("plan", "basis", "message"),
    [
        (PLAN | {"credits": 0.1}, {}, 'plans.p: unknown key "credits"'),
        (PLAN | {"retirement_age": {1990: 67}}, {}, "before the first year of the plan's"),
        (PLAN | {"retirement_age": {"M": 65}}, {}, 'the key "F" is missing'),
        (PLAN, {"mortality": 0.6, "disability": 0.6}, "add up to more than 1"),
        (
            PLAN | {"orphan_pension": 0.1, "orphan_end_age": 18},
            {"children": 1},
            '"child_age" is needed',
        ),
        (
            {"kind": "cash_balance", "credits": 0.1, "conversion_rate": 0.05},
            {},
            "savings: is needed",
        ),
    ],
)
def test_what_cannot_be_valued_is_refused(value, plan, basis, message):
    with pytest.raises(BadInput, match=message):
        value(simple(plan, basis), members=[ACTIVE])


def test_a_sensitivity_that_breaks_a_probability_is_refused(value):
    text = simple(
        PLAN,
        {"turnover": "w"},
        tables={"w": {"path": "w.csv", "above": "nearest"}},
        sensitivities=["s"],
    )
    with pytest.raises(BadInput, match="basis under s: lacks a rate, or gives an impossible one"):
        value(
            text + "\nsensitivities.s.turnover.times = 3",
            members=[ACTIVE],
            w={"age": [0], "rate": [0.4]},
        )


@pytest.mark.parametrize(
    "members",
    [
        "member_id,plan,status,sex,birth_date\n",
        [ACTIVE | {"count": 0}],
        [person(40, 0, salary=1000)],
    ],
    ids=["no rows", "count 0", "nothing earned"],
)
def test_a_plan_without_obligation_on_a_curve(value, members):
    text = simple(PLAN, {"interest": "c"}) + '\ncurves.c.path = "c.csv"'
    result = value(text, members=members, c={"term": [1, 20], "rate": [0.01, 0.03]})
    summary = result.summary("pensions")
    assert (summary["dbo"], summary["duration"]) == (0, 0)
    assert 0.0099 < summary["discount_rate"] < 0.04
    assert summary["interest_cost"] == approx(summary["discount_rate"] * summary["service_cost"])


def test_one_person_in_two_plans_and_two_inputs_side_by_side(value):
    text = simple(PLAN, {}, inputs={"others": "others.csv"}).removesuffix("}")
    text += ', more = {kind = "pensions", basis = "basis", input = "others"}}'
    text = text.replace(
        "plans = {", 'plans = {q = {kind = "jubilee", retirement_age = 65, months = {20 = 12}}, '
    )
    result = value(
        text, members=[ACTIVE, ACTIVE | {"plan": "q"}], others=[ACTIVE | {"plan": "q", "count": 3}]
    )
    assert result.table("pensions", "totals").filter(pl.col("plan") == "q")["dbo"].item() == approx(
        500
    )
    assert result.summary("more")["dbo"] == approx(1500)


def test_the_work_can_be_sent_to_another_process(value):
    result = value(simple(PLAN, {"interest": 0.02}), members=[ACTIVE])
    valuation = Valuation.open(result.folder, stage_of)
    book = Membership.of(valuation, "pensions", valuation.run_file.stages["pensions"])
    work = pickle.loads(pickle.dumps(partial(value_batch, book, 0.02)))
    assert work(book.rows.collect()).columns["dbo"][0] == result.summary("pensions")["dbo"]


def test_a_sensitivity_may_leave_the_interest_of_a_tax_law(tmp_path):
    text = simple(
        PLAN, {"interest": 0.06}, method="teilwert", tax_law="de_6a", sensitivities=["low"]
    )
    text += "\nsensitivities.low.interest.add = -0.01"
    path = write_valuation(tmp_path, text, members=[ACTIVE])
    assert check(request_for(path, tmp_path / "store")).findings.is_empty()


def test_a_fault_in_a_ladder_is_reported_alone(value):
    with pytest.raises(BadInput) as refused:
        value(simple(PLAN, {"early_retirement": {60: 10}}), members=[ACTIVE])
    assert refused.value.findings["column"].to_list() == ["bases.basis.early_retirement.60"]


def test_an_accrual_in_per_cent_and_a_spouse_without_a_chance_are_warnings(value):
    result = value(simple(PLAN | {"accrual": 0.5, "spouse_pension": 0.6}, {}), members=[ACTIVE])
    accrual, spouse = result.finished.manifest.stages["pensions"].warnings
    assert "For 0.5 % write 0.005" in accrual and '"married"' in spouse


def test_an_entrant_without_savings_is_valued_with_a_warning(value):
    plan = {"kind": "cash_balance", "credits": 0.1, "conversion_rate": 0.05}
    result = value(simple(plan, {"capital_take_up": 1.0}), members=[person(63, 0, salary=1000)])
    summary = result.summary("pensions")
    assert (summary["dbo"], summary["service_cost"], summary["pvfb"]) == approx((0, 100, 200))
    assert result.finished.findings["column", "severity"].rows() == [("savings", "warning")]
