"""What formulas pay and hold, by hand, and against the classic products that they can restate."""

import pytest
from formula_support import (
    ACCOUNT,
    BEST,
    PROJECTION,
    RESERVES,
    STARTED,
    months,
    row,
    run_file,
    warnings,
)
from pytest import approx

TABLE = "age,duration,male,female\n" + "".join(
    f"{age},{duration},{age / 1000 + duration / 100},{age / 2000}\n"
    for age in range(30, 60)
    for duration in range(3)
)
WITH_TABLE = '[tables.own]\npath = "own.csv"\n'


@pytest.mark.parametrize(
    ("formula", "by_hand"),
    [
        ("t + 100 * month + 10000 * year", [12300, 22401, 22502]),
        ("age + entry_age + term + premium_term + female", [101, 102, 102]),
        ("instalment", [0, 30, 0]),
        ("month // 5 + (0 - month) % 5", [6, 5, 5]),
        ("round(t + 0.5) - round(-t - 0.5) + round(1234.567, 2) + round(1250, -2)", None),
        ("floor(t / 2 - 0.25) + abs(1 - t) + exp(log(2))", [2, 2, 3]),
        ("(0 < t <= 1) + 2 * (t != 1) + 4 * (not t) + 8 * (t or 0) + 16 * (t and 5)", [6, 25, 26]),
        ("min(t, 1, 5) + max(t, 1) - 2 ** -1 + -2 ** 2 + 5", [1.5, 2.5, 3.5]),
        ("ceil(t / 2) + normal(1.959964 * (t - 1))", [0.025, 1.5, 1.975]),
        ("1 / t if t else 7", [7, 1, 0.5]),
        ("(t > 0 and 1 / t > 0.6) + (t == 0 or 1 / t > 0.6)", [1, 2, 0]),
        ("listed + listed[t - 1] + listed[99]", [2 + 1 + 4, 4 + 1 + 4, 4 + 2 + 4]),
        ("rate(own)", [0.051, 0.062, 0.062]),
        ("rate(own, 50.9) + rate(own, entry_age, t)", [0.06 + 0.04, 0.07 + 0.05, 0.07 + 0.06]),
        ("12 * monthly(1 - 0.99 ** 12)", [0.12] * 3),
        ("previous(month, 3) + previous(listed)", [20 + 2, 21 + 2, 22 + 4]),
    ],
)
def test_names_signs_and_functions_by_hand(value, formula, by_hand):
    # The three months from time 0 are 23, 24 and 25 from issue. The premium is 120, quarterly.
    by_hand = by_hand or [2 * (t + 1) + 1234.57 + 1300 for t in range(3)]
    text = run_file({"annuity": formula}, "parameters = { listed = [1, 2, 4] }", more=WITH_TABLE)
    policy = row(23, gross_premium=120, premium_frequency=4)
    assert months(value(text, policies=[policy], own=TABLE), "annuities")[:3] == approx(by_hand)


def test_earlier_values_begin_with_the_start(value):
    formulas = {"counter": "previous(counter) + 1", "annuity": "previous(counter, 3)"}
    result = value(run_file(formulas, 'start = { counter = "month" }'), policies=[row(20)])
    assert months(result, "annuities")[:6] == [20, 20, 20, 21, 22, 23]


def test_a_month_of_an_account_and_its_maturity_by_hand(value):
    keys = STARTED + 'values = { fee = "in_force" }\nexit_expenses = { lapse = 7, maturity = 3 }'
    basis = BEST + "fund_return = 0.06\n"
    policy = row(119, gross_premium=1200, premium_frequency=12, account_value=800, count=2)
    result = value(run_file(ACCOUNT, keys, basis), policies=[policy])
    account = (800 + 95) * 0.999 * 1.06 ** (1 / 12)
    deaths, v = 2 * (1 - 0.99 ** (1 / 12)), 1.03 ** (-1 / 12)
    lapses = (2 - deaths) * (1 - 0.95 ** (1 / 12))
    left = 2 - deaths - lapses
    by_hand = {
        "pv_premiums": 200,
        "pv_claims": deaths * 1000 * v,
        "pv_surrenders": lapses * 0.98 * account * v,
        "pv_maturities": left * 1000 * v,
        "pv_commissions": 6,
        "pv_expenses": 4 + 2 + (deaths * 90 + lapses * 7 + left * 3) * v,
        "pv_fee": 2 * 0.895,
    }
    summary = result.summary("projection")
    assert {name: summary[name] for name in by_hand} == approx(by_hand)
    assert months(result, "in_force") == [2, 0]
    assert not warnings(result)


