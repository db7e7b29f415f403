"""A key of a table or a curve with no effect on its file is reported, and a reading is shown."""

import pytest
from click.testing import CliRunner
from intake_support import put, workbook

from thiele.flows.commands.check import check
from thiele.flows.commands.table import table
from thiele.flows.requests import request_for
from thiele.pipeline.engine.run import run

RUN_FILE = """
[valuation]
date = 2025-12-31
[inputs]
policies = "policies.csv"
[bases.tariff]
interest = "market"
mortality = "own"
[products.term]
kind = "term"
basis = "tariff"
[stages.reserves]
[tables.own]
path = "table"
{table}
[curves.market]
path = "curve"
{curve}
"""
POLICIES = (
    "policy_id,product,sex,entry_age,issue_date,term,sum_insured\n1,term,F,0,2026-01-01,1,1000"
)
FILES = {"policies.csv": POLICIES, "table": "age,q\n0,0.1\n1,0.2", "curve": "term,rate\n1,0.02"}


def written(folder, files, table="", curve=""):
    put(folder, FILES | files | {"valuation.toml": RUN_FILE.format(table=table, curve=curve)})
    return folder / "valuation.toml"


@pytest.mark.parametrize(
    ("files", "keys", "idle"),
    [
        ({}, {"table": 'decimal = "."\nseparator = ","', "curve": 'kind = "spot"'}, []),
        (
            {"table": workbook([["age", "q"], [0, 0.1], [1, 0.2]])},
            {"table": 'decimal = ","\nseparator = ";"\nencoding = "cp850"'},
            ["tables.own.decimal", "tables.own.encoding", "tables.own.separator"],
        ),
        (
            {"table": "age,year,lx\n0,2020,100\n1,2020,90\n2,2020,0"},
            {"table": 'kind = "force"\nperiod = "month"\nyears = "birth"\nbelow = 0.1'},
            ["tables.own.below", "tables.own.kind", "tables.own.period", "tables.own.years"],
        ),
        ({}, {"table": 'ultimate_by = "issue_age"'}, ["tables.own.ultimate_by"]),
        (
            {"curve": "term,discount factor\n1Y,0.98"},
            {"curve": 'compounding = "continuous"\nterm_unit = "months"'},
            ["curves.market.compounding", "curves.market.term_unit"],
        ),
    ],
    ids=["none", "workbook", "survivors", "no select table", "discount factors"],
)
def test_a_key_without_effect_is_reported(tmp_path, files, keys, idle):
    finished = run(request_for(written(tmp_path, files, **keys), tmp_path / "store", report=False))
    assert sorted(finished.findings["column"]) == idle


def test_check_shows_what_was_converted_and_the_words_left(tmp_path):
    files = {"table": "age,qx smoothed (%)\n0,10\n1,20", "curve": "days,rate\n365,0.02"}
    arguments = [str(written(tmp_path, files)), "--store", str(tmp_path / "store")]
    said = " ".join(CliRunner().invoke(check, arguments).output.split())
    assert '"qx smoothed (%)", unit = "per_cent". Words not explained: smoothed' in said
    assert 'curves.market: term from "days", rate from "rate", term_unit = "days"' in said


def test_the_command_finds_terms_across_and_tells_of_idle_options(tmp_path):
    (path := tmp_path / "c.csv").write_text("Date,1Y,2Y\n2025-12-30,1,1\n2025-12-31,1,25\n")
    options = ["--where", "Date=2025-12-31", "--unit", "per_cent", "--block", "1"]
    shown = CliRunner().invoke(table, [str(path), *options, "--term-unit", "days"]).output
    assert shown.split()[-3:] == ["2", "0.25", "0.640000"]
    assert "--term-unit: has no effect" in shown
