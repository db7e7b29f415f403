"""Guarantee periods, lives that have died, one-year policies and lifelong premiums, by hand."""

from datetime import date

import pytest
from life_support import policy
from pytest import approx

from thiele.pipeline.findings import BadInput

FLAT = """
valuation.date = 2025-12-31
inputs.policies = "policies.csv"
bases.tariff = { interest = 0.0, mortality = 0.1 }
stages.reserves = {}
"""
PROJECTION = 'stages.projection = { basis = "tariff" }\n'
SPOUSE = {"second_sex": "F", "second_birth_date": date(1980, 1, 1)}


def product(kind, keys=""):
    return f'[products.p]\nbasis = "tariff"\nkind = "{kind}"\n{keys}\n'


def rows(*policies):
    return [row | {"policy_id": str(number)} for number, row in enumerate(policies)]


def figures(result, column, stage="reserves"):
    return result.table(stage, "policies")[column].to_list()


@pytest.mark.parametrize(
    "keys",
    [
        'lives = "reversionary"\nsurvivor_share = 0.6',
        'lives = "reversionary"\npays = { second = 0.6 }',
    ],
)
def test_the_whole_pension_runs_to_the_end_of_the_guarantee(value, keys):
    # By hand, a year after the start: two payments certain, and the last by who is alive by then.
    couple = policy("p", term=4, **SPOUSE)
    book = rows(*(couple | {"state": state} for state in ("both", "first", "second", "dead")))
    text = FLAT + PROJECTION + product("annuity", f"guarantee_years = 3\n{keys}")
    result = value(text, policies=book)
    last = [0.81 + 0.6 * 0.19 * 0.81, 0.81, 0.6 * 0.81, 0]
    expected = [2000 + 1000 * share for share in last]
    assert figures(result, "reserve") == approx(expected)
    assert figures(result, "pv_annuities", "projection") == approx(expected)
    assert result.finished.findings.is_empty()


def test_an_annuity_that_begins_reduced_is_guaranteed_at_that_amount(value):
    # By hand: two payments certain of what is due to those alive when the deferral ends.
    couple = policy("p", term=4, deferral=2, premium_term=1, **SPOUSE)
    book = rows(
        couple,
        couple | {"state": "second"},
        couple | {"state": "second at 0.6", "issue_date": date(2023, 1, 1)},
    )
    keys = 'guarantee_years = 2\nlives = "reversionary"\nsurvivor_share = 0.6'
    result = value(FLAT + PROJECTION + product("annuity", keys), policies=book)
    expected = [2000 * (0.9 + 0.1 * 0.9 * 0.6), 2000 * 0.9 * 0.6, 600]
    assert figures(result, "reserve") == approx(expected)
    assert figures(result, "pv_annuities", "projection") == approx(expected)


@pytest.mark.parametrize("months", [13, 24])
def test_a_death_before_the_annuity_begins_leaves_nothing_in_any_stage(value, months):
    stages = (
        'bases.best = { like = "tariff", expenses = { per_policy = 50 } }\n'
        'stages.projection = { basis = "best" }\nstages.profit_sources = { basis = "best" }\n'
        'stages.market_value = { basis = "best" }\nstages.continuous = {}\n'
        'stages.loss_distribution = { policy_id = "p" }\n'
    )
    dead = policy("p", months, term=9, deferral=2, state="dead", bonus_sum=100.0)
    result = value(FLAT + stages + product("annuity", "guarantee_years = 5"), policies=[dead])
    for stage, column in {
        "reserves": "reserve",
        "projection": "pv_net",
        "profit_sources": "total",
        "market_value": "guaranteed_value",
        "continuous": "continuous_reserve",
        "loss_distribution": "mean",
    }.items():
        assert result.summary(stage)[column] == 0, stage
    assert result.table("loss_distribution", "distribution").rows() == [(0, 1, 1)]


