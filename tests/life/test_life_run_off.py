"""Rising premiums, the cost of claims, paid-up sums and flows by group. Values are by hand."""

import polars as pl
import pytest
from close_support import mortality
from life_support import BEST_ESTIMATE, HEAD, LOADINGS, policy, products, random_policies
from polars.testing import assert_frame_equal
from pytest import approx

from thiele.pipeline.stages.life import projection

FLAT = "[bases.flat]\ninterest = 0.0\nmortality = 0.0\n"
PROJECTED = '[stages.reserves]\n[stages.projection]\nbasis = "flat"\n'
RISING = """[products.rising]
kind = "endowment"
basis = "tariff"
premium_growth = 0.1
beta = 0.05
costs = [{ on = "premium_total", when = "issue", rate = 0.04 }]
"""


def rising_tariff():
    """The first premium and the reserve after a year, of three premiums for 1,000."""
    v, (p0, p1) = 1 / 1.03, (1 - mortality(40), 1 - mortality(41))
    later = v * (1 - p1) + v * v * p1
    benefits, annuity = v * (1 - p0) + v * p0 * later, 1 + 1.1 * v * p0 + 1.21 * v * v * p0 * p1
    premium = 1000 * benefits / (0.95 * annuity - 0.04 * 3.31)
    return premium, 1000 * later - 0.95 * premium * (1.1 + 1.21 * v * p1)


def test_a_rising_premium_is_priced_reserved_and_projected(value):
    premium, reserve = rising_tariff()
    book = [policy("rising", 12, term=3, premium_frequency=2)]
    result = value(HEAD + FLAT + RISING + PROJECTED, policies=book)
    figures = result.summary("reserves")
    assert [figures["tariff_premium"], figures["annual_premium"]] == approx([1.1 * premium] * 2)
    assert figures["reserve"] == approx(reserve)
    months = result.table("projection", "months").filter(pl.col("premiums") > 0)
    assert months["month"].to_list() == [0, 6, 12, 18]
    assert months["premiums"].to_list() == approx([premium * i / 2 for i in (1.1, 1.1, 1.21, 1.21)])


def test_half_of_a_raised_yearly_premium_is_unearned_at_mid_year(value):
    result = value(HEAD + RISING + "[stages.reserves]", policies=[policy("rising", 18, term=3)])
    assert result.summary("reserves")["unearned_premium"] == approx(
        0.95 * 1.1 * rising_tariff()[0] / 2
    )


def test_rising_premiums_are_refunded_as_they_were_paid(value):
    sold = '[products.p]\nkind = "pure_endowment"\nbasis = "tariff"\nrefund = "premiums"\n'
    text = (
        HEAD + FLAT.replace("mortality = 0.0", "mortality = 1.0") + sold + "premium_growth = 0.1\n"
    )
    result = value(text + PROJECTED, policies=[policy("p", 25, term=5, gross_premium=150.0)])
    assert result.summary("projection")["pv_claims"] == approx(150 + 165 + 181.5)


def test_a_gross_premium_that_looks_raised_is_warned_of(value):
    premium = rising_tariff()[0]
    book = [
        policy("rising", 24, term=3, policy_id=name, gross_premium=premium * index)
        for name, index in [("first", 1.02), ("raised", 1.21)]
    ]
    folder = value(HEAD + RISING + "[stages.reserves]", policies=book).folder
    findings = pl.read_parquet(folder / "inputs" / "findings.parquet")
    assert sum("give the first year's" in str(row) for row in findings.rows()) == 1


def test_each_claim_costs_its_expense_in_the_money_of_its_months_start(value):
    basis = "[bases.flat]\ninterest = 0.05\nmortality = 0.1\n"
    basis += "expenses = { per_claim = 200, inflation = 0.03 }\n"
    text = HEAD + basis + products(names=["term", "pure_endowment"]) + PROJECTED
    text += '[stages.profit_sources]\nbasis = "flat"\n'
    book = [
        policy(name, 12, term=2, premium_term=1, count=3) for name in ("term", "pure_endowment")
    ]
    result = value(text, policies=book)
    dying = [0.9 ** (t / 12) - 0.9 ** ((t + 1) / 12) for t in range(12)]
    by_hand = sum(d * 600 * 1.03 ** (t / 12) / 1.05 ** ((t + 1) / 12) for t, d in enumerate(dying))
    assert result.table("projection", "policies")["pv_expenses"].to_list() == approx([by_hand, 0])
    assert result.table("profit_sources", "policies")["expense"].to_list() == approx(
        [-60, 0], abs=1e-9
    )


def test_those_who_go_paid_up_keep_the_sum_that_the_reserves_give(value):
    """All stop in the first month. The cost for each policy does not fall with the sum."""
    sold = products('costs = [{ on = "policy", when = "term", rate = 15 }]', ["endowment"])
    book = [policy("endowment", months, policy_id=str(months), term=10) for months in (40, 41)]
    result = value(HEAD + FLAT + "paid_up = 1.0\n" + sold + PROJECTED, policies=book)
    a_month_later = result.table("reserves", "policies")["paid_up_sum"][1]
    assert result.table("projection", "policies")["pv_maturities"][0] == approx(a_month_later)


@pytest.fixture
def grouped(value):
    rows = random_policies(4, 48)
    rows = [row | {"channel": [None, "bank", "own"][n % 3]} for n, row in enumerate(rows)]
    text = HEAD + BEST_ESTIMATE + products(LOADINGS) + '[stages.projection]\nbasis = "best"\n'
    return lambda options, only=rows: value(text + options, policies=only), rows


def test_a_groups_cash_flows_are_those_of_its_policies_alone(grouped):
    run, rows = grouped
    whole = run('group_by = ["channel"]')
    for channel in (None, "bank"):
        alone = run("", [row for row in rows if row["channel"] == channel])
        for table in ("months", "years"):
            own = whole.table("projection", f"{table}_by_group")
            own = own.filter(pl.col("channel").eq_missing(channel)).drop("channel")
            wanted = alone.table("projection", table)
            assert_frame_equal(own, wanted.head(own.height), rel_tol=1e-10)
            assert not wanted[own.height :].drop(table[:-1]).to_numpy().any()


def test_too_many_groups_are_not_split_and_it_is_said(grouped, monkeypatch):
    monkeypatch.setattr(projection, "MOST_GROUPS", 2)
    result = grouped[0]('group_by = ["channel"]')
    assert "it makes 3 groups" in result.warnings("projection")[0]
    assert not (result.folder / "projection" / "months_by_group.parquet").exists()
