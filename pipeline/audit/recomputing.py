"""Computes every stage again from the run folder alone, and compares it with what was stored."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from tempfile import TemporaryDirectory

import polars as pl

from thiele.pipeline.audit.stored_run import StoredRun
from thiele.pipeline.engine.computing import compute_stage
from thiele.pipeline.engine.fingerprint import as_read_by
from thiele.pipeline.findings import BadInput, messages
from thiele.pipeline.stages import stage_of
from thiele.pipeline.store.layout import RunFolder
from thiele.pipeline.store.parquet import StoredTable
from thiele.schemas.table import Table

RELATIVE, ABSOLUTE, ABSOLUTE_FOR_AMOUNTS = 1e-9, 1e-9, 1e-3
TOLERANCE = (
    f"{RELATIVE:g} of a value, but at least {ABSOLUTE_FOR_AMOUNTS:g} for an amount "
    f"and {ABSOLUTE:g} for any other number"
)
BATCH_ROWS = 262_144


@dataclass(frozen=True)
class Recomputed:
    stage: str
    same_bytes: bool
    faults: dict[str, str]
    """For each file that does not agree within the tolerance, its first difference."""


def recompute(run: StoredRun) -> Iterator[Recomputed]:
    """A stage that reads another reads the stored one, which is itself reproduced in its turn."""
    from pandera.errors import SchemaError

    valuation = run.valuation
    for name in valuation.run_file.stages:
        if (stored := run.manifest.stages.get(name)) is None:
            continue
        with TemporaryDirectory(prefix="thiele-") as scratch:
            target = RunFolder(Path(scratch))
            seen = replace(valuation, run_file=as_read_by(valuation.run_file, name))
            try:
                again = compute_stage(seen, name, stored.fingerprint, target)
            except BadInput as error:
                refusal = " ".join(messages(error.findings))
                yield Recomputed(name, False, {name: f"is refused when recomputed: {refusal}"})
                continue
            except SchemaError:  # Intake, which is not repeated, would refuse its rows.
                reason = "leaves rows without a figure when recomputed. Check its run file"
                yield Recomputed(name, False, {name: reason})
                continue
            hashes = {table: record.sha256 for table, record in again.files.items()}
            unlike = [t for t, record in stored.files.items() if hashes.get(t) != record.sha256]
            faults = {}
            for table in unlike:
                old, new = run.folder.output(name, table), target.output(name, table)
                declared = StoredTable(old).described(stage_of(stored.kind).table(table))
                if fault := first_difference(StoredTable(old), StoredTable(new), declared):
                    faults[run.name_of(old)] = fault
        yield Recomputed(name, not unlike, faults)


def first_difference(stored: StoredTable, again: StoredTable, table: Table) -> str | None:
    """Columns that a later release has added are not compared."""
    if not again.path.is_file():
        return "is not written again"
    if stored.rows != again.rows:
        return f"has {stored.rows:,} rows, but {again.rows:,} when recomputed"
    if lost := [name for name in stored.columns if name not in again.columns]:
        return f"has the column {lost[0]}, which is not written again"
    amounts = {column.name for column in table.columns if column.unit == "currency"}
    for offset in range(0, stored.rows, BATCH_ROWS):
        recomputed = again.slice(offset, BATCH_ROWS)
        for old in stored.slice(offset, BATCH_ROWS):
            new = recomputed[old.name]
            floor = ABSOLUTE_FOR_AMOUNTS if old.name in amounts else ABSOLUTE
            if len(rows := (~_agree(old, new, floor)).arg_true()):
                place = f"row {offset + rows[0] + 1:,}, {old.name}"
                return f"{place}: {old[rows[0]]} is stored, but {new[rows[0]]} is recomputed"
    return None


def _agree(old: pl.Series, new: pl.Series, floor: float) -> pl.Series:
    same = old.eq_missing(new)
    if not old.dtype.is_float():
        return same
    return same | old.is_close(new, rel_tol=RELATIVE, abs_tol=floor).fill_null(False)
