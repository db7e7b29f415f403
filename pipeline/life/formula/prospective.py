"""The present value of one of a product's formulas, on a named basis and without lapses.

A loop of its own adds up the months to the term. A run-off then carries that sum forwards by
Thiele's equation, so that no array is policies by months.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from thiele.pipeline.arrays import Ints
from thiele.pipeline.formulas.interpreter import Cause, Watched, first_fault, worst
from thiele.pipeline.formulas.nodes import Timeline
from thiele.pipeline.formulas.notation import (
    NIL,
    Quantity,
    Recursion,
    equal,
    fixed,
    quantity,
    steps,
    when,
    years_and_months,
)
from thiele.pipeline.life.formula.policies import FormulaPolicies
from thiele.pipeline.life.moments import Moment
from thiele.schemas.life.formula_set import Prospect

LEAST_SURVIVAL = 1e-4
"""Carrying a value on divides its rounding error by survival. Below this it is summed anew."""
Amount = Callable[[Moment, str], Watched]
"""A formula by name, in the months of a timeline."""


@dataclass(frozen=True)
class PresentValue:
    policies: FormulaPolicies
    of: Prospect
    amount: Amount

    def before(self, since_issue: Ints, label: str) -> Quantity:
        """For each row, at the start of that month and before its payments."""
        policies, cells = self.policies, self.policies.cells
        last = np.maximum(self._term - since_issue, -1)
        title = f"{self.of.name} on the basis {self.of.basis}, {label}"
        months = Timeline(title, "Month", int(last.max()) + 2, 0 * last, last, False, since_issue)
        year, month = years_and_months(months)
        at = Moment(
            cells.contracts, cells.contract, cells.positions.frequency, year, month, quantity(1)
        )
        recursion, (dies, discount) = Recursion(months), self._rates(at)
        carried = recursion.previous(1)
        worth = carried.called("Survival times discount")
        recursion.carry(carried, worth * (1 - dies) * discount)

        (amount, fault), at_term = self.amount(at, self.of.name), equal(steps(months), fixed(last))
        counts = when(worth, at_term if self.of.occasion == "maturity" else 1 - at_term)
        share = dies * discount if self.of.occasion == "death" else 1
        value = when(counts, worth * share * amount).called("Present value", "currency")
        causes, place = policies.causes, f"formulas.{self.of.name}"
        lacking = Cause(place, f'is valued on the basis "{self.of.basis}", which lacks an age')
        faults = [causes.unless_finite(worth, lacking), when(counts, fault)]
        faults.append(causes.unless_finite(value, Cause(place, "is not a finite number")))
        nothing = np.zeros((1, 0, months.length))
        sums, codes = recursion.totals(
            [value, first_fault(recursion, worst(faults), steps(months))], (), nothing, 0 * last
        )
        policies.refuse_first(codes, since_issue)
        return NIL if sums is None else recursion.total(value, sums).called(title, "currency")

    def by_month(self, recursion: Recursion, at: Moment, amount: Quantity) -> Quantity:
        """At the end of each month of a run-off, in which the formula comes to `amount`."""
        now = np.maximum(self.policies.cells.positions.month, 0)
        opening = carried = recursion.previous(self.before(now, "from time 0"))
        for number, month in enumerate(self._fresh_starts(now), start=1):
            anew = self.before(month, f"from old age ({number})")
            opening = when(equal(at.since_issue, fixed(month)), anew, opening)
        dies, discount = self._rates(at)
        paid = {
            occasion: amount * (occasion == self.of.occasion) for occasion in ("in_force", "death")
        }
        left = (opening - paid["in_force"]) / discount - dies * paid["death"]
        # Whoever outlives the basis's table is taken to have one more month like this one.
        once_more = when(
            at.since_issue + 1 < fixed(self._term), paid["in_force"] + discount * paid["death"]
        )
        closing = when(dies < 1, left / (1 - dies), once_more)
        closing = closing.called(f"present_value({self.of.name}, {self.of.basis})", "currency")
        recursion.carry(carried, closing)
        return closing

    @property
    def _term(self) -> Ints:
        cells = self.policies.cells
        return 12 * cells.contracts.term[cells.contract]

    def _rates(self, at: Moment) -> tuple[Quantity, Quantity]:
        """The chance of death in the month, and its discount factor."""
        dies, discount = self.policies.lookups.monthly_on(self.of.basis)
        return at.of(dies[0]), at.of(discount)

    def _fresh_starts(self, now: Ints) -> list[Ints]:
        """The anniversaries by which survival has fallen by `LEAST_SURVIVAL` once more."""
        cells = self.policies.cells
        dies = cells.contracts.move_array(self.policies.lookups.monthly_on(self.of.basis)[0])[:, 0]
        lost = 12 * np.log(np.where(dies < 1, 1 - dies, 1)).cumsum(axis=1) / np.log(LEAST_SURVIVAL)
        starts = []
        for times in range(1, int(lost.max()) + 1):
            year = np.where(lost[:, -1] >= times, (lost >= times).argmax(axis=1) + 1, len(lost[0]))
            starts.append(np.maximum(12 * year[cells.contract], now))
        return starts
