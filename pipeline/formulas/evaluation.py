"""The values of recorded formulas: NumPy works out arrays, and generated loops the recursions."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from thiele.pipeline.arrays import Floats, Ints
from thiele.pipeline.formulas.loops import Loop
from thiele.pipeline.formulas.nodes import OPERATIONS, ZERO, Carried, Node


def evaluated(node: Node) -> Floats:
    """By row and step; an axis along which it is the same has length 1. The node keeps it."""
    if node.value is None:
        with np.errstate(all="ignore"):
            node.value = np.atleast_2d(_value(node, {}))
    return node.value


def totalled(
    carried: Carried, by_row: Sequence[Node], by_step: Sequence[Node], into: Floats, group: Ints
) -> list[Floats | None]:
    """As `Recursion.totals`."""
    loop = Loop(carried, evaluated)
    sums = [None if node is ZERO else loop.sum_by_row(node) for node in by_row]
    loop.add_by_step(by_step, into, group)
    loop.run()
    return sums


def _value(node: Node, passing: dict[Node, Any]) -> Any:
    """A value without a name is kept only in `passing`."""
    if node.value is not None:
        return node.value
    if node in passing:
        return passing[node]
    if node.carries or node.kind in ("year", "month", "total"):
        raise ValueError("only a loop can work out a recursion, or months for each row")
    match node.kind:
        case "number":
            return node.detail
        case "named":
            node.value = np.atleast_2d(_value(node.inputs[0], passing))
            return node.value
        case "step":
            assert node.timeline is not None
            value = np.arange(float(node.timeline.length))[None]
        case "read":
            value = _read(node, passing)
        case "solved":
            value = _solved(node)
        case kind:
            inputs = [_value(part, passing) for part in node.inputs]
            value = np.asarray(OPERATIONS[kind](*inputs), dtype=np.float64)
    passing[node] = value
    return value


def _read(node: Node, passing: dict[Node, Any]) -> Floats:
    source = evaluated(node.inputs[0])
    rows: NDArray[Any] | None = node.detail.rows if len(source) > 1 else None
    if len(node.inputs) == 1 or (
        node.inputs[1].kind == "step" and node.timeline is node.inputs[0].timeline
    ):
        return source if rows is None else source[rows]
    step = np.atleast_2d(_value(node.inputs[1], passing)).astype(np.int64)
    length = source.shape[1]
    inside = None
    if step.size and (step.min() < 0 or step.max() >= length):
        inside = (step >= 0) & (step < length)
        step = step * inside
    if rows is None and len(step) == 1:
        value = source.take(step[0], axis=1)
    else:
        own = np.arange(len(source)) if rows is None else rows
        value = source.take(own[:, None] * length + step)
    return value if inside is None else np.where(inside, value, 0.0)


def _solved(node: Node) -> Floats:
    carried, together, arrays = node.detail
    if not arrays:
        loop = Loop(carried, evaluated)
        kept = {own: loop.keep(own) for own in dict.fromkeys(together)}
        loop.run()
        arrays.update(kept)
    return np.asarray(arrays[node.inputs[0]])
