"""A year that follows the assumptions moves only the unwind; each change moves only its line."""

import math

import pytest
from pytest import approx
from support import run_valuation
from value_support import BOOK

from thiele.pipeline.findings import BadInput

RUN = """
valuation.date = {date}
curves.market.path = "curve.csv"

[bases.best]
interest = "market"
mortality = {mortality}
lapse = {lapse}
commission = [0.4, 0.02]
expenses = {{ acquisition = 200, per_policy = {per_policy}, inflation = {inflation} }}

[stages.embedded_value]
basis = "best"
risk_discount_rate = {rate}
tax_rate = {tax}
policyholder_share = {share}
net_asset_value = {assets}
capital_per_reserve = 0.04
capital_per_sum_at_risk = 0.003

[inputs]
policies = "policies.csv"
"""
FIRST = {"date": "2024-12-31", "mortality": 0.002, "lapse": 0.04, "per_policy": 30}
FIRST |= {"inflation": 0.02, "rate": 0.07, "tax": 0.25, "share": 0.85, "assets": 500_000}
SPOTS = {1: 0.025, 2: 0.03, 5: 0.032, 20: 0.036}
FORWARDS = {t - 1: ((1 + s) ** t / 1.025) ** (1 / (t - 1)) - 1 for t, s in SPOTS.items() if t > 1}
STAYS = 0.998 * 0.96
MOVING = ("new_business", "experience", "operating_assumptions", "economic_assumptions")
MOVING += ("dividends", "remainder")


def policy(name, product, issued, term, amount, count, **more):
    own = {"policy_id": name, "product": product, "sex": "F", "entry_age": 45, "issue_date": issued}
    return own | {"term": term, "sum_insured": amount, "count": count} | more


POLICIES = [
    policy("1", "savings", "2015-04-01", 25, 50_000, 100, premium_frequency=12),
    policy("2", "cover", "2024-08-15", 20, 200_000, 300, premium_frequency=4),
    policy("3", "pension", "2010-01-01", None, 6000, 20),
    policy("4", "savings", "2015-07-01", 10, 30_000, 50),
]
SURVIVORS = [p | {"count": p["count"] * (STAYS if p["term"] else 0.998)} for p in POLICIES[:3]]


def curve(spots):
    return [{"term": term, "rate": rate} for term, rate in spots.items()]


@pytest.fixture(scope="module")
def first(tmp_path_factory):
    folder = tmp_path_factory.mktemp("first")
    return run_valuation(folder, RUN.format(**FIRST) + BOOK, policies=POLICIES, curve=curve(SPOTS))


@pytest.fixture
def profit(first):
    """As last year's run expects it, with 2.5 % on the shareholders' assets after tax."""
    return first.table("embedded_value", "years")["shareholder_profit"][0] + 500_000 * 0.025 * 0.75


@pytest.fixture
def second(value, first, profit):
    def run(policies=SURVIVORS, spots=FORWARDS, book=BOOK, gain=0, own="", since=first, **keys):
        keys = FIRST | {"date": "2025-12-31", "per_policy": 30.6} | keys
        keys["assets"] += profit + gain
        text = RUN.format(**keys) + f"previous = '{since.folder}'\n{book}"
        return value(f"{text}[stages.value_movement]\n{own}", policies=policies, curve=curve(spots))

    return run


def moved(result):
    summary = result.summary("value_movement")
    return {line: summary[line] for line in MOVING if abs(summary[line]) > 1e-5}


def warnings(result):
    return result.warnings("value_movement")


def test_a_year_as_assumed_only_unwinds(first, second, profit):
    result = second(own=f"net_profit = {profit}")
    summary = result.summary("value_movement")
    assert (moved(result), warnings(result)) == ({}, [])
    assert summary["opening"] == approx(first.summary("embedded_value")["embedded_value"])
    assert summary["closing"] == approx(result.summary("embedded_value")["embedded_value"])
    assert summary["unwind"] == approx(summary["closing"] - summary["opening"])


