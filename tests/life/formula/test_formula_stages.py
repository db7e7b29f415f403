"""A formula product in the stages that look at profit, held together by identities."""

import shutil

import pytest
from audit_support import command
from formula_support import ACCOUNT, BEST, PROJECTION, RESERVES, STARTED, row, run_file, warnings
from pytest import approx
from support import Result, through_pickle

from docs.generator import ROOT
from thiele.flows.requests import request_for
from thiele.pipeline.engine.computing import compute_stage
from thiele.pipeline.engine.run import run
from thiele.pipeline.engine.valuation import Valuation
from thiele.pipeline.stages import stage_of
from thiele.pipeline.store.layout import RunFolder

SOURCES = ("interest", "risk", "expense", "surrender", "charges", "fund_return")
VALUE = '[stages.embedded_value]\nbasis = "best"\nrisk_discount_rate = 0.03\n'
PROFITS = '[stages.profit_sources]\nbasis = "best"\n[stages.future_sources]\nbasis = "best"\n'
BOOK = [
    row(ago, policy_id=str(ago), gross_premium=90, premium_frequency=4, account_value=7.0 * ago)
    for ago in (1, 12, 50, 108, 113, 120)
]


@pytest.mark.parametrize("keys", ["", 'unit_fund = "paid_in - fee"', 'credited = "0.002 * fee"'])
def test_the_sources_add_up_to_the_profit_of_every_stage(value, keys):
    stages = RESERVES + PROJECTION + VALUE + PROFITS
    text = run_file(ACCOUNT, STARTED + keys, BEST + "fund_return = 0.05\n", stages)
    result = value(text, policies=BOOK)
    first = result.table("profit_sources", "policies")
    assert first.select(SOURCES).sum_horizontal().to_list() == approx(first["total"].to_list())
    yearly = result.table("future_sources", "years")
    assert yearly.select(SOURCES).row(0) == approx(first.select(SOURCES).sum().row(0))
    assert yearly["total"].to_list() == approx(
        result.table("embedded_value", "years")["gross_profit"].to_list()[: yearly.height]
    )
    # Discounted at what the assets earn, all profit is the reserve and the value of the flows.
    flows = result.summary("reserves")["reserve"] + result.summary("projection")["pv_net"]
    earns_interest = "unit_fund" not in keys
    assert (result.summary("embedded_value")["pvfp"] == approx(flows)) == earns_interest
    assert ('give the product a "unit_fund"' in warnings(result)) == earns_interest


def test_charges_and_the_return_of_the_fund_by_hand(value):
    # Nobody leaves, and assets earn nothing. A fee of 1 is taken before each month's 1 %.
    formulas = ACCOUNT | {"fee": "1", "maturity_benefit": "previous(account)"}
    basis = f"interest = 0\nmortality = 0\nfund_return = {1.01**12 - 1}"
    growth = 100 * 1.01**12 - sum(1.01**n for n in range(1, 13)) - 88
    for keys, lost in [("", growth), ('unit_fund = "paid_in - fee"', 0)]:
        text = run_file(formulas, STARTED + keys, basis, PROFITS)
        summary = value(text, policies=[row(account_value=100)]).summary("profit_sources")
        assert [summary[name] for name in SOURCES] == approx([0, 0, 0, 0, 12, -lost], abs=1e-9)


def test_capital_is_on_the_death_benefit_beyond_the_account(value):
    stages = VALUE + "capital_per_reserve = 0.1\ncapital_per_sum_at_risk = 0.01\n"
    result = value(run_file(ACCOUNT, STARTED, BEST, stages), policies=[row(account_value=300)])
    assert result.summary("embedded_value")["required_capital"] == approx(30 + 7)


def test_new_business_is_valued_from_its_issue_with_its_maturity_guarantee(value):
    # The account of the row is today's. At the earned rate, the value is that of the flows.
    sale = {"premium_term": 1, "gross_premium": 600}
    text = run_file(ACCOUNT, STARTED, BEST, VALUE + "[stages.new_business]\n")
    sold = value(text, policies=[row(7, account_value=580, **sale)]).summary("new_business")
    text = run_file(ACCOUNT, STARTED, BEST, PROJECTION + "new_business = true\n")
    at_issue = value(text, policies=[row(0, account_value=None, **sale)]).summary("projection")
    assert at_issue["pv_net"] < -100
    assert sold["pvfp"] == approx(at_issue["pv_net"])


INDEXED = {
    "index": "previous(index) * (1.05 if month % 12 == 0 and month > 0 else 1)",
    "death_benefit": "sum_insured * index",
    "premium": "instalment * index",
}
INDEX = 'columns = ["index_now"]\nstart = { index = "index_now" }'


