"""Serves the flow as a Prefect deployment."""

import asyncio
import logging
import re
import signal
from contextlib import suppress
from dataclasses import replace
from datetime import datetime
from typing import Any
from zoneinfo import ZoneInfo, available_timezones

import click
from prefect import get_client
from prefect.exceptions import ObjectNotFound
from prefect.schedules import Cron, Schedule
from prefect.server.schemas.schedules import CronSchedule
from prefect.types.entrypoint import EntrypointType

from thiele.flows.flow import valuation_flow
from thiele.flows.server import OwnServer, connect, drain
from thiele.flows.terminal import plain, tell
from thiele.flows.timing import month_end_before
from thiele.pipeline.engine.request import Request
from thiele.pipeline.intake.exceptions.files import without_files
from thiele.pipeline.intake.run_file import read_toml
from thiele.schemas.section import nearest_word

MOST_RUNS_AT_ONCE = 4


def checked_schedule(cron: str, timezone: str, request: Request, cluster: str | None) -> Schedule:
    """Refuse now what would fail on the day. The inputs need not be there yet."""
    if timezone not in (zones := available_timezones()):
        hint = nearest_word(timezone, zones)
        hint = hint if hint.startswith("Did") else "Write it as Europe/Vienna."
        raise click.BadParameter(f"{timezone!r} is no time zone. {hint}", param_hint="--timezone")
    try:
        schedule = Cron(cron, timezone=timezone)
        first = _next_time(schedule)
    except ValueError:
        reason = f"{cron!r} names no time. Give minute, hour, day, month and weekday: '0 6 2 1 *'."
        raise click.BadParameter(reason, param_hint="--cron") from None
    dated = replace(request, date=month_end_before(first, ZoneInfo(timezone)))
    dated.narrowed(dated.parsed(without_files(dated.declared(read_toml(request.run_file)))))
    if cluster is not None:
        from thiele.flows.cluster import check_cluster

        check_cluster(cluster)
    return schedule


def serve(
    name: str, schedule: Schedule, parameters: dict[str, Any], server: OwnServer | None
) -> None:
    """Until Ctrl-C or SIGTERM, which pause the schedule."""
    name = re.sub(r"[^\w.\- ]", "-", name)
    api_url = connect(server)
    _refuse_if_taken(name, parameters["file"])
    first = _next_time(schedule)
    day = month_end_before(first, ZoneInfo(parameters["timezone"]))
    tell(f"Serving the deployment {valuation_flow.name}/{name} on {api_url}")
    tell(f"The next run is at {first:%Y-%m-%d %H:%M %Z}, and values {day}. Ctrl-C stops serving.")
    logging.getLogger("prefect.runner").addHandler(_Trouble(logging.WARNING))
    # On SIGTERM Prefect cancels the runs under way and stops. On Ctrl-C it would wait for them.
    signal.signal(signal.SIGINT, lambda *_: signal.raise_signal(signal.SIGTERM))
    try:
        valuation_flow.serve(
            name=name,
            schedule=schedule,
            parameters=parameters,
            limit=MOST_RUNS_AT_ONCE,
            print_starting_message=False,
            entrypoint_type=EntrypointType.MODULE_PATH,
        )
    finally:
        drain()


def _next_time(schedule: Schedule) -> datetime:
    """As the server's scheduler works it out. Raises ValueError where there is none."""
    calendar = CronSchedule(cron=schedule.cron or "", timezone=schedule.timezone)
    (time,) = asyncio.run(calendar.get_dates(n=1))
    return time.astimezone(ZoneInfo(schedule.timezone or "UTC"))


def _refuse_if_taken(name: str, file: str) -> None:
    """Serving under a name replaces its deployment, which must not end another file's schedule."""
    with get_client(sync_client=True) as client, suppress(ObjectNotFound):
        other = client.read_deployment_by_name(f"{valuation_flow.name}/{name}")
        theirs = other.parameters.get("file")
        if theirs != file and not other.paused and any(s.active for s in other.schedules):
            reason = f'"{name}" already schedules {theirs}. Give another name, or pause that one.'
            raise click.BadParameter(plain(reason), param_hint="--name")


class _Trouble(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        tell(f"Warning: {record.getMessage()}")
