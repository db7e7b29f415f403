"""A stage's tables as far as any reader may see them, with the meaning of each column."""

from collections.abc import Iterator
from dataclasses import dataclass

import polars as pl

from thiele.pipeline.audit.privacy import TOTALS, singles_out
from thiele.pipeline.stages import stage_of
from thiele.pipeline.store.layout import RunFolder
from thiele.pipeline.store.parquet import StoredTable
from thiele.pipeline.totals import sum_by
from thiele.schemas.store.manifest import StageRecord
from thiele.schemas.table import Column, Table


@dataclass(frozen=True)
class Exhibit:
    name: str
    table: Table
    rows: pl.LazyFrame
    height: int

    @property
    def columns(self) -> list[Column]:
        """Those that the user added to the totals have no description."""
        return [
            self.table[name] if name in self.table.names else Column(name, type(dtype), "", "")
            for name, dtype in self.rows.collect_schema().items()
        ]


def exhibits(folder: RunFolder, stage_name: str, record: StageRecord) -> Iterator[Exhibit]:
    """The summary, the totals and then the rest, but no table about single people."""
    stage = stage_of(record.kind)
    for name in dict.fromkeys(["summary", TOTALS, *stage.tables, *record.files]):
        stored = StoredTable(folder.output(stage_name, name))
        if name not in record.files or stage.table(name).personal or not stored.path.is_file():
            continue
        table = stored.described(stage.table(name))
        if singles_out(stored, table):
            added = [column.name for column in table.additive]
            keys = [key for key in table.names if key not in added]
            merged = sum_by(stored.scan().select(table.names).collect(), keys, added)
            yield Exhibit(name, table, merged.lazy(), merged.height)
        else:
            yield Exhibit(name, table, stored.scan(), stored.rows)
