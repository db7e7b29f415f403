"""The sheets and the arrays are made from the same formulas, and must end at the same figures."""

import random

import openpyxl
import polars as pl
import pytest
from audit_support import command, recalculated_results
from pytest import approx
from support import run_valuation

from thiele.pipeline.audit.explaining import explain
from thiele.pipeline.audit.stored_run import StoredRun

COSTS = """costs = [
    { on = "premium_total", when = "issue", rate = 0.03 },
    { on = "policy", when = "term", rate = 30 },
    { on = "premium", when = "after_premiums", rate = 0.01 },
    { on = "sum", when = "premium_term", rate = 0.001 },
]"""
STATES = """states = ["active", "disabled", "dead"]
pays = { disabled = 0.2 }
transitions = [
    { from = "active", to = "disabled", rate = 0.03, pays = 0.1 },
    { from = "active", to = "dead", pays = 1.0 },
    { from = "disabled", to = "active", rate = 0.2 },
    { from = "disabled", to = "dead", rate = { table = "law", factor = 2 }, pays = 1.0 },
]"""
EXACT = 'between_anniversaries = "exact"'
PRODUCTS = {
    "term": ("term", "alpha = 0.004", "beta = 0.05", 'reserve_method = "zillmer"'),
    "loan": ("term", 'schedule = "loan"', "loan_interest = 0.04", "paid_at_death = true"),
    "whole_life": ("whole_life", "gamma = 0.002", 'reserve_method = "net"', "growth = 0.02"),
    "spread": (
        *("endowment", COSTS, "alpha_spread = 5", "surrender_charge = 0.05"),
        *('zillmer_cap = { on = "premium_total", rate = 0.025 }', "surcharges = { 12 = 0.05 }"),
    ),
    "strengthened": (
        "endowment",
        "alpha = 0.03",
        "gamma = 0.002",
        'reserving_basis = "low"',
        EXACT,
    ),
    "generations": ("endowment", 'generations = [{ issued_from = 2024-01-01, basis = "low" }]'),
    "refund": ("pure_endowment", 'refund = "premiums"', "paid_at_death = true", COSTS, EXACT),
    "savings": ("pure_endowment", 'refund = "reserve"', "refund_share = 0.8", "beta = 0.03"),
    "indexed": ("endowment", "premium_growth = 0.04", 'refund = "premiums"', COSTS),
    "fixed_term": ("fixed_term", "alpha = 0.02", "gamma = 0.001"),
    "annuity": ("annuity", "frequency = 12", "surrender_charge = 0.1", 'refund = "premiums"'),
    "guaranteed": ("annuity", "guarantee_years = 2", "frequency = 4", "in_arrears = true", EXACT),
    "first_death": ("endowment", 'lives = "first_death"', "central_age = 1.1"),
    "last_survivor": ("whole_life", 'lives = "last_survivor"', "gamma = 0.001", EXACT),
    "reversionary": ("annuity", 'lives = "reversionary"', "survivor_share = 0.6"),
    "couple": ("annuity", 'lives = "reversionary"', "survivor_share = 0.6", "guarantee_years = 1"),
    "three_lives": ("annuity", 'lives = "number_alive"', "pays_by_number_alive = [0.5, 0.8, 1]"),
    "disability": ("multi_state", STATES, "frequency = 12", "beta = 0.05"),
    "care": ("multi_state", STATES, "surrender_charge = 0.1", "paid_at_death = true", EXACT),
}
STATES_NOW = {
    "fixed_term": "dead",
    "guaranteed": "dead",
    "last_survivor": "second",
    "reversionary": "second",
    "couple": "second",
    "disability": "disabled",
    "care": "disabled",
}
RUN_FILE = """
valuation = { date = 2025-12-31 }
inputs = { policies = "policies.csv" }
tables.law = { law = "makeham", a = 0.00022, b = 2.7e-6, c = 1.124 }
curves.earned = { path = "curve.csv" }
bases.tariff = { interest = 0.03, mortality = "law" }
bases.low = { interest = "earned", mortality = { table = "law", factor = 1.2 } }
bases.flat = { like = "expected", interest = 0.04, paid_up = 0.0 }

[bases.expected]
interest = "earned"
mortality = { table = "law", factor = 0.7 }
transitions = { active = { disabled = 0.02 } }
lapse = [0.1, 0.05]
paid_up = [0.0, 0.04]
commission = [0.4, 0.02]
expenses.acquisition = 200
expenses.per_policy = 40
expenses.per_claim = 90
expenses.premium_share = 0.01
expenses.inflation = 0.02
single_premium_commission = 0.03
exceptions = [{ where = { premium_frequency = 4 }, lapse = 0.2, expenses = { inflation = 0.05 } }]

[stages]
reserves = {}
profit_sources = { basis = "expected", new_business = true }
projection = { basis = "expected", new_business = true }
early = { kind = "projection", basis = "flat", claims_at = "start" }

[stages.embedded_value]
basis = "expected"
claims_at = "anniversary"
new_business = true
risk_discount_rate = 0.07
tax_rate = 0.23
capital_per_reserve = 0.04
capital_per_sum_at_risk = 0.003
""" + "".join(
    f'[products.{name}]\nkind = "{kind}"\nbasis = "tariff"\n' + "\n".join(keys) + "\n"
    for name, (kind, *keys) in PRODUCTS.items()
)


