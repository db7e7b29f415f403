"""Worksheets end at the stored figures, by their own arithmetic and by an independent engine's."""

from itertools import cycle

import polars as pl
from audit_support import recalculated_results
from pension_support import (
    FILES,
    PLANS,
    TABLES,
    assert_explained,
    everything,
    person,
    random_members,
    simple,
)
from pytest import approx

from thiele.pipeline.audit.workbook import write_workbook

METHODS = {
    "pensions": {},
    "unit_credit": {"method": "unit_credit"},
    "on_salary": {"method": "teilwert", "level": "salary_share"},
    "gegenwartswert": {"method": "gegenwartswert", "opening": True},
}


SHORT_LIVES = TABLES | {"law": {"law": "de_moivre", "omega": 69}}
"""Keeps the sheets short."""


def test_every_plan_status_and_method_ends_at_the_stored_figures(value):
    members = random_members(21, each=0)
    result = value(everything(stages=METHODS, tables=SHORT_LIVES), members=members, **FILES)
    methods = cycle(["unit_credit", "on_salary", "gegenwartswert"])
    for index, plan in enumerate(PLANS):
        actives = members.filter(plan=plan, status="active")["member_id"]
        assert_explained(result, actives[0], ["pensions"])
        assert_explained(result, actives[index % 3], [next(methods)])
    for member in members.filter(pl.col("status") != "active", plan="final")["member_id"][::2]:
        assert_explained(result, member, ["pensions"])


def test_an_independent_engine_recalculates_a_savings_plan_on_a_curve(value, tmp_path):
    text = everything(
        basis={"interest": "bonds", "turnover_form": "dependent", "spouse_age_gap": 0},
        plans={"p": PLANS["savings"]},
        curves={"bonds": {"path": "curve.csv"}},
        tables=TABLES | {"law": {"law": "de_moivre", "omega": 66}},
    )
    files = FILES | {"curve": {"term": [1, 9], "rate": [0.01, 0.03]}}
    result = value(text, members=[person(63, 20, salary=80_000, savings=300_000)], **files)
    write_workbook(tmp_path / "member.xlsx", "Member", assert_explained(result, "1"))
    results = recalculated_results(tmp_path / "member.xlsx")
    assert len(results) == 7
    for _, label, recalculated, stored in results:
        assert recalculated == approx(stored, rel=1e-9), label


def test_an_independent_engine_recalculates_a_teilwert(value, tmp_path):
    plan = {"kind": "final_salary", "accrual": 0.1, "paid_as": "lump_sum", "vesting": 2}
    basis = {"interest": 0.04, "mortality": 0.01, "turnover": 0.05, "salary_increase": 0.02}
    result = value(simple(plan, basis, method="teilwert"), members=[person(62, 3, salary=50_000)])
    write_workbook(tmp_path / "member.xlsx", "Member", assert_explained(result, "1"))
    for _, label, recalculated, stored in recalculated_results(tmp_path / "member.xlsx"):
        assert recalculated == approx(stored, rel=1e-9), label
