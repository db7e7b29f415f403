"""What every model of a year's claims S can tell."""

from typing import Protocol

import numpy as np

from thiele.pipeline.arrays import Floats
from thiele.pipeline.risk.grid import AmountGrid
from thiele.pipeline.risk.layers import Layers
from thiele.pipeline.risk.sizes import Size


class ClaimsModel(Protocol):
    @property
    def expected_count(self) -> float: ...

    @property
    def size(self) -> Size:
        """A claim picked at random."""

    @property
    def largest(self) -> float: ...

    @property
    def log_chance_of_none(self) -> float:
        """ln P(S = 0)."""

    def part(self, layers: Layers) -> "ClaimsModel":
        """The sum of this part of each claim."""

    def cumulants(self, orders: int) -> Floats:
        """The mean, the variance and so on. One that does not exist is infinite."""

    def log_mgf(self, r: float) -> float: ...

    def grid(self, step: float, points: int) -> AmountGrid: ...

    def simulate(self, random: np.random.Generator, paths: int) -> Floats: ...
