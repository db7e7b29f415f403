"""An identity: a book with exceptions is worth what its parts are, each on a basis of its own."""

import random

import polars as pl
import pytest
from close_support import ACCOUNTS, NO_MOVEMENTS
from exceptions_support import told
from life_support import HEAD, LOADINGS, policy, products, random_policies
from numpy.testing import assert_allclose
from support import run_valuation

NAMES = ["term", "endowment", "annuity_guaranteed", "last", "income"]
SMOKER = 'mortality = { table = "law", factor = 1.8 }'
BANK = "lapse = [0.2, 0.1]\npaid_up = 0.03\ncommission = 0.0\ntransitions.active.ill = 0.05"
USUAL = "lapse = 0.04\ncommission = [0.3, 0.02]"
COSTS = "expenses = {{ acquisition = 100, per_policy = {}, per_claim = 70, inflation = {} }}"
STAGES = """
[stages]
reserves = {}
continuous = {}
loss_distribution = {}
profit_sources = { basis = "best" }
projection = { basis = "best" }
future_sources = { basis = "best" }
market_value = { basis = "best", dividend_basis = "best" }
embedded_value = { basis = "best", risk_discount_rate = 0.07, policyholder_share = 0.0 }
new_business = { embedded_value = "embedded_value" }
alterations = {}
bonus = { system = "natural", rate = 0.05, use = "bonus_sum" }
claims = { kind = "aggregate_claims", basis = "best" }
"""
A_YEAR_ON = """
close = { previous_basis = "best" }
value_movement = { embedded_value = "embedded_value" }
"""
COMPARED = {
    "reserves": ["reserve", "net_premium"],
    "continuous": ["continuous_reserve"],
    "loss_distribution": ["mean"],
    "profit_sources": ["interest", "risk", "expense", "surrender"],
    "projection": ["pv_claims", "pv_surrenders", "pv_expenses", "pv_commissions"],
    "future_sources": ["interest", "risk", "expense", "surrender"],
    "market_value": ["guaranteed_value", "bonus_value"],
    "embedded_value": ["pvfp"],
    "new_business": ["new_business_value"],
    "claims": ["mean"],
}
COMPARED_A_YEAR_ON = {
    "close": ["expected_total", "risk"],
    "value_movement": [
        "new_business",
        "experience",
        "operating_assumptions",
        "economic_assumptions",
    ],
}


def bases(smoker, bank, inflation):
    """Plain ones for a part of the book; with None, those of the whole with their exceptions."""
    tariff = HEAD.replace('mortality = "law"', SMOKER) if smoker else HEAD
    text = f"{tariff}[bases.best]\ninterest = 0.04\n"
    text += f"{SMOKER if smoker else 'mortality = 0.004'}\n{BANK if bank else USUAL}\n"
    text += COSTS.format(*((25, inflation) if bank else (40, 0.02))) + "\n"
    if smoker is None:
        for basis in ("tariff", "best"):
            text += f'[[bases.{basis}.exceptions]]\nwhere = {{ smoker = "Y" }}\n{SMOKER}\n'
        text += f'[[bases.best.exceptions]]\nwhere = {{ channel = "bank" }}\n{BANK}\n'
        text += f"expenses = {{ per_policy = 25, inflation = {inflation} }}\n"
    sold = LOADINGS.replace('reserving_basis = "prudent"', "participating = true")
    return text + products(sold, NAMES)


def two_years(folder, rows, smoker=None, bank=None, later_columns=None):
    requests = [{"policy_id": row["policy_id"], "change": "paid_up"} for row in rows]
    inputs = '[inputs]\nrequests = "requests.csv"\n'
    text = bases(smoker, bank, 0.05).replace("[inputs]\n", inputs) + STAGES
    first = run_valuation(folder, text, policies=rows, requests=requests)
    inputs += 'previous = "latest"\nmovements = "movements.csv"\nledger = "ledger.csv"\n'
    text = bases(smoker, bank, 0.01).replace("[inputs]\n", inputs).replace("2025-12", "2026-12")
    if later_columns:
        text = text.replace("{ smoker", "{ " + later_columns["smoker"])
        rows = pl.DataFrame(rows, infer_schema_length=None).rename(later_columns)
    ledger = [{"item": item, "amount": amount} for item, amount in ACCOUNTS.items()]
    files = {"policies": rows, "movements": NO_MOVEMENTS, "ledger": ledger}
    return first, run_valuation(folder, text + STAGES + A_YEAR_ON, **files)


@pytest.fixture(scope="module")
def book():
    draw = random.Random(5)
    rows = [row | {"term": row["term"] + 2, "count": 1} for row in random_policies(5, 40, NAMES)]
    rows += [policy("term", 3 - n % 2 * 8, policy_id=f"new {n}", term=9) for n in range(16)]
    return [
        r | {"smoker": draw.choice("YN"), "channel": draw.choice(["bank", "own"])} for r in rows
    ]