def policy(product, number):
    """The first of each product is an ordinary one; the others go to the edges."""
    pick = random.Random(f"{product} {number}").choice
    kind, term = PRODUCTS[product][0], pick([3, 4])
    elapsed = pick([-14, 0, 1, 12, 17, 24, 12 * term - 1, 12 * term]) if number else 17
    year, month = divmod(2026 * 12 - elapsed, 12)
    begun = elapsed > 0 and number
    return {
        "policy_id": f"{product} {number}",
        "product": product,
        "sex": "M",
        "birth_date": pick(["1960-03-09", "1975-10-30"]),
        **{"second_sex": "F", "second_birth_date": "1955-07-01"},
        **{"third_sex": "M", "third_birth_date": "1950-01-15"},
        "issue_date": f"{year}-{month + 1:02}-01",
        "term": term,
        "premium_term": pick([1, 2, term]) if number else 3,
        "premium_frequency": pick([1, 4, 12]),
        "deferral": pick([0, 2]) if kind == "annuity" else None,
        "sum_insured": pick([100_000, 7_000, 7_000, 0]) if number else 50_000,
        "gross_premium": pick([None, None, 1500]),
        "count": pick([1, 2.5]),
        "extra_mortality": pick([None, 0.5]),
        "state": pick([None, STATES_NOW.get(product)]) if begun else None,
        "paid_up": pick([None, None, True]) if begun else None,
        "bonus_sum": pick([None, 900]) if begun else None,
        "bonus_account": pick([None, 400])
        if begun and kind not in ("annuity", "multi_state")
        else None,
    }


EDGES = {
    "one year": (
        "spread",
        {"issue_date": "2025-09-01", "term": 1, "premium_term": 1, "premium_frequency": 12},
    ),
    "quarterly": ("term", {"premium_frequency": 4}),
    "with bonus": ("strengthened", {"bonus_sum": 900, "bonus_account": 400}),
    "widower": ("reversionary", {"state": "first", "premium_term": 1, "second_birth_date": None}),
    "dead in the deferral": ("guaranteed", {"state": "dead", "deferral": 2}),
    "widow in the deferral": ("couple", {"state": "second", "deferral": 2}),
    "deferred couple": ("couple", {"deferral": 2}),
}


def valued(folder, each):
    policies = [policy(product, number) for product in PRODUCTS for number in range(each)]
    lifelong = {"policy_id": "lifelong", "term": None, "birth_date": "1905-01-01"}
    policies.append(policy("whole_life", 0) | lifelong)
    policies += [policy(name, 0) | {"policy_id": edge} | row for edge, (name, row) in EDGES.items()]
    curve = "term,rate\n1,0.01\n3,0.02\n10,0.025\n"
    return StoredRun.open(
        run_valuation(folder, RUN_FILE, policies=policies, curve=curve).finished.folder
    )


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    return valued(tmp_path_factory.mktemp("products"), each=3)


def differences(run, identifier):
    return [
        (sheet.name, result.label, result.cell.value, result.stored)
        for sheet in explain(run, identifier)
        for result in sheet.results
        if not result.agrees
    ]


@pytest.mark.parametrize("product", PRODUCTS)
def test_the_formulas_end_at_the_stored_figures(run, product):
    for number in range(3):
        assert differences(run, f"{product} {number}") == []


@pytest.mark.parametrize("edge", EDGES)
def test_the_formulas_hold_at_the_edges(run, edge):
    assert differences(run, edge) == []


def test_a_lifelong_policy_is_followed_to_the_end_of_the_table(run):
    assert differences(run, "lifelong") == []


def test_the_exceptions_that_applied_are_listed(run):
    def listed(identifier):
        lines = explain(run, identifier, ["projection"])[0].lines
        return [line.content for line in lines if line.label == "Exception to the basis expected"]

    assert listed("quarterly") == ["premium_frequency = 4"]
    assert listed("one year") == ["none applies"]


def test_every_stored_amount_is_explained(run):
    for stage in run.manifest.stages:
        stored = pl.read_parquet(run.folder.output(stage, "policies")).columns
        explained = [result.label for result in explain(run, "spread 0", [stage])[0].results]
        assert explained == stored[stored.index("count") + 1 :]


@pytest.mark.parametrize(
    ("identifier", "stage"),
    [
        ("spread 0", "reserves"),
        ("disability 0", "early"),
        ("loan 0", "embedded_value"),
    ],
)
def test_an_independent_engine_recalculates_the_workbook(run, tmp_path, identifier, stage):
    book = tmp_path / "x.xlsx"
    assert (
        command("explain", run.folder.root, identifier, "--stage", stage, "--out", book).code == 0
    )
    results = recalculated_results(book)
    assert len(results) >= 3
    for _, label, value, stored in results:
        assert value == approx(stored, rel=1e-9, abs=1e-6), label


def test_a_changed_cell_flows_through_to_the_end(run, tmp_path):
    """Without costs for each policy, twice the sum gives twice the reserve."""
    book = tmp_path / "x.xlsx"
    command("explain", run.folder.root, "term 0", "--stage", "reserves", "--out", book)
    workbook = openpyxl.load_workbook(book)
    [row] = [row for row in workbook["reserves"] if row[0].value == "Sum insured"]
    row[3].value *= 2
    workbook.save(book)
    results = {label: (value, stored) for _, label, value, stored in recalculated_results(book)}
    for name in ("net_premium", "zillmer_reserve", "reserve"):
        assert results[name][0] == approx(2 * results[name][1])
        assert results[name][1] != 0


def test_a_policy_and_its_bonus_share_each_given_cell(run):
    lines = [line for sheet in explain(run, "with bonus", ["reserves"]) for line in sheet.lines]
    assert [line.label for line in lines].count("Interest") == 1


def test_the_sheets_can_be_printed(run):
    printed = command("explain", run.folder.root, "with bonus")
    assert printed.code == 0
    assert "Policies in" in printed.out
