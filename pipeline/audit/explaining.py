"""Finds a policy or member in a stored run, and asks each stage that valued it for its sheets."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import polars as pl

from thiele.pipeline.assumptions.run_data import Subject
from thiele.pipeline.audit.stored_run import StoredRun
from thiele.pipeline.findings import BadInput, finding
from thiele.pipeline.formulas.sheets import Sheet
from thiele.pipeline.rows import InputKind
from thiele.pipeline.stages import stage_of
from thiele.pipeline.store.parquet import StoredTable
from thiele.schemas.section import nearest_word


def explain(run: StoredRun, identifier: str, stages: Sequence[str] = ()) -> list[Sheet]:
    """The sheets of every row with this id, from the stages named or else from all."""
    sheets = []
    for name in _explaining_stages(run, stages):
        options = run.valuation.run_file.stages[name]
        stage = stage_of(options.kind)
        assert stage.explain
        for source, kind in stage.reads(options).items():
            for subject, suffix in _subjects(
                run, name, source, kind.in_run(run.valuation.run_file), identifier
            ):
                for sheet in stage.explain(subject, options):
                    title = " ".join(dict.fromkeys(filter(None, [name, suffix, sheet.name])))
                    sheets.append(replace(sheet, name=title))
    if not sheets:
        reason = "is the id of no policy or member that was valued"
        reason += f" by {', '.join(stages)}" if stages else ""
        hint = ". An id is text: leading zeros count."
        raise BadInput(finding(f"run {run.manifest.id}", reason + hint, value=identifier))
    return sheets


def _explaining_stages(run: StoredRun, wanted: Sequence[str]) -> list[str]:
    able = [name for name, stage in run.manifest.stages.items() if stage_of(stage.kind).explain]
    if not able:
        raise BadInput(finding(f"run {run.manifest.id}", "has no stage that explains single rows"))
    for name in wanted:
        if name not in able:
            reason = f"is no stage of this run that explains rows. {nearest_word(name, able)}"
            raise BadInput(finding("--stage", reason, value=name))
    return [name for name in able if not wanted or name in wanted]


def _subjects(
    run: StoredRun, stage: str, source: str, kind: InputKind, identifier: str
) -> Iterator[tuple[Subject, str]]:
    """Each row with this id, and the rest of its key where several share the id.

    A main cover comes first.
    """
    if not (kind.key and kind.table.personal) or kind.table[kind.key[0]].dtype != pl.String:
        return
    rows = _rows(run.valuation.input(source), {kind.key[0]: identifier})
    for name in (name for name in kind.key[1:] if kind.table[name].default is not None):
        rows = rows.sort(pl.col(name) != kind.table[name].default, maintain_order=True)
    for frame in rows.iter_slices(1):
        key = frame.select(kind.key).row(0, named=True)
        stored: Mapping[str, Any] = {}
        if source in run.manifest.stages[stage].files:
            if (valued := _rows(run.valuation.output(stage, source), key)).is_empty():
                continue
            stored = valued.row(0, named=True)
        rest = " ".join(str(key[name]) for name in kind.key[1:]) if rows.height > 1 else ""
        yield Subject(run.valuation, stage, frame, stored), rest


def _rows(table: StoredTable, key: Mapping[str, Any]) -> pl.DataFrame:
    matches = [pl.col(name) == pl.lit(value) for name, value in key.items()]
    return table.scan().filter(matches).collect(engine="streaming").rechunk()
