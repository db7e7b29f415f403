"""Validates an input of rows, and stores it in the run folder.

A pass reads by conventions guessed from the first rows, while it counts the votes of all cells
and hashes all keys. Only if the votes go against the guess, or keys repeat, is there another.
"""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import replace
from typing import Any

import polars as pl

from thiele.pipeline.findings import FILE, LINE, BadInput, apply_rules, finding, gathered
from thiele.pipeline.intake import limits
from thiele.pipeline.intake.cells.columns import AMBIGUOUS
from thiele.pipeline.intake.cells.date_doubts import date_findings, idle_date_keys
from thiele.pipeline.intake.extracts import controls, unlikely
from thiele.pipeline.intake.extracts.checking import Checker, Repeats, StageRules
from thiele.pipeline.intake.extracts.headers import Wanted, match_headers
from thiele.pipeline.intake.extracts.opening import Extract, open_extract
from thiele.pipeline.intake.extracts.settings import ROWS, checked_defaults
from thiele.pipeline.intake.extracts.styles import described, reads_alike, styles_for
from thiele.pipeline.intake.extracts.tally import Tally
from thiele.pipeline.intake.extracts.unread import unread_columns
from thiele.pipeline.intake.files.books import doubts
from thiele.pipeline.intake.files.packing import unpacked
from thiele.pipeline.intake.receiving import Receiver
from thiele.pipeline.running.job import Progress, no_progress
from thiele.pipeline.running.stage import InputKind
from thiele.pipeline.running.workers import on_threads
from thiele.pipeline.store.layout import RunFolder
from thiele.pipeline.store.parquet import StoredTable, TableWriter
from thiele.schemas.intake_tables import SET_ASIDE
from thiele.schemas.manifest import InputRecord
from thiele.schemas.run_file import RunFile

Readers = list[tuple[Extract, Checker]]


def load_extract(
    name: str,
    kind: InputKind,
    run_file: RunFile,
    receiver: Receiver,
    stage_rules: StageRules = lambda rows: (),
    group_by: Sequence[str] = (),
    progress: Progress = no_progress,
    read_elsewhere: Sequence[str] = (),
) -> tuple[InputRecord, pl.DataFrame]:
    """`read_elsewhere` names further columns that stages read, those left out of this run too."""
    source, folder = run_file.inputs[name], receiver.folder
    wanted = Wanted(kind.table, source, tuple(group_by))
    readers = _open(name, kind, wanted, run_file, receiver, stage_rules)
    while True:
        tally = _one_pass(name, readers, folder, progress)
        if (wiser := _corrected(readers, tally)) is None:
            break
        readers = wiser
    stored = StoredTable(folder.input(name))
    _warn_of_unlikely(kind, stored, tally)
    unread = unread_columns(readers[0][1].file, stored, {*wanted.names, *read_elsewhere}, source)
    additive = [column.name for column in kind.table.additive]
    record = InputRecord(
        files=[checker.file for _, checker in readers],
        rows_read=tally.rows.total(),
        rows_valued=tally.rows.total() - tally.bad_rows,
        rows_set_aside=tally.bad_rows,
        sums_valued={column: tally.sum(column, good=True) for column in additive},
        sums_set_aside={c: tally.sum(c, good=False) for c in additive if tally.bad_rows},
        detected={checker.file: _detected(extract, checker, tally) for extract, checker in readers},
    )
    progress(name, record.rows_read, record.rows_read)
    return record, gathered([_all_findings(name, readers, tally), *unread])


def _open(
    name: str,
    kind: InputKind,
    wanted: Wanted,
    run_file: RunFile,
    receiver: Receiver,
    stage_rules: StageRules,
) -> Readers:
    table, source = kind.table, wanted.source
    defaults = checked_defaults(name, wanted)
    extracts, refusals = [], []
    for file in receiver.receive_all(source.paths, f"inputs/{name}"):
        try:
            extracts += [open_extract(part, wanted) for part in unpacked(file)]
        except BadInput as error:
            refusals.append(error.findings)
    if refusals:
        raise BadInput(gathered(refusals))
    matches = [match_headers(e.headers, wanted, e.file.name, e.header_line) for e in extracts]
    present = {column for matched in matches for column in matched.places}
    further = sorted({*present, *wanted.group_by} - {*table.names})
    rules = list(kind.rules(run_file))
    rules += [unlikely.rounded_ids(key) for key in kind.key[:1] if table[key].dtype == pl.String]
    repeats = Repeats(pl.Series(dtype=pl.UInt64))
    readers = []
    for extract, matched in zip(extracts, matches, strict=True):
        checker = Checker(
            extract.file.name,
            kind,
            source,
            matched,
            further,
            defaults,
            styles_for(table, source, {}, extract.day_zero),
            rules,
            stage_rules,
            repeats,
        )
        if extract.sample:
            polls = {column: read.votes for column, read in checker.read(extract.sample).items()}
            checker = replace(checker, styles=styles_for(table, source, polls, extract.day_zero))
        readers.append((extract, checker))
    return readers


