"""The tables, lists and annuity values that the formulas of some contracts look up."""

from dataclasses import dataclass, field

import numpy as np

from thiele.pipeline.arrays import Floats, Ints
from thiele.pipeline.assumptions.assumptions import table_name
from thiele.pipeline.assumptions.rate_table import AGES
from thiele.pipeline.assumptions.steps import by_year
from thiele.pipeline.distinct import distinct
from thiele.pipeline.formulas.nodes import Timeline
from thiele.pipeline.formulas.notation import (
    Quantity,
    Recursion,
    fixed,
    floor,
    given,
    greatest,
    least,
    quantity,
    steps,
    when,
)
from thiele.pipeline.life.chances import by_basis, life_mortality, table_axes
from thiele.pipeline.life.contracts import Contracts
from thiele.pipeline.life.formula.monthly_states import MonthlyStates
from thiele.pipeline.life.pricing import Valuer
from thiele.schemas.assumptions.bases import Basis
from thiele.schemas.references import ProbabilityTableName
from thiele.schemas.tracing import peek

_AGES = AGES + 1
"""The last stands for every age that no table holds."""


@dataclass(frozen=True)
class Lookups:
    states: MonthlyStates
    basis: Basis | None
    """The stage's own."""
    _annuities: dict[tuple[str, str | None], Quantity] = field(default_factory=dict, init=False)

    @property
    def contracts(self) -> Contracts:
        return self.states.contracts

    def parameter(self, name: str) -> Quantity:
        """A number, or a list by policy year."""
        value, contracts = self.contracts.product.parameters[name], self.contracts
        if not isinstance(value, list):
            return given(name, value, note="A parameter")
        return given(name, by_year(value, contracts.years.length), on=contracts.years)

    def entry(self, name: str, position: Quantity) -> Quantity:
        """Of a list, from 0. Its first and last entry hold beyond its ends."""
        values = self.contracts.product.parameters[name]
        assert isinstance(values, list)
        listed = given(name, values, on=Timeline(f"The list {name}", "Entry", len(values)))
        return _read(listed, _whole_within(position, len(values) - 1), None)

    def rate_by_year(self, table: str) -> Quantity:
        """By contract and policy year, at the first life's age."""
        rates = self._rates(table, *table_axes(self.contracts))
        return given(f"rate({table})", rates, "rate", on=self.contracts.years)

    def rate_at(self, table: str, contract: Ints, age: Quantity, duration: Quantity) -> Quantity:
        """For rows of these contracts, at whole ages and durations."""
        sex, born = self.contracts.sex[:, 0], self.contracts.birth_year[:, 0]
        first, life = distinct(sex, born)
        durations = self.contracts.tariff.assumptions.tables[table].durations
        ages, years = np.divmod(np.arange(_AGES * durations), durations)
        rates = self._rates(table, sex[first, None], ages, born[first, None], years)
        rates[:, -durations:] = np.nan
        step = "Age" if durations == 1 else f"Age × {durations} + duration"
        listed = given(table, rates, "rate", on=Timeline(f"The table {table}", step, len(ages)))
        position = when(age < 0, _AGES - 1, _whole_within(age, _AGES - 1)) * durations
        position += _whole_within(duration, durations - 1) if durations > 1 else 0
        return _read(listed, position, life[contract])

    def mortality(self, basis: Basis) -> Quantity:
        """The first life's yearly rate, with any rating, by contract and policy year."""
        rates = np.empty((len(self.contracts), len(self.contracts.year)))
        for rows, own, changed in by_basis(self.contracts, basis):
            rates[rows] = life_mortality(own, changed.mortality, 0)
        return given("basis_mortality", rates, "rate", on=self.contracts.years)

    def monthly_on(self, basis: str) -> tuple[Quantity, Quantity]:
        """By contract and policy year: each move's chance in a month, and its discount factor."""
        assumptions = self.contracts.tariff.bases[basis]
        discount = Valuer(self.contracts, assumptions, f", {basis}").discount ** (1 / 12)
        chances = self.states.chances(assumptions, f", {basis}")
        return chances, discount.named(f"Monthly discount factor, {basis}")

    def annuity_value(self, basis: str, state: str | None) -> Quantity:
        """By contract, state and month since issue, at that month's start and without lapses.

        It is the value of 1 a year, paid monthly in advance up to the term: while the policy is
        in force, or whenever it is in the `state` and past its deferred months.
        """
        if (basis, state) in self._annuities:
            return self._annuities[basis, state]
        states, contracts, model = self.states, self.contracts, self.states.model
        last = 12 * contracts.term - 1
        title = "By month since issue"
        months = Timeline(title, "Month", int(last.max()) + 1, 0 * last, last, backwards=True)
        year = fixed(np.arange(months.length) // 12, on=months)
        chance, discount = (by_year.at(year) for by_year in self.monthly_on(basis))
        chance = states.after_waiting(steps(months), chance, deaths=False)
        paid = quantity(1) if state is None else states.is_in(state) * states.is_past_deferment

        backwards = Recursion(months)
        next_month = backwards.previous(model.nobody)
        staying = model.a_month_on(next_month)
        change = model.leaving(chance * (model.at_target(next_month) - model.at_source(staying)))
        value = paid / 12 + discount * (staying + change)
        label = f"annuity_value({', '.join(filter(None, (basis, state)))})"
        value = value.named(label, note="At the month's start")
        backwards.carry(next_month, value)
        return self._annuities.setdefault((basis, state), backwards.solved(value))

    def _rates(self, table: str, *axes: Ints) -> Floats:
        """Past its last age, a table is 1 if it ends with 1 or is the mortality of the basis."""
        assumptions, name = self.contracts.tariff.assumptions, ProbabilityTableName(table)
        rates, (sex, age, *_) = assumptions.rate(name, *axes), axes
        last_age = assumptions.tables[table].last_age[sex]
        closes = assumptions.rate(name, sex, last_age, *axes[2:]) == 1
        if self.basis is not None:
            own = peek(self.basis, "mortality")
            closes |= table == (own if isinstance(own, str) else table_name(own))
        return np.where(closes & (age > last_age), 1.0, rates)


def _whole_within(position: Quantity, last: int) -> Quantity:
    return least(greatest(floor(position), 0), last)


def _read(listed: Quantity, position: Quantity, rows: Ints | None) -> Quantity:
    """At a position that may differ by state."""
    read = {n: listed.at(Quantity([n]), rows, aside=True).nodes[0] for n in position.nodes}
    return Quantity((read[node] for node in position.nodes), position.parts)
