"""Parquet files whose bytes depend on their content alone."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from types import TracebackType
from typing import Any, Self

import polars as pl
import pyarrow.parquet as pq

from thiele.pipeline.store.files import file_record as file_record
from thiele.schemas.store.manifest import FileRecord
from thiele.schemas.table import Table, money, number

_PAGE_ROWS = 65_536


def table_record(path: Path) -> FileRecord:
    return file_record(path).model_copy(update={"rows": pq.read_metadata(path).num_rows})


class TableWriter:
    """Writes each frame as one row group, with the table's descriptions as metadata."""

    def __init__(self, path: Path, table: Table, metadata: Mapping[str, str] | None = None) -> None:
        self._path, self._table = path, table
        described = {c.name: {"description": c.description, "unit": c.unit} for c in table.columns}
        about = {"description": table.description, "columns": json.dumps(described)}
        self._metadata = {f"thiele.{k}": v for k, v in {**about, **(metadata or {})}.items()}
        self._writer: Any = None

    def write(self, frame: pl.DataFrame) -> None:
        arrow = frame.rechunk().to_arrow(compat_level=pl.CompatLevel.oldest())
        if self._writer is None:
            self._path.parent.mkdir(parents=True, exist_ok=True)
            # Dictionaries and statistics cost time on amounts and ids, and gain nothing there.
            labels = [
                name
                for name, dtype in frame.schema.items()
                if not dtype.is_float() and not name.endswith("_id")
            ]
            self._writer = pq.ParquetWriter(
                self._path,
                arrow.schema.with_metadata(self._metadata),
                compression="snappy",
                use_dictionary=labels,
                write_statistics=False,
                write_batch_size=_PAGE_ROWS,
                max_rows_per_page=_PAGE_ROWS,
            )
        if frame.height:
            self._writer.write_table(arrow, row_group_size=frame.height)

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: object, trace: TracebackType | None
    ) -> None:
        if self._writer is None and kind is None:
            self.write(pl.DataFrame(schema=self._table.dtypes))
        if self._writer is not None:
            self._writer.close()


def write_table(
    path: Path, table: Table, frame: pl.DataFrame, metadata: Mapping[str, str] | None = None
) -> None:
    with TableWriter(path, table, metadata) as writer:
        writer.write(frame)


@dataclass(frozen=True)
class StoredTable:
    """A table in a run folder, to be read whole or in parts."""

    path: Path

    @property
    def rows(self) -> int:
        return int(pq.read_metadata(self.path).num_rows)

    @property
    def columns(self) -> list[str]:
        return list(pq.read_schema(self.path).names)

    def described(self, declared: Table) -> Table:
        """With the amounts and counts that its run file added to the `declared` columns."""
        about = json.loads((pq.read_schema(self.path).metadata or {}).get(b"thiele.columns", "{}"))
        more = [
            money(name, column["description"], additive=not name.endswith("_error"))
            for name, column in about.items()
            if name not in declared.names and column["unit"] == "currency"
        ]
        more += [
            number(name, "number", column["description"], additive=True)
            for name, column in about.items()
            if name not in declared.names and column["unit"] == "number"
        ]
        return replace(declared, columns=(*declared.columns, *more))

    def scan(self) -> pl.LazyFrame:
        return pl.scan_parquet(self.path, glob=False, hive_partitioning=False)

    def read(self) -> pl.DataFrame:
        return self.scan().collect()

    def slice(self, offset: int, length: int) -> pl.DataFrame:
        return self.scan().slice(offset, length).collect().rechunk()
