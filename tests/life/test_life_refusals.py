"""Policies and products that cannot be valued are named, all at once."""

from datetime import date

import pytest
from life_support import HEAD, INCOME, policy, products

from thiele.pipeline.findings import BadInput

RESERVES = "[stages.reserves]\n"


def findings(value, text, **files):
    with pytest.raises(BadInput) as caught:
        value(text, **files)
    return caught.value.findings.filter(severity="error")


def test_every_bad_row_is_reported_with_its_line_and_column(value):
    faults = [
        ("product", policy("trem")),
        ("birth_date", policy("term", birth_date=date(2025, 6, 1), entry_age=None)),
        ("birth_date", policy("term", entry_age=None)),
        ("premium_term", policy("term", term=5, premium_term=6)),
        ("issue_date", policy("term", 61, term=5)),
        ("sum_insured", policy("term", sum_insured=-1.0)),
        ("sum_insured", policy("term", sum_insured=float("inf"))),
        ("deferral", policy("annuity", term=5, deferral=5)),
        ("deferral", policy("term", deferral=2)),
        ("state", policy("income", term=5, state="il")),
        ("second_birth_date", policy("loan", second_sex="F")),
        ("premium_frequency", policy("term", premium_frequency=5)),
        ("bonus_account", policy("annuity", bonus_account=5.0)),
    ]
    rows = [row | {"policy_id": f"p{number}"} for number, (_, row) in enumerate(faults)]
    found = findings(value, HEAD + products() + RESERVES, policies=[*rows, policy("term")])
    wanted = [(line, column) for line, (column, _) in enumerate(faults, start=2)]
    assert sorted(found.select("line", "column").rows()) == wanted


def test_an_age_below_the_table_is_an_error_and_its_open_end_a_warning(value):
    text = HEAD.replace('mortality = "law"', 'mortality = "q"') + '[tables.q]\npath = "q.csv"\n'
    text += products(names=["term"]) + RESERVES
    table = "age,rate\n40,0.1\n41,0.2\n"
    rows = [policy("term", policy_id=str(age), entry_age=age, term=2) for age in (39, 40, 41)]
    assert findings(value, text, policies=rows, q=table)["line"].to_list() == [2]
    warned = value(text, policies=rows[1:], q=table).finished.findings.filter(file="policies.csv")
    assert warned.select("severity", "line").rows() == [("warning", 3)]


def test_chances_out_of_a_state_above_one_are_refused(value):
    model = INCOME.replace("rate = 0.15", "rate = 0.96")
    text = f'{HEAD}{RESERVES}[products.p]\nbasis = "tariff"\n{model}'
    assert "out of one state" in findings(value, text, policies=[policy("p", term=5)])["reason"][0]


def test_a_product_needs_a_basis_only_where_its_tariff_is_asked_for(value):
    text = HEAD + '[products.p]\nkind = "term"\n[stages.projection]\nbasis = "tariff"\n'
    known = policy("p", term=5, gross_premium=9.0)
    assert value(text, policies=[known]).summary("projection")["pv_premiums"] > 9
    assert findings(value, text, policies=[policy("p", term=5)])["column"].to_list() == ["product"]
    assert findings(value, text + RESERVES, policies=[known])["column"].to_list() == ["product"]


def test_a_premium_far_from_the_tariff_and_future_business_are_warned_of(value):
    text = HEAD + products(names=["endowment"]) + RESERVES + '[stages.projection]\nbasis = "tariff"'
    rows = [
        policy("endowment", policy_id="monthly premium", term=10, gross_premium=7.0),
        policy("endowment", policy_id="yearly premium", term=10, gross_premium=88.0),
        policy("endowment", 0, policy_id="next year", term=10),
    ]
    warned = value(text, policies=rows).finished.findings.select("line", "column").rows()
    assert sorted(warned) == [(2, "gross_premium"), (4, "issue_date")]


@pytest.mark.parametrize(
    ("product", "words"),
    [
        ('kind = "term"\nguarantee_years = 5', '"guarantee_years" does not go with'),
        ('kind = "endowmnet"', 'Did you mean "endowment"?'),
        (INCOME.replace('to = "ill"', 'to = "il"'), 'Did you mean "ill"?'),
        (
            'kind = "annuity"\nlives = "reversionary"\npays = { secnd = 1 }',
            'Did you mean "second"?',
        ),
        ('kind = "term"\n[bases.tariff.transitions.a]\nb = 0.1', "no product has the transition"),
        ('kind = "term"\ncosts = [{ on = "premium_total", when = "term", rate = 0.5 }]', "use up"),
    ],
)
def test_a_product_that_makes_no_sense_is_refused(value, product, words):
    text = f'{HEAD}{RESERVES}[products.p]\nbasis = "tariff"\n{product}'
    assert words in findings(value, text, policies=[policy("p", term=5)])["reason"][0]


def test_a_sensitivity_may_not_take_the_chances_out_of_a_state_above_one(value):
    text = f"""{HEAD}transitions.ill.active = 0.5
[sensitivities.recovery]
transitions.ill.active = {{ times = 1.95 }}
[stages.projection]
basis = "tariff"
sensitivities = ["recovery"]
{products(names=["income"])}"""
    found = findings(value, text, policies=[policy("income", term=5)])
    assert "out of one state" in found["reason"][0]
