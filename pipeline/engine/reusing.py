"""Takes a stage from an earlier run with the same fingerprint, instead of computing it."""

import shutil
import time
from collections.abc import Iterator

import polars as pl

from thiele.pipeline.store.files import copy_checked
from thiele.pipeline.store.layout import RunFolder
from thiele.pipeline.store.store import Store
from thiele.pipeline.store.workspace import workspaces
from thiele.schemas.store.manifest import StageRecord


def reuse_stage(store: Store, name: str, fingerprint: str, target: RunFolder) -> StageRecord | None:
    """The stage's record, if a copy of it whose hashes check is now in `target`."""
    started = time.perf_counter()
    for source, record in _candidates(store, name, fingerprint):
        if record is None or record.fingerprint != fingerprint or "summary" not in record.files:
            continue
        files = {f"{table}.parquet": file for table, file in record.files.items()}
        if copy_checked(source.root / name, target.root / name, files):
            shutil.rmtree(target.root / name, ignore_errors=True)
            continue
        # The figures come from the table that was checked, not from a manifest, which was not.
        summary = pl.read_parquet(target.output(name, "summary").read_bytes()).row(0, named=True)
        headline = {column: summary[column] for column in record.headline if column in summary}
        seconds = time.perf_counter() - started
        return record.model_copy(
            update={"status": "reused", "headline": headline, "seconds": seconds}
        )
    return None


def _candidates(
    store: Store, name: str, fingerprint: str
) -> Iterator[tuple[RunFolder, StageRecord | None]]:
    for workspace in workspaces(store):
        yield workspace.folder, workspace.finished().get(name)
    for run, manifest in store.mentioning(fingerprint):
        yield run, manifest.stages.get(name)
