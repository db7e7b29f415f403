"""Works a yearly formula out once for each contract, where many rows read the same contracts."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from thiele.pipeline.arrays import Floats, Ints
from thiele.pipeline.formulas.nodes import OPERATIONS, Node


@dataclass
class Tabulation:
    """Of one formula, for so many policy years."""

    years: int
    array_of: Callable[[Node], Floats]
    rows: Ints | None = None
    """Which line of the table each row takes; None where there is one."""
    _known: dict[Node, Floats | None] = field(default_factory=dict)

    def table(self, node: Node) -> Floats | None:
        """By contract and year. None if it hangs on more than those two."""
        with np.errstate(all="ignore"):
            values = self._values(node)
        return None if values is None else np.broadcast_to(values, (len(values), self.years)).copy()

    def _values(self, node: Node) -> Floats | None:
        if node not in self._known:
            self._known[node] = self._worked_out(node)
        return self._known[node]

    def _worked_out(self, node: Node) -> Floats | None:
        if node.timeline is None and not node.by_row:
            return self.array_of(node)
        if node.kind == "year":
            return np.arange(float(self.years))[None]
        if node.kind == "read":
            return self._read(node)
        if node.kind != "named" and node.kind not in OPERATIONS:
            return None
        inputs = [self._values(part) for part in node.inputs]
        if any(part is None for part in inputs):
            return None
        if node.kind == "named":
            return inputs[0]
        return np.asarray(OPERATIONS[node.kind](*inputs), dtype=np.float64)

    def _read(self, node: Node) -> Floats | None:
        source, *step = node.inputs
        if step and step[0].kind != "year":
            return None
        if source.by_row:
            rows = node.detail.rows
            if rows is None or (self.rows is not None and self.rows is not rows):
                return None
            self.rows = rows
        values = self.array_of(source)[:, : self.years]
        return np.pad(values, ((0, 0), (0, self.years - values.shape[1]))) if step else values
