"""What is reused and what is computed again. The expectations follow from what each stage reads."""

import json
import os
import shutil
from datetime import date

import pytest
from flows_support import (
    BOARD,
    BOARD_DBO,
    MEMBERS,
    RUN_FILE,
    environment,
    finish,
    flat_table,
    stage_bytes,
    start,
    whole_runs,
    write_example,
)

from thiele.flows import BadInput, open_run, run_valuation
from thiele.pipeline.engine import fingerprint, preparing
from thiele.pipeline.intake.receiving import NotArrived, Receiver


@pytest.fixture(scope="module")
def valued_once(tmp_path_factory):
    folder = tmp_path_factory.mktemp("once")
    run_valuation(write_example(folder), store=folder / "store", report=False)
    return folder


@pytest.fixture
def folder(valued_once, tmp_path):
    """The example with one run in its store, moved to another place."""
    return shutil.copytree(valued_once, tmp_path / "moved")


def again(folder, **overrides):
    return run_valuation(
        folder / "valuation.toml", store=folder / "store", report=False, **overrides
    )


def computed(run):
    return {name for name, stage in run.manifest["stages"].items() if stage["status"] == "computed"}


def test_an_unchanged_rerun_loads_no_stage_and_stands_alone(folder):
    first = open_run(store=folder / "store")
    os.utime(folder / "members.csv", (0, 0))
    heavy = "{'numba', 'pandera', 'prefect', 'pyarrow', 'scipy'} & set(sys.modules)"
    watch = (
        f"import atexit, sys; atexit.register(lambda: print('heavy:', {heavy}, file=sys.stderr))"
    )
    arguments = ("run", "valuation.toml", "--direct", "--no-report", "--json")
    out, err = finish(start(*arguments, env=environment(folder), first=watch, cwd=folder))
    assert "heavy: set()" in err
    assert [stage["status"] for stage in json.loads(out)["stages"].values()] == ["reused"] * 2
    second = open_run(json.loads(out)["run_dir"])
    assert second.manifest["files"] == first.manifest["files"]
    assert second.manifest["inputs"] == first.manifest["inputs"]
    assert all(path.stat().st_nlink == 1 for path in second.folder.rglob("*.parquet"))
    shutil.rmtree(first.folder)
    assert len(whole_runs(folder / "store")) == 1
    assert second.summary("directors")["dbo"] == pytest.approx(BOARD_DBO)


@pytest.mark.parametrize(
    ("changes", "stages"),
    [
        ({"members": MEMBERS.replace("61234", "61235")}, {"staff"}),
        ({"board": BOARD.replace("200000", "200001")}, {"directors"}),
        ({"turnover": flat_table(0.03).replace("50,0.03", "50,0.04")}, {"staff"}),
        ({"deaths": flat_table(0.01).replace("60,0.01", "60,0.02")}, {"staff", "directors"}),
        ({"text": RUN_FILE.replace("interest = 0.02", "interest = 0.021")}, {"directors"}),
        ({"text": RUN_FILE.replace("accrual = 0.1", "accrual = 0.2")}, {"staff", "directors"}),
        ({"text": RUN_FILE + 'method = "teilwert"'}, {"directors"}),
        ({"text": RUN_FILE.replace("name =", 'age_rule = "last"\nname =')}, {"staff", "directors"}),
        ({"text": RUN_FILE.replace("Year end", "Closing") + "# A remark"}, set()),
        ({"text": RUN_FILE.replace("members.csv", "renamed.csv"), "renamed": MEMBERS}, set()),
        ({"members": MEMBERS.replace("61234", "61234.00")}, set()),
    ],
)
def test_a_change_recomputes_just_what_reads_it(folder, changes, stages):
    write_example(folder, **changes)
    rerun = again(folder)
    assert computed(rerun) == stages
    assert stage_bytes(rerun.folder) == stage_bytes(again(folder, force=True).folder)


def test_a_change_that_keeps_size_and_time_is_seen(folder):
    before = (folder / "members.csv").stat()
    write_example(folder, members=MEMBERS.replace("61234", "71234"))
    os.utime(folder / "members.csv", ns=(before.st_atime_ns, before.st_mtime_ns))
    assert computed(again(folder)) == {"staff"}


def test_other_code_reuses_nothing(folder, monkeypatch):
    for module in (fingerprint, preparing):
        monkeypatch.setattr(module, "code_hash", lambda: "another release")
    assert computed(again(folder)) == {"staff", "directors"}


@pytest.mark.parametrize(
    ("file", "stages"),
    [
        ("staff/members.parquet", {"staff"}),
        ("inputs/members.parquet", set()),
        ("manifest.json", {"staff", "directors"}),
    ],
)
@pytest.mark.parametrize("harm", [os.remove, lambda path: path.write_text("harmed")])
def test_what_was_harmed_is_not_reused(folder, file, stages, harm):
    first = open_run(store=folder / "store")
    files = first.manifest["files"]
    harm(first.folder / file)
    rerun = again(folder)
    assert computed(rerun) == stages
    shutil.rmtree(first.folder)
    assert whole_runs(folder / "store")[0]["files"] == files


