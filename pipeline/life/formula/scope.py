"""What the names in a product's formulas mean in one month."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from thiele.pipeline.formulas.interpreter import Cause, Interpreter, Watched, worst
from thiele.pipeline.formulas.notation import (
    NIL,
    Quantity,
    fixed,
    floor,
    given,
    greatest,
    when,
)
from thiele.pipeline.life.contracts import Part
from thiele.pipeline.life.formula.policies import FormulaPolicies
from thiele.pipeline.life.formula.prospective import PresentValue
from thiele.pipeline.life.moments import Moment
from thiele.schemas.formulas.syntax import Expression
from thiele.schemas.formulas.text import FormulaText, whole_number
from thiele.schemas.life.formula_set import DEFAULTS, OF_THE_BASIS
from thiele.schemas.tracing import Place, dotted


class Scope(Interpreter):
    """One month of each policy, or every month of a run-off.

    `earlier` gives a name's value so many months ago, and `fund_return` this month's. Without
    them, the earlier values are those of `start`, and the fund stands still. `prospective` gives a
    present value at each month's end.
    """

    def __init__(
        self,
        policies: FormulaPolicies,
        at: Moment,
        time: Quantity,
        *,
        earlier: Callable[[str, int], Watched] | None = None,
        fund_return: Callable[[], Quantity] = lambda: NIL,
        prospective: Callable[[PresentValue], Quantity] | None = None,
        label: str = "",
    ) -> None:
        super().__init__(policies.causes)
        self.policies, self.at, self.time, self.label = policies, at, time, label
        self.known: dict[str, Watched] = {}
        """A name that is put here beforehand has that value."""
        self.prospective_factor = 1.0
        """Multiplies every `annuity_value` and `present_value`."""
        self._earlier, self._fund_return = earlier or partial(start_of, policies), fund_return
        self._cells, self._contracts = policies.cells, policies.cells.contracts
        self._prospective = prospective or self._summed

    def name(self, name: str) -> Watched:
        if name not in self.known:
            self.known[name] = self._meaning(name)
        return self.known[name]

    def keyed(self, text: FormulaText, *place: str | int) -> Watched:
        """A formula that stands under a key of its own."""
        return self._formula(text, place, dotted(place))

    def own_call(self, call: Expression, place: str) -> Watched:
        lookups, first = self.policies.lookups, call.parts[0]
        if call.kind == "entry":
            position, fault = self.worked_out(first, place)
            return Watched(lookups.entry(call.word, position), fault)
        if call.word == "state":
            return Watched(self.policies.states.is_in(first.word))
        if call.word == "previous":
            return self._previous(first.word, whole_number(call.parts[-1]) or 1)
        if call.word in ("present_value", "value_at_issue"):
            return self._present_value(call)
        name = self.policies.formulas.prefix + first.word
        if call.word == "annuity_value":
            by_month = lookups.annuity_value(name, call.parts[1].word if call.parts[1:] else None)
            value = by_month.at(self.at.since_issue + 1, self.at.contract, aside=True)
            value *= self.prospective_factor
            lacking = f"has an annuity_value at character {call.at}, whose table lacks an age"
            return Watched(value, self.causes.unless_finite(value, Cause(place, lacking)))
        given_at = [self.worked_out(part, place) for part in call.parts[1:]]
        if given_at:
            age, duration = [*(own.value for own in given_at), self.at.year][:2]
            value = lookups.rate_at(name, self._cells.positions.contract, age, duration)
        else:
            value = self.at.of(lookups.rate_by_year(name))
        lacking = (
            f'reads the table "{first.word}" at character {call.at}, at an age that it lacks '
            '(see its keys "below" and "above")'
        )
        missing = self.causes.unless_finite(value, Cause(place, lacking))
        return Watched(value, worst([*(own.fault for own in given_at), missing]))

    def _present_value(self, call: Expression) -> Watched:
        policies, prospect = self.policies, self.policies.formulas.prospect(call)
        present = PresentValue(policies, prospect, partial(_in_months, policies))
        if call.word == "present_value":
            return Watched(self._prospective(present) * self.prospective_factor)
        if prospect not in policies.known:
            at_issue = present.before(np.zeros_like(self._cells.contract), "from issue")
            policies.known[prospect] = Watched(at_issue)
        return policies.known[prospect]

    def _summed(self, present: PresentValue) -> Quantity:
        month = self.at.since_issue.by_row(len(self._cells.rows)).astype(np.int64)
        return present.before(month + 1, self.label.removeprefix(", ") or "after the first month")

    def _formula(self, text: FormulaText, place: Place, label: str) -> Watched:
        value, fault = self.worked_out(text.tree, dotted(place))
        return Watched(value.called(label + self.label, note=str(text)), fault)

    def _previous(self, name: str, months: int) -> Watched:
        """What hangs on the calendar alone is known for any month since issue, and 0 before."""
        if name in self.policies.formulas.named or name == "fund_return":
            return self._earlier(name, months)
        since_issue = greatest(self.at.since_issue - months, 0)
        year = floor(since_issue / 12)
        at = replace(self.at, year=year, month=since_issue - 12 * year)
        then = Scope(self.policies, at, self.time - months, label=f", {months} months before")
        value, fault = then.name(name)
        return Watched(when(self.at.since_issue >= months, value), fault)

    def _meaning(self, name: str) -> Watched:
        product, formulas = self._contracts.product, self.policies.formulas
        if name == "premium" and self._contracts.part != Part.PAYING:
            return Watched(NIL)
        if name in formulas.keys["formulas"]:
            return self._formula(product.formulas[name], ("formulas", name), name)
        if name in DEFAULTS:
            return self.worked_out(formulas.named[name].tree, f"formulas.{name}")
        if name in formulas.keys["parameters"]:
            value = self.policies.lookups.parameter(name)
            return Watched(
                self.at.of(value) if isinstance(product.parameters[name], list) else value
            )
        if name in formulas.keys["columns"] and name in product.columns:
            value = given(name, self.policies.own.columns[name], note="From the policy's row")
            empty = Cause("columns", f'has no value in "{name}"')
            return Watched(value, self.causes.unless_finite(value, empty))
        if name in OF_THE_BASIS:
            return Watched(self._of_the_basis(name))
        return Watched(self._of_the_policy(name))

    def _of_the_basis(self, name: str) -> Quantity:
        contracts, at, states = self._contracts, self.at, self.policies.states
        if (basis := self.policies.basis) is None:
            return NIL
        if name == "basis_mortality":
            return at.of(self.policies.lookups.mortality(basis))
        if name == "basis_commission":
            return at.of(contracts.commission(basis, np.ones(len(contracts), dtype=np.bool_)))
        return at.of(contracts.rate_by_year(basis, "lapse", name)) * states.model.each_state(
            "lapses"
        )

    def _of_the_policy(self, name: str) -> Quantity:
        cells, contracts, at = self._cells, self._contracts, self.at
        match name:
            case "t":
                return self.time
            case "month":
                return at.since_issue
            case "year":
                return at.year
            case "age":
                return self._of_the_policy("entry_age") + at.year
            case "entry_age":
                return fixed(contracts.age[cells.contract, 0])
            case "female":
                return fixed(contracts.sex[cells.contract, 0])
            case "term" | "premium_term" | "deferral":
                return fixed(getattr(contracts, name)[cells.contract])
            case "premium_frequency":
                return fixed(cells.positions.frequency)
            case "duration":
                return self.policies.states.duration
            case "sum_insured":
                return given(name, cells.amount, "currency", "From the policy's row")
            case "gross_premium" if contracts.part == Part.PAYING:
                return given(name, np.nan_to_num(cells.gross_premium), "currency", "Yearly")
            case "instalment" if contracts.part == Part.PAYING:
                is_due = at.year < self._of_the_policy("premium_term")
                due = when(is_due, self.name("gross_premium").value * at.premium_instalment)
                return due.named(name + self.label, "currency")
            case "fund_return":
                return self._fund_return()
        return NIL


def start_of(policies: FormulaPolicies, name: str, months_ago: int = 1) -> Watched:
    """A formula's value before the first projected month."""
    if name not in policies.known:
        month, text = (
            policies.cells.positions.month,
            policies.cells.contracts.product.start.get(name),
        )
        scope = Scope(policies, policies.moment(month), fixed(np.maximum(-month, 0)))
        value, fault = scope.worked_out(text.tree, f"start.{name}") if text else Watched(NIL)
        value = value.called(f"{name}, at the start", note=str(text)) if text else value
        policies.known[name] = Watched(value, fault)
    start = policies.known[name]
    if (carried := policies.own.memory.get((name, months_ago))) is None:
        return start
    is_new = fixed(np.isnan(carried))
    value = when(is_new, start.value, fixed(np.nan_to_num(carried)))
    return Watched(value, when(is_new, start.fault))


def _in_months(policies: FormulaPolicies, at: Moment, name: str) -> Watched:
    return Scope(policies, at, NIL).name(name)
