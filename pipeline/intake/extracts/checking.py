"""Reads and validates one chunk of an extract."""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from thiele.pipeline.findings import FILE, LINE, Rule, apply_rules, cell_findings, gathered
from thiele.pipeline.intake.cells.columns import errors_in
from thiele.pipeline.intake.cells.conventions import Reading, Votes
from thiele.pipeline.intake.cells.numbers import CURRENCY
from thiele.pipeline.intake.cells.words import as_text, trimmed
from thiele.pipeline.intake.extracts.chunk import Chunk
from thiele.pipeline.intake.extracts.ends import term_to
from thiele.pipeline.intake.extracts.footers import Footer, split_footer, without_blank_rows
from thiele.pipeline.intake.extracts.headers import Matched
from thiele.pipeline.intake.extracts.reading import Reader, Styles
from thiele.pipeline.rows import InputKind
from thiele.schemas.intake.input_source import InputSource

Hashes = NDArray[np.uint64]
StageRules = Callable[[pl.DataFrame], Iterable[Rule]]


class Repeats(NamedTuple):
    """The hashes of the keys that more than one row has."""

    hashes: pl.Series
    seed: int = 0


class LeftOut(NamedTuple):
    """The rows that `where` does not keep."""

    rows: pl.DataFrame
    """As far as they could be read."""
    unread: set[str]
    votes: dict[str, Votes]
    labels: dict[str, set[str]]


class Checked(NamedTuple):
    good: pl.DataFrame
    """With FILE and LINE."""
    bad: pl.DataFrame
    """As far as they could be read."""
    bad_as_written: pl.DataFrame
    findings: pl.DataFrame
    votes: dict[str, Votes]
    unread: set[str]
    """The columns that have a faulty cell."""
    hashes: Hashes
    repeated_keys: pl.DataFrame
    footer: Footer
    left_out: LeftOut | None
    codes: dict[str, set[str]]
    filled: set[str]
    """The columns that hold a value. One without a header is "column 8"."""
    written_as_text: set[str]
    """The columns that have a cell of text, in which a convention can matter."""


