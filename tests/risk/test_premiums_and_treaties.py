import numpy as np
import pytest
from pytest import approx
from risk_support import HEAD, ONE_CLAIM, compound, row, size, warnings_of
from scipy import integrate, stats

from thiele.pipeline.findings import BadInput
from thiele.pipeline.risk.figures import NoFigure
from thiele.pipeline.risk.layers import Layers
from thiele.pipeline.risk.premiums import exponential_premium, zero_utility_premium
from thiele.pipeline.risk.sizes import ListedSize
from thiele.schemas.risk.premium_principles import PowerUtility, QuadraticUtility

PREMIUMS = HEAD + "[stages.premium_principles]\n"
TREATIES = HEAD + "[stages.reinsurance]\n"
PRINCIPLES = "loading = 0.1\nvariance_factor = 0.01\nstd_dev_factor = 0.5\nlevel = 0.9\n"
LOMAX = 'count = { law = "poisson", mean = 20 }\nsize = { law = "lomax", shape = 4, scale = 3 }\n'


def premiums(result):
    return dict(
        result.table("premium_principles", "premiums").select("principle", "premium").rows()
    )


def test_every_principle_on_a_uniform_risk(value):
    # Albrecher 3.6, exercise 5, by hand.
    result = value(
        PREMIUMS + ONE_CLAIM + PRINCIPLES + 'size = { law = "uniform", maximum = 100 }\n'
        'risk_aversion = 0.02\nutility = { kind = "quadratic", wealth = 100, saturation = 300 }'
    )
    variance = 100**2 / 12
    assert premiums(result) == approx(
        {
            "net": 50,
            "expected_value": 55,
            "variance": 50 + variance / 100,
            "standard_deviation": 50 + variance**0.5 / 2,
            "zero_utility": 250 - (200**2 - variance) ** 0.5,
            "exponential": 50 * np.log(np.expm1(2) / 2),
            "percentile": 90,
            "maximum_loss": 100,
        }
    )


def test_an_exponential_risk_is_uninsurable_alone_but_not_together(value):
    # Albrecher 3.6, exercise 6, and 3.3: the shares are a/aᵢ with 1/a = 1/2 + 1/6.
    result = value(
        PREMIUMS + ONE_CLAIM + f'size = {{ law = "exponential", mean = {1 / 3} }}\n'
        "risk_aversion = 3.5\ncompanies = { bold = 2, shy = 6 }"
    )
    found, shares = premiums(result), result.table("premium_principles", "shares")
    assert found["exponential"] is found["maximum_loss"] is None
    assert "uninsurable" in warnings_of(result, "premium_principles")
    assert found["shared"] == approx(np.log(2) / 1.5)
    assert shares["share"].to_list() == approx([0.75, 0.25])
    assert shares["premium"].to_list() == approx([np.log(2) / 2, np.log(2) / 6])
    assert shares["premium_alone"].to_list() == [approx(np.log(3) / 2), None]


def test_the_exponential_premium_runs_from_the_mean_to_the_maximum_loss():
    model = compound(ListedSize.of(np.array([10.0]), np.ones(1)), 0.3, -1 / 3).model
    assert exponential_premium(model, 1e-15) == approx(3)
    assert exponential_premium(model, 1e3) == approx(30 + 3 * np.log(0.1) / 1e3)


def test_zero_utility_leaves_the_expected_utility_as_it_is():
    exponential = compound(size("exponential", mean=1), 1, -1)
    near_saturation = QuadraticUtility(kind="quadratic", wealth=9.5, saturation=10)
    # E[((S − d)⁺)²] = 2·exp(−d) must be 0.5², with d = P − 0.5.
    assert zero_utility_premium(exponential, near_saturation).value == approx(
        0.5 + np.log(8), rel=1e-5
    )
    uniform = compound(size("uniform", maximum=10), 1, -1)
    premium = zero_utility_premium(
        uniform, PowerUtility(kind="power", wealth=10, exponent=0.5)
    ).value
    assert integrate.quad(lambda s: (10 + premium - s) ** 0.5 / 10, 0, 10)[0] == approx(10**0.5)


def test_quota_share_and_excess_of_loss(value):
    # Albrecher 3.4.2: min(Y, M) has the mean (1 − (β/(β + M))^(α − 1))·E[Y].
    result = value(
        TREATIES + LOMAX + 'treaties = [{ kind = "quota_share", ceded = 0.25 },\n'
        '{ kind = "excess_of_loss", retention = 1.5, loading = 0.3 }]'
    )
    kept = 0.75 * 20 * (1 - (3 / 5) ** 3)
    summary, quota = (
        result.summary("reinsurance"),
        row(result, "reinsurance", "parts", part="quota_share"),
    )
    assert (quota["mean"], quota["std_dev"]) == approx((5, 60**0.5 / 4))
    assert (summary["retained_mean"], summary["ceded_mean"]) == approx((kept, 20 - kept))
    assert (summary["cost"], summary["premium"]) == approx(
        (0.3 * (15 - kept), 5 + 1.3 * (15 - kept))
    )
    ceded = row(result, "reinsurance", "quantiles", part="quota_share")["quantile"]
    assert ceded == approx(summary["gross_quantile"] / 4, rel=1e-5)
    random = np.random.default_rng(3)
    counts = random.poisson(20, 50_000)
    claims = np.minimum(0.75 * 3 * random.pareto(4, counts.sum()), 1.5)
    years = np.bincount(np.repeat(np.arange(50_000), counts), claims)
    assert (years > summary["retained_quantile"]).mean() == approx(
        0.005, abs=4 * (0.005 / 50_000) ** 0.5
    )


