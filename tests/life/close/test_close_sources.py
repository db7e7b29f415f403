"""The actual profit by source. Expected values are the textbook's formulas, worked by hand."""

import pytest
from close_support import (
    ENDOWMENT,
    close,
    first_year,
    mortality,
    movement,
    net_premium,
    net_reserve,
    total,
)
from life_support import policy
from pytest import approx

from thiele.pipeline.life.close.ledger import hardy

PRODUCT = ENDOWMENT + "surrender_charge = 0.1\n"
N, S, B, K, EARNED = 1000, 10_000.0, 450.0, 30.0, 0.05
DEATHS, SURRENDERS = 3, 40
P, V, V1 = S * net_premium(40, 20), S * net_reserve(40, 20, 5), S * net_reserve(40, 20, 6)


def cohort(count, **more):
    return [policy("endowment", 60, term=20, sum_insured=S, gross_premium=B, count=count) | more]


def year(deaths=DEATHS, claim=S, surrender_value=0.9 * V1, **changes):
    """The movements and the ledger of a policy year that is the financial year."""
    funds = N * (V + B - K)
    ledger = {
        "premiums": N * B,
        "expenses": N * K,
        "claims": deaths * claim,
        "surrenders": SURRENDERS * surrender_value,
        "investment_income": funds * EARNED,
        "opening_assets": funds,
        "closing_assets": funds * (1 + EARNED),
        "commissions": 0,
    }
    # So that Hardy's rate is EARNED, the balances are after the premium and before the benefits.
    ledger["other_outgo"] = N * (B - K) - ledger["claims"] - ledger["surrenders"]
    movements = [
        movement("endowment", "death", "2026-12-31", deaths * claim, count=deaths),
        movement("endowment", "surrender", "2026-12-31", ledger["surrenders"], count=SURRENDERS),
    ]
    return cohort(N - deaths - SURRENDERS), movements, ledger | changes


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("cohort")
    first_year(folder, PRODUCT, cohort(N))
    return folder


@pytest.fixture(scope="module")
def plain(folder):
    return close(folder, PRODUCT, *year())


def test_the_contribution_formula_on_third_order_values(plain):
    # Gerhold, Satz 12.1, with i″ and q″.
    summary = plain.summary("close")
    assert summary["earned_rate"] == approx(EARNED)
    assert summary["risk"] == approx(N * (mortality(45) - DEATHS / N) * (S - V1))
    assert summary["expense"] == approx(N * (B - P - K) * (1 + EARNED))
    assert summary["interest"] == approx(N * (V + P) * (EARNED - 0.03))
    assert summary["surrender"] == approx(SURRENDERS * 0.1 * V1)
    outgo = DEATHS * S + SURRENDERS * 0.9 * V1 + (N - DEATHS - SURRENDERS) * V1
    assert summary["profit"] == approx(N * (V + B - K) * (1 + EARNED) - outgo)
    for nil in ("remainder", "reserve_remainder", "other_interest", "other", "findings"):
        assert summary[nil] == approx(0, abs=1e-6)
    assert plain.warnings("close") == []


def test_wolfsdorfs_split(folder):
    summary = close(folder, PRODUCT, *year(), options='split = "wolfsdorf"').summary("close")
    assert summary["expense"] == approx(N * (B - P - K) * 1.03)
    assert summary["interest"] == approx(N * (V + B - K) * (EARNED - 0.03))
    assert summary["remainder"] == approx(0, abs=1e-6)


def test_the_movement_of_the_reserve(plain):
    by_hand = {
        "opening": N * V,
        "premiums": N * P,
        "interest": N * (V + P) * 0.03,
        "risk": -N * mortality(45) * (S - V1),
        "deaths": -DEATHS * V1,
        "surrenders": -SURRENDERS * V1,
        "closing": (N - DEATHS - SURRENDERS) * V1,
    }
    lines = total(plain, "reserve")
    assert lines == approx(dict.fromkeys(lines, 0) | by_hand, abs=1e-6)


def test_the_movement_of_the_portfolio(plain):
    rows = plain.table("close", "portfolio").filter(product="endowment")
    counts = {"opening": N, "death": -DEATHS, "surrender": -SURRENDERS, "closing": 957}
    for row in rows.to_dicts():
        count = counts.get(row["movement"], 0)
        assert (row["count"], row["sum_insured"]) == approx((count, count * S))