@pytest.mark.parametrize(
    ("kind", "keys", "cells", "expected"),
    [
        ("annuity", 'lives = "reversionary"', {"state": "first"}, 1900),
        ("annuity", 'lives = "last_survivor"', {"state": "first", "second_sex": "F"}, 1900),
        (
            "annuity",
            'lives = "reversionary"',
            {"state": "second", "entry_age": None} | SPOUSE,
            1900,
        ),
        ("annuity", 'lives = "reversionary"\nguarantee_years = 2', {"state": "dead"}, 1000),
        ("term", 'lives = "last_survivor"', {"state": "first", "premium_term": 1}, 190),
        ("term", 'lives = "last_survivor"\npremiums_in = ["both"]', {"state": "first"}, 190),
    ],
)
def test_a_life_that_has_died_may_be_left_out_of_the_row(value, kind, keys, cells, expected):
    # By hand, for the one life and the two years that are left.
    result = value(FLAT + product(kind, keys), policies=[policy("p", term=3, **cells)])
    assert figures(result, "reserve") == approx([expected])
    assert figures(result, "tariff_premium") == [0]


@pytest.mark.parametrize(
    ("keys", "cells"),
    [
        ("", {}),
        ("central_age = 1.1", {"premium_term": 1}),
        ("", {"state": "both", "paid_up": True}),
    ],
)
def test_a_life_on_which_the_reserve_rests_is_needed(value, keys, cells):
    row = policy("p", term=3, state="first") | cells
    with pytest.raises(BadInput, match="second_birth_date: is empty"):
        value(FLAT + product("term", f'lives = "last_survivor"\n{keys}'), policies=[row])


@pytest.mark.parametrize("frequency", [2, 4, 12])
def test_a_policy_of_one_year_is_paid_in_its_instalments(value, frequency):
    # By hand: the premium is 100 with a surcharge of 5 %, and one month has passed.
    text = FLAT.replace("0.1 }", "0.1, commission = 0.2, single_premium_commission = 0.01 }")
    text += PROJECTION + product("term", f"surcharges = {{ {frequency} = 0.05 }}")
    result = value(text, policies=[policy("p", 1, term=1, premium_frequency=frequency)])
    months = range(12 // frequency, 12, 12 // frequency)
    premiums = 105 / frequency * sum(0.9 ** ((month - 1) / 12) for month in months)
    assert figures(result, "pv_premiums", "projection") == approx([premiums])
    assert figures(result, "pv_commissions", "projection") == approx([0.2 * premiums])
    assert figures(result, "unearned_premium") == approx([100 * (1 / frequency - 1 / 12)])


def test_a_single_premium_for_a_longer_term_is_paid_at_once_and_its_frequency_reported(value):
    row = policy("p", 1, term=2, premium_term=1, premium_frequency=12)
    result = value(FLAT + PROJECTION + product("term"), policies=[row])
    assert figures(result, "pv_premiums", "projection") == [0]
    assert result.finished.findings["column"].to_list() == ["premium_frequency"]


@pytest.mark.parametrize(
    "table", ["40,0.5\n41,0.5\n42,1", "40,0.5\n41,0.5", "40,.5\n41,.5\n42,1\n43,1"]
)
@pytest.mark.parametrize("years", [None, 80])
def test_a_premium_total_ends_with_the_table(value, table, years):
    # By hand, without interest: three premiums at most, and an annuity of 1 + 0.5 + 0.25.
    text = FLAT.replace("0.1", '"q"') + 'tables.q.path = "q.csv"\n'
    costs = 'costs = [{ on = "premium_total", when = "issue", rate = 0.05 }]\n'
    cap = 'zillmer_cap = { on = "premium_total", rate = 0.02 }'
    result = value(
        text + product("whole_life", costs + cap),
        policies=[policy("p", premium_term=years)],
        q=f"age,rate\n{table}",
    )
    premium = 1000 / (1.75 - 3 * 0.05)
    assert figures(result, "tariff_premium") == approx([premium])
    zillmer_premium = (1000 + 3 * 0.02 * premium) / 1.75
    assert figures(result, "zillmer_reserve") == approx([1000 - 1.5 * zillmer_premium])


def test_acquisition_may_cost_more_than_the_first_premium(value):
    # By hand: the claims are worth 271, and the premium annuity is 2.71.
    text = FLAT + product("term", 'costs = [{ on = "premium", when = "issue", rate = 1.2 }]')
    result = value(text, policies=[policy("p", term=3)])
    assert figures(result, "tariff_premium") == approx([271 / (2.71 - 1.2)])
    assert result.finished.findings.is_empty()
