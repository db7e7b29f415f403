"""Whether a row's cell has the value that an exception's `where` names.

A column that Thiele does not know holds text, and so does a spreadsheet of exceptions. So cell and
value are compared by what they stand for: a number, a day, yes or no, or a label in any spelling.
"""

import re
from collections import defaultdict
from collections.abc import Collection, Iterable
from contextlib import suppress
from datetime import date
from functools import lru_cache

import numpy as np
import polars as pl

from thiele.pipeline.arrays import Bools
from thiele.pipeline.caching import cached_property
from thiele.pipeline.spelling import FLAGS, SEXES, folded, spelling, spellings
from thiele.schemas.assumptions.bases import CellValue

Value = str | float
Where = tuple[tuple[str, tuple[Value, ...]], ...]
"""Each column of a `where`, with the values that it may have."""

_NAMES = ("product", "plan", "state")
"""These hold names from the run file. Like ids, they are compared letter for letter."""
_DOTTED_DAY, _ISO_DAY = r"^(\d\d?)\.(\d\d?)\.(\d{4})$", r"^(\d{4})-(\d\d)-(\d\d)(?:[ T][0:.]+)?$"
_FEW_CELLS = 64
_MAY_BE_THOUSANDS = r"^-?[1-9]\d{0,2},\d{3}$"


def plain(value: CellValue) -> Value:
    """The same from a run file as from a manifest, and with true no longer equal to 1."""
    if isinstance(value, bool):
        return str(value).lower()
    return value.isoformat() if isinstance(value, date) else value


def column_in(columns: Collection[str], name: str) -> str | None:
    """Case, spaces and punctuation do not count, as in any header."""
    if name in columns:
        return name
    return next((column for column in columns if folded(column) == folded(name)), None)


def day_of(value: Value) -> date | None:
    with suppress(ValueError):
        if found := re.match(_ISO_DAY, str(value)):
            return date(*map(int, found.groups()))
        if found := re.match(_DOTTED_DAY, str(value)):
            return date(*map(int, reversed(found.groups())))
    return None


def _number_of(value: Value) -> float | None:
    if not isinstance(value, str):
        return float(value)
    with suppress(ValueError):
        if not re.match(_MAY_BE_THOUSANDS, value):
            digits = value.replace(",", ".")
            return float(digits[:-1].strip() + "e-2" if digits.endswith("%") else digits)
    return None


class ComparedColumn:
    """One column, in each of the forms in which it is compared."""

    def __init__(self, column: pl.Series) -> None:
        self.column = column
        self.is_text = column.dtype == pl.String
        self.is_exact = column.name in _NAMES or column.name.endswith("_id")

    def have_one_of(self, values: Iterable[Value]) -> Bools:
        if self.is_text and self.column.len() <= _FEW_CELLS:
            cells, wanted = tuple(self.column), tuple(values)
            return _remembered(self.column.name, cells, wanted).copy()
        return self.compared_with(values)

    def compared_with(self, values: Iterable[Value]) -> Bools:
        by_form: dict[str, list[object]] = defaultdict(list)
        for form, meant in map(self.reading, values):
            by_form[form] += [meant] * (meant is not None)
        found = np.zeros(self.column.len(), dtype=np.bool_)
        for form, wanted in by_form.items():
            cells: pl.Series = getattr(self, form)
            listed = pl.Series(wanted, dtype=cells.dtype).implode()
            found |= cells.is_in(listed).fill_null(False).to_numpy()
        return found

    def reading(self, value: Value) -> tuple[str, object]:
        """The form in which a value is compared, and what it is there. None matches no cell."""
        text = value.strip() if isinstance(value, str) else str(value).removesuffix(".0")
        if not text:
            return "are_empty", True
        if self.is_exact:
            return "texts", text
        if self.column.dtype == pl.Boolean or text.lower() in ("true", "false"):
            return "flags", FLAGS.get(text.lower())
        if self.column.dtype == pl.Date or (self.is_text and day_of(text)):
            return "days", day_of(text)
        if not self.is_text or not isinstance(value, str):
            return "numbers", _number_of(value)
        if self.column.name.rpartition("_")[2] == "sex" and text.lower() in SEXES:
            return "sexes", SEXES[text.lower()]
        return "labels", spelling(text)

    @cached_property
    def texts(self) -> pl.Series:
        return self.column.cast(pl.String)

    @cached_property
    def are_empty(self) -> pl.Series:
        return self.texts.fill_null("") == ""

    @cached_property
    def labels(self) -> pl.Series:
        return spellings(self.texts)

    @cached_property
    def sexes(self) -> pl.Series:
        return self.texts.str.to_lowercase().replace(SEXES)

    @cached_property
    def flags(self) -> pl.Series:
        """An empty cell is a no."""
        words = self.texts.fill_null("no").str.to_lowercase().str.replace(r"[.,]0+$", "")
        return words.replace_strict(FLAGS, default=None, return_dtype=pl.Boolean)

    @cached_property
    def numbers(self) -> pl.Series:
        if not self.is_text:
            return self.column.cast(pl.Float64)
        digits = self.texts.str.replace(_MAY_BE_THOUSANDS, "").str.replace(",", ".", literal=True)
        return digits.str.replace(" ?%$", "e-2").cast(pl.Float64, strict=False)

    @cached_property
    def days(self) -> pl.Series:
        if not self.is_text:
            return self.column
        iso = self.texts.str.replace(_DOTTED_DAY, "$3-$2-$1").str.replace(_ISO_DAY, "$1-$2-$3")
        return iso.str.to_date("%Y-%m-%d", strict=False)


@lru_cache(maxsize=4096)
def _remembered(name: str, cells: tuple[str | None, ...], values: tuple[Value, ...]) -> Bools:
    """Every batch of every stage asks about the same few labels."""
    return ComparedColumn(pl.Series(name, cells, pl.String)).compared_with(values)


class Matcher:
    """Some rows, of which many a `where` is asked."""

    def __init__(self, rows: pl.DataFrame) -> None:
        self.rows = rows
        self._cells: dict[str, ComparedColumn | None] = {}
        self._found: dict[tuple[str, tuple[Value, ...]], Bools] = {}

    def cells(self, name: str) -> ComparedColumn | None:
        if name not in self._cells:
            column = column_in(self.rows.columns, name)
            self._cells[name] = ComparedColumn(self.rows[column]) if column else None
        return self._cells[name]

    def matches(self, where: Where) -> Bools:
        """No row matches a column that the input lacks: a basis may serve policies and members."""
        result = np.ones(self.rows.height, dtype=np.bool_)
        for name, values in where:
            if (name, values) not in self._found:
                cells = self.cells(name)
                found = cells.have_one_of(values) if cells else np.zeros_like(result)
                self._found[name, values] = found
            result &= self._found[name, values]
        return result
