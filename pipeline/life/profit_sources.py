"""The profit expected for the current policy year, by source, at that year's end."""

from dataclasses import dataclass

import numpy as np

from thiele.pipeline.arrays import Floats
from thiele.pipeline.assumptions.steps import by_year
from thiele.pipeline.life.booking import booking
from thiele.pipeline.life.cells import Cells, reserves_at
from thiele.pipeline.life.chances import chances
from thiele.pipeline.life.reserves import paid_up_share
from thiele.schemas.assumptions.bases import Basis


@dataclass(frozen=True)
class PolicyYear:
    """For one unit in each position. Arrays with a second axis run over outcomes.

    The outcomes of a year are its moves, and last that the policy stays in its state.
    """

    priced_interest: Floats
    expected_interest: float
    opening_reserve: Floats
    opening_payment: Floats
    priced_chance: Floats
    expected_chance: Floats
    payment: Floats
    """At the year's end."""
    closing_reserve: Floats
    release: Floats
    """What those who then lapse or go paid-up are expected to leave behind."""

    @property
    def outgo(self) -> Floats:
        return self.payment + self.closing_reserve

    @property
    def needed_premium(self) -> Floats:
        """P: the premium with which the booked reserve just meets the tariff's outgo."""
        priced_outgo = (self.priced_chance * self.outgo).sum(axis=1) / (1 + self.priced_interest)
        return np.asarray(priced_outgo - self.opening_reserve + self.opening_payment)


def interest_profit(year: PolicyYear) -> Floats:
    """Interest earned beyond the tariff's, on what is invested for the year."""
    invested = year.opening_reserve + year.needed_premium - year.opening_payment
    return invested * (year.expected_interest - year.priced_interest)


def risk_profit(year: PolicyYear) -> Floats:
    """For each move: the tariff's chance less the expected one, on what the move would cost."""
    sum_at_risk = year.outgo[:, :-1] - year.outgo[:, -1:]
    return (year.priced_chance - year.expected_chance)[:, :-1] * sum_at_risk


def surrender_profit(year: PolicyYear) -> Floats:
    """Reserves released beyond the surrender values paid."""
    return np.asarray((year.expected_chance * year.release).sum(axis=1))


def cash_profit(year: PolicyYear) -> Floats:
    """Before premiums and costs: the opening reserve with interest, less the expected outgo."""
    held = (year.opening_reserve - year.opening_payment) * (1 + year.expected_interest)
    return np.asarray(held - (year.expected_chance * (year.outgo - year.release)).sum(axis=1))


def policy_year(cells: Cells, basis: Basis) -> PolicyYear:
    contracts, priced, at, k = cells.contracts, cells.priced, cells.positions, cells.year
    model, contract = contracts.model, at.contract
    end_state = np.column_stack([np.tile(model.target, (len(k), 1)), at.state])
    closing, release = (np.column_stack(part) for part in _year_end(cells, basis))
    arrives = end_state >= 0

    def in_end_state(by_state: Floats) -> Floats:
        return np.take_along_axis(by_state, end_state * arrives, axis=1) * arrives

    def with_staying(by_move: Floats) -> Floats:
        moves = cells.out_of_state(by_move)
        return np.column_stack([moves, 1 - moves.sum(axis=1)])

    on_move = np.column_stack([priced.payments.on_move[contract, :, k], np.zeros(len(k))])
    earned = contracts.tariff.assumptions.interest(basis.interest)
    return PolicyYear(
        priced_interest=1 / priced.valuer.discount[k] - 1,
        expected_interest=float(1 / earned.discount(1.0) - 1),
        opening_reserve=reserves_at(cells.booking, at._replace(month=12 * k)).booked,
        opening_payment=cells.now(priced.payments.start),
        priced_chance=with_staying(priced.valuer.chance),
        expected_chance=with_staying(chances(contracts, basis)),
        payment=on_move + in_end_state(priced.payments.end[contract, :, k]),
        closing_reserve=in_end_state(closing),
        release=in_end_state(release),
    )


def _year_end(cells: Cells, basis: Basis) -> tuple[list[Floats], list[Floats]]:
    """For each state: the closing reserve, and what lapses and paid-ups release of it."""
    contracts, at, k = cells.contracts, cells.positions, cells.year
    years, term = len(contracts.year), contracts.term[at.contract]
    may_lapse = contracts.may_lapse[at.contract, :, k].any(axis=1) & (k + 1 < term)
    may_stop = 12 * (k + 1) <= cells.last_premium
    lapse = by_year(basis.lapse if may_lapse.any() else 0.0, years)[k] * may_lapse
    stop = by_year(basis.paid_up if may_stop.any() else 0.0, years)[k] * may_stop
    free = booking(cells.priced, paid_up=True) if stop.any() else None
    closing, release = [], []
    for index, state in enumerate(contracts.model.states):
        end = at._replace(state=np.full_like(k, index), month=12 * np.minimum(k + 1, term))
        held = reserves_at(cells.booking, end)
        lapsing = lapse * contracts.may_lapse[at.contract, index, k]
        released = lapsing * (held.booked - held.surrender)
        if free is not None and state.premiums:
            kept = paid_up_share(cells, end, held.transfer) * reserves_at(free, end).booked
            released += (1 - lapsing) * stop * (held.booked - kept)
        closing.append(held.booked)
        release.append(released)
    return closing, release


def profit_figures(
    cells: Cells, basis: Basis, *, new_business: bool
) -> tuple[dict[str, Floats], Floats]:
    """The sources for each row, and the risk profit of each move over all these rows."""
    contracts, at, k, of_row = cells.contracts, cells.positions, cells.year, cells.position
    year, costs = policy_year(cells, basis), basis.expenses
    counts = (k < contracts.term[at.contract]) & ((at.month > 0) | new_business)
    premium = cells.premium * cells.now(contracts.premium_due)[of_row]
    due, first = counts & (12 * k <= cells.last_premium), counts & (k == 0)
    on_premium = cells.commission(basis, due)[at.contract, k]
    on_premium += costs.premium_share if due.any() else 0.0
    acquisition = costs.acquisition * first if first.any() else 0.0
    each = (costs.per_policy + acquisition) * cells.now(contracts.on_books)
    left = premium * (1 - on_premium[of_row]) - cells.policies * each[of_row]
    grown, risks = 1 + year.expected_interest, risk_profit(year) * counts[:, None]
    figures = {
        "interest": cells.scaled(interest_profit(year)),
        "risk": cells.scaled(risks.sum(axis=1)),
        "expense": (left - cells.scaled(year.needed_premium)) * grown,
        "surrender": cells.scaled(surrender_profit(year)),
        "total": left * grown + cells.scaled(cash_profit(year)),
    }
    units = np.bincount(of_row, cells.units, len(k))
    by_move = (risks * units[:, None]).sum(axis=0)
    return {name: np.where(counts[of_row], v, 0.0) for name, v in figures.items()}, by_move