def test_last_years_expectation_stands_beside_it(plain, tmp_path):
    """It is the first year of `future_sources`, which its own tests hold to a year by hand."""
    before = first_year(tmp_path, PRODUCT, cohort(N), '[stages.future_sources]\nbasis = "best"')
    first = before.table("future_sources", "years").row(0, named=True)
    expected = dict(plain.table("close", "comparison").select("source", "expected").rows())
    for source in ("interest", "risk", "expense", "surrender"):
        assert expected[source] == approx(first[source])


@pytest.mark.parametrize(
    ("change", "moves"),
    [
        ({"deaths": DEATHS + 1}, {"risk": V1 - S}),
        ({"claim": S - 100}, {"risk": 100 * DEATHS}),
        ({"surrender_value": 0.8 * V1}, {"surrender": SURRENDERS * 0.1 * V1}),
        ({"premiums": N * B - 500}, {"remainder": -500}),
        ({"claims": DEATHS * S + 700}, {"remainder": -700}),
        ({"annuities": 90}, {"remainder": -90}),
        # The interest on a cost is charged to the expense source, as in the formula.
        ({"commissions": 1000}, {"expense": -1050, "other_interest": 50}),
    ],
)
def test_one_change_moves_only_its_line(folder, plain, change, moves):
    before, after = plain.summary("close"), close(folder, PRODUCT, *year(**change)).summary("close")
    moves = moves | {"profit": sum(moves.values())}
    for line in before.keys() - {"closing_reserve"}:
        assert after[line] - before[line] == approx(moves.get(line, 0), abs=1e-6), line


def test_with_wolfsdorf_more_income_moves_only_the_interest(folder):
    funds, split = N * (V + B - K), 'split = "wolfsdorf"'
    richer = year(investment_income=0.06 * funds, closing_assets=1.06 * funds)
    before, after = (close(folder, PRODUCT, *y, split).summary("close") for y in (year(), richer))
    moves = {"interest": 0.01 * funds, "profit": 0.01 * funds, "earned_rate": 0.01}
    for line in before:
        assert after[line] - before[line] == approx(moves.get(line, 0), abs=1e-6), line


def test_a_new_basis_moves_only_the_change_of_basis(folder, plain):
    changed = PRODUCT + 'reserving_basis = "prudent"\n'
    after = close(folder, changed, *year(), options="[stages.reserves]")
    strengthening = after.summary("reserves")["strengthening"]
    assert strengthening > 1e5
    moves = dict.fromkeys(["change_of_basis", "profit"], -strengthening)
    for line, before in plain.summary("close").items():
        move = strengthening if line == "closing_reserve" else moves.get(line, 0)
        assert after.summary("close")[line] - before == approx(move, abs=1e-6), line


def test_a_gap_to_the_ledger_is_placed_and_warned_of(folder):
    result = close(folder, PRODUCT, *year(premiums=N * B - 5000))
    gaps = dict(result.table("close", "reconciliation").select("item", "difference").rows())
    assert gaps == approx(dict.fromkeys(gaps, 0) | {"premiums": -5000}, abs=1e-6)
    assert "-5,000.00" in result.warnings("close")[0]


def test_two_policy_years_are_apportioned_by_their_months(tmp_path):
    book = [policy("endowment", 63, term=20, sum_insured=S, gross_premium=B)]
    first_year(tmp_path, ENDOWMENT, book)
    lines = total(close(tmp_path, ENDOWMENT, book), "reserve")
    v2 = S * net_reserve(40, 20, 7)
    assert lines["premiums"] == approx(P)
    assert lines["interest"] == approx(0.03 * (0.75 * (V + P) + 0.25 * (V1 + P)))
    risks = 0.75 * mortality(45) * (S - V1) + 0.25 * mortality(46) * (S - v2)
    assert lines["risk"] == approx(-risks)


def test_hardys_formula():
    assert hardy(60, 1000, 1060) == approx(0.06)  # With no other change it is the plain return.
    assert hardy(55, 1000, 1255) == approx(0.05)  # 200 more came in, on average for half a year.
