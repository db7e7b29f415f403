"""Writes one row of recorded formulas as sheets of live formulas.

A name gets a cell, or a column in its timeline's grid. A sheet holds only what its results need.
"""

import operator
from collections import Counter
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from thiele.pipeline.formulas import cells
from thiele.pipeline.formulas.cells import Cell, Formula, Span, Term
from thiele.pipeline.formulas.nodes import OPERATIONS, Carried, Name, Node, Timeline
from thiele.pipeline.formulas.notation import Quantity
from thiele.pipeline.formulas.sheets import GridColumn, Line, Sheet

_FORMS: dict[str, Callable[..., Formula]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "**": operator.pow,
    "<": operator.lt,
    "<=": operator.le,
    "==": cells.equal,
    "least": cells.least,
    "greatest": cells.greatest,
    "exp": cells.exp,
    "ln": cells.ln,
    "abs": cells.absolute,
    "floor": cells.floor,
    "round": cells.rounded,
    "normal": cells.normal,
    "%": cells.remainder,
}


class Pages(NamedTuple):
    own: Sheet
    aside: Sheet
    """For what is read `aside`."""


@dataclass
class _Entry:
    """A cell, or a column with a cell for some steps."""

    node: Node
    row: int
    pages: Pages
    cells: dict[int, Cell] = field(default_factory=dict)


class Showing:
    """Ask for the `term` of each result, then `finish` to lay the cells out on their sheets."""

    def __init__(self) -> None:
        self._entries: dict[Hashable, _Entry] = {}
        self._shapes: dict[Node, int] = {}
        self._shape_numbers: dict[Hashable, int] = {}
        self._recursions: dict[Node, Carried] = {}
        self._unwritten: list[Cell] = []

    def term(self, result: Quantity, pages: Pages) -> Term:
        """Of the first row of a quantity with no parts and no timeline.

        What an earlier result has put on another sheet stays there.
        """
        [node] = result.nodes
        term = self._term(node, 0, 0, pages)
        self._write()
        return term

    def finish(self) -> None:
        """A column is filled from its first needed cell to its last."""
        while gaps := [
            (entry, step)
            for entry in self._entries.values()
            for step in range(min(entry.cells), max(entry.cells))
            if step not in entry.cells
        ]:
            for entry, step in gaps:
                self._cell(entry, step)
            self._write()
        entries = sorted(self._entries.values(), key=_place)
        for sheet in {id(entry.pages.own): entry.pages.own for entry in entries}.values():
            grids: dict[str, list[tuple[Name, _Entry]]] = {}
            seen: Counter[tuple[str, str]] = Counter()
            for entry in (own for own in entries if own.pages.own is sheet):
                name, timeline = entry.node.detail, entry.node.timeline
                seen[key := (timeline.title if timeline else "", name.label)] += 1
                name = name._replace(label=name.label + f" ({seen[key]})" * (seen[key] > 1))
                if timeline:
                    grids.setdefault(timeline.title, []).append((name, entry))
                else:
                    sheet.lines.append(Line(name.label, entry.cells[0], name.unit, name.note))
            for columns in grids.values():
                _lay_out(sheet, columns)

    def _write(self) -> None:
        """Writing one cell's formula may call for further cells."""
        while self._unwritten:
            self._unwritten.pop().content  # noqa: B018

    def _term(self, node: Node, row: int, step: int, pages: Pages) -> Term:
        """A plain number where it depends on nothing that has a cell."""
        match node.kind:
            case "number":
                return float(node.detail)
            case "step" | "year" | "month":
                assert node.timeline is not None
                return float(_counter(node.kind, node.timeline, row, step))
            case "data" if node.detail is None:
                return _datum(node, row, step)
            case "data" | "named":
                return self._cell(self._entry(node, row, pages), step if node.timeline else 0)
            case "read":
                return self._read(node, row, step, pages)
            case "previous":
                timeline, sources = self._recursions[node]
                before = step + (1 if timeline.backwards else -1)
                if before in _steps(timeline, row):
                    return self._term(sources[node], row, before, pages)
                return self._term(node.inputs[0], row, step, pages)
            case "solved":
                runs = step in self._begin(node.detail[0], row)
                return self._term(node.inputs[0], row, step, pages) if runs else 0.0
            case "total":
                return self._total(node.detail[0], node.detail[1], row, pages)
            case "when" | "seldom":
                return self._choice(node, row, step, pages)
        left = self._term(node.inputs[0], row, step, pages)
        if node.kind == "*" and cells.is_number(left, 0):
            return 0.0
        terms = [left, *(self._term(part, row, step, pages) for part in node.inputs[1:])]
        if not any(isinstance(term, Formula) for term in terms):
            with np.errstate(all="ignore"):
                return float(OPERATIONS[node.kind](*terms))
        result = _FORMS[node.kind](*map(cells.formula, terms))
        return result.number if isinstance(result, cells.Number) else result

    def _read(self, node: Node, row: int, step: int, pages: Pages) -> Term:
        source, (rows, aside) = node.inputs[0], node.detail
        if source.timeline:
            at = self._term(node.inputs[1], row, step, pages)
            position = Cell("Position", lambda: at).value if isinstance(at, Formula) else at
            if not 0 <= position < source.timeline.length:
                return 0.0
            step = int(position)
        own = row if rows is None else int(rows[row])
        return self._term(source, own, step, pages._replace(own=pages.aside) if aside else pages)

    def _choice(self, node: Node, row: int, step: int, pages: Pages) -> Term:
        def branch(number: int) -> Term:
            has_it = number < len(node.inputs)
            return self._term(node.inputs[number], row, step, pages) if has_it else 0.0

        if isinstance(condition := branch(0), Formula):
            return cells.when(condition, branch(1), branch(2))
        return branch(1 if condition else 2)

    def _total(self, carried: Carried, node: Node, row: int, pages: Pages) -> Term:
        if node.kind != "named":
            node = Node("named", (node,), Name("Amount", "number", "")).on(carried.timeline)
        column = []
        for step in self._begin(carried, row):
            column.append(self._cell(self._entry(node, row, pages), step))
            self._write()  # In order, since where a table is read may hang on earlier steps.
        return cells.total(Span(column))

    def _begin(self, carried: Carried, row: int) -> range:
        self._recursions.update(dict.fromkeys(carried.sources, carried))
        return _steps(carried.timeline, row)

    def _entry(self, node: Node, row: int, pages: Pages) -> _Entry:
        key: Hashable = (self._shape(node), row if node.by_row else 0)
        if node.kind == "data" and not node.timeline:
            key = (node.detail.label, f"{_datum(node, row, 0):.12g}")
        if key not in self._entries:
            self._entries[key] = _Entry(node, row, pages)
        return self._entries[key]

    def _cell(self, entry: _Entry, step: int) -> Cell:
        def content() -> Term:
            if entry.node.kind == "data":
                return _datum(entry.node, entry.row, step)
            return self._term(entry.node.inputs[0], entry.row, step, entry.pages)

        if step not in entry.cells:
            entry.cells[step] = cell = Cell(f"{entry.node.detail.label}, step {step}", content)
            cell.given = entry.node.kind == "data"
            self._unwritten.append(cell)
        return entry.cells[step]

    def _shape(self, node: Node) -> int:
        """One number for all nodes that were recorded alike, so that each is shown once."""
        if node not in self._shapes:
            detail: Hashable = node.detail
            if node.kind == "data":
                detail = (node.detail, np.asarray(node.value).tobytes())
            elif node.kind == "read":
                detail = None if node.detail.rows is None else node.detail.rows.tobytes()
            elif node.kind in ("previous", "solved", "total"):
                detail = node
            inputs = () if node.kind == "solved" else tuple(map(self._shape, node.inputs))
            shape = (node.kind, node.timeline and node.timeline.title, detail, inputs)
            self._shapes[node] = self._shape_numbers.setdefault(shape, len(self._shape_numbers))
        return self._shapes[node]


