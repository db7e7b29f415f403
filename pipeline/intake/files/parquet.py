"""A Parquet file from outside, in batches."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq

from thiele.pipeline.intake import limits
from thiele.pipeline.intake.receiving import Received

BATCH_ROWS = 131_072
_BATCH_CELLS = 32 * BATCH_ROWS


@contextmanager
def _opened(file: Received) -> Iterator[Any]:
    try:
        with (
            file.seekable() as stream,
            pq.ParquetFile(stream, buffer_size=limits.MIB, pre_buffer=False) as parquet,
        ):
            yield parquet
    except (pa.ArrowException, OSError, UnicodeError):
        raise file.fault("is a Parquet file that is cut off or damaged") from None


def parquet_shape(file: Received) -> tuple[list[str], int]:
    """The names of the columns that hold plain values, and the number of rows."""
    with _opened(file) as parquet:
        names = [field.name for field in parquet.schema_arrow if not pa.types.is_nested(field.type)]
        if len(names) > limits.COLUMNS:
            raise file.fault(f"has more than the limit of {limits.COLUMNS:,} columns")
        return names, parquet.metadata.num_rows


def parquet_batches(file: Received, names: list[str]) -> Iterator[Any]:
    size = min(BATCH_ROWS, _BATCH_CELLS // max(len(names), 1))
    with _opened(file) as parquet:
        yield from parquet.iter_batches(size, columns=list(dict.fromkeys(names)))


def as_frame(batch: Any) -> pl.DataFrame:
    """With columns named "0", "1", …"""
    return pl.DataFrame({str(index): pl.Series(array) for index, array in enumerate(batch.columns)})
