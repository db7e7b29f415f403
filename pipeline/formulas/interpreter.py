"""Turns the formulas of a run file into quantities, and watches for values that are no number.

Beside each value runs its fault: 0, or the code of the first thing that went wrong on the way to
it. A branch that is not taken has no fault. Faults are in the loop, but on no sheet.
"""

import sys
from collections.abc import Callable, Iterable
from functools import reduce
from itertools import pairwise
from typing import NamedTuple

from thiele.pipeline.formulas.notation import (
    NIL,
    Quantity,
    Recursion,
    absolute,
    equal,
    exp,
    floor,
    greatest,
    in_halves,
    least,
    ln,
    normal,
    quantity,
    remainder,
    rounded,
    when,
)
from thiele.schemas.formulas.syntax import Expression
from thiele.schemas.formulas.text import whole_number

# Formulas are followed by recursion. Their stated limits keep well within this.
sys.setrecursionlimit(max(sys.getrecursionlimit(), 10_000))

CODES = 1_000_000
"""More than a product can have places that are watched."""
_COMPARED: dict[str, Callable[[Quantity, Quantity], Quantity]] = {
    "<": Quantity.__lt__,
    "<=": Quantity.__le__,
    ">": Quantity.__gt__,
    ">=": Quantity.__ge__,
    "==": equal,
    "!=": lambda left, right: when(equal(left, right), 0, 1),
}
_DIVISIONS: dict[str, Callable[[Quantity, Quantity], Quantity]] = {
    "/": Quantity.__truediv__,
    "//": lambda left, right: floor(left / right),
    "%": remainder,
}
_OF_ONE: dict[str, Callable[[Quantity], Quantity]] = {
    "abs": absolute,
    "floor": floor,
    "ceil": lambda value: -floor(-value),
    "normal": normal,
}
_PLAIN = {"+": Quantity.__add__, "-": Quantity.__sub__, "*": Quantity.__mul__}


class Watched(NamedTuple):
    value: Quantity
    fault: Quantity = NIL


class Cause(NamedTuple):
    place: str
    """Within the product: formulas.fee."""
    what: str
    """It follows the place in a sentence: "divides by zero at character 12"."""


class Causes:
    """What was written down earlier has the higher code, so a cause outranks its effects."""

    def __init__(self) -> None:
        self._codes: dict[Cause, int] = {}

    def unless(self, holds: Quantity, cause: Cause) -> Quantity:
        return when(holds, 0, self._codes.setdefault(cause, CODES - 1 - len(self._codes)))

    def unless_finite(self, value: Quantity, cause: Cause) -> Quantity:
        return self.unless(equal(value - value, 0), cause)

    def __getitem__(self, code: int) -> Cause:
        return list(self._codes)[CODES - 1 - code]


def worst(faults: Iterable[Quantity]) -> Quantity:
    """For each part."""
    distinct = {fault.nodes: fault for fault in faults if not fault.is_nil}
    return in_halves(greatest, list(distinct.values())) if distinct else NIL


def worst_of_parts(fault: Quantity) -> Quantity:
    return worst(Quantity([node]) for node in fault.nodes)


def first_fault(recursion: Recursion, fault: Quantity, step: Quantity) -> Quantity:
    """Its sum over a row's steps is the first fault's code, plus `CODES` for each step before."""
    seen = recursion.previous(0)
    recursion.carry(seen, seen + fault)
    return when(fault, when(seen, 0, fault + CODES * step))


class Interpreter:
    """A subject says what the names mean, and adds its own functions."""

    def __init__(self, causes: Causes) -> None:
        self.causes = causes

    def name(self, name: str) -> Watched:
        raise NotImplementedError

    def own_call(self, call: Expression, place: str) -> Watched:
        """Of an entry of a list, or a function that is not plain arithmetic."""
        raise NotImplementedError

    def worked_out(self, expression: Expression, place: str) -> Watched:
        kind = expression.kind
        match kind:
            case "number":
                return Watched(quantity(expression.number))
            case "name":
                return self.name(expression.word)
            case "compare" | "and" | "or" | "not":
                holds, fault = self._condition(expression, place)
                return Watched(when(holds, 1, 0), fault)  # A sheet's TRUE is no number to MAX.
            case "if":
                holds, fault = self._condition(expression.parts[0], place)
                then, otherwise = (self.worked_out(part, place) for part in expression.parts[1:])
                of_branch = when(holds, then.fault, otherwise.fault)
                return Watched(when(holds, then.value, otherwise.value), worst([fault, of_branch]))
            case "entry":
                return self.own_call(expression, place)
            case "call":
                return self._call(expression, place)
        values, faults = zip(*(self.worked_out(p, place) for p in expression.parts), strict=True)
        if kind == "negative":
            return Watched(-values[0], faults[0])
        left, right = values
        if kind in _PLAIN:
            return Watched(_PLAIN[kind](left, right), worst(faults))
        if kind == "**":
            what = "has a power that is not a finite number"
            return self._finite(left**right, faults, expression, place, what)
        cause = Cause(place, f"divides by zero at character {expression.at}")
        by_zero = self.causes.unless(when(equal(right, 0), 0, 1), cause)
        return Watched(_DIVISIONS[kind](left, right), worst([*faults, by_zero]))

    def _condition(self, expression: Expression, place: str) -> Watched:
        """It holds unless it is 0. `and` and `or` stop as soon as the outcome is known."""
        if expression.kind == "compare":
            watched = [self.worked_out(part, place) for part in expression.parts]
            values = [own.value for own in watched]
            values[1:-1] = [own.named(f"Compared in {place}") for own in values[1:-1]]
            pairs = zip(expression.word.split(), pairwise(values), strict=True)
            each = [_COMPARED[sign](*pair) for sign, pair in pairs]
            return Watched(reduce(Quantity.__mul__, each), worst(own.fault for own in watched))
        if expression.kind not in ("and", "or", "not"):
            return self.worked_out(expression, place)
        (first, fault), *rest = (self._condition(part, place) for part in expression.parts)
        if not rest:
            return Watched(when(first, 0, 1), fault)
        second, later = rest[0]
        if expression.kind == "and":
            return Watched(when(first, second, 0), worst([fault, when(first, later, 0)]))
        return Watched(when(first, 1, second), worst([fault, when(first, 0, later)]))

    def _call(self, call: Expression, place: str) -> Watched:
        if call.word not in (*_OF_ONE, "min", "max", "round", "exp", "log", "monthly"):
            return self.own_call(call, place)
        values, faults = zip(*(self.worked_out(part, place) for part in call.parts), strict=True)
        first = values[0]
        match call.word:
            case "exp":
                return self._finite(exp(first), faults, call, place, "has too large an exp")
            case "log":
                what = "takes the log of a number that is not above 0"
                return self._finite(ln(first), faults, call, place, what)
            case "monthly":
                what = "takes monthly() of a rate above 1"
                return self._finite(1 - (1 - first) ** (1 / 12), faults, call, place, what)
            case "round":
                value = rounded(first, whole_number(call.parts[-1]) or 0 if values[1:] else 0)
            case "min" | "max":
                value = in_halves(least if call.word == "min" else greatest, values)
            case _:
                value = _OF_ONE[call.word](first)
        return Watched(value, worst(faults))

    def _finite(
        self, value: Quantity, faults: Iterable[Quantity], at: Expression, place: str, what: str
    ) -> Watched:
        own = self.causes.unless_finite(value, Cause(place, f"{what} at character {at.at}"))
        return Watched(value, worst([*faults, own]))
