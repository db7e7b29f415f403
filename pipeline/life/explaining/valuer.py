"""Thiele's recursion on one basis, as columns that run backwards from the term."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from thiele.pipeline.caching import cached_property
from thiele.pipeline.formulas.cells import Term
from thiele.pipeline.life.explaining.chances import Chances
from thiele.pipeline.life.explaining.contract import Contract, Payments
from thiele.pipeline.life.explaining.rows import NOTHING, Series, added
from thiele.schemas.assumptions.bases import Basis


class Valuer:
    def __init__(self, contract: Contract, basis: Basis, name: str) -> None:
        self.contract, years = contract, contract.years
        self.suffix = "" if name == "tariff" else f", {name}"
        self.chances = Chances(contract, years, basis, name, priced=True)
        curve = contract.all.tariff.assumptions.interest(basis.interest)
        if curve.flat_rate is None:
            factors = curve.discount(np.arange(contract.term + 2))
            note = "The curve's forward rate; it runs from the issue date"
            self.interest = years.given(
                f"Interest, {name}", factors[:-1] / factors[1:] - 1, "rate", note
            )
        else:
            flat = contract.sheet.given(f"Interest, {name}", curve.flat_rate, "rate")
            self.interest = Series(years.keys, [flat] * len(years.keys))
        self.discount = years.column(
            f"Discount factor v{self.suffix}",
            lambda k: 1 / (1 + self.interest[k]),
            note="For one year",
        )

    def only(self, *, start: Sequence[Series] = (), on_move: Sequence[Series] = ()) -> Payments:
        states, moves = len(self.contract.states), len(self.contract.moves)
        none = [NOTHING] * states
        return Payments(start or none, none, on_move or [NOTHING] * moves, [0.0] * states)

    def value(
        self, label: str, payments: Payments, unit: str, chance: Sequence[Series] = ()
    ) -> list[Series]:
        """By state: the payments still to come at each anniversary, before those of that day."""
        contract, chance = self.contract, chance or self.chances.yearly

        def at(state: int, k: int) -> Term:
            if k == contract.term:
                return payments.maturity[state]

            def closing(state: int) -> Term:
                return payments.end[state][k] + values[state][k + 1]

            moves = contract.out_of(state)
            moved = added(
                chance[m][k] * (payments.on_move[m][k] + contract.after(m, closing)) for m in moves
            )
            stayed = (1 - added(chance[m][k] for m in moves)) * closing(state)
            return payments.start[state][k] + self.discount[k] * (moved + stayed)

        note = "What is due now, and next year's value and payments, weighted and discounted"
        values = [
            contract.years.recursion(name, partial(at, state), unit, note)
            for state, name in enumerate(contract.state_labels(label + self.suffix))
        ]
        return values

    @cached_property
    def premium_annuity(self) -> list[Series]:
        return self.value(
            "Annuity of premiums", self.only(start=self.contract.premium_due), "number"
        )

    @cached_property
    def term_annuity(self) -> list[Series]:
        return self.value("Annuity to the term", self.only(start=self.contract.on_books), "number")
