"""Holds what was read against control totals, a totals row, and the share to set aside."""

import math
from collections.abc import Iterator, Sequence

import polars as pl

from thiele.pipeline.findings import RUN_FILE, finding
from thiele.pipeline.intake.extracts.checking import Checker
from thiele.pipeline.intake.extracts.settings import ROWS
from thiele.pipeline.intake.extracts.styles import currencies
from thiele.pipeline.intake.extracts.tally import Tally
from thiele.schemas.intake.input_source import InputSource
from thiele.schemas.table import COUNT

_SHEET_ROWS = (65_536, 1_048_576)


def _agree(reported: float, read: float, slack: float = 0.005) -> bool:
    """To half a cent, and to the rounding of floats."""
    return abs(reported - read) <= slack + 1e-14 * abs(read)


def _figure(value: float) -> str:
    return f"{value:,.2f}".removesuffix(".00")


def control_findings(
    name: str, checkers: Sequence[Checker], tally: Tally, unread: set[str]
) -> Iterator[pl.DataFrame]:
    """Over all rows read, and before any factor, as the source system has them.

    `unread` are columns with a faulty cell, whose sum is thus unknown.
    """
    source = checkers[0].source
    for key, reported in source.control.items():
        sums = (tally.sum(key, file=c.file) / c.reader.factor(key) for c in checkers)
        read = tally.rows.total() if key == ROWS else math.fsum(sums)
        if _agree(reported, read) or (key in unread and source.on_bad_rows == "stop"):
            continue
        reason = f"the source reported {_figure(reported)}, but {_figure(read)} was read"
        reason += ", without the faulty cells" if key in unread | tally.unread_left_out else ""
        yield finding(RUN_FILE, reason, column=f"inputs.{name}.control.{key}")


def file_findings(checker: Checker, tally: Tally, unread: set[str]) -> Iterator[pl.DataFrame]:
    file = checker.file
    for name, votes in tally.polls.get(file, {}).items():
        if len(named := currencies(votes)) > 1:
            reason = f"mixes {' and '.join(named)}, and Thiele converts no currency"
            yield finding(file, reason, column=name)
    if not (footer := tally.footers.get(file)) or not footer.totals.lines.len():
        return
    line, readings = footer.totals.lines.item(), checker.read(footer.totals)
    stated = {
        column.name: total
        for column in checker.kind.table.additive
        if column.name in readings and (total := readings[column.name].values.item()) is not None
    }
    differing = [
        name
        for name, total in stated.items()
        if name not in unread | tally.unread_left_out
        and not _agree(total, tally.sum(name, file=file), 0.5 * abs(checker.reader.factor(name)))
    ]
    if not footer.labelled and (differing or not stated):
        yield finding(file, "is neither a whole row nor the total of the rows above", line=line)
    for name in differing if footer.labelled else ():
        reason = "in the totals row is not the sum of the rows above. Are rows missing?"
        value = _figure(stated[name] / checker.reader.factor(name))
        yield finding(file, reason, line=line, column=name, value=value, severity="warning")


def copied_files(checkers: Sequence[Checker], tally: Tally) -> Iterator[pl.DataFrame]:
    """A file that is there twice, where no id shows it."""
    first: dict[tuple[float, ...], str] = {}
    for checker in checkers:
        file = checker.file
        sums = tuple(tally.sum(name, file=file) for name in tally.summed if name != COUNT.name)
        twin = first.setdefault((tally.rows[file], *sums), file)
        if twin != file and any(sums) and not checker.kind.key:
            reason = f"has as many rows and the same sums as {twin}, and both count. Is it a copy?"
            yield finding(file, reason, severity="warning")


def full_sheet(checker: Checker, tally: Tally) -> Iterator[pl.DataFrame]:
    """A spreadsheet drops the rows that it cannot hold."""
    parts = [lines for file, lines in [*tally.places, *tally.left_out] if file == checker.file]
    last = max((lines[-1] for lines in parts if lines.len()), default=0)
    if last in _SHEET_ROWS and ROWS not in checker.source.control:
        reason = (
            "is the last of the file, and the last that a spreadsheet can hold. If no row is "
            'missing, give their number in "control".'
        )
        yield finding(checker.file, reason, line=last, severity="warning")


def too_many_set_aside(name: str, source: InputSource, tally: Tally) -> pl.DataFrame | None:
    bad, rows = tally.bad_rows, tally.rows_kept
    if bad <= source.max_set_aside * rows * (1 + 1e-12) and (bad < rows or not rows):
        return None
    reason = f"{bad:,} of {rows:,} rows are bad ({bad / rows:.2%}), which is too many to set aside"
    reason += f": the limit is {source.max_set_aside * 100:g} %" if bad < rows else ""
    return finding(RUN_FILE, reason, column=f"inputs.{name}.max_set_aside")
