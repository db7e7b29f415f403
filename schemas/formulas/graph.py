"""Which formulas need which, and what follows from that without working any of them out."""

from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from graphlib import CycleError, TopologicalSorter
from typing import NamedTuple

from thiele.schemas.formulas.syntax import Expression
from thiele.schemas.formulas.text import FUNCTIONS, PROSPECTIVE

MOST_DEPTH = 300
"""Of the signs and names that lie between a figure and what it is worked out from."""


class Mention(NamedTuple):
    name: str
    at: int
    earlier: bool = False
    """It stands in `previous`."""


def mentions(expression: Expression) -> Iterator[Mention]:
    """The names whose values it reads. A call counts as its function's name with brackets."""
    parts = expression.parts
    if expression.kind in ("name", "entry"):
        yield Mention(expression.word, expression.at)
    elif expression.kind == "call":
        yield Mention(f"{expression.word}()", expression.at)
        if expression.word in ("previous", *PROSPECTIVE):
            yield Mention(parts[0].word, parts[0].at, earlier=expression.word == "previous")
        parts = parts[FUNCTIONS[expression.word].names :]
    for part in parts:
        yield from mentions(part)


@dataclass(frozen=True)
class FormulaGraph:
    formulas: Mapping[str, Expression]

    @cached_property
    def mentioned(self) -> dict[str, list[Mention]]:
        return {name: list(mentions(tree)) for name, tree in self.formulas.items()}

    def needed(
        self, roots: Iterable[Expression], *, earlier: bool = True, known: Collection[str] = ()
    ) -> set[str]:
        """Every name that these lead to. The formulas of `known` names are not followed.

        Without `earlier`, neither is what stands in `previous`.
        """
        found: set[str] = set()
        waiting = [mention for root in roots for mention in mentions(root)]
        while waiting:
            name, _, is_earlier = waiting.pop()
            if name not in found and (earlier or not is_earlier):
                found.add(name)
                waiting += () if name in known else self.mentioned.get(name, ())
        return found

    def staying_nil(self, names: Iterable[str]) -> set[str]:
        """Those of the formulas that stay 0 for ever, if these all begin at 0."""
        nil = set(names)
        while grown := {name for name in nil if not _is_nil(self.formulas[name], nil)}:
            nil -= grown
        return nil

    def fault(self) -> tuple[str, str] | None:
        """A formula that lies on a circle or at the end of too long a chain, and the reason."""
        now = {
            name: [m.name for m in own if not m.earlier and m.name in self.formulas]
            for name, own in self.mentioned.items()
        }
        try:
            order = list(TopologicalSorter(now).static_order())
        except CycleError as error:
            circle = error.args[1][::-1]
            return circle[0], (
                f"goes round in a circle: {' → '.join(circle)}. "
                "For last month's value, write previous(NAME)"
            )
        depths: dict[str, int] = {}

        def depth(part: Expression) -> int:
            if part.kind == "call" and part.word == "previous":
                return 1
            through_name = depths.get(part.word, 0) if part.kind == "name" else 0
            return 1 + max([through_name, *map(depth, part.parts)])

        for name in order:
            depths[name] = depth(self.formulas[name])
            if depths[name] > MOST_DEPTH:
                return name, f"ends a chain of more than the limit of {MOST_DEPTH} signs and names"
        return None


def _is_nil(part: Expression, nil: set[str]) -> bool:
    """As far as its form shows."""
    inner = [_is_nil(own, nil) for own in part.parts]
    match part.word if part.kind == "call" else part.kind:
        case "number":
            return part.number == 0
        case "name":
            return part.word in nil
        case "*":
            return any(inner)
        case "+" | "-" | "min" | "max":
            return all(inner)
        case "if":
            return all(inner[1:])
        case "/" | "//" | "negative" | "previous" | "round" | "floor" | "ceil" | "abs":
            return inner[0]
    return False
