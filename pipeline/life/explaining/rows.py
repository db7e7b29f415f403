"""Grids whose rows are known by policy year or month, and which show no column of mere zeros."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from thiele.pipeline.formulas.cells import Cell, Span, Term, is_number
from thiele.pipeline.formulas.sheets import Sheet


@dataclass(frozen=True)
class Series:
    """A quantity by year or month. Outside its rows it is 0."""

    keys: range = range(0)
    cells: Sequence[Cell] = ()

    def __getitem__(self, key: int) -> Term:
        return self.cells[self.keys.index(key)] if key in self.keys else 0.0

    def __bool__(self) -> bool:
        return bool(self.cells)

    def span(self, start: int | None = None, stop: int | None = None) -> Span:
        pairs = zip(self.keys, self.cells, strict=True)
        return Span([cell for key, cell in pairs if start is None or start <= key < (stop or 0)])


NOTHING = Series()


class Rows:
    """Without a title there is one key, and the quantities stand one below the other."""

    def __init__(self, sheet: Sheet, keys: range, title: str | None = None) -> None:
        self.sheet, self.keys = sheet, keys
        self.grid = sheet.grid(title, len(keys)) if title else None

    def given(self, label: str, values: ArrayLike, unit: str = "number", note: str = "") -> Series:
        """One value for each row. NaN is a rate that a table lacks and that no figure needs."""
        numbers = np.nan_to_num(np.asarray(values, dtype=np.float64))
        if self.grid is None:
            return Series(self.keys, [self.sheet.given(label, numbers[0], unit, note)])
        return Series(self.keys, self.grid.given(label, numbers, unit, note).cells)

    def if_any(self, label: str, values: ArrayLike, unit: str = "number", note: str = "") -> Series:
        wanted = np.asarray(values)[: len(self.keys)].any()
        return self.given(label, values, unit, note) if wanted else NOTHING

    def column(
        self, label: str, of: Callable[[int], Term], unit: str = "number", note: str = ""
    ) -> Series:
        """`of` is called at once, so it may use a loop's variable, but only what exists already."""
        terms = {key: of(key) for key in self.keys}
        if all(is_number(term, 0) for term in terms.values()):
            return NOTHING
        return self.recursion(label, terms.__getitem__, unit, note)

    def amount(self, label: str, of: Callable[[int], Term], note: str = "") -> Series:
        return self.column(label, of, "currency", note)

    def recursion(
        self, label: str, of: Callable[[int], Term], unit: str = "number", note: str = ""
    ) -> Series:
        """`of` is called once the sheets are complete, so it may refer to its own column."""
        if self.grid is None:
            return Series(self.keys, [self.sheet.derived(label, of(self.keys[0]), unit, note)])
        column = self.grid.derived(label, lambda row: of(self.keys[row]), unit, note)
        return Series(self.keys, column.cells)


def added(terms: Iterable[Term]) -> Term:
    result: Term = 0.0
    for term in terms:
        result = result + term
    return result


def multiplied(terms: Iterable[Term]) -> Term:
    result: Term = 1.0
    for term in terms:
        result = result * term
    return result