def _place(entry: _Entry) -> tuple[bool, int]:
    """What is given comes first, and the rest in the order in which it was written."""
    return entry.node.kind != "data", entry.node.serial


def _lay_out(sheet: Sheet, columns: list[tuple[Name, _Entry]]) -> None:
    timeline, row = columns[0][1].node.timeline, columns[0][1].row
    assert timeline is not None
    first = min(min(entry.cells) for _, entry in columns)
    grid = sheet.grid(timeline.title, max(max(entry.cells) for _, entry in columns) - first + 1)
    grid.derived(timeline.step, lambda line: first + line, "years")
    if timeline.months_before is not None:
        grid.derived("Policy year k", lambda t: _counter("year", timeline, row, first + t), "years")
    for name, entry in columns:
        own = [entry.cells[step] for step in sorted(entry.cells)]
        grid.columns.append(GridColumn(*name, own, min(entry.cells) - first))


def _steps(timeline: Timeline, row: int) -> range:
    assert timeline.first is not None
    assert timeline.last is not None
    return range(timeline.first[row], timeline.last[row] + 1)


def _counter(kind: str, timeline: Timeline, row: int, step: int) -> int:
    if kind == "step" or timeline.months_before is None:
        return step
    return divmod(int(timeline.months_before[row]) + step, 12)[kind == "month"]


def _datum(node: Node, row: int, step: int) -> float:
    assert node.value is not None
    return float(node.value[row if len(node.value) > 1 else 0, step if node.timeline else 0])
