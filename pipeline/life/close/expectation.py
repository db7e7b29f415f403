"""The profit that a basis expects of the policies in force, by source and financial year."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from thiele.pipeline.arrays import Floats, Ints
from thiele.pipeline.assumptions.steps import by_year
from thiele.pipeline.caching import cached_property
from thiele.pipeline.life.book import Book
from thiele.pipeline.life.cells import Cells, reserves_at
from thiele.pipeline.life.close.policy_years import PolicyYears
from thiele.pipeline.life.contracts import Part
from thiele.pipeline.life.monthly import Positions
from thiele.pipeline.life.reserves import paid_up_share
from thiele.schemas.assumptions.bases import Basis
from thiele.schemas.life.close.future_sources import Split
from thiele.schemas.section import LAST_AGE

SOURCES = ("interest", "risk", "expense", "surrender")
ALL_YEARS = LAST_AGE + 2
UNITS, POLICIES, PREMIUM = range(3)
"""What a pool holds, on its first axis. Positions and states follow."""


def interest_and_expense(
    excess_interest: Floats, margin: Floats, margin_interest: Floats, earned: float, split: Split
) -> tuple[Floats, Floats]:
    """The two sources, which differ by split in who gets the interest on the margin B − P − K.

    By default the expense source gets all of it; with Wolfsdorf only `margin_interest`, the
    tariff's.
    """
    kept = margin_interest if split == "wolfsdorf" else margin * earned
    return excess_interest + (margin * earned - kept), margin + kept


def expected_sources(
    book: Book, basis: Basis, split: Split, years: int, policies: pl.DataFrame
) -> Floats:
    """By product, source and financial year."""
    products = list(book.run_file.products)
    result = np.zeros((len(products), len(SOURCES), years))
    for cells in book.cells(policies):
        result[products.index(cells.contracts.tariff.name)] += _RunOff(
            cells, basis, split, years
        ).sources()
    return result


@dataclass(frozen=True)
class _RunOff:
    """Policies move, lapse and go paid-up at anniversaries, as in the yearly tariff."""

    cells: Cells
    basis: Basis
    split: Split
    years: int

    @cached_property
    def own(self) -> PolicyYears:
        return PolicyYears(self.cells, self.basis)

    @cached_property
    def paid_up(self) -> PolicyYears:
        contracts = replace(self.cells.contracts, part=Part.PAID_UP)
        return PolicyYears(replace(self.cells, contracts=contracts), self.basis)

    @cached_property
    def paid_up_units(self) -> Floats:
        """What one unit leaves at each anniversary, flattened as the policy years are."""
        grid = self.own.grid
        transfer = reserves_at(grid.booking, grid.positions).transfer
        return paid_up_share(grid, grid.positions, transfer)

    @cached_property
    def earned(self) -> Floats:
        """The forward rate of each financial year."""
        curve = self.cells.contracts.tariff.assumptions.interest(self.basis.interest)
        discount = curve.discount(np.arange(self.years + 1))
        return np.asarray(discount[:-1] / discount[1:] - 1)

    @cached_property
    def commission(self) -> Floats:
        cells = self.cells
        return cells.commission(self.basis, cells.last_premium >= cells.positions.month)

    def sources(self) -> Floats:
        result = np.zeros((len(SOURCES), self.years))
        for later, at, turn, pools in self._policy_years():
            anniversary = at.month // 12 * 12
            parts = [(later - 1, at.month, turn), (later, turn, anniversary + 12)]
            for year, start, end in parts:
                for figures, pool in pools if 0 <= year < self.years else ():
                    for state in range(pool.shape[2]):
                        here = at._replace(state=np.full_like(start, state), month=start)
                        result[:, year] += self._part(figures, pool[:, :, state], here, end, year)
        return result

    def _policy_years(
        self,
    ) -> Iterator[tuple[int, Positions, Ints, list[tuple[PolicyYears, Floats]]]]:
        """Each policy year from now: its start, the month in which a financial year ends, and
        who is then in force."""
        cells, at = self.cells, self.cells.positions
        pool = np.zeros((3, len(at.month), len(cells.contracts.model.states)))
        for kind, amounts in enumerate((cells.units, cells.policies, cells.premium)):
            held = np.bincount(cells.position, amounts, len(at.month))
            pool[kind, np.arange(len(held)), at.state] = held
        stops = bool(np.any(self.basis.paid_up)) and cells.priced.pays_premiums
        pools = [(self.own, pool), *([(self.paid_up, 0 * pool)] if stops else [])]
        turn = at.month
        for later in range(self.years + 1):
            running = (at.month > 0) & (at.month < 12 * cells.contracts.term[at.contract])
            if not running.any():
                return
            at, turn = Positions(*(axis[running] for axis in at)), turn[running]
            pools = [(figures, pool[:, running]) for figures, pool in pools]
            yield later, at, turn, pools
            pools = [(figures, self._survivors(figures, pool, at)) for figures, pool in pools]
            if stops:
                self._go_paid_up(pools[0][1], pools[1][1], at)
            at, turn = at._replace(month=at.month // 12 * 12 + 12), turn + 12

    def _survivors(self, figures: PolicyYears, pool: Floats, at: Positions) -> Floats:
        """After the moves and then the lapses of what is left of the policy year."""
        contracts, k, left = self.cells.contracts, at.month // 12, 1 - at.month % 12 / 12
        model, after = contracts.model, pool.copy()
        for move, (source, target) in enumerate(zip(model.source, model.target, strict=True)):
            place = figures.place(at._replace(state=np.full_like(k, source)))
            moving = pool[:, :, source] * figures.year.expected_chance[place, move] * left
            after[:, :, source] -= moving
            if target >= 0:
                after[:, :, target] += moving
        may_lapse = contracts.may_lapse[at.contract, :, k]
        lapse = by_year(self.basis.lapse if may_lapse.any() else 0.0, len(contracts.year))[k] * left
        return np.asarray(after * (1 - lapse[:, None] * may_lapse))

    def _go_paid_up(self, paying: Floats, free: Floats, at: Positions) -> None:
        contracts, k, left = self.cells.contracts, at.month // 12, 1 - at.month % 12 / 12
        stop = by_year(self.basis.paid_up, len(contracts.year))[k] * left
        stopping = paying * stop[:, None] * contracts.premium_due[at.contract, :, k + 1]
        units = self.paid_up_units.reshape(contracts.on_books.shape)[at.contract, :, k + 1]
        paying -= stopping
        free[UNITS] += stopping[UNITS] * units
        free[POLICIES] += stopping[POLICIES] * (units > 0)

    def _part(
        self, figures: PolicyYears, pool: Floats, at: Positions, until: Ints, year: int
    ) -> list[float]:
        """The four sources of the months of one policy year that fall in one financial year."""
        contracts, costs, earned = self.cells.contracts, self.basis.expenses, self.earned[year]
        months, place = figures.months(at, until), figures.place(at)
        commission = self.commission[at.contract, at.month // 12]
        on_premium = costs.premium_share + commission if months.instalments.any() else 0.0
        each = costs.per_policy and costs.per_policy * (1 + costs.inflation) ** year
        upkeep = each * months.share
        margin = (
            pool[PREMIUM] * months.instalments * (1 - on_premium)
            - pool[POLICIES] * upkeep * contracts.on_books.ravel()[place]
            - pool[UNITS] * months.needed_premium
        )
        interest, expense = interest_and_expense(
            pool[UNITS] * (months.funds * earned - months.interest),
            margin,
            margin * figures.year.priced_interest[place],
            earned,
            self.split,
        )
        exposed = pool[UNITS] * months.share
        risk, surrender = figures.expected_risk[place], figures.expected_release[place]
        return [part.sum() for part in (interest, exposed * risk, expense, exposed * surrender)]
