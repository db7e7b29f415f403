"""Market value and dividends. The case market_and_loss holds the values at anniversaries."""

from math import log

import numpy as np
import pytest
from life_support import BEST_ESTIMATE, HEAD, LOADINGS, policy, products
from pytest import approx
from quotes_support import annuity_due, endowment, mixed_book, q, survival

from thiele.pipeline.findings import BadInput

SHARING = "participating = true"
BASES = """
[bases.second]
interest = 0.04
mortality = { table = "law", factor = 0.9 }
[bases.third]
interest = 0.05
mortality = { table = "law", factor = 0.8 }
[bases.curved]
interest = "curve"
mortality = { table = "law", factor = 0.8 }
[curves.curve]
path = "curve.csv"
"""
CURVE = "term,rate\n1,0.035\n5,0.045\n20,0.055\n"


def stage(basis, more=""):
    return f'[stages.market_value]\nbasis = "{basis}"\n{more}\n'


def test_on_the_tariff_itself_every_product_is_worth_its_net_reserve_at_any_month(value):
    text = HEAD + BEST_ESTIMATE + products(LOADINGS + SHARING) + "[stages.reserves]\n"
    run = value(text + stage("tariff", 'dividend_basis = "tariff"'), policies=mixed_book(1, 96))
    market, net = run.table("market_value", "policies"), run.table("reserves", "policies")
    for column in ("technical_reserve", "guaranteed_value"):
        assert market[column].to_list() == approx(net["net_reserve"].to_list(), abs=1e-6)
    assert run.table("market_value", "dividends")["dividend"].abs().max() < 1e-6
    assert run.summary("market_value")["collective_bonus_potential"] is None


def test_between_anniversaries_the_curve_runs_from_time_zero(value):
    # By hand: a certain 1,000 in 2¼ years, on the straight line through its two anniversaries.
    text = HEAD + BASES + products(names=["fixed_term"]) + stage("curved")
    row = policy("fixed_term", 9, term=3, paid_up=True)
    found = value(text, policies=[row], curve=CURVE).summary("market_value")["guaranteed_value"]
    today = 1000 * np.exp(-np.interp(2.25, [1, 5], [log(1.035), 5 * log(1.045)]))
    assert found == approx(0.25 * today / 1.035**0.75 + 0.75 * today * 1.035**0.25)


def test_a_claim_paid_at_death_bears_the_markets_interest(value):
    # By hand: i/δ at 5 %, in the last year of the term.
    text = HEAD + BASES + products(names=["at_death"]) + stage("third")
    row = policy("at_death", term=2, paid_up=True)
    found = value(text, policies=[row], curve=CURVE).summary("market_value")["guaranteed_value"]
    dies = 0.8 * q(41)
    assert found == approx(1000 * (1 - dies + dies * 0.05 / log(1.05)) / 1.05)


def test_an_endowment_follows_schuetz_equations_year_by_year(value):
    # Schütz, §2.1 to 2.3 in yearly steps: V* accumulates on the second order and U on the third,
    # the death benefit stays, and the survival sum is what V* then buys on the tariff.
    text = HEAD + BASES + products(SHARING, ["endowment"])
    text += stage("third", 'dividend_basis = "second"')
    run = value(text, policies=[policy("endowment", term=20)], curve=CURVE)
    premium = 1000 * endowment(40, 20) / annuity_due(40, 20)
    technical = total = 1000 * endowment(41, 19) - premium * annuity_due(41, 19)
    dividend = 0.01 * (technical + premium) + 0.1 * q(41) * (
        1000 - (1000 * endowment(42, 18) - premium * annuity_due(42, 18))
    )
    alive, years = 1.0, run.table("market_value", "years")
    assert years["year"].to_list() == list(range(1, 20))
    for age, year in enumerate(years.iter_rows(named=True), start=41):
        technical = ((technical + premium) * 1.04 - 900 * q(age)) / (1 - 0.9 * q(age))
        total = ((total + premium) * 1.05 - 800 * q(age)) / (1 - 0.8 * q(age))
        alive, left = alive * (1 - 0.8 * q(age)), 59 - age
        pure = survival(age + 1, left) / 1.03**left
        cover = 1000 * (endowment(age + 1, left) - pure)
        guaranteed = (technical + premium * annuity_due(age + 1, left) - cover) / pure
        assert year["in_force"] == approx(alive)
        assert year["technical_reserve"] == approx(alive * technical)
        assert year["guaranteed_sum"] == approx(alive * guaranteed)
        assert year["undistributed_reserve"] == approx(alive * (total - technical))
    row = run.table("market_value", "dividends").row(0, named=True)
    assert row["dividend"] == approx(dividend)
    assert row["guaranteed_sum"] == approx(years["guaranteed_sum"][0] / years["in_force"][0])
    assert row["bonus_value"] == approx((guaranteed - 1000) * alive / 1.05**19)


@pytest.mark.parametrize("yearly, slack", [(True, 1e-9), (False, 2e-3)])
def test_what_stays_undistributed_is_the_assets_less_guarantees_and_bonus(value, yearly, slack):
    # Identity: U = Vᵍ + Vᵇ + what is left at the end, for every product. It is exact at
    # anniversaries.
    text = HEAD + BASES + products(SHARING)
    text += stage("curved", 'dividend_basis = "second"\nassets = 3e7')
    run = value(text, policies=mixed_book(2, 64, yearly=yearly), curve=CURVE)
    total, last = (
        run.summary("market_value"),
        run.table("market_value", "years").row(-1, named=True),
    )
    slope = (20 * log(1.055) - 5 * log(1.045)) / 15
    left = last["undistributed_reserve"] * np.exp(-20 * log(1.055) - slope * (last["year"] - 20))
    assert total["bonus_value"] > 0
    assert total["guaranteed_value"] + total["bonus_value"] + left == approx(3e7, rel=slack)


def test_the_potential_is_taken_on_the_whole_policy_and_a_shortfall_is_told(value):
    # The market is kinder to this policy's death cover than to its bonus account.
    low = '[bases.low]\ninterest = 0.0\nmortality = { table = "law", factor = 0.3 }\n'
    text = HEAD + low + products(SHARING, ["term"])
    text += stage("low", 'assets = 0\ndividend_basis = "low"')
    run = value(text, policies=[policy("term", term=20, bonus_account=5000.0)])
    total = run.summary("market_value")
    assert total["guaranteed_value"] > total["technical_reserve"]
    assert total["individual_bonus_potential"] == total["collective_bonus_potential"] == 0
    short, cut = run.warnings("market_value")
    assert "short" in short and "negative" in cut


def test_dividends_need_a_participating_product(value):
    text = HEAD + products(names=["term"]) + stage("tariff", 'dividend_basis = "tariff"')
    with pytest.raises(BadInput, match="dividend_basis: no product has participating"):
        value(text, policies=[policy("term", term=5)])
