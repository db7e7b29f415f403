"""A Parquet file from outside, in batches."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO, Any

import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq

from thiele.pipeline.intake import limits
from thiele.pipeline.intake.files.parquet_types import plain_cells
from thiele.pipeline.intake.receiving import Received

BATCH_ROWS = 131_072
NESTED = "(a list or record)"
"""Stands in each cell of a column whose values have parts."""
_SHORT_TEXT = 36
_MEASURED_BYTES = 16 * limits.MIB
"""A larger file may take memory in proportion, and is not read twice to measure it."""


@contextmanager
def _opened(file: Received) -> Iterator[tuple[Any, IO[bytes]]]:
    try:
        with (
            file.seekable() as stream,
            pq.ParquetFile(
                stream, coerce_int96_timestamp_unit="ms", buffer_size=limits.MIB, pre_buffer=False
            ) as parquet,
        ):
            yield parquet, stream
    except (pa.ArrowException, OSError, UnicodeError):
        raise file.fault("is a Parquet file that is cut off or damaged") from None


def _is_nested(field: Any) -> bool:
    return bool(pa.types.is_nested(getattr(field.type, "storage_type", field.type)))


def parquet_shape(file: Received) -> tuple[list[str], int]:
    """The names of the columns, with those of plain values first, and the number of rows."""
    with _opened(file) as (parquet, stream):
        names = [field.name for field in sorted(parquet.schema_arrow, key=_is_nested)]
        if len(names) > limits.COLUMNS:
            raise file.fault(f"has more than the limit of {limits.COLUMNS:,} columns")
        rows = sum(parquet.metadata.row_group(at).num_rows for at in range(parquet.num_row_groups))
        most_rows, most_cells = limits.parquet_rows(file.size), limits.parquet_cells(file.size)
        if rows > most_rows:
            raise _too_large(file, f"{most_rows:,} rows")
        if min(rows, BATCH_ROWS) * len(names) > most_cells:
            raise _too_large(file, f"{most_cells:,} cells in {BATCH_ROWS:,} rows")
        if file.size < _MEASURED_BYTES:
            _refuse_much_text(file, parquet, stream)
        return names, rows


def _too_large(file: Received, most: str) -> Exception:
    reason = f"has more than the limit of {most} for a Parquet file of its size"
    return file.fault(f"{reason}. Leave out the columns that are not needed, or save it as CSV.")


def _refuse_much_text(file: Received, parquet: Any, stream: IO[bytes]) -> None:
    most, total = limits.long_text_bytes(file.size), 0
    plain = {field.name for field in parquet.schema_arrow if not _is_nested(field)}
    for at, leaf in enumerate(parquet.schema):
        if leaf.path in plain and leaf.physical_type.endswith("BYTE_ARRAY"):
            for letters in _long_text(parquet.metadata, stream, at, most):
                if (total := total + letters) > most:
                    raise _too_large(file, f"{most // limits.MIB:,} MiB of long text")


def _long_text(metadata: Any, stream: IO[bytes], column: int, most: int) -> Iterator[int]:
    """The bytes by which cells exceed a short text, found without a copy for each row."""
    leaf = metadata.schema.column(column)
    if leaf.physical_type == "FIXED_LEN_BYTE_ARRAY":
        yield max(leaf.length - _SHORT_TEXT, 0) * metadata.num_rows
        return
    chunks = [metadata.row_group(at).column(column) for at in range(metadata.num_row_groups)]
    largest = max([1, *(chunk.total_uncompressed_size for chunk in chunks)])
    if largest > most + 2 * _SHORT_TEXT * metadata.num_rows:
        yield largest
    # Only some encodings can be read as a dictionary. In the others, one cell may fill its chunk.
    by_prefix = any(name.startswith("DELTA") for chunk in chunks for name in chunk.encodings)
    reader = pq.ParquetFile(
        stream, metadata=metadata, read_dictionary=[] if by_prefix else [column]
    )
    size = min(max(2 * most // largest, 1), BATCH_ROWS) if by_prefix else BATCH_ROWS
    for batch in reader.iter_batches(size, columns=[leaf.path]):
        yield from map(_beyond_short, batch.columns)


def _beyond_short(array: Any) -> int:
    array = getattr(array, "storage", array)
    is_dictionary = pa.types.is_dictionary(array.type)
    cells = array.dictionary if is_dictionary else array
    if pa.types.is_decimal(cells.type):
        return 0
    lengths = pl.Series(cells.cast(pa.large_binary())).bin.size().cast(pl.Int64)
    lengths = lengths.gather(pl.Series(array.indices).cast(pl.UInt32)) if is_dictionary else lengths
    return int((lengths - _SHORT_TEXT).clip(0).sum())


def parquet_batches(file: Received, names: list[str]) -> Iterator[Any]:
    """`names` are those of `parquet_shape`."""
    size = min(BATCH_ROWS, limits.BATCH_CELLS // max(len(names), 1))
    with _opened(file) as (parquet, _):
        plain = [field.name for field in parquet.schema_arrow if not _is_nested(field)]
        in_utc = {leaf.path for leaf in parquet.schema if leaf.physical_type == "INT96"}
        for batch in parquet.iter_batches(size, columns=None if plain == names else plain):
            columns = [
                array.cast(pa.timestamp("ms", "UTC"))
                if name in in_utc and array.type == pa.timestamp("ms")
                else array
                for name, array in zip(plain, batch.columns, strict=False)
            ]
            nested = [pa.repeat(NESTED, batch.num_rows)] * (len(names) - len(plain))
            yield pa.record_batch([*columns, *nested], names=names)


def as_frame(batch: Any) -> pl.DataFrame:
    """With columns named "0", "1", …"""
    return pl.DataFrame({str(at): plain_cells(array) for at, array in enumerate(batch.columns)})
