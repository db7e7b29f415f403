import math
from statistics import NormalDist

import pytest
from pytest import approx
from value_support import BOOK

from thiele.pipeline.findings import BadInput

RUN = """
valuation.date = 2025-12-31
curves.market.path = "curve.csv"
bases.best = {{ interest = 0.03, mortality = 0 }}
bases.certain = {{ interest = 0.02, mortality = 0 }}
products.deposit = {{ kind = "endowment", basis = "certain", participating = true }}

[stages.embedded_value]
basis = "best"
risk_discount_rate = 0.03
tax_rate = 0.25

[stages.guarantee_cost]
{own}

[inputs]
policies = "policies.csv"
"""
HEAD = "policy_id,product,sex,entry_age,issue_date,term,premium_term,sum_insured\n"
DEPOSIT = HEAD + "1,deposit,F,40,2025-01-01,2,1,1020"
"""A reserve of 1,000 with a year to run, at 2 % guaranteed."""
MIXED = HEAD + "1,savings,F,40,2015-03-01,30,,90000\n2,pension,M,65,2020-01-01,25,,9000"
CURVE = "term,rate\n1,0.005\n10,0.025\n30,0.03"
NET_SHARE = 0.85 * 0.75


@pytest.fixture
def cost(value):
    def run(own="", policies=DEPOSIT, scenarios=None):
        text, files = RUN.format(own=own), {"policies": policies, "curve": CURVE}
        if scenarios:
            text = RUN.format(own=f'scenarios = "paths"\n{own}') + 'paths = "paths.csv"\n'
            files["paths"] = "scenario,year,deflator,asset_return\n" + "\n".join(scenarios.split())
        result = value(text + BOOK, **files)
        warnings = result.warnings("guarantee_cost")
        return result.summary("guarantee_cost") | {"warnings": " ".join(warnings)}

    return run


@pytest.mark.parametrize("interest", [0.03, 0.01])
@pytest.mark.parametrize(
    "policies", [DEPOSIT, HEAD + "1,deposit,F,40,2025-01-01,2,2,1020"], ids=["single", "yearly"]
)
def test_a_one_year_guarantee_is_a_put(cost, interest, policies):
    # Black and Scholes. Reserve and premium together are 1,000 at the start of the year.
    upper = math.log((1 + interest) / 1.02) / 0.08 + 0.04
    strike = 1020 / (1 + interest)
    put = strike * NormalDist().cdf(0.08 - upper) - 1000 * NormalDist().cdf(-upper)
    found = cost(f"interest = {interest}\nrate_volatility = 0\nasset_volatility = 0.08", policies)
    assert found["intrinsic_value"] == approx(NET_SHARE * max(strike - 1000, 0), abs=1e-9)
    whole = found["time_value"] + found["intrinsic_value"]
    assert whole == approx(NET_SHARE * put, abs=3 * found["standard_error"])
    assert 0 < found["standard_error"] < 0.015 * found["time_value"]


def test_without_volatility_the_time_value_is_nil(cost):
    calm = "rate_volatility = 0\nasset_volatility = 0"
    found = cost(f'interest = "market"\n{calm}', MIXED)
    assert (found["time_value"], found["standard_error"], found["warnings"]) == (0, 0, "")
    assert found["leakage"] == approx(0, abs=1e-7)
    found = cost(calm, MIXED)
    assert found["certain_pvfp"] == approx(found["embedded_value"])


def test_the_standard_error_covers_another_seed_and_little_value_leaks(cost):
    model = 'interest = "market"\nrate_volatility = 0.007\nasset_volatility = 0.02\nseed = '
    first, again, other = (cost(model + seed, MIXED) for seed in "112")
    assert first == again != other
    assert first["time_value"] == approx(other["time_value"], abs=5 * first["standard_error"])
    assert first["martingale_passed"]
    assert abs(first["leakage"]) < 0.05 * first["time_value"]
    assert first["value_after_guarantees"] == approx(first["embedded_value"] - first["time_value"])


def test_a_file_of_two_scenarios_by_hand(cost):
    # The assets earn 13 % or −7 %. The bad year loses 90, none of which is shared.
    found = cost(scenarios=f"up,1,{1 / 1.03},0.13 down,1,{1 / 1.03},-0.07")
    assert found["time_value"] == approx(NET_SHARE * 90 / 2 / 1.03)
    assert found["stochastic_pvfp"] == approx(0.75 * (0.15 * 110 - 90) / 2 / 1.03)
    assert found["leakage"] == approx(0, abs=1e-9)
    assert "end after 1 years" in found["warnings"]


def test_a_file_that_does_not_fit_the_curve_is_a_warning(cost):
    found = cost(scenarios="a,1,0.9,0.03 b,1,0.901,0.03")
    assert not found["martingale_passed"]
    assert "fail the martingale test" in found["warnings"]


@pytest.mark.parametrize(
    ("own", "scenarios", "message"),
    [
        ("rate_volatility = 0.01", None, '"asset_volatility" is missing'),
        ('scenarios = "policies"', None, "for other columns"),
        ("seed = 1", "a,1,1,0 b,1,1,0", "does not go with"),
        ("", "a,1,1,0", "at least two"),
        ("", "a,1,1,0 a,2,1,0 b,2,1,0", 'scenario "b" of "paths" lacks'),
        ("", "a,1,0,0 b,1,1,0", "not above 0"),
    ],
)
def test_refusals(cost, own, scenarios, message):
    with pytest.raises(BadInput, match=message):
        cost(own, scenarios=scenarios)


@pytest.mark.parametrize("interest", [0.01, 0.0, -0.005])
def test_intrinsic_value_that_neither_figure_holds_is_warned_of(cost, interest):
    # The embedded value earns 3 %. At the riskless rate, 1,000 falls short of the 1,020 promised.
    found = cost(f"interest = {interest}\nrate_volatility = 0\nasset_volatility = 0.001")
    left_out = NET_SHARE * (1020 / (1 + interest) - 1000)
    assert f"{left_out:.2f} of their intrinsic value" in found["warnings"]


@pytest.mark.parametrize(
    ("interest", "policies", "words"),
    [
        ("", DEPOSIT, "no riskless rate"),
        ("interest = 0.01", HEAD + "2,pension,M,65,2020-01-01,25,,9000", "No policy is particip"),
    ],
)
def test_a_cost_that_means_little_is_warned_of(cost, interest, policies, words):
    found = cost(f"{interest}\nrate_volatility = 0\nasset_volatility = 0.02", policies)
    assert words in found["warnings"]


def test_a_guarantee_out_of_the_money_gets_no_warning(cost):
    assert cost("interest = 0.025\nrate_volatility = 0\nasset_volatility = 0.02")["warnings"] == ""
