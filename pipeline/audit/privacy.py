"""Which files of a run may be shown to someone who may see neither the data nor the tables."""

from pathlib import PurePosixPath

import polars as pl

from thiele.pipeline.stages import stage_of
from thiele.pipeline.store.layout import RunFolder
from thiele.pipeline.store.parquet import StoredTable
from thiele.schemas.store.manifest import Manifest
from thiele.schemas.table import ROWS, Table

PERSONAL, LICENSED = "personal data", "rates that may be licensed"
TOTALS = "totals"


def declared_tables(manifest: Manifest) -> dict[tuple[str, str], Table]:
    """Each table that the run wrote, by its stage's name and its own."""
    return {
        (name, table): stage_of(record.kind).table(table)
        for name, record in manifest.stages.items()
        for table in record.files
    }


def singles_out(stored: StoredTable, table: Table) -> bool:
    """These are totals, split by the user's own columns so finely that a line is one input row."""
    if stored.path.stem != TOTALS or ROWS.name not in table.names:
        return False
    alone = stored.scan().select((pl.col(ROWS.name) == 1).any())
    return not set(stored.columns) <= set(stored.described(table).names) and bool(
        alone.collect().item()
    )


def public_files(manifest: Manifest) -> set[str]:
    """The files that every redacted copy keeps, whatever they hold."""
    return {
        f"{stage}/{name}.parquet"
        for (stage, name), table in declared_tables(manifest).items()
        if not (table.personal or table.licensed or name == TOTALS)
    }


def confidential_files(folder: RunFolder, manifest: Manifest) -> dict[str, str]:
    """The reason to withhold each file. Only what is known to be harmless is left off this list."""
    reasons: dict[str, str | None] = {}
    for (stage, name), table in declared_tables(manifest).items():
        personal = table.personal or singles_out(StoredTable(folder.output(stage, name)), table)
        reason = PERSONAL if personal else LICENSED if table.licensed else None
        reasons[f"{stage}/{name}.parquet"] = reason
    reasons[folder.report.name] = LICENSED if LICENSED in reasons.values() else None
    found = {name: reasons.get(name, _about_input(name)) for name in manifest.files}
    return {name: reason for name, reason in found.items() if reason}


def _about_input(name: str) -> str:
    match PurePosixPath(name).parts[1:]:
        case ("tables" | "curves", _):
            return LICENSED
        case ("received", *_):
            return "a file as received"
        case ("previous", *_):
            return "part of the previous run"
        case _:
            return "input rows, or findings that quote them"
