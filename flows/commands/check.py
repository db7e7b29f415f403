"""`thiele check`."""

import datetime
from pathlib import Path
from typing import Any

import click

from thiele.flows import options


@click.command()
@options.file_argument
@options.store_option
@options.date_option
@options.set_option
@options.only_option
def check(
    file: Path,
    store: Path,
    date: datetime.date | None,
    changes: dict[str, Any],
    only: tuple[str, ...],
) -> None:
    """Validate a run file and all its inputs, and value nothing."""
    from thiele.flows import results
    from thiele.flows.progress import shown_progress
    from thiele.flows.requests import request_for
    from thiele.flows.terminal import plain
    from thiele.pipeline.engine import run as running

    request = request_for(file, store, date=date, set=changes, only=only)
    with results.filing_bad_input(store), shown_progress() as progress:
        progress(running.LOAD, 0, None)
        checked = running.check(request, progress)
    results.show_inputs(checked.inputs, checked.previous)
    results.show_readings(checked.detected)
    results.show_and_file(checked.findings, store)
    click.echo(plain(f"{file} is ready to run: {', '.join(checked.fingerprints)}."))
