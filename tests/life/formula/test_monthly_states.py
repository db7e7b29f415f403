"""State models by the month, by hand and by closed forms."""

import pytest
from formula_support import PROJECTION, RESERVES, months, row, run_file, warnings
from pytest import approx

from thiele.pipeline.findings import BadInput

BENEFIT = {"annuity": "state(ill)"}
RECOVERY = "duration,rate\n0,0.6\n1,0.3\n2,0.1\n"
TABLE = '[tables.recovery]\npath = "recovery.csv"\n'


def model(*moves, keys=""):
    listed = "".join(f"{{ {move} }},\n" for move in moves)
    return f'states = ["active", "ill", "dead"]\ntransitions = [\n{listed}]\n{keys}'


FALLS_ILL = 'from = "active", to = "ill", chance = 0.1'
DIES = ('from = "active", to = "dead"', 'from = "ill", to = "dead"')
BY_CLAIM = 'from = "ill", to = "active", rate = "recovery", by = "claim_duration"'


def test_recovery_runs_by_the_time_since_the_claim_began(value):
    # The claim is nine whole months old, so three months of its first year are left.
    keys = model('from = "active", to = "ill", rate = 0', BY_CLAIM, *DIES)
    policy = row(60, state="ill", claim_date="2025-03-20")
    result = value(run_file(BENEFIT, keys, more=TABLE), policies=[policy], recovery=RECOVERY)
    paid = months(result, "annuities")
    assert paid[3] == approx(0.4**0.25)
    assert paid[15] == approx(0.4**0.25 * 0.7)
    assert paid[51] == approx(0.4**0.25 * 0.7 * 0.9**3)
    assert not warnings(result)


def test_each_claim_has_its_own_clock(value):
    # A tenth of the active fall ill each month, and every claim ends with its second month.
    ends = 'from = "ill", to = "active", chance = "duration == 1"'
    keys = model(FALLS_ILL, ends, *DIES, keys="select_months = { ill = 1 }")
    paid = months(value(run_file(BENEFIT, keys), policies=[row()]), "annuities")
    assert paid[:5] == approx([0, 0.1, 0.19, 0.09 + 0.081, 0.081 + 0.0829])


def test_waiting_and_deferred_months_by_hand(value):
    # Cover is two months old: nobody falls ill in two more, and two months of illness are unpaid.
    keys = model(FALLS_ILL + ", waiting_months = 4", *DIES, keys="deferred_months = { ill = 2 }")
    policy = row(2, gross_premium=12, premium_frequency=12)
    result = value(run_file(BENEFIT, keys), policies=[policy])
    assert months(result, "annuities")[:7] == approx([0, 0, 0, 0, 0, 0.1, 0.19])
    assert months(result, "premiums")[:7] == approx([1, 1, 1, 1, 1, 0.9, 0.81])


def test_moves_pay_their_own_formulas_and_a_death_waits_for_its_benefit(value):
    moves = (
        FALLS_ILL + ', pays = "100 + month"',
        'from = "active", to = "dead", chance = 0.2, waiting_months = 13',
        'from = "ill", to = "dead", chance = 0.5, pays = 2',
    )
    basis = "interest = 0\nmortality = 0\nexpenses = { per_claim = 10 }"
    result = value(run_file({"death_benefit": "7"}, model(*moves), basis), policies=[row(12)])
    assert months(result, "claims")[:2] == approx([0.1 * 112, 0.07 * 113 + 0.14 * 7 + 0.05 * 2000])
    assert months(result, "expenses")[:2] == approx([1, 0.7 + 1.4 + 0.5])
    assert months(result, "in_force")[:2] == approx([1, 0.8])


def test_yearly_rates_out_of_a_state_keep_their_total_and_proportions(value):
    keys = model('from = "active", to = "ill", rate = 0.2', 'from = "active", to = "dead"')
    text = run_file(BENEFIT, keys, "interest = 0\nmortality = 0.1")
    result = value(text, policies=[row(24)])
    assert months(result, "annuities")[12] == approx(0.2)
    assert months(result, "in_force")[12] == approx(0.9)


def test_a_benefit_after_death_keeps_the_policy_on_the_books(value):
    keys = 'states = ["alive", "dead"]\ntransitions = [{ from = "alive", to = "dead" }]'
    text = run_file({"annuity": "state(dead)"}, keys, "interest = 0\nmortality = 0.1")
    assert months(value(text, policies=[row()]), "annuities")[24] == approx(1 - 0.81)


def test_a_policy_whose_state_has_ended_it_holds_and_pays_nothing(value):
    formulas = {"annuity": "1", "reserve": "5"}
    text = run_file(formulas, model(FALLS_ILL, *DIES), stages=PROJECTION + RESERVES)
    result = value(text, policies=[row(state="dead")])
    assert result.summary("projection")["pv_net"] == 0 == result.summary("reserves")["reserve"]
    assert "has ended the policy" in warnings(result)


