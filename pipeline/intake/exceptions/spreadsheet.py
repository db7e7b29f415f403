"""Reads a spreadsheet with a row for each exception, into what the run file would say."""

import re
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field
from decimal import Decimal
from typing import Any

import polars as pl

from thiele.pipeline.findings import BadInput, Severity, finding, gathered, has_errors
from thiele.pipeline.intake import limits
from thiele.pipeline.intake.cells import numbers
from thiele.pipeline.intake.cells.column_doubts import column_findings
from thiele.pipeline.intake.cells.columns import WrittenColumn, errors_in, read_column
from thiele.pipeline.intake.cells.conventions import Reading
from thiele.pipeline.intake.cells.words import as_text, trimmed
from thiele.pipeline.intake.exceptions.headers import WHERE, Key, key_named, why_unknown, written
from thiele.pipeline.intake.exceptions.nesting import Unclear, nested
from thiele.pipeline.intake.extracts.chunk import Chunk
from thiele.pipeline.intake.extracts.footers import is_note, without_blank_rows
from thiele.pipeline.intake.extracts.opening import Extract, open_extract
from thiele.pipeline.intake.extracts.styles import Polls, styles_for
from thiele.pipeline.intake.extracts.wanted import Wanted
from thiele.pipeline.intake.files.books import doubts
from thiele.pipeline.intake.qualifiers import qualifiers_of
from thiele.pipeline.intake.receiving import Received
from thiele.pipeline.spelling import folded, spelling
from thiele.schemas.assumptions.bases import ExceptionsFile
from thiele.schemas.intake.input_source import InputSource
from thiele.schemas.section import matches_any
from thiele.schemas.table import Table, day, number

EITHER, EMPTY = "|", "(empty)"
"""In a column of `where`: what stands between the values of a list, and for an empty cell."""
_LIKE_A_DATE = re.compile(r"\d{4}([-./ ]+)\w+\1\d\d?\b|\d\d?[-./ ]+\w+[-./ ]+\d{4}\b")
_AMOUNTS = ("acquisition", "per_policy", "per_claim")


class _KeysOfExceptions(Wanted):
    def name_of(self, header: str) -> str | None:
        mapped = {folded(str(own)): name for name, own in self.source.columns.items()}
        key = key_named(mapped.get(folded(header), header))
        return written(key) if key else None


def read_exceptions(
    file: Received, layout: ExceptionsFile, tables: Collection[str]
) -> tuple[dict[int, dict[str, Any]], pl.DataFrame]:
    """Each exception by its line, and the warnings. `tables` are the names under [tables]."""
    source = InputSource(**layout.model_dump())
    extract = open_extract(file, _KeysOfExceptions(Table("Exceptions", ()), source))
    sheet = _Sheet(extract, source, _all_rows(extract), tables)
    exceptions = dict(sheet.exceptions())
    if has_errors(found := gathered(sheet.findings)):
        raise BadInput(found)
    if not exceptions:
        raise file.fault("has a header but no exception")
    return exceptions, found


def _all_rows(extract: Extract) -> list[Chunk]:
    chunks, rows = [], 0
    for make in extract.chunks():
        chunks.append(without_blank_rows(make()))
        if (rows := rows + chunks[-1].lines.len()) > limits.EXCEPTIONS:
            raise extract.file.fault(f"has more than the limit of {limits.EXCEPTIONS:,} rows")
    return chunks


