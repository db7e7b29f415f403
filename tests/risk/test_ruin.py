import numpy as np
import pytest
from pytest import approx
from risk_support import HEAD, compound, row, size, warnings_of
from scipy import integrate, special

from thiele.pipeline.findings import BadInput
from thiele.pipeline.risk.figures import NoFigure
from thiele.pipeline.risk.premiums import exponential_premium
from thiele.pipeline.risk.ruin import Surplus
from thiele.pipeline.risk.sizes import ListedSize

START = HEAD + "[stages.ruin]\n"
EXPONENTIAL = START + 'size = { law = "exponential", mean = 1 }\n'


@pytest.mark.parametrize(
    ("loading", "capital"),
    [(0.2, 1e-6), (0.2, 10), (0.2, 500), (0.001, 9000), (1e-6, 1e6), (10, 7)],
)
def test_exponential_claims(loading, capital):
    # Albrecher 4.2, exercises 2 and 4: ψ(u) = exp(−Ru)/(1 + θ) with R = θ/((1 + θ)·mean).
    surplus, coefficient = (
        Surplus(size("exponential", mean=2), loading),
        loading / (1 + loading) / 2,
    )
    assert surplus.adjustment_coefficient == approx(coefficient, rel=1e-10)
    found, right = surplus.probability(capital), np.exp(-coefficient * capital) / (1 + loading)
    assert abs(found.value - right) <= found.error < 1e-4 * right


def test_claims_that_are_all_one():
    # Albrecher 4.7, exercise 1; ψ is Erlang's waiting time for a constant service time.
    surplus, rho = Surplus(ListedSize.of(np.ones(1), np.ones(1)), 0.25), 0.8
    r = surplus.adjustment_coefficient
    assert r > 0.1
    assert np.exp(r) == approx(1 + 1.25 * r)
    for u in (0.5, 1, 7.3):
        k = np.arange(int(u) + 1)
        terms = (rho * (k - u)) ** k / special.factorial(k) * np.exp(rho * (u - k))
        assert surplus.probability(u).value == approx(1 - (1 - rho) * terms.sum(), rel=1e-5)


def test_lomax_claims_against_their_integral():
    # Inverting the Laplace transform for P(Y > y) = (1 + y)⁻² along its cut, as Ramsay does.
    def density(x, loading=0.1):
        real = loading + x * np.exp(-x) * special.expi(x)
        return loading * np.exp(-x) / (real**2 + (np.pi * x * np.exp(-x)) ** 2)

    surplus = Surplus(size("lomax", shape=2, scale=1), 0.1)
    for u in (10, 1000):
        right = integrate.quad(lambda x, u=u: density(x) * np.exp(-x * u), 0, 60 / u, limit=200)[0]
        assert surplus.probability(u).value == approx(right, rel=2e-5)
    # Albrecher 4.2: far out, ψ(u) is the integrated tail over the loading.
    assert surplus.probability(1e9).value == approx(1e-8, rel=1e-4)
    with pytest.raises(NoFigure, match="too heavy"):
        _ = surplus.adjustment_coefficient


def test_the_exponential_premium_has_its_risk_aversion_as_coefficient():
    # Albrecher 4.2.
    for claim in (size("weibull", shape=1.5, scale=3), size("inverse_gaussian", mean=3, shape=2)):
        loading = exponential_premium(compound(claim, 1).model, 0.07) / claim.moment(1) - 1
        surplus = Surplus(claim, loading)
        assert surplus.adjustment_coefficient == approx(0.07)
        # Cramér's approximation, ψ(u) → θμ/(M′(R) − (1 + θ)μ)·exp(−Ru).
        slope = claim.law.distribution.expect(lambda y: y * np.exp(0.07 * y), ub=300)
        constant = loading / (slope / surplus.mean - 1 - loading)
        assert surplus.probability(300).value == approx(constant * np.exp(-21), rel=1e-4)


