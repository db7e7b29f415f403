import numpy as np
import pytest
from pytest import approx
from risk_support import HEAD, warnings_of
from scipy.special import comb

from thiele.pipeline.findings import BadInput
from thiele.pipeline.risk.experience.graduation import fitted_law, whittaker_henderson

START = HEAD + '[inputs]\ncrude = "crude.csv"\n[stages.graduation]\ninput = "crude"\n'
AGES = np.arange(40, 91)
EXPOSURE = np.random.default_rng(4).integers(500, 5000, len(AGES)).astype(float)


def makeham(a, b, c, ages=AGES):
    return 1 - np.exp(-a - b * c**ages * (c - 1) / np.log(c))


DEATHS = np.random.default_rng(4).binomial(EXPOSURE.astype(int), makeham(0.004, 3e-5, 1.1)) * 1.0
CRUDE = {"age": AGES, "deaths": DEATHS, "exposure": EXPOSURE}


@pytest.mark.parametrize("order", [1, 2, 3, 6])
def test_gerholds_closed_form(order):
    # Gerhold 13: (W + g·KᵀK)⁻¹·W·Q.
    apart = np.arange(len(AGES)) - np.arange(len(AGES) - order)[:, None]
    k, w = (-1.0) ** apart * comb(order, apart), np.diag(EXPOSURE / EXPOSURE.sum())
    right = np.linalg.solve(w + 0.7 * k.T @ k, w @ (DEATHS / EXPOSURE))
    assert whittaker_henderson(DEATHS, EXPOSURE, order, 0.7).rates == approx(right, rel=1e-7)


def test_from_no_smoothing_to_a_polynomial():
    assert whittaker_henderson(DEATHS, EXPOSURE, 3, 0).rates == approx(DEATHS / EXPOSURE)
    parabola = np.polynomial.Polynomial.fit(AGES, DEATHS / EXPOSURE, 2, w=EXPOSURE**0.5)
    stiff = whittaker_henderson(DEATHS, EXPOSURE, 3, 1e12)
    assert stiff.rates == approx(parabola(AGES), abs=1e-8)
    assert stiff.parameters == approx(3)


def test_measures_by_hand(value):
    # With equal weights and g = 1/2, the rates 0.1 and 0.4 move a third of the way to each other.
    summary = value(
        START + "order = 1\nsmoothing = 0.5", crude="age,deaths,exposure\n60,10,100\n61,40,100\n"
    ).summary("graduation")
    assert (summary["fit"], summary["smoothness"], summary["expected"]) == approx((0.01, 0.01, 50))
    assert summary["chi_square"] == approx(100 / 16 + 100 / 21)
    assert (summary["degrees_of_freedom"], summary["sign_changes"]) == approx((2 / 3, 1))


@pytest.mark.parametrize("law", [(0.00022, 2.7e-6, 1.124), (0, 3e-4, 1.07), (0.01, 1e-7, 1.16)])
def test_a_law_is_found_from_its_own_rates(law):
    fit = fitted_law(AGES * 1.0, EXPOSURE * makeham(*law), EXPOSURE, makeham=True)
    assert list(fit.law.values()) == approx(law, rel=1e-5, abs=1e-10)


def test_the_graduated_table_values_policies_in_another_run(value):
    by_sex = {name: np.tile(column, 2) for name, column in CRUDE.items()}
    by_sex["exposure"] = np.concatenate([EXPOSURE, 2 * EXPOSURE])
    for crude in (CRUDE, by_sex | {"sex": np.repeat(["M", "F"], len(AGES))}):
        graduated = value(START + "order = 3\nsmoothing = 5", crude=crude)
        text = f"""{HEAD}
[inputs]
policies = "policies.csv"
[tables.own]
path = '{graduated.folder / "graduation" / "rates.parquet"}'
[bases.own]
interest = 0
mortality = "own"
[products.term]
kind = "term"
basis = "own"
[stages.reserves]
"""
        policy = "policy_id,product,sex,entry_age,issue_date,term,sum_insured\n"
        policy += "a,term,F,60,2025-07-01,1,1\n"
        premium = value(text, policies=policy).table("reserves", "policies")["net_premium"].item()
        assert premium == approx(graduated.table("graduation", "rates")["rate"][20], rel=1e-12)


def test_ages_without_exposure_are_filled_in_with_a_warning(value):
    crude = "age,deaths,exposure\n60,10,1000\n61,0,0\n63,40,1000\n64,50,1000\n"
    result = value(START + "smoothing = 1\nages = [58, 64]", crude=crude)
    rates = result.table("graduation", "rates")
    assert rates["rate"].to_list() == approx(np.arange(-1, 6) / 100)
    assert rates["crude_rate"].null_count() == 4
    assert "no exposure at 58, 59, 61, 62" in warnings_of(result, "graduation")
    assert "outside 0 to 1 (ages 58)" in warnings_of(result, "graduation")


@pytest.mark.parametrize(
    ("options", "crude", "reason"),
    [
        ("smoothing = 1", "60,0,0\n", "no exposure"),
        ("smoothing = 1", "60,1,10\n61,1,10\n", "needs exposure at 3 ages"),
        ("smoothing = 1", "60,11,10\n", "more than the exposure"),
        ("smoothing = 1", "60,1,10\n60,1,10\n", "line 2, age"),
        ('law = "gompertz"', "60,9,100\n61,5,100\n62,1,100\n", "do not rise with age"),
        ('law = "gompertz"\norder = 2', "60,1,10\n", "applies only"),
        ('law = "gompertz"\nsmoothing = 2', "60,1,10\n", "either"),
    ],
)
def test_refusals(value, options, crude, reason):
    with pytest.raises(BadInput, match=reason):
        value(START + options, crude="age,deaths,exposure\n" + crude)


def test_crude_rates_come_only_from_an_experience_stage(value):
    with pytest.raises(BadInput, match='not of the kind "experience"'):
        value(HEAD + '[stages.graduation]\nexperience = "graduation"\nsmoothing = 1')
