"""The close of a year with accounts, whose extracts and ledger are worked out by hand."""

import pytest
from formula_support import RESERVES, STARTED, row, run_file, warnings
from pytest import approx
from support import run_valuation

from thiele.pipeline.findings import BadInput

FORMULAS = {
    "invested": "previous(account) + 0.9 * premium - 2",
    "account": "invested * (1 + fund_return)",
    "death_benefit": "max(sum_insured, account)",
    "surrender_value": "0.95 * account",
    "maturity_benefit": "previous(account)",
    "reserve": "account",
}
KEYS = STARTED + 'unit_fund = "invested"'
BASIS = "interest = 0.02\nmortality = 0.01\nlapse = 0.05\nexpenses = { per_policy = 20 }"
RETURNS = [0.01, -0.02, 0.03] * 4
INPUTS = 'previous = "latest"\nmovements = "movements.csv"\nledger = "ledger.csv"'
CLOSE = '[stages.close]\nprevious_basis = "best"\n'
VALUE = '[stages.embedded_value]\nbasis = "best"\nrisk_discount_rate = 0.06\n'


class Accounts:
    """A policy administration system."""

    premiums = charges = income = 0.0

    def roll(self, account, months, premium=100):
        for month in months:
            invested = account + 0.9 * premium - 2
            account = invested * (1 + RETURNS[month])
            self.premiums += premium
            self.charges += 0.1 * premium + 2
            self.income += account - invested
        return account


def policy(name, ago, account, premium=1200):
    return row(
        ago, policy_id=name, account_value=account, gross_premium=premium, premium_frequency=12
    ) | {"sum_insured": 9000.0}


def closed(folder, then, now, movements, ledger, stages, formulas=FORMULAS, keys=KEYS, **files):
    more = "".join(f'[tables.{name}]\npath = "{name}.csv"\n' for name in files)
    first = run_file(formulas, keys, BASIS, RESERVES + VALUE, more)
    run_valuation(folder, first, policies=then, **files)
    text = run_file(formulas, keys, BASIS, stages, more, INPUTS).replace("2025-12-31", "2026-12-31")
    return run_valuation(
        folder,
        text,
        policies=now,
        movements=[
            dict(zip(("policy_id", "movement", "date", "amount"), own, strict=True))
            for own in movements
        ]
        or "policy_id,movement,date\n",
        ledger=[{"item": item, "amount": float(amount)} for item, amount in ledger.items()],
        **files,
    )


def a_year(folder, *, slip=0.0, short=0.0, options=f"fund_return = {RETURNS}"):
    system = Accounts()
    then = [policy(name, 30, 3000.0) for name in ("stays", "dies", "leaves", "raises", "stops")]
    then.append(policy("matures", 115, 12_000.0))
    at_death, on_leaving = system.roll(3000, range(3)), system.roll(3000, range(7))
    matured = system.roll(12_000, range(5))
    now = [
        policy("stays", 30, system.roll(3000, range(12)) + slip),
        policy("raises", 30, system.roll(system.roll(3000, range(6)), range(6, 12), 200), 2400),
        policy("stops", 30, system.roll(system.roll(3000, range(2)), range(2, 12), 0), None)
        | {"paid_up": True},
        policy("new", -4, system.roll(0, range(4, 12))),
    ]
    movements = [
        ("dies", "death", "2026-03-15", 9000.0 - short),
        ("leaves", "surrender", "2026-07-31", 0.95 * on_leaving),
        ("raises", "alteration", "2026-07-01", 0.0),
        ("stops", "paid_up", "2026-03-01", 0.0),
        ("matures", "maturity", "2026-06-01", matured),
        ("new", "new_business", "2026-05-01", 0.0),
    ]
    outgo = {"claims": 9000 - short, "surrenders": 0.95 * on_leaving, "maturities": matured}
    income = {"premiums": system.premiums, "investment_income": system.income + 300}
    closing = 40_000 + sum(income.values()) - sum(outgo.values()) - 110
    ledger = income | outgo | {"expenses": 110, "opening_assets": 40_000, "closing_assets": closing}
    result = closed(folder, then, now, movements, ledger, CLOSE + options)
    by_hand = {"charges": system.charges, "risk": at_death - 9000, "surrender": 0.05 * on_leaving}
    return result, by_hand


