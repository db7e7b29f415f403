"""Real processes that are killed, interrupted, short of disk, or side by side."""

import json
import os
import signal
import time

import pytest
from flows_support import (
    MEMBERS,
    RUN_FILE,
    environment,
    finish,
    stage_bytes,
    start,
    wait_for,
    whole_runs,
    write_example,
)

from thiele.flows import run_valuation
from thiele.flows.requests import request_for
from thiele.pipeline.engine.run import run
from thiele.pipeline.intake.receiving import NotArrived

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs signals and resource limits")
RUN = ("run", "valuation.toml", "--direct", "--no-report", "--json")


def at(event, place, action):
    """Python that does `action` once, just before the process opens or renames such a path."""
    return f"""
import os, resource, signal, sys
waiting = [True]
def hook(event, arguments):
    if waiting and event == {event!r} and str(arguments[0]).endswith({place!r}):
        waiting.clear()
        {action}
sys.addaudithook(hook)
"""


def next_run(folder):
    again = run_valuation(folder / "valuation.toml", store=folder / "store", report=False)
    return again, {name: stage["status"] for name, stage in again.manifest["stages"].items()}


KILL = "os.kill(os.getpid(), signal.SIGKILL)"
CTRL_C = "os.killpg(0, signal.SIGINT)"
# From then on no file can grow past this size, which is how a full disk looks to a writer.
FULL_DISK = "resource.setrlimit(resource.RLIMIT_FSIZE, (4000, 4000))"


@pytest.mark.parametrize(
    ("fault", "code", "message", "reused"),
    [
        (at("open", "directors.json", KILL), -signal.SIGKILL, "", {"staff"}),
        (at("os.rename", "/run", KILL), -signal.SIGKILL, "", {"staff", "directors"}),
        (at("open", "directors/summary.parquet", CTRL_C), 1, "Aborted", {"staff"}),
        (at("open", "staff.json", FULL_DISK), 1, "Error: File too large", {"staff"}),
    ],
    ids=["killed in a stage", "killed when publishing", "ctrl-c", "full disk"],
)
def test_a_fault_leaves_no_run_and_the_next_reuses_what_had_finished(
    tmp_path, fault, code, message, reused
):
    write_example(tmp_path)
    store = tmp_path / "store"
    out, err = finish(start(*RUN, env=environment(tmp_path), first=fault, cwd=tmp_path), code)
    assert not out and message in err and "Traceback" not in err
    assert whole_runs(store) == []
    again, statuses = next_run(tmp_path)
    assert {name for name, status in statuses.items() if status == "reused"} == reused
    assert len(whole_runs(store)) == 1 and not list(store.glob("work/*"))
    afresh = run_valuation(tmp_path / "valuation.toml", store=tmp_path / "other", report=False)
    assert stage_bytes(again.folder) == stage_bytes(afresh.folder)


def test_a_run_is_not_disturbed_by_another_that_starts_and_ends_meanwhile(tmp_path):
    write_example(tmp_path)
    pause = at(
        "open",
        "directors.json",
        "open('paused', 'w').close(); os.kill(os.getpid(), signal.SIGSTOP)",
    )
    slow = start(*RUN, env=environment(tmp_path), first=pause, cwd=tmp_path)
    try:
        wait_for((tmp_path / "paused").exists)
        write_example(tmp_path, RUN_FILE.replace("interest = 0.02", "interest = 0.03"))
        assert next_run(tmp_path)[1] == {"staff": "reused", "directors": "computed"}
    finally:
        slow.send_signal(signal.SIGCONT)
    assert json.loads(finish(slow)[0])["stages"]["directors"]["status"] == "computed"
    rates = [
        run["run_file"]["bases"]["local"]["interest"] for run in whole_runs(tmp_path / "store")
    ]
    assert rates == [0.02, 0.03] and not list(tmp_path.glob("store/work/*"))


def test_an_extract_that_grows_while_it_is_read_is_noticed(tmp_path):
    write_example(tmp_path)
    append = "os.system('tail -n 1 board.csv >> members.csv')"
    writer = at("open", "received/inputs/members/members.csv", append)
    _, err = finish(start(*RUN, env=environment(tmp_path), first=writer, cwd=tmp_path), code=2)
    assert "members.csv: changed while it was being read" in err
    assert whole_runs(tmp_path / "store") == []


@pytest.mark.parametrize("so_far", [MEMBERS, MEMBERS[:-20]], ids=["whole rows", "half a row"])
def test_an_upload_that_goes_on_after_the_copy_is_noticed(tmp_path, so_far):
    def upload(step, done, total):
        if step == "members":
            (tmp_path / "members.csv").write_text(MEMBERS + MEMBERS.splitlines()[-1])

    request = request_for(write_example(tmp_path, members=so_far), tmp_path / "store", report=False)
    with pytest.raises(NotArrived, match=r"^members.csv: changed while it was being read.$"):
        run(request, progress=upload)


def test_a_fresh_file_must_be_left_alone_for_a_while(tmp_path, monkeypatch):
    monkeypatch.setattr(time, "sleep", lambda seconds: write_example(tmp_path, members=MEMBERS * 2))
    request = request_for(write_example(tmp_path), tmp_path / "store", report=False, settling=600)
    with pytest.raises(NotArrived, match=r"members.csv: changed"):
        run(request)
