from itertools import product

import numpy as np
import pytest
from pytest import approx
from risk_support import HEAD, compound, row, size, warnings_of
from scipy import optimize, special, stats

from thiele.pipeline.findings import BadInput
from thiele.pipeline.risk import approximations
from thiele.pipeline.risk.exact import Exact
from thiele.pipeline.risk.figures import NoFigure
from thiele.pipeline.risk.individual import Individual
from thiele.pipeline.risk.sizes import ListedSize

STAGE = "aggregate_claims"
START = HEAD + "[stages.aggregate_claims]\n"
POISSON = 'count = { law = "poisson", mean = 20 }\n'
LOMAX = 'size = { law = "lomax", shape = 4, scale = 3 }\n'


def listed(amounts, chances):
    return ListedSize.of(np.array(amounts, float), np.array(chances, float))


def lives(*rows):
    return Individual.of(*np.array(rows, float).T)


def test_albrechers_lomax_example(value):
    # Albrecher 2.4, examples 3 and 4. The gamma quantiles are those of the printed parameters.
    result = value(START + POISSON + LOMAX + "levels = [0.95, 0.99]\npaths = 40000")
    summary = result.summary(STAGE)
    assert (summary["mean"], summary["variance"]) == approx((20, 60))
    assert summary["skewness"] == approx(1.1619, abs=5e-5)
    for level, exact, normal in ((0.95, 33.94, 32.7413), (0.99, 42.99, 38.0194)):
        found = {
            method: row(result, STAGE, "quantiles", method=method, level=level)
            for method in ("exact", "normal", "gamma", "edgeworth", "simulation")
        }
        assert found["exact"]["quantile"] == approx(exact, abs=0.015)
        assert found["normal"]["quantile"] == approx(normal, abs=1e-3)
        gamma = stats.gamma(2.96296, loc=6.6666, scale=4.5)
        assert found["gamma"]["quantile"] == approx(gamma.ppf(level), abs=1e-3)
        shortfall = gamma.expect(lb=gamma.ppf(level), conditional=True)
        assert found["gamma"]["expected_shortfall"] == approx(shortfall, abs=1e-3)
        for figure in ("quantile", "expected_shortfall"):
            error = found["simulation"][f"{figure}_error"]
            assert abs(found["simulation"][figure] - found["exact"][figure]) < 4 * error < 4
        assert found["edgeworth"]["quantile"] is None
    assert summary["excess_kurtosis"] is None
    assert "no finite fourth moment" in warnings_of(result, STAGE)


def test_albrechers_two_kinds_of_term_policy():
    # Albrecher 2.1, example 1.
    mean, variance = lives((1000, 0.003, 1000), (3000, 0.003, 800)).cumulants(2)
    assert (mean, variance) == approx((10_200, 8.2e9 * 0.003 * 0.997))


def test_albrechers_fire_insurance():
    # Albrecher 2.2, example 2: the skewness is exp(3σ²/2)/√λ.
    cumulants = compound(size("lognormal", mu=9, sigma=2), 50).model.cumulants(3)
    assert cumulants[:2] == approx([50 * np.exp(11), 50 * np.exp(26)], rel=1e-12)
    assert approximations.standardised(cumulants, 3) == approx(np.exp(6) / 50**0.5, rel=1e-12)


def test_coins_and_dice():
    # Albrecher 2.7, exercise 1, by hand: 2.5·3.5, and 2.5·35/12 + 1.25·3.5².
    model = compound(listed(range(1, 7), [1] * 6), 2.5, -1 / 5).model
    assert model.cumulants(2) == approx([8.75, 1085 / 48])


def test_discrete_claims_are_exact(value):
    # Albrecher 2.7, exercise 12, by Panjer's recursion by hand.
    result = value(
        START + 'count = { law = "poisson", mean = 0.8 }\n'
        'size = { law = "discrete", amounts = [1, 2, 3], probabilities = [0.25, 0.375, 0.375] }\n'
        "levels = [0.95]"
    )
    by_hand = [0.449329, 0.089866, 0.143785, 0.162358, 0.049905, 0.047360, 0.030923]
    assert result.table(STAGE, "distribution")["probability"][:7].to_list() == approx(
        by_hand, abs=1e-6
    )
    assert (result.summary(STAGE)["quantile"], result.summary(STAGE)["quantile_error"]) == (6, 0)


@pytest.mark.parametrize(
    ("mean", "contagion", "count"),
    [
        (2, 0, stats.poisson(2)),
        (3, 1 / 2, stats.nbinom(2, 0.4)),
        (3, -1 / 10, stats.binom(10, 0.3)),
    ],
)
def test_the_transform_equals_panjers_recursion(mean, contagion, count):
    # Albrecher 2.7, exercises 13 and 14: P(Y = n) = 1/(n(n + 1)), here up to 40.
    f = np.array([0, *(1 / (n * (n + 1)) for n in range(1, 40)), 1 / 40])
    first, second = count.pmf(1) / count.pmf(0), count.pmf(2) / count.pmf(1)
    a, b = 2 * second - first, 2 * (first - second)
    g = [count.pmf(0)]
    for r in range(1, 30):
        g.append(sum((a + b * i / r) * f[i] * g[r - i] for i in range(1, r + 1)))
    model = compound(listed(range(41), f), mean, contagion).model
    assert model.grid(1.0, 64).probabilities[:30] == approx(g, abs=1e-11)


