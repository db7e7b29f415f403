"""Against real Prefect servers on loopback: the embedded one, and that of `thiele schedule`."""

import base64
import json
import os
import re
import signal
import sqlite3
from contextlib import closing
from datetime import date, datetime
from pathlib import Path
from zoneinfo import ZoneInfo

import httpx
import psutil
import pytest
from flows_support import (
    BAD_MEMBERS,
    BOARD_DBO,
    MEMBERS,
    PERSONAL,
    RUN_FILE,
    alive,
    environment,
    finish,
    stage_bytes,
    start,
    wait_for,
    whole_runs,
    write_example,
)

from thiele.flows import open_run, run_valuation
from thiele.flows.timing import month_end_before, retry_delays

pytestmark = [
    pytest.mark.xdist_group("prefect"),
    pytest.mark.skipif(os.name != "posix", reason="needs signals"),
]
RUN = ("run", "valuation.toml", "--no-report", "--json")
TASKS = {"load", "staff", "directors", "publish"}
VIENNA = ZoneInfo("Europe/Vienna")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """The example, and one Prefect home for all these tests, none of which may use the network."""
    folder = tmp_path_factory.mktemp("books")
    write_example(folder, RUN_FILE.replace("Year end", "<script>*x*|[a](b)"), bad=BAD_MEMBERS)
    yield folder
    assert not (folder / "network.log").exists(), (folder / "network.log").read_text()


@pytest.fixture(scope="module")
def first_runs(folder):
    """Two first runs at once, on a new Prefect home and one store."""
    runs = [start(*RUN, env=environment(folder), cwd=folder) for _ in range(2)]
    servers = [wait_for(psutil.Process(run.pid).children)[0] for run in runs]
    return [finish(run) for run in runs], alive(servers)


def query(folder, sql):
    with closing(sqlite3.connect(folder / "prefect/prefect.db", timeout=60)) as database:
        return database.execute(sql).fetchall()


def test_two_first_runs_at_once_succeed_quietly_and_leave_no_process(folder, first_runs):
    outputs, left = first_runs
    assert not left
    direct = run_valuation(folder / "valuation.toml", store=folder / "direct", report=False)
    ours = re.compile(r"Reading the inputs|Stage \w+|Waiting for Prefect|\w+: .* rows?( read)?")
    for out, err in outputs:
        assert stage_bytes(json.loads(out)["run_dir"]) == stage_bytes(direct.folder)
        assert all(ours.fullmatch(line) for line in err.splitlines()), err
        tasks = query(
            folder,
            "select t.name, t.state_type from task_run t join flow_run f on f.id = t.flow_run_id "
            f"where f.name = '{json.loads(out)['id']}' and f.state_type = 'COMPLETED'",
        )
        assert dict(tasks) == dict.fromkeys(TASKS, "COMPLETED")


def test_the_embedded_server_ends_with_a_run_that_is_killed(folder, first_runs):
    run = start(*RUN, env=environment(folder), cwd=folder)
    server = wait_for(psutil.Process(run.pid).children)
    run.kill()
    finish(run, -signal.SIGKILL)
    wait_for(lambda: not alive(server), seconds=120)


class Served:
    """`thiele schedule` at work, and its server's API."""

    def __init__(self, process, url):
        self.process, self.url = process, url
        self.api = httpx.Client(base_url=url, timeout=60, trust_env=False)
        (self.deployment,) = wait_for(lambda: self.post("/deployments/filter"))

    def post(self, path, **body):
        return self.send("POST", path, body)

    def send(self, method, path, body=None):
        """The server answers 503 while its database is locked; Prefect's client tries again too."""

        def answer():
            response = self.api.request(method, path, json=body)
            return response.status_code != 503 and response

        response = wait_for(answer).raise_for_status()
        return response.json() if response.content else None

    def start(self, **parameters):
        path = f"/deployments/{self.deployment['id']}/create_flow_run"
        return self.post(path, parameters={"date": "2025-12-31", **parameters})

    def of(self, run, kind):
        return self.post(f"/{kind}/filter", flow_runs={"id": {"any_": [run["id"]]}})

    def ended(self, run):
        def state():
            state = self.send("GET", f"/flow_runs/{run['id']}")["state"]
            return state["type"] in ("COMPLETED", "FAILED", "CRASHED", "CANCELLED") and state

        return wait_for(state)

    def task(self, run, name, *states):
        def found():
            tasks = self.of(run, "task_runs")
            return [task for task in tasks if task["name"] == name and task["state_name"] in states]

        return wait_for(found)[0]

    def artifact(self, run, key):
        (data,) = [found["data"] for found in self.of(run, "artifacts") if found["key"] == key]
        return data

    def stored(self, run):
        assert (state := self.ended(run))["type"] == "COMPLETED", state
        return open_run(
            self.artifact(run, "thiele-headline").rpartition("Run: ")[2].replace("\\", "")
        )


