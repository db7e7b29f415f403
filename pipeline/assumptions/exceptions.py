"""Which exceptions of a basis apply to which rows, and the basis that each row then has."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple, Self

import numpy as np
import polars as pl

from thiele.pipeline.arrays import Bools, Ints
from thiele.pipeline.assumptions.matching import (
    ComparedColumn,
    Matcher,
    Value,
    Where,
    column_in,
    plain,
)
from thiele.pipeline.distinct import distinct
from thiele.schemas.assumptions.bases import Basis, BasisException, CellValue
from thiele.schemas.tracing import peek


def where_of(exception: BasisException) -> Where:
    named = sorted(peek(exception, "where").items())
    listed = (
        (column, values if isinstance(values, list) else [values]) for column, values in named
    )
    return tuple((column, tuple(map(plain, values))) for column, values in listed)


def keys_changed(exception: BasisException) -> list[str]:
    given = exception.model_fields_set - {"where", "origin"}
    return [key for key in Basis.model_fields if key in given]


def exceptions_of(basis: Basis) -> list[BasisException]:
    exceptions: list[BasisException] = peek(basis, "exceptions")
    return exceptions


def columns_named(bases: Iterable[Basis]) -> list[str]:
    """The columns by which these bases tell rows apart."""
    wheres = (where_of(exception) for basis in bases for exception in exceptions_of(basis))
    return list(dict.fromkeys(column for where in wheres for column, _ in where))


def columns_among(columns: list[str], bases: Iterable[Basis]) -> list[str]:
    """Those of an input's `columns` that these bases name, spelt as the input has them."""
    found = (column_in(columns, name) for name in columns_named(bases))
    return list(dict.fromkeys(filter(None, found)))


def has_one_of(column: pl.Series, values: Iterable[CellValue]) -> Bools:
    return ComparedColumn(column).have_one_of(map(plain, values))


@dataclass(frozen=True)
class Segments:
    """The groups of rows that no exception tells apart, numbered from 0."""

    count: int
    matched: dict[Where, Bools]
    """By segment: whether its rows match."""
    _known: dict[int, "_Variants"] = field(default_factory=dict, compare=False, repr=False)
    """By the identity of a basis. A batch asks about the same one many times."""

    @classmethod
    def of(cls, rows: pl.DataFrame, bases: Iterable[Basis]) -> tuple[Self, Ints]:
        """With each row's segment. `bases` are all on which the rows will be valued."""
        wheres = dict.fromkeys(where_of(e) for basis in bases for e in exceptions_of(basis))
        if not wheres or rows.is_empty():
            nowhere = {where: np.zeros(1, dtype=np.bool_) for where in wheres}
            return cls(1, nowhere), np.zeros(rows.height, dtype=np.int64)
        named: dict[str, set[Value]] = defaultdict(set)
        for name, values in (pair for where in wheres for pair in where):
            if column := column_in(rows.columns, name):
                named[column].update(values)
        codes = [_codes(rows[column], values) for column, values in named.items()]
        first, kind = distinct(np.zeros(rows.height, dtype=np.int64), *codes)
        matches = list(map(Matcher(rows[first]).matches, wheres))
        first, segment = distinct(*matches)
        matched = {where: match[first] for where, match in zip(wheres, matches, strict=True)}
        return cls(len(first), matched), segment[kind]

    def applied(self, basis: Basis, segment: int) -> list[int]:
        """The positions of the exceptions that apply, from 0."""
        exceptions = enumerate(exceptions_of(basis))
        return [number for number, e in exceptions if self.matched[where_of(e)][segment]]

    def split(self, basis: Basis, segment: Ints) -> tuple[list[Basis], Ints]:
        """The distinct bases that these segments have, and for each entry which of them."""
        if not (exceptions := exceptions_of(basis)):
            return [basis], np.zeros(len(segment), dtype=np.int64)
        if id(basis) not in self._known:
            matches = np.array([self.matched[where_of(e)] for e in exceptions])
            first, of_segment = distinct(*matches)
            self._known[id(basis)] = _Variants(basis, matches[:, first].T, of_segment, {})
        _, applied, of_segment, built = self._known[id(basis)]
        variant = of_segment[segment]
        is_present = np.bincount(variant, minlength=len(applied)) > 0
        present = np.flatnonzero(is_present).tolist()
        for number in {*present} - built.keys():
            built[number] = with_exceptions(basis, np.flatnonzero(applied[number]))
        return [built[number] for number in present], (np.cumsum(is_present) - 1)[variant]


class _Variants(NamedTuple):
    """What the exceptions make of one basis."""

    basis: Basis
    applied: Bools
    """By variant and exception."""
    of_segment: Ints
    built: dict[int, Basis]


def bases_of_rows(rows: pl.DataFrame, basis: Basis) -> tuple[list[Basis], Ints]:
    """The distinct bases that the exceptions make of one, and for each row which of them."""
    segments, segment = Segments.of(rows, [basis])
    return segments.split(basis, segment)


def with_exceptions(basis: Basis, numbers: Iterable[int]) -> Basis:
    """The basis of the rows that these exceptions match. It has no exceptions left."""
    result = basis.model_copy(update={"exceptions": []})
    for number in numbers:
        exception = basis.exceptions[number]
        result = result.overlaid(exception, {*keys_changed(exception)} - {"expenses"})
        if "expenses" in exception.model_fields_set:
            changed = exception.expenses
            merged = result.expenses.overlaid(changed, changed.model_fields_set)
            result = result.model_copy(update={"expenses": merged})
    return result


def _codes(column: pl.Series, named: Iterable[Value]) -> Ints:
    """A number for each distinct cell. Those that no exception names share 0."""
    cells = column.unique().sort()
    cells = cells.filter(has_one_of(cells, named))
    numbers = pl.int_range(1, cells.len() + 1, eager=True)
    return column.replace_strict(cells, numbers, default=0, return_dtype=pl.Int64).to_numpy()
