"""The allocation of bonus. Expected values are by hand, or what another stage makes of it."""

import polars as pl
import pytest
from close_support import (
    ENDOWMENT,
    close,
    endowment_values,
    first_year,
    net_premium,
    net_reserve,
    next_year,
    total,
)
from life_support import LOADINGS, PRODUCTS, policy, products, random_policies
from pytest import approx

from thiele.pipeline.findings import BadInput
from thiele.pipeline.life.close.matching import CREDITED

SOLD = ENDOWMENT + '[products.cover]\nkind = "term"\nbasis = "tariff"\n'
BOOK = [
    policy("endowment", 60, policy_id="a", term=20, gross_premium=50.0, count=2),
    policy("endowment", 120, policy_id="b", term=15, gross_premium=80.0, entry_age=55),
    policy("cover", 60, term=20),
    policy("endowment", 0, policy_id="future", term=20),
]
RESERVES = [2000 * net_reserve(40, 20, 5), 1000 * net_reserve(55, 15, 10)]


def bonus(folder, options, sold=SOLD, book=BOOK):
    return first_year(folder, sold, book, f"[stages.reserves]\n[stages.bonus]\n{options}\n")


def afterwards(book, result, account="bonus_account"):
    allocated = result.table("bonus", "policies").with_columns(bonus_account=pl.col(account))
    return pl.DataFrame(book, infer_schema_length=None).with_columns(allocated.select(CREDITED))


@pytest.mark.parametrize(
    ("system", "measures"),
    [
        ('"mechanical"', [100, 80]),
        ('"half_mechanical"', [500, 800]),
        ('"natural"', RESERVES),
        (
            '"index"\nindex_age = 35',
            [2000 * net_reserve(35, 20, 5), 1000 * net_reserve(35, 15, 10)],
        ),
    ],
)
def test_each_system_allocates_by_its_measure(tmp_path, system, measures):
    result = bonus(tmp_path, f'declared = 90\nuse = "cash"\nsystem = {system}')
    shares = [90 * measure / sum(measures) for measure in measures]
    assert result.table("bonus", "policies")["cash"].to_list() == approx([*shares, 0, 0])
    assert result.summary("bonus")["rate"] == approx(90 / sum(measures))


def test_the_natural_system_with_all_its_parts(tmp_path):
    sold = ENDOWMENT + 'generations = [{ issued_from = 2020-01-01, basis = "prudent" }]\n'
    options = 'system = "natural"\nuse = "cash"\nless_guarantee = true\nsum_rate = 0.001\n'
    result = bonus(tmp_path, options + "terminal_share = 0.2\ndeclared = 4", sold, BOOK[:2])
    # 3 goes by sum. The other 1 does not lift the 2 % tariff to the 3 % of the older one.
    rows = result.table("bonus", "policies")
    assert rows["allocated"].to_list() == approx([3, 1])
    assert rows["terminal_bonus"].to_list() == approx([0.6, 0.2])
    reserves = result.table("reserves", "policies")["reserve"]
    assert result.summary("bonus")["rate"] == approx(0.02 + 1 / reserves[0])
    by_rate = bonus(tmp_path, options + "rate = 0.04", sold, BOOK[:2]).summary("bonus")
    assert by_rate["declared"] == approx(3 + 0.02 * reserves[0] + 0.01 * reserves[1])


@pytest.mark.parametrize(
    ("use", "expected"),
    [
        ("premium_offset", {"premium_offset": 100, "cash": 20, "credited": 0}),
        ("accumulation", {"bonus_account": 60, "bonus_account_next_year": 61.8, "credited": 120}),
        ("bonus_sum", {"bonus_sum": 60 / endowment_values(45, 15)[0], "credited": 120}),
    ],
)
def test_uses(tmp_path, use, expected):
    result = bonus(tmp_path, f'declared = 120\nsystem = "natural"\nuse = "{use}"', book=BOOK[:1])
    assert result.table("bonus", "policies").select(*expected).to_dicts() == [approx(expected)]


