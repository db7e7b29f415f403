"""Every policy year of some contracts, and the part of it that falls on some of its months."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from thiele.pipeline.arrays import Floats, Ints
from thiele.pipeline.caching import cached_property
from thiele.pipeline.life.benefits import instalments
from thiele.pipeline.life.cells import Cells, reserves_at
from thiele.pipeline.life.monthly import Positions
from thiele.pipeline.life.profit_sources import (
    PolicyYear,
    policy_year,
    risk_profit,
    surrender_profit,
)
from thiele.schemas.assumptions.bases import Basis


class Months(NamedTuple):
    """Some months of one policy year, for one unit that stays in its state."""

    share: Floats
    """Of the policy year."""
    instalments: Floats
    """The share of the yearly premium that falls due."""
    funds: Floats
    """V + P − a, times the share: what earns a year's interest."""
    interest: Floats
    """The tariff's."""
    risk: Floats
    """What the tariff charges for the sums at risk."""
    annuities: Floats
    needed_premium: Floats
    """What the booked reserve needs beside these. Over a whole policy year it is P."""


@dataclass(frozen=True)
class PolicyYears:
    """Figures by contract, state and policy year, flattened; `place` finds a position in them."""

    cells: Cells
    basis: Basis

    @cached_property
    def grid(self) -> Cells:
        """The contracts at every anniversary, in every state."""
        contract, state, year = np.indices(self.cells.contracts.on_books.shape).reshape(3, -1)
        everywhere = Positions(contract, state, 12 * year, np.ones_like(year))
        grid = replace(self.cells, positions=everywhere)
        vars(grid).update(priced=self.cells.priced, booking=self.cells.booking)
        return grid

    @cached_property
    def year(self) -> PolicyYear:
        return policy_year(self.grid, self.basis)

    @cached_property
    def funds(self) -> Floats:
        return self.year.opening_reserve + self.year.needed_premium - self.year.opening_payment

    @cached_property
    def risk_charge(self) -> Floats:
        """Σ q·(sum at risk) over the moves out of the state, at the year's end."""
        outgo = self.year.outgo
        at_risk = outgo[:, :-1] - outgo[:, -1:]
        return np.asarray((self.year.priced_chance[:, :-1] * at_risk).sum(axis=1))

    @cached_property
    def expected_risk(self) -> Floats:
        return np.asarray(risk_profit(self.year).sum(axis=1))

    @cached_property
    def expected_release(self) -> Floats:
        return surrender_profit(self.year)

    def place(self, at: Positions) -> Ints:
        _, states, years = self.cells.contracts.on_books.shape
        return np.asarray((at.contract * states + at.state) * years + at.month // 12)

    def reserve(self, at: Positions) -> Floats:
        return reserves_at(self.cells.booking, at).booked

    def months(self, at: Positions, until: Ints) -> Months:
        """From each position to the month `until`, which is at most its next anniversary."""
        rules, place = self.cells.booking, self.place(at)
        first, last = at.month % 12, at.month % 12 + until - at.month
        share = (last - first) / 12
        funds, risk = self.funds[place] * share, self.risk_charge[place] * share
        interest = funds * self.year.priced_interest[place]
        if len(rules.booked_bend):
            bend = rules.booked_bend.reshape(-1, 12)
            interest = interest + bend[place, last % 12] - bend[place, first]
        paid = np.append(0.0, np.cumsum(instalments(self.cells.contracts.product)))
        annuities = rules.annuity.ravel()[place] * (paid[last] - paid[first])
        growth = self.reserve(at._replace(month=until)) - self.reserve(at)
        due = premiums_before(last, at.frequency) - premiums_before(first, at.frequency)
        due = due * self.cells.contracts.premium_due.ravel()[place]
        needed = growth - interest + risk + annuities
        return Months(share, due, funds, interest, risk, annuities, needed)


def premiums_before(month: Ints, frequency: Ints) -> Floats:
    """The yearly premiums that fall due in so many months from an anniversary."""
    return np.asarray(-(-month * frequency // 12) / frequency)
