"""The run-off of a formula product: its formulas say what is paid, and may say who leaves."""

from collections.abc import Callable, Sequence

import numpy as np

from thiele.pipeline.arrays import Floats, Ints
from thiele.pipeline.caching import cached_property
from thiele.pipeline.findings import BadInput, refusal
from thiele.pipeline.formulas.interpreter import (
    Cause,
    Watched,
    first_fault,
    worst,
    worst_of_parts,
)
from thiele.pipeline.formulas.notation import NIL, Quantity, added, each, equal, fixed, when
from thiele.pipeline.life.cells import Cells
from thiele.pipeline.life.chances import within
from thiele.pipeline.life.formula.at_time_zero import AtTimeZero
from thiele.pipeline.life.formula.policies import FormulaPolicies
from thiele.pipeline.life.formula.prospective import PresentValue
from thiele.pipeline.life.formula.scope import Scope, start_of
from thiele.pipeline.life.run_off import RunOff, months_to_term
from thiele.pipeline.life.states import ENDED, StateModel
from thiele.schemas.assumptions.bases import Basis
from thiele.schemas.formulas.text import FormulaText
from thiele.schemas.life.formula_set import Prospect
from thiele.schemas.tracing import dotted

_ROUNDING, _NUDGE = 1e-12, 0.001


