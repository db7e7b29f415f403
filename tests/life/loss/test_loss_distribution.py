"""The loss as a random amount. The case market_and_loss holds means and standard deviations."""

import numpy as np
import pytest
from life_support import BEST_ESTIMATE, HEAD, LOADINGS, policy, products
from pytest import approx
from quotes_support import annuity_due, endowment, mixed_book, q, survival
from scipy import stats

from thiele.pipeline.findings import BadInput
from thiele.pipeline.stages import stage_of

KIND = "loss_distribution"
STAGE = f"[stages.{KIND}]\n"
CONSTANT = HEAD.replace('mortality = "law"', "mortality = 0.01").replace("0.03", "0.0")


def income_flows(random, lives, years):
    """Simulates the product "income" from active. Benefits and premiums due, by life and time."""
    benefits, premiums = np.zeros((2, lives, years + 1))
    state = np.zeros(lives, dtype=int)
    for t in range(years):
        active, ill, draw = state == 0, state == 1, random.random(lives)
        premiums[:, t] = active
        benefits[:, t] += ill
        for moves, target, pays in (
            (active & (draw < 0.02), 1, 0.3),
            (active & (draw > 0.99), 2, 2.0),
            (ill & (draw < 0.15), 0, 0.0),
            (ill & (draw > 0.95), 2, 1.0),
        ):
            state[moves] = target
            benefits[moves, t + 1] += pays
    benefits[:, years] += 0.5 * (state == 0)
    return 1000 * benefits, premiums


def endowment_losses(age, term, k):
    """By hand, for a sum of 1: each loss at anniversary k and its chance, by year of death."""
    premium, left = endowment(age, term) / annuity_due(age, term), term - k
    v = 1.03 ** -np.arange(left + 1.0)
    chance = [survival(age + k, t) * (q(age + k + t) if t < left - 1 else 1) for t in range(left)]
    return v[1:] - premium * np.cumsum(v[:-1]), np.array(chance), v[1:]


def test_gerholds_example_jumps_at_141183(value):
    # Gerhold, example 5.3: 100,000 on death and 200,000 at 65, at age 30 and 1 %.
    text = HEAD.replace("0.03", "0.01") + STAGE + 'policy_id = "mixed"\n'
    text += """[products.mixed]
kind = "multi_state"
basis = "tariff"
states = ["alive", "dead"]
transitions = [{ from = "alive", to = "dead", pays = 1.0 }]
maturity = { alive = 2.0 }
"""
    row = policy("mixed", entry_age=29, term=36, premium_term=1, sum_insured=100_000.0)
    table = value(text, policies=[row]).table(KIND, "distribution")
    assert table.row(-1) == (approx(141_183, abs=0.5), approx(survival(30, 35)), approx(1))
    assert table["loss"][:-1].to_list() == approx([1e5 / 1.01**t for t in range(35, 0, -1)])


def test_for_every_product_the_mean_is_the_net_reserve_at_any_month(value):
    text = HEAD + BEST_ESTIMATE + products(LOADINGS) + "[stages.reserves]\n" + STAGE
    run = value(text, policies=mixed_book(3, 96))
    net = run.table("reserves", "policies")["net_reserve"]
    assert run.table(KIND, "policies")["mean"].to_list() == approx(net.to_list(), abs=1e-6)


def test_at_anniversaries_the_outcomes_of_every_product_average_to_its_net_reserve(value):
    # Identity: no certain amount is needed to bring the chain's own mean to the engine's reserve.
    from thiele.pipeline.engine.valuation import Valuation
    from thiele.pipeline.life.book import Book
    from thiele.pipeline.life.loss.chains import chains_of

    run = value(HEAD + products() + STAGE + "levels = []", policies=mixed_book(4, 64, yearly=True))
    valuation, rows = Valuation.open(run.folder, stage_of), 0
    for chains in chains_of(Book.of(valuation), valuation.input("policies").read()):
        own = chains.rest[np.arange(len(chains.mean)), 0, chains.steps.state]
        assert own == approx(chains.mean, abs=1e-10)
        rows += len(chains.rows)
    assert rows == 64


