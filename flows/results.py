"""What the terminal shows when a command ends: findings, control totals and headline figures."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import click
import polars as pl

from thiele.flows.failure import describe
from thiele.flows.figures import headline_rows
from thiele.flows.terminal import console, plain, tell
from thiele.pipeline.engine.run import Finished
from thiele.pipeline.findings import BadInput, messages
from thiele.pipeline.store.findings_file import write_findings
from thiele.pipeline.store.store import Store
from thiele.schemas.store.manifest import InputRecord, PreviousRecord

_HEADINGS = {"error": "Error", "set_aside": "Set aside", "warning": "Warning"}
_MOST_KINDS = 25


def show_findings(findings: pl.DataFrame) -> None:
    """One line for each kind of finding, the gravest last, where the eye rests."""
    for severity, heading in reversed(_HEADINGS.items()):
        lines = messages(findings.filter(pl.col("severity") == severity))
        for line in lines[:_MOST_KINDS]:
            tell(f"{heading}: {line}")
        if len(lines) > _MOST_KINDS:
            tell(f"{heading}: {len(lines) - _MOST_KINDS:,} further kinds are not shown.")


def show_and_file(findings: pl.DataFrame, store: Path, run_id: str | None = None) -> None:
    if not findings.height:
        return
    show_findings(findings)
    try:
        path = write_findings(Store(store), findings, run_id)
    except OSError as error:
        tell(f"The list of findings could not be written. {describe(error)}")
    else:
        tell(f"All findings ({findings.height:,}): {path}")


@contextmanager
def filing_bad_input(store: Path, run_id: str | None = None) -> Iterator[None]:
    try:
        yield
    except BadInput as error:
        show_and_file(error.findings, store, run_id)
        raise click.exceptions.Exit(2) from None


def show_inputs(inputs: Mapping[str, InputRecord], previous: PreviousRecord | None) -> None:
    for name, record in inputs.items():
        rows = "row" if record.rows_read == 1 else "rows"
        line = f"{name}: {record.rows_read:,} {rows} read"
        if record.rows_left_out:
            line += f', {record.rows_left_out:,} left out by "where"{_sums(record.sums_left_out)}'
        if record.rows_set_aside:
            line += f", {record.rows_set_aside:,} set aside and not valued"
            line += _sums(record.sums_set_aside)
        tell(line)
        for column, header, read_as, unexplained in record.readings():
            words = f". Words not explained: {unexplained}" if unexplained else ""
            tell(f'  {column}: "{header or column}" is read as {read_as}{words}')
    if previous:
        tell(f"previous: run {previous.id}, at {previous.date}")


def show_readings(detected: Mapping[str, Any]) -> None:
    from thiele.pipeline.intake.rates.readings import readings

    for line in readings(detected):
        tell(line)


def _sums(sums: Mapping[str, float]) -> str:
    amounts = [f"{column} {sum_:,.2f}" for column, sum_ in sums.items()]
    return f" ({'; '.join(amounts)})" if amounts else ""


def show_remarks(finished: Finished, store: Path) -> None:
    """All that qualifies the figures. It goes to stderr, so it is shown with --json too."""
    manifest = finished.manifest
    show_inputs(manifest.inputs, manifest.previous)
    show_readings(manifest.detected)
    show_and_file(finished.findings, store, manifest.id)
    for name, stage in manifest.stages.items():
        for warning in stage.warnings:
            tell(f"Warning: stage {name}: {warning}")


def show_headline(finished: Finished) -> None:
    from rich import box
    from rich.table import Table

    manifest, screen = finished.manifest, console()
    valuation = manifest.run_file["valuation"]
    unit = f", in {valuation['currency']}" if valuation["currency"] else ""
    screen.print(f"\n{plain(valuation['name'])} at {valuation['date']}{plain(unit)}", style="bold")
    for place, value in manifest.overrides.get("set", {}).items():
        screen.print(plain(f"with {place} = {value}"))
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False)
    table.add_column("Stage", overflow="fold")
    table.add_column("Figure", overflow="fold")
    table.add_column("Value", justify="right", overflow="fold")
    table.add_column("", style="dim", overflow="fold")
    for name, stage in manifest.stages.items():
        status = "reused" if stage.status == "reused" else f"{stage.seconds:.1f} s"
        for index, (figure, value) in enumerate(headline_rows(stage) or [("", "")]):
            cells = ("", figure, value, "") if index else (name, figure, value, status)
            table.add_row(*map(plain, cells))
    screen.print(table)
    screen.print(plain(f"Run:    {finished.folder.root}"), soft_wrap=True)
    if finished.folder.report.exists():
        screen.print(plain(f"Report: {finished.folder.report}"), soft_wrap=True)
