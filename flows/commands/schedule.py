"""`thiele schedule`."""

from pathlib import Path

import click

from thiele.flows import options

USUAL_PORT = 4200


@click.command()
@options.file_argument
@click.option("--cron", required=True, help='When to run: "0 6 2 1 *" is 2 January at 06:00.')
@click.option(
    "--timezone", default="UTC", show_default=True, help="Of the cron line, such as Europe/Vienna."
)
@options.store_option
@click.option("--name", help="Of the deployment. Default: the run file's folder and name.")
@click.option(
    "--wait-hours",
    type=click.FloatRange(0, 24 * 31),
    default=24,
    show_default=True,
    help="How long a run keeps trying while a file has not arrived.",
)
@click.option(
    "--port",
    type=click.IntRange(0, 65535),
    help=f"Of the server that starts when none is configured. Default: {USUAL_PORT} if it is free.",
)
@options.cluster_option
@options.report_option
def schedule(
    file: Path,
    cron: str,
    timezone: str,
    store: Path,
    name: str | None,
    wait_hours: float,
    port: int | None,
    cluster: str | None,
    no_report: bool,
) -> None:
    """Run by the calendar, until stopped. Each run values the month end before its time."""
    from thiele.flows.server import free_port, own_server

    with own_server(str(free_port(USUAL_PORT) if port is None else port)) as server:
        from thiele.flows.requests import request_for
        from thiele.flows.scheduling import checked_schedule, serve

        calendar = checked_schedule(cron, timezone, request_for(file, store), cluster)
        file = file.absolute()
        parameters = {
            "file": str(file),
            "store": str(store.absolute()),
            "report": not no_report,
            "cluster": cluster,
            "timezone": timezone,
            "wait_hours": wait_hours,
        }
        serve(name or f"{file.resolve().parent.name}-{file.stem}", calendar, parameters, server)