def _one_pass(name: str, readers: Readers, folder: RunFolder, progress: Progress) -> Tally:
    first = readers[0][1]
    table, source = first.kind.table, first.source
    tally = Tally(list({*(c.name for c in table.additive), *source.control} - {ROWS}))
    sizes = [extract.rows for extract, _ in readers]
    total = None if None in sizes else sum(size or 0 for size in sizes)
    chunks = ((checker, make) for extract, checker in readers for make in extract.chunks())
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
            if tally.findings.errors > limits.BAD_CELLS:
                return

    with ExitStack() as stack:
        writer = stack.enter_context(TableWriter(folder.input(name), table))
        for index, batch in enumerate(_in_batches(good_rows(stack), first.kind.batch_rows)):
            if index == 0:
                # Every row has met the checks that this schema is made of; this holds the types.
                table.schema.validate(batch.head(100).select(table.names))
            writer.write(batch)
    return tally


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


def _corrected(readers: Readers, tally: Tally) -> Readers | None:
    """The readers for another pass, if this one has shown that it was misled."""
    repeats = readers[0][1].repeats
    if tally.hashes_collided():
        repeats = Repeats(repeats.hashes.clear(), repeats.seed + 1)
    else:
        repeats = repeats._replace(
            hashes=pl.concat([repeats.hashes, tally.repeated_hashes()]).unique()
        )
    wiser, misled = [], False
    for extract, checker in readers:
        polls = tally.polls.get(checker.file, {})
        styles = styles_for(checker.kind.table, checker.source, polls, extract.day_zero)
        alike = all(reads_alike(checker.styles[c], styles[c], polls[c]) for c in polls)
        settled = alike or checker.corrected
        misled |= not settled or repeats.hashes.len() != checker.repeats.hashes.len()
        checker = checker if settled else replace(checker, styles=styles, corrected=True)
        wiser.append((extract, replace(checker, repeats=repeats)))
    return wiser if misled else None


def _warn_of_unlikely(kind: InputKind, stored: StoredTable, tally: Tally) -> None:
    """One column at a time is in memory."""
    for column in kind.table.columns:
        if check := unlikely.whole_column_check(column):
            values = stored.scan().select(column.name).collect().to_series()
            whole = values.to_frame()
            rules = [rule for rule in check(values) if whole.select(rule.broken).to_series().any()]
            for part in tally.placed(values) if rules else ():
                tally.findings.add(apply_rules(part, rules)[0])


def _all_findings(name: str, readers: Readers, tally: Tally) -> pl.DataFrame:
    first = readers[0][1]
    source, on_rows = first.source, tally.findings.all()
    on_rows = on_rows.sort(
        pl.col("file").cast(pl.Enum([c.file for _, c in readers])),
        "line",
        maintain_order=True,
        nulls_last=True,
    )
    whole = [found for _, checker in readers for found in checker.matched.findings]
    if tally.findings.errors > limits.BAD_CELLS:
        reason = f"reading stopped after {limits.BAD_CELLS:,} errors"
        return gathered([*whole, on_rows, finding(tally.places[-1][0], reason)])
    unusable = {column for _, checker in readers for column in checker.matched.unusable}
    unread = unusable | tally.unread
    whole += controls.control_findings(name, source, tally, unread)
    for extract, checker in readers:
        whole += controls.file_findings(checker, tally, unread)
        whole += _doubted_cells(extract, checker, tally)
        polls = tally.polls.get(checker.file, {})
        whole += date_findings(checker.file, polls, source, extract.day_zero)
    whole += idle_date_keys(name, tally.polls, source)
    if not tally.rows.total():
        whole.append(finding(first.file, "has a header but no rows", severity="warning"))
    if (
        source.on_bad_rows == "set_aside"
        and not unusable
        and not on_rows["reason"].is_in(AMBIGUOUS).any()
    ):
        if (excess := controls.too_many_set_aside(name, source, tally)) is not None:
            whole.append(excess)
        else:
            on_rows = on_rows.with_columns(pl.col("severity").replace("error", "set_aside"))
    return gathered([*whole, on_rows])


def _doubted_cells(extract: Extract, checker: Checker, tally: Tally) -> Iterator[pl.DataFrame]:
    read = {*checker.kind.table.names, *checker.source.group_by}
    names = {place: name for name, place in checker.matched.places.items() if name in read}
    footer = tally.footers.get(checker.file)
    lines = range((extract.header_line or 0) + 1, min(footer.lines) if footer else 2**31 - 1)
    return doubts.warnings(checker.file, extract.doubts, {None: None, **names}, lines)


def _detected(extract: Extract, checker: Checker, tally: Tally) -> dict[str, Any]:
    places, footer = checker.matched.places, tally.footers.get(checker.file)
    more = {
        "header_line": extract.header_line,
        "footer_lines": footer and footer.lines,
        "columns": {n: extract.headers[p] for n, p in places.items() if extract.headers[p] != n},
        "defaults": [name for name in checker.defaults if name not in places],
        "conventions": dict(described(checker.styles, tally.polls.get(checker.file, {}))),
    }
    return extract.detected | {key: value for key, value in more.items() if value}
