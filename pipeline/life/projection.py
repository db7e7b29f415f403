"""Monthly cash flows of policies on a basis, and their present values."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from thiele.pipeline.arrays import Floats, Ints
from thiele.pipeline.assumptions.curves import Curve
from thiele.pipeline.assumptions.run_data import RunData
from thiele.pipeline.formulas.notation import (
    Quantity,
)
from thiele.pipeline.life.cash_flows import GROSS, CashFlows, Prices, net
from thiele.pipeline.life.cells import Cells, Holding
from thiele.pipeline.life.run_off import RunOff
from thiele.schemas.assumptions.bases import Basis
from thiele.schemas.life.projection import Timing

SERIES = ("in_force", *GROSS)


@dataclass(frozen=True)
class Projection:
    basis: Basis
    curve: Curve
    options: Timing
    prices: Prices

    @classmethod
    def of(cls, valuation: RunData, basis_name: str, options: Timing) -> Self:
        basis = valuation.run_file.bases[basis_name]
        return cls(basis, valuation.assumptions.interest(basis.interest), options, Prices(basis))

    def with_new_business(self) -> Self:
        return replace(self, options=self.options.model_copy(update={"new_business": True}))

    def cash_flows(
        self, cells: Cells, *, reserves: bool = False, last: Callable[[Ints], Ints] = np.asarray
    ) -> CashFlows:
        new = bool((cells.positions.month <= 0).any()) and self.options.new_business
        run_off = RunOff(cells, self.basis, new_business=new, reserves=reserves, last=last)
        return CashFlows(run_off, self.options, self.prices)

    def run(self, cells: Cells, totals: Floats, group: Ints | None = None) -> dict[str, Floats]:
        """Each row's present values. The `SERIES` are added to `totals`, by group and month."""
        flows = self.cash_flows(cells)
        discount = flows.at_payment(flows.run_off.discount(self.curve))

        def series(holding: Holding) -> list[Quantity]:
            return [holding.policies * flows.in_force, *flows.amounts(holding).values()]

        found = flows.run_off.totals(lambda h: flows.amounts(h, discount), series, totals, group)
        values = dict.fromkeys(GROSS, np.zeros(len(cells.rows))) | found
        return {f"pv_{name}": value for name, value in (values | {"net": net(values)}).items()}

    def explained(self, cells: Cells) -> dict[str, Quantity]:
        """The present values of one policy."""
        flows = self.cash_flows(cells)
        values = flows.amounts(cells.holding, flows.at_payment(flows.run_off.discount(self.curve)))
        return {
            f"pv_{name}": flows.run_off.recursion.total(value.named(f"PV of {name}", "currency"))
            for name, value in (values | {"net": net(values)}).items()
        }
