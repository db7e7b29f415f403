"""Validates an input of rows, and stores it in the run folder.

A pass reads by conventions guessed from the first rows, while it counts the votes of all cells
and hashes all keys. Only if the votes go against the guess, or keys repeat, is there another.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import polars as pl

from thiele.pipeline.findings import FILE, LINE, BadInput, gathered
from thiele.pipeline.intake.extracts import unlikely
from thiele.pipeline.intake.extracts.checking import Checker, Repeats, StageRules
from thiele.pipeline.intake.extracts.describing import detected
from thiele.pipeline.intake.extracts.headers import Matched, match_headers
from thiele.pipeline.intake.extracts.marking import mark, on_marked
from thiele.pipeline.intake.extracts.opening import Extract, open_extract
from thiele.pipeline.intake.extracts.reading import Reader
from thiele.pipeline.intake.extracts.reviewing import (
    Files,
    all_findings,
    most_errors,
    warn_of_unlikely,
)
from thiele.pipeline.intake.extracts.settings import ROWS, Settings, checked_settings
from thiele.pipeline.intake.extracts.styles import reads_alike, styles_for
from thiele.pipeline.intake.extracts.tally import Outcome, Places, Tally
from thiele.pipeline.intake.extracts.units import measure_of
from thiele.pipeline.intake.extracts.wanted import Wanted
from thiele.pipeline.intake.files.packing import unpacked
from thiele.pipeline.intake.receiving import Receiver
from thiele.pipeline.rows import InputKind
from thiele.pipeline.store.layout import RunFolder
from thiele.pipeline.store.parquet import StoredTable, TableWriter
from thiele.pipeline.workers import Progress, no_progress, on_threads
from thiele.schemas.intake.tables import SET_ASIDE
from thiele.schemas.run_file import RunFile
from thiele.schemas.store.manifest import InputRecord
from thiele.schemas.table import Table

SCHEMA_ROWS = 262_144
"""pandera takes some 50 ms a call however few the rows, so it is given this many at a time."""


class Input(NamedTuple):
    record: InputRecord
    findings: pl.DataFrame
    places: Places
    """Of the rows that are stored."""


def load_extract(
    name: str,
    kind: InputKind,
    run_file: RunFile,
    receiver: Receiver,
    stage_rules: StageRules = lambda rows: (),
    group_by: Sequence[str] = (),
    progress: Progress = no_progress,
    read_elsewhere: Sequence[str] = (),
    in_exceptions: Mapping[str, bool] = {},
) -> Input:
    """`read_elsewhere` names further columns that stages read, those left out of this run too."""
    source, folder = run_file.inputs[name], receiver.folder
    wanted = Wanted(kind.table, source, tuple(group_by), in_exceptions)
    marks = kind.marks(run_file)
    files = _open(name, kind, wanted, run_file, receiver, partial(on_marked, marks, stage_rules))
    while True:
        tally = _one_pass(name, files, folder, progress)
        if (wiser := _corrected(files, tally)) is None:
            break
        files = wiser
    warn_of_unlikely(wanted, StoredTable(folder.input(name)), tally)
    mark(folder.input(name), kind, marks, tally)

    def sums(outcome: Outcome) -> dict[str, float]:
        return {c.name: tally.sum(c.name, outcome=outcome) for c in kind.table.additive}

    record = InputRecord(
        files=[checker.file for _, checker in files],
        rows_read=tally.rows.total(),
        rows_valued=tally.rows_kept - tally.bad_rows,
        rows_set_aside=tally.bad_rows,
        rows_left_out=tally.rows_left_out,
        sums_valued=sums("valued"),
        sums_set_aside=sums("set_aside") if tally.bad_rows else {},
        sums_left_out=sums("left_out") if tally.rows_left_out else {},
        detected={checker.file: detected(extract, checker, tally) for extract, checker in files},
    )
    progress(name, record.rows_read, record.rows_read)
    return Input(record, all_findings(name, files, tally, run_file, read_elsewhere), tally.places)


def _open(
    name: str,
    kind: InputKind,
    wanted: Wanted,
    run_file: RunFile,
    receiver: Receiver,
    stage_rules: StageRules,
) -> Files:
    table, source = wanted.typed, wanted.source
    settings = checked_settings(name, wanted)
    extracts, refusals = [], []
    for file in receiver.receive_all(source.paths, f"inputs/{name}"):
        try:
            extracts += [open_extract(part, wanted) for part in unpacked(file)]
        except BadInput as error:
            refusals.append(error.findings)
    if refusals:
        raise BadInput(gathered(refusals))
    matches = [
        match_headers(e.heading.headers, wanted, e.file.name, e.heading.line) for e in extracts
    ]
    present = {column for matched in matches for column in matched.places}
    ends = {end.column.name for end in wanted.ends}
    given = wanted.telling_apart.keys() & source.defaults.keys()
    further = sorted({*present, *given, *wanted.group_by} - {*kind.table.names} - ends)
    rules = list(kind.rules(run_file))
    rules += [unlikely.rounded_ids(key) for key in kind.key[:1] if table[key].dtype == pl.String]
    repeats = Repeats(pl.Series(dtype=pl.UInt64))
    files = []
    for extract, matched in zip(extracts, matches, strict=True):
        checker = Checker(
            extract.file.name,
            kind,
            matched,
            _reader(extract, matched, wanted, settings, run_file),
            further,
            _entry_age(run_file) if source.end_ages else pl.lit(None),
            styles_for(table, source, {}, extract.day_zero),
            rules,
            stage_rules,
            repeats,
        )
        if extract.sample:
            polls = {column: read.votes for column, read in checker.read(extract.sample).items()}
            checker = replace(checker, styles=styles_for(table, source, polls, extract.day_zero))
        files.append((extract, checker))
    return files


def _reader(
    extract: Extract, matched: Matched, wanted: Wanted, settings: Settings, run_file: RunFile
) -> Reader:
    captions = {name: extract.heading.captions[place] for name, place in matched.places.items()}
    measures = {
        column.name: measure_of(column, captions[column.name], wanted, run_file.valuation.currency)
        for column in wanted.typed.columns
        if column.dtype.is_numeric() and column.name in captions
    }
    states = [state for product in run_file.products.values() for state in product.states]
    defined = {"product": [*run_file.products], "plan": [*run_file.plans], "state": states}
    defined = {name: names for name, names in defined.items() if name in wanted.table.names}
    return Reader(wanted, matched.places, captions, measures, *settings, defined)


def _entry_age(run_file: RunFile) -> pl.Expr:
    from thiele.pipeline.life.terms import Terms

    return Terms(run_file).entry_age(0)


def _one_pass(name: str, files: Files, folder: RunFolder, progress: Progress) -> Tally:
    first = files[0][1]
    table, source = first.kind.table, first.source
    tally = Tally(list({*(c.name for c in table.additive), *source.control} - {ROWS}))
    sizes = [extract.rows for extract, _ in files]
    total = None if None in sizes else sum(size or 0 for size in sizes)
    chunks = ((checker, make) for extract, checker in files for make in extract.chunks())
    tolerated = most_errors(files)
    folder.set_aside(name).unlink(missing_ok=True)

    def good_rows(stack: ExitStack) -> Iterator[pl.DataFrame]:
        aside = None
        yield pl.DataFrame(schema={**table.dtypes, **dict.fromkeys(first.further, pl.String)})
        for file, checked in on_threads(lambda job: (job[0].file, job[0].check(job[1])), chunks):
            tally.add(file, checked)
            if checked.bad.height and source.on_bad_rows == "set_aside":
                aside = aside or stack.enter_context(TableWriter(folder.set_aside(name), SET_ASIDE))
                aside.write(checked.bad_as_written.cast({LINE: pl.Int64}))
            yield checked.good.drop(FILE, LINE)
            progress(name, tally.rows.total(), total)
            if tally.findings.errors > tolerated:
                return

    with ExitStack() as stack:
        writer = stack.enter_context(TableWriter(folder.input(name), table))
        rows = _through_schema(good_rows(stack), table)
        for batch in _in_batches(rows, first.kind.batch_rows):
            writer.write(batch)
    return tally


def _through_schema(frames: Iterable[pl.DataFrame], table: Table) -> Iterator[pl.DataFrame]:
    """Faulty rows have been taken out, so a failure here is a fault of Thiele's own."""
    schema = table.input_schema()
    for batch in _in_batches(frames, SCHEMA_ROWS):
        schema.validate(batch.select(table.names))
        yield batch


