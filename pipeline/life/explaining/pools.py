"""Who is expected in each state, month by month: moves, then lapses, then those who stop paying."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from thiele.pipeline.arrays import Floats
from thiele.pipeline.assumptions.steps import by_year
from thiele.pipeline.formulas.cells import Term, formula
from thiele.pipeline.formulas.sheets import Sheet
from thiele.pipeline.life.chances import chances
from thiele.pipeline.life.explaining.chances import Chances, within
from thiele.pipeline.life.explaining.contract import Contract
from thiele.pipeline.life.explaining.rows import NOTHING, Rows, Series, added
from thiele.pipeline.life.states import ENDED
from thiele.schemas.assumptions.bases import Basis

A_MONTH = formula(1) / 12


class Outlook:
    """The basis's rates for each policy year still to come, and the monthly chances they give."""

    def __init__(self, contract: Contract, sheet: Sheet, basis: Basis) -> None:
        self.end = _end(contract, basis)
        """The policy year from which nothing is left to pay."""
        years = range(contract.year, max(self.end, contract.year + 1))
        rows = Rows(sheet, years, "Expected rates by policy year")
        rows.recursion("Policy year k", float)
        yearly = Chances(contract, rows, basis, "expected", priced=False)
        self.chance = [
            rows.column(label, partial(yearly.over, A_MONTH, move))
            for move, label in enumerate(contract.move_labels("Monthly chance"))
        ]

        def of_years(rates: float | list[float]) -> Floats:
            return by_year(rates, years.stop)[years.start :]

        def monthly(label: str, rates: Floats) -> Series:
            if not (given := rows.if_any(label, rates, "rate")):
                return NOTHING
            return rows.column(f"{label}, monthly", lambda k: within(given[k], A_MONTH))

        may_lapse = contract.all.may_lapse[contract.index][:, years]
        self.lapse = [
            monthly(label, of_years(basis.lapse) * may_lapse[state])
            for state, label in enumerate(contract.state_labels("Lapse rate"))
        ]
        self.paying_until = 12 * contract.premium_term - 12 // contract.frequency
        """The month of the last premium. From then on nobody goes paid-up."""
        may_stop = contract.pays_premiums and self.paying_until > max(contract.month, 0)
        self.paid_up = monthly("Rate of going paid-up", of_years(basis.paid_up) * may_stop)
        commission = contract.all.commission(basis)[contract.index, years] * contract.pays_premiums
        self.commission = rows.if_any("Commission", commission, "rate")


def _end(contract: Contract, basis: Basis) -> int:
    """The term, or earlier the year after that in which the policy is sure to end."""
    ending = (
        chances(contract.all, basis)[contract.index] * (contract.model.target == ENDED)[:, None]
    )
    certain = np.all([ending[contract.out_of(s)].sum(axis=0) == 1 for s in contract.states], axis=0)
    later = np.flatnonzero(certain[contract.year : contract.term])
    return contract.year + int(later[0]) + 1 if len(later) else contract.term


class Pool:
    """A group of policies. With `joining` it starts empty; otherwise it is the policy itself."""

    def __init__(
        self,
        contract: Contract,
        outlook: Outlook,
        rows: Rows,
        name: str,
        joining: Sequence[Series] = (),
    ) -> None:
        self.contract, self.outlook, self.joining = contract, outlook, joining
        self.first = rows.keys.start

        def by_state(label: str, of: Callable[[int, int], Term], note: str) -> list[Series]:
            labels = enumerate(contract.state_labels(label + name))
            return [rows.recursion(text, partial(of, state), note=note) for state, text in labels]

        self.present = by_state("In force", self._present, "At the month's start")
        self.moved = [NOTHING] * len(contract.states)
        if not contract.model.states[0].alive:
            note = "Declared rates are yearly, so whoever has moved moves no more that year"
            self.moved = by_state("Came this year", self._moved, note)
        self.moving = [
            rows.column(label, partial(self._moving, move), note="During the month")
            for move, label in enumerate(contract.move_labels(f"Moves{name}"))
        ]
        self.surviving = by_state("After moves", self._surviving, "Before lapses")

    def stopping(self, state: int, month: int) -> Term:
        """The share of those who do not lapse that goes paid-up at the month's end."""
        if self.joining or month >= self.outlook.paying_until:
            return 0.0
        return self.outlook.paid_up[month // 12] * self.contract.premium_due[state][month // 12]

    def _staying(self, state: int, month: int) -> Term:
        return (1 - self.outlook.lapse[state][month // 12]) * (1 - self.stopping(state, month))

    def _arriving(self, state: int, month: int) -> Term:
        return added(self.moving[move][month] for move in self.contract.into(state))

    def _present(self, state: int, month: int) -> Term:
        if month == self.first:
            return float(state == self.contract.state and not self.joining)
        stayed = self.surviving[state][month - 1] * self._staying(state, month - 1)
        return stayed + (self.joining[state][month - 1] if self.joining else 0.0)

    def _moved(self, state: int, month: int) -> Term:
        if month == self.first or month % 12 == 0:
            return 0.0
        came = self.moved[state][month - 1] + self._arriving(state, month - 1)
        return came * self._staying(state, month - 1)

    def _moving(self, move: int, month: int) -> Term:
        if month >= 12 * self.outlook.end:
            return 0.0
        state = self.contract.model.moves[move].source
        exposed = self.present[state][month] - self.moved[state][month]
        return exposed * self.outlook.chance[move][month // 12]

    def _surviving(self, state: int, month: int) -> Term:
        leaving = added(self.moving[move][month] for move in self.contract.out_of(state))
        return self.present[state][month] - leaving + self._arriving(state, month)
