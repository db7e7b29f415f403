"""Loads all that a run file names into a run folder, and gathers every finding on the way."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

import polars as pl

from thiele.pipeline.engine import declarations
from thiele.pipeline.engine.fingerprint import reached
from thiele.pipeline.engine.stage import stage_in
from thiele.pipeline.engine.unused_cells import unused_cell_rules, without_rows
from thiele.pipeline.engine.unused_keys import unreached_entries
from thiele.pipeline.engine.valuation import Valuation
from thiele.pipeline.findings import (
    RUN_FILE,
    BadInput,
    Rule,
    finding,
    gathered,
    has_errors,
    unused_finding,
)
from thiele.pipeline.intake.exceptions.coverage import Coverage
from thiele.pipeline.intake.extracts.ids import Listed, id_findings
from thiele.pipeline.intake.extracts.streaming import load_extract
from thiele.pipeline.intake.rates.reading import read_curve, read_rates
from thiele.pipeline.intake.receiving import NotArrived, Receiver
from thiele.pipeline.intake.unlikely_keys import unlikely_keys
from thiele.pipeline.rows import InputKind
from thiele.pipeline.store.layout import RunFolder
from thiele.pipeline.store.parquet import StoredTable, file_record, table_record, write_table
from thiele.pipeline.workers import Progress, on_threads
from thiele.schemas.assumptions.bases import Origin
from thiele.schemas.intake.tables import CURVE, FINDINGS, RATES
from thiele.schemas.run_file import RunFile
from thiele.schemas.stage_options import BasisOptions
from thiele.schemas.store.manifest import FileRecord, InputRecord

Key = tuple[str, str]
"""A section of the run file and a name in it."""


@dataclass(frozen=True)
class Loaded:
    valuation: Valuation
    inputs: dict[str, InputRecord]
    findings: pl.DataFrame
    contents: dict[Key, str]
    """The hash of what was read."""
    files: dict[Path, FileRecord]
    """Files of the run folder that are hashed already."""
    detected: dict[str, Any]
    """How each table and curve was read, by its place in the run file."""
    idle: set[Key | Origin]
    """The entries and exceptions that no stage or no row leads to, which the findings tell of."""


@dataclass
class _Notes:
    """Findings from steps that go on although another has failed."""

    on_rows: list[pl.DataFrame] = field(default_factory=list)
    others: list[pl.DataFrame] = field(default_factory=list)
    """These may come up more than once."""
    awaited: list[pl.DataFrame] = field(default_factory=list)

    @contextmanager
    def taking(self) -> Iterator[None]:
        try:
            yield
        except NotArrived as error:
            self.awaited.append(error.findings)
        except BadInput as error:
            self.others.append(error.findings)

    def findings(self, run_file: str) -> pl.DataFrame:
        """Raises where there is an error."""
        once = gathered([*self.awaited, *self.others]).unique(maintain_order=True)
        named = pl.col("file").replace(RUN_FILE, run_file)
        findings = gathered(found.with_columns(named) for found in [once, *self.on_rows])
        if any(map(has_errors, [*self.others, *self.on_rows])):
            raise BadInput(findings)
        if self.awaited:
            raise NotArrived(findings)
        return findings


def load(
    path: Path,
    run_file: RunFile,
    folder: RunFolder,
    progress: Progress,
    *,
    whole: RunFile | None = None,
    thorough: bool = False,
    unread: Mapping[str, InputKind] = {},
    warnings: pl.DataFrame | None = None,
) -> Loaded:
    """`whole` is the run file with any stages that this run leaves out.

    With `thorough`, rows are held against each sensitivity too. The inputs that `unread` names are
    validated even where no stage reads them. `warnings` are those found so far.
    """
    whole = whole or run_file
    receiver, notes = Receiver(path.parent, folder), _Notes()
    receiver.receive(path.name, "")
    notes.others += [] if warnings is None else [warnings]
    notes.others += declarations.run_file_findings(run_file)
    notes.others += unlikely_keys(whole)
    notes.others += declarations.doubts_on_entries(whole)
    notes.others += [
        finding(RUN_FILE, doubt, column=f"stages.{name}", severity="warning")
        for name, options in whole.stages.items()
        for doubt in stage_in(run_file, options).doubts(whole, name, options)
    ]
    stored, detected = _load_rates(run_file, receiver, notes)
    from_files = [*run_file.curves, *(name for name, t in run_file.tables.items() if t.path)]
    valuation = Valuation.of(folder, run_file) if len(stored) == len(from_files) else None

    inputs, listed, last_year = {}, {}, _last_years_exceptions(folder, whole)
    kinds = ({**unread}) | declarations.input_kinds(run_file)
    for name, kind in kinds.items():
        if name in run_file.inputs:
            with notes.taking():
                kind = kind.in_run(whole)
                rules = partial(_stage_rules, valuation, notes, name, thorough)
                group_by = declarations.grouped_by(run_file, name)
                inputs[name], findings, places = load_extract(
                    name,
                    replace(kind, rules=partial(_rules, kind, name, whole)),
                    run_file,
                    receiver,
                    rules,
                    group_by,
                    progress,
                    declarations.grouped_by(whole, name),
                    _told_apart_by(whole, last_year, name),
                )
                notes.on_rows.append(findings)
                stored["inputs", name] = folder.input(name)
                listed[name] = Listed(StoredTable(folder.input(name)), places, not kind.key)
    by_stage = (reached(run_file, stage) for stage in run_file.stages)
    together = ({name for section, name in read if section == "inputs"} for read in by_stage)
    notes.on_rows += id_findings(together, folder, listed)
    for options in run_file.stages.values():
        if valuation and isinstance(options, BasisOptions):
            for name in options.sensitivities:
                with notes.taking():
                    valuation.under(name, options)

    rows = {name: StoredTable(folder.input(name)) for name in inputs}
    coverage = Coverage(whole, declarations.inputs_valued_on(whole), rows)
    notes.on_rows.append(coverage.errors())

    notes.findings(path.name)  # What is unused shows only once all has been read.
    assert valuation is not None
    notes.on_rows.append(coverage.warnings())
    if last_year:
        notes.on_rows.append(replace(last_year, loaded=rows).lost_since(last_year))
    rowless = without_rows(valuation, declarations.input_kinds(whole), inputs)
    idle = dict.fromkeys(rowless, "no row names it")
    idle |= dict.fromkeys(unreached_entries(whole), "no stage uses it")
    for entry, why in sorted(idle.items()):
        notes.others += unused_finding(whole, ".".join(entry), why)
    findings = notes.findings(path.name)
    write_table(folder.findings, FINDINGS, findings)
    files = _hashed(folder, [*stored.values(), folder.findings, *map(folder.set_aside, inputs)])
    contents = {key: files[file].sha256 for key, file in stored.items()}
    return Loaded(valuation, inputs, findings, contents, files, detected, {*idle, *coverage.idle})


def _last_years_exceptions(folder: RunFolder, run_file: RunFile) -> Coverage | None:
    """With last year's rows, where a stage reads the previous run."""
    if not folder.previous.manifest.exists():
        return None
    earlier = Valuation.open(folder.previous.root, run_file.catalogue)
    kept = (name for name in earlier.run_file.inputs if folder.previous.input(name).exists())
    rows = {name: earlier.input(name) for name in kept}
    return Coverage(earlier.run_file, declarations.inputs_valued_on(earlier.run_file), rows)