def test_an_indexed_amount_was_there_at_issue_too(value):
    # Seven months on, the index is still 1. So the sale is that of a product that starts it at 1.
    stages, sale = VALUE + "[stages.new_business]\n", row(7, gross_premium=60, index_now=1)
    sold, plain = (
        value(run_file(INDEXED, keys, BEST, stages), policies=[sale])
        for keys in (INDEX, "start = { index = 1 }")
    )
    assert sold.summary("new_business")["pvfp"] == approx(plain.summary("new_business")["pvfp"])
    assert 'is taken as "index" at issue too' in warnings(sold)


def test_the_annual_premium_is_at_this_years_index(value):
    rows = [(12, 12, 1), (18, 12, 1.05), (18, 1, 1.05)]
    policies = [
        row(ago, policy_id=str(n), gross_premium=120, premium_frequency=times, index_now=index)
        for n, (ago, times, index) in enumerate(rows)
    ]
    result = value(run_file(INDEXED, INDEX, stages=RESERVES), policies=policies)
    assert result.table("reserves", "policies")["annual_premium"].to_list() == approx([126] * 3)


def test_a_paid_up_policy_pays_no_premium_whatever_its_formula(value):
    result = value(run_file({"premium": "5", "annuity": "1"}), policies=[row(paid_up=True)])
    assert result.summary("projection")["pv_premiums"] == 0


def test_a_sensitivity_says_which_formulas_it_misses(value):
    changes = "[sensitivities.up]\nlapse = { times = 2 }\n"
    stages, formulas = PROJECTION + 'sensitivities = ["up"]\n', ACCOUNT | {"lapse": "0.05"}
    result = value(run_file(formulas, STARTED, BEST, stages, changes), policies=BOOK)
    assert "does not read basis_lapse" in warnings(result)


def test_a_sensitivity_reaches_the_formulas(value):
    changes = "[sensitivities.up]\nfund_return = { add = 0.01 }\nlapse = { times = 2 }\n"
    stages = PROJECTION + 'sensitivities = ["up"]\n'
    formulas = ACCOUNT | {"lapse": "basis_lapse * min(account / sum_insured, 1)"}
    text = run_file(formulas, STARTED, BEST + "fund_return = 0.04\n", stages, changes)
    changed = BEST.replace("0.08, 0.05", "0.16, 0.1") + "fund_return = 0.05\n"
    written = value(run_file(formulas, STARTED, changed), policies=BOOK).summary("projection")
    under = value(text, policies=BOOK).table("projection", "sensitivities").row(0, named=True)
    assert under["pv_net"] == approx(written["pv_net"])


def test_claims_are_the_death_benefit_beyond_the_account(value):
    stages = '[stages.aggregate_claims]\nbasis = "best"\namount = "sum_at_risk"\n'
    result = value(run_file(ACCOUNT, STARTED, BEST, stages), policies=[row(account_value=300)])
    assert result.summary("aggregate_claims")["mean"] == approx(0.01 * 700)


def test_diff_names_the_formula_that_changed_and_values_stay_public(value, tmp_path):
    keys, policies = STARTED + 'values = { fee = "in_force" }', [row(account_value=300)]
    runs = [value(run_file(ACCOUNT | {"fee": fee}, keys), policies=policies) for fee in "12"]
    said = command("diff", *(own.folder for own in runs)).out
    assert "products.p.formulas.fee" in said
    assert "pv_net" in said
    assert command("verify", runs[0].folder, "--recompute").code == 0
    command("export", runs[0].folder, "--redact", tmp_path / "copy")
    assert (tmp_path / "copy" / "projection" / "totals.parquet").exists()


@pytest.mark.parametrize("recipe", sorted(ROOT.glob("data/recipes/*.toml")), ids=lambda p: p.stem)
def test_a_recipe_runs_without_a_warning_in_any_process_and_is_explained(recipe, tmp_path):
    result = Result(run(request_for(recipe, tmp_path / "store", report=False)))
    assert not warnings(result)
    elsewhere = RunFolder(shutil.copytree(result.folder, tmp_path / "again"))
    valuation = Valuation.open(result.folder, stage_of)
    for name, record in result.finished.manifest.stages.items():
        again = compute_stage(valuation, name, record.fingerprint, elsewhere, through_pickle)
        assert again.files == record.files
    said = command("explain", result.folder, "2", "--out", tmp_path / "policy.xlsx")
    assert "end at all" in said.err
