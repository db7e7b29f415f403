"""Movements of every kind, on every product."""

from dataclasses import replace
from datetime import date

import polars as pl
import pytest
from close_support import (
    CLOSE,
    ENDOWMENT,
    NO_MOVEMENTS,
    close,
    endowment_values,
    first_year,
    movement,
    net_premium,
    net_reserve,
    next_year,
    total,
)
from life_support import LOADINGS, issued, policy, products, random_policies
from polars.testing import assert_frame_equal
from pytest import approx

from thiele.pipeline.findings import BadInput
from thiele.pipeline.stages.life.close import close as stage

IMMORTAL = """
[bases.immortal]
interest = 0.0
mortality = 0.0
transitions = { active = { ill = 0.0, dead = 0.0 }, ill = { active = 0.0, dead = 0.0 } }
[stages.reserves]
[stages.projection]
basis = "immortal"
"""


def findings(result):
    return dict(result.table("close", "findings").select("policy_id", "finding").rows())


def steps(result, column):
    rows = result.table("close", "portfolio").group_by("movement").agg(pl.col(column).sum())
    return {name: amount for name, amount in rows.rows() if abs(amount) > 1e-6}


def end_of(row):
    return row["issue_date"].replace(year=row["issue_date"].year + (row["term"] or 99))


def test_a_quiet_year_of_every_product_reconciles_with_the_projections_cash(tmp_path, monkeypatch):
    """The ledger is the first year of the monthly projection, with nobody dying."""
    sold, book = products(LOADINGS), random_policies(3, 96)
    first = first_year(tmp_path, sold, book, IMMORTAL)
    cash = first.table("projection", "months").head(12).sum().row(0, named=True)
    maturing = [row for row in book if end_of(row) < date(2027, 1, 1) and row["count"]]
    paid = dict(first.table("projection", "policies").select("policy_id", "pv_maturities").rows())
    movements = [
        movement(row["policy_id"], "maturity", end_of(row), paid[row["policy_id"]])
        for row in maturing
    ]
    staying = [row for row in book if end_of(row) >= date(2027, 1, 1)]
    ledger = {item: cash[item] for item in ("premiums", "annuities", "maturities")}
    ledger |= {"expenses": 9000, "investment_income": 40_000}
    whole = close(tmp_path, sold, staying, movements, ledger)
    summary = whole.summary("close")
    assert summary["opening_reserve"] == approx(first.summary("reserves")["reserve"])
    for nil in ("remainder", "reserve_remainder", "other", "surrender", "findings"):
        assert summary[nil] == approx(0, abs=1e-5), nil

    monkeypatch.setattr(stage, "POLICY_INPUT", replace(stage.POLICY_INPUT, batch_rows=50))
    in_batches = close(tmp_path, sold, staying[::-1], movements, ledger)
    for table in ("policies", "portfolio", "totals"):
        ours, theirs = (result.table("close", table) for result in (whole, in_batches))
        assert_frame_equal(ours, theirs, check_row_order=False, abs_tol=1e-6)


def test_changes_of_state(tmp_path):
    sold = products(names=["income", "annuity_reversionary", "annuity_arrears", "fixed_term"])
    partner = {"second_sex": "F", "second_birth_date": date(1985, 1, 1)}
    ill = policy("income", 24, term=20, gross_premium=120.0, premium_frequency=12)
    recovers = ill | {"policy_id": "recovers"}
    couple = policy("annuity_reversionary", 30, term=30, **partner)
    both = couple | {"policy_id": "both"}
    late = policy("annuity_arrears", 21, term=30)
    early = late | {"policy_id": "early"}
    dowry = policy("fixed_term", 30, term=10, gross_premium=90.0)
    first_year(tmp_path, sold, [ill, recovers, couple, both, late, early, dowry])
    movements = [
        movement("income", "transition", "2026-03-15", 300.0),
        movement("recovers", "transition", "2026-09-01", state="active"),
        movement("recovers", "transition", "2026-02-10", 300.0, state="ill"),
        movement("annuity_reversionary", "death", "2026-05-20"),
        movement("both", "death", "2026-02-02", state="second"),
        movement("both", "death", "2026-10-02"),
        movement("annuity_arrears", "death", "2026-04-01"),
        movement("early", "death", "2026-03-20"),
        movement("fixed_term", "death", "2026-06-30"),
    ]
    now = [
        ill | {"state": "ill"},
        recovers,
        couple | {"state": "second"},
        dowry | {"state": "dead"},
    ]
    # Premiums for 3 months and for 2 + 4. Two widows' pensions in July. One instalment on 31 March.
    ledger = {"premiums": 90, "claims": 600, "annuities": 2 * 600 + 1020}
    result = close(tmp_path, sold, now, movements, ledger)
    assert findings(result) == {}
    assert result.summary("close")["remainder"] == approx(0, abs=1e-8)
    assert steps(result, "count") == {"opening": 7, "death": -3, "closing": 4}
    assert steps(result, "cases") == {"death": 6, "transition": 3}
    assert total(result, "reserve")["transitions"] > 1000


BOOK = [policy("endowment", 60, policy_id=name, term=20) for name in "abc"]
A, B, C = BOOK
V5, V6 = (1000 * net_reserve(40, 20, year) for year in (5, 6))
P = 1000 * net_premium(40, 20)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("three")
    first_year(folder, ENDOWMENT, [*BOOK, policy("endowment", -3, policy_id="signed", term=20)])
    return folder


