"""Last year's tariffs and this year's, for records that stand at any month of the year."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from thiele.pipeline.arrays import Floats
from thiele.pipeline.caching import cached_property
from thiele.pipeline.findings import BadInput, refusal
from thiele.pipeline.life.book import Book, Columns
from thiele.pipeline.life.cells import Cells
from thiele.pipeline.life.formula.at_time_zero import AtTimeZero
from thiele.pipeline.life.formula.policies import FormulaPolicies
from thiele.pipeline.life.states import state_model
from thiele.pipeline.life.terms import Terms

AS_OF = "_as_of"
"""Months from the opening to the date at which a record, and so its bonus account, stands."""
YEAR = 12


class DatedBook(Book):
    """Values each record `AS_OF` months after time 0, or at its term if that comes first."""

    def columns(self, policies: pl.DataFrame) -> Columns:
        columns = super().columns(policies)
        month = columns["month"] + policies[AS_OF].to_numpy()
        return columns | {"month": np.minimum(month, 12 * columns["term"])}


@dataclass(frozen=True)
class Books:
    opening: Book
    closing: Book

    @cached_property
    def products(self) -> list[str]:
        return sorted({*self.opening.run_file.products, *self.closing.run_file.products})

    @cached_property
    def states(self) -> dict[str, dict[str, bool]]:
        """By product and state, from the first: whether a policy in it stays on the books."""
        products = self.opening.run_file.products | self.closing.run_file.products
        return {
            name: {state.name: state.lasts != "never" for state in state_model(product).states}
            for name, product in products.items()
        }

    def first_state(self, product: str = "product") -> pl.Expr:
        """That in which the product in this column begins."""
        firsts = {name: next(iter(states)) for name, states in self.states.items()}
        return pl.col(product).replace_strict(firsts, return_dtype=pl.String)

    @property
    def elapsed(self) -> pl.Expr:
        """Whole months from issue to the opening."""
        return Terms(self.opening.run_file).elapsed

    @property
    def is_old(self) -> pl.Expr:
        """Last year's run had this product, and the policy had begun."""
        return Terms(self.opening.run_file).where(lambda _: True) & (self.elapsed > 0)

    def cells(self, records: pl.DataFrame) -> Iterator[Cells]:
        """On last year's tariffs, but what is new since then on this year's."""
        old = records.select(self.is_old).to_series()
        for book, own in zip(self._dated, (old, ~old), strict=True):
            rows = own.arg_true().to_numpy().astype(np.int64)
            for cells in book.cells(records.filter(own)):
                yield replace(with_tariff(cells), rows=rows[cells.rows])

    def by_row(
        self,
        records: pl.DataFrame,
        names: list[str],
        value: Callable[[Cells], Mapping[str, Floats]],
    ) -> dict[str, Floats]:
        result = {name: np.zeros(records.height) for name in names}
        for cells in self.cells(records):
            for name, amounts in value(cells).items():
                np.add.at(result[name], cells.rows, known(amounts, cells.contracts.tariff.name))
        return result

    def paid_up_sums(self, records: pl.DataFrame) -> Floats:
        """The tariff's reduced sum for one policy of each record, without its bonus.

        A formula product keeps its sum.
        """

        def reduced(cells: Cells) -> dict[str, Floats]:
            if cells.own is not None:
                return {"sum": cells.amount}
            return {
                "sum": cells.held.paid_up_share[cells.position] * cells.units_each * cells.is_main
            }

        return self.by_row(records, ["sum"], reduced)["sum"]

    @cached_property
    def _dated(self) -> tuple[DatedBook, DatedBook]:
        then, now = self.opening.run_file, self.closing.run_file
        dated = now.valuation.model_copy(update={"date": then.valuation.date})
        bases = (*then.bases.values(), *now.bases.values())
        tables = {**self.opening.assumptions.tables, **self.closing.assumptions.tables}
        assumptions = replace(self.closing.assumptions, tables=tables)  # For last year's basis.
        return (
            DatedBook(then, self.opening.assumptions, bases=bases),
            DatedBook(now.model_copy(update={"valuation": dated}), assumptions, bases=bases),
        )


def booked(cells: Cells) -> dict[str, Floats]:
    if cells.own is not None:
        return {"reserve": AtTimeZero(FormulaPolicies(cells)).reserves}
    return {"reserve": cells.scaled(cells.held.booked)}


def no_tariff(product: str) -> BadInput:
    reason = f'last year\'s run had no "basis" for product "{product}", so no reserve'
    return refusal("inputs.previous", reason)


def with_tariff(cells: Cells) -> Cells:
    if cells.own is None and cells.contracts.tariff.basis is None:
        raise no_tariff(cells.contracts.tariff.name)
    return cells


def known(amounts: Floats, product: str) -> Floats:
    """This year's rules have not seen last year's tables, so a gap in them shows only here."""
    if not np.isfinite(amounts).all():
        reason = f'a table of last year\'s run lacks a sex or age of some policies of "{product}"'
        raise refusal("inputs.previous", reason)
    return amounts


def reserves(book: Book, policies: pl.DataFrame) -> Floats:
    return book.by_row(policies, ["reserve"], booked)["reserve"]
