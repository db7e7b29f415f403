"""Matured policies, loans and arrears, against hand arithmetic and identities."""

import pytest
from audit_support import command, recalculated_results
from close_support import ACCOUNTS, CLOSE, movement, net_reserve
from life_support import HEAD, policy
from pytest import approx
from support import run_valuation, write_valuation

from thiele.pipeline.findings import BadInput, messages

ALL = '"cover", "matured", "amount_due", "loan", "arrears"'
BOOK = """
[bases.best]
interest = 0.04
mortality = 0.01
lapse = 0.03
expenses = { per_policy = 60 }
[products.saving]
kind = "endowment"
basis = "tariff"
participating = true
[products.fund]
kind = "formula"
columns = ["value"]
start = { account = "value" }
[products.fund.formulas]
account = "previous(account) * 1.001"
premium = "0"
maturity_benefit = "max(sum_insured, previous(account))"
surrender_value = "account"
reserve = "account"
"""
RESERVES = "[stages.reserves]\n"
EMPTY = dict.fromkeys(("cover", "matured", "amount_due", "loan", "arrears", "value"))


def run_file(stages=RESERVES, also=ALL):
    policies = f'policies = {{ path = "policies.csv", also_read = [{also}] }}'
    return HEAD.replace('policies = "policies.csv"', policies) + BOOK + stages


def row(policy_id, product="saving", months=60, **more):
    return EMPTY | policy(product, months, policy_id=policy_id, term=10) | more


def column(result, name):
    return result.table("reserves", "policies")[name].to_list()


LIVE = [row("1", loan=100.0, arrears=40.0, count=2.0), row("2", "fund", value=700.0, loan=750.0)]
MATURED = [
    row("3", months=125, matured=True, bonus_sum=80.0, bonus_account=30.0, count=2.0, loan=900.0),
    row("4", "fund", 140, matured=True, value=1200.0),
    row("5", months=120, matured=True, amount_due=1234.0),
]


def test_they_are_shown_beside_the_reserve(tmp_path):
    # By hand: the sum with its bonus, the account, and the amount given.
    result = run_valuation(tmp_path, run_file(), policies=LIVE + MATURED)
    assert column(result, "reserve") == approx([2000 * net_reserve(40, 10, 5), 700, 0, 0, 0])
    assert column(result, "matured_unpaid") == approx([0, 0, 2220, 1200, 1234])
    assert column(result, "uncovered_loan") == approx([0, 50, 0, 0, 0])
    summary = result.summary("reserves")
    assert [summary[name] for name in ("policies", "loan", "arrears")] == [3, 2750, 80]
    assert result.table("reserves", "totals")["matured_unpaid"].to_list() == approx([1200, 3454])
    [warning] = result.warnings("reserves")
    assert warning.startswith("1 row has a loan above") and "50.00" in warning
    assert "policies.csv" not in result.finished.findings["file"]


def test_the_report_and_explain_show_them(tmp_path):
    rider = row("2", cover="rider", months=12, loan=100.0)
    path = write_valuation(tmp_path, run_file(), policies=[*LIVE, rider, *MATURED])
    assert command("run", path, "--direct", "--store", tmp_path / "store").code == 0
    [run] = (tmp_path / "store" / "runs").iterdir()
    report = (run / "report.html").read_text(encoding="utf-8").lower()
    assert "matured unpaid" in report and "4,654" in report and "uncovered loan" in report
    for policy_id in "2345":
        assert command("explain", run, policy_id, "--out", tmp_path / f"{policy_id}.xlsx").code == 0
        results = recalculated_results(tmp_path / f"{policy_id}.xlsx")
        assert {"matured_unpaid", "loan", "arrears"} <= {name for _, name, *_ in results}
        assert [value for *_, value, _ in results] == approx([stored for *_, stored in results])


def test_a_loan_is_secured_by_all_covers(tmp_path):
    # By hand: 900 against 700 and 150.
    book = [row("1", "fund", value=700.0, loan=900.0), row("1", "fund", cover="2", value=150.0)]
    assert column(run_valuation(tmp_path, run_file(), policies=book), "uncovered_loan") == approx(
        [50, 0]
    )


@pytest.mark.parametrize(
    ("cells", "reason"),
    [
        ({"months": 121}, "past its term"),
        ({"months": 119, "matured": True}, "term is not over"),
        ({"amount_due": 5.0}, "is owed only on"),
        ({"months": 0, "loan": 5.0}, "future business"),
        ({"arrears": -5.0}, "is negative"),
    ],
)
def test_rows_at_odds_with_themselves_are_bad(tmp_path, cells, reason):
    with pytest.raises(BadInput, match=reason):
        run_valuation(tmp_path, run_file(), policies=[row("1", **cells)])


def test_long_arrears_and_an_empty_maturity_get_a_warning(tmp_path):
    book = [row("1", arrears=200.0), row("2", months=130, matured=True, amount_due=0.0)]
    overdue, empty = run_valuation(tmp_path, run_file(), policies=book).warnings("reserves")
    assert "more than a year's premium, 200.00" in overdue
    assert "nothing to pay" in empty


def test_no_other_stage_is_moved_by_them(tmp_path):
    # Identity: every figure is that of the book without the matured policies and the debts.
    on_best = ("projection", "profit_sources", "future_sources", "market_value", "aggregate_claims")
    stages = "".join(f'[stages.{kind}]\nbasis = "best"\n' for kind in on_best)
    stages += '[stages.embedded_value]\nbasis = "best"\nrisk_discount_rate = 0.06\n'
    stages += '[stages.bonus]\nsystem = "natural"\nrate = 0.05\nuse = "cash"\n'
    stages += "[stages.loss_distribution]\n[stages.continuous]\n"
    result = run_valuation(tmp_path, run_file(stages), policies=LIVE + MATURED)
    plain = run_valuation(tmp_path, HEAD + BOOK + stages, policies=LIVE)
    for stage in plain.finished.manifest.stages:
        expected = {k: v for k, v in plain.summary(stage).items() if k not in ("rows", "count")}
        assert {k: result.summary(stage)[k] for k in expected} == approx(expected), stage
    said = " ".join(messages(result.finished.findings))
    assert 'Only a stage "reserves" shows' in said and 'loan: "100.0" reaches no figure' in said


def test_the_close_takes_a_maturity_in_its_year_whenever_it_is_paid(tmp_path):
    # By hand: one policy matures, and releases 1,000. Another had matured, and is now paid.
    also, due = '"matured"', row("due", months=114)
    run_valuation(tmp_path, run_file(also=also), policies=[due, MATURED[2]])
    text = run_file(RESERVES + CLOSE, also).replace("2025-12-31", "2026-12-31")
    inputs = '[inputs]\nprevious = "latest"\nmovements = "movements.csv"\nledger = "ledger.csv"\n'
    result = run_valuation(
        tmp_path,
        text.replace("[inputs]\n", inputs),
        policies=[due | {"matured": True}],
        movements=[movement(name, "maturity", "2026-07-01", 1000.0) for name in ("due", "5")],
        ledger=[{"item": item, "amount": amount} for item, amount in ACCOUNTS.items()],
    )
    [lines] = result.table("close", "reserve").to_dicts()
    assert [lines[name] for name in ("maturities", "remainder", "closing")] == approx([-1000, 0, 0])
    [(policy_id, finding, *_)] = result.table("close", "findings").rows()
    assert policy_id == "5" and "had matured before" in finding
    assert result.summary("reserves")["matured_unpaid"] == approx(1000)