@pytest.fixture(scope="module")
def parts(tmp_path_factory, book):
    def part(smoker, bank):
        own = [r for r in book if (r["smoker"] == "Y", r["channel"] == "bank") == (smoker, bank)]
        return two_years(tmp_path_factory.mktemp("part"), own, smoker, bank)

    return [part(smoker, bank) for smoker in (True, False) for bank in (True, False)]


def assert_sum_of_parts(whole, parts, year, compared):
    for stage, columns in compared.items():
        wanted = [sum(part[year].summary(stage)[name] for part in parts) for name in columns]
        found = [whole[year].summary(stage)[name] for name in columns]
        assert all(wanted), stage
        assert_allclose(found, wanted, rtol=1e-8, err_msg=stage)


def test_every_stage_values_each_policy_on_its_own_basis(tmp_path, book, parts):
    whole = two_years(tmp_path, book)
    assert_sum_of_parts(whole, parts, 0, COMPARED)
    assert_sum_of_parts(whole, parts, 1, COMPARED_A_YEAR_ON)
    for stage, table, column in [
        ("alterations", "quotes", "sum_insured"),
        ("bonus", "policies", "bonus_sum"),
    ]:
        wanted = sum(part[0].table(stage, table)[column].sum() for part in parts)
        assert whole[0].table(stage, table)[column].sum() == pytest.approx(wanted, rel=1e-9)


def test_last_years_exceptions_hold_when_their_column_has_gone(tmp_path, book, parts):
    whole = two_years(tmp_path, book, later_columns={"smoker": "tobacco"})
    assert_sum_of_parts(whole, parts, 1, COMPARED_A_YEAR_ON)
    assert any('the column "smoker"' in text for text in whole[1].warnings("value_movement"))


PLAIN = (
    HEAD
    + """[bases.best]
interest = 0.04
mortality = 0.004
lapse = 0.04
"""
    + products(names=["term", "endowment"])
)
VALUED = """[stages.embedded_value]
basis = "best"
risk_discount_rate = 0.07
"""
MOVED = VALUED + '[stages.value_movement]\nembedded_value = "embedded_value"\n'
OLD = [policy(name, 30, term=9, channel="bank") for name in ("term", "endowment")]


def moved(folder, then, now, policies):
    run_valuation(folder, PLAIN + VALUED + then, policies=OLD)
    text = PLAIN.replace("2025-12", "2026-12").replace("[inputs]", '[inputs]\nprevious = "latest"')
    return run_valuation(folder, text + MOVED + now, policies=policies)


def test_the_years_sales_have_the_tariffs_new_exception_as_they_would_a_generation(tmp_path):
    rows = [*OLD, policy("term", -4, policy_id="new", term=9, channel="web")]
    exception = f'[[bases.tariff.exceptions]]\nwhere = {{ channel = "web" }}\n{SMOKER}\n'
    generation = f"[bases.web]\ninterest = 0.03\n{SMOKER}\n[[products.term.generations]]\n"
    generation += 'issued_from = 2026-01-01\nbasis = "web"\n'
    found, wanted = (
        moved(tmp_path / str(n), "", now, rows) for n, now in enumerate([exception, generation])
    )
    assert found.summary("value_movement") == pytest.approx(
        wanted.summary("value_movement"), abs=1e-9
    )
    assert not any("other terms" in text for text in found.warnings("value_movement"))


def test_a_new_exception_for_policies_in_force_changes_their_terms(tmp_path):
    now = f'[[bases.tariff.exceptions]]\nwhere = {{ product = "term" }}\n{SMOKER}\n'
    warnings = moved(tmp_path, "", now, OLD).warnings("value_movement")
    assert [text.split()[0] for text in warnings if "other terms" in text] == ["products.term"]


def test_a_renamed_label_is_warned_of_and_its_column_counts_as_read(tmp_path):
    then = '[[bases.best.exceptions]]\nwhere = { channel = "bank" }\nlapse = 0.1\n'
    result = moved(tmp_path, then, "", [row | {"channel": "bancassurance"} for row in OLD])
    [message] = told(result)
    assert "channel = bank" in message
    assert "no row has it now" in message


def test_an_exception_that_drops_a_transition_of_the_basis_is_warned_of(value):
    text = HEAD + products(names=["income"]) + '[stages.projection]\nbasis = "best"\n'
    text += "[bases.best]\ninterest = 0.04\nmortality = 0.004\ntransitions.active.ill = 0.01\n"
    text += '[[bases.best.exceptions]]\nwhere = { sex = "M" }\ntransitions.ill.active = 0.2\n'
    result = value(text, policies=[policy("income", term=9)])
    assert any("active.ill" in message and "Repeat it" in message for message in told(result))
