"""The sources of all future years, held to the other life stages and to a projection by hand."""

import polars as pl
import pytest
from close_support import ENDOWMENT, first_year, mortality, net_premium, net_reserve
from life_support import LOADINGS, policy, products, random_policies
from numpy.testing import assert_allclose
from pytest import approx

SOURCES = ["interest", "risk", "expense", "surrender", "total"]
EXCEPTIONS = """
[[bases.best.exceptions]]
where = { sex = "F" }
lapse = 0.12
expenses = { per_claim = 300, inflation = 0.05 }
"""


def stages(basis, *kinds, options=""):
    listed = ("future_sources", *kinds)
    return "".join(f'[stages.{kind}]\nbasis = "{basis}"\n{options}\n' for kind in listed)


@pytest.mark.parametrize("claims_at", ["end", "start", "anniversary"])
def test_all_years_are_worth_the_reserve_and_the_net_cash_flows(tmp_path, claims_at):
    """An identity, to the cent, with lapses, paid-ups, bonus, exceptions and future business."""
    book = random_policies(2, 96)
    book += [policy("endowment", -5, policy_id="new", term=9, premium_frequency=4)]
    book += [policy("endowment", 30, policy_id="bonus", term=9, bonus_sum=80, bonus_account=60)]
    options = f'claims_at = "{claims_at}"\nnew_business = true'
    text = stages("best", "projection", "embedded_value", options=options)
    text += f"risk_discount_rate = 0.07\n[stages.reserves]\n{EXCEPTIONS}"
    result = first_year(tmp_path, products(LOADINGS + "premium_growth = 0.02"), book, text)

    def by_product(stage, column):
        totals = result.table(stage, "totals").group_by("product").agg(pl.col(column).sum())
        return totals.sort("product")[column]

    worth = by_product("reserves", "reserve") + by_product("projection", "pv_net")
    assert_allclose(by_product("future_sources", "total"), worth, rtol=0, atol=1e-4)
    years = result.table("future_sources", "years").group_by("year").agg(pl.col("total").sum())
    both = result.table("embedded_value", "years").join(years, "year", "left").fill_null(0)
    assert_allclose(both["total"], both["gross_profit"], rtol=0, atol=1e-4)


def test_with_nobody_leaving_the_first_year_is_that_of_profit_sources(tmp_path):
    """All then falls on anniversaries, so the yearly formulas hold exactly."""
    basis = """[bases.plain]
interest = 0.045
mortality = 0.0
commission = 0.02
expenses = { premium_share = 0.01 }
"""
    book = [policy("endowment", 24, term=6, gross_premium=170.0)]
    sold = ENDOWMENT.replace('"tariff"', '"certain"') + "alpha = 0.03\ngamma = 0.002\n"
    basis += "[bases.certain]\ninterest = 0.03\nmortality = 0.0\n"
    result = first_year(tmp_path, sold, book, basis + stages("plain", "profit_sources"))
    first = result.table("future_sources", "years").filter(year=1).select(SOURCES).row(0)
    assert first == approx(result.table("profit_sources", "summary").select(SOURCES).row(0))


def test_each_source_of_a_year_by_hand(tmp_path):
    """Month by month, for a yearly premium of 170 at the second anniversary of six."""
    basis = """[bases.plain]
interest = 0.04
mortality = { table = "law", factor = 0.7 }
lapse = 0.06
commission = 0.02
expenses = { per_policy = 12, per_claim = 50 }
"""
    book = [policy("endowment", 24, term=6, gross_premium=170.0)]
    sold = ENDOWMENT + "surrender_charge = 0.1\n"
    result = first_year(tmp_path, sold, book, basis + stages("plain"))
    premium = 1000 * net_premium(40, 6)
    opening, closing = (1000 * net_reserve(40, 6, k) for k in (2, 3))
    dies, lapses = 1 - (1 - mortality(42, 0.7)) ** (1 / 12), 1 - 0.94 ** (1 / 12)
    alive, risk, surrender, margin = 1.0, 0.0, 0.0, 170 * 0.98 - premium
    fund = opening + 170 * 0.98
    for month in range(1, 13):
        reserve = (opening + premium) * (1 - month / 12) + closing * month / 12
        risk += alive * (mortality(42) * (1000 - closing) / 12 - dies * (1000 - reserve))
        surrender += alive * (1 - dies) * lapses * 0.1 * reserve
        margin -= alive * (1 + dies * 50)
        fund = (fund - alive) * 1.04 ** (1 / 12)
        fund -= alive * (dies * 1050 + (1 - dies) * lapses * 0.9 * reserve)
        alive *= (1 - dies) * (1 - lapses)
    total, expense = fund - alive * closing, margin * 1.04
    by_hand = (total - risk - expense - surrender, risk, expense, surrender, total)
    assert result.table("future_sources", "years").select(SOURCES).row(0) == approx(by_hand)


def test_a_net_premium_leaves_no_expense_profit_between_anniversaries(tmp_path):
    basis = '[bases.flat]\ninterest = 0.04\nmortality = { table = "law", factor = 0.7 }\n'
    book = [policy("endowment", 15, term=3, premium_frequency=4)]
    years = first_year(tmp_path, ENDOWMENT, book, basis + stages("flat"))
    assert years.table("future_sources", "years")["expense"].abs().max() < 1e-9


def test_wolfsdorf_leaves_the_expense_source_only_the_tariffs_interest(tmp_path):
    basis = "[bases.flat]\ninterest = 0.04\nmortality = 0.0\n"
    book = [policy("endowment", 12, term=3, gross_premium=400.0)]
    text = basis + stages("flat", options='split = "wolfsdorf"')
    first = first_year(tmp_path, ENDOWMENT, book, text).table("future_sources", "years")[0]
    margin = 400 - 1000 * net_premium(40, 3)
    assert first["expense"].item() == approx(margin * 1.03)
    assert first["interest"].item() == approx((1000 * net_reserve(40, 3, 1) + 400) * 0.01)
