"""A whole run, as a row of steps: load, each stage, the report, and publishing.

What only computing needs is imported only where something is computed.
"""

import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from functools import partial
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import polars as pl

from thiele.pipeline.caching import cached_property
from thiele.pipeline.engine.corrections import CORRECTED
from thiele.pipeline.engine.fingerprint import as_read_by, code_hash, library_versions
from thiele.pipeline.engine.preparing import Prepared, prepare
from thiele.pipeline.engine.request import Request as Request
from thiele.pipeline.engine.reusing import reuse_stage
from thiele.pipeline.findings import RUN_FILE, BadInput, gathered
from thiele.pipeline.store.files import file_record, files_in
from thiele.pipeline.store.layout import RunFolder
from thiele.pipeline.store.store import Store
from thiele.pipeline.store.workspace import Workspace, new_workspace
from thiele.pipeline.workers import Progress, Workers, no_progress, on_threads
from thiele.schemas.intake.tables import FINDINGS
from thiele.schemas.store.manifest import Manifest, StageRecord

if TYPE_CHECKING:
    from thiele.pipeline.engine.valuation import Valuation

# No stage can have these names.
LOAD, REPORT, PUBLISH = "(load)", "(report)", "(publish)"


class Step(NamedTuple):
    name: str
    do: Callable[[], None]


@dataclass(frozen=True)
class Finished:
    folder: RunFolder
    manifest: Manifest
    findings: pl.DataFrame


def run(
    request: Request, workers: Workers = on_threads, progress: Progress = no_progress
) -> Finished:
    with started(request, workers, progress) as running:
        for step in running.steps():
            step.do()
        return running.finished


def check(request: Request, progress: Progress = no_progress) -> Prepared:
    """Validate the run file and all inputs. No row is valued, and the store is only read."""
    with tempfile.TemporaryDirectory(prefix="thiele-") as folder, _naming(request.run_file):
        scratch = RunFolder(Path(folder, "run"))
        return prepare(replace(request, force=True), scratch, progress, thorough=True)


@contextmanager
def started(
    request: Request, workers: Workers = on_threads, progress: Progress = no_progress
) -> Iterator["Running"]:
    with new_workspace(Store(request.store.resolve())) as workspace:
        yield Running(request, workspace, workers, progress)


class Running:
    """A run under way. Its steps are done in turn, and the first can be tried again."""

    prepared: Prepared
    finished: Finished

    def __init__(
        self, request: Request, workspace: Workspace, workers: Workers, progress: Progress
    ) -> None:
        self.request, self.workspace = request, workspace
        self.workers, self.progress = workers, progress
        self.stages: dict[str, StageRecord] = {}

    def steps(self) -> Iterator[Step]:
        yield self._step(LOAD, self._load)
        for name in self.prepared.fingerprints:
            yield self._step(name, partial(self._stage, name))
        if self.request.report:
            yield self._step(REPORT, self._report)
        yield Step(PUBLISH, self._publish)

    def _step(self, name: str, work: Callable[[], None]) -> Step:
        def do() -> None:
            self.progress(name, 0, None)
            try:
                with _naming(self.request.run_file):
                    work()
            except BadInput:
                self.workspace.clear()
                raise

        return Step(name, do)

    def _load(self) -> None:
        self.prepared = prepare(self.request, self.workspace.folder, self.progress)

    def _stage(self, name: str) -> None:
        store, folder = self.workspace.store, self.workspace.folder
        fingerprint = self.prepared.fingerprints[name]
        reused = None if self.request.force else reuse_stage(store, name, fingerprint, folder)
        self.stages[name] = reused or self._computed(name, fingerprint)
        self.workspace.note_finished(name, self.stages[name])

    def _computed(self, name: str, fingerprint: str) -> StageRecord:
        from thiele.pipeline.engine.computing import compute_stage

        whole = self._valuation
        valuation = replace(whole, run_file=as_read_by(whole.run_file, name))
        return compute_stage(
            valuation, name, fingerprint, whole.folder, self.workers, self.progress
        )

    @cached_property
    def _valuation(self) -> "Valuation":
        from thiele.pipeline.engine.valuation import Valuation

        run_file = self.request.narrowed(self.request.parsed(self.prepared.declared))
        return Valuation.of(self.workspace.folder, run_file)

    def _report(self) -> None:
        self.request.write_report(self.workspace.folder, self._manifest)

    def _publish(self) -> None:
        folder, manifest = self.workspace.folder, self._manifest
        if folder.report.exists():
            manifest.files[folder.report.name] = file_record(folder.report)
        folder.manifest.write_text(manifest.model_dump_json(indent=1), encoding="utf-8")
        self.finished = Finished(self.workspace.publish(), manifest, self.prepared.findings)

    def _report_unused_keys(self) -> None:
        prepared, folder = self.prepared, self.workspace.folder
        unused = prepared.unused([key for stage in self.stages.values() for key in stage.keys_read])
        if unused.height:
            from thiele.pipeline.store.parquet import table_record, write_table

            findings = gathered([unused, prepared.findings])
            write_table(folder.findings, FINDINGS, findings)
            written = {
                folder.findings.relative_to(folder.root).as_posix(): table_record(folder.findings)
            }
            self.prepared = replace(prepared, findings=findings, files=prepared.files | written)

    @cached_property
    def _manifest(self) -> Manifest:
        self._report_unused_keys()
        root, prepared = self.workspace.folder.root, self.prepared
        known = dict(prepared.files)
        for name, stage in self.stages.items():
            known |= {f"{name}/{table}.parquet": record for table, record in stage.files.items()}
        return Manifest(
            id=self.workspace.id,
            created=datetime.now(UTC),
            version=version("thiele"),
            corrections=list(CORRECTED),
            code=code_hash(),
            libraries=library_versions(),
            run_file_name=self.request.run_file.name,
            run_file=prepared.resolved,
            overrides=self.request.overrides,
            declaration=prepared.declaration,
            inputs=prepared.inputs,
            previous=prepared.previous,
            detected=prepared.detected,
            stages=self.stages,
            files={
                name: known.get(name) or file_record(root / name) for name in files_in(root, root)
            },
        )


@contextmanager
def _naming(run_file: Path) -> Iterator[None]:
    try:
        yield
    except BadInput as error:
        named = pl.col("file").replace(RUN_FILE, run_file.name)
        raise type(error)(error.findings.with_columns(named)) from None
