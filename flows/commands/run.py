"""`thiele run`."""

import datetime
import json
from contextlib import nullcontext
from pathlib import Path
from typing import Any

import click

from thiele.flows import options
from thiele.flows.importing import quick_imports


@click.command()
@options.file_argument
@options.store_option
@options.date_option
@options.set_option
@options.only_option
@click.option("--force", is_flag=True, help="Compute every stage, and reuse none from the store.")
@click.option("--direct", is_flag=True, help="Run the same steps without Prefect.")
@options.cluster_option
@options.report_option
@click.option("--json", "as_json", is_flag=True, help="Print only the result, as JSON.")
def run(
    file: Path,
    store: Path,
    date: datetime.date | None,
    changes: dict[str, Any],
    only: tuple[str, ...],
    force: bool,
    direct: bool,
    cluster: str | None,
    no_report: bool,
    as_json: bool,
) -> None:
    """Value what a run file declares."""
    from thiele.flows.server import own_server

    # The server starts first of all, and the calculation goes ahead while it does.
    with nullcontext() if direct else own_server() as server:
        with quick_imports():
            from thiele.flows import results
            from thiele.flows.attempt import attempted
            from thiele.flows.figures import outcome
            from thiele.flows.launching import run_as_flow
            from thiele.flows.progress import shown_progress
            from thiele.flows.requests import request_for

        request = request_for(file, store, not no_report, date, changes, only, force)
        with shown_progress() as progress, attempted(request, cluster, progress) as attempt:
            if direct:
                attempt.go_ahead()
            else:
                run_as_flow(attempt, server)
    with results.filing_bad_input(store, attempt.id):
        finished = attempt.result()
    results.show_remarks(finished, store)
    if as_json:
        click.echo(json.dumps(outcome(finished)))
    else:
        results.show_headline(finished)