def test_a_shorter_term_is_the_shortest_that_the_greater_reserve_pays_for(tmp_path):
    def needed(term):
        insurance, annuity = endowment_values(45, term - 5)
        return 1000 * (insurance - net_premium(40, 20) * annuity)

    assert needed(18) < needed(20) + 120 < needed(17)
    result = bonus(
        tmp_path, 'declared = 240\nsystem = "natural"\nuse = "shorter_term"', book=BOOK[:1]
    )
    row = result.table("bonus", "policies").row(0, named=True)
    assert (row["term"], row["sum_insured"] + row["bonus_sum"]) == approx((18, 1000))
    assert row["bonus_account"] == approx(needed(20) + 120 - needed(18))
    assert row["sum_insured"] * net_premium(40, 18) == approx(1000 * net_premium(40, 20))


@pytest.mark.parametrize(
    ("use", "names"),
    [
        ("bonus_sum", list(PRODUCTS)),
        ("accumulation", ["term", "whole_life", "last", "fixed_term"]),
        ("shorter_term", ["endowment", "savings_refund", "last", "fixed_term"]),
    ],
)
def test_the_output_is_next_years_input(tmp_path, use, names):
    """The reserve rises by what is credited, and next year's close finds nothing amiss."""
    sold = products(LOADINGS + "participating = true", names)
    book = [
        row
        for row in random_policies(5, 48, names)
        if row["issue_date"].year + (row["term"] or 99) > 2034
    ]
    options = f'rate = 0.15\nsystem = "natural"\nsum_rate = 0.01\nuse = "{use}"'
    result = bonus(tmp_path, options, sold, book)
    credited, before = (
        result.table("bonus", "policies")["credited"],
        result.table("reserves", "policies"),
    )
    after = first_year(tmp_path / "after", sold, afterwards(book, result)).table(
        "reserves", "policies"
    )
    assert (after["reserve"] - before["reserve"]).to_list() == approx(credited.to_list(), abs=1e-6)
    assert after["tariff_premium"].to_list() == approx(before["tariff_premium"].to_list())

    now = afterwards(book, result, "bonus_account_next_year")
    assert (now["term"] < pl.Series([row["term"] for row in book])).any() == (use == "shorter_term")
    closed = close(tmp_path, sold, now, options='credited = ["bonus"]')
    lines = total(closed, "reserve")
    assert (lines["bonus"], lines["remainder"]) == approx((credited.sum(), 0), abs=1e-5)
    assert closed.summary("close")["findings"] == 0


def test_the_terminal_fund_follows_the_policies_that_stay(tmp_path):
    options = 'system = "mechanical"\nuse = "cash"\nrate = 0.1\nterminal_share = 0.5\n'
    bonus(tmp_path, options)
    stage = f'[stages.bonus]\n{options}brought_forward = "bonus"'
    summary = next_year(tmp_path, SOLD, [BOOK[0] | {"count": 1}], stage).summary("bonus")
    # Last year 5 for two policies "a" and 4 for "b". One "a" is left, and gets 2.5 more.
    assert (summary["terminal_fund"], summary["terminal_released"]) == approx((5, 6.5))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (
            'declared = 1\nuse = "shorter_term"\nproducts = ["cover"]',
            '"cover", which has no maturity',
        ),
        ('declared = 1\nuse = { cover = "cash" }', "just the products that take part"),
        ('declared = 1\nuse = "cash"\nsum_rate = 0.01', "more than the 1.00 declared"),
        ('declared = 1\nuse = "cash"\nwaiting_years = 30', "finds no policy"),
        ('profit_sharing = "reserves"\nuse = "cash"', "is no profit_sharing stage"),
        ('declared = 1\nrate = 0.1\nuse = "cash"', "give one of"),
    ],
)
def test_refusals(tmp_path, options, message):
    with pytest.raises(BadInput, match=message):
        bonus(tmp_path, f'system = "natural"\n{options}')
