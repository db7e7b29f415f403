"""What the names in a product's formulas mean in one month."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from thiele.pipeline.arrays import Bools, Ints
from thiele.pipeline.caching import cached_property
from thiele.pipeline.findings import RUN_FILE, BadInput, finding
from thiele.pipeline.formulas.interpreter import Cause, Causes, Interpreter, Watched, worst
from thiele.pipeline.formulas.notation import (
    NIL,
    Quantity,
    fixed,
    floor,
    given,
    greatest,
    when,
)
from thiele.pipeline.life.cells import Cells
from thiele.pipeline.life.contracts import Part
from thiele.pipeline.life.formula.lookups import Lookups
from thiele.pipeline.life.formula.monthly_states import MonthlyStates
from thiele.pipeline.life.formula.own_rows import OwnRows
from thiele.pipeline.life.moments import Moment
from thiele.schemas.assumptions.bases import Basis
from thiele.schemas.formulas.syntax import Expression
from thiele.schemas.formulas.text import FormulaText, whole_number
from thiele.schemas.life.formula_set import DEFAULTS, OF_THE_BASIS, FormulaSet
from thiele.schemas.tracing import Place, dotted


@dataclass(frozen=True)
class Policies:
    """Some rows of one formula product, and what all their months share."""

    cells: Cells
    basis: Basis | None = None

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

    def start(self, name: str, months_ago: int = 1) -> Watched:
        """A formula's value before the first projected month."""
        given_start = self._at_first_month.start(name)
        if (known := self.own.memory.get((name, months_ago))) is None:
            return given_start
        is_new = fixed(np.isnan(known))
        value = when(is_new, given_start.value, fixed(np.nan_to_num(known)))
        return Watched(value, when(is_new, given_start.fault))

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

    @cached_property
    def _at_first_month(self) -> "Scope":
        month = self.cells.positions.month
        time = fixed(np.maximum(-month, 0))
        return Scope(self, self.moment(np.maximum(month, 0)), time, label=", at the start")


class Scope(Interpreter):
    """One month of each policy, or every month of a run-off.

    `earlier` gives a name's value so many months ago, and `fund_return` this month's. Without
    them, the earlier values are those of `start`, and the fund stands still.
    """

    def __init__(
        self,
        policies: Policies,
        at: Moment,
        time: Quantity,
        *,
        earlier: Callable[[str, int], Watched] | None = None,
        fund_return: Callable[[], Quantity] = lambda: NIL,
        label: str = "",
    ) -> None:
        super().__init__(policies.causes)
        self.policies, self.at, self.time, self.label = policies, at, time, label
        self.known: dict[str, Watched] = {}
        """A name that is put here beforehand has that value."""
        self.annuity_factor = 1.0
        """Multiplies every `annuity_value`."""
        self._earlier, self._fund_return = earlier or policies.start, fund_return
        self._cells, self._contracts = policies.cells, policies.cells.contracts
        self._starts: dict[str, Watched] = {}

    def name(self, name: str) -> Watched:
        if name not in self.known:
            self.known[name] = self._meaning(name)
        return self.known[name]

    def keyed(self, text: FormulaText, *place: str | int) -> Watched:
        """A formula that stands under a key of its own."""
        return self._formula(text, place, dotted(place))

    def start(self, name: str) -> Watched:
        if name not in self._starts:
            text = self._contracts.product.start.get(name)
            self._starts[name] = (
                self._formula(text, ("start", name), name) if text else Watched(NIL)
            )
        return self._starts[name]

    def own_call(self, call: Expression, place: str) -> Watched:
        lookups, first = self.policies.lookups, call.parts[0]
        if call.kind == "entry":
            position, fault = self.worked_out(first, place)
            return Watched(lookups.entry(call.word, position), fault)
        if call.word == "state":
            return Watched(self.policies.states.is_in(first.word))
        if call.word == "previous":
            return self._previous(first.word, whole_number(call.parts[-1]) or 1)
        name = self.policies.formulas.prefix + first.word
        if call.word == "annuity_value":
            by_month = lookups.annuity_value(name, call.parts[1].word if call.parts[1:] else None)
            value = by_month.at(self.at.since_issue + 1, self.at.contract, aside=True)
            value *= self.annuity_factor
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