def poisson_gamma_tail(mean, shape, x, moment=0):
    """E[S^moment; S > x], from the gamma law of the sum of n claims."""
    n = np.arange(max(int(mean - 12 * mean**0.5), 1), int(mean + 12 * mean**0.5) + 40)
    beyond = (n * shape) ** moment * special.gammaincc(n * shape + moment, x)
    return (stats.poisson.pmf(n, mean) * beyond).sum()


@pytest.mark.parametrize(
    ("mean", "shape", "level"),
    [
        (0.01, 1, 0.995),
        (1e-6, 1, 0.99999999),
        (5, 0.05, 0.5),
        (5, 2, 0.99999999),
        (10_000, 1, 0.995),
        (10_000, 0.3, 0.001),
        (1e6, 3, 0.9999),
    ],
)
def test_the_reported_error_covers_the_true_one(mean, shape, level):
    claims = compound(size("gamma", shape=shape, scale=1), mean)
    truth = optimize.brentq(
        lambda x: poisson_gamma_tail(mean, shape, x) / (1 - level) - 1, 0, 9 * mean + 99, xtol=1e-14
    )
    shortfall = poisson_gamma_tail(mean, shape, truth, 1) / (1 - level)
    for found, right in (
        (claims.quantile(level), truth),
        (claims.expected_shortfall(level), shortfall),
    ):
        assert abs(found.value - right) <= found.error + 1e-7 * right
        assert found.error <= 1e-3 * right


def test_a_billion_equal_claims_follow_poissons_law():
    assert compound(listed([2.5], [1]), 1e9).quantile(0.995).value == 2.5 * stats.poisson.ppf(
        0.995, 1e9
    )


def test_geometric_count_of_exponential_claims():
    # Albrecher 2.7, exercise 4: P(S > x) = q·exp(−p·x), here with p = 0.1.
    claims, quantile = compound(size("exponential", mean=1), 9, 1), 10 * np.log(90)
    assert claims.quantile(0.99).value == approx(quantile, rel=1e-6)
    assert claims.expected_shortfall(0.99).value == approx(quantile + 10, rel=1e-6)
    assert claims.model.cumulants(3) == approx([9, 99, 1998])


@pytest.mark.parametrize(
    ("law", "parameters", "twin"),
    [
        ("lomax", {"shape": 1.05, "scale": 7}, stats.lomax(1.05, scale=7)),
        ("pareto", {"shape": 2.01, "minimum": 5}, stats.pareto(2.01, scale=5)),
        ("weibull", {"shape": 0.3, "scale": 7}, stats.weibull_min(0.3, scale=7)),
        ("lognormal", {"mu": 1, "sigma": 3}, stats.lognorm(3, scale=np.e)),
        ("uniform", {"minimum": 2, "maximum": 9}, stats.uniform(2, 7)),
        ("inverse_gaussian", {"mean": 6, "shape": 0.5}, stats.invgauss(2, scale=3)),
    ],
)
def test_one_claim_has_its_own_law(law, parameters, twin):
    claims = compound(size(law, **parameters), 1, -1)
    assert claims.model.cumulants(2) == approx([twin.mean(), twin.var()], rel=1e-9)
    for level in (0.01, 0.9999):
        assert claims.quantile(level).value == approx(twin.ppf(level), rel=1e-4)


def test_shortfall_in_a_heavy_tail():
    # Of Pareto's law it is the quantile times α/(α − 1).
    claims = compound(size("pareto", shape=1.1, minimum=1), 1, -1)
    assert claims.expected_shortfall(0.995).value == approx(200 ** (1 / 1.1) * 11, rel=1e-6)


def test_without_a_mean_there_is_still_a_quantile(value):
    result = value(
        START + POISSON + 'size = { law = "pareto", shape = 0.8, minimum = 1 }\npaths = 20000'
    )
    summary, simulated = result.summary(STAGE), row(result, STAGE, "quantiles", method="simulation")
    assert abs(summary["quantile"] - simulated["quantile"]) < 4 * simulated["quantile_error"]
    assert summary["mean"] is summary["std_dev"] is summary["expected_shortfall"] is None
    assert simulated["expected_shortfall"] is None
    assert "no finite mean" in warnings_of(result, STAGE)


@pytest.mark.parametrize(("mean", "shortfall"), [(0, 0), (1e-9, 2e-7)])
def test_hardly_any_claims(value, mean, shortfall):
    summary = value(START + f'count = {{ law = "poisson", mean = {mean} }}\n' + LOMAX).summary(
        STAGE
    )
    assert summary["quantile"] == 0
    assert summary["expected_shortfall"] == approx(shortfall)


