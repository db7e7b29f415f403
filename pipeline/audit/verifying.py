"""Holds a run folder against its manifest."""

import os
from collections.abc import Iterator
from pathlib import Path

from thiele.pipeline.audit.privacy import public_files
from thiele.pipeline.audit.stored_run import Damaged, StoredRun
from thiele.pipeline.store.files import file_record
from thiele.pipeline.store.layout import RunFolder
from thiele.pipeline.store.parquet import StoredTable
from thiele.pipeline.workers import on_threads
from thiele.schemas.store.redaction import REDACTION


def intact(folder: RunFolder) -> StoredRun:
    """The run, if every file is as the manifest says; otherwise raises `Damaged`."""
    run = StoredRun.open(folder)
    if faults := dict(_file_faults(run)) or dict(_manifest_faults(run)):
        raise Damaged(folder, dict(sorted(faults.items())))
    return run


def _file_faults(run: StoredRun) -> Iterator[tuple[str, str]]:
    # Only files that are found in the folder are opened, whatever paths the manifest names.
    present = {run.name_of(path): path for path in _files_in(run.folder.root)}
    listed = run.manifest.files
    own = {run.folder.manifest.name, *([REDACTION] if run.withheld else [])}
    excused = run.withheld.keys() - public_files(run.manifest) if run.withheld else set()
    yield from ((name, "was added") for name in present.keys() - listed.keys() - own)
    yield from ((name, "was removed") for name in listed.keys() - present.keys() - excused)
    if run.withheld.keys() - listed.keys():
        yield REDACTION, "lists files that the run never had"
    both = sorted(present.keys() & listed.keys())
    for name, digest in zip(both, on_threads(_hash, map(present.__getitem__, both)), strict=True):
        if digest != listed[name].sha256:
            yield name, "was changed" if digest else "cannot be read"


def _manifest_faults(run: StoredRun) -> Iterator[tuple[str, str]]:
    """Where the manifest contradicts itself or the tables. Any other edit shows in the digest."""
    for name, stage in run.manifest.stages.items():
        hashes = {table: run.hash_of(run.folder.output(name, table)) for table in stage.files}
        for table, record in stage.files.items():
            if hashes[table] != record.sha256:
                yield f"{name}/{table}.parquet", "is not the file that its stage wrote"
        summary = run.folder.output(name, "summary")
        if hashes.get("summary") and summary.is_file():
            figures = StoredTable(summary).read().row(0, named=True)
            if not stage.headline.items() <= figures.items():
                yield run.folder.manifest.name, f"quotes figures that {name}/{summary.name} lacks"


def _files_in(root: Path) -> Iterator[Path]:
    for parent, folders, files in os.walk(root):
        yield from (Path(parent, name) for name in files)
        yield from (Path(parent, name) for name in folders if Path(parent, name).is_symlink())


def _hash(path: Path) -> str | None:
    try:
        return file_record(path).sha256 if path.is_file() else None
    except OSError:
        return None
