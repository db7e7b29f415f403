"""What becomes of a policy's bonus.

Each use takes policies with the amount `_bonus` for one policy of the row, and returns them as
they are afterwards. It moves to `cash` or `premium_offset` what does not go into the reserve.
"""

from collections.abc import Callable

import numpy as np
import polars as pl

from thiele.pipeline.arrays import Floats
from thiele.pipeline.life.book import Book
from thiele.pipeline.life.booking import Held
from thiele.pipeline.life.cells import Cells
from thiele.pipeline.life.close.books import YEAR, reserves
from thiele.pipeline.life.close.systems import premiums_until
from thiele.pipeline.life.contracts import Part
from thiele.pipeline.life.policy_input import holds_account
from thiele.pipeline.life.states import state_model
from thiele.pipeline.life.terms import Terms
from thiele.schemas.life.close.bonus import Use
from thiele.schemas.life.products import Product

_BONUS = pl.col("_bonus")
_SUM, _ACCOUNT = pl.col("bonus_sum").fill_null(0.0), pl.col("bonus_account").fill_null(0.0)


def obstacle(use: Use, product: Product) -> str | None:
    """Why a product cannot use its bonus so."""
    if use in ("accumulation", "shorter_term") and not holds_account(product):
        return "has no date on which to pay a bonus account"
    if use == "shorter_term" and not state_model(product).states[0].maturity:
        return "has no maturity to bring forward"
    return None


def cash(book: Book, policies: pl.DataFrame) -> pl.DataFrame:
    return policies.with_columns(cash=_BONUS)


def premium_offset(book: Book, policies: pl.DataFrame) -> pl.DataFrame:
    """Up to the premiums of the next twelve months. The rest is paid out."""

    def coming(cells: Cells) -> dict[str, Floats]:
        pays = cells.contracts.model.by_state("premiums")[cells.positions.state, 0]
        due = premiums_until(cells, YEAR) - premiums_until(cells, 0)
        return {"due": due * pays[cells.position]}

    due = pl.Series(book.by_row(_each(policies), ["due"], coming)["due"])
    offset = pl.min_horizontal(_BONUS, due)
    return policies.with_columns(premium_offset=offset, cash=_BONUS - offset)


def accumulation(book: Book, policies: pl.DataFrame) -> pl.DataFrame:
    return policies.with_columns(bonus_account=_ACCOUNT + _BONUS)


def bonus_sum(book: Book, policies: pl.DataFrame) -> pl.DataFrame:
    """A single premium for more of the same benefits. With no cover left, it is paid out."""
    unit = _each(policies).with_columns(sum_insured=0.0, bonus_sum=1.0, bonus_account=0.0)

    def price(cells: Cells) -> dict[str, Floats]:
        held = cells.held.booked
        return {"price": cells.scaled(held) * ~cells.is_main}

    cost = pl.lit(pl.Series(book.by_row(unit, ["price"], price)["price"]))
    return policies.with_columns(
        bonus_sum=pl.when(cost > 0).then(_SUM + _BONUS / cost).otherwise("bonus_sum"),
        cash=pl.when(cost > 0).then(0.0).otherwise(_BONUS),
    )


def shorter_term(book: Book, policies: pl.DataFrame) -> pl.DataFrame:
    """As many whole years as the bonus and the account pay for. The rest stays in the account."""
    result = accumulation(book, policies).with_row_index("_place")
    plain = _each(result).with_columns(bonus_account=0.0, _money="bonus_account")
    trying = plain.with_columns(_reserve=reserves(book, plain), _premium=_premiums(book, plain))
    elapsed, years = Terms(book.run_file).elapsed, 1
    changed = ["sum_insured", "bonus_sum", "term", "premium_term", "bonus_account"]
    while (trying := trying.filter(12 * (pl.col("term") - years) > elapsed.clip(YEAR))).height:
        shorter = _shortened(book, trying, years)
        left = pl.col("_money") + pl.col("_reserve") - pl.Series(reserves(book, shorter))
        shorter = shorter.with_columns(bonus_account=left)
        paid_for = shorter.select(pl.col("_fits") & (pl.col("bonus_account") >= 0)).to_series()
        bought = shorter.filter(paid_for).select("_place", *changed)
        result = result.update(bought, on="_place", maintain_order="left")
        trying, years = trying.filter(paid_for), years + 1
    return result.drop("_place")


def _shortened(book: Book, policies: pl.DataFrame, years: int) -> pl.DataFrame:
    """The same premium now pays for less of the sum, and the rest becomes a bonus sum."""
    term, whole = pl.col("term") - years, pl.col("sum_insured")
    shorter = policies.with_columns(term=term, premium_term=pl.col("premium_term").clip(None, term))
    # A tariff premium is a straight line in the sum, which two points fix.
    full, half = (_premiums(book, shorter.with_columns(whole * part)) for part in (1.0, 0.5))
    slope = 2 * (full - half)
    share = 1 - (full - policies["_premium"].to_numpy()) / np.where(slope > 0, slope, np.inf)
    fits = (share > 0) & (share <= 1)
    paying = whole * pl.Series(np.where(fits, share, 1.0))
    return shorter.with_columns(sum_insured=paying, bonus_sum=_SUM + (whole - paying), _fits=fits)


def _premiums(book: Book, policies: pl.DataFrame) -> Floats:
    def tariff(cells: Cells) -> dict[str, Floats]:
        unit = cells.priced.tariff_premiums[cells.contract] * cells.priced.pays_premiums
        return {"premium": unit * cells.units_each}

    return book.by_row(policies, ["premium"], tariff)["premium"]


def _each(policies: pl.DataFrame) -> pl.DataFrame:
    return policies.with_columns(count=1.0)


def accounts_a_year_on(book: Book, policies: pl.DataFrame) -> Floats:
    """For one policy of each row; at its term, if that comes first."""

    def grown(cells: Cells) -> dict[str, Floats]:
        at, contracts = cells.positions, cells.contracts
        if contracts.part != Part.ACCOUNT:
            return {}
        later = at._replace(month=np.minimum(at.month + YEAR, 12 * contracts.term[at.contract]))
        return {"account": cells.scaled(Held(cells.booking, later).booked)}

    return book.by_row(_each(policies), ["account"], grown)["account"]


USES: dict[Use, Callable[[Book, pl.DataFrame], pl.DataFrame]] = {
    "cash": cash,
    "premium_offset": premium_offset,
    "accumulation": accumulation,
    "bonus_sum": bonus_sum,
    "shorter_term": shorter_term,
}
