"""A run from before a correction is told apart from one that was tampered with."""

import json
from datetime import date
from pathlib import Path

import polars as pl
from audit_support import command, forge
from flows_support import RUN_FILE, write_example

from thiele.flows import run_valuation
from thiele.pipeline.engine.corrections import CORRECTED
from thiele.pipeline.stages import KINDS

SHARING = """
valuation.date = 2025-12-31
stages.profit_sharing = { profit = 1e6, interest_reserve = "interest_reserve" }
[stages.interest_reserve]
reserve = 100e6
guaranteed_rate = 0.029
reference_rate = 0.0265
opening = 1e5
"""


def as_first_released(run):
    manifest = json.loads((run / "manifest.json").read_bytes()) | {"version": "0.1.0"}
    del manifest["corrections"]
    (run / "manifest.json").write_text(json.dumps(manifest))


def with_other_obligations(run):
    forge(run, "pensions", "members", lambda table: table.with_columns(pl.col("dbo") * 3))


def test_a_stage_that_differs_is_said_to_be_corrected(copy):
    with_other_obligations(copy)
    as_first_released(copy)
    code, out, err = command("verify", copy, "--recompute")
    assert "pensions: has been corrected since this run, in Thiele 0.2.0" in err
    assert "pensions/members.parquet row 1, dbo" in err and "use Thiele 0.1.0" in err
    assert "files are as the manifest records" in out and "FAILED" not in err
    assert code == 1


def test_a_correction_that_moves_nothing_is_not_mentioned(copy):
    as_first_released(copy)
    code, out, err = command("verify", copy, "--recompute")
    assert code == 0 and "corrected" not in out + err


def test_a_correction_excuses_no_run_that_was_made_with_it(copy):
    with_other_obligations(copy)
    err = command("verify", copy, "--recompute").err
    assert "FAILED" in err and "corrected" not in err


def test_a_correction_excuses_no_other_stage(copy, monkeypatch):
    monkeypatch.setitem(CORRECTED, "0.2.0", {"reserves": "some subject"})
    with_other_obligations(copy)
    as_first_released(copy)
    assert "FAILED" in command("verify", copy, "--recompute").err


def test_last_years_run_from_before_a_correction_is_reported(tmp_path):
    write_example(tmp_path, RUN_FILE + 'method = "teilwert"')
    file, asked = tmp_path / "valuation.toml", {"store": tmp_path / "store", "only": "directors"}
    last = run_valuation(file, date=date(2024, 12, 31), report=False, **asked)
    going_on = {"stages.directors.method": "gegenwartswert", "inputs.previous": "latest"}

    def said():
        this = run_valuation(file, set=going_on, report=False, force=True, **asked)
        return " ".join(this.findings["reason"])

    assert "corrected" not in said()
    as_first_released(last.folder)
    assert "Thiele 0.1.0, and has stages that were corrected since: directors" in said()


def test_a_stage_is_recomputed_from_a_table_that_lacks_a_later_column(tmp_path):
    (tmp_path / "valuation.toml").write_text(SHARING)
    run = run_valuation(tmp_path / "valuation.toml", store=tmp_path / "store", report=False).folder
    forge(run, "interest_reserve", "summary", lambda table: table.drop("opening_minimum"))
    assert command("verify", run, "--recompute").code == 0


def test_the_manual_lists_each_corrected_stage():
    page = (Path(__file__).parents[2] / "docs/upgrading.md").read_text(encoding="utf-8")
    for release, kinds in CORRECTED.items():
        section = page.partition(f"## To {release}")[2].partition("\n## ")[0]
        assert [kind for kind in kinds if kind not in KINDS or f"`{kind}`" not in section] == []