@pytest.mark.parametrize("claims_at", ["start", "end", "anniversary"])
@pytest.mark.parametrize("lives", ["single", "first_death", "last_survivor"])
def test_formulas_that_restate_a_term_cover_give_its_flows(value, claims_at, lives):
    # The classic kind is held against print elsewhere.
    classic = f'[products.classic]\nkind = "term"\nlives = "{lives}"\n'
    basis = BEST.replace("per_policy", "acquisition = 50, per_policy")
    basis += '[[bases.best.exceptions]]\nwhere = { sex = "F" }\nmortality = 0.004\nlapse = 0.2\n'
    stages = PROJECTION + f'claims_at = "{claims_at}"\nnew_business = true\n'
    second = {"second_sex": "F", "second_birth_date": "1970-01-01", "gross_premium": 300}
    policies = [
        row(ago, policy_id=f"{product}{ago}", product=product, **second, **more)
        for product in ("p", "classic")
        for ago, more in [
            (-3, {"premium_frequency": 12}),
            (0, {"premium_term": 1, "sex": "F"}),
            (50, {"premium_frequency": 2, "premium_term": 7, "extra_mortality": 0.5}),
            (120, {}),
        ]
    ]
    text = run_file({"death_benefit": "sum_insured"}, f'lives = "{lives}"', basis, stages, classic)
    figures = value(text, policies=policies).table("projection", "policies").select("^pv_.*$")
    assert figures[:4].to_numpy() == approx(figures[4:].to_numpy(), rel=1e-12)


def test_the_reserve_at_time_0_is_that_of_the_month_just_ended(value):
    # A yearly premium of 120 is paid ahead for the rest of its policy year.
    formulas = {"reserve": "gross_premium * (11 - month % 12) / 12", "surrender_value": "reserve"}
    policies = [row(ago, policy_id=ago, gross_premium=120) for ago in (0, 1, 12, 15)]
    rows = value(run_file(formulas, stages=RESERVES), policies=policies).table(
        "reserves", "policies"
    )
    assert rows["reserve"].to_list() == approx([0, 110, 0, 90])
    assert rows["surrender_value"].to_list() == approx([0, 110, 0, 90])
    assert rows["annual_premium"].to_list() == [120] * 4


def test_like_merges_tables_key_by_key(value):
    heir = '[products.q]\nlike = "p"\nparameters = { b = 5 }\nformulas = { expenses = "a" }\n'
    text = run_file({"annuity": "a + b"}, "parameters = { a = 1, b = 2 }", more=heir)
    result = value(text, policies=[row(119), row(119, policy_id="2", product="q")])
    rows = result.table("projection", "policies").select("pv_annuities", "pv_expenses").rows()
    assert rows == [(3, 0), (6, 1)]
    assert not warnings(result)


def test_a_unit_in_the_name_of_a_column_is_the_users_own(value):
    keys = 'columns = ["monthly_pension", "share_percent"]'
    text = run_file({"annuity": "monthly_pension * share_percent / 100"}, keys)
    result = value(text, policies=[row(119, monthly_pension=300, share_percent=50)])
    assert months(result, "annuities")[0] == 150
    assert not warnings(result)


def test_words_in_a_column_are_translated_by_the_input(value):
    text = run_file({"annuity": "10 + rising"}, 'columns = ["rising"]').replace(
        '"policies.csv"', '{ path = "policies.csv", values = { rising = { no = 0, yes = 1 } } }'
    )
    assert months(value(text, policies=[row(rising="yes")]), "annuities")[0] == 11


def test_an_account_buys_its_pension_at_the_better_factor(value):
    # With nobody dying and no interest, 1 a month for the five years left costs 60.
    formulas = {
        "converts": "month == 12 * deferral - 1",
        "factor": "max(guaranteed, 1 / (12 * annuity_value(best))) if converts else 0",
        "pension": "previous(pension) + saved * factor",
        "annuity": "previous(pension)",
    }
    keys = 'columns = ["saved", "guaranteed"]\nstart = { pension = 0 }'
    policies = [
        row(58, policy_id=str(factor), deferral=5, saved=6000, guaranteed=factor)
        for factor in (0.01, 0.02)
    ]
    result = value(run_file(formulas, keys), policies=policies)
    assert result.table("projection", "policies")["pv_annuities"].to_list() == approx([6000, 7200])
    assert months(result, "annuities")[:3] == approx([0, 0, 220])


def test_annuity_value_is_the_geometric_sum(value):
    text = run_file({"reserve": "annuity_value(best)"}, basis=BEST, stages=RESERVES)
    ratio = (0.99 / 1.03) ** (1 / 12)
    by_hand = (1 - ratio**83) / (1 - ratio) / 12
    assert value(text, policies=[row(37)]).summary("reserves")["reserve"] == approx(by_hand)


def test_monthly_chances_replace_the_yearly_rates(value):
    keys = 'chances = { death = "basis_mortality / 12", lapse = "0.5 * (t == 1)" }'
    text = run_file({"death_benefit": "1"}, keys, "interest = 0\nmortality = 0.12")
    in_force = months(value(text, policies=[row()]), "in_force")[:3]
    assert in_force == approx([1, 0.99, 0.99 * 0.99 * 0.5])
