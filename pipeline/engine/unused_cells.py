"""Warns of cells that no stage uses, and finds the products and plans that no row names."""

from collections.abc import Collection, Iterator, Mapping

import polars as pl

from thiele.pipeline.assumptions.matching import column_in
from thiele.pipeline.engine.declarations import grouped_by, told_apart_by
from thiele.pipeline.engine.stage import stage_in
from thiele.pipeline.engine.valuation import Valuation
from thiele.pipeline.findings import Rule
from thiele.pipeline.rows import InputKind
from thiele.schemas.run_file import RunFile
from thiele.schemas.section import matches_any
from thiele.schemas.table import Column
from thiele.schemas.tracing import peek


def unused_cell_rules(run_file: RunFile, source: str, kind: InputKind) -> Iterator[Rule]:
    """For each column that may be left out, the rows that fill it to no end."""
    by_stage = [
        stage.uses(run_file, options, source)
        for options in run_file.stages.values()
        if source in (stage := stage_in(run_file, options)).reads(options)
    ]
    groups, known = grouped_by(run_file, source), run_file.inputs[source].unused
    named = told_apart_by(run_file, source)
    for column in kind.table.columns if by_stage else ():
        name, needed = column.name, not column.optional and column.default is None
        if needed or name in groups or column_in(named, name) or matches_any(name, known):
            continue
        uses = [use[name] for use in by_stage if name in use]
        if any(use.rows is None for use in uses):
            continue
        used = [use.rows.fill_null(False) for use in uses if use.rows is not None]
        why = uses[0].otherwise if uses else "no stage of this run file uses this column"
        reason = f'reaches no figure, since {why}. If that is meant, list the column in "unused".'
        yield Rule(name, _filled(column) & ~pl.any_horizontal(False, *used), reason, "warning")


def _filled(column: Column) -> pl.Expr:
    """A nil and a "no" are how many systems write an empty cell."""
    value = pl.col(column.name)
    if column.default is not None:
        return value.ne(column.default)
    if column.dtype == pl.Boolean:
        return value
    return value != 0 if column.dtype.is_numeric() else value.is_not_null()


def without_rows(
    valuation: Valuation, kinds: Mapping[str, InputKind], loaded: Collection[str]
) -> Iterator[tuple[str, str]]:
    """The entries that no row leads to, of each section whose inputs are all `loaded`."""
    for section in {section for kind in kinds.values() for section in kind.sections}:
        column = section.removesuffix("s")
        sources = [name for name, kind in kinds.items() if column in kind.table.names]
        if sources and {*sources} <= {*loaded}:
            rows = pl.concat(valuation.input(source).scan().select(column) for source in sources)
            named, entries = (
                {*rows.unique().collect().to_series()},
                getattr(valuation.run_file, section),
            )
            for name in named & entries.keys():
                while (name := peek(entries[name], "like")) and name not in named:
                    named.add(name)
            yield from ((section, name) for name in entries.keys() - named)
