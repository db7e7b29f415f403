"""One part of one policy: where it stands, and what its product promises in each policy year."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import partial

from thiele.pipeline.arrays import Floats
from thiele.pipeline.formulas.cells import Term
from thiele.pipeline.formulas.sheets import Sheet
from thiele.pipeline.life.benefits import benefits
from thiele.pipeline.life.cells import Cells
from thiele.pipeline.life.contracts import Part
from thiele.pipeline.life.explaining.rows import Rows, Series
from thiele.pipeline.life.states import ENDED


@dataclass(frozen=True)
class Payments:
    """By state or move, as `life.thiele.Payments`."""

    start: Sequence[Series]
    end: Sequence[Series]
    on_move: Sequence[Series]
    maturity: Sequence[Term]


class Contract:
    """Amounts are for one policy; those of a bonus account are for 1 paid in at issue."""

    def __init__(self, cells: Cells, entry: int, sheet: Sheet, sum_insured: Term) -> None:
        self.all = cells.contracts
        self.index, self.state, self.month, self.frequency = (
            int(axis[cells.position[entry]]) for axis in cells.positions
        )
        self.product, self.model = self.all.product, self.all.model
        self.term, self.premium_term = (
            int(years[self.index]) for years in (self.all.term, self.all.premium_term)
        )
        self.year = max(self.month, 0) // 12
        self.is_single = bool(self.all.single[self.index])
        self.is_main = bool(cells.is_main[entry])
        self.pays_premiums = self.all.part == Part.PAYING
        self.is_account = self.all.part == Part.ACCOUNT
        self.states, self.moves = range(len(self.model.states)), range(len(self.model.moves))
        self.sheet, self.sum_insured = sheet, sum_insured

        self.years = Rows(sheet, range(self.term + 1), "By policy year; the last row is the term")
        self.years.column("Policy year k", float, note="From 0. Values are at its start")
        self.premium_due = self.by_state("Premium due", self.all.premium_due)
        self.on_books = self.by_state("On the books", self.all.on_books)
        self.benefits = None if self.is_account else self._benefits()

    def in_state(self, label: str, state: int) -> str:
        return f"{label} ({self.model.names[state]})" if len(self.states) > 1 else label

    def on(self, label: str, move: int) -> str:
        return f"{label} ({self.model.moves[move].name})" if len(self.moves) > 1 else label

    def out_of(self, state: int) -> list[int]:
        return [move for move in self.moves if self.model.source[move] == state]

    def into(self, state: int) -> list[int]:
        return [move for move in self.moves if self.model.target[move] == state]

    def after(self, move: int, of_state: Callable[[int], Term]) -> Term:
        """A quantity in the state that a move leads to; 0 where the policy ends."""
        target = self.model.moves[move].target
        return 0.0 if target == ENDED else of_state(target)

    def by_state(self, label: str, array: Floats) -> list[Series]:
        own = array[self.index]
        return [self.years.if_any(self.in_state(label, s), own[s]) for s in self.states]

    def by_move(self, label: str, array: Floats) -> list[Series]:
        own = array[self.index]
        return [self.years.if_any(self.on(label, move), own[move]) for move in self.moves]

    def amounts(
        self,
        labels: Iterable[str],
        of: Callable[[int, int], Term],
        note: str = "",
        unit: str = "currency",
    ) -> list[Series]:
        """A yearly column for each state or move, from a function of its number and the year."""
        return [
            self.years.column(label, partial(of, number), unit, note)
            for number, label in enumerate(labels)
        ]

    def state_labels(self, label: str) -> list[str]:
        return [self.in_state(label, state) for state in self.states]

    def move_labels(self, label: str) -> list[str]:
        return [self.on(label, move) for move in self.moves]

    def _benefits(self) -> Payments:
        unit = benefits(self.all)

        def times_sum(labels: list[str], array: Floats, note: str) -> list[Series]:
            multiples = [
                self.years.if_any(f"{label}, times the sum", values)
                for label, values in zip(labels, array[self.index], strict=True)
            ]
            return self.amounts(labels, lambda i, k: multiples[i][k] * self.sum_insured, note)

        def at_term(state: int) -> Term:
            if not (multiple := unit.maturity[self.index, state]):
                return 0.0
            label = self.in_state("Benefit at the term", state)
            given = self.sheet.given(f"{label}, times the sum", multiple)
            return self.sheet.derived(label, given * self.sum_insured, "currency")

        return Payments(
            times_sum(self.state_labels("Annuity at start"), unit.start, "At the year's start"),
            times_sum(self.state_labels("Annuity at end"), unit.end, "At the year's end"),
            times_sum(self.move_labels("Claim"), unit.on_move, "At the year's end"),
            [at_term(state) for state in self.states],
        )
