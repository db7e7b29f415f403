"""Setting rows aside, control totals, and warnings. Sums are by hand."""

import json

import polars as pl
import pytest
from intake_support import CLEAN, RUN_FILE, loading, policies, put

from thiele.flows.requests import request_for
from thiele.pipeline.engine.run import check, run
from thiele.pipeline.findings import BadInput
from thiele.pipeline.intake import limits
from thiele.pipeline.intake.extracts import checking

ASIDE = 'on_bad_rows = "set_aside"\nmax_set_aside = 0.3\n'
THREE_BAD = policies(10).replace("P1,", "P2,").replace("P7,term,M", "P7,term,?")


def test_bad_rows_are_set_aside_counted_and_kept(tmp_path):
    outcome = loading(tmp_path, THREE_BAD, ASIDE + "control = { rows = 10, sum_insured = 10000 }")
    record = outcome.record
    assert (record.rows_read, record.rows_valued, record.rows_set_aside) == (10, 7, 3)
    assert (record.sums_valued["sum_insured"], record.sums_set_aside["sum_insured"]) == (7000, 3000)
    assert outcome.rows["policy_id"].to_list() == ["P0", "P3", "P4", "P5", "P6", "P8", "P9"]
    assert set(outcome.findings["severity"]) == {"set_aside"}
    kept = pl.read_parquet(outcome.folder.set_aside("policies"))
    assert kept.select("_line", "policy_id", "sex").rows() == [
        (3, "P2", "M"),
        (4, "P2", "M"),
        (9, "P7", "?"),
    ]


def test_more_than_the_declared_share_stops_the_run(tmp_path):
    outcome = loading(tmp_path, THREE_BAD, ASIDE.replace("0.3", "0.29"))
    assert outcome.error and "3 of 10 rows are bad (30.00%)" in outcome.said


def test_control_totals_hold_to_the_cent(tmp_path):
    outcome = loading(
        tmp_path, CLEAN, "control = { rows = 4, sum_insured = 2618234.51, term = 75 }"
    )
    assert outcome.error and outcome.said.splitlines() == [
        "valuation.toml, inputs.policies.control.rows: the source reported 4, but 3 was read.",
        "valuation.toml, inputs.policies.control.sum_insured: the source reported 2,618,234.51, "
        "but 2,618,234.50 was read.",
    ]


def test_a_totals_row_that_disagrees_is_a_warning(tmp_path):
    outcome = loading(tmp_path, CLEAN + "Total,,,,,,3000000\n")
    assert outcome.rows.height == 3 and outcome.places == [(5, "sum_insured")]


def test_a_whole_row_is_never_taken_for_totals(tmp_path):
    assert loading(tmp_path, CLEAN.replace("003", "Total")).rows.height == 3


def test_unlikely_values_are_valued_with_a_warning(tmp_path):
    births = ["1975-01-01"] * 12 + ["1900-01-01"] + [f"1980-01-{day:02}" for day in range(1, 28)]
    text = policies(40, birth_date=births, sum_insured=[1000] * 38 + [1, 100_000], term=[6] * 40)
    outcome = loading(tmp_path, "\n" + text.replace("P20,", "1.23457E+11,"))
    assert outcome.rows.height == 40
    expected = [(line, "birth_date") for line in range(3, 16)]
    found = outcome.findings.filter(pl.col("reason").str.contains("unknown date|rounded|median"))
    assert found.select("line", "column").rows() == [
        *expected,
        (23, "policy_id"),
        (41, "sum_insured"),
        (42, "sum_insured"),
    ]


def test_warnings_past_the_limit_are_counted(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "WARNINGS_OF_A_KIND", 2)
    outcome = loading(tmp_path, policies(5, policy_id=[f"1.2{n}E+11" for n in range(5)]))
    assert outcome.findings.height == 3 and "5 rows in all" in outcome.said


def test_keys_that_only_share_a_hash_are_no_repeats(tmp_path, monkeypatch):
    true_hash = checking.key_hashes
    weak = lambda keys, seed: true_hash(keys, seed) % (3 if seed == 0 else 2**63)  # noqa: E731
    monkeypatch.setattr(checking, "key_hashes", weak)
    assert loading(tmp_path, policies(10)).rows.height == 10
    assert loading(tmp_path, policies(10).replace("P1,", "P2,")).findings["line"].to_list() == [
        3,
        4,
    ]


def test_progress_ends_at_the_rows_read(tmp_path):
    told = []
    loading(tmp_path, CLEAN, progress=lambda *step: told.append(step))
    assert told[-1] == ("policies", 3, 3)


def test_a_run_and_its_rerun_record_what_was_read(tmp_path):
    keys = (
        'path = ["book"]\n' + ASIDE + '[tables.t]\npath = { male = "m/t.csv", female = "f/t.csv" }'
    )
    files = {"book/a.csv": THREE_BAD, "m/t.csv": "x;qx\n0;0,1\n", "f/t.csv": "x;qx\n0;0,2\n"}
    put(tmp_path, {"valuation.toml": RUN_FILE + keys, **files})
    request = request_for(tmp_path / "valuation.toml", tmp_path / "store", report=False)
    for status in ("computed", "reused"):
        manifest = json.loads(run(request).folder.manifest.read_text())
        assert manifest["stages"]["reserves"]["status"] == status
        assert manifest["inputs"]["policies"]["rows_set_aside"] == 3
        assert manifest["detected"]["tables.t"]["female"]["separator"] == ";"
        assert "inputs/set_aside/policies.parquet" in manifest["files"]


def test_check_validates_members_that_no_stage_reads(tmp_path):
    text = RUN_FILE + 'path = "p.csv"\n[inputs.members]\npath = "m.csv"'
    put(tmp_path, {"valuation.toml": text, "p.csv": CLEAN, "m.csv": "member_id,plan\n1,a\n"})
    with pytest.raises(BadInput, match="status: the column is missing"):
        check(request_for(tmp_path / "valuation.toml", tmp_path / "store"))
