"""Reads cells of text, of codes, and of yes and no."""

import re
from collections import Counter
from collections.abc import Sequence

import polars as pl

from thiele.pipeline.intake.cells.conventions import PADDING, Reading, by_distinct
from thiele.pipeline.spelling import FLAGS, SEXES, folded

NO_FLAG = "is neither yes nor no"
TOTAL = re.compile(
    r"(?i)^\W*(grand total|(sub)?totals?|totaux|sum|somme|(gesamt|end|zwischen)?summen?"
    r"|(ins)?gesamt|(gesamt)?ergebnis|zusammen|average|mittelwert)\b"
)


def as_text(cells: pl.Series) -> pl.Series:
    """Cells of any type as a clean CSV file would hold them: 7 and not 7.0."""
    if cells.dtype == pl.String:
        return cells
    if cells.dtype == pl.Binary:
        return pl.Series([c and c.decode(errors="replace") for c in cells], dtype=pl.String)
    if cells.dtype == pl.Duration:
        return cells.dt.to_string()
    if cells.dtype.is_float():
        cells = cells.fill_nan(None)
    text = cells.cast(pl.String)
    if cells.dtype.is_numeric() and not cells.dtype.is_integer():
        return text.str.replace(r"\.0*$", "")
    return text.str.replace(r" 00:00:00(\.0+)?$", "") if cells.dtype == pl.Datetime else text


def trimmed(cells: pl.Series) -> pl.Series:
    """Without padding, with accents composed, and empty cells null."""
    if not cells.str.contains("[^!-~]").any() and cells.str.len_bytes().min() != 0:
        return cells
    return cells.str.strip_chars(PADDING).str.normalize("NFC").replace("", None)


def read_choices(cells: pl.Series, choices: Sequence[str]) -> Reading:
    """In any case and spacing. A cell that is none stays, to be found by the column's limits."""
    if cells.is_in(list(choices)).all():
        return Reading(cells, None, Counter())
    known = SEXES if set(choices) == {"M", "F"} else {folded(word): word for word in choices}
    word = pl.col("cell").str.to_lowercase().str.replace_all(r"(\w)[\s_-]+(\w)|\.$", "${1}${2}")
    value = word.replace_strict(known, default=pl.col("cell"))
    return by_distinct(cells, lambda c: c.with_columns(value=value, fault=pl.lit(None, pl.String)))


def read_flags(cells: pl.Series) -> Reading:
    word = pl.col("cell").str.to_lowercase()
    value = word.replace_strict(FLAGS, default=None, return_dtype=pl.Boolean)
    fault = pl.when(value.is_null()).then(pl.lit(NO_FLAG))
    return by_distinct(cells, lambda c: c.with_columns(value=value, fault=fault))