def test_the_reinsurers_claims_are_a_thinned_count():
    # Albrecher 3.4.2.2; beyond M a Lomax claim is Lomax again, with the scale β + M.
    ceded = compound(size("lomax", shape=2.5, scale=3).part(Layers.excess(6)), 40, 1 / 3)
    thinned = compound(size("lomax", shape=2.5, scale=9), 40 / 3**2.5, 1 / 3)
    assert ceded.model.cumulants(2) == approx(thinned.model.cumulants(2))
    assert ceded.expected_shortfall(0.99).value == approx(thinned.expected_shortfall(0.99).value)


def test_albrechers_retention_for_a_term_policy(value):
    # Albrecher 3.4.1: at this retention the premium left is the variance premium of what is left.
    q, z, alpha, own, theirs = 0.01, 100_000, 5e-6, 0.3, 0.2
    x = (theirs + (theirs**2 + 4 * alpha * 0.99 * (own - theirs) * z) ** 0.5) / (2 * alpha * 0.99)
    result = value(
        TREATIES + f'count = {{ law = "binomial", trials = 1, probability = {q} }}\n'
        f'size = {{ law = "discrete", amounts = [{z}], probabilities = [1] }}\n'
        f'treaties = [{{ kind = "excess_of_loss", retention = {x}, loading = {theirs} }}]'
    )
    kept = row(result, "reinsurance", "parts", part="retained")
    left = (1 + own) * q * z - result.summary("reinsurance")["premium"]
    assert left == approx(kept["mean"] + alpha * kept["std_dev"] ** 2)


def test_stop_loss_premiums_of_albrechers_exercise():
    # Albrecher 3.6, exercise 9, by hand: each falls by P(S > x) from E[S] = 2.
    claims = compound(ListedSize.of(np.array([1.0, 2]), np.array([2.0, 1])), 1.5)
    chances = np.exp(-1.5) * np.array([1, 1, 1, 2 / 3, 5 / 12, 13 / 60])
    by_hand = 2 - np.append(0, np.cumsum(1 - np.cumsum(chances)))
    assert [claims.mean(Layers.excess(x)).value for x in range(7)] == approx(by_hand)


def test_stop_loss_on_a_gamma_law(value):
    # Albrecher 3.6, exercise 7: ten exponential claims add up to a gamma law.
    result = value(
        TREATIES + 'count = { law = "binomial", trials = 10, probability = 1 }\n'
        'size = { law = "exponential", mean = 1 }\nlevels = [0.9, 0.995]\n'
        'treaties = [{ kind = "stop_loss", retention = 12, limit = 5 }]'
    )
    total = stats.gamma(10)

    def above(retention):
        return 10 * stats.gamma.sf(retention, 11) - retention * total.sf(retention)

    assert result.summary("reinsurance")["ceded_mean"] == approx(above(12) - above(17))
    for part, bears in (
        ("stop_loss", lambda s: np.clip(s - 12, 0, 5)),
        ("retained", lambda s: s - np.clip(s - 12, 0, 5)),
    ):

        def mean(f, start=0):
            return integrate.quad(lambda s: f(s) * total.pdf(s), start, 80, points=[12, 17])[0]

        variance = mean(lambda s, bears=bears: bears(s) ** 2) - mean(bears) ** 2
        assert row(result, "reinsurance", "parts", part=part)["std_dev"] == approx(variance**0.5)
        for level in (0.9, 0.995):
            found = row(result, "reinsurance", "quantiles", part=part, level=level)
            assert found["quantile"] == approx(bears(total.ppf(level)), rel=1e-5)
            assert found["expected_shortfall"] == approx(
                mean(bears, total.ppf(level)) / (1 - level)
            )
    assert not warnings_of(result, "reinsurance")


def test_a_limit_that_is_never_reached_is_no_limit():
    # Beyond any retention an exponential claim is exponential again.
    claims, layers = compound(size("exponential", mean=1), 1, -1), Layers.excess(2, 1e9)
    chance = np.exp(-2)
    assert claims.mean(layers).value == approx(chance)
    assert claims.std_dev(layers).value == approx((2 * chance - chance**2) ** 0.5)
    assert claims.expected_shortfall(0.99, layers).value == approx(np.log(100) - 1)
    with pytest.raises(NoFigure, match="one grid cannot hold"):
        compound(size("pareto", shape=1.1, minimum=1), 1, -1).mean(Layers.excess(2, 1e12))


def test_a_treaty_gives_moments_to_claims_without_any(value):
    result = value(
        TREATIES + ONE_CLAIM + 'size = { law = "pareto", shape = 1, minimum = 1 }\n'
        'treaties = [{ kind = "stop_loss", retention = 50 }]'
    )
    summary = result.summary("reinsurance")
    assert summary["retained_mean"] == approx(1 + np.log(50))
    assert summary["gross_mean"] is summary["premium"] is summary["relief"] is None
    assert (summary["gross_quantile"], summary["retained_quantile"]) == approx((200, 50), rel=1e-5)


@pytest.mark.parametrize(
    ("treaties", "reason"),
    [
        ('{ kind = "surplus", retention = 2 }', "needs the sums insured"),
        ('{ kind = "stop_loss", retention = 2 }, { kind = "quota_share", ceded = 0.5 }', "last"),
        ('{ kind = "quota_share", ceded = 0.5 }, ' * 2, 'give each treaty a "name"'),
        ('{ kind = "quota_share", ceded = 0.5, retention = 3 }', 'unknown key "retention"'),
    ],
)
def test_refusals(value, treaties, reason):
    with pytest.raises(BadInput, match=reason):
        value(TREATIES + LOMAX + f"treaties = [{treaties}]")