def _in_batches(frames: Iterable[pl.DataFrame], size: int) -> Iterator[pl.DataFrame]:
    """Of one size, so that the stored bytes do not depend on how the rows arrived."""
    held = None
    for frame in frames:
        held = frame if held is None else held.vstack(frame)
        while held.height >= size:
            yield held.head(size)
            held = held.slice(size)
    if held is not None:
        yield held


def _corrected(files: Files, tally: Tally) -> Files | None:
    """The files for another pass, if this one has shown that it was misled."""
    repeats = files[0][1].repeats
    if tally.hashes_collided():
        repeats = Repeats(repeats.hashes.clear(), repeats.seed + 1)
    else:
        repeats = repeats._replace(
            hashes=pl.concat([repeats.hashes, tally.repeated_hashes()]).unique()
        )
    wiser, misled = [], False
    for extract, checker in files:
        polls = tally.polls.get(checker.file, {})
        styles = styles_for(checker.reader.wanted.typed, checker.source, polls, extract.day_zero)
        alike = all(reads_alike(checker.styles[c], styles[c], polls[c]) for c in polls)
        settled = alike or checker.corrected
        misled |= not settled or repeats.hashes.len() != checker.repeats.hashes.len()
        checker = checker if settled else replace(checker, styles=styles, corrected=True)
        wiser.append((extract, replace(checker, repeats=repeats)))
    return wiser if misled else None