def test_edgeworth_at_albrechers_exercise():
    # Exercise 9, by hand: Φ(2) − φ(2)·(β/6·3 + κ/24·2) with β = 3/8 and κ = 3/20.
    level = stats.norm.cdf(2) - stats.norm.pdf(2) * (3 / 16 + 1 / 80)
    cumulants = compound(size("uniform", maximum=1), 12).model.cumulants(6)
    assert approximations.edgeworth(cumulants, level, 4).quantile == approx(10)


def test_each_further_edgeworth_term_has_the_right_sign():
    # The series of order 6 must have the first six moments of a gamma law.
    twin = stats.gamma(50, loc=-(50**0.5), scale=50**-0.5)
    cumulants = 50 * special.factorial(np.arange(6))
    z, weights = np.polynomial.hermite_e.hermegauss(10)
    series = np.polynomial.HermiteE([1, 0, 0, *approximations.edgeworth_terms(cumulants, 6)])
    moments = [np.average(z**k * series(z), weights=weights) for k in (3, 4, 5, 6)]
    assert moments == approx([twin.moment(k) for k in (3, 4, 5, 6)], rel=1e-6)
    shortfall = stats.gamma(50).expect(lb=stats.gamma.ppf(0.9, 50), conditional=True)
    assert approximations.edgeworth(cumulants, 0.9, 6).expected_shortfall == approx(
        shortfall, rel=1e-3
    )


def test_a_series_that_is_no_distribution_gives_no_figure():
    with pytest.raises(NoFigure, match="far from normal"):
        approximations.edgeworth(
            compound(size("exponential", mean=1), 0.1).model.cumulants(4), 0.95, 4
        )


def test_individual_model_against_every_outcome():
    amounts, chances = [3, 7, 7, 12, 20, 41, 5, 9], [0.01, 0.3, 0.5, 0.5, 0.8, 0.97, 1, 0.52]
    by_hand = np.zeros(128)
    for dead in product([0, 1], repeat=8):
        by_hand[np.dot(dead, amounts)] += np.where(dead, chances, 1 - np.array(chances)).prod()
    model = lives(*zip(amounts, chances, [1] * 8, strict=True))
    assert model.grid(1.0, 128).probabilities == approx(by_hand, abs=1e-10)
    twin = stats.rv_discrete(values=(np.arange(128), by_hand))
    cumulants = model.cumulants(4)
    shape = [approximations.standardised(cumulants, order) for order in (3, 4)]
    assert [*cumulants[:2], *shape] == approx(twin.stats(moments="mvsk"))
    years = model.simulate(np.random.default_rng(1), 20_000)
    assert abs(years.mean() - twin.mean()) < 4 * twin.std() / 20_000**0.5


@pytest.mark.parametrize("amount", [1000, 1000 * np.pi])
def test_many_equal_lives_are_binomial(amount):
    found = Exact(lives((amount, 0.01, 1e6)), 1e-3).quantile(0.995)
    assert abs(found.value - amount * stats.binom.ppf(0.995, 10**6, 0.01)) <= found.error
    assert found.error < 1e-3 * found.value


def test_a_fractional_life_has_that_share_of_the_chance():
    by_hand = np.convolve(stats.binom.pmf([0, 1, 2], 2, 0.1), [0.95, 0.05])
    assert lives((1, 0.1, 2.5)).grid(1.0, 64).probabilities[:4] == approx(by_hand)


def test_observed_claims(value):
    text = HEAD + '[inputs]\nclaims = "claims.csv"\n[stages.aggregate_claims]\n' + POISSON
    text += 'size = { law = "observed", input = "claims" }'
    summary = value(text, claims="amount,count\n10.5,3\n200,\n").summary(STAGE)
    assert (summary["mean"], summary["variance"]) == approx((5 * 231.5, 5 * (3 * 10.5**2 + 200**2)))
    with pytest.raises(BadInput, match="holds no claim"):
        value(text, claims="amount,count\n10,0\n")


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        (POISSON, 'both "count" and "size"'),
        (POISSON + LOMAX + "levels = [99.5]", "For 99.5 % write 0.995"),
        (POISSON + LOMAX + "levels = [1.0]", "is not a level"),
        (POISSON + LOMAX + 'model = "collective"', "applies only to the policies"),
        (POISSON + 'size = { law = "lomx" }', 'Did you mean "lomax"'),
        (
            POISSON + 'size = { law = "discrete", amounts = [1], probabilities = [0.9] }',
            "add up to 0.9",
        ),
        (
            'count = { law = "poisson", mean = 1e6 }\npaths = 100000\n' + LOMAX,
            "at most 2,000 paths",
        ),
    ],
)
def test_refusals(value, options, reason):
    with pytest.raises(BadInput, match=reason):
        value(START + options)