def test_what_vanished_appeared_or_changed_is_named(folder):
    now = [A, B | {"sum_insured": 1500.0}, C | {"policy_id": "d"}]
    odd = [
        movement("ghost", "death", "2026-05-05", 1.0),
        movement("a", "new_business", "2026-05-05"),
    ]
    result = close(folder, ENDOWMENT, now, odd, {"premiums": 3 * P})
    found = findings(result)
    words = {"a": "already", "b": "changed", "c": "vanished", "d": "appeared", "ghost": "neither"}
    assert found.keys() == words.keys()
    assert all(word in found[name] for name, word in words.items())
    remainders = dict(result.table("close", "policies").select("policy_id", "remainder").rows())
    assert remainders == approx({"a": 0, "b": V6 / 2, "c": -V6, "d": V6, "signed": 0}, abs=1e-9)
    assert result.summary("close")["remainder"] == approx(-V6 / 2)
    assert "1 × vanished with no movement" in result.warnings("close")[0]


def test_new_business_begins_at_its_issue(folder):
    def new(name, months, **more):
        return policy("endowment", months, policy_id=name, term=20, **more)

    now = [*BOOK, new("signed", -3), new("new", -6), new("brief", 0, count=0), new("later", -13)]
    movements = [
        movement("new", "new_business", "2026-06-20"),
        movement("later", "new_business", "2026-12-20"),
        movement("brief", "new_business", issued(0)),
        movement("brief", "death", "2026-08-08", 1000.0),
    ]
    result = close(folder, ENDOWMENT, now, movements, {"premiums": 6 * P, "claims": 1000})
    assert findings(result) == {}
    assert steps(result, "count") == {"opening": 3, "new_business": 3, "death": -1, "closing": 5}
    for nil in ("remainder", "expense", "other"):
        assert result.summary("close")[nil] == approx(0, abs=1e-8)


def test_paid_ups_alterations_and_bonus(folder):
    single = endowment_values(46, 14)[0]
    now = [
        A | {"paid_up": True, "sum_insured": 300.0},
        B | {"sum_insured": 500.0},
        C | {"bonus_sum": 50.0},
    ]
    movements = [
        movement("a", "paid_up", "2026-12-31", sum_insured=300.0),
        movement("b", "alteration", "2026-12-31", 100.0),
        movement("c", "bonus", "2026-12-31"),
    ]
    ledger = {"premiums": 3 * P, "surrenders": 100, "bonus_credited": 50 * single}
    result = close(folder, ENDOWMENT, now, movements, ledger)
    summary = result.summary("close")
    assert summary["surrender"] == approx(V6 - 300 * single)
    assert summary["other"] == approx(V6 / 2 - 100)
    assert (summary["remainder"], summary["findings"]) == approx((0, 0), abs=1e-8)
    sums = {"opening": 3000, "paid_up": -700, "alteration": -500, "bonus": 50, "closing": 1850}
    assert steps(result, "sum_insured") == approx(sums)


def test_a_policy_that_goes_paid_up_and_then_leaves_has_the_tariffs_reduced_sum(folder):
    movements = [movement("a", "paid_up", "2026-01-01"), movement("a", "death", "2026-07-07")]
    result = close(folder, ENDOWMENT, [B, C], movements, {"premiums": 2 * P})
    assert steps(result, "sum_insured")["death"] == approx(-V5 / endowment_values(45, 15)[0])
    assert result.summary("close")["remainder"] == approx(0, abs=1e-8)


def test_a_new_product_takes_the_costs_that_name_it(folder):
    sold = ENDOWMENT + '[products.cover]\nkind = "term"\nbasis = "tariff"\n'
    now = [*BOOK, policy("cover", 0, term=10)]
    ledger = {("commissions", "cover"): 70, ("commissions", "endowment"): 5}
    group = 'groups = { all = ["cover", "endowment"] }'
    result = close(folder, sold, now, [movement("cover", "new_business", issued(0))], ledger, group)
    expense = dict(result.table("close", "totals").select("product", "expense").rows())
    assert expense == approx({"cover": -70, "endowment": -5})
    assert result.table("close", "groups").select("profit_group", "expense").row(0) == approx(
        ("all", -75)
    )


def test_a_book_that_has_run_off(folder):
    movements = [movement(name, "surrender", "2026-01-01", V5) for name in "abc"]
    empty = "policy_id,product,sex,issue_date,sum_insured,entry_age\n"
    summary = close(folder, ENDOWMENT, empty, movements, {"surrenders": 3 * V5}).summary("close")
    assert (summary["profit"], summary["remainder"]) == approx((0, 0), abs=1e-8)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"movements": [movement("a", "death", "2027-01-01")]}, "is after the valuation date"),
        ({"movements": [movement("a", "lapse", "2026-01-01")]}, "surrender"),
        ({"ledger": {"opening_assets": 0, "closing_assets": 0}}, "no earned rate"),
        ({"options": 'credited = ["reserves"]'}, 'no bonus stage named "reserves"'),
    ],
)
def test_refusals(folder, change, message):
    with pytest.raises(BadInput, match=message):
        close(folder, ENDOWMENT, BOOK, **change)


def test_a_ledger_without_its_investments_is_refused(folder):
    files = {"movements": NO_MOVEMENTS, "ledger": "item,amount\nexpenses,5\n"}
    with pytest.raises(BadInput, match="has no row for investment_income"):
        next_year(folder, ENDOWMENT, BOOK, CLOSE, **files)