def test_an_edited_headline_is_not_passed_on(folder):
    first = open_run(store=folder / "store")
    manifest = first.manifest
    manifest["stages"]["directors"]["headline"]["dbo"] = 1.0
    (first.folder / "manifest.json").write_text(json.dumps(manifest))
    headline = again(folder).manifest["stages"]["directors"]["headline"]
    assert headline["dbo"] == pytest.approx(BOARD_DBO)


def test_warnings_survive_reuse(folder, monkeypatch):
    from thiele.pipeline.stages.pensions import pensions

    monkeypatch.setattr(pensions, "doubts_about", lambda *_: ["Doubtful."])
    write_example(folder, RUN_FILE.replace("interest = 0.04", "interest = 0.4"))
    first, second = again(folder), again(folder)
    assert not computed(second)
    assert second.manifest["stages"]["staff"]["warnings"] == ["Doubtful."]
    assert first.findings.height and second.findings.equals(first.findings)


def test_a_stage_cannot_read_beyond_its_fingerprint(folder, monkeypatch):
    from thiele.pipeline.stages.pensions import pensions

    monkeypatch.setattr(
        pensions, "_discount_rate", lambda job, _: job.valuation.run_file.bases["local"]
    )
    with pytest.raises(KeyError, match="local"):
        again(folder, force=True)


def test_a_what_if_is_recorded_and_leaves_the_plain_run_as_it_was(folder):
    run = again(folder, set={"bases.local.interest": 0.03})
    assert computed(run) == {"directors"}
    assert run.summary("directors")["dbo"] == pytest.approx(BOARD_DBO * (1.02 / 1.03) ** 10)
    assert run.manifest["overrides"] == {"set": {"bases.local.interest": 0.03}}
    assert run.manifest["run_file"]["bases"]["local"]["interest"] == 0.03
    assert again(folder).summary("directors")["dbo"] == pytest.approx(BOARD_DBO)


def test_only_needs_no_other_input(folder):
    (folder / "members.csv").unlink()
    run = again(folder, only=["directors"])
    assert list(run.manifest["stages"]) == ["directors"] and not computed(run)
    assert run.manifest["overrides"] == {"only": ["directors"]}
    assert not run.findings.height


def test_only_includes_the_stages_that_one_reads(folder):
    offset = 'offset = { stage = "state" }\n[stages.state]\nkind = "state_pension"\n'
    offset += "wage_growth = 0.02\nsalary_increase = 0.02\n"
    text = RUN_FILE.replace('paid_as = "lump_sum"\n', offset)
    text = text.replace("[inputs]", '[inputs]\ninsured = "insured.csv"')
    insured = (
        "member_id,sex,birth_date,method,salary,account,account_year\n"
        "Anon-9001,F,1971-01-01,account,60000,20000,2025\n"
    )
    write_example(folder, text, insured=insured)
    assert list(again(folder, only="directors").manifest["stages"]) == ["state", "directors"]
    write_example(folder, text, insured=insured.replace("20000", "21000"))
    assert computed(again(folder, only="directors")) == {"state", "directors"}


def test_the_date_enters_paths(folder):
    write_example(folder, RUN_FILE.replace("board.csv", "{year}/board-{date}.csv"))
    (folder / "2026").mkdir()
    (folder / "board.csv").rename(folder / "2026/board-2026-12-31.csv")
    run = again(folder, date=date(2027, 1, 1))
    assert run.manifest["run_file"]["valuation"]["date"] == "2026-12-31"
    # A year later: 21 years of service, and 9 to wait.
    dbo = BOARD_DBO * 21 / 20 * 1.02 / 0.99
    assert run.summary("directors")["dbo"] == pytest.approx(dbo)
    with pytest.raises(NotArrived, match=r"2025/board-2025-12-31.csv"):
        again(folder)


@pytest.mark.parametrize("place", ["inputs.board", "inputs.board.path"])
def test_another_file_is_read_in_the_declared_way(folder, place):
    source = 'board = { path = "none.csv", columns = { salary = "pay" } }'
    text = RUN_FILE.replace('board = "board.csv"', source)
    write_example(folder, text, other=BOARD.replace("salary", "pay"))
    run = again(folder, set={place: "other.csv"})
    assert run.summary("directors")["dbo"] == pytest.approx(BOARD_DBO)


def test_a_run_file_that_changes_while_it_is_read_is_noticed(folder, monkeypatch):
    receive = Receiver.receive

    def edit_first(*arguments, **more):
        (folder / "valuation.toml").write_text(RUN_FILE.replace("0.04", "0.05"))
        return receive(*arguments, **more)

    monkeypatch.setattr(Receiver, "receive", edit_first)
    with pytest.raises(BadInput, match=r"valuation.toml: changed while it was being read"):
        again(folder)
