"""Holds the ledger against itself, against the reserve and against the policy data."""

from collections.abc import Iterator

import polars as pl

from thiele.pipeline.life.close.ledger import Ledger
from thiele.pipeline.life.close.profit import ActualProfit
from thiele.schemas.life.close.movements import COSTS

NOTABLE = 1e-4
"""Of the opening reserve: a remainder beyond this is warned of."""
UNEXPLAINED_ASSETS = 0.01
"""Of the assets: what may come or go without an item in the ledger."""
LEAST_COVER, MOST_COVER = 0.9, 2.0
"""Assets, as a multiple of the reserve."""
CAPITAL_FOR_RISK = 0.25
"""Of the sums insured beyond the reserve: what a book of risk cover may hold besides."""
LOWEST_RATE, HIGHEST_RATE = -0.1, 0.15
FAR_FROM_EXPECTED = 3.0


def ledger_doubts(actual: ActualProfit, portfolio: pl.DataFrame) -> Iterator[str]:
    yield from _unreconciled(actual)
    yield from _assets_against_flows(actual.ledger)
    yield from _assets_against_reserve(actual, portfolio)
    yield from _costs_against_basis(actual)
    if not LOWEST_RATE <= actual.earned_rate <= HIGHEST_RATE:
        yield (
            f"The ledger's assets earned {actual.earned_rate:.1%}. Check that investment_income, "
            "opening_assets and closing_assets are in one unit and of one year."
        )


def _unreconciled(actual: ActualProfit) -> Iterator[str]:
    opening = float(actual.reserve["opening"].sum())
    notable = max(NOTABLE * max(opening, actual.ledger.total("premiums")), 0.01)
    odd = actual.reconciliation.filter(pl.col("difference").abs() > notable)
    gaps = "; ".join(f"{item} {gap:+,.2f}" for item, gap in odd.select("item", "difference").rows())
    if abs(actual.remainder) > max(NOTABLE * opening, 0.01):
        yield (
            f"The sources leave {actual.remainder:,.2f} of the profit unexplained, more than "
            f"{NOTABLE:.2%} of the opening reserve. The table reconciliation shows where"
            + (f": {gaps}." if gaps else ".")
        )
    elif gaps:
        yield (
            "Items of the ledger differ from the policies and movements, though they cancel in the "
            f"remainder: {gaps}. The sources follow the movements; see the table reconciliation."
        )


def _assets_against_flows(ledger: Ledger) -> Iterator[str]:
    _, opening, closing = ledger.investments
    if len(ledger.carried_balances):
        yield (
            "The ledger has opening_assets and closing_assets for several periods, each opening "
            f"where the last closed. The year is taken to run from {opening:,.2f} to "
            f"{closing:,.2f}, and the other items are added up. Give the year's two balances alone."
        )
    gap = closing - ledger.rolled_assets
    if abs(gap) > UNEXPLAINED_ASSETS * max(opening, closing):
        yield (
            f"The ledger's opening_assets of {opening:,.2f} come to {ledger.rolled_assets:,.2f} "
            f"with its income and outgo, but its closing_assets are {closing:,.2f}. An item may be "
            f"missing or in another unit. If {abs(gap):,.2f} "
            f"{'came in' if gap > 0 else 'went out'} as capital, dividends, tax or bonus, add the "
            f'row "other_outgo,{-gap:.2f}".'
        )


def _assets_against_reserve(actual: ActualProfit, portfolio: pl.DataFrame) -> Iterator[str]:
    """The first date on which they do not fit."""
    days = ("opening", "closing")
    reserves = [float(actual.reserve[day].sum()) for day in days]
    insured = max(portfolio.filter(movement=day)["sum_insured"].to_numpy().sum() for day in days)
    most = MOST_COVER * max(reserves) + CAPITAL_FOR_RISK * max(insured - max(reserves), 0.0)
    for day, assets, reserve in zip(days, actual.ledger.investments[1:], reserves, strict=True):
        if assets < LEAST_COVER * reserve or assets > most:
            rows = actual.ledger.rows.filter(item=f"{day}_assets").height
            yield (
                f"The ledger's {day}_assets are {assets:,.2f}"
                + (f", from {rows} rows" if rows > 1 else "")
                + f", beside a reserve of {reserve:,.2f}. The earned rate rests on them. Check "
                "their unit, and that they are these policies' assets on that one day."
            )
            return


def _costs_against_basis(actual: ActualProfit) -> Iterator[str]:
    """No policy data tell the costs, so an error in them never shows in the remainder."""
    expected = {cost: float(actual.flows[cost].sum()) for cost in COSTS}
    whole, booked = sum(expected.values()), sum(map(actual.ledger.total, COSTS))
    if whole and not whole / FAR_FROM_EXPECTED <= booked <= whole * FAR_FROM_EXPECTED:
        yield (
            f"The ledger's commissions and expenses are {booked:,.2f}, where previous_basis "
            f"expects {whole:,.2f} of this year's policies. Check their unit, and that they are "
            "the whole year's."
        )
    elif expected["commissions"] and not actual.ledger.has("commissions"):
        yield (
            "The ledger has no row for commissions, where previous_basis expects "
            f"{expected['commissions']:,.2f}. If they are among the expenses, add a row with 0."
        )
