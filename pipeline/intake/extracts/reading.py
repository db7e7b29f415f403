"""Reads the columns of one file: its codes, its units, and the rows that `where` keeps."""

from collections import Counter
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from functools import partial

import polars as pl

from thiele.pipeline.intake.cells import dates, numbers
from thiele.pipeline.intake.cells.columns import (
    Style,
    WrittenColumn,
    errors_in,
    read_column,
    translated,
)
from thiele.pipeline.intake.cells.conventions import Reading
from thiele.pipeline.intake.cells.words import NO_FLAG, as_text, read_choices, trimmed
from thiele.pipeline.intake.extracts import codes
from thiele.pipeline.intake.extracts.chunk import Chunk
from thiele.pipeline.intake.extracts.header_words import date_order_in
from thiele.pipeline.intake.extracts.selecting import Kept, Selection, select
from thiele.pipeline.intake.extracts.units import Measure, scaled, size_votes
from thiele.pipeline.intake.extracts.wanted import Wanted
from thiele.schemas.table import Column

Styles = Mapping[str, Style]
_TRANSLATE = '. The key "values" translates the file\'s own codes.'


@dataclass(frozen=True)
class Reader:
    wanted: Wanted
    places: Mapping[str, int]
    captions: Mapping[str, str]
    measures: Mapping[str, Measure]
    """Of the columns of numbers."""
    defaults: Mapping[str, object]
    kept: Kept
    defined: Mapping[str, Collection[str]]
    """For a column such as `product`, the names that the run file defines."""

    def read(self, chunk: Chunk, styles: Styles, *, strictly: bool = True) -> dict[str, Reading]:
        """The typed columns that the file has. Only `strictly` are they held to their limits."""
        return {
            column.name: self._column(chunk, column if strictly else _unlimited(column), styles)
            for column in self.wanted.typed.columns
            if column.name in self.places
        }

    def factor(self, name: str) -> float:
        return self.measures.get(name, Measure()).factor

    def text(self, chunk: Chunk, name: str) -> pl.Series:
        return trimmed(as_text(self._cells(chunk, name).written))

    def default(self, name: str, height: int) -> pl.Series:
        """In place of a column that the file lacks."""
        table = self.wanted.table
        value = self.defaults.get(name, table[name].default if name in table.names else None)
        value = None if any(end.term == name for end in self.wanted.ends) else value
        dtype = table.dtypes.get(name, pl.String())
        value = value if name in table.names or value is None else str(value)
        return pl.Series([value], dtype=dtype).new_from_index(0, height)

    def select(self, chunk: Chunk, styles: Styles) -> Selection:
        typed, height, readings = self.wanted.typed, chunk.lines.len(), {}
        for name in self.kept:
            column = typed[name] if name in typed.names else None
            if name not in self.places:
                readings[name] = Reading(self.default(name, height), None, Counter())
            elif column and column.dtype != pl.String:
                readings[name] = self._column(chunk, _unlimited(column), styles)
            else:
                text = self.text(chunk, name)
                if column and column.choices:
                    text = read_choices(text, column.choices).values
                readings[name] = Reading(text, errors_in(text), Counter())
        return select(self.kept, readings, height)

    def codes_in(self, chunk: Chunk, names: Collection[str]) -> dict[str, set[str]]:
        """All cells of a column of codes. Of any other, those that `values` translates."""
        found = {}
        for name, place in self.places.items():
            if name not in names:
                continue
            if name in self.defined or (name in self.wanted.table.names and self._is_coded(name)):
                found[name] = {*codes.distinct_cells(chunk.column(place).written)}
            elif declared := self.wanted.source.values.get(name):
                cells = trimmed(as_text(chunk.column(place).written)).fill_null("")
                found[name] = {*cells.filter(cells.is_in([c.strip() for c in declared])).unique()}
        return found

    def _is_coded(self, name: str) -> bool:
        return codes.has_codes(self.wanted.table[name])

    def _cells(self, chunk: Chunk, name: str) -> WrittenColumn:
        table, source, cells = (
            self.wanted.table,
            self.wanted.source,
            chunk.column(self.places[name]),
        )
        meant: Mapping[str, object] = source.values.get(name, {})
        if name in table.names and (name in self.defined or self._is_coded(name)):
            distinct = [c for c in codes.distinct_cells(cells.written) if c not in source.empty]
            meant = codes.meanings(table[name], distinct, meant, self.defined.get(name, ()))
        return translated(cells, meant, source.empty)

    def _column(self, chunk: Chunk, column: Column, styles: Styles) -> Reading:
        name, measure = column.name, self.measures.get(column.name, Measure())
        cells = self._cells(chunk, name)
        if measure.factor == 1:
            read = read_column(column, cells, styles[name])
        else:
            signed = chunk.in_per_cent(self.places[name]) & (column.unit == "rate")
            read = read_column(
                column, cells, styles[name], partial(scaled, column, measure, signed)
            )
            if read.faults is not None:
                limits = [why for _, why in column.limits()] + ["is not a whole number"]
                after = {
                    why: f"{why} once it is multiplied by {measure.factor:.4g}" for why in limits
                }
                read = read._replace(faults=read.faults.replace(after))
            if measure.in_per_cent:
                read = read._replace(votes=read.votes + size_votes(read.values.filter(~signed)))
        if read.faults is not None and codes.has_codes(column):
            ways_out = {why: why + _TRANSLATE for why in (numbers.NOT_A_NUMBER, NO_FLAG)}
            read = read._replace(faults=read.faults.replace(ways_out))
        order = date_order_in(self.captions[name]) if column.dtype == pl.Date else None
        if order and not any(read.votes[own] for own in dates.ORDERS):
            read = read._replace(votes=read.votes + Counter([order]))
        return read


def _unlimited(column: Column) -> Column:
    return replace(column, optional=True, low=None, high=None)