def test_bonus_is_on_the_same_life_and_a_count_is_independent_lives(value):
    # By hand, over the year of death. The account is worth the same whenever it is paid.
    row = policy("endowment", 60, term=20, bonus_sum=400.0, bonus_account=70.0, count=3)
    found = value(HEAD + products() + STAGE, policies=[row]).summary(KIND)
    loss, chance, discount = endowment_losses(40, 20, 5)
    one = stats.rv_discrete(values=(1000 * loss + 400 * discount + 70, chance))
    mean, variance, skewness, kurtosis = one.stats(moments="mvsk")
    assert (found["mean"], found["std_dev"]) == approx((3 * mean, (3 * variance) ** 0.5))
    assert (found["skewness"], found["excess_kurtosis"]) == approx(
        (skewness / 3**0.5, kurtosis / 3)
    )


def test_between_anniversaries_only_the_rest_of_the_year_is_at_risk(value):
    # By hand: a coin for the last three months. A matured policy and future business are certain.
    rows = [policy("term", months, term=1, policy_id=str(months)) for months in (9, 12, 0)]
    table = value(CONSTANT + products() + STAGE, policies=rows).table(KIND, "policies")
    dies = 1 - 0.99**0.25
    assert table["std_dev"].to_list() == approx([1000 * (dies * (1 - dies)) ** 0.5, 0, 0])
    assert table["skewness"].is_null().to_list() == [False, True, True]


def test_a_state_model_with_recovery_agrees_with_a_simulation(value):
    text = HEAD + products() + "[stages.reserves]\n" + STAGE + 'policy_id = "income"\n'
    run = value(text, policies=[policy("income", term=26)])
    benefits, premiums = income_flows(np.random.default_rng(5), 100_000, 25)
    flows = benefits - run.summary("reserves")["net_premium"] * premiums
    loss, found = flows @ 1.03 ** -np.arange(26.0), run.summary(KIND)
    assert found["mean"] == approx(loss.mean(), abs=4 * stats.sem(loss))
    assert found["std_dev"] == approx(loss.std(), rel=0.015)
    assert found["skewness"] == approx(stats.skew(loss), rel=0.03)
    assert found["excess_kurtosis"] == approx(stats.kurtosis(loss), rel=0.08)
    table = run.table(KIND, "distribution")
    simulated = np.searchsorted(np.sort(loss), table["loss"] + 1e-6) / len(loss)
    assert np.abs(simulated - table["cumulative"].to_numpy()).max() < 0.006
    assert (table["loss"] * table["probability"]).sum() == approx(found["mean"], abs=1e-6)


@pytest.mark.parametrize("lives, method", [(300, "convolution"), (100_000, "saddlepoint")])
def test_equal_one_year_risks_are_binomial_and_cramers_rate_is_the_entropy(value, lives, method):
    # SciPy's binomial law; Gerhold, theorem 7.2, where I(a) has a closed form.
    row = policy("term", term=2, paid_up=True, count=lives)
    table = value(CONSTANT + products() + STAGE, policies=[row]).table(KIND, "quantiles")
    deaths = stats.binom.ppf(table["level"], lives, 0.01)
    assert set(table["method"]) == {method}
    assert table["quantile"].to_numpy() == approx(1000 * deaths, abs=1 if lives == 300 else 600)

    def bound(amount):
        share = amount.to_numpy() / 1000 / lives
        return np.exp(-lives * stats.entropy([share, 1 - share], [[0.01], [0.99]]))

    assert table["cramer_bound"].to_numpy() == approx(bound(table["quantile"]), rel=0.01)
    assert (table["cramer_bound"].to_numpy() >= bound(table["quantile"]) * (1 - 1e-9)).all()
    assert bound(table["cramer_margin"] + 10 * lives) == approx(1 - table["level"], rel=0.01)


