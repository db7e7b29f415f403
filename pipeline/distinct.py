"""Finds the distinct combinations of several columns."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from thiele.pipeline.arrays import Ints

_ROOM = 2**62


def combined(columns: Iterable[NDArray[Any]], rows: int) -> Ints:
    """One whole number for each row, which sorts as the columns do and is equal where they are."""
    key, span = np.zeros(rows, dtype=np.int64), 1
    for column in columns if rows else ():
        low, high = column.min(), column.max()
        if low == high:
            continue
        if column.dtype.kind == "f":
            column = np.unique(column, return_inverse=True)[1]
            low, high = 0, column.max()
        width = int(high) - int(low) + 1
        if span * width > _ROOM:
            key = np.unique(key, return_inverse=True)[1]
            span = int(key.max()) + 1
        key *= width
        key += column
        key -= low
        span *= width
    return key


def sorting(key: Ints) -> Ints:
    """The order of the rows by key, and then as they came."""
    rows = len(key)
    # Sorting values is several times as fast as sorting an index, so the index rides along.
    bits = max(rows - 1, 1).bit_length()
    if int(key.max()) >= _ROOM >> bits:
        return np.argsort(key, kind="stable")
    return np.sort(key << bits | np.arange(rows)) & ((1 << bits) - 1)


def distinct(*columns: NDArray[Any]) -> tuple[Ints, Ints]:
    """A row of each distinct combination, and for each row which combination it is."""
    key = combined(columns, len(columns[0]))
    order, which = sorting(key), np.empty(len(key), dtype=np.int64)
    starts, which[order] = runs(key[order])
    return order[starts], which


def runs(ordered: Ints) -> tuple[Ints, Ints]:
    """The same for sorted keys: where each run of equal keys starts, and each row's run."""
    starts = np.ones(len(ordered), dtype=np.bool_)
    starts[1:] = ordered[1:] != ordered[:-1]
    return np.flatnonzero(starts), np.cumsum(starts) - 1
