"""Fills a run folder's inputs: by loading them, or from an earlier run of the very same files."""

import shutil
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import polars as pl

from thiele.pipeline.engine.fingerprint import (
    code_hash,
    fingerprint,
    hash_of,
    library_versions,
    reached,
    stage_order,
)
from thiele.pipeline.engine.previous import doubts_about, keep_previous
from thiele.pipeline.engine.request import FILE_SECTIONS, Request, written_paths
from thiele.pipeline.engine.watching import left_alone
from thiele.pipeline.findings import RUN_FILE, BadInput, finding, gathered
from thiele.pipeline.intake.exceptions import files as exception_files
from thiele.pipeline.intake.receiving import NotArrived, Receiver
from thiele.pipeline.intake.run_file import read_toml
from thiele.pipeline.store.files import copy_checked, file_record, files_in
from thiele.pipeline.store.layout import RunFolder
from thiele.pipeline.store.store import Store
from thiele.pipeline.workers import Progress
from thiele.schemas.intake.tables import FINDINGS
from thiele.schemas.run_file import PREVIOUS
from thiele.schemas.store.manifest import FileRecord, InputRecord, Manifest, PreviousRecord
from thiele.schemas.usage import Usage


@dataclass(frozen=True)
class Prepared:
    declared: dict[str, Any]
    """The run file with its overrides and the rows of its exceptions, not yet parsed."""
    declaration: str
    resolved: dict[str, Any]
    inputs: dict[str, InputRecord]
    previous: PreviousRecord | None
    findings: pl.DataFrame
    fingerprints: dict[str, str]
    """By stage, in the order in which to compute them."""
    files: dict[str, FileRecord]
    """Those that are hashed already."""
    detected: dict[str, Any]
    unused: Callable[[Collection[str]], pl.DataFrame] = lambda read: gathered([])
    """From the keys that the stages read, the warnings on the rest, where `findings` lacks them."""


def prepare(
    request: Request, folder: RunFolder, progress: Progress, *, thorough: bool = False
) -> Prepared:
    """With `thorough`, all is tried that can be without valuing a row."""
    written = read_toml(request.run_file)
    declared = request.declared(written)
    declaration = hash_of([repr(declared), sorted(request.only), code_hash(), library_versions()])
    sources = written_paths(declared)
    with left_alone(request.run_file.parent, sources, folder.root, request.settling):
        earlier = (
            None if request.force else next(Store(request.store).mentioning(declaration), None)
        )
        prepared = _repeated(request, declared, folder, *earlier) if earlier else None
        if prepared is None:
            shutil.rmtree(folder.root, ignore_errors=True)
            prepared = _loaded(request, declared, declaration, folder, progress, thorough)
    if repr(read_toml(folder.received / request.run_file.name)) != repr(written):
        raise NotArrived(finding(RUN_FILE, "changed while it was being read"))
    return prepared


