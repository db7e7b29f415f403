"""The ledger is held against itself, the reserve and the policies.

One policy has a reserve of 1,000,000 at 3 %, and assets of 1,500,000 earn 4 %.
"""

import pytest
from close_support import CLOSE, NO_MOVEMENTS, first_year, next_year
from life_support import policy
from pytest import approx

SOLD = """
[bases.certain]
interest = 0.03
mortality = 0
[bases.costly]
like = "certain"
expenses.per_policy = 900
[products.savings]
kind = "pure_endowment"
basis = "certain"
participating = true
"""
BOOK = [policy("savings", 12, term=11, premium_term=1, sum_insured=1e6 * 1.03**10)]
YEAR = {
    "expenses": 0,
    "investment_income": 60_000,
    "opening_assets": 1_500_000,
    "closing_assets": 1_560_000,
}


@pytest.fixture(scope="module")
def closed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("ledger")
    first_year(folder, SOLD, BOOK)

    def run(*blocks, basis="certain", more=""):
        rows = [
            {"item": item, "amount": float(amount), "product": block.get("product")}
            for block in blocks
            for item, amount in block.items()
            if item != "product"
        ]
        stages = CLOSE.replace("best", basis) + more
        return next_year(folder, SOLD, BOOK, stages, movements=NO_MOVEMENTS, ledger=rows)

    return run


def block(income, opening, closing):
    return dict(zip(YEAR, (0, income, opening, closing), strict=True))


@pytest.mark.parametrize(
    "blocks",
    [
        [YEAR],
        [block(50_000, 1_200_000, 1_260_000), block(10_000, 300_000, 300_000)],
        [YEAR | {"closing_assets": 1_460_000, "other_outgo": 100_000}],
    ],
    ids=["plain", "by class of asset", "dividend"],
)
def test_a_sound_ledger_gets_no_warning(closed, blocks):
    assert closed(*blocks).warnings("close") == []


@pytest.mark.parametrize(("periods", "order"), [(12, 1), (4, -1), (2, 1)])
def test_balances_of_successive_periods_are_not_added_up(closed, periods, order):
    step = 60_000 / periods
    blocks = [block(step, 1.5e6 + n * step, 1.5e6 + (n + 1) * step) for n in range(periods)]
    result = closed(*blocks[::order])
    summary = result.summary("close")
    assert (summary["earned_rate"], summary["interest"]) == approx((0.04, 10_000))
    assert ["several periods" in warning for warning in result.warnings("close")] == [True]


@pytest.mark.parametrize(
    ("blocks", "words"),
    [
        ([YEAR | {"investment_income": 60}], "come to 1,500,060.00"),
        ([YEAR | {"investment_income": 5000}], 'row "other_outgo,-55000.00"'),
        ([block(60_000, 1_560_000, 1_500_000)], "120,000.00 went out"),
        ([YEAR, {"closing_assets": 1_530_000}], "closing_assets are 3,090,000.00, from 2 rows"),
        ([block(60, 1500, 1560)], "beside a reserve of 1,000,000.00"),
        ([block(60_000, 15e6, 15_060_000)], "opening_assets are 15,000,000.00, beside"),
        ([block(450_000, 1.5e6, 1_950_000)], "earned 30.0%"),
        ([YEAR | {"premiums": 9000, "claims": 9000}], "premiums +9,000.00; claims -9,000.00"),
    ],
)
def test_a_ledger_that_does_not_hold_together_is_warned_of(closed, blocks, words):
    assert words in " ".join(closed(*blocks).warnings("close"))


@pytest.mark.parametrize(("expenses", "warned"), [(75, True), (1200, False), (9000, True)])
def test_costs_are_held_against_those_expected(closed, expenses, warned):
    warnings = closed(YEAR | {"expenses": expenses}, basis="costly").warnings("close")
    assert ["expects 900.00" in warning for warning in warnings] == [True] * warned


def test_a_product_counts_only_on_a_cost(closed):
    findings = closed(YEAR | {"product": "savings"}).finished.findings
    assert findings.filter(file="ledger.csv", column="product")["line"].to_list() == [3, 4, 5]


@pytest.mark.parametrize(
    ("assets", "cover", "profit"),
    [(1e6, None, 10_000), (1.5e6, None, 10_000), (1.5e6, 1.2e6, 18_000), (1.1e6, 1.2e6, 14_000),
     (0.95e6, None, 8000)],
)  # fmt: skip
def test_only_the_interest_on_the_policyholders_assets_is_shared(closed, assets, cover, profit):
    # 4 % on the cover requirement, as far as there are assets for it, less 30,000 guaranteed.
    sharing = '[stages.profit_sharing]\nclose = "close"\n'
    sharing += f"cover_requirement = {cover}" if cover else ""
    result = closed(block(0.04 * assets, assets, 1.04 * assets), more=sharing)
    assert result.summary("profit_sharing")["minimum"] == approx(0.85 * profit)


def test_after_a_close_the_interest_reserve_is_limited_by_the_years_mean_reserve(closed):
    stages = """[stages.profit_sharing]
    close = "close"
    interest_reserve = "interest_reserve"
    [stages.interest_reserve]
    reference_rate = 0.0155
    opening = 0
    """
    summary = closed(YEAR, more=stages).summary("profit_sharing")
    assert summary["interest_reserve_change"] == approx(0.003 * 1_015_000)
    assert summary["interest_reserve_not_charged"] == approx(30_000 - 3045)


def test_bonus_that_was_credited_last_year_and_is_not_taken_up_is_warned_of(tmp_path):
    bonus = '[stages.bonus]\nsystem = "natural"\nrate = 0.01\nuse = "bonus_sum"\n'
    first_year(tmp_path, SOLD, BOOK, bonus)
    ledger = [{"item": item, "amount": amount} for item, amount in YEAR.items()]
    result = next_year(tmp_path, SOLD, BOOK, CLOSE, movements=NO_MOVEMENTS, ledger=ledger)
    assert any("credited 10,000.00" in warning for warning in result.warnings("close"))
