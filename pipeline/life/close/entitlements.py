"""What the tariff owes a policy on each of its movements."""

from functools import partial

import numpy as np
import polars as pl

from thiele.pipeline.arrays import Bools, Floats
from thiele.pipeline.life.booking import Held
from thiele.pipeline.life.cells import Cells
from thiele.pipeline.life.close.books import AS_OF, Books
from thiele.pipeline.life.moments import Positions
from thiele.schemas.life.close.movements import MOVES

_AMOUNTS = ["_least", "_most", "_leeway"]
_FACTS = ["_term", "_years_on_books", "_in_payment", "_no_such_move"]


def with_entitlements(books: Books, steps: pl.DataFrame) -> pl.DataFrame:
    """`steps` are movements with the record before each, as in `periods.Course`. Adds:

    - `_least` and `_most`, for the whole movement. They differ where several moves may fit;
    - `_leeway`, the premiums that may be refunded or set off with it;
    - `_term` and `_years_on_books`, and 1 for `_in_payment` and `_no_such_move`;
    - `_reduced_sum`, the tariff's for one policy that goes paid-up for a given sum.
    """
    facts = steps.select(
        "_kind",
        "_goes_on",
        "_to",
        pl.col("_least_each", "_most_each").fill_null(0.0),
        month=books.elapsed + pl.col("_at"),
        month_of_date=books.elapsed + pl.col("_month"),
    )
    records = steps.with_columns(count="_cases")
    owed = books.by_row(records, [*_AMOUNTS, *_FACTS], partial(_owed, facts))
    stops = steps.select((pl.col("_kind") == "paid_up") & pl.col("_sum").is_not_null()).to_series()
    reduced = books.paid_up_sums(steps.filter(stops).with_columns(pl.col("_at").alias(AS_OF)))
    sums = steps["_sum"].clear(steps.height).scatter(stops.arg_true(), reduced)
    return steps.with_columns(**owed, _reduced_sum=sums)


def _owed(facts: pl.DataFrame, cells: Cells) -> dict[str, Floats]:
    contracts, own = cells.contracts, facts[cells.rows]
    at = Positions(*(axis[cells.position] for axis in cells.positions))
    term = contracts.term[at.contract]
    if cells.own is not None:
        return _owed_by_formulas(cells, own)
    at = at._replace(month=np.clip(own["month"].to_numpy(), 0, 12 * term))
    held, place = Held(cells.booking, at), (at.contract, at.state)
    year = np.maximum(at.month - 1, 0) // 12

    # A policy that only saves does not forfeit its reserve, even if its product names no value.
    forfeits = contracts.may_lapse[(*place, year)] > 0
    surrender = np.where(forfeits, held.surrender, held.transfer)
    maturity = cells.priced.arrays.maturity[place]
    least_claim, most_claim, possible = _claims(cells, at, own)
    kind, moves = own["_kind"].to_numpy(), own["_kind"].is_in(MOVES).to_numpy()
    kinds = [moves, kind == "surrender", kind == "maturity"]
    least = np.select(kinds, [least_claim, surrender, maturity], 0.0)
    most = np.select(kinds, [most_claim, surrender, maturity], np.maximum(held.booked, surrender))

    leeway = held.unearned * cells.units
    if contracts.product.refund:  # The tariff refunds as at the end of the policy year.
        pays = contracts.state_array(contracts.premiums)[(*place, year)] * (
            contracts.premium_term[at.contract] > 1
        )
        leeway = leeway + cells.premium * pays * moves
    facts_of_main = {
        "_term": term,
        "_years_on_books": contracts.leaves_books[place],
        "_in_payment": ((cells.priced.arrays.start + cells.priced.arrays.end)[(*place, year)] > 0)
        & (at.month > 0),
        "_no_such_move": moves & own["_goes_on"].to_numpy() & ~possible,
    }
    amounts = {"_least": least * cells.units, "_most": most * cells.units, "_leeway": leeway}
    return amounts | {name: fact * cells.is_main for name, fact in facts_of_main.items()}


def _owed_by_formulas(cells: Cells, own: pl.DataFrame) -> dict[str, Floats]:
    """The amounts come with the steps, from rolling each policy up to its movement."""
    contracts, at, model = cells.contracts, cells.positions, cells.contracts.model
    named, possible = own["_to"].fill_null("").to_numpy(), np.zeros(own.height, dtype=np.bool_)
    for move in (move for move in model.moves if move.target >= 0):
        possible |= (at.state == move.source) & (named == model.names[move.target])
    return {
        "_least": own["_least_each"].to_numpy() * cells.count,
        "_most": own["_most_each"].to_numpy() * cells.count,
        "_term": contracts.term[at.contract] * 1.0,
        "_years_on_books": contracts.leaves_books[at.contract, at.state] * 1.0,
        "_no_such_move": (own["_goes_on"].to_numpy() & ~possible) * 1.0,
    }


def _claims(cells: Cells, at: Positions, own: pl.DataFrame) -> tuple[Floats, Floats, Bools]:
    """The least and the most for one unit over the moves that fit, and whether any does.

    A policy that ends where the tariff lets it go on is owed the reserve of that state too.
    """
    contracts, priced = cells.contracts, cells.priced
    model, on_move = contracts.model, contracts.move_array(priced.claim)
    goes_on, named = own["_goes_on"].to_numpy(), own["_to"].fill_null("").to_numpy()
    dies = (own["_kind"] == "death").to_numpy()
    sorts = {move.is_death for move in model.moves if move.fails_status}
    last_month = 12 * contracts.term[at.contract] - 1
    least, most = np.full(len(named), np.inf), np.zeros(len(named))
    for number, move in enumerate(model.moves):
        if move.target < 0:
            fits, commuted = ~goes_on, np.zeros(len(named))
        else:
            after = Held(cells.booking, at._replace(state=0 * at.state + move.target))
            fits = np.where(goes_on, named == model.names[move.target], move.fails_status)
            commuted = after.booked * ~goes_on
        if move.declared:
            by_kind = (dies == move.is_death) | (len(sorts) == 1)
            fits = fits & np.where(np.isin(named, model.names), named == move.declared.to, by_kind)
        for earlier in (0, 1):  # Around an anniversary, either policy year may hold.
            year = np.clip(own["month_of_date"].to_numpy() - earlier, 0, last_month) // 12
            is_open = contracts.periods[move.during][at.contract, year]
            counts = fits & (at.state == move.source) & (is_open | goes_on)
            owed = on_move[at.contract, number, year] + commuted
            least = np.where(counts, np.minimum(least, owed), least)
            most = np.where(counts, np.maximum(most, owed), most)
    possible = np.isfinite(least)
    return np.where(possible, least, 0.0), most, possible
