"""Rolls the reserve through each spell, on the tariff."""

from functools import partial

import numpy as np
import polars as pl

from thiele.pipeline.arrays import Floats, Ints
from thiele.pipeline.life.cells import Cells
from thiele.pipeline.life.close.books import Books
from thiele.pipeline.life.close.policy_years import PolicyYears
from thiele.pipeline.life.monthly import Positions
from thiele.schemas.assumptions.bases import Basis

FLOWS = [
    "premiums_due",
    "needed_premium",
    "funds",
    "interest",
    "risk",
    "annuities",
    "policy_years",
    "rated_years",
    "commissions",
    "expenses",
]
"""`rated_years` are policy years times their tariff's rate. The two costs are the basis's."""


def roll(books: Books, basis: Basis, spells: pl.DataFrame) -> dict[str, Floats]:
    """For each spell: its `first` and `last` reserve, and the `FLOWS` between them."""
    months = spells.select(
        since=books.elapsed + pl.col("_since"),
        until=books.elapsed + pl.col("_until"),
        moved_in="_moved_in",
        moved_out="_moved_out",
    )
    return books.by_row(spells, ["first", "last", *FLOWS], partial(_rolled, basis, months))


def _rolled(basis: Basis, spells: pl.DataFrame, cells: Cells) -> dict[str, Floats]:
    contracts, costs = cells.contracts, basis.expenses
    assert contracts.tariff.basis is not None
    without_lapses = contracts.tariff.basis.model_copy(update={"lapse": 0.0, "paid_up": 0.0})
    years = PolicyYears(cells, without_lapses)
    since, until, moved_in, moved_out = (column.to_numpy()[cells.rows] for column in spells)
    at = Positions(*(axis[cells.position] for axis in cells.positions))
    term = 12 * contracts.term[at.contract]
    since, until = np.clip(since, 0, term), np.clip(np.maximum(since, until), 0, term)
    flows = {name: np.zeros(len(since)) for name in FLOWS}
    month = since
    while (month < until).any():
        here, end = at._replace(month=month), np.minimum(month // 12 * 12 + 12, until)
        months, place = years.months(here, end), years.place(here)
        for name in ("needed_premium", "funds", "interest", "risk", "annuities"):
            flows[name] += getattr(months, name) * cells.units
        premiums = months.instalments * cells.premium
        in_force = months.share * cells.policies * contracts.on_books.ravel()[place]
        starts = cells.policies * ((month == 0) & (end > 0))
        flows["premiums_due"] += premiums
        flows["policy_years"] += in_force
        flows["rated_years"] += in_force * years.year.priced_interest[place]
        flows["commissions"] += premiums * contracts.commission(basis)[cells.contract, month // 12]
        flows["expenses"] += (
            costs.per_policy * in_force
            + costs.premium_share * premiums
            + costs.acquisition * starts
        )
        month = end
    first, last = (years.reserve(at._replace(month=m)) * cells.units for m in (since, until))
    if contracts.product.in_arrears:
        # An instalment at the month's end goes to the state after that month's moves.
        gained = _closing_instalment(years, at, since) * cells.units * moved_in
        lost = _closing_instalment(years, at, until) * cells.units * moved_out
        first, last = first + gained, last + lost
        flows["annuities"] += gained - lost
    return flows | {"first": first, "last": last}


def _closing_instalment(years: PolicyYears, at: Positions, month: Ints) -> Floats:
    return years.months(at._replace(month=np.maximum(month - 1, 0)), month).annuities
