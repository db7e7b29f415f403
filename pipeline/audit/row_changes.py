"""Compares two tables row by row, matched by key, with only a part of them in memory."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import islice
from typing import Any

import polars as pl

from thiele.pipeline.rows import MARK
from thiele.pipeline.store.parquet import StoredTable

PART_ROWS = 750_000
_BEFORE, _AFTER, _COPY, _NEW = "<before>", "<after>", "<copy>", "<new>"
"""Working columns, and the suffix of the second table's columns."""


@dataclass(frozen=True)
class Example:
    row: dict[str, Any]
    """The row's key."""
    change: str
    column: str | None = None
    before: Any = None
    after: Any = None


@dataclass
class RowChanges:
    added: int = 0
    gone: int = 0
    altered: int = 0
    altered_by_column: dict[str, int] = field(default_factory=dict)
    columns_added: list[str] = field(default_factory=list)
    columns_gone: list[str] = field(default_factory=list)
    examples: list[Example] = field(default_factory=list)

    def __bool__(self) -> bool:
        return any(vars(self).values())


@dataclass(frozen=True)
class MovedRow:
    row: dict[str, Any]
    before: float | None
    after: float | None
    change: float


def row_changes(old: StoredTable, new: StoredTable, key: Sequence[str], most: int) -> RowChanges:
    """Without a key a row is known by all its values, so is only ever added or gone."""
    shared = [name for name in old.columns if name in new.columns]
    key = [name for name in key if name in shared] or shared
    values = [name for name in shared if name not in key and not name.startswith(MARK)]
    changes = RowChanges(
        columns_added=[name for name in new.columns if name not in shared and name[0] != MARK],
        columns_gone=[name for name in old.columns if name not in shared and name[0] != MARK],
    )
    by_column: Counter[str] = Counter()
    examples: dict[str, list[Example]] = {"altered": [], "added": [], "gone": []}
    in_both = pl.col(_BEFORE).is_not_null() & pl.col(_AFTER).is_not_null()
    differs = {name: in_both & pl.col(name).ne_missing(pl.col(name + _NEW)) for name in values}
    for part in _matched(old, new, key, values):
        added = part.select(key).filter(part[_BEFORE].is_null())
        gone = part.select(key).filter(part[_AFTER].is_null())
        altered = part.filter(pl.any_horizontal(False, *differs.values()))
        changes.added += added.height
        changes.gone += gone.height
        changes.altered += altered.height
        by_column.update({name: altered.select(d.sum()).item() for name, d in differs.items()})
        for change, rows in (("added", added), ("gone", gone)):
            examples[change] += [Example(row, change) for row in rows.head(most).to_dicts()]
        examples["altered"] += islice(_altered_cells(altered, key, values), most)
    changes.altered_by_column = dict(+by_column)
    changes.examples = [example for found in examples.values() for example in found[:most]]
    return changes


def largest_movements(
    old: StoredTable, new: StoredTable, key: Sequence[str], column: str, most: int
) -> list[MovedRow]:
    """A row that is added or gone moves by its whole value."""
    change = pl.col(column + _NEW).fill_null(0) - pl.col(column).fill_null(0)
    order, falling = [change.abs(), *key], [True] + [False] * len(key)
    largest = pl.concat(
        part.filter(change != 0).bottom_k(most, by=order, reverse=falling)
        for part in _matched(old, new, key, [column])
    )
    rows = largest.sort(order, descending=falling).head(most)
    return [
        MovedRow(*row)
        for row in rows.select(pl.struct(key), column, column + _NEW, change.alias(_NEW)).rows()
    ]


def _altered_cells(rows: pl.DataFrame, key: Sequence[str], values: list[str]) -> Iterator[Example]:
    for row in rows.iter_rows(named=True):
        for name in values:
            if row[name] != row[name + _NEW]:
                yield Example(
                    {k: row[k] for k in key}, "altered", name, row[name], row[name + _NEW]
                )


def _matched(
    old: StoredTable, new: StoredTable, key: Sequence[str], values: list[str]
) -> Iterator[pl.DataFrame]:
    """The full join, in parts. A key's hash decides its part, so both tables agree on it."""
    parts = max(old.rows, new.rows) // PART_ROWS + 1
    old_types, new_types = old.scan().collect_schema(), new.scan().collect_schema()
    columns = [
        pl.col(name) if old_types[name] == new_types[name] else pl.col(name).cast(pl.String)
        for name in (*key, *values)
    ]
    for part in range(parts):
        here = pl.struct(key).hash() % parts == part
        before, after = (
            _numbered(table.scan().select(columns).filter(here).collect(engine="streaming"), key)
            for table in (old, new)
        )
        yield before.with_columns(pl.lit(True).alias(_BEFORE)).join(
            after.with_columns(pl.lit(True).alias(_AFTER)),
            on=[*key, _COPY],
            how="full",
            suffix=_NEW,
            nulls_equal=True,
            coalesce=True,
            maintain_order="left_right",
        )


def _numbered(rows: pl.DataFrame, key: Sequence[str]) -> pl.DataFrame:
    """Rows that share a key are matched in their order."""
    unique = rows.select(pl.struct(key).hash().n_unique()).item() == rows.height
    number = pl.lit(0, pl.Int64) if unique else pl.int_range(pl.len()).over(key)
    return rows.with_columns(number.alias(_COPY))
