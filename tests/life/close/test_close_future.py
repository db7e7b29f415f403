"""The sources of all future years, held to the other life stages and to a projection by hand."""

import polars as pl
from close_support import (
    ENDOWMENT,
    endowment_values,
    first_year,
    mortality,
    net_premium,
    net_reserve,
)
from life_support import LOADINGS, policy, products, random_policies
from pytest import approx

SOURCES = ["interest", "risk", "expense", "surrender", "total"]


def stages(basis, *kinds):
    return "".join(f'[stages.{kind}]\nbasis = "{basis}"\n' for kind in ("future_sources", *kinds))


def test_at_anniversaries_the_first_year_is_that_of_profit_sources(tmp_path):
    book = random_policies(1, 96, yearly=True)
    result = first_year(tmp_path, products(LOADINGS), book, stages("best", "profit_sources"))
    first = result.table("future_sources", "years").filter(year=1)
    for product, *sources in (
        result.table("profit_sources", "totals").select("product", *SOURCES).rows()
    ):
        assert first.filter(product=product).select(SOURCES).sum().row(0) == approx(
            sources, abs=1e-6
        )


def test_all_years_are_worth_the_reserve_and_the_net_cash_flows(tmp_path):
    basis = '[bases.plain]\ninterest = 0.045\nmortality = { table = "law", factor = 0.7 }\n'
    text = basis + stages("plain", "projection") + 'claims_at = "anniversary"\n[stages.reserves]'
    result = first_year(tmp_path, products(LOADINGS), random_policies(2, 64, yearly=True), text)
    worth = result.summary("reserves")["reserve"] + result.summary("projection")["pv_net"]
    assert result.summary("future_sources")["total"] == approx(worth, rel=1e-9)


def test_lapses_paid_ups_and_costs_by_hand(tmp_path):
    book = [policy("endowment", 24, term=6, gross_premium=170.0)]
    sold = ENDOWMENT + "surrender_charge = 0.1\n"
    years = first_year(tmp_path, sold, book, stages("best")).table("future_sources", "years")
    paying, free, free_sum, profits = 1.0, 0.0, 0.0, []
    for k in range(2, 6):
        own, single = 1000 * net_reserve(40, 6, k), endowment_values(40 + k, 6 - k)[0]
        upkeep = 40 * 1.02 ** (k - 2) * (paying + free)
        funds = (paying * (own + 170 * 0.97) + free_sum * single - upkeep) * 1.04
        q, lapse, stop = mortality(40 + k, 0.7), 0.03 * (k < 5), 0.04 * (k < 5)
        own, single = 1000 * net_reserve(40, 6, k + 1), endowment_values(41 + k, 5 - k)[0]
        funds -= q * (1000 * paying + free_sum)
        funds -= (1 - q) * lapse * 0.9 * (paying * own + free_sum * single)
        paying, free, free_sum = (n * (1 - q) * (1 - lapse) for n in (paying, free, free_sum))
        free, free_sum = free + stop * paying, free_sum + stop * paying * 0.9 * own / single
        paying *= 1 - stop
        profits.append(funds - paying * own - free_sum * single)
    assert years["total"].to_list() == approx(profits)


def test_policy_years_are_apportioned_to_financial_years(tmp_path):
    basis = "[bases.flat]\ninterest = 0.04\nmortality = 0.0\n"
    book = [policy("endowment", 15, term=3)]
    text = basis + stages("flat") + 'split = "wolfsdorf"'
    years = first_year(tmp_path, ENDOWMENT, book, text).table("future_sources", "years")
    second, third = (10 * (net_reserve(40, 3, k) + net_premium(40, 3)) for k in (1, 2))
    assert years["interest"].to_list() == approx([0.75 * second + 0.25 * third, 0.75 * third])
    assert years.select(pl.col("expense").abs().max()).item() < 1e-9
