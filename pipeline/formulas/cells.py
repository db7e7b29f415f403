"""Arithmetic that knows both its value and its spreadsheet formula.

Combine cells and numbers with + - * / ** < <= > >= and the functions at the end of this module.
A plain 0 or 1 that changes nothing is left out of the formula.
"""

import math
import operator
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from thiele.pipeline.formulas.nodes import OPERATIONS

Address = Callable[["Cell | Span"], str]
"""Where a cell or span lies, as the sheet that is being written refers to it."""

_COMPARISON, _SUM, _PRODUCT, _POWER, _ATOM = range(5)
_OPERATORS: dict[str, tuple[int, Callable[[float, float], float]]] = {
    "=": (_COMPARISON, operator.eq),
    "<": (_COMPARISON, operator.lt),
    "<=": (_COMPARISON, operator.le),
    ">": (_COMPARISON, operator.gt),
    ">=": (_COMPARISON, operator.ge),
    "+": (_SUM, operator.add),
    "-": (_SUM, operator.sub),
    "*": (_PRODUCT, operator.mul),
    "/": (_PRODUCT, operator.truediv),
    "^": (_POWER, math.pow),
}


class Formula:
    """No abstract base class, with which `isinstance` would take most of a sheet's time."""

    __array_ufunc__ = None  # A NumPy number on the left hands the operation to this class.
    binding = _ATOM

    def compute(self) -> float:
        """The value, if all cells that it needs have theirs; otherwise raises `_Waiting`."""
        raise NotImplementedError

    def text(self, address: Address) -> str:
        raise NotImplementedError

    def __bool__(self) -> bool:
        raise TypeError("a formula is neither true nor false; use when(), least() or greatest()")

    def __add__(self, other: "Term") -> "Formula":
        if is_number(self, 0):
            return formula(other)
        return self if is_number(other, 0) else _Operation(self, "+", formula(other))

    def __radd__(self, other: float) -> "Formula":
        return formula(other) + self

    def __sub__(self, other: "Term") -> "Formula":
        if is_number(other, 0):
            return self
        return -formula(other) if is_number(self, 0) else _Operation(self, "-", formula(other))

    def __rsub__(self, other: float) -> "Formula":
        return formula(other) - self

    def __mul__(self, other: "Term") -> "Formula":
        if is_number(self, 1) or is_number(other, 0):
            return formula(other)
        if is_number(other, 1) or is_number(self, 0):
            return self
        return _Operation(self, "*", formula(other))

    def __rmul__(self, other: float) -> "Formula":
        return formula(other) * self

    def __truediv__(self, other: "Term") -> "Formula":
        if is_number(other, 1) or is_number(self, 0):
            return self
        return _Operation(self, "/", formula(other))

    def __rtruediv__(self, other: float) -> "Formula":
        return formula(other) / self

    def __pow__(self, other: "Term") -> "Formula":
        if is_number(other, 0):  # A sheet has no 0^0.
            return Number(1.0)
        return _Operation(self, "^", formula(other))

    def __rpow__(self, other: float) -> "Formula":
        return formula(other) ** self

    def __neg__(self) -> "Formula":
        return _Negative(self)

    def __lt__(self, other: "Term") -> "Formula":
        return _Operation(self, "<", formula(other))

    def __le__(self, other: "Term") -> "Formula":
        return _Operation(self, "<=", formula(other))

    def __gt__(self, other: "Term") -> "Formula":
        return _Operation(self, ">", formula(other))

    def __ge__(self, other: "Term") -> "Formula":
        return _Operation(self, ">=", formula(other))


Term = Formula | float


class Cell(Formula):
    """A place on a sheet. Its content is asked for late, so it may refer to cells made after it."""

    def __init__(self, label: str, content: Callable[[], Term]) -> None:
        self.label = label
        self.given = False
        """It holds a number from the data or the assumptions."""
        self._make = content
        self._content: Formula | None = None
        self._value: float | None = None

    @property
    def content(self) -> Formula:
        if self._content is None:
            self._content = formula(self._make())
        return self._content

    @property
    def value(self) -> float:
        # A stack instead of recursion: a monthly grid is a chain of some 1,500 cells.
        stack, begun = [self], set()
        while self._value is None:
            cell = stack[-1]
            begun.add(cell)
            try:
                if cell._value is None:
                    cell._value = cell.content.compute()
            except _Waiting as waiting:
                if begun.intersection(waiting.cells):
                    raise ValueError(f'"{cell.label}" depends on itself') from None
                stack += waiting.cells
            else:
                stack.pop()
        return self._value

    def compute(self) -> float:
        if self._value is None:
            raise _Waiting([self])
        return self._value

    def text(self, address: Address) -> str:
        return address(self)


