"""Codes, labels and ids in other spellings. Expected values are by hand."""

import polars as pl
import pytest
from intake_support import loading, policies
from support import run_valuation

from thiele.pipeline.findings import BadInput, messages
from thiele.pipeline.intake.cells.words import read_choices
from thiele.schemas.life.close.movements import KINDS


def test_a_code_matches_in_any_case_and_spacing():
    cells = pl.Series(["New business", "NEW-BUSINESS", "NewBusiness", "Paid up", "paid", None])
    expected = ["new_business"] * 3 + ["paid_up", "paid", None]
    assert read_choices(cells, KINDS).values.to_list() == expected


@pytest.mark.parametrize(
    ("name", "cells", "keys", "values"),
    [
        ("product", ["Term", "TERM"], "", ["term", "term"]),
        ("product", ["r1", "R1"], 'values.product.R1 = "term"', ["term", "term"]),
        ("sex", ["H", "M", "m"], 'values.sex = { H = "M", M = "F" }', ["M", "F", "F"]),
        ("sex", ["H", "F"], "", ["M", "F"]),
        ("sex", ["m", "w", "M", "F"], "", ["M", "F", "M", "F"]),
        ("premium_frequency", ["monatlich", "Jährlich", "4"], "", [12, 1, 4]),
        ("premium_frequency", ["Half-yearly", "trimestriel", "annual"], "", [2, 4, 1]),
    ],
)
def test_codes_that_leave_no_doubt_are_read(tmp_path, name, cells, keys, values):
    outcome = loading(tmp_path, policies(len(cells), **{name: cells}), keys)
    assert (outcome.said, outcome.rows[name].to_list()) == ("", values)


@pytest.mark.parametrize(
    ("columns", "keys", "stops"),
    [
        ({"sex": ["H", "M"]}, "", True),
        ({"sex": ["h", "h"], "second_sex": ["m", None]}, "", True),
        ({"sex": ["H", "M", "F"]}, "", False),
        ({"sex": ["F", "W"]}, "", False),
        ({"sex": ["H", "M"]}, 'values.sex.H = "M"', False),
        ({"paid_up": ["Y", "X", "N"]}, "", False),
        ({"paid_up": ["vielleicht"]}, "", True),
        ({"premium_frequency": ["1", "3", "6", "12"]}, "", False),
        ({"premium_frequency": ["bi-monthly"]}, "", True),
        ({"premium_frequency": ["M"]}, "", True),
    ],
)
def test_codes_in_doubt_name_the_key_that_settles_them(tmp_path, columns, keys, stops):
    outcome = loading(tmp_path, policies(len(next(iter(columns.values()))), **columns), keys)
    assert '"values"' in outcome.said and bool(outcome.error) == stops


@pytest.mark.parametrize("name", ["segment", "region"])
@pytest.mark.parametrize(
    ("usual", "rare"),
    [
        ("agents", "Agents"),
        ("North East", "north-east"),
        ("North East", "NorthEast"),
        ("Zürich", "Zuerich"),
        ("Genève", "Geneve"),
        ("007", "7.0"),
        ("Brokers", "Broker"),
        ("Brokers", "Borkers"),
    ],
)
def test_a_label_spelt_in_two_ways_is_reported_where_it_is_rarer(tmp_path, name, usual, rare):
    text, keys = policies(3, **{name: [usual, rare, usual]}), 'group_by = ["region"]\n'
    keys *= name == "region"
    assert loading(tmp_path, text, keys).places == [(3, name)]
    mended = loading(tmp_path, text, keys + f'values.{name} = {{ "{rare}" = "{usual}" }}')
    assert (mended.said, {*mended.rows[name]}) == ("", {usual})


def test_labels_that_differ_are_left_alone(tmp_path):
    labels = ["A", "AA", "A+", "A-", "<50", ">50", "1.5", "15", "1-5", "Region I", "Region II"]
    labels += ["Iceland", "Ireland", "Austria", "Australia", "male", "female", "10", "100"]
    assert loading(tmp_path, policies(len(labels), segment=labels)).said == ""


BOOK = """
[valuation]
date = {year}-12-31
[bases.tariff]
interest = 0.01
mortality = 0.01
[products.term]
kind = "term"
basis = "tariff"
[stages.reserves]
[inputs]
policies = "policies.csv"
"""
CLOSE = """previous = "latest"
movements = "movements.csv"
ledger = "ledger.csv"
[stages.close]
previous_basis = "tariff"
"""
LEDGER = "item,amount\npremiums,24\nexpenses,1\nInvestment income,3\nOpening assets,100\n"


def said_at_the_close(folder, before, after, died):
    run_valuation(folder, BOOK.format(year=2024), policies=policies(2, policy_id=before))
    files = {"policies": policies(1, policy_id=[after]), "ledger": LEDGER}
    files["movements"] = f"policy_id,movement,date,amount\n{died},Death,2025-06-01,1000\n"
    try:
        findings = run_valuation(folder, BOOK.format(year=2025) + CLOSE, **files).finished.findings
    except BadInput as error:
        findings = error.findings
    return findings.filter(pl.col("reason").str.contains("leading zeros"))


@pytest.mark.parametrize(
    ("kept", "changed", "severity"),
    [
        ("000042", "42", "error"),
        ("42", "'042.0", "error"),
        ("LV-0042", "lv-42", "error"),
        ("LV-1042", "LV 1 042", "warning"),
    ],
)
def test_an_id_that_an_export_has_changed_is_named(tmp_path, kept, changed, severity):
    found = said_at_the_close(tmp_path / "a", ["7", kept], "7", changed)
    assert found.select("severity", "file", "line").rows() == [(severity, "movements.csv", 2)]
    found = said_at_the_close(tmp_path / "b", ["7", kept], changed, "7")
    assert f'policies.csv, line 2, policy_id: "{changed}" is not in last year' in messages(found)[0]


def test_ids_that_match_as_written_are_not_in_doubt(tmp_path):
    assert said_at_the_close(tmp_path, ["042", "42"], "042", "42").is_empty()
