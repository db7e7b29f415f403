"""Sums that come out the same on every run. Polars' own grouped float sums do not."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from thiele.pipeline.arrays import Floats


def sum_by(frame: pl.DataFrame, keys: Sequence[str], columns: Sequence[str]) -> pl.DataFrame:
    """The sums of `columns` for each combination of `keys`, in a fixed order, sorted by key."""
    if not keys:
        return pl.DataFrame({name: [frame[name].to_numpy().sum()] for name in columns})
    if frame.is_empty():
        return frame.select(*keys, *columns)
    groups = frame.select(keys).with_row_index("_row").group_by(keys).agg("_row").sort(keys)
    sizes = groups["_row"].list.len().to_numpy().astype(np.int64)
    order = groups["_row"].explode().to_numpy().astype(np.int64) if len(sizes) > 1 else slice(None)
    starts = np.cumsum(sizes) - sizes
    return groups.select(keys).with_columns(
        pl.Series(name, np.add.reduceat(frame[name].to_numpy()[order], starts)).cast(
            frame.schema[name]
        )
        for name in columns
    )


def add_padded(total: Floats | None, part: Floats) -> Floats:
    """The sum of two arrays that may differ in length along any axis."""
    if total is None:
        return part
    result = np.zeros(np.maximum(total.shape, part.shape))
    for array in (total, part):
        result[tuple(map(slice, array.shape))] += array
    return result