@pytest.mark.parametrize("padding, method", [(0, "convolution"), (500, "saddlepoint")])
def test_portfolio_quantiles_agree_with_a_simulation(value, padding, method):
    groups = [(30, 20, 3, 5000.0, 40), (55, 15, 2, 1000.0, 200), (60, 10, 6, 9000.0, 25)]
    rows = [
        policy("endowment", 12 * k, entry_age=age, term=term, sum_insured=amount, count=count)
        for age, term, k, amount, count in [*groups, *[(40, 5, 1, 1.0, 0)] * padding]
    ]
    rows = [row | {"policy_id": str(number)} for number, row in enumerate(rows)]
    table = value(HEAD + products() + STAGE, policies=rows).table(KIND, "quantiles")
    random, total = np.random.default_rng(6), 0.0
    for age, term, k, amount, count in groups:
        loss, chance, _ = endowment_losses(age, term, k)
        total += amount * random.multinomial(count, chance, 100_000) @ loss
    assert set(table["method"]) == {method}
    for row in table.iter_rows(named=True):
        beyond, tail = (total >= row["quantile"]).mean(), 1 - row["level"]
        assert beyond == approx(tail, abs=4 * (tail / len(total)) ** 0.5)
        assert beyond < row["cramer_bound"] < 1
        assert row["cramer_margin"] > row["safety_margin"]


def test_random_returns_agree_with_a_simulation_and_do_not_pool(value):
    def run(count):
        text = HEAD + products() + "[stages.reserves]\n" + STAGE + "interest_volatility = 0.08\n"
        return value(text, policies=[policy("income", term=11, paid_up=True, count=count)])

    random, paths = np.random.default_rng(7), 60_000
    shocks = np.cumsum(0.08 * random.standard_normal((paths, 10)) - 0.08**2 / 2, axis=1)
    discount = 1.03 ** -np.arange(11.0) * np.exp(np.pad(shocks, ((0, 0), (1, 0))))
    first, second = (income_flows(random, paths, 10)[0] for _ in range(2))
    pair, many = run(2).summary(KIND), run(1e8).summary(KIND)
    assert pair["total_std_dev"] == approx(
        ((first + second) * discount).sum(axis=1).std(), rel=0.015
    )
    assert pair["total_std_dev"] > 1.03 * pair["std_dev"]
    assert pair["interest_std_dev"] == approx(2 * (discount @ first.mean(axis=0)).std(), rel=0.02)
    # Gerhold, theorem 15.4: the spread for each policy tends to that from interest, not to 0.
    assert many["total_std_dev"] / 1e8 == approx(pair["interest_std_dev"] / 2, rel=1e-5)


def test_random_returns_on_a_term_insurance_by_gerholds_theorems(value):
    # Theorems 15.1 and 15.3, with E[v(s)v(t)] = exp(σ²·min(s, t)) at no interest; from mid-year.
    text = CONSTANT + products() + STAGE + "interest_volatility = 0.2\n"
    found = value(text, policies=[policy("term", 6, term=9, paid_up=True, count=50)]).summary(KIND)
    time = np.arange(9) + 0.5
    dies = -np.diff(0.99**time, prepend=1.0)
    square = dies @ np.exp(0.04 * time)
    product = dies @ np.exp(0.04 * np.minimum.outer(time, time)) @ dies
    variance = 50 * 49 * product + 50 * square - (50 * dies.sum()) ** 2
    assert found["total_std_dev"] == approx(1000 * variance**0.5)
    assert found["interest_std_dev"] == approx(50_000 * (product - dies.sum() ** 2) ** 0.5)


def test_rough_quantiles_are_flagged_and_an_unknown_policy_is_refused(value):
    rows = [policy("term", term=2, count=2.5)]
    run = value(CONSTANT + products() + STAGE, policies=rows)
    assert "rough" in run.warnings(KIND)[0]
    with pytest.raises(BadInput, match='policy_id: no policy has the id "7"'):
        value(CONSTANT + products() + STAGE + 'policy_id = "7"', policies=rows)


def test_a_grid_that_one_huge_policy_makes_coarse_is_flagged(value):
    text = CONSTANT.replace("mortality = 0.01", 'mortality = "law"') + products() + STAGE
    rows = [
        policy("term", term=2, sum_insured=1e9, extra_mortality=-0.999),
        policy("whole_life", count=15_000, sum_insured=9000.0),
    ]
    assert "coarse" in value(text, policies=rows).warnings(KIND)[0]
