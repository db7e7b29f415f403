"""Naming last year's run. The method `gegenwartswert` goes on from it."""

import shutil
from datetime import date

import pytest
from flows_support import BOARD, RUN_FILE, whole_runs, write_example

from thiele.flows import BadInput, run_valuation
from thiele.pipeline.engine.valuation import Valuation
from thiele.pipeline.stages import stage_of

LAST_YEAR = date(2024, 12, 31)


@pytest.fixture
def folder(tmp_path):
    write_example(tmp_path, RUN_FILE + 'method = "teilwert"')
    return tmp_path


def value(folder, **overrides):
    file, store = folder / "valuation.toml", folder / "store"
    return run_valuation(file, store=store, report=False, only="directors", **overrides)


def go_on(folder, previous):
    return value(
        folder, set={"stages.directors.method": "gegenwartswert", "inputs.previous": previous}
    )


def test_a_path_the_start_of_an_id_and_latest_name_the_same_run(folder):
    last = value(folder, date=LAST_YEAR)
    names = [last.folder.name[:-1], f"store/runs/{last.folder.name}", "latest"]
    runs = [go_on(folder, name) for name in names]
    assert {run.manifest["previous"]["id"] for run in runs} == {last.folder.name}
    statuses = [run.manifest["stages"]["directors"]["status"] for run in runs]
    assert statuses == ["computed", "reused", "reused"]
    shutil.rmtree(last.folder)
    assert Valuation.open(runs[-1].folder, stage_of).previous.run_file.valuation.date == LAST_YEAR
    assert len(whole_runs(folder / "store")) == 3


def test_latest_is_the_newest_of_this_name_at_the_latest_earlier_date(folder):
    value(folder, date=LAST_YEAR)
    wanted = value(folder, date=LAST_YEAR)
    value(folder, date=date(2023, 12, 31))
    value(folder, date=date(2025, 6, 30), set={"valuation.name": "Another book"})
    value(folder)
    assert go_on(folder, "latest").manifest["previous"]["id"] == wanted.folder.name


def test_its_content_counts_and_not_when_it_was_made(folder):
    value(folder, date=LAST_YEAR)
    go_on(folder, "latest")
    twin = value(folder, date=LAST_YEAR, force=True)
    manifest = go_on(folder, "latest").manifest
    assert manifest["stages"]["directors"]["status"] == "reused"
    assert manifest["previous"]["id"] == twin.folder.name

    (folder / "less.csv").write_text(BOARD.replace("200000", "150000"))
    value(folder, date=LAST_YEAR, set={"inputs.board": "less.csv"})
    for status in ("computed", "reused"):
        run = go_on(folder, "latest")
        assert run.manifest["stages"]["directors"]["status"] == status
        assert "was made with --set inputs.board" in run.findings["reason"][-1]


def test_a_previous_run_that_is_missing_ambiguous_or_harmed_is_refused(folder):
    with pytest.raises(BadInput, match=r'inputs.previous: .* holds no run named "Year end"'):
        go_on(folder, "latest")
    value(folder, date=LAST_YEAR)
    last = value(folder, date=LAST_YEAR)
    with pytest.raises(BadInput, match="is the start of 2 ids"):
        go_on(folder, "2")
    go_on(folder, "latest")
    (last.folder / "directors/members.parquet").write_text("harmed")
    with pytest.raises(BadInput, match=r"directors/members.parquet is missing or was changed"):
        go_on(folder, "latest")
