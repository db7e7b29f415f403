"""A Parquet column of any type as one that cells are read from: text, numbers, flags or dates."""

from typing import Any

import polars as pl
import pyarrow as pa

from thiele.pipeline.intake.cells.times import local_time

_FIRST_DAY, _LAST_DAY = -719_162, 2_932_896
"""The years 1 to 9999, in days from 1970."""
_UNITS_A_DAY = {"s": 86_400, "ms": 86_400 * 10**3, "us": 86_400 * 10**6, "ns": 86_400 * 10**9}


def plain_cells(array: Any) -> pl.Series:
    kind = array.type
    if pa.types.is_dictionary(kind):
        return plain_cells(array.dictionary).gather(pl.Series(array.indices).cast(pl.UInt32))
    if isinstance(kind, pa.BaseExtensionType):
        return _of_extension(array)
    if pa.types.is_timestamp(kind):
        return _of_timestamp(array)
    if pa.types.is_date(kind):
        days = pl.Series(array.cast(pa.date32(), safe=False).view(pa.int32()))
        return days.clip(_FIRST_DAY, _LAST_DAY).cast(pl.Date)
    if pa.types.is_float16(kind):
        shortest = array.to_numpy(zero_copy_only=False).astype(str).astype(float)
        return pl.Series(shortest).set(pl.Series(array.is_null()), None)
    if pa.types.is_decimal(kind) and not pa.types.is_decimal128(kind):
        return _of_decimal(array)
    if pa.types.is_time(kind):
        return _text(array.cast(pa.string()))
    if pa.types.is_duration(kind):
        return _text(array.view(pa.int64()).cast(pa.string())) + f" {kind.unit}"
    cells = pl.Series(array)
    return _text(cells) if cells.dtype in (pl.String, pl.Binary, pl.Null) else cells


def _text(array: Any) -> pl.Series:
    """Bytes that are no text, such as an id of 16 bytes, are written in hexadecimal."""
    cells = pl.Series(array)
    if cells.dtype == pl.Null:
        return cells.cast(pl.String)
    written = cells.cast(pl.Binary)
    try:
        return written.cast(pl.String)
    except pl.exceptions.PolarsError:
        distinct = written.drop_nulls().unique()
        text = pl.Series([_decoded(cell) for cell in distinct], dtype=pl.String)
        return written.replace_strict(distinct, text, default=None, return_dtype=pl.String)


def _decoded(cell: bytes) -> str:
    for encoding in ("utf-8", "cp1252"):
        text = cell.decode(encoding, errors="replace")
        if "\ufffd" not in text and text.isprintable() and (encoding == "utf-8" or _is_prose(cell)):
            return text
    return cell.hex()


def _is_prose(cell: bytes) -> bool:
    return 3 * sum(byte > 127 for byte in cell) <= len(cell)


def _of_decimal(array: Any) -> pl.Series:
    """Polars holds 38 digits. A longer whole number may be an id, and keeps its digits as text."""
    text = _text(array.cast(pa.string()))
    whole = text.str.replace(r"\.0*$", "")
    return whole if whole.str.contains(r"^-?\d+$").all() else text.cast(pl.Float64)


def _of_extension(array: Any) -> pl.Series:
    if array.type.extension_name == "arrow.uuid":
        digits = pl.Series(array.storage).bin.encode("hex")
        return digits.str.replace("^(.{8})(.{4})(.{4})(.{4})", "${1}-${2}-${3}-${4}-")
    return plain_cells(array.storage)


def _of_timestamp(array: Any) -> pl.Series:
    """Without a zone if it has none or is midnight throughout, or else as text with its offset."""
    per_day, zone = _UNITS_A_DAY[array.type.unit], array.type.tz
    counts = pl.Series(array.view(pa.int64()))
    if array.type.unit != "ns":
        counts = counts.clip(_FIRST_DAY * per_day, _LAST_DAY * per_day)
    seconds = counts // (per_day // 86_400)
    utc = (seconds * 1000).cast(pl.Datetime("ms"))
    if zone is None:
        return utc
    try:
        local = local_time(utc, zone)
    except LookupError:
        local = utc
    if (local == local.dt.truncate("1d")).all():
        return local
    east = (local - utc).dt.total_minutes()
    hours, minutes = (n.cast(pl.String).str.zfill(2) for n in (east.abs() // 60, east.abs() % 60))
    sign = (east < 0).replace_strict({True: "-", False: "+"}, return_dtype=pl.String)
    return local.dt.to_string("%Y-%m-%d %H:%M:%S") + sign + hours + ":" + minutes