@dataclass(frozen=True)
class Checker:
    """For one file."""

    file: str
    kind: InputKind
    matched: Matched
    reader: Reader
    further: list[str]
    """The columns beyond the table's that any file of the input has."""
    entry_age: pl.Expr
    """For a term that ends at an age."""
    styles: Styles
    rules: list[Rule]
    stage_rules: StageRules
    repeats: Repeats
    corrected: bool = False
    """The styles are no longer the first guess."""

    @property
    def source(self) -> InputSource:
        return self.reader.wanted.source

    def read(self, chunk: Chunk) -> dict[str, Reading]:
        return self.reader.read(chunk, self.styles)

    def check(self, make: Callable[[], Chunk]) -> Checked:
        table, places = self.kind.table, self.matched.places
        whole, footer = split_footer(without_blank_rows(make()), self.reader.wanted, places)
        chunk, left_out = self._selected(whole)
        readings = self.read(chunk)
        rows = self._rows(chunk, readings)
        everywhere = pl.repeat(True, rows.height, eager=True)
        misshapen = ~everywhere if chunk.misshapen is None else chunk.misshapen.is_not_null()
        found, unread = [], dict.fromkeys(self.matched.unusable, everywhere)
        rows = self._with_terms(rows, readings, unread)
        if chunk.misshapen is not None:
            found.append(cell_findings(rows, None, None, chunk.misshapen))
        in_cells = {name: reading.faults for name, reading in readings.items()}
        judged = {*self.reader.kept, *self.reader.wanted.telling_apart}
        for name in sorted(judged & places.keys() - readings.keys()):
            in_cells[name] = errors_in(self.reader.text(chunk, name))
        for name, faults in in_cells.items():
            if faults is not None:
                written = trimmed(_shown(chunk, places[name]))
                found.append(cell_findings(rows, name, written, faults.set(misshapen, None)))
                unread[name] = faults.is_not_null() | unread.get(name, False)
        if chunk.misshapen is not None:
            unread = {name: unread.get(name, misshapen) | misshapen for name in table.names}

        hashes, repeated = self._keys(rows)
        rules = list(self.rules)
        if self.kind.key:
            rules.append(Rule(self.kind.key[0], repeated.to_numpy(), _not_unique(self.kind.key)))
        findings, bad = apply_rules(rows, rules, unread)
        for faulty in unread.values():
            bad |= faulty
        unfit, bad = self._against_stages(rows, bad)
        return Checked(
            good=rows.filter(~bad),
            bad=rows.filter(bad),
            bad_as_written=self._as_written(chunk.filter(bad)),
            findings=gathered([*found, findings, unfit]),
            votes={name: reading.votes for name, reading in readings.items()},
            unread=set(unread),
            hashes=hashes,
            repeated_keys=rows.filter(repeated).select(self.kind.key),
            footer=footer,
            left_out=left_out,
            codes=self._codes(chunk, whole),
            filled=self._filled(chunk),
            written_as_text={name for name in readings if _has_text(whole, places[name])},
        )

    def _selected(self, chunk: Chunk) -> tuple[Chunk, LeftOut | None]:
        """A row whose fields are out of place cannot be judged, and stays."""
        if not self.reader.kept or self.matched.unusable & self.reader.kept.keys():
            return chunk, None
        keep, labels = self.reader.select(chunk, self.styles)
        keep = keep if chunk.misshapen is None else keep | chunk.misshapen.is_not_null()
        others = chunk.filter(~keep)
        readings = self.reader.read(others, self.styles, strictly=False)
        unread = {name for name, reading in readings.items() if reading.faults is not None}
        votes = {
            name: Counter({v: n for v, n in reading.votes.items() if not v.startswith(CURRENCY)})
            for name, reading in readings.items()
        }
        return chunk.filter(keep), LeftOut(self._rows(others, readings), unread, votes, labels)

    def _rows(self, chunk: Chunk, readings: Mapping[str, Reading]) -> pl.DataFrame:
        table, height = self.kind.table, chunk.lines.len()
        columns = {}
        for name in [*table.names, *self.further]:
            if name not in self.matched.places:
                columns[name] = self.reader.default(name, height)
            elif name in table.names:
                columns[name] = readings[name].values
            elif name in readings and self.reader.wanted.telling_apart.get(name):
                columns[name] = readings[name].values.cast(pl.String)
            else:
                columns[name] = self.reader.text(chunk, name)
        columns[FILE] = pl.repeat(self.file, height, eager=True)
        return pl.DataFrame({**columns, LINE: chunk.lines})

    def _with_terms(
        self, rows: pl.DataFrame, readings: dict[str, Reading], unread: dict[str, pl.Series]
    ) -> pl.DataFrame:
        """An end's faults join its reading, and leave its term unread."""
        for end in self.reader.wanted.ends:
            name, term = end.column.name, self.kind.table[end.term]
            if name not in readings:
                unread[term.name] = unread[name]
                continue
            read = readings[name]
            derived = rows.with_columns(read.values).select(term_to(end, term, self.entry_age))
            rows = rows.with_columns(derived[term.name])
            faults = derived["fault"]
            faults = faults if read.faults is None else read.faults.fill_null(faults)
            if faults.count():
                readings[name] = read._replace(faults=faults)
                unread[term.name] = faults.is_not_null() | unread.get(term.name, False)
        return rows

    def _codes(self, kept: Chunk, whole: Chunk) -> dict[str, set[str]]:
        """Of the rows that are kept, and of all that `where` had to judge."""
        codes = self.reader.codes_in(kept, self.matched.places.keys() - self.reader.kept.keys())
        return codes | self.reader.codes_in(whole, self.reader.kept)

    def _filled(self, chunk: Chunk) -> set[str]:
        places, empty = self.matched.places, self.source.empty
        unnamed = {f"column {place + 1}": place for place in self.matched.unnamed}
        cells = {name: chunk.cells.to_series(place) for name, place in (places | unnamed).items()}
        return {name for name, own in cells.items() if _holds_a_value(own, empty)}

    def _keys(self, rows: pl.DataFrame) -> tuple[Hashes, pl.Series]:
        """The hash of each key that is complete, and which rows are known to share theirs."""
        if not self.kind.key:
            return np.empty(0, np.uint64), pl.repeat(False, rows.height, eager=True)
        keys = rows.select(self.kind.key)
        hashes = key_hashes(keys, self.repeats.seed)
        needed = [name for name in self.kind.key if not self.kind.table[name].optional]
        complete = keys.select(pl.all_horizontal(pl.col(needed).is_not_null())).to_series()
        repeated = hashes.is_in(self.repeats.hashes.implode()) & complete
        return hashes.filter(complete).to_numpy(), repeated

    def _against_stages(self, rows: pl.DataFrame, bad: pl.Series) -> tuple[pl.DataFrame, pl.Series]:
        found, unfit = [], [np.empty(0, np.bool_)]
        sound = rows.filter(~bad)
        parts = max(round(sound.height / self.kind.batch_rows), 1)
        for batch in sound.iter_slices(sound.height // parts + 1):
            findings, broken = apply_rules(batch, list(self.stage_rules(batch)))
            found.append(findings)
            unfit.append(broken.to_numpy())
        all_bad = bad.to_numpy().copy()
        all_bad[~all_bad] = np.concatenate(unfit)
        return gathered(found), pl.Series(all_bad)

    def _as_written(self, chunk: Chunk) -> pl.DataFrame:
        height, places = chunk.lines.len(), self.matched.places
        blank = pl.repeat(None, height, dtype=pl.String, eager=True)
        ends = [end.column.name for end in self.reader.wanted.ends]
        names = [*self.kind.table.names, *ends, *self.further]
        cells = {name: _shown(chunk, places[name]) if name in places else blank for name in names}
        return pl.DataFrame({FILE: blank.fill_null(self.file), LINE: chunk.lines, **cells})


def key_hashes(keys: pl.DataFrame, seed: int) -> pl.Series:
    return keys.to_series().hash(seed) if keys.width == 1 else keys.hash_rows(seed)


def _holds_a_value(cells: pl.Series, empty: list[str]) -> bool:
    """The first few cells mostly tell."""
    cells = cells.drop_nulls()
    texts = (trimmed(as_text(part)).drop_nulls() for part in (cells.head(10), cells))
    return any(not text.is_in(empty).all() for text in texts)


def _has_text(chunk: Chunk, place: int) -> bool:
    written, numbers = chunk.column(place)
    return written.dtype == pl.String and written.count() > (
        0 if numbers is None else numbers.count()
    )


def _shown(chunk: Chunk, place: int) -> pl.Series:
    cells = chunk.column(place).written
    return (
        as_text(cells).fill_null(cells.cast(pl.String))
        if cells.dtype.is_float()
        else as_text(cells)
    )


def _not_unique(key: tuple[str, ...]) -> str:
    return "is not unique" + (f" for its {' and '.join(key[1:])}" if key[1:] else "")