class FormulaRunOff(RunOff):
    """Amounts are for one policy in each state, and are 0 outside the months that they are for.

    Adding up its months raises the first fault of the first policy that has one.
    """

    def __init__(
        self,
        cells: Cells,
        basis: Basis,
        fund_return: Callable[[RunOff], Quantity],
        *,
        new_business: bool = False,
        last: Callable[[Ints], Ints] = np.asarray,
    ) -> None:
        self.rows, self._fund_return = FormulaPolicies(cells, basis), fund_return
        super().__init__(cells, basis, new_business=new_business, last=last)
        self.running = self.start.year < fixed(self.contracts.term[cells.contract])
        self.maturing = equal(
            self.start.since_issue, fixed(12 * self.contracts.term[cells.contract])
        )
        self.scope = self._scope(lambda: self.fund_return, "")
        self.memory: dict[tuple[str, int], Quantity] = {}
        """Each earlier value that is read, by its name and the months ago."""
        self._uncarried: list[tuple[str, int]] = []
        self._present_values: dict[Prospect, Quantity] = {}
        self._faults: list[Quantity] = []
        self._infinite: list[Quantity] = []
        """Faults that show in the sums by themselves."""

    @cached_property
    def model(self) -> StateModel:
        return self.rows.states.model

    @property
    def state(self) -> Ints:
        return np.where(self.rows.goes_on, self.rows.state, ENDED)

    @cached_property
    def fund_return(self) -> Quantity:
        return self._fund_return(self).called("fund_return", "rate", "In this month")

    def amount(self, name: str, during: Quantity | None = None) -> Quantity:
        """A named formula while the policy runs, or `during` other months."""
        return self._sound(self.scope.name(name), f"formulas.{name}", during)

    def keyed(
        self, text: FormulaText | None, *place: str | int, during: Quantity | None = None
    ) -> Quantity:
        if text is None:
            return NIL
        return self._sound(self.scope.keyed(text, *place), dotted(place), during)

    @cached_property
    def closing_reserve(self) -> Quantity:
        """For those who are in each state at the month's end."""
        return self.amount("reserve")

    @cached_property
    def opening_reserve(self) -> Quantity:
        if self.closing_reserve.is_nil:
            return NIL
        start = AtTimeZero(self.rows).reserve_by_state + 0 * self.closing_reserve
        opening = self.recursion.previous(start)
        self.recursion.carry(opening, self.closing_reserve)
        return opening

    @cached_property
    def credited(self) -> Quantity:
        """What the closing reserve has gained as interest in the month."""
        if (text := self.contracts.product.credited) is not None:
            return self.keyed(text, "credited")
        if "fund_return" not in self.rows.formulas.needs("reserve"):
            return NIL
        still = self._scope(lambda: NIL, ", if the fund stood still")
        return self.closing_reserve - self._sound(still.name("reserve"), "formulas.reserve")

    @cached_property
    def prospective_reserve(self) -> Quantity:
        """The part of the closing reserve that grows in step with the prospective values."""
        scope = self._scope(lambda: self.fund_return, ", if prospective values were 0.1 % higher")
        scope.prospective_factor = 1 + _NUDGE
        higher = self._sound(scope.name("reserve"), "formulas.reserve")
        return ((higher - self.closing_reserve) / _NUDGE).named("Prospective reserve", "currency")

    @cached_property
    def benefit(self) -> Quantity:
        """By move. A death pays `death_benefit`, unless its transition says what it pays."""
        model, declared = self.model, self.contracts.model.moves
        on_death = self.amount("death_benefit") if any(m.is_death for m in declared) else NIL
        amounts = []
        for number, move in enumerate(declared):
            if move.declared and isinstance(text := move.declared.pays, FormulaText):
                amounts.append(self.keyed(text, "transitions", number, "pays"))
            elif move.declared and move.declared.pays is not None:
                amounts.append(move.pays * self.amount("sum_insured"))
            else:
                amounts.append(on_death if move.is_death else NIL)
        pairs = zip(self.rows.states.moves, model.moves, strict=True)
        by_move = each(model.move_names, (amounts[m][move.source] for (m, _), move in pairs))
        return self.rows.states.after_waiting(self.start.since_issue, by_move, deaths=True)

    @cached_property
    def chance(self) -> Quantity:
        model, states, declared = self.model, self.rows.states, self.contracts.model.moves
        if (text := self.contracts.product.chances.death) is not None:
            return model.at_source(self._share(text, "chances", "death"))
        by_rates = self.start.of(self._monthly_chance)
        by_formula = {
            number: self._share(text, "transitions", number, "chance")
            for number, move in enumerate(declared)
            if move.declared and (text := move.declared.chance) is not None
        }
        chances = (
            by_formula[m][move.source] if m in by_formula else by_rates[number]
            for number, ((m, _), move) in enumerate(zip(states.moves, model.moves, strict=True))
        )
        chance = each(model.move_names, chances)
        chance = states.after_waiting(self.start.since_issue, chance, deaths=False)
        if by_formula:
            cause = Cause("transitions", "has chances out of one state that add up to more than 1")
            self._watch(self.rows.causes.unless(model.leaving(chance) <= 1 + _ROUNDING, cause))
        return chance

    def watched_totals(self, by_row: Sequence[Quantity]) -> list[Floats]:
        """Each row's sum over its months."""
        size = len(self.included)
        into, group = np.zeros((1, 0, self.months.length)), np.zeros(size, dtype=np.int64)
        return [np.zeros(size) if s is None else s for s in self._sums(by_row, (), into, group)]

    @cached_property
    def _monthly_chance(self) -> Quantity:
        return self.rows.states.chances(self.basis, ", expected")

    def _months_to_the_end(self) -> Ints:
        formulas = self.rows.formulas
        if ("chances", "death") in formulas.keyed or formulas.states:
            return months_to_term(self.cells)
        return super()._months_to_the_end()

    @cached_property
    def _lapse(self) -> Quantity:
        if (text := self.contracts.product.chances.lapse) is not None:
            return self._share(text, "chances", "lapse")
        self._within_0_and_1(self.amount("lapse"), "formulas.lapse")
        monthly = within(self.scope.name("lapse").value, 1 / 12)
        return when(self.running, monthly).named("Monthly lapse rate", "rate")

    @cached_property
    def _stop(self) -> Quantity:
        return NIL

    def _scope(self, fund_return: Callable[[], Quantity], label: str) -> Scope:
        return Scope(
            self.rows,
            self.start,
            self.time,
            earlier=self._earlier,
            fund_return=fund_return,
            prospective=self._prospective,
            label=label,
        )

    def _prospective(self, present: PresentValue) -> Quantity:
        if present.of not in self._present_values:
            amount = when(self.running, self.scope.name(present.of.name).value)
            self._present_values[present.of] = present.by_month(self.recursion, self.start, amount)
        return self._present_values[present.of]

    def _earlier(self, name: str, months: int) -> Watched:
        for ago in range(1, months + 1):
            if (name, ago) not in self.memory:
                start, fault = start_of(self.rows, name, ago)
                self.memory[name, ago] = self.recursion.previous(start)
                self._uncarried.append((name, ago))
                self._faults.append(fault)
        return Watched(self.memory[name, months])

    def carried(self, name: str, ago: int) -> Quantity:
        """What the `memory` will hold next month."""
        return self.scope.name(name).value if ago == 1 else self.memory[name, ago - 1]

    def _sound(self, watched: Watched, place: str, during: Quantity | None = None) -> Quantity:
        during = self.running if during is None else during
        self._watch_value(watched, place, during)
        while self._uncarried:
            name, ago = key = self._uncarried.pop()
            if ago == 1:
                self._watch_value(self.scope.name(name), f"formulas.{name}", self.running)
            self.recursion.carry(self.memory[key], self.carried(name, ago))
        return when(during, watched.value)

    def _watch_value(self, watched: Watched, place: str, during: Quantity) -> None:
        self._watch(watched.fault, during)
        cause = Cause(place, "is not a finite number")
        infinite = worst_of_parts(self.rows.causes.unless_finite(watched.value, cause))
        self._infinite.append(when(during, infinite))

    def _watch(self, fault: Quantity, during: Quantity | None = None) -> None:
        self._faults.append(when(self.running if during is None else during, worst_of_parts(fault)))

    def _share(self, text: FormulaText, *place: str | int) -> Quantity:
        return self._within_0_and_1(self.keyed(text, *place), dotted(place))

    def _within_0_and_1(self, share: Quantity, place: str) -> Quantity:
        cause = Cause(place, "is not within 0 to 1 (min and max can hold it there)")
        self._watch(self.rows.causes.unless(when(share >= 0, share <= 1), cause))
        return share

    def _sums(
        self, by_row: Sequence[Quantity], by_month: Sequence[Quantity], into: Floats, group: Ints
    ) -> list[Floats | None]:
        """The loop only raises an alarm. Finding the place takes another, which seldom runs."""
        carried = (self.scope.name(name).value for name, ago in self.memory if ago == 1)
        not_finite = when(self.running, added(value - value for value in carried).sum())
        alarm = added({own.nodes: own for own in self._faults}.values()) + not_finite
        *sums, alarms = super()._sums([*by_row, alarm], by_month, into, group)
        is_finite = all(own is None or np.isfinite(own).all() for own in sums)
        if not (is_finite and np.isfinite(into).all()) or (alarms is not None and alarms.any()):
            raise self._first_fault(into, group)
        return sums

    def _first_fault(self, into: Floats, group: Ints) -> BadInput:
        first = first_fault(self.recursion, worst([*self._faults, *self._infinite]), self.time)
        self.rows.refuse_first(
            super()._sums([first], (), into, group)[0], self.cells.positions.month
        )
        return refusal(f"products.{self.contracts.tariff.name}", "has sums that are not finite")
