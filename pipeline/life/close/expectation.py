"""The profit that a basis expects of the policies in force, by source and financial year.

The run-off is measured month by month as the close measures a real year.
"""

from typing import NamedTuple

import numpy as np
import polars as pl

from thiele.pipeline.arrays import Floats
from thiele.pipeline.formulas.notation import (
    Quantity,
    added,
    when,
)
from thiele.pipeline.life.book import Book
from thiele.pipeline.life.cash_flows import CashFlows, net
from thiele.pipeline.life.cells import Holding
from thiele.pipeline.life.formula.cash_flows import FormulaFlows
from thiele.pipeline.life.formula.sources import monthly_sources
from thiele.pipeline.life.moments import Moment
from thiele.pipeline.life.policy_year import PolicyYear
from thiele.pipeline.life.projection import Projection
from thiele.pipeline.life.run_off import HORIZON, Cohort
from thiele.pipeline.life.thiele import sum_at_risk
from thiele.schemas.life.close.future_sources import Split

SOURCES = ("interest", "risk", "expense", "surrender", "charges", "fund_return")
ALL_YEARS = HORIZON // 12


class _OnTariff(NamedTuple):
    """A month of one unit's run-off, undiscounted."""

    reserve: Quantity
    """At its start, if that is the start of a financial year."""
    needed_premium: Quantity
    credited: Quantity
    """The tariff's interest, less what it counted on claims that are paid before the year's end."""
    risk: Quantity
    """The tariff's charge, less the sums at risk of those who die or move."""
    surrender: Quantity
    """The reserves that lapses and paid-ups release, less what they are given."""


def interest_and_expense(
    excess_interest: Floats,
    margin: Floats,
    margin_interest: Floats,
    earned: Floats | float,
    split: Split,
) -> tuple[Floats, Floats]:
    """The two sources, which differ by split in who gets the interest on the margin B − P − K.

    By default the expense source gets all of it; with Wolfsdorf only `margin_interest`, the
    tariff's.
    """
    kept = margin_interest if split == "wolfsdorf" else margin * earned
    return excess_interest + (margin * earned - kept), margin + kept


def expected_sources(
    book: Book, projection: Projection, split: Split, years: int, policies: pl.DataFrame
) -> Floats:
    """By product, source and financial year, at that year's end."""
    products = list(book.run_file.products)
    months = np.zeros((len(products), 8, 12 * years))
    by_formula = np.zeros((len(products), len(SOURCES), 12 * years))
    for cells in book.cells(policies):
        flows = projection.cash_flows(
            cells, reserves=True, last=lambda t: np.minimum(t, 12 * years - 1)
        )
        own = products.index(cells.contracts.tariff.name)
        if isinstance(flows, FormulaFlows):
            _add_sources(flows, projection, by_formula[own, None])
        else:
            _add_months(flows, projection, months[own, None])
    by_year = months.reshape(*months.shape[:2], years, 12).sum(axis=3).transpose(1, 0, 2)
    reserve, cash, cash_value, margin, margin_interest, credited, risk, surrender = by_year
    discount = projection.curve.discount(np.arange(years + 1))
    rate = discount[:-1] / discount[1:] - 1
    earned = reserve * rate + cash_value / discount[1:] - cash
    excess = earned - credited - margin * rate
    interest, expense = interest_and_expense(excess, margin, margin_interest, rate, split)
    sources = by_formula.reshape(*by_formula.shape[:2], years, 12).sum(axis=3)
    sources[:, :4] += np.stack([interest, risk, expense, surrender], axis=1)
    return np.asarray(sources)


def _add_sources(flows: FormulaFlows, projection: Projection, totals: Floats) -> None:
    def series(holding: Holding) -> list[Quantity]:
        sources = monthly_sources(flows, projection.curve, holding)
        return [sources[name] for name in SOURCES]

    flows.run_off.totals(lambda _: {}, series, totals)


def _add_months(flows: CashFlows, projection: Projection, totals: Floats) -> None:
    run_off = flows.run_off
    unit = _OnTariff(
        *map(added, zip(*(_on_tariff(flows, c) for c in run_off.cohorts), strict=True))
    )
    discount = flows.at_payment(run_off.discount(projection.curve))
    tariff_rate = run_off.start.of(run_off.cells.priced.valuer.interest)

    def series(holding: Holding) -> list[Quantity]:
        cash, value = flows.amounts(holding), flows.amounts(holding, discount)
        reserve, needed, *sources = (holding.units * amount for amount in unit)
        margin = cash["premiums"] - cash["commissions"] - cash["expenses"] - needed
        return [reserve, net(cash), net(value), margin, margin * tariff_rate, *sources]

    run_off.totals(lambda _: {}, series, totals)


def _on_tariff(flows: CashFlows, cohort: Cohort) -> _OnTariff:
    run_off, numbers, opening, closing = (
        flows.run_off,
        cohort.numbers,
        cohort.opening,
        cohort.closing,
    )
    assert opening is not None
    assert closing is not None
    contracts, at = run_off.contracts, run_off.start
    roll = PolicyYear(opening.rules, Moment.anniversaries(contracts)).roll(opening, closing, 1 / 12)
    running = when(at.of(contracts.running), numbers.in_force)
    on_move = at.of(cohort.payments.on_move)
    on_staying = closing.booked + flows.instalment(cohort) * at.of(contracts.wait)
    at_risk = numbers.moves * sum_at_risk(contracts.model, on_move, on_staying)
    paid_early = numbers.moves * (on_move - flows.claim(cohort))
    released = numbers.lapses * (closing.booked - closing.surrender)
    return _OnTariff(
        reserve=when(run_off.is_year_start, (numbers.in_force * opening.booked).sum()),
        needed_premium=(running * roll.needed_premium).sum(),
        credited=(running * roll.interest).sum() - paid_early.sum(),
        risk=(running * roll.risk).sum() - at_risk.sum(),
        surrender=(released + (numbers.stopping - numbers.joining) * closing.booked).sum(),
    )
