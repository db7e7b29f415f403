"""The projection over scenarios: against Black and Scholes, martingales and sums by hand."""

from math import log, sqrt
from statistics import NormalDist, mean, stdev

import pytest
from audit_support import command
from formula_support import ACCOUNT, BEST, PROJECTION, STARTED, months, row, run_file, warnings
from pytest import approx

from thiele.pipeline.finance import monthly_scenarios
from thiele.pipeline.findings import BadInput

GUARANTEE = {
    "account": "(previous(account) + premium) * (1 + fund_return)",
    "fund": "previous(account)",
    "put": "max(sum_insured - fund, 0)",
    "bond": "1",
    "maturity_benefit": "fund + put",
}
VALUES = 'values = { put = "maturity", fund = "maturity", bond = "maturity" }'
SALE = row(0, premium_term=1, gross_premium=1000)
INPUT, GIVEN = 'paths = "paths.csv"', PROJECTION + 'scenarios = "paths"\n'


def drawn(value, keys, policies=(SALE,)):
    stages = PROJECTION + f"new_business = true\nscenarios = {{ {keys} }}\n"
    text = run_file(GUARANTEE, VALUES, "interest = 0.03\nmortality = 0", stages)
    return value(text, policies=list(policies))


def put(strike, variance):
    """On 1,000 for ten years at 3 %, from the whole variance of the log forward price."""
    today, normal = strike * 1.03**-10, NormalDist().cdf
    upper = log(1000 / today) / sqrt(variance) + sqrt(variance) / 2
    return today * normal(sqrt(variance) - upper) - 1000 * normal(-upper)


@pytest.mark.parametrize("strike", [700, 1000, 1500])
def test_a_maturity_guarantee_meets_black_and_scholes(value, strike):
    result = drawn(value, "asset_volatility = 0.2, paths = 20000", [SALE | {"sum_insured": strike}])
    summary = result.summary("projection")
    assert abs(summary["pv_put"] - put(strike, 0.4)) < 4 * summary["pv_put_error"]
    assert summary["pv_put_error"] < 0.025 * summary["pv_put"]


def test_with_moving_rates_it_meets_mertons_formula_and_the_martingales(value):
    # The forward price's variance adds the bond's volatility σB(t), and its covariance.
    keys = "asset_volatility = 0.1, rate_volatility = 0.015, correlation = 0.5, paths = 20000"
    summary = drawn(value, keys).summary("projection")
    reach = [0.015 * (1 - 2.718281828 ** (-0.1 * (n + 0.5) / 100)) / 0.1 for n in range(1000)]
    variance = sum(0.1**2 + 2 * 0.5 * 0.1 * own + own**2 for own in reach) / 100
    for name, price in {"put": put(1000, variance), "fund": 1000, "bond": 1.03**-10}.items():
        assert abs(summary[f"pv_{name}"] - price) < 4 * summary[f"pv_{name}_error"], name


def test_the_error_is_that_of_the_mirrored_pairs(value):
    result = drawn(value, "asset_volatility = 0.2, paths = 200")
    each = result.table("projection", "scenarios")["pv_put"].to_list()
    pairs = [(one + other) / 2 for one, other in zip(each[:100], each[100:], strict=True)]
    for table in ("summary", "policies"):
        assert result.table("projection", table)["pv_put_error"][0] == approx(stdev(pairs) / 10)


def test_a_policy_meets_the_same_paths_in_any_book(value):
    others = [SALE | {"policy_id": str(n), "term": 2 + n % 20} for n in range(2, 600)]
    keys = "asset_volatility = 0.2, rate_volatility = 0.01, paths = 300"
    alone, among = (drawn(value, keys, rows) for rows in ([SALE], [*others, SALE]))
    assert alone.table("projection", "policies").equals(among.table("projection", "policies")[-1])


def paths(returns, length=2):
    return [
        {"scenario": f"s{n}", "month": month, "deflator": 0.998**month, "asset_return": earned}
        for month in range(length, 0, -1)
        for n, earned in enumerate(returns)
    ]


def test_given_scenarios_by_hand_over_several_blocks(value, monkeypatch, tmp_path):
    monkeypatch.setattr(monthly_scenarios, "BLOCK", 2)
    returns = [-0.1, -0.05, 0.0, 0.04, 0.11]
    formulas = GUARANTEE | {"lapse": "1 if account < 920 else 0", "surrender_value": "account"}
    text = run_file(formulas, STARTED + VALUES, "interest = 0.024\nmortality = 0", GIVEN, "", INPUT)
    result = value(text, policies=[row(118, account_value=1000)], paths=paths(returns))
    # The first lapses after a month, the second after two.
    each = [900 * 0.998, *(0.998**2 * own for own in (902.5, 1000, 1081.6, 1232.1))]
    summary = result.summary("projection")
    assert summary["pv_net"] == approx(-mean(each))
    assert summary["pv_net_error"] == approx(stdev(each) / sqrt(5))
    assert result.table("projection", "scenarios")["pv_net"].to_list() == approx([-x for x in each])
    assert months(result, "in_force") == approx([1, 0.8, 0])
    assert not warnings(result)
    assert "end at all" in command("explain", result.folder, "1", "--out", tmp_path / "a.xlsx").err


def test_scenarios_on_the_curve_change_nothing(value):
    classic = '[products.classic]\nkind = "endowment"\nbasis = "best"\n'
    policies = [
        row(30, account_value=700, gross_premium=90),
        row(44, policy_id="2", product="classic", gross_premium=95, bonus_sum=100),
    ]
    flat = [
        {"scenario": n, "month": m, "deflator": 1.03 ** (-m / 12)}
        | {"asset_return": 1.03 ** (1 / 12) - 1}
        for n in (1, 2)
        for m in range(1, 25)
    ]
    plain = value(run_file(ACCOUNT, STARTED, BEST, more=classic), policies=policies)
    text = run_file(ACCOUNT, STARTED, BEST, GIVEN, classic, INPUT)
    over = value(text, policies=policies, paths=flat)
    for table in ("policies", "months"):
        wanted = plain.table("projection", table).select("^(pv_.*|in_force|net)$")
        found = over.table("projection", table).select(wanted.columns)
        assert found.to_numpy() == approx(wanted.to_numpy())
    assert "The scenarios end after 24 months" in warnings(over)


def test_doubtful_scenarios_are_reported(value):
    text = run_file(GUARANTEE, STARTED + VALUES, stages=GIVEN, inputs=INPUT)
    policies = [row(118, account_value=1000)]
    said = warnings(value(text, policies=policies, paths=paths([0.05, 0.07])))
    assert "6.0% a month on average" in said
    assert "comes to 2.43% a year, and the basis's interest to 0.00%" in said
    with pytest.raises(BadInput, match=r'inputs.paths: scenario "s0" lacks some of the months'):
        value(text, policies=policies, paths=paths([0.0, 0.0])[1:])