def _told_apart_by(run_file: RunFile, last_year: Coverage | None, source: str) -> dict[str, bool]:
    earlier = declarations.told_apart_by(last_year.run_file, source) if last_year else {}
    return earlier | declarations.told_apart_by(run_file, source)


def _load_rates(
    run_file: RunFile, receiver: Receiver, notes: _Notes
) -> tuple[dict[Key, Path], dict[str, Any]]:
    folder, uses = receiver.folder, declarations.table_uses(run_file)
    readers = {
        ("tables", name): partial(read_rates, name, source, receiver, uses[name])
        for name, source in run_file.tables.items()
        if source.path
    } | {
        ("curves", name): partial(read_curve, name, source, receiver)
        for name, source in run_file.curves.items()
    }
    stored, detected = {}, {}
    for (section, name), read in readers.items():
        with notes.taking():
            rates, warnings, detected[f"{section}.{name}"] = read()
            notes.others.append(warnings)
            is_table = section == "tables"
            stored[section, name] = folder.table(name) if is_table else folder.curve(name)
            write_table(stored[section, name], RATES if is_table else CURVE, rates)
    return stored, detected


def _rules(kind: InputKind, source: str, whole: RunFile, run_file: RunFile) -> list[Rule]:
    return [*kind.rules(run_file), *unused_cell_rules(whole, source, kind)]


def _stage_rules(
    valuation: Valuation | None, notes: _Notes, source: str, thorough: bool, rows: pl.DataFrame
) -> Iterator[Rule]:
    if valuation is None:
        return
    # A sensitivity can take the chances out of one state past 1.
    thorough |= any(product.transitions for product in valuation.run_file.products.values())
    for options in valuation.run_file.stages.values():
        stage = stage_in(valuation.run_file, options)
        if source in stage.reads(options):
            with notes.taking():
                yield from stage.rules(valuation, options, source, rows)
                for changed, own in islice(valuation.variants(options), 1, None if thorough else 1):
                    rules = stage.rules(changed, own, source, rows)
                    yield from (rule for rule in rules if rule.severity == "error")


def _hashed(folder: RunFolder, tables: list[Path]) -> dict[Path, FileRecord]:
    files = [path for path in [*folder.received.rglob("*"), *tables] if path.is_file()]
    records = on_threads(
        lambda path: (table_record if path in tables else file_record)(path), files
    )
    return dict(zip(files, records, strict=True))
