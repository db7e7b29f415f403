"""Reads the cells of one column into its type, and finds those that do not belong there."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import polars as pl

from thiele.pipeline.intake.cells import dates, numbers
from thiele.pipeline.intake.cells.conventions import (
    NO_STORED_VALUE,
    NOT_CALCULATED,
    SHEET_ERROR,
    Convention,
    Reading,
    first_that_holds,
)
from thiele.pipeline.intake.cells.dates import DateStyle
from thiele.pipeline.intake.cells.words import as_text, read_choices, read_flags, trimmed
from thiele.schemas.table import Column

AMBIGUOUS = (numbers.UNDECIDED, dates.UNDECIDED, dates.NO_CENTURY, dates.NO_ORDER, NO_STORED_VALUE)
"""Faults of the file, not of a row: no row is set aside for one."""
Style = Convention | DateStyle | None

_NOTHING = r"(?i)^(null|none|na|n/a|n\.a\.|k\.a\.|nat|\\n|[-–.?]+)$"
_EXACT_WHOLE = 2**53


class WrittenColumn(NamedTuple):
    written: pl.Series
    """Text, or of any type from Parquet."""
    numbers: pl.Series | None = None
    """Where a workbook's cell holds a number."""


def translated(
    cells: WrittenColumn, codes: Mapping[str, object], empty: Sequence[str]
) -> WrittenColumn:
    """With the user's codes replaced by what they mean."""
    written, exact = cells
    if not codes and not empty:
        return cells
    if not codes and written.dtype != pl.String:
        distinct = written.unique()
        listed = distinct.filter(as_text(distinct).is_in(list(empty))).implode()
        kept = pl.when(~pl.lit(written).is_in(listed)).then(written)
        return WrittenColumn(pl.select(kept).to_series(), exact)
    if written.dtype.is_float() or written.dtype.is_decimal():
        exact = _floats(written)
    text = trimmed(as_text(written))
    meaning = dict.fromkeys(empty, "") | {code.strip(): str(to) for code, to in codes.items()}
    if exact is not None:
        exact = exact.set(text.is_in(list(meaning)).fill_null(False), None)
    text = text.fill_null("") if "" in meaning else text
    return WrittenColumn(text.replace(meaning).replace("", None), exact)


def read_column(
    column: Column,
    cells: WrittenColumn,
    style: Style,
    scale: Callable[[pl.Series], pl.Series] = lambda values: values,
) -> Reading:
    """A cell with a fault has no value. An empty one has the column's default, unscaled."""
    values, faults, votes = _typed(column, cells, style)
    values = scale(values)
    if values.dtype == pl.String and (bare := values == NOT_CALCULATED).any():
        faults = pl.select(first_that_holds((pl.lit(bare), NO_STORED_VALUE))).to_series()
    frame = values.to_frame(column.name)
    value = pl.col(column.name)
    cases = []
    if column.dtype.is_integer():
        cases.append((~value.is_finite(), "is not a finite number"))
        cases.append((value != value.floor(), "is not a whole number"))
    cases += [(~holds, _with_way_out(why, column)) for holds, why in _limits(column, values)]
    if column.dtype.is_integer():
        cases.append((value.abs() > _EXACT_WHOLE, "is too large"))
    if column.dtype == pl.Date:
        cases.append((~value.is_between(dates.FIRST_DAY, dates.LAST_DAY), dates.OUT_OF_RANGE))
    if not column.optional and column.default is None:
        cases.append((value.is_null(), "is empty"))
    broken = cases and frame.select(pl.any_horizontal(h.any() for h, _ in cases)).item()
    if faults is not None or broken:
        unread = pl.lit(None, pl.String) if faults is None else _explained(faults, cells, column)
        faults = frame.select(
            pl.coalesce(unread, *[first_that_holds(c) for c in cases])
        ).to_series()
    if column.dtype.is_float():
        values = values.set(values == 0, 0.0)  # not −0
    if column.default is not None:
        values = values.fill_null(column.default)
    if faults is not None:
        values = values.set(faults.is_not_null(), None)
    return Reading(values.cast(column.dtype).alias(column.name), faults, votes)


def _limits(column: Column, values: pl.Series) -> list[tuple[pl.Expr, str]]:
    """The column's limits, on whole numbers that are still floats."""
    if column.choices and values.dtype.is_float():
        chosen = pl.col(column.name).is_in([float(choice) for choice in column.choices])
        *others, (_, reason) = column.limits()
        return [*others, (chosen, reason)]
    return column.limits()


def _typed(column: Column, cells: WrittenColumn, style: Style) -> Reading:
    written, exact = cells
    if written.null_count() == written.len() and exact is None:
        dtype = pl.Float64 if column.dtype.is_numeric() else column.dtype
        return Reading(pl.repeat(None, written.len(), dtype=dtype, eager=True), None, Counter())
    if isinstance(style, DateStyle):
        is_day = written.dtype == pl.Date or (
            written.dtype == pl.Datetime and (written == written.dt.truncate("1d")).all()
        )
        return dates.read_dates(written if is_day else as_text(written), style)
    if isinstance(style, Convention):
        if written.dtype.is_numeric():
            return Reading(_floats(written), None, Counter())
        text = as_text(written) if exact is None else written.set(exact.is_not_null(), None)
        read = numbers.read_numbers(text, style, money=column.unit == "currency")
        return read if exact is None else numbers.beside_numbers(read, exact)
    text = trimmed(as_text(written))
    if column.dtype == pl.Boolean:
        return read_flags(text)
    return read_choices(text, column.choices) if column.choices else Reading(text, None, Counter())


def _floats(written: pl.Series) -> pl.Series:
    """Through text where the bits would not be those of the same figure in a CSV file."""
    exact = written.dtype == pl.Float64 or written.dtype.is_integer()
    return (written if exact else written.cast(pl.String)).cast(pl.Float64)


def _with_way_out(reason: str, column: Column) -> str:
    if column.choices and reason.startswith("is not one of"):
        return f'{reason}. The key "values" translates the file\'s own codes.'
    return reason


def errors_in(text: pl.Series) -> pl.Series | None:
    """For each cell of text, why it tells nothing: a spreadsheet could not work it out."""
    cases = (
        (pl.lit(text == NOT_CALCULATED), NO_STORED_VALUE),
        (pl.lit(text.str.contains(SHEET_ERROR)), "is a spreadsheet's error"),
    )
    faults = pl.select(first_that_holds(*cases)).to_series()
    return faults if faults.count() else None


def _explained(faults: pl.Series, cells: WrittenColumn, column: Column) -> pl.Expr:
    text = as_text(cells.written).str.strip_chars()
    cases = [
        (pl.lit(text == NOT_CALCULATED), NO_STORED_VALUE),
        (pl.lit(text.str.starts_with("#")), "is a spreadsheet's error"),
    ]
    if column.optional or column.default is not None:
        reason = 'is no value. If it means an empty cell, list it under the key "empty".'
        cases.append((pl.lit(text.str.contains(_NOTHING)), reason))
    return pl.when(pl.lit(faults).is_not_null()).then(pl.coalesce(first_that_holds(*cases), faults))