def _loaded(
    request: Request,
    declared: dict[str, Any],
    declaration: str,
    folder: RunFolder,
    progress: Progress,
    thorough: bool,
) -> Prepared:
    from thiele.pipeline.arrays import start_compiler
    from thiele.pipeline.engine.checking import stage_faults
    from thiele.pipeline.engine.loading import load
    from thiele.pipeline.engine.unused_keys import unused_keys
    from thiele.pipeline.store.parquet import table_record, write_table
    from thiele.schemas.tracing import traced

    receiver = Receiver(request.run_file.parent, folder)
    declared, warnings = exception_files.with_files_read(declared, receiver)
    whole, usage = request.parsed(declared), Usage()
    run_file = request.narrowed(whole)
    start_compiler()
    order, resolved = stage_order(run_file), run_file.model_dump(mode="json")
    previous, faults = None, gathered([])
    if any(("inputs", PREVIOUS) in reached(run_file, name) for name in order):
        try:
            previous = _previous(request, resolved, folder)
        except BadInput as error:
            faults = error.findings
    try:
        loaded = load(
            request.run_file,
            traced(run_file, usage),
            folder,
            progress,
            whole=whole,
            thorough=thorough,
            unread=request.usual_inputs() if thorough else {},
            warnings=warnings,
        )
    except BadInput as error:
        raise (BadInput(gathered([error.findings, faults])) if faults.height else error) from None
    if not faults.height:
        faults = stage_faults(replace(loaded.valuation, run_file=run_file), rehearse=thorough)
    if faults.height:
        raise BadInput(gathered([loaded.findings, faults]))

    def unused(read: Collection[str]) -> pl.DataFrame:
        """Intake also reads what stages will, but only its keys for files reach a figure there."""
        for_files = {key for key in usage.keys if key.partition(".")[0] in FILE_SECTIONS}
        read = {*read, *(key for key in for_files if not key.endswith(".group_by"))}
        found = gathered(unused_keys(whole, declared, order, read, loaded.idle))
        return found.with_columns(pl.col("file").replace(RUN_FILE, request.run_file.name))

    findings, files, contents = loaded.findings, dict(loaded.files), dict(loaded.contents)
    if previous:
        contents["inputs", PREVIOUS] = previous.content
        doubts = doubts_about(folder.previous.read_manifest())
        findings = gathered([findings, doubts.with_columns(file=pl.lit(request.run_file.name))])
        write_table(folder.findings, FINDINGS, findings)
        files[folder.findings] = table_record(folder.findings)
    return Prepared(
        declared,
        declaration,
        resolved,
        loaded.inputs,
        previous,
        findings,
        {name: fingerprint(run_file, name, contents) for name in order},
        {path.relative_to(folder.root).as_posix(): record for path, record in files.items()},
        loaded.detected,
        unused,
    )


def _repeated(
    request: Request, declared: dict[str, Any], folder: RunFolder, run: RunFolder, earlier: Manifest
) -> Prepared | None:
    """Where the same code read the same bytes in the same way before, its result stands.

    This imports no stage and validates nothing, which is what makes such a rerun quick.
    """
    try:
        receiver = Receiver(request.run_file.parent, folder)
        receiver.receive(request.run_file.name, "")
        for paths, under in _sources(earlier):
            receiver.receive_all(paths, under)
        for entry in exception_files.file_entries(declared):
            exception_files.receive(entry["path"], receiver)
        previous = earlier.previous and _previous(request, earlier.run_file, folder)
    except BadInput:
        return None

    def recorded(part: str) -> dict[str, FileRecord]:
        return {name: file for name, file in earlier.files.items() if name.startswith(part)}

    received = {
        name: file_record(folder.root / name) for name in files_in(folder.received, folder.root)
    }
    if received != recorded("inputs/received/") or previous != earlier.previous:
        return None
    others = received.keys() | recorded("inputs/previous/").keys()
    validated = {name: file for name, file in recorded("inputs/").items() if name not in others}
    if copy_checked(run.root, folder.root, validated):
        return None
    return Prepared(
        declared | {"bases": earlier.run_file["bases"]},
        earlier.declaration,
        earlier.run_file,
        earlier.inputs,
        previous,
        pl.read_parquet(folder.findings, glob=False, hive_partitioning=False),
        {name: stage.fingerprint for name, stage in earlier.stages.items()},
        received | validated,
        earlier.detected,
    )


def _sources(manifest: Manifest) -> Iterator[tuple[list[str], str]]:
    """The paths of each source that a run read, and where under `received` they were kept."""
    for section in FILE_SECTIONS:
        for name, source in manifest.run_file[section].items():
            if source["path"] and (section != "inputs" or name in manifest.inputs):
                path = source["path"]
                paths = path.values() if isinstance(path, dict) else path
                yield (
                    [path] if isinstance(path, str) else list(dict.fromkeys(paths)),
                    f"{section}/{name}",
                )


def _previous(request: Request, run_file: Mapping[str, Any], folder: RunFolder) -> PreviousRecord:
    return keep_previous(run_file, request.run_file.parent, Store(request.store), folder)