def test_capital_horizon_and_retentions(value):
    result = value(
        EXPONENTIAL
        + "loading = 0.1\ncapital = [0, 5, 500]\ntarget = 0.01\nreinsurer_loading = 0.15\n"
        "horizon = 2\nclaims_per_year = 5\npaths = 50000"
    )
    summary = result.summary("ruin")
    assert summary["target_capital"] == approx(11 * np.log(100 / 1.1), rel=1e-5)
    assert summary["lundberg_capital"] == approx(11 * np.log(100))

    def within_horizon(u, beta=1 / 1.1, time=11):
        """Asmussen's integral for exponential claims, with the premium rate scaled to 1."""

        def integrand(x):
            root = beta**0.5
            level = beta * np.exp(
                2 * root * time * np.cos(x) - (1 + beta) * time + u * (root * np.cos(x) - 1)
            )
            wave = np.cos(u * root * np.sin(x)) - np.cos(u * root * np.sin(x) + 2 * x)
            return level * wave / (1 + beta - 2 * root * np.cos(x))

        return beta * np.exp(-(1 - beta) * u) - integrate.quad(integrand, 0, np.pi)[0] / np.pi

    for u in (0, 5):
        found = row(result, "ruin", "capital", capital=u)
        assert (
            abs(found["horizon_probability"] - within_horizon(u))
            < 4 * found["horizon_probability_error"]
        )
    margin = 4 * summary["horizon_capital_error"]
    assert within_horizon(summary["horizon_capital"] + margin) < 0.01
    assert within_horizon(summary["horizon_capital"] - margin) > 0.01
    assert row(result, "ruin", "capital", capital=500)["horizon_probability"] is None
    assert "only 0 of 50,000 paths" in warnings_of(result, "ruin")

    # By calculus on R(a) = 1/a − 1/c(a), the best share is (1 − θ/ξ)(1 + 1/√(1 + ξ)).
    quota = row(result, "ruin", "retentions", treaty="quota_share")
    assert quota["retained_share"] == approx((1 + 1.15**-0.5) / 3, rel=1e-5)
    best = row(result, "ruin", "retentions", treaty="excess_of_loss")

    def gap(retention, r=best["adjustment_coefficient"]):
        """Above 0 where the coefficient at this retention is below r."""
        return -np.expm1((r - 1) * retention) / (1 - r) - (1.1 - 1.15 * np.exp(-retention))

    assert gap(best["retention"]) == approx(0, abs=1e-10)
    assert min(gap(best["retention"] * 0.99), gap(best["retention"] * 1.01)) > 0


@pytest.mark.parametrize("loading", [0, -0.1])
def test_without_a_positive_loading_ruin_is_certain(value, loading):
    result = value(
        EXPONENTIAL
        + f"loading = {loading}\ncapital = [1e9]\ntarget = 0.01\nreinsurer_loading = 0.2"
    )
    found = result.table("ruin", "capital").row(0, named=True)
    assert (found["probability"], found["lundberg_bound"]) == (1, None)
    assert result.summary("ruin")["target_capital"] is None
    assert "ruin is certain" in warnings_of(result, "ruin")


def test_dear_reinsurance_is_declined_and_cheap_has_no_best_retention():
    surplus = Surplus(size("uniform", maximum=1), 0.1)
    assert (surplus.best_share(2.0), surplus.best_retention(2.0)) == (1, 1)
    with pytest.raises(NoFigure, match="ceding all"):
        surplus.best_share(0.1)


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        (START + 'size = { law = "lomax", shape = 1, scale = 1 }\nloading = 0.1', "mean is finite"),
        (EXPONENTIAL + "loading = 0.1\nhorizon = 5", "claims_per_year"),
        (EXPONENTIAL + "loading = 0.1\npaths = 500", "only to a simulation"),
    ],
)
def test_refusals(value, text, reason):
    with pytest.raises(BadInput, match=reason):
        value(text)
