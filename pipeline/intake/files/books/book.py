"""What every format of workbook is read into: a list of the cells that hold something.

A list costs the same wherever the cells stand, and a grid does not.
"""

import re
from collections.abc import Iterator, Sequence
from datetime import date, datetime
from typing import Literal, NamedTuple, Protocol

import polars as pl

from thiele.pipeline.intake import limits
from thiele.pipeline.intake.cells.conventions import NOT_CALCULATED
from thiele.pipeline.intake.cells.dates import DAY_ZERO

CELLS = pl.Schema(
    {
        "row": pl.Int32(),
        "column": pl.Int32(),
        "text": pl.String(),
        "number": pl.Float64(),
        "per_cent": pl.Boolean(),
        "formula": pl.Boolean(),
    }
)
"""Rows and columns count from 0. A date is text. Only a formula may have no text."""
RANGES = pl.Schema(dict.fromkeys(("top", "left", "bottom", "right"), pl.Int32()))
"""The last row and column are part of a range."""
ERROR = "#ERROR"
DAY_ZERO_1900, DAY_ZERO_1904 = DAY_ZERO[1900], DAY_ZERO[1904]

Calculation = Literal["done", "unknown", "pending", "stale"]
"""What a workbook says of its formulas: that a spreadsheet has calculated them, nothing, that they
are to be calculated on opening, or that it was saved without calculating."""
Shown = Literal["number", "per_cent", "date"]

_BUILT_IN_DATES = {*range(14, 23), *range(27, 37), 45, 47, *range(50, 59)}
_LITERALS = re.compile(r'"[^"]*"|[\\_*].|\[[^\]]*\]|general|standard')
_LAST_DAY_NUMBER = 2_958_466


class TooLarge(Exception):
    """Raised before the memory is taken. It says what the workbook has, as a message's start."""


def refuse_copies(cells: float) -> None:
    if cells > limits.COPIED_CELLS:
        raise TooLarge(f"repeats or merges more than the limit of {limits.COPIED_CELLS:,} cells")


def refuse_long_text(letters: float) -> None:
    if letters > limits.PIECE_TEXT_BYTES:
        most = limits.PIECE_TEXT_BYTES // limits.MIB
        raise TooLarge(f"has more than the limit of {most} MiB of text in a few rows")


def refuse_cells(cells: int, most: int) -> None:
    if cells > most:
        raise TooLarge(f"has more than the limit of {most:,} cells for a workbook of its size")


class Piece(NamedTuple):
    """Some rows of a sheet."""

    cells: pl.DataFrame
    merged: pl.DataFrame = RANGES.to_frame()
    hidden_rows: Sequence[int] = ()


class Workbook(Protocol):
    sheets: dict[str, bool]
    """Whether each is visible."""
    day_zero: date
    calculation: Calculation

    def pieces(self, sheet: str) -> Iterator[Piece]: ...


def shown_as(number: int, code: str | None) -> Shown:
    """What one of Excel's formats makes of a number. A % in quotes is only a label."""
    if code is None:
        return (
            "date" if number in _BUILT_IN_DATES else "per_cent" if number in (9, 10) else "number"
        )
    bare = _LITERALS.sub("", code.lower()).partition(";")[0]
    if re.search("[dmyhs]", bare) and not re.search("[0#?]", re.sub(r"s[.,]0+", "s", bare)):
        return "date"
    return "per_cent" if "%" in bare else "number"


def as_cells(stored: pl.DataFrame, day_zero: date) -> pl.DataFrame:
    """CELLS, from `row`, `column`, `formula`, `shown`, and either `text` or `number`.

    A formula that has neither was never calculated.
    """
    number, text = pl.col("number"), pl.col("text")
    is_date = (pl.col("shown") == "date") & (number.abs() < _LAST_DAY_NUMBER)
    # Excel counts a 29 February 1900.
    days = number + (number < 60) if day_zero == DAY_ZERO_1900 else number
    moment = pl.lit(datetime.combine(day_zero, datetime.min.time())) + pl.duration(
        milliseconds=(days * 86_400_000).round().cast(pl.Int64, strict=False)
    )
    whole = pl.when(number == number.floor()).then(number.cast(pl.Int64, strict=False))
    written = pl.coalesce(
        text.str.strip_chars(),
        pl.when(is_date).then(moment).cast(pl.String).str.strip_suffix(".000000"),
        whole.cast(pl.String),
        pl.when(whole.is_null()).then(number.round(9)).cast(pl.String).str.strip_suffix(".0"),
        pl.when("formula").then(pl.lit(NOT_CALCULATED)),
    ).str.strip_suffix(" 00:00:00")
    cells = stored.select(
        "row",
        "column",
        text=written.replace("", None),
        number=pl.when(is_date).then(None).otherwise(number),
        per_cent=((pl.col("shown") == "per_cent") & number.is_not_null()).fill_null(False),
        formula="formula",
    )
    return cells.filter(text.is_not_null() | pl.col("formula")).cast(CELLS)
