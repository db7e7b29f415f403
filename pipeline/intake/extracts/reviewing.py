"""All that is found about an input once its rows have been read."""

from collections.abc import Collection, Iterator

import polars as pl

from thiele.pipeline.findings import apply_rules, finding, gathered, unused_finding
from thiele.pipeline.intake import limits
from thiele.pipeline.intake.cells.column_doubts import column_findings, idle_date_keys
from thiele.pipeline.intake.cells.columns import AMBIGUOUS
from thiele.pipeline.intake.extracts import controls, unlikely
from thiele.pipeline.intake.extracts.checking import Checker
from thiele.pipeline.intake.extracts.codes import code_findings
from thiele.pipeline.intake.extracts.describing import currency_findings, heading_findings
from thiele.pipeline.intake.extracts.idle_keys import idle_keys
from thiele.pipeline.intake.extracts.labels import spelt_twice
from thiele.pipeline.intake.extracts.opening import Extract
from thiele.pipeline.intake.extracts.selecting import where_findings
from thiele.pipeline.intake.extracts.tally import Tally, placed
from thiele.pipeline.intake.extracts.unread import unread_columns
from thiele.pipeline.intake.extracts.wanted import Wanted
from thiele.pipeline.intake.files.books import doubts
from thiele.pipeline.spelling import folded
from thiele.pipeline.store.parquet import StoredTable
from thiele.schemas.run_file import RunFile
from thiele.schemas.table import SEGMENT

Files = list[tuple[Extract, Checker]]


def most_errors(files: Files) -> int:
    return limits.bad_cells(sum({e.file.path: e.file.size for e, _ in files}.values()))


def warn_of_unlikely(wanted: Wanted, stored: StoredTable, tally: Tally) -> None:
    """One column at a time is in memory."""
    table = wanted.table
    texts = [name for name, dtype in stored.scan().collect_schema().items() if dtype == pl.String]
    labels = {SEGMENT.name, *wanted.group_by} & {*texts} - {"product", "plan", "state"}
    labels -= {name for name in labels if name.endswith("_id")}
    for name in stored.columns:
        check = unlikely.whole_column_check(table[name]) if name in table.names else None
        if check or name in labels:
            values = stored.scan().select(name).collect().to_series()
            as_they_are = [*map(str, wanted.source.values.get(name, {}))]
            found = check(values) if check else spelt_twice(values, as_they_are)
            rules = [r for r in found if values.to_frame().select(r.broken).to_series().any()]
            for part in placed(tally.places, values) if rules else ():
                tally.findings.add(apply_rules(part, rules)[0])


def all_findings(
    name: str, files: Files, tally: Tally, run_file: RunFile, read_elsewhere: Collection[str]
) -> pl.DataFrame:
    first = files[0][1]
    source, on_rows = first.source, tally.findings.all()
    on_rows = on_rows.sort(
        pl.col("file").cast(pl.Enum([checker.file for _, checker in files])),
        "line",
        maintain_order=True,
        nulls_last=True,
    )
    whole = [found for _, checker in files for found in checker.matched.findings]
    if tally.findings.errors > most_errors(files):
        reason = f"reading stopped after {most_errors(files):,} errors"
        return gathered([*whole, on_rows, finding(tally.places[-1][0], reason)])
    unusable = {column for _, checker in files for column in checker.matched.unusable}
    unread = unusable | tally.unread
    checkers = [checker for _, checker in files]
    whole += controls.control_findings(name, checkers, tally, unread)
    whole += controls.copied_files(checkers, tally)
    whole += _lacking_in_some(checkers, tally)
    whole += currency_findings(checkers, tally, run_file.valuation.currency)
    for extract, checker in files:
        whole += heading_findings(extract, checker, tally, run_file.valuation.currency)
        whole += controls.file_findings(checker, tally, unread)
        whole += controls.full_sheet(checker, tally) if extract.heading.line else ()
        whole += _doubted_cells(extract, checker, tally)
        polls = tally.polls.get(checker.file, {})
        whole += column_findings(checker.file, polls, source, extract.day_zero)
    whole += code_findings(first.file, first.kind.table, source, tally.codes)
    if not tally.rows.total():
        whole.append(finding(first.file, "has a header but no rows", severity="warning"))
    elif not unusable:
        whole += _about_keys(name, files, tally, run_file)
    if (
        source.on_bad_rows == "set_aside"
        and not unusable
        and not on_rows["reason"].is_in(AMBIGUOUS).any()
    ):
        if (excess := controls.too_many_set_aside(name, source, tally)) is not None:
            whole.append(excess)
        else:
            on_rows = on_rows.with_columns(pl.col("severity").replace("error", "set_aside"))
    return gathered([*whole, on_rows, *(() if unusable else _unread(files, tally, read_elsewhere))])