@pytest.mark.parametrize(
    ("change", "line", "sign"),
    [
        ({"mortality": 0.003}, "operating_assumptions", -1),
        ({"lapse": 0.06}, "operating_assumptions", -1),
        ({"per_policy": 25}, "operating_assumptions", 1),
        ({"share": 0.9}, "operating_assumptions", -1),
        ({"spots": {t: s + 0.01 for t, s in FORWARDS.items()}}, "economic_assumptions", 1),
        ({"inflation": 0.03}, "economic_assumptions", -1),
        ({"rate": 0.08}, "economic_assumptions", -1),
        ({"tax": 0.2}, "economic_assumptions", 1),
        # Pensioners outlive their tariff by far on this basis, so more of them is a loss.
        ({"policies": [*SURVIVORS[:2], SURVIVORS[2] | {"count": 30}]}, "experience", -1),
    ],
)
def test_one_change_moves_one_line(second, change, line, sign):
    found = moved(second(**change))
    assert list(found) == [line]
    assert math.copysign(1, found[line]) == sign


def test_profit_and_dividends_move_their_lines(second, profit):
    assert moved(second(gain=700, own=f"net_profit = {profit + 700}")) == approx(
        {"experience": 700}
    )
    assert moved(second(gain=-900, own="dividends = 900")) == approx({"dividends": -900})


@pytest.mark.parametrize(
    "policies",
    [SURVIVORS[1:], [p | {"sum_insured": p["sum_insured"] / 1000} for p in SURVIVORS]],
    ids=["a product is missing", "in thousands"],
)
def test_a_book_that_is_not_last_years_is_warned_of(second, policies):
    assert "the same book" in warnings(second(policies))[0]


def test_assets_that_nothing_explains_are_the_remainder(second):
    result = second(gain=5000)
    assert moved(result) == approx({"remainder": 5000})
    assert "5,000.00 unexplained" in warnings(result)[0]


@pytest.mark.parametrize("product", ["savings", "launched"])
def test_sales_move_only_new_business(value, first, second, profit, product):
    # Their profit so far comes from a separate run of last year, with the sales as future business.
    book = BOOK + '[products.launched]\nkind = "endowment"\nbasis = "low"\nbeta = 0.1\n'
    book += '[bases.low]\ninterest = 0.01\nmortality = "makeham"\n'
    sale = policy("5", product, "2025-04-01", 20, 80_000, 40)
    text = RUN.format(**FIRST).replace("tax_rate", "new_business = true\ntax_rate") + book
    foreseen = value(text, policies=[*POLICIES, sale], curve=curve(SPOTS))
    with_sale, without = (
        r.table("embedded_value", "years").row(0, named=True) for r in (foreseen, first)
    )
    strain = with_sale["shareholder_profit"] - without["shareholder_profit"]
    policies = [*SURVIVORS, sale | {"count": 40 * STAYS**0.75}]
    year = {"policies": policies, "book": book, "gain": strain}
    own = f"net_profit = {profit + strain}"
    added = foreseen.summary("embedded_value")["embedded_value"]
    added -= first.summary("embedded_value")["embedded_value"]
    assert moved(second(**year, own=own)) == approx({"new_business": added * 1.07})
    assert moved(second(**year, own=own, since=foreseen)) == {}


def test_stronger_reserves_are_an_operating_change(second, profit):
    # The accounts lose the added reserve of the pensions, after tax.
    book = BOOK + 'reserving_basis = "safe"\n[bases.safe]\ninterest = 0.01\nmortality = "makeham"\n'
    plain, strong = (second(book=b).summary("embedded_value")["reserve"] for b in (BOOK, book))
    loss = 0.75 * (strong - plain)
    result = second(book=book, gain=-loss, own=f"net_profit = {profit - loss}")
    assert list(moved(result)) == ["operating_assumptions"]
    assert -loss < moved(result)["operating_assumptions"] < 0


def test_a_table_that_keeps_its_name_but_not_its_rates_is_a_change(second):
    assert "experience" not in moved(second(book=BOOK.replace("1.124", "1.12")))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"date": "2025-06-30"}, "not a year before"),
        ({"own": 'previous_stage = "value"'}, "no embedded value"),
        ({"own": 'embedded_value = "x"\n[stages.x]\nkind = "reserves"'}, 'of kind "reserves"'),
    ],
)
def test_refusals(second, change, message):
    with pytest.raises(BadInput, match=message):
        second(**change)
