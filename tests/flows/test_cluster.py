"""A real Dask scheduler, with worker processes on loopback."""

import json
import os
import pickle
import shutil
import subprocess
import sys

import pytest
from flows_support import (
    HEADER,
    alive,
    environment,
    finish,
    stage_bytes,
    start,
    wait_for,
    write_example,
)
from psutil import Process

from docs.generator import ROOT
from thiele.flows import cluster, run_valuation
from thiele.flows.failure import Failure

pytest.importorskip("prefect_dask")
pytestmark = [
    pytest.mark.xdist_group("dask"),
    pytest.mark.skipif(os.name != "posix", reason="needs signals"),
]
RUN = ("run", "valuation.toml", "--direct", "--no-report", "--json", "--only", "staff")
# The first worker to begin a second batch is killed in it.
DOOM = """
import contextlib, os, signal
from thiele.pipeline.store.parquet import StoredTable

def slice(self, offset, length, read=StoredTable.slice):
    with contextlib.suppress(FileExistsError):
        if offset:
            os.mkdir("killed")
            os.kill(os.getpid(), signal.SIGKILL)
    return read(self, offset, length)

StoredTable.slice = slice
"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Enough members for three batches."""
    from thiele.pipeline.stages.pensions.pensions import MEMBER_INPUT

    folder = tmp_path_factory.mktemp("cluster")
    rows = (
        f"A{n},gratuity,active,{'MF'[n % 2]},{1962 + n % 9}-03-17,2005-01-01,{40_000 + n / 7:.2f}\n"
        for n in range(2 * MEMBER_INPUT.batch_rows + 100)
    )
    write_example(folder, members=HEADER + "".join(rows))
    yield folder
    assert not (folder / "network.log").exists(), (folder / "network.log").read_text()


@pytest.fixture(scope="module")
def on_threads(folder):
    file, store = folder / "valuation.toml", folder / "threads"
    return stage_bytes(run_valuation(file, store=store, report=False, only="staff").folder)


def test_a_local_cluster_gives_the_same_bytes_and_leaves_no_process(folder, on_threads):
    env = environment(folder, THIELE_THREADS="1")
    run = start(*RUN, "--cluster", "local", "--store", "local", env=env, cwd=folder)
    children = wait_for(lambda: run.poll() is not None or Process(run.pid).children()[1:])
    out, err = finish(run)
    assert stage_bytes(json.loads(out)["run_dir"]) == on_threads
    assert "distributed" not in err
    wait_for(lambda: not alive(children), seconds=120)


def test_a_killed_worker_costs_only_a_retry(folder, on_threads):
    (folder / "doom.py").write_text(DOOM)
    env, note = environment(folder), folder / "scheduler.json"
    common = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")

    def dask(part, *arguments):
        command = [sys.executable, "-m", f"distributed.cli.dask_{part}", *common, *arguments]
        command += ["--scheduler-file", str(note)]
        with (folder / "dask.log").open("a") as log:
            return subprocess.Popen(command, env=env, cwd=folder, stderr=log)

    processes = [dask("scheduler", "--port", "0")]
    processes += [dask("worker", "--no-nanny", "--nthreads=1", "--preload=doom.py") for _ in "ab"]
    try:
        wait_for(lambda: note.exists() and note.read_text().endswith("}"))
        address = json.loads(note.read_text())["address"]
        out, _ = finish(start(*RUN, "--cluster", address, env=env, cwd=folder))
        assert sorted(worker.poll() or 0 for worker in processes[1:]) == [-9, 0]
    finally:
        for process in processes:
            process.kill()
            process.wait()
    assert stage_bytes(json.loads(out)["run_dir"]) == on_threads


def test_formulas_and_their_faults_cross_to_a_cluster(tmp_path):
    recipes = shutil.copytree(ROOT / "data", tmp_path / "example") / "recipes"
    run = ("run", "unit_linked.toml", "--direct", "--no-report", "--json", "--cluster", "local")
    env = environment(tmp_path, THIELE_THREADS="1")
    out, _ = finish(start(*run, env=env, cwd=recipes))
    here = run_valuation(recipes / "unit_linked.toml", store=tmp_path / "here", report=False)
    assert stage_bytes(recipes / json.loads(out)["run_dir"]) == stage_bytes(here.folder)
    faulty = start(*run, "--set", 'products.unit_linked.formulas.fee="1 / t"', env=env, cwd=recipes)
    assert "divides by zero" in finish(faulty, 2)[1]


def test_a_worker_with_other_code_is_refused():
    ours = cluster._installation()
    assert cluster._batch(ours, pickle.dumps(abs), -1) == 1
    with pytest.raises(Failure, match="another version of thiele"):
        cluster._batch(ours | {"thiele": "other"}, pickle.dumps(abs), -1)