def test_the_first_state_is_timed_from_issue_unless_a_day_is_given(value):
    keys = model(FALLS_ILL, *DIES, keys="select_months = { active = 24 }")
    text = run_file({"annuity": "duration"}, keys)
    assert months(value(text, policies=[row(17)]), "annuities")[0] == 17
    assert months(value(text, policies=[row(17, claim_date="2025-10-01")]), "annuities")[0] == 3


def test_a_prospective_reserve_is_the_projected_value_on_its_own_basis(value):
    # Backwards by Thiele's recursion, against forwards by the run-off.
    formulas = {
        "annuity": "sum_insured / 12 * state(ill)",
        "premium": "instalment * state(active)",
        "reserve": "sum_insured * annuity_value(best, ill) - 60 * annuity_value(best, active)",
    }
    falls_ill = 'from = "active", to = "ill", rate = 0.03, waiting_months = 9'
    keys = model(falls_ill, BY_CLAIM, *DIES, keys="deferred_months = { ill = 6 }")
    stages = PROJECTION + RESERVES + '[stages.profit_sources]\nbasis = "best"\n'
    text = run_file(formulas, keys, "interest = 0.04\nmortality = 0.02", stages, TABLE)
    paying = {"gross_premium": 60, "premium_frequency": 12}
    policies = [row(5, **paying)] + [
        row(70, policy_id=day, state="ill", claim_date=day, **paying)
        for day in ("2025-12-31", "2025-08-01", "2024-02-10", "2021-01-01")
    ]
    result = value(text, policies=policies, recovery=RECOVERY)
    reserves = result.table("reserves", "policies")["reserve"].to_numpy()
    assert reserves == approx(-result.table("projection", "policies")["pv_net"].to_numpy())
    assert len({*reserves}) == 5
    sources = result.summary("profit_sources")
    assert [sources[name] for name in ("risk", "charges", "total")] == approx([0] * 3, abs=1e-6)


@pytest.mark.parametrize(
    ("formulas", "moves", "policy", "said"),
    [
        (BENEFIT, [BY_CLAIM], row(state="ill"), "claim_date: is empty or missing"),
        (BENEFIT, [BY_CLAIM], row(state="ill", claim_date="2020-01-01"), "is before issue"),
        (BENEFIT, [BY_CLAIM], row(state="ill", claim_date="2026-02-01"), "after the valuation"),
        ({"annuity": "ill"}, [], row(), r"write state\(ill\)"),
        (BENEFIT | {"expenses": "previous(annuity)"}, [], row(), "differs by state"),
        ({"reserve": "annuity_value(best)"}, [], row(), 'needs a "rate" for every transition'),
        (BENEFIT, ['from = "active", to = "dead", chance = 0.95'], row(), "more than 1"),
    ],
)
def test_faults_of_a_state_model(value, formulas, moves, policy, said):
    text = run_file(formulas, model(FALLS_ILL, *moves), more=TABLE)
    with pytest.raises(BadInput, match=said):
        value(text, policies=[policy], recovery=RECOVERY)


@pytest.mark.parametrize(("pays", "paid"), [("", 7), (", pays = 0", 0), (", pays = 2", 2000)])
def test_a_death_pays_the_death_benefit_unless_it_says_otherwise(value, pays, paid):
    keys = model(FALLS_ILL, f'from = "active", to = "dead", chance = 0.5{pays}', DIES[1])
    result = value(run_file({"death_benefit": "7"}, keys), policies=[row()])
    assert months(result, "claims")[0] == approx(0.5 * paid)


@pytest.mark.parametrize(
    ("limit", "is_told"),
    [
        ("duration < 24", True),
        ("duration <= 23", True),
        ("24 > duration", True),
        ("duration <= 24", False),
        ("duration < 12 * years", False),
    ],
)
def test_a_limit_that_the_duration_never_passes_gets_a_warning(value, limit, is_told):
    keys = model(FALLS_ILL, *DIES, keys='select_months = { ill = 24 }\ncolumns = ["years"]')
    text = run_file({"annuity": f"state(ill) * ({limit})"}, keys)
    assert ("it stops at 24" not in warnings(value(text, policies=[row(years=3)]))) == is_told


@pytest.mark.parametrize(
    ("formulas", "pays", "stages", "said"),
    [
        (BENEFIT | {"lapse": "0.05"}, "0", PROJECTION, 'holds in "ill" too'),
        (BENEFIT, '"1"', PROJECTION, "is an amount of money"),
        (BENEFIT, "1", '[stages.aggregate_claims]\nbasis = "best"', "moves that pay"),
    ],
)
def test_what_a_state_model_hardly_meant_gets_a_warning(value, formulas, pays, stages, said):
    keys = model(f'from = "active", to = "ill", rate = 0.1, pays = {pays}', *DIES)
    assert said in warnings(value(run_file(formulas, keys, stages=stages), policies=[row()]))