def test_a_year_with_every_movement_leaves_no_remainder(tmp_path):
    result, by_hand = a_year(tmp_path)
    summary = result.summary("close")
    assert {name: summary[name] for name in by_hand} == approx(by_hand)
    nil = ("reserve_remainder", "remainder", "fund_return", "other", "change_of_basis", "findings")
    assert [summary[name] for name in nil] == approx([0] * 6, abs=1e-7)
    assert summary["profit"] == approx(sum(by_hand.values()) + 300 - 110)
    assert 0.02 < summary["earned_rate"] < 0.06  # 300 on the shareholders' own assets
    assert summary["expected_charges"] > 0
    assert not result.warnings("close")


def test_a_wrong_account_and_a_short_claim_are_found(tmp_path):
    result, _ = a_year(tmp_path, slip=50, short=4000)
    found = result.table("close", "findings").select("policy_id", "remainder", "tariff_amount")
    assert found.rows() == [("stays", approx(50), None), ("dies", approx(0, abs=1e-7), 9000)]


@pytest.mark.parametrize("month", [0, 6])
def test_a_withdrawal_comes_out_of_the_account(tmp_path, month):
    system = Accounts()
    account = system.roll(system.roll(3000, range(month)) - 700, range(month, 12))
    ledger = {"premiums": 1200, "surrenders": 700, "expenses": 0, "opening_assets": 3000}
    ledger |= {"investment_income": system.income, "closing_assets": 3500 + system.income}
    movements = [("1", "alteration", f"2026-0{month + 1}-01", 700.0)]
    rows = [policy("1", 30, 3000.0)], [policy("1", 30, account)]
    result = closed(tmp_path, *rows, movements, ledger, CLOSE + f"fund_return = {RETURNS}")
    summary = result.summary("close")
    assert summary["profit"] == approx(system.charges)
    nil = ("reserve_remainder", "remainder", "other", "findings")
    assert [summary[name] for name in nil] == approx([0] * 4, abs=1e-7)


def test_the_return_of_the_fund_is_never_guessed(tmp_path):
    with pytest.raises(BadInput, match='stage "close" needs that key'):
        a_year(tmp_path, options="")


def test_a_claim_that_begins_in_the_year_has_its_own_clock(tmp_path):
    keys = """states = ["active", "ill", "dead"]
deferred_months = { ill = 2 }
transitions = [
  { from = "active", to = "ill", rate = 0.02 }, { from = "active", to = "dead" },
  { from = "ill", to = "active", rate = "recovery", by = "claim_duration" },
  { from = "ill", to = "dead" },
]"""
    formulas = {"annuity": "100 * state(ill)", "reserve": "1200 * annuity_value(best, ill)"}
    paying = {"gross_premium": 120, "premium_frequency": 12, "claim_date": None}
    old = row(40, policy_id="old", **paying) | {"state": "ill", "claim_date": "2025-06-20"}
    late = old | {"policy_id": "late"}
    then = [row(40, **paying), old, row(40, policy_id="late", **paying)]
    now = [row(40, **paying) | {"state": "ill", "claim_date": "2026-04-15"}, old, late]
    # The new claim's first whole month is May. It pays from July, and premiums until then.
    ledger = {"premiums": 60, "annuities": 600 + 2 * 1200, "expenses": 40, "investment_income": 0}
    ledger |= {"opening_assets": 9000, "closing_assets": 6020}
    movements = [("1", "transition", "2026-04-15", 0.0), ("late", "transition", "2025-06-20", 0.0)]
    recovery = "duration,rate\n0,0.5\n1,0.1\n"
    result = closed(
        tmp_path, then, now, movements, ledger, CLOSE, formulas, keys, recovery=recovery
    )
    summary = result.summary("close")
    nil = [summary[name] for name in ("reserve_remainder", "remainder", "findings")]
    assert nil == approx([0, 0, 0], abs=1e-7)


def test_the_value_of_a_book_that_goes_as_assumed_moves_by_its_unwinding(tmp_path):
    account = 3000.0
    for _ in range(12):
        account = (account + 88) * 1.02 ** (1 / 12)
    now = [policy("a", 30, account) | {"count": 0.99 * 0.95}]
    ledger = dict.fromkeys(("expenses", "opening_assets"), 1)
    stages = VALUE + "[stages.value_movement]\n"
    result = closed(tmp_path, [policy("a", 30, 3000.0)], now, [], ledger, stages)
    lines = dict(result.table("value_movement", "lines").select("item", "in_force_value").rows())
    others = ("new_business", "experience", "operating_assumptions", "economic_assumptions")
    assert [lines[name] for name in (*others, "remainder")] == approx([0] * 5, abs=1e-7)
    assert "other terms" not in warnings(result)
