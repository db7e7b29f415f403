"""Rolls the reserve through each period, on the tariff."""

from dataclasses import replace
from functools import partial

import numpy as np
import polars as pl

from thiele.pipeline.arrays import Floats, Ints
from thiele.pipeline.formulas.notation import (
    Quantity,
    added,
    fixed,
)
from thiele.pipeline.life.booking import Held, Reserves
from thiele.pipeline.life.cells import Cells, Holding
from thiele.pipeline.life.close.books import Books
from thiele.pipeline.life.close.rolling_formulas import OWED, roll_formulas
from thiele.pipeline.life.moments import Moment, Positions
from thiele.pipeline.life.policy_year import PolicyYear
from thiele.schemas.assumptions.bases import Basis
from thiele.schemas.life.close.close import CloseOptions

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
    "charges",
    "credited",
    "accounts",
    "unit_funds",
    "unit_income",
]
"""`rated_years` are policy years times their tariff's rate. The two costs are the basis's.

The last five are of formula products. `accounts` are the mean reserves that are credited interest,
and are not among the `funds`. `unit_funds` are the part of them that is held in a fund.
"""


def roll(
    books: Books, basis: Basis, options: CloseOptions, periods: pl.DataFrame
) -> dict[str, Floats]:
    """For each period: its `first` and `last` reserve, the `FLOWS` between them, and `OWED`."""
    months = periods.select(
        since=books.elapsed + pl.col("_since"),
        until=books.elapsed + pl.col("_until"),
        moved_in="_moved_in",
        moved_out="_moved_out",
    )
    names = ["first", "last", *FLOWS, *OWED]
    on_tariff = books.by_row(periods, names, partial(_rolled, basis, months))
    by_formulas = roll_formulas(books, basis, options, periods)
    return {name: on_tariff[name] + by_formulas[name] for name in names}


def _rolled(basis: Basis, periods: pl.DataFrame, cells: Cells) -> dict[str, Floats]:
    if cells.own is not None:
        return {}
    contracts, rules = cells.contracts, cells.booking
    years = PolicyYear(rules, Moment.anniversaries(contracts))
    since, until, moved_in, moved_out = (column.to_numpy()[cells.rows] for column in periods)
    at = Positions(*(axis[cells.position] for axis in cells.positions))
    term = 12 * contracts.term[at.contract]
    since, until = np.clip(since, 0, term), np.clip(np.maximum(since, until), 0, term)
    flows = {name: np.zeros(len(since)) for name in FLOWS}
    holding, month = Holding(*map(fixed, (cells.policies, cells.premium, cells.units))), since
    while (month < until).any():
        end = np.minimum(month // 12 * 12 + 12, until)
        for name, amount in _flows(years, basis, holding, at._replace(month=month), end).items():
            flows[name] += at.values(amount)
        month = end
    first, last = (Held(rules, at._replace(month=m)).booked * cells.units for m in (since, until))
    if contracts.pays_at_month_end or contracts.is_late:
        # An instalment goes to the state after the moves that come before its day.
        due = (
            contracts.days[at.contract] + 1
            if contracts.is_late and contracts.days is not None
            else 32
        )
        gained, lost = (
            _closing_instalment(cells, at, month) * cells.units * ((day > 0) & (day < due))
            for month, day in ((since, moved_in), (until, moved_out))
        )
        first, last = first + gained, last + lost
        flows["annuities"] += gained - lost
    return flows | {"first": first, "last": last}


def _flows(
    years: PolicyYear, basis: Basis, holding: Holding, at: Positions, until: Ints
) -> dict[str, Quantity]:
    """From each position to the month `until`, which is at most its next anniversary."""
    contracts, rules, share = years.at.contracts, years.rules, fixed((until - at.month) / 12)
    start = Moment.at(contracts, at)
    end = replace(start, month=fixed(at.month % 12 + until - at.month), begun=fixed(until > 0))
    roll = years.roll(Reserves(rules, start), Reserves(rules, end), share)
    premiums = (
        holding.premium * start.of(contracts.premiums) * (end.premiums_paid - start.premiums_paid)
    )
    in_force = holding.policies * share * start.of(contracts.by_state(contracts.on_books))
    starts = holding.policies * fixed((at.month == 0) & (until > 0))
    as_policy = in_force * start.share_as_policy(fixed(until - at.month))
    bases = {"per_policy": as_policy, "premium_share": premiums, "acquisition": starts}
    every = np.ones(len(contracts), dtype=np.bool_)
    return {name: holding.units * amount for name, amount in roll._asdict().items()} | {
        "premiums_due": premiums,
        "policy_years": in_force,
        "rated_years": in_force * start.of(rules.priced.valuer.interest),
        "commissions": premiums * start.of(contracts.commission(basis, every)),
        "expenses": added(
            start.of(contracts.expense(basis, key)) * on for key, on in bases.items()
        ),
    }


def _closing_instalment(cells: Cells, at: Positions, month: Ints) -> Floats:
    before = Moment.at(cells.contracts, at._replace(month=month - 1))
    return at.values(before.annuity_instalment(cells.priced.payments)) * (month > 0)
