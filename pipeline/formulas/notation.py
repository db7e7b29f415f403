"""The notation: quantities that record what is done to them.

A quantity is a number for each row (a contract, say), perhaps for each step of a timeline, and
perhaps for each of several parts (states or moves). Combine quantities and numbers with
+ - * / ** < <= > >= and the functions here. A comparison is 1 or 0.

    years = Timeline("By year", "Year", 40, first=0 * term, last=term - 1, backwards=True)
    q = given("Mortality", rates, on=years)
    v = (1 / (1 + given("Interest", 0.03, "rate"))).named("Discount factor")

    backwards = Recursion(years)
    next_year = backwards.previous(0)
    annuity = (1 + v * (1 - q) * next_year).named("Annuity")
    backwards.carry(next_year, annuity)
    at_issue = backwards.solved(annuity).at(0)

`at_issue.by_row(len(term))` is then its array, and `showing.Showing` writes its sheet.
"""

from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from thiele.pipeline.arrays import Floats, Ints
from thiele.pipeline.formulas.evaluation import evaluated, totalled
from thiele.pipeline.formulas.nodes import (
    ZERO,
    Carried,
    Lookup,
    Name,
    Node,
    Pace,
    Timeline,
    number,
    operation,
)

Parts = tuple[str, ...]


def _operator(kind: str, *, turned: bool = False) -> Callable[["Quantity", "Operand"], "Quantity"]:
    def applied(own: "Quantity", other: "Operand") -> "Quantity":
        other = quantity(other)
        left, right = (other, own) if turned else (own, other)
        if len(left.nodes) == 1 == len(right.nodes):  # Most are, so they take a short cut.
            return Quantity(
                (operation(kind, *left.nodes, *right.nodes),), left.parts or right.parts
            )
        return _applied(kind, left, right)

    return applied


class Quantity:
    """A node for each part. One without parts stands for every part alike."""

    __slots__ = ("nodes", "parts")
    __array_ufunc__ = None  # A NumPy number on the left hands the operation to this class.

    def __init__(self, nodes: Iterable[Node], parts: Parts = ()) -> None:
        self.nodes, self.parts = tuple(nodes), parts

    __add__, __radd__ = _operator("+"), _operator("+", turned=True)
    __sub__, __rsub__ = _operator("-"), _operator("-", turned=True)
    __mul__, __rmul__ = _operator("*"), _operator("*", turned=True)
    __truediv__, __rtruediv__ = _operator("/"), _operator("/", turned=True)
    __pow__, __rpow__ = _operator("**"), _operator("**", turned=True)
    __lt__, __gt__ = _operator("<"), _operator("<", turned=True)
    __le__, __ge__ = _operator("<="), _operator("<=", turned=True)

    def __neg__(self) -> "Quantity":
        return 0 - self

    def __bool__(self) -> bool:
        raise TypeError("a quantity is neither true nor false; use when(), least() or greatest()")

    def __getitem__(self, part: int) -> "Quantity":
        return Quantity([self.nodes[part if len(self.nodes) > 1 else 0]])

    @property
    def is_nil(self) -> bool:
        """It is 0 whatever the data."""
        return all(node is ZERO for node in self.nodes)

    def sum(self) -> "Quantity":
        """Over the parts."""
        return added(Quantity([node]) for node in self.nodes)

    def named(self, label: str, unit: str = "number", note: str = "") -> "Quantity":
        """It gets a cell or column of its own, unless it has one or is a plain number."""

        def name(node: Node, label: str) -> Node:
            has_name = node.kind in ("named", "solved") or (node.kind == "data" and node.detail)
            if has_name or node.kind == "number":
                return node
            return Node("named", (node,), Name(label, unit, note))

        return Quantity(map(name, self.nodes, _labels(label, self.parts)), self.parts)

    def called(self, label: str, unit: str = "number", note: str = "") -> "Quantity":
        """It gets a cell or column of its own in any case. Parts that are alike share one."""
        nodes: dict[Node, Node] = {}
        for node, own in zip(self.nodes, _labels(label, self.parts), strict=True):
            if node not in nodes:
                alike = self.nodes.count(node)
                own += f" and {alike - 1} more" * (alike > 1)
                name = Name(label if alike == len(self.nodes) else own, unit, note)
                is_plain = node.kind == "number" and len(self.nodes) > 1
                nodes[node] = node if is_plain else Node("named", (node,), name)
        return Quantity((nodes[node] for node in self.nodes), self.parts)

    def at(
        self, step: "Operand | None" = None, rows: Ints | None = None, *, aside: bool = False
    ) -> "Quantity":
        """Read at another step, or for other rows: `rows` says which of its own each one takes.

        Before its timeline and after it, a quantity is 0.
        """
        lookup, [when] = Lookup(rows, aside), quantity(0 if step is None else step).nodes

        def read(source: Node) -> Node:
            if source.carries:
                raise ValueError("a recursion must be solved before it is read")
            if source.kind == "number":
                return source
            if source.timeline is None:
                node = Node("read", (source,), lookup)
            else:
                own = Node("step").on(source.timeline)
                node = Node("read", (source, own if step is None else when), lookup)
            node.by_row |= source.by_row
            return node

        return Quantity(map(read, self.nodes), self.parts)

    @property
    def next(self) -> "Quantity":
        """At the following step."""
        timelines = [node.timeline for node in self.nodes if node.timeline]
        return self.at(steps(timelines[0]) + 1) if timelines else self

    def by_row(self, rows: int) -> Floats:
        """The values of a quantity with no parts and no timeline. They may not be changed."""
        [node] = self.nodes
        return np.broadcast_to(evaluated(node), (rows, 1))[:, 0]

    def array(self, rows: int, parts: int, length: int) -> Floats:
        """The values by row, part and step. They may not be changed."""
        values = [np.broadcast_to(evaluated(node), (rows, length)) for node in self.nodes]
        whole = values[0][:, None] if len(values) == 1 else np.stack(values, axis=1)
        return np.broadcast_to(whole, (rows, parts, length))


