"""The projection of a batch of policies over scenarios: means, and their standard errors."""

import gc
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from thiele.pipeline.arrays import Floats, Ints
from thiele.pipeline.finance.monthly_scenarios import MonthlyScenarios, RunningMean
from thiele.pipeline.life.cells import Cells
from thiele.pipeline.life.projection import Paths, Projection
from thiele.pipeline.life.run_off import MONTHS_BEYOND, months_to_term


class Means(NamedTuple):
    mean: Floats
    error: Floats
    """Both by row and figure."""
    by_scenario: Floats
    """All rows together, by scenario and figure."""


@dataclass(frozen=True)
class OverScenarios:
    projection: Projection
    scenarios: MonthlyScenarios

    def discount(self, groups: list[Cells]) -> Floats:
        """On the basis, for as many months as these cells can look ahead."""
        last = max((int(months_to_term(cells).max()) for cells in groups), default=0)
        return self.projection.curve.discount(np.arange(last + MONTHS_BEYOND + 1) / 12)

    def means(self, groups: list[tuple[Cells, Ints]], rows: int, totals: Floats) -> Means:
        """Each position comes with its group in `totals`, to which the mean months are added."""
        figures, running, wholes = self.projection.figures, RunningMean(), []
        for block in self.scenarios.blocks(self.discount([cells for cells, _ in groups])):
            times, values = block.count, np.zeros((block.count, rows, len(figures)))
            for cells, group in groups:
                paths = Paths(block, np.repeat(np.arange(times), len(group)))
                found = self.projection.run(
                    cells.repeated(times), totals, np.tile(group, times), paths
                )
                place = (rows * np.arange(times)[:, None] + cells.rows).ravel()
                for name, amounts in found.items():
                    own = np.bincount(place, amounts, times * rows).reshape(times, rows)
                    values[:, :, figures.index(name)] += own
            running.add(values, paired=block.paired)
            wholes.append(values.sum(axis=1))
            gc.collect()  # A run-off and its scope refer to each other, and would pile up.
        totals /= len(self.scenarios.names)
        return Means(np.asarray(running.mean), running.error, np.concatenate(wholes))
