"""Adds to a stored input what only all its rows together tell."""

from collections.abc import Iterable
from pathlib import Path

import polars as pl

from thiele.pipeline.findings import Rule, apply_rules
from thiele.pipeline.intake.extracts.checking import StageRules
from thiele.pipeline.intake.extracts.tally import Tally, placed
from thiele.pipeline.rows import InputKind, Marks
from thiele.pipeline.store.parquet import StoredTable, TableWriter


def on_marked(marks: Marks, stage_rules: StageRules, rows: pl.DataFrame) -> Iterable[Rule]:
    """While the file is still read, a stage's rules get the marks of their batch alone."""
    return stage_rules(rows.with_columns(**marks.columns) if marks.columns else rows)


def mark(path: Path, kind: InputKind, marks: Marks, tally: Tally) -> None:
    """Only the columns that the marks need are in memory as a whole."""
    stored = StoredTable(path)
    for rule in marks.warnings:
        both = stored.scan().select(rule.column, _broken=rule.broken).collect()
        start = 0
        for part in placed(tally.places, both[rule.column]) if both["_broken"].any() else ():
            broken = both["_broken"].slice(start, part.height).fill_null(False).to_numpy()
            warning = Rule(rule.column, broken, rule.reason, "warning")
            tally.findings.add(apply_rules(part, [warning])[0])
            start += part.height
    if marks.columns:
        whole, size = stored.scan().select(**marks.columns).collect(), kind.batch_rows
        marked = path.with_suffix(".marked")
        with TableWriter(marked, kind.table) as writer:
            for offset in range(0, max(stored.rows, 1), size):
                writer.write(stored.slice(offset, size).hstack(whole.slice(offset, size)))
        marked.replace(path)
