"""The recorded form of a formula, from which its arrays, its loop and its sheet are all made.

A node is one number for each row, and for each step of its timeline if it has one.
"""

from collections.abc import Callable
from dataclasses import dataclass
from enum import IntEnum
from functools import lru_cache
from itertools import count
from typing import Any, NamedTuple

import numpy as np

from thiele.pipeline.arrays import Floats, Ints


def _rounded(value: Any) -> Any:
    """Halves go away from 0, as on a sheet."""
    whole = np.trunc(value)
    return whole + np.sign(value) * (np.abs(value - whole) >= 0.5)


def _normal(value: Any) -> Any:
    from scipy.special import ndtr

    return ndtr(value)


OPERATIONS: dict[str, Callable[..., Any]] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "**": np.power,
    "<": np.less,
    "<=": np.less_equal,
    "==": np.equal,
    "least": np.minimum,
    "greatest": np.maximum,
    "exp": np.exp,
    "ln": np.log,
    "abs": np.abs,
    "floor": np.floor,
    "round": _rounded,
    "normal": _normal,
    "%": lambda left, right: left - right * np.floor(np.divide(left, right)),
    "when": np.where,
    "seldom": lambda condition, then: np.where(condition, then, 0.0),
}
"""What each operation means. `loops.py` and `showing.py` have a form of each."""


@dataclass(frozen=True, eq=False)
class Timeline:
    """Steps numbered from 0. Two timelines of one title are the same steps."""

    title: str
    step: str
    """What the number of a step is called."""
    length: int
    first: Ints | None = None
    last: Ints | None = None
    """By row: the steps through which a recursion runs, both included."""
    backwards: bool = False
    months_before: Ints | None = None
    """By row, where the steps are months of policy years: the months before step 0.

    Such a timeline is never held as an array of rows by steps.
    """


class Pace(IntEnum):
    """How often a value changes within a row, and so where a loop works it out."""

    NEVER, YEARLY, EACH_STEP = range(3)


class Name(NamedTuple):
    label: str
    unit: str
    note: str


class Lookup(NamedTuple):
    rows: Ints | None
    """For each row, which row of the source; None for the same."""
    aside: bool
    """The source is shown on the second sheet."""


_SERIAL = count()


class Node:
    """Its `kind` is an operation, or one of these.

    | Kind | Inputs | Detail |
    | --- | --- | --- |
    | number | | the number |
    | data | | its `Name`, or None where it only shapes the formulas |
    | step, year, month | | (the last two are whole years and further months since issue) |
    | named | the formula | its `Name` |
    | read | the source, and the step if it has a timeline | a `Lookup` |
    | previous | the value before the first step | |
    | solved | the formula | its `Carried`, all that is solved with it, and their arrays |
    | total | | its `Carried` and the formula |
    """

    __slots__ = (
        "by_row",
        "carries",
        "detail",
        "inputs",
        "kind",
        "pace",
        "serial",
        "timeline",
        "value",
    )

    def __init__(self, kind: str, inputs: tuple["Node", ...] = (), detail: Any = None) -> None:
        self.kind, self.inputs, self.detail, self.serial = kind, inputs, detail, next(_SERIAL)
        self.timeline: Timeline | None = None
        self.pace = Pace.NEVER
        self.by_row = False
        self.carries = False
        """It depends on a recursion that has not been solved."""
        self.value: Floats | None = None
        """By row and step, once known; an axis along which it is the same has length 1."""
        for part in inputs[kind == "read" :]:
            if part.timeline is not None:
                if self.timeline is not None and self.timeline.title != part.timeline.title:
                    raise ValueError(f'"{self.timeline.title}" meets "{part.timeline.title}"')
                self.timeline = part.timeline
                self.pace = max(self.pace, part.pace)
                self.carries |= part.carries
            self.by_row |= part.by_row

    def on(self, timeline: Timeline, pace: Pace = Pace.EACH_STEP) -> "Node":
        self.timeline, self.pace = timeline, pace
        return self


class Carried(NamedTuple):
    """A recursion: what each `previous` node was a step before."""

    timeline: Timeline
    sources: dict[Node, Node]


def number(value: float) -> Node:
    return ZERO if value == 0 else ONE if value == 1 else _other_number(float(value))


@lru_cache(maxsize=1024)
def _other_number(value: float) -> Node:
    """Equal numbers are one node, so that parts which come to the same share their formulas."""
    return Node("number", (), value)


ZERO, ONE = Node("number", (), 0.0), Node("number", (), 1.0)


def operation(kind: str, *inputs: Node) -> Node:
    """Numbers are worked out at once, and a 0 or 1 that changes nothing is left out.

    So whatever a product lacks is in neither its loop nor its sheet.
    """
    left, right = inputs[0], inputs[-1]
    if kind == "*":
        if left is ZERO or right is ONE:
            return left
        if right is ZERO or left is ONE:
            return right
    elif kind in ("+", "-"):
        if right is ZERO:
            return left
        if left is ZERO and kind == "+":
            return right
    elif kind in ("/", "**"):
        if right is ONE or left is (ZERO if kind == "/" else ONE):
            return left
    elif kind in ("when", "seldom"):
        otherwise = right if kind == "when" else ZERO
        if left.kind == "number" or inputs[1] is otherwise:
            return otherwise if left is ZERO else inputs[1]
    if all(part.kind == "number" for part in inputs):
        with np.errstate(all="ignore"):
            return number(OPERATIONS[kind](*(part.detail for part in inputs)))
    return Node(kind, inputs)
