"""A state model by the month: a state in which time matters is split by the months spent in it."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from thiele.pipeline.arrays import Ints
from thiele.pipeline.assumptions.exceptions import exceptions_of
from thiele.pipeline.caching import cached_property
from thiele.pipeline.findings import refusal
from thiele.pipeline.formulas.notation import Operand, Quantity, added, each, when
from thiele.pipeline.life.chances import Chances
from thiele.pipeline.life.contracts import Contracts
from thiele.pipeline.life.states import ENDED, Move, StateModel
from thiele.schemas.assumptions.bases import Basis
from thiele.schemas.assumptions.rates import TableRate
from thiele.schemas.life.formula_keys import MOST_SELECT_MONTHS
from thiele.schemas.tracing import peek

MOST_PARTS = 500
"""Of all states of a product together."""


@dataclass(frozen=True)
class MonthlyStates:
    """The last month of a split state stands for all later ones."""

    contracts: Contracts

    @cached_property
    def last_month(self) -> list[int]:
        """By declared state."""
        product, declared = self.contracts.product, self.contracts.model
        months = [
            max(product.deferred_months.get(name, 0), peek(product, "select_months").get(name, 0))
            for name in declared.names
        ]
        for move in declared.moves:
            months[move.source] = max(months[move.source], 12 * self._last_claim_year(move))
        if max(months) > MOST_SELECT_MONTHS or sum(months) > MOST_PARTS:
            reason = (
                f"tells {sum(months)} months of a claim apart. The limits are {MOST_SELECT_MONTHS} "
                f"in one state, and {MOST_PARTS} in all. A table's durations are years"
            )
            raise refusal(f"products.{self.contracts.tariff.name}", reason)
        return months

    @cached_property
    def parts(self) -> list[tuple[int, int]]:
        """Each declared state with each of its months."""
        return [(s, month) for s, last in enumerate(self.last_month) for month in range(last + 1)]

    @cached_property
    def moves(self) -> list[tuple[int, int]]:
        """Each declared move with each month of its source."""
        declared = enumerate(self.contracts.model.moves)
        return [(m, month) for m, move in declared for month in self._months(move.source)]

    @cached_property
    def model(self) -> StateModel:
        declared, first = self.contracts.model, self._first.tolist()
        if not any(self.last_month):
            return declared
        states, moves = [], []
        for number, month in self.parts:
            state = declared.states[number]
            waits = month < self.contracts.product.deferred_months.get(state.name, 0)
            name = state.name + self._label(number, month)
            states.append(replace(state, name=name, premiums=state.premiums or waits))
        for number, month in self.moves:
            move = declared.moves[number]
            target = ENDED if move.target == ENDED else first[move.target]
            name = move.name + self._label(move.source, month)
            moves.append(replace(move, name=name, source=first[move.source] + month, target=target))
        later = [first[s] + min(month + 1, self.last_month[s]) for s, month in self.parts]
        return StateModel(tuple(states), tuple(moves), tuple(later))

    def part_of(self, state: Ints, months: Ints) -> Ints:
        return np.asarray(self._first[state] + np.minimum(months, np.array(self.last_month)[state]))

    def by_part(self, values: Iterable[Operand]) -> Quantity:
        return each(self.model.names, values)

    def by_declared_move(self, by_move: Quantity) -> list[Quantity]:
        """Each declared move's sum over the months of its source."""
        return [
            added(by_move[part] for part, (own, _) in enumerate(self.moves) if own == move)
            for move in range(len(self.contracts.model.moves))
        ]

    def is_in(self, name: str) -> Quantity:
        names = self.contracts.model.names
        return self.by_part(float(names[state] == name) for state, _ in self.parts)

    @property
    def duration(self) -> Quantity:
        """The whole months in the state, up to its `select_months`."""
        most, names = self.contracts.product.select_months, self.contracts.model.names
        return self.by_part(float(min(month, most.get(names[s], 0))) for s, month in self.parts)

    @cached_property
    def is_past_deferment(self) -> Quantity:
        months, names = self.contracts.product.deferred_months, self.contracts.model.names
        return self.by_part(float(month >= months.get(names[s], 0)) for s, month in self.parts)

    def chances(self, basis: Basis, name: str) -> Quantity:
        """By move and policy year: within a month, from the yearly rates."""
        declared = self.contracts.model
        last = [0] * len(declared.states)
        for move in declared.moves:
            last[move.source] = max(last[move.source], self._last_claim_year(move))
        by_claim_year = [
            Chances(self.contracts, basis, name + f", year {year + 1}" * any(last), year).over(
                1 / 12
            )
            for year in range(max(last) + 1)
        ]
        return each(
            self.model.move_names,
            (
                by_claim_year[min(month // 12, last[declared.source[m]])][m]
                for m, month in self.moves
            ),
        )

    def after_waiting(self, since_issue: Quantity, by_move: Quantity, *, deaths: bool) -> Quantity:
        """0 in a move's waiting period; for a death, only with `deaths`."""

        def after(move: Move, value: Quantity) -> Quantity:
            if move.declared is None or (move.is_death and not deaths) or value.is_nil:
                return value
            months = move.declared.waiting_months
            return when(since_issue >= months, value) if months else value

        moves = enumerate(self.model.moves)
        return each(self.model.move_names, (after(move, by_move[n]) for n, move in moves))

    @cached_property
    def _first(self) -> Ints:
        return np.cumsum([0, *(last + 1 for last in self.last_month)])

    def _months(self, state: int) -> range:
        return range(self.last_month[state] + 1)

    def _label(self, state: int, month: int) -> str:
        last = self.last_month[state]
        return f", month {month + 1}{' on' * (month == last)}" * (last > 0)

    def _last_claim_year(self, move: Move) -> int:
        """On any basis, so that the booked reserve and the run-off have the same states."""
        if (declared := move.declared) is None or peek(declared, "by") != "claim_duration":
            return 0
        tariff, source, to = self.contracts.tariff, peek(declared, "source"), peek(declared, "to")
        bases = [own for basis in tariff.bases.values() for own in (basis, *exceptions_of(basis))]
        rates = [peek(own, "transitions").get(source, {}).get(to) for own in bases]
        rates.append(peek(declared, "rate"))
        rates += [peek(own, "mortality") for own in bases] if rates[-1] is None else []
        names = (peek(rate, "table") if isinstance(rate, TableRate) else rate for rate in rates)
        tables = (tariff.assumptions.tables[name] for name in names if isinstance(name, str))
        return max((table.durations - 1 for table in tables), default=0)
