"""Monthly cash flows of policies on a basis, and their present values."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from thiele.pipeline.arrays import Floats, Ints
from thiele.pipeline.assumptions.curves import Curve
from thiele.pipeline.assumptions.run_data import RunData
from thiele.pipeline.finance.scenarios import Scenarios
from thiele.pipeline.formulas.notation import NIL, Quantity, fixed, given, when
from thiele.pipeline.life.cash_flows import GROSS, CashFlows, PaidAt, Prices, net
from thiele.pipeline.life.cells import Cells, Holding
from thiele.pipeline.life.formula.cash_flows import FormulaFlows
from thiele.pipeline.life.formula.run_off import FormulaRunOff
from thiele.pipeline.life.run_off import RunOff
from thiele.schemas.assumptions.bases import Basis
from thiele.schemas.life.projection import Timing

SHORTFALL = "benefits below 0"


class Paths(NamedTuple):
    """Monthly scenarios, and the one that each position of some cells meets."""

    scenarios: Scenarios
    of_position: Ints

    def deflator(self, run_off: RunOff) -> Quantity:
        """By scenario, at the month's start."""
        later = self.scenarios.deflators[: run_off.months.length - 1]
        deflators = np.vstack([np.ones(self.scenarios.count), later]).T
        return given("Deflator", deflators, note="At the month's start", on=run_off.months)

    def fund_return(self, run_off: RunOff) -> Quantity:
        returns = self.scenarios.returns[: run_off.months.length].T
        return given("Asset return", returns, "rate", on=run_off.months).at(rows=self.of_position)


@dataclass(frozen=True)
class Projection:
    basis: Basis
    curve: Curve
    options: Timing
    prices: Prices
    values: tuple[str, ...] = ()
    """The names of the formulas that are reported beside the flows."""

    @classmethod
    def of(cls, valuation: RunData, basis_name: str, options: Timing) -> Self:
        basis = valuation.run_file.bases[basis_name]
        return cls(basis, valuation.assumptions.interest(basis.interest), options, Prices(basis))

    @property
    def flows(self) -> list[str]:
        """What is reported. The net flow comes last, and is no series of its own."""
        return [*GROSS, *self.values, "net"]

    @property
    def figures(self) -> list[str]:
        """The present value of each flow, and then the sum of the benefits that are below 0."""
        return [*self.flows, SHORTFALL]

    def with_new_business(self) -> Self:
        return replace(self, options=self.options.model_copy(update={"new_business": True}))

    def cash_flows(
        self,
        cells: Cells,
        *,
        reserves: bool = False,
        last: Callable[[Ints], Ints] = np.asarray,
        paths: Paths | None = None,
    ) -> CashFlows:
        new = bool((cells.positions.month <= 0).any()) and self.options.new_business
        if cells.own is None:
            run_off = RunOff(cells, self.basis, new_business=new, reserves=reserves, last=last)
            return CashFlows(run_off, self.options, self.prices)
        fund_return = paths.fund_return if paths else self._expected_return
        by_formula = FormulaRunOff(cells, self.basis, fund_return, new_business=new, last=last)
        return FormulaFlows(by_formula, self.options, self.prices)

    def run(
        self, cells: Cells, totals: Floats, group: Ints | None = None, paths: Paths | None = None
    ) -> dict[str, Floats]:
        """Each row's `figures`. Those that are nil may be left out.

        The policies in force, and then the `flows`, are added to `totals`, by group and month.
        """
        flows = self.cash_flows(cells, paths=paths)

        def series(holding: Holding) -> list[Quantity]:
            return [
                holding.policies * flows.policies_in_force,
                *self._amounts(flows, None, holding).values(),
            ]

        def figures(holding: Holding) -> dict[str, Quantity]:
            shortfall = NIL if holding.units.is_nil else flows.shortfall
            return self._amounts(flows, discount, holding) | {SHORTFALL: shortfall}

        discount = self._discount(flows, paths)
        found = flows.run_off.totals(figures, series, totals, group)
        values = dict.fromkeys(GROSS, np.zeros(len(cells.rows))) | found
        return values | {"net": net(values)}

    def explained(self, cells: Cells, paths: Paths | None = None) -> dict[str, Quantity]:
        """The present values of one policy."""
        flows = self.cash_flows(cells, paths=paths)
        values = self._amounts(flows, self._discount(flows, paths), cells.holding)
        return {
            f"pv_{name}": flows.run_off.recursion.total(value.named(f"PV of {name}", "currency"))
            for name, value in (values | {"net": net(values)}).items()
        }

    def _discount(self, flows: CashFlows, paths: Paths | None) -> dict[PaidAt, Quantity]:
        if paths:
            return flows.at_payment(paths.deflator(flows.run_off), paths.of_position)
        return flows.at_payment(flows.run_off.discount(self.curve))

    def _amounts(
        self, flows: CashFlows, weights: dict[PaidAt, Quantity] | None, holding: Holding
    ) -> dict[str, Quantity]:
        amounts = flows.amounts(holding, weights) | dict.fromkeys(self.values, NIL)
        for payment in flows.values(holding) if self.values else ():
            amounts[payment.flow] = payment.amount * (weights[payment.time] if weights else 1)
        return amounts

    def _expected_return(self, run_off: RunOff) -> Quantity:
        """In the month: from the basis's yearly `fund_return`, or else the forward rate."""
        yearly = run_off.contracts.assumed(
            self.prices.basis, lambda own: np.nan if own.fund_return is None else own.fund_return
        )
        assumed = given("Yearly return of the fund", np.nan_to_num(yearly), "rate")
        monthly = run_off.start.of(
            ((1 + assumed) ** (1 / 12) - 1).named("Its monthly return", "rate")
        )
        if not (by_curve := np.isnan(yearly)).any():
            return monthly
        discount = run_off.discount(self.curve)
        forward = discount / discount.at(run_off.time + 1) - 1
        return (
            forward if by_curve.all() else when(run_off.start.of(fixed(by_curve)), forward, monthly)
        )
