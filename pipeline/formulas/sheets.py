"""Worksheets on which each quantity is written once, and gives both its formula and its value.

A stage explains a row through its hook `Stage.explain`:

    def explain(subject: Subject, options: Options) -> list[Sheet]:
        sheet = Sheet("Annuity", "A pension paid at the start of each year")
        sheet.fact("Sex", subject.row["sex"])
        pension = sheet.given("Pension", subject.row["pension"], "currency")
        interest = sheet.given("Interest", 0.03, "rate", note="bases.ias19.interest")
        v = sheet.derived("Discount factor", 1 / (1 + interest))

        years = sheet.grid("Year by year", rows=len(mortality))
        time = years.given("Time", range(years.rows), "years")
        q = years.given("Mortality", mortality)
        alive = years.derived("Alive", lambda t: alive[t - 1] * (1 - q[t - 1]) if t else 1)
        discount = years.derived("Discount", lambda t: v ** time[t])

        sheet.result("dbo", pension * sumproduct(alive, discount), subject.stored["dbo"])
        return [sheet]

A column's function is called only once the sheets are complete. It may therefore refer to earlier
and later rows, to columns made after it, and to other sheets. It must not close over a loop's
variable. Units are those of `schemas.table`: "currency", "rate", "years" or any other word.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from datetime import date
from functools import partial
from typing import overload

from thiele.pipeline.formulas.cells import Cell, Span, Term

RELATIVE_TOLERANCE, ABSOLUTE_TOLERANCE = 1e-9, 1e-4
"""A formula ends at the stored figure if they differ by no more than the larger of these."""


class GridColumn(Span):
    """`column[t]` is a cell and `column[a:b]` a span. A row before the first is an error."""

    def __init__(self, label: str, unit: str, note: str, cells: list[Cell], blank: int = 0) -> None:
        super().__init__(cells)
        self.label, self.unit, self.note = label, unit, note
        self.blank = blank
        """The rows of its grid before its first cell."""

    @overload
    def __getitem__(self, rows: int) -> Cell: ...
    @overload
    def __getitem__(self, rows: slice) -> Span: ...
    def __getitem__(self, rows: int | slice) -> Cell | Span:
        if isinstance(rows, slice):
            return Span(self.cells[rows])
        if not 0 <= rows < len(self.cells):
            raise IndexError(f'"{self.label}" has no row {rows}')
        return self.cells[rows]


@dataclass
class Grid:
    title: str
    rows: int
    columns: list[GridColumn] = field(default_factory=list)

    def given(
        self, label: str, values: Iterable[float], unit: str = "number", note: str = ""
    ) -> GridColumn:
        """A column of numbers that the reader may change. Values past the last row are dropped."""
        numbers = [float(value) for value in values]
        if len(numbers) < self.rows:
            raise ValueError(f'"{label}" has {len(numbers)} values for {self.rows} rows')
        column = self.derived(label, numbers.__getitem__, unit, note)
        for cell in column.cells:
            cell.given = True
        return column

    def derived(
        self, label: str, of_row: Callable[[int], Term], unit: str = "number", note: str = ""
    ) -> GridColumn:
        """A column of formulas, from a function of the row's number, which starts at 0."""
        cells = [Cell(f"{label}, row {row}", partial(of_row, row)) for row in range(self.rows)]
        self.columns.append(GridColumn(label, unit, note, cells))
        return self.columns[-1]


@dataclass(frozen=True)
class Line:
    """A named quantity, or a fact that no formula uses."""

    label: str
    content: Cell | str | date | float
    unit: str
    note: str


@dataclass(frozen=True)
class Result:
    label: str
    cell: Cell
    stored: float
    unit: str
    note: str

    @property
    def tolerance(self) -> float:
        return max(RELATIVE_TOLERANCE * abs(self.stored), ABSOLUTE_TOLERANCE)

    @property
    def agrees(self) -> bool:
        return abs(self.cell.value - self.stored) <= self.tolerance


@dataclass
class Sheet:
    """Shown in this order: results, named quantities, grids."""

    name: str
    description: str = ""
    results: list[Result] = field(default_factory=list)
    lines: list[Line] = field(default_factory=list)
    grids: list[Grid] = field(default_factory=list)

    def fact(self, label: str, value: str | date | float | None, note: str = "") -> None:
        """Something that shapes the sheet but is in no formula. None is left out."""
        if value is not None:
            self.lines.append(Line(label, value, "number", note))

    def given(self, label: str, value: float, unit: str = "number", note: str = "") -> Cell:
        """A number that the reader may change."""
        cell = self.derived(label, float(value), unit, note)
        cell.given = True
        return cell

    def derived(self, label: str, term: Term, unit: str = "number", note: str = "") -> Cell:
        cell = Cell(label, lambda: term)
        self.lines.append(Line(label, cell, unit, note))
        return cell

    def grid(self, title: str, rows: int) -> Grid:
        self.grids.append(Grid(title, rows))
        return self.grids[-1]

    def result(
        self, label: str, term: Term, stored: float, unit: str = "currency", note: str = ""
    ) -> Cell:
        """An end value, set beside the figure that the run stored."""
        cell = Cell(label, lambda: term)
        self.results.append(Result(label, cell, float(stored), unit, note))
        return cell
