"""Warns of the columns of a file that hold values and that nothing reads."""

from collections.abc import Collection, Iterator

import polars as pl

from thiele.pipeline.findings import finding
from thiele.pipeline.store.parquet import StoredTable
from thiele.schemas.input_source import InputSource
from thiele.schemas.section import matches_any

_MOST_NAMED = 40


def unread_columns(
    file: str, stored: StoredTable, read: Collection[str], source: InputSource
) -> Iterator[pl.DataFrame]:
    others = [c for c in stored.columns if c not in read and not matches_any(c, source.unused)]
    if not others:
        return
    places = [stored.columns.index(name) for name in others]  # A name may look like a pattern.
    counts = stored.scan().select(pl.nth(places).count()).collect()
    if filled := [column.name for column in counts if column.item()]:
        named = ", ".join(f'"{name}"' for name in filled[:_MOST_NAMED])
        more = f" and {len(filled) - _MOST_NAMED:,} more" if filled[_MOST_NAMED:] else ""
        reason = (
            f"nothing reads the values in {named}{more}. If a figure depends on such a column, "
            'say in "columns" which it is. If none does, list it in "unused".'
        )
        yield finding(file, reason, severity="warning")