Operand = Quantity | float
NIL = Quantity([ZERO])


def quantity(operand: Operand) -> Quantity:
    return operand if isinstance(operand, Quantity) else Quantity([number(operand)])


def each(parts: Sequence[str], operands: Iterable[Operand]) -> Quantity:
    """One quantity with parts, from one for each part."""
    return Quantity((quantity(operand).nodes[0] for operand in operands), tuple(parts))


def given(
    label: str,
    values: ArrayLike,
    unit: str = "number",
    note: str = "",
    *,
    on: Timeline | None = None,
    parts: Sequence[str] = (),
) -> Quantity:
    """Numbers from the data or the assumptions, which the reader of a sheet may change.

    The axes are rows, parts and steps. Those that it does not have are left out.
    """
    names = [Name(own, unit, note) for own in _labels(label, tuple(parts))]
    return Quantity(map(partial(_data, on), _by_part(values, on, parts), names), tuple(parts))


def given_if_any(label: str, values: ArrayLike, unit: str = "number", **more: Any) -> Quantity:
    """As `given`, but what is 0 throughout is left out of every formula."""
    return given(label, values, unit, **more) if np.any(values) else NIL


def fixed(values: ArrayLike, *, on: Timeline | None = None, parts: Sequence[str] = ()) -> Quantity:
    """Facts that shape the formulas, such as a term. A sheet has their outcome, not a cell."""
    by_part = _by_part(values, on, parts)
    return Quantity((_data(on, own, None) if own.any() else ZERO for own in by_part), tuple(parts))


def steps(timeline: Timeline) -> Quantity:
    """The number of each step."""
    return Quantity([Node("step").on(timeline)])


def years_and_months(timeline: Timeline) -> tuple[Quantity, Quantity]:
    """The whole years since issue at each step of a monthly timeline, and the further months."""
    year, month = Node("year").on(timeline, Pace.YEARLY), Node("month").on(timeline)
    year.by_row = month.by_row = True
    return Quantity([year]), Quantity([month])


def when(condition: Operand, then: Operand, otherwise: Operand = 0) -> Quantity:
    """The branch that is not taken may divide by zero."""
    return _applied("when", condition, then, otherwise)


def seldom(condition: Operand, then: Operand) -> Quantity:
    """As `when`, for a costly formula that few steps need. A loop skips it in the others."""
    return _applied("seldom", condition, then)


def ratio(amount: Operand, divisor: Quantity) -> Quantity:
    """0 unless the divisor is positive."""
    return when(divisor > 0, amount / divisor)


def equal(left: Operand, right: Operand) -> Quantity:
    return _applied("==", left, right)


def least(left: Operand, right: Operand) -> Quantity:
    return _applied("least", left, right)


def greatest(left: Operand, right: Operand) -> Quantity:
    return _applied("greatest", left, right)


def exp(operand: Operand) -> Quantity:
    return _applied("exp", operand)


def ln(operand: Operand) -> Quantity:
    return _applied("ln", operand)


def absolute(operand: Operand) -> Quantity:
    return _applied("abs", operand)