def _lacking_in_some(checkers: list[Checker], tally: Tally) -> Iterator[pl.DataFrame]:
    """The parts of one input have the same columns, unless a default says what a part lacks."""
    wanted = checkers[0].reader.wanted
    for column in dict.fromkeys([*wanted.table.names, *wanted.telling_apart]):
        having = next((c.file for c in checkers if column in tally.filled[c.file]), None)
        if having is None or column in wanted.source.defaults:
            continue
        for checker in checkers:
            if column not in checker.matched.places.keys() | checker.matched.unusable:
                reason = (
                    f"is missing here, but is filled in {having}. If these rows have none, set "
                    f'defaults = {{ {column} = "" }}.'
                )
                yield finding(checker.file, reason, column=column, severity="warning")


def _about_keys(name: str, files: Files, tally: Tally, run_file: RunFile) -> Iterator[pl.DataFrame]:
    first = files[0][1]
    wanted, kept = first.reader.wanted, first.reader.kept
    if tally.rows_left_out:
        needed = bool(first.kind.key)
        yield from where_findings(
            name, wanted, kept, tally.labels, rows=tally.rows_kept, needed=needed
        )
    if tally.rows_kept:
        formats = {extract.detected["format"] for extract, _ in files}
        places = [checker.matched.places for _, checker in files]
        for key, why in idle_keys(wanted, formats, places, tally):
            yield from unused_finding(run_file, f"inputs.{name}.{key}", why)
        yield from idle_date_keys(name, tally.polls, wanted.source)


def _unread(files: Files, tally: Tally, read_elsewhere: Collection[str]) -> Iterator[pl.DataFrame]:
    """A column is told of once, at the first file that fills it."""
    told = {*map(folded, read_elsewhere)}
    for _, checker in files:
        wanted, places = checker.reader.wanted, checker.matched.places
        columns = [*places, *(f"column {place + 1}" for place in checker.matched.unnamed)]
        filled = tally.filled[checker.file] - {*wanted.names}
        others = [name for name in columns if name in filled and folded(name) not in told]
        told.update(map(folded, others))
        yield from unread_columns(checker.file, others, wanted, places)


def _doubted_cells(extract: Extract, checker: Checker, tally: Tally) -> Iterator[pl.DataFrame]:
    read = checker.reader.wanted.names
    names: dict[int | None, str | None] = {None: None}
    names |= {place: name for name, place in checker.matched.places.items() if name in read}
    footer = tally.footers.get(checker.file)
    lines = range(extract.heading.last_line + 1, min(footer.lines) if footer else 2**31 - 1)
    left_out = [own.cast(pl.Int64) for file, own in tally.left_out if file == checker.file]
    amounts = [column.name for column in checker.kind.table.additive]
    for found in doubts.warnings(checker.file, extract.doubts, names, lines, amounts):
        if left_out:
            judged = pl.col("column").is_in(list(checker.reader.kept)).fill_null(False)
            found = found.filter(judged | ~pl.col("line").is_in(pl.concat(left_out).implode()))
        yield found