@pytest.fixture(scope="module")
def served(folder, first_runs):
    """Its schedule fires within seconds, and is then put off, to spare the machine."""
    log = folder / "schedule.log"
    quick = {
        "PREFECT_RUNNER_POLL_FREQUENCY": "1",
        "PREFECT_SERVER_SERVICES_SCHEDULER_MIN_RUNS": "1",
        "PREFECT_SERVER_SERVICES_SCHEDULER_MAX_RUNS": "1",
        "PREFECT_SERVER_SERVICES_SCHEDULER_RECENT_DEPLOYMENTS_LOOP_SECONDS": "1",
        "PREFECT_SERVER_UI_ENABLED": "false",
    }
    arguments = (
        "--cron",
        "* * * * * */2",
        "--timezone",
        "Europe/Vienna",
        "--port",
        0,
        "--no-report",
    )
    with log.open("w") as file:
        env = environment(folder, **quick)
        process = start("schedule", "valuation.toml", *arguments, env=env, cwd=folder, stderr=file)
    try:
        url = wait_for(lambda: process.poll() or re.findall(r"http://\S+(?=\n)", log.read_text()))
        assert process.poll() is None, log.read_text()
        served = Served(process, url[0])

        def fired():
            runs = served.post("/flow_runs/filter")
            return [r for r in runs if r["auto_scheduled"] and r["state_type"] != "SCHEDULED"]

        served.fired = wait_for(fired)[0]
        deployment = served.deployment
        served.send(
            "PATCH",
            f"/deployments/{deployment['id']}/schedules/{deployment['schedules'][0]['id']}",
            {"schedule": {"cron": "0 6 29 2 *"}},
        )
        yield served
    finally:
        children = psutil.Process(process.pid).children(True) if process.poll() is None else []
        process.send_signal(signal.SIGINT)
        finish(process)
    wait_for(lambda: not alive(children), seconds=120)
    assert "Traceback" not in log.read_text()


@pytest.fixture(scope="module")
def started(folder, served):
    """Runs that go on side by side, so that the tests wait only once."""
    env = environment(folder, PREFECT_API_URL=served.url)
    # An error of a library may quote a row.
    fault = (
        "from thiele.pipeline.engine import computing\n"
        "def fail(*_): raise ValueError(open('members.csv').read())\n"
        "computing.compute_stage = fail"
    )
    return {
        "late": served.start(set={"inputs.members": "members-{date}.csv"}),
        "bad": served.start(set={"inputs.members": "bad.csv"}),
        "what-if": served.start(set={"bases.local.interest": 0.03}, only=["directors"]),
        "fault": start(*RUN, "--force", env=env, cwd=folder, first=fault),
    }


def test_the_schedule_fires_and_values_the_month_end_before_its_time(served, started):
    day = datetime.fromisoformat(served.fired["expected_start_time"]).astimezone(VIENNA).date()
    run = served.stored(served.fired)
    valued = date.fromisoformat(run.manifest["run_file"]["valuation"]["date"])
    assert (day - valued).days == day.day


def test_a_rerun_is_started_on_the_server_with_parameters(served, started):
    run = served.stored(started["what-if"])
    dbo = BOARD_DBO * (1.02 / 1.03) ** 10
    assert run.summary("directors")["dbo"] == pytest.approx(dbo)
    assert served.task(started["what-if"], "directors", "Completed")
    headline = served.artifact(started["what-if"], "thiele-headline")
    assert f"| directors | dbo | {dbo:,.0f} | computed |" in headline
    assert headline.startswith(r"# &lt;script&gt;\*x\*\|\[a\](b) at 2025-12-31")


def test_an_extract_that_has_not_arrived_is_tried_again(folder, served, started):
    served.task(started["late"], "load", "AwaitingRetry")
    (folder / "arriving.csv").write_text(MEMBERS)
    (folder / "arriving.csv").rename(folder / "members-2025-12-31.csv")
    assert served.stored(started["late"]).manifest["inputs"]["members"]["rows_valued"] == 2
    assert served.task(started["late"], "load", "Completed")["run_count"] > 1


def test_bad_data_fails_at_once_and_shows_as_counts(served, started):
    state = served.ended(started["bad"])
    assert state["type"] == "FAILED"
    assert served.task(started["bad"], "load", "Failed")["run_count"] == 1
    counts = served.artifact(started["bad"], "thiele-findings")
    assert "| error | bad.csv | salary | is negative | 1 |" in counts and "findings.csv" in counts
    assert "1980-02-31" in Path(state["message"].rpartition("All findings: ")[2]).read_text()


def test_a_run_uses_the_configured_server_which_gets_no_personal_data(folder, served, started):
    assert "Anon-4711" in finish(started["fault"], code=1)[1]
    served.ended(started["bad"])
    runs = served.post("/flow_runs/filter")
    (run,) = [run for run in runs if run["parameters"].get("force")]
    assert served.task(run, "staff", "Failed")
    message = served.ended(run)["message"]
    assert "Anon-4711" in Path(message.rpartition("Details: ")[2]).read_text()

    assert query(folder, "select count(*) from log")[0][0]
    tables = [
        name for (name,) in query(folder, "select name from sqlite_master where type='table'")
    ]
    held = str([query(folder, f'select * from "{table}"') for table in tables])
    # Ids and times are full of digits, so amounts are looked for as words of their own.
    assert not re.findall(rf"(?<![\w.\-:])-?({'|'.join(PERSONAL)})(?![a-f\d]{{2}})", held)
    for result in folder.glob("prefect/storage/*"):  # Prefect keeps the error of a failed flow.
        error = base64.b64decode(result.read_bytes())
        assert b"ValuationFailed" in error and b"Anon-" not in error
    assert whole_runs(folder / "store")


@pytest.mark.parametrize(
    ("moment", "month_end"),
    [
        ("2026-01-02T05:00Z", "2025-12-31"),
        ("2025-12-31T23:30Z", "2025-12-31"),  # It is January in Vienna.
        ("2025-12-31T22:30Z", "2025-11-30"),
        ("2028-03-01T06:00Z", "2028-02-29"),
    ],
)
def test_the_month_end_goes_by_the_schedules_zone(moment, month_end):
    assert str(month_end_before(datetime.fromisoformat(moment), VIENNA)) == month_end


def test_the_tries_fill_the_hours_of_waiting():
    assert retry_delays(0) == []
    assert retry_delays(0.01) == [5, 10, 20, 1]
    assert sum(retry_delays(24)) == 24 * 3600 and max(retry_delays(24)) == 900
