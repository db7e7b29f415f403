"""Reads and validates one chunk of an extract."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from thiele.pipeline.findings import FILE, LINE, Rule, apply_rules, cell_findings, gathered
from thiele.pipeline.intake.cells.columns import Cells, Style, read_column, translated
from thiele.pipeline.intake.cells.conventions import Reading, Votes
from thiele.pipeline.intake.cells.words import as_text, trimmed
from thiele.pipeline.intake.extracts.footers import Footer, split_footer, without_blank_rows
from thiele.pipeline.intake.extracts.headers import Matched
from thiele.pipeline.intake.extracts.opening import Chunk
from thiele.pipeline.running.stage import InputKind
from thiele.schemas.input_source import InputSource

Hashes = NDArray[np.uint64]
StageRules = Callable[[pl.DataFrame], Iterable[Rule]]


class Repeats(NamedTuple):
    """The hashes of the keys that more than one row has."""

    hashes: pl.Series
    seed: int = 0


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


@dataclass(frozen=True)
class Checker:
    """For one file."""

    file: str
    kind: InputKind
    source: InputSource
    matched: Matched
    further: list[str]
    """The columns beyond the table's that any file of the input has."""
    defaults: Mapping[str, object]
    styles: Mapping[str, Style]
    rules: list[Rule]
    stage_rules: StageRules
    repeats: Repeats
    corrected: bool = False
    """The styles are no longer the first guess."""

    def read(self, chunk: Chunk) -> dict[str, Reading]:
        """The table's columns that the file has."""
        return {
            column.name: read_column(
                column, self._cells(chunk, column.name), self.styles[column.name]
            )
            for column in self.kind.table.columns
            if column.name in self.matched.places
        }

    def check(self, make: Callable[[], Chunk]) -> Checked:
        table, places = self.kind.table, self.matched.places
        chunk, footer = split_footer(without_blank_rows(make()), table, places)
        readings = self.read(chunk)
        rows = self._rows(chunk, readings)
        everywhere = pl.repeat(True, rows.height, eager=True)
        misshapen = ~everywhere if chunk.misshapen is None else chunk.misshapen.is_not_null()
        found, unread = [], dict.fromkeys(self.matched.unusable, everywhere)
        if chunk.misshapen is not None:
            found.append(cell_findings(rows, None, None, chunk.misshapen))
        for name, (_, faults, _) in readings.items():
            if faults is not None:
                written = trimmed(_shown(chunk, places[name]))
                found.append(cell_findings(rows, name, written, faults.set(misshapen, None)))
                unread[name] = faults.is_not_null()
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
        )

    def _cells(self, chunk: Chunk, name: str) -> Cells:
        cells = chunk.column(self.matched.places[name])
        return translated(cells, self.source.values.get(name, {}), self.source.empty)

    def _rows(self, chunk: Chunk, readings: Mapping[str, Reading]) -> pl.DataFrame:
        table, height = self.kind.table, chunk.lines.len()
        columns = {}
        for name in [*table.names, *self.further]:
            if name in readings:
                columns[name] = readings[name].values
            elif name in self.matched.places:
                columns[name] = trimmed(as_text(self._cells(chunk, name).written))
            else:
                dtype = table.dtypes.get(name, pl.String())
                value = self.defaults.get(
                    name, table[name].default if name in table.names else None
                )
                columns[name] = pl.Series([value], dtype=dtype).new_from_index(0, height)
        columns[FILE] = pl.repeat(self.file, height, eager=True)
        return pl.DataFrame({**columns, LINE: chunk.lines})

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
        names = [*self.kind.table.names, *self.further]
        cells = {name: _shown(chunk, places[name]) if name in places else blank for name in names}
        return pl.DataFrame({FILE: blank.fill_null(self.file), LINE: chunk.lines, **cells})


def key_hashes(keys: pl.DataFrame, seed: int) -> pl.Series:
    return keys.to_series().hash(seed) if keys.width == 1 else keys.hash_rows(seed)


def _shown(chunk: Chunk, place: int) -> pl.Series:
    cells = chunk.column(place).written
    return (
        as_text(cells).fill_null(cells.cast(pl.String))
        if cells.dtype.is_float()
        else as_text(cells)
    )


def _not_unique(key: tuple[str, ...]) -> str:
    return "is not unique" + (f" for its {' and '.join(key[1:])}" if key[1:] else "")
