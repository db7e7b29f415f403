"""Which rows `where` keeps, and whether it does what it seems meant to."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import polars as pl

from thiele.pipeline.findings import RUN_FILE, finding
from thiele.pipeline.intake.cells.conventions import Reading
from thiele.pipeline.intake.extracts.wanted import Wanted
from thiele.pipeline.spelling import is_misspelling, spelling, spellings

Kept = Mapping[str, list[object]]
"""By column, the values that `where` keeps, as they are read."""
_MOST_LABELS = 200


class Selection(NamedTuple):
    keep: pl.Series
    labels: dict[str, set[str]]
    """Of each column of text, how its cells are spelt; all that are kept, and some others."""


def select(kept: Kept, readings: Mapping[str, Reading], height: int) -> Selection:
    """A row that cannot be judged stays, so that its fault is reported."""
    keep, labels = pl.repeat(True, height, eager=True), {}
    for name, (cells, faults, _) in readings.items():
        if cells.dtype == pl.String:
            distinct = cells.fill_null("").unique().sort()
            spelt = spellings(distinct)
            matches = spelt.is_in([_spelt(value) for value in kept[name]])
            labels[name] = {*spelt.filter(matches), *spelt.head(_MOST_LABELS)}
            holds = cells.fill_null("").is_in(distinct.filter(matches).implode())
        else:
            cells = cells.fill_null(False) if cells.dtype == pl.Boolean else cells
            holds = cells.is_in(
                pl.Series(kept[name], dtype=cells.dtype).implode(), nulls_equal=True
            )
        keep &= holds if faults is None else holds | faults.is_not_null()
    return Selection(keep, labels)


def where_findings(
    name: str,
    wanted: Wanted,
    kept: Kept,
    labels: Mapping[str, set[str]],
    *,
    rows: int,
    needed: bool,
) -> Iterator[pl.DataFrame]:
    """Once some rows were left out. `rows` are those kept, and `needed` says that some must be."""
    place = f"inputs.{name}.where"
    if not rows:
        reason = "keeps no row. A row is kept if each named column has the value, or one of a list."
        yield finding(RUN_FILE, reason, column=place, severity="error" if needed else "warning")
        return
    for column, seen in labels.items():
        asked = {_spelt(value): value for value in kept[column]}
        others, doubts = seen - asked.keys(), []
        is_code = column in wanted.table.names and wanted.table[column].choices
        for spelt, value in asked.items():
            if any(is_misspelling(spelt, other) for other in others):
                doubts.append(
                    f'leaves out rows that have nearly "{value}". Mend them with "values".'
                )
            elif spelt and spelt not in seen and not is_code:
                doubts.append(f'no row has "{value}"')
        if "" in others and len(others) > 1:
            way_out = 'To keep them, list "". If it is meant, say in "values" what "" stands for.'
            doubts.append(f"leaves out rows whose cell is empty too. {way_out}")
        for reason in doubts:
            yield finding(RUN_FILE, reason, column=f"{place}.{column}", severity="warning")


def _spelt(value: object) -> str:
    return "" if value is None else spelling(str(value))