def floor(operand: Operand) -> Quantity:
    return _applied("floor", operand)


def normal(operand: Operand) -> Quantity:
    """The standard normal distribution function."""
    return _applied("normal", operand)


def rounded(operand: Operand, decimals: int = 0) -> Quantity:
    """Halves go away from 0."""
    scale = 10.0 ** abs(decimals)
    if decimals < 0:
        return _applied("round", operand / scale) * scale
    return _applied("round", operand * scale) / scale


def remainder(left: Operand, right: Operand) -> Quantity:
    """It has the sign of the divisor."""
    return _applied("%", left, right)


def in_halves(
    join: Callable[[Quantity, Quantity], Quantity], parts: Sequence[Quantity]
) -> Quantity:
    """Joins at least one part, so that a long list makes no deep formula."""
    half = len(parts) // 2
    return join(in_halves(join, parts[:half]), in_halves(join, parts[half:])) if half else parts[0]


def added(operands: Iterable[Operand]) -> Quantity:
    return in_halves(Quantity.__add__, [quantity(operand) for operand in operands] or [NIL])


class Recursion:
    """Quantities that depend on their own value a step before, in the timeline's direction."""

    def __init__(self, timeline: Timeline) -> None:
        self._carried = Carried(timeline, {})

    def previous(self, start: Operand) -> Quantity:
        """`start` in a row's first step; later, what `carry` says. It has `start`'s parts."""
        start = quantity(start)
        nodes = [Node("previous", (node,)).on(self._carried.timeline) for node in start.nodes]
        for node in nodes:
            node.by_row = node.carries = True
        return Quantity(nodes, start.parts)

    def carry(self, previous: Quantity, value: Quantity) -> None:
        """Each step's `value` is the next step's `previous`."""
        for part, node in enumerate(previous.nodes):
            self._carried.sources[node] = value[part].nodes[0]

    def solved(self, value: Quantity) -> Quantity:
        """The same, for use outside the recursion. It is 0 beyond a row's steps."""
        nodes = [Node("solved", (node,), (self._carried, value.nodes, {})) for node in value.nodes]
        for node in nodes:
            node.detail, node.carries, node.by_row = nodes[0].detail, False, True
            node.on(self._carried.timeline)
        return Quantity(nodes, value.parts)

    def total(self, value: Quantity, known: Floats | None = None) -> Quantity:
        """Each row's sum over its steps, for a sheet. Formulas can use it once it is `known`.

        `totals` works out many in one loop.
        """
        [node] = value.nodes
        total = Node("total", (), (self._carried, node))
        total.by_row, total.value = True, None if known is None else known[:, None]
        return NIL if node is ZERO else Quantity([total])

    def totals(
        self, by_row: Sequence[Quantity], by_step: Sequence[Quantity], into: Floats, group: Ints
    ) -> list[Floats | None]:
        """Each row's sum of `by_row` over its steps, or None for what is nil.

        Each step's sum of `by_step` over the rows of each group is added to `into`, whose axes
        are group, quantity and step.
        """
        of_rows, of_steps = ([q.nodes[0] for q in wanted] for wanted in (by_row, by_step))
        return totalled(self._carried, of_rows, of_steps, into, group)


def _applied(kind: str, *operands: Operand) -> Quantity:
    quantities = [quantity(operand) for operand in operands]
    parts = max([own.parts for own in quantities], key=len)
    if len(parts) < 2:
        return Quantity([operation(kind, *[own.nodes[0] for own in quantities])], parts)
    columns = [own.nodes * len(parts) if len(own.nodes) == 1 else own.nodes for own in quantities]
    by_part = list(zip(*columns, strict=True))
    nodes = {inputs: operation(kind, *inputs) for inputs in dict.fromkeys(by_part)}
    return Quantity((nodes[inputs] for inputs in by_part), parts)


def _labels(label: str, parts: Parts) -> list[str]:
    return [f"{label}: {part}" for part in parts] if len(parts) > 1 else [label]


def _by_part(values: ArrayLike, on: Timeline | None, parts: Sequence[str]) -> list[NDArray[Any]]:
    whole = np.asarray(values)
    return list(np.moveaxis(whole, -2 if on else -1, 0)) if parts else [whole]


def _data(on: Timeline | None, values: NDArray[Any], name: Name | None) -> Node:
    node = Node("data", (), name)
    node.by_row = values.ndim > (on is not None)
    node.value = np.asarray(values, dtype=np.float64).reshape(-1, on.length if on else 1)
    return node.on(on) if on else node
