"""The valuation as a Prefect flow, with a task for each step."""

from thiele.flows.environment import without_telemetry

without_telemetry()

import datetime
import traceback
from contextlib import nullcontext
from contextvars import ContextVar
from pathlib import Path
from typing import Any
from uuid import UUID
from zoneinfo import ZoneInfo

import polars as pl
from prefect import flow, get_run_logger, task
from prefect.artifacts import create_markdown_artifact
from prefect.cache_policies import NO_CACHE
from prefect.runtime import flow_run

from thiele.flows import artifacts
from thiele.flows.attempt import Attempt, attempted
from thiele.flows.failure import Failure, describe
from thiele.flows.figures import outcome
from thiele.flows.options import store_path
from thiele.flows.requests import request_for
from thiele.flows.timing import SETTLING_SECONDS, month_end_before, retry_delays
from thiele.pipeline.engine.run import LOAD, Request, Step
from thiele.pipeline.findings import BadInput
from thiele.pipeline.intake.receiving import NotArrived
from thiele.pipeline.store.findings_file import write_findings

_UNDER_WAY: ContextVar[Attempt | None] = ContextVar("under_way", default=None)


class ValuationFailed(Exception):
    """The flow failed. Its text holds no personal data, and names the file that tells all."""


@flow(name="thiele", persist_result=False, log_prints=False, retries=0)
def valuation_flow(
    file: Path,
    store: Path | None = None,
    date: datetime.date | None = None,
    set: dict[str, Any] | None = None,
    only: list[str] | None = None,
    force: bool = False,
    report: bool = True,
    cluster: str | None = None,
    timezone: str | None = None,
    wait_hours: float = 0,
) -> dict[str, Any]:
    """Value what a run file declares.

    Args:
        file: The run file.
        store: The folder that holds the runs.
        date: Value at this date instead.
        set: Changes to the run file, such as {"bases.ias19.interest": 0.035}.
        only: Only these stages, and the stages that they read.
        force: Compute every stage, and reuse none from the store.
        report: Write report.html.
        cluster: "local", or the address of a Dask scheduler.
        timezone: With no date, value the month end before the run's scheduled time in this zone.
        wait_hours: How long to keep trying while a file has not arrived.
    """
    if timezone and not date:
        date = month_end_before(flow_run.scheduled_start_time, ZoneInfo(timezone))
    settling = SETTLING_SECONDS if wait_hours else 0
    request = request_for(
        file, store_path(store), report, date, set or {}, only or (), force, settling
    )
    return _in_tasks(request, cluster, wait_hours)


def _in_tasks(request: Request, cluster: str | None, wait_hours: float) -> dict[str, Any]:
    """Apart from the flow, which a deployment pickles with the globals that it names."""
    under_way = _UNDER_WAY.get()
    with nullcontext(under_way) if under_way else attempted(request, cluster) as attempt:
        for step in attempt.running.steps():
            if not _as_task(attempt, step, retry_delays(wait_hours) if step.name == LOAD else []):
                break
    if attempt.error:
        raise ValuationFailed(f"{_brief(attempt.error)}. {_filed(attempt, attempt.error)}")
    finished = attempt.result()
    create_markdown_artifact(artifacts.headline(finished), "thiele-headline", "Headline figures")
    if finished.findings.height:
        _show_findings(attempt, finished.findings)
    return outcome(finished)


def resume(attempt: Attempt) -> UUID | None:
    """Run the flow on an attempt that may be under way, and give the flow run's id."""
    request = attempt.running.request
    token = _UNDER_WAY.set(attempt)
    try:
        state = valuation_flow.with_options(flow_run_name=attempt.id)(
            file=request.run_file.absolute(),
            store=request.store.absolute(),
            date=request.date,
            set=dict(request.set),
            only=list(request.only),
            force=request.force,
            report=request.report,
            cluster=attempt.cluster,
            return_state=True,
        )
    finally:
        _UNDER_WAY.reset(token)
    if not state.is_completed() and not attempt.error:
        raise Failure(f"the flow ended as {state.name}: {state.message}")
    return state.state_details.flow_run_id


def _as_task(attempt: Attempt, step: Step, delays: list[float]) -> bool:
    """The task takes and returns nothing, so nothing of the data can reach Prefect that way."""
    name = step.name.strip("()")
    tries: list[None] = []

    @task(
        name=name,
        task_run_name=name,
        cache_policy=NO_CACHE,
        persist_result=False,
        retries=len(delays),
        retry_delay_seconds=delays[:50] or None,  # Prefect repeats the last, and takes no more.
        retry_condition_fn=lambda *_, **__: isinstance(attempt.error, NotArrived),
    )
    def carry_out() -> None:
        if tries:
            attempt.error = None
        tries.append(None)
        if not attempt.do(step):
            raise ValuationFailed(_brief(attempt.error))
        if stage := attempt.running.stages.get(step.name):
            get_run_logger().info("%s in %.2f s", stage.status.capitalize(), stage.seconds)

    state = carry_out(return_state=True)
    if not state.is_completed() and not attempt.error:
        attempt.error = Failure(f'the task "{name}" ended as {state.name}: {state.message}')
    return attempt.error is None or step.name in attempt.done


def _brief(error: Exception | None) -> str:
    if isinstance(error, BadInput):
        return artifacts.findings_brief(error.findings)
    if isinstance(error, Failure):
        return str(error).rstrip(".")
    if isinstance(error, OSError) and error.errno:
        return describe(error)
    return f"The run failed with {type(error).__name__}"


def _filed(attempt: Attempt, error: Exception) -> str:
    """Write to the store what Prefect may not hold, and say where it is."""
    try:
        if isinstance(error, BadInput):
            return f"All findings: {_show_findings(attempt, error.findings)}"
        path = attempt.running.workspace.store.findings(attempt.id).with_name("error.txt")
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text("".join(traceback.format_exception(error)), encoding="utf-8")
    except OSError as further:
        return f"The details could not be written ({describe(further)})."
    return f"Details: {path}"


def _show_findings(attempt: Attempt, findings: pl.DataFrame) -> Path:
    path = write_findings(attempt.running.workspace.store, findings, attempt.id)
    create_markdown_artifact(
        artifacts.findings_table(findings, path), "thiele-findings", "Findings"
    )
    return path
