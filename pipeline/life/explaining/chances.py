"""The chance of each move on one basis, from the rates that its tables give for this policy."""

from functools import partial
from operator import add

import numpy as np

from thiele.pipeline.formulas.cells import Term, least, when
from thiele.pipeline.life.chances import as_priced, chances, life_mortality
from thiele.pipeline.life.explaining.contract import Contract
from thiele.pipeline.life.explaining.rows import Rows, Series, added, multiplied
from thiele.pipeline.life.states import ENDED, LIVES
from thiele.schemas.assumptions.bases import Basis


def within(yearly: Term, years: Term) -> Term:
    """A yearly probability over a part of the year, at a constant force."""
    return 1 - (1 - yearly) ** years


class Chances:
    """`yearly` holds each move's chance by policy year."""

    def __init__(
        self, contract: Contract, rows: Rows, basis: Basis, name: str, *, priced: bool
    ) -> None:
        self.contract = contract
        contracts = as_priced(contract.all) if priced else contract.all
        own, years = contract.index, np.array(rows.keys)
        running = years < contract.term
        lives = range(len(contract.model.states[0].alive))
        self.mortality = []
        for life in lives or [0]:
            whose = f" ({LIVES[life]} life)" if len(lives) > 1 else ""
            rows.column(f"Age{whose}", partial(add, float(contracts.age[own, life])))
            if lives:
                rates = life_mortality(contracts, basis.mortality, life)[own, years] * running
                note = "From the table, with the basis's adjustments and any rating"
                self.mortality.append(rows.given(f"Mortality, {name}{whose}", rates, note=note))
        self.guaranteed = self.deferred = Series()
        if contract.product.guarantee_years:
            self.guaranteed = rows.given("Guaranteed", contracts.periods["guarantee"][own, years])
        if any(move.during == "deferral" for move in contract.model.moves):
            self.deferred = rows.given("Deferred", contracts.periods["deferral"][own, years])
        labels = contract.move_labels(f"Chance, {name}")
        if not lives:
            declared = chances(contracts, basis)[own][:, years]
            self.yearly = [rows.given(*move) for move in zip(labels, declared, strict=True)]
        elif len(lives) == len(contract.moves) == 1:
            self.yearly = self.mortality
        else:
            self.yearly = [
                rows.column(label, partial(self._of_lives, move, years=None))
                for move, label in enumerate(labels)
            ]

    def over(self, years: Term, move: int, k: int) -> Term:
        """The chance over a part of policy year k."""
        if self.mortality:
            return self._of_lives(move, k, years)
        others = self.contract.out_of(self.contract.model.moves[move].source)
        leaving = least(added(self.yearly[other][k] for other in others), 1)
        return when(leaving > 0, self.yearly[move][k] * within(leaving, years) / leaving, 0)

    def _of_lives(self, index: int, k: int, years: Term | None) -> Term:
        """Lives are independent, so a move's chance is the product of each life's own."""
        model = self.contract.model
        move = model.moves[index]
        before = model.states[move.source].alive
        after = () if move.target == ENDED else model.states[move.target].alive
        dies = [rates[k] if years is None else within(rates[k], years) for rates in self.mortality]
        if self.contract.product.lives == "first_death":
            chance = 1 - multiplied(1 - dies[life] for life in before)
        else:
            chance = multiplied(1 - dies[life] if life in after else dies[life] for life in before)
        during = {
            "guarantee": self.guaranteed[k],
            "no_guarantee": 1 - self.guaranteed[k],
            "deferral": self.deferred[k],
            "payment": 1 - self.deferred[k],
        }
        return chance * during.get(move.during, 1.0)
