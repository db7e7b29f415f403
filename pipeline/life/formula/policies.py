"""Some policies of one formula product, and what all their months share."""

from collections.abc import Hashable
from dataclasses import dataclass, field

import numpy as np

from thiele.pipeline.arrays import Bools, Floats, Ints
from thiele.pipeline.caching import cached_property
from thiele.pipeline.findings import RUN_FILE, BadInput, finding
from thiele.pipeline.formulas.interpreter import CODES, Causes, Watched
from thiele.pipeline.formulas.notation import (
    Quantity,
)
from thiele.pipeline.life.cells import Cells
from thiele.pipeline.life.formula.lookups import Lookups
from thiele.pipeline.life.formula.monthly_states import MonthlyStates
from thiele.pipeline.life.formula.own_rows import OwnRows
from thiele.pipeline.life.moments import Moment
from thiele.schemas.assumptions.bases import Basis
from thiele.schemas.life.formula_set import FormulaSet


@dataclass(frozen=True)
class FormulaPolicies:
    cells: Cells
    basis: Basis | None = None
    known: dict[Hashable, Watched] = field(default_factory=dict, init=False)
    """What is the same in every month, once it has been worked out."""

    @property
    def formulas(self) -> FormulaSet:
        assert self.cells.contracts.tariff.formulas is not None
        return self.cells.contracts.tariff.formulas

    @property
    def own(self) -> OwnRows:
        assert self.cells.own is not None
        return self.cells.own

    @cached_property
    def causes(self) -> Causes:
        return Causes()

    @cached_property
    def states(self) -> MonthlyStates:
        return MonthlyStates(self.cells.contracts)

    @cached_property
    def lookups(self) -> Lookups:
        return Lookups(self.states, self.basis)

    @cached_property
    def state(self) -> Ints:
        """Each row's among the monthly states, at time 0."""
        at = self.cells.positions
        return self.states.part_of(at.state, self.own.months_in_state(at.month))

    @cached_property
    def goes_on(self) -> Bools:
        """By row: its state has not ended the policy."""
        lasts = np.array([state.lasts != "never" for state in self.cells.contracts.model.states])
        return np.asarray(lasts[self.cells.positions.state])

    def in_own_state(self, by_state: Quantity) -> Quantity:
        if len({*by_state.nodes}) == 1:
            return by_state[0]
        return self.cells.positions._replace(state=self.state).own(by_state)

    def moment(self, since_issue: Ints) -> Moment:
        return Moment.at(self.cells.contracts, self.cells.positions._replace(month=since_issue))

    def refusal(self, entry: int, code: int, when_it_is: str) -> BadInput:
        """For a fault of the row at this place among the cells."""
        place, what = self.causes[code]
        return BadInput(
            finding(
                RUN_FILE,
                f"is a policy for which this {what}, {when_it_is}",
                column=f"products.{self.cells.contracts.tariff.name}.{place}".rstrip("."),
                value=self.own.ids[int(self.own.row[entry])],
            )
        )

    def refuse_first(self, faults: Floats | None, since_issue: Ints) -> None:
        """`faults` are sums of `first_fault`, over months that began so long after issue."""
        if faults is not None and len(faulty := np.flatnonzero(faults)):
            entry = faulty[self.own.row[faulty].argmin()]
            step, code = divmod(int(faults[entry]), CODES)
            month = since_issue[entry] + step
            time = month - self.cells.positions.month[entry]
            raise self.refusal(entry, code, f"in month t = {time} (month = {month} from issue)")