@dataclass
class _Sheet:
    extract: Extract
    source: InputSource
    chunks: list[Chunk]
    tables: Collection[str]
    findings: list[pl.DataFrame] = field(default_factory=list)

    def report(
        self,
        line: int | None,
        column: str | None,
        reason: str,
        value: str | None = None,
        severity: Severity = "error",
    ) -> None:
        name = self.extract.file.name
        found = finding(name, reason, line=line, column=column, value=value, severity=severity)
        self.findings.append(found)

    def exceptions(self) -> Iterator[tuple[int, dict[str, Any]]]:
        self._drop_notes_and_misshapen_rows()
        keys = self._keys()
        figures = self._figures({at: key for at, key in keys.items() if key[0] != WHERE})
        cells = {
            key: self._labels(at, key) if key[0] == WHERE else figures[at]
            for at, key in keys.items()
        }
        self._doubt_cells(keys)
        if has_errors(gathered(self.findings)):
            return
        for row, line in enumerate(self.lines):
            try:
                given = {key: own[row] for key, own in cells.items() if own[row] is not None}
                exception = nested(given)
            except Unclear as fault:
                self.report(line, *fault.args)
                continue
            if WHERE in exception:
                yield line, exception
            elif exception:
                reason = (
                    f'fills no column "{WHERE}.…". What holds for all rows belongs in the basis'
                )
                self.report(line, None, reason)

    @property
    def lines(self) -> list[int]:
        return [line for chunk in self.chunks for line in chunk.lines]

    def _texts(self, place: int) -> pl.Series:
        cells = (trimmed(as_text(chunk.cells.to_series(place))) for chunk in self.chunks)
        return pl.concat([pl.Series(dtype=pl.String), *cells])

    def _drop_notes_and_misshapen_rows(self) -> None:
        """A note below the rows is words in the first cell, and nothing beside them."""
        if self.chunks:
            last = self.chunks[-1]
            rows = pl.DataFrame([trimmed(as_text(cells)) for cells in last.cells]).rows()
            while len(rows) > 1 and is_note(rows[-1][0] or "") and not any(rows[-1][1:]):
                rows.pop()
            self.chunks[-1] = last.filter(pl.int_range(last.lines.len(), eager=True) < len(rows))
        for position, chunk in enumerate(self.chunks):
            if chunk.misshapen is not None:
                for line, reason in zip(chunk.lines, chunk.misshapen, strict=True):
                    if reason:
                        self.report(line, None, reason)
                self.chunks[position] = chunk.filter(chunk.misshapen.is_null())

    def _keys(self) -> dict[int, Key]:
        """Of the columns that are read, by their position."""
        heading, keys = self.extract.heading, dict[int, Key]()
        names = dict(enumerate(heading.headers))
        for name, own in self.source.columns.items():
            places = [
                place
                for place, header in enumerate(heading.headers)
                if own == place + 1 or folded(header) == folded(str(own))
            ]
            names |= dict.fromkeys(places, name)
            if not places:
                self.report(heading.line, name, f'the file has no column "{own}"')
        for place, name in names.items():
            if name and matches_any(heading.headers[place], self.source.unused):
                continue
            if key := key_named(name):
                if folded(written(key)) in map(folded, map(written, keys.values())):
                    self.report(heading.line, name, "heads two columns")
                keys[place] = key
            elif self._texts(place).count():
                if name:
                    self.report(heading.line, name, why_unknown(name))
                else:
                    reason = "has values but no header, and is not read"
                    self.report(heading.line, f"column {place + 1}", reason, severity="warning")
        return keys

    def _labels(self, place: int, key: Key) -> list[Any]:
        texts = self._texts(place)
        self._report_faults(key, texts, errors_in(texts))
        cells = [[*filter(None, map(str.strip, (text or "").split(EITHER)))] for text in texts]
        labels = {part for parts in cells for part in parts}
        meant = {label: "" for label in labels if label.lower() == EMPTY}
        days = self._days(key, sorted(labels - meant.keys()))
        for line, parts in zip(self.lines, cells, strict=True):
            for part in (part for part in parts if part in days and not days[part]):
                self.report(line, written(key), "is no clear date. Write it as 2025-12-31.", part)
        cells = [[days.get(part) or meant.get(part, part) for part in parts] for parts in cells]
        return [parts if parts[1:] else parts[0] if parts else None for parts in cells]

    def _days(self, key: Key, labels: list[str]) -> dict[str, str | None]:
        """Of a column of dates, each as the run file writes it. None cannot be read."""
        is_named = folded(str(key[-1])).endswith(("date", "datum"))
        if not labels or not (is_named or all(map(_LIKE_A_DATE.match, labels))):
            return {}
        column, cells = day("day", "", optional=True), WrittenColumn(pl.Series(labels))

        def reading(polls: Polls) -> Reading:
            styles = styles_for(Table("", (column,)), self.source, polls, self.extract.day_zero)
            return read_column(column, cells, styles[column.name])

        days = reading({column.name: reading({}).votes}).values.cast(pl.String)
        return dict(zip(labels, days, strict=True)) if is_named or days.count() else {}

    def _figures(self, keys: Mapping[int, Key]) -> dict[int, list[Any]]:
        """A cell that is no number stays text, which the run file's rules then judge."""
        if not self.chunks:
            return {place: [] for place in keys}
        columns = {
            place: number(written(key), "currency" * (key[-1] in _AMOUNTS), "", optional=True)
            for place, key in keys.items()
        }
        table = Table("", tuple(columns.values()))

        def readings(polls: Polls) -> dict[int, list[Reading]]:
            styles = styles_for(table, self.source, polls)
            return {
                at: [read_column(own, chunk.column(at), styles[own.name]) for chunk in self.chunks]
                for at, own in columns.items()
            }

        polls = {
            columns[at].name: sum((part.votes for part in own[1:]), own[0].votes)
            for at, own in readings({}).items()
        }
        self.findings += column_findings(self.extract.file.name, polls, self.source, None)
        return {at: self._values(at, keys[at], own) for at, own in readings(polls).items()}

    def _values(self, place: int, key: Key, readings: list[Reading]) -> list[Any]:
        texts, power = self._texts(place), self._power_of_ten(place, key)
        figures = pl.concat(read.values for read in readings)
        signed = pl.concat(chunk.in_per_cent(place) for chunk in self.chunks)
        faults = pl.concat(
            pl.repeat(None, read.values.len(), dtype=pl.String, eager=True)
            if read.faults is None
            else read.faults
            for read in readings
        )
        is_table = texts.is_in(list(self.tables))
        is_word = (is_table | (faults == numbers.NOT_A_NUMBER)).fill_null(False)
        faults = faults.set(is_word, None).str.replace(r"^is no value\..*", "is no number")
        self._report_faults(key, texts, faults)
        if power and signed.any():
            bare = (~signed.fill_null(False) & (figures != 0)).fill_null(False)
            reason = "has no per cent sign where other cells have, and is in the header's unit too"
            for row in bare.arg_true():
                self.report(self.lines[row], written(key), reason, texts[row], "warning")
        values: list[Any] = []
        for text, figure, word, has_sign in zip(texts, figures, is_word, signed, strict=True):
            if word or figure is None:
                values.append(text and self._table_named(text))
            else:
                scaled = float(Decimal(repr(figure)).scaleb(0 if has_sign else power))
                values.append(int(scaled) if scaled.is_integer() else scaled)
        return values

    def _table_named(self, text: str) -> str:
        """The one table whose name it spells, if there is one."""
        alike = [name for name in self.tables if spelling(name) == spelling(text)]
        return alike[0] if len(alike) == 1 else text

    def _power_of_ten(self, place: int, key: Key) -> int:
        """By which a header such as "lapse (%)" scales its figures."""
        heading = self.extract.heading
        said = qualifiers_of(heading.captions[place])
        is_rate = key[-1] not in _AMOUNTS and all(s.sense == "fraction" for s in said.scales)
        if said.periods - {"year"} or said.scales[1:] or (said.scales and not is_rate):
            reason = "names a unit that is not converted. Give whole amounts and yearly rates."
            self.report(heading.line, heading.captions[place], reason)
        return -said.scales[0].power if said.scales else 0

    def _report_faults(self, key: Key, texts: pl.Series, faults: pl.Series | None) -> None:
        if faults is not None:
            for line, text, fault in zip(self.lines, texts, faults, strict=True):
                if fault:
                    self.report(line, written(key), fault, text)

    def _doubt_cells(self, keys: Mapping[int, Key]) -> None:
        extract, names = self.extract, dict[int | None, str | None]({None: None})
        names |= {place: written(key) for place, key in keys.items()}
        lines = range(extract.heading.last_line + 1, max(self.lines, default=0) + 1)
        self.findings += doubts.warnings(extract.file.name, extract.doubts, names, lines)
        for note in extract.heading.notes:
            if qualifiers_of(note.text).scales:
                reason = 'names a unit, which counts only in a header, as in "lapse (%)"'
                self.report(note.line, None, reason, severity="warning")