class Span:
    """Neighbouring cells of one column."""

    def __init__(self, cells: Sequence[Cell]) -> None:
        self.cells = cells

    def compute(self) -> list[float]:
        if missing := [cell for cell in self.cells if cell._value is None]:
            raise _Waiting(missing)
        return [cell.compute() for cell in self.cells]

    def text(self, address: Address) -> str:
        return address(self)


class _Waiting(Exception):
    def __init__(self, cells: list[Cell]) -> None:
        self.cells = cells


@dataclass(eq=False)
class Number(Formula):
    number: float

    def compute(self) -> float:
        return self.number

    def text(self, address: Address) -> str:
        if not math.isfinite(self.number):
            return "NA()"
        digits = repr(self.number).removesuffix(".0").upper()
        return f"({digits})" if digits.startswith("-") else digits


@dataclass(eq=False)
class _Negative(Formula):
    inner: Formula
    binding = _SUM  # In a spreadsheet -2^2 is 4, so the sign never stands bare beside a power.

    def compute(self) -> float:
        return -self.inner.compute()

    def text(self, address: Address) -> str:
        return "-" + _enclosed(self.inner, _ATOM, address)


class _Operation(Formula):
    def __init__(self, left: Formula, sign: str, right: Formula) -> None:
        self.left, self.sign, self.right = left, sign, right
        self.binding, self.apply = _OPERATORS[sign]

    def compute(self) -> float:
        return _or_nan(self.apply, self.left.compute(), self.right.compute())

    def text(self, address: Address) -> str:
        left = _enclosed(self.left, self.binding + (self.sign == "^"), address)
        return left + self.sign + _enclosed(self.right, self.binding + 1, address)


@dataclass(eq=False)
class _Call(Formula):
    name: str
    arguments: Sequence[Formula | Span]
    result: Callable[[], float]

    def compute(self) -> float:
        return float(self.result())

    def text(self, address: Address) -> str:
        return f"{self.name}({','.join(argument.text(address) for argument in self.arguments)})"


def _or_nan(function: Callable[..., float], *arguments: object) -> float:
    """A cell that no result needs may hold an error."""
    try:
        return float(function(*arguments))
    except (ArithmeticError, ValueError):
        return math.nan


def _enclosed(inner: Formula, binding: int, address: Address) -> str:
    text = inner.text(address)
    return text if inner.binding >= binding else f"({text})"


def is_number(term: Term, number: float) -> bool:
    """The term is this very number, not a cell or formula that now has its value."""
    if isinstance(term, Formula):
        return isinstance(term, Number) and term.number == number
    return bool(term == number)


def formula(term: Term) -> Formula:
    return term if isinstance(term, Formula) else Number(float(term))


def _over(
    name: str, reduce: Callable[[list[float]], float], terms: Sequence[Term | Span]
) -> Formula:
    parts = [term if isinstance(term, Span) else formula(term) for term in terms]
    parts = [part for part in parts if not isinstance(part, Span) or part.cells]

    def result() -> float:
        values = [part.compute() for part in parts]
        return _or_nan(
            reduce, [x for value in values for x in (value if isinstance(value, list) else [value])]
        )

    return _Call(name, parts, result) if parts else Number(0.0)


def total(*terms: Term | Span) -> Formula:
    return _over("SUM", math.fsum, terms)


def least(*terms: Term | Span) -> Formula:
    return _over("MIN", min, terms)


def greatest(*terms: Term | Span) -> Formula:
    return _over("MAX", max, terms)


def sumproduct(*spans: Span) -> Formula:
    """The sum over rows of the product of equally long spans."""

    def result() -> float:
        return math.fsum(map(math.prod, zip(*(span.compute() for span in spans), strict=True)))

    return _Call("SUMPRODUCT", spans, result) if spans[0].cells else Number(0.0)


def when(condition: Formula, then: Term, otherwise: Term) -> Formula:
    """Only the branch that is taken is computed, so the other may divide by zero."""
    yes, no = formula(then), formula(otherwise)
    return _Call("IF", [condition, yes, no], lambda: (yes if condition.compute() else no).compute())


def equal(left: Term, right: Term) -> Formula:
    return _Operation(formula(left), "=", formula(right))


def exp(term: Term) -> Formula:
    return _over("EXP", lambda values: math.exp(*values), [term])


def ln(term: Term) -> Formula:
    return _over("LN", lambda values: math.log(*values), [term])


def floor(term: Term) -> Formula:
    return _over("INT", lambda values: math.floor(*values), [term])


def absolute(term: Term) -> Formula:
    return _over("ABS", lambda values: abs(values[0]), [term])


def rounded(term: Term) -> Formula:
    return _over("ROUND", lambda values: OPERATIONS["round"](values[0]), [term, 0])


def normal(term: Term) -> Formula:
    return _over("NORMSDIST", lambda values: OPERATIONS["normal"](values[0]), [term])


def remainder(left: Term, right: Term) -> Formula:
    return _over("MOD", lambda own: own[0] - own[1] * math.floor(own[0] / own[1]), [left, right])
