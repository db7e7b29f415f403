"""Dividends set on a second-order basis, and their course on a third-order one.

A policy holds its first benefits and Q units of bonus. Surplus and dividend are linear in Q, so
the run-off carries the expected Q in each state beside the policies.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from thiele.pipeline.arrays import Floats
from thiele.pipeline.formulas.notation import (
    NIL,
    Quantity,
    equal,
    fixed,
    greatest,
    ratio,
    when,
)
from thiele.pipeline.life.cells import Cells, Holding
from thiele.pipeline.life.contracts import Part
from thiele.pipeline.life.market.guaranteed import FromNow, net_payments, paid_on
from thiele.pipeline.life.pricing import Valuer, at_issue
from thiele.pipeline.life.run_off import RunOff, without_lapses
from thiele.pipeline.life.thiele import Payments, expected_outgo

YEARLY = ("in_force", "guaranteed_sum", "technical_reserve", "contribution", "credited", "retained")
"""The rows of a course. `retained` is contribution less credited, discounted to time 0."""
_ROUNDING = 1e-9


def bonus_unit(cells: Cells) -> Payments:
    """What a dividend buys: more of what is paid on survival, or without any, of all benefits."""
    payments = cells.priced.payments
    if cells.contracts.part == Part.ACCOUNT:
        return payments
    on_survival = cells.priced.valuer.value(payments._replace(on_move=NIL), "Value on survival")
    return payments._replace(on_move=payments.on_move * (at_issue(on_survival) < _ROUNDING))


@dataclass(frozen=True)
class ReservedPayments:
    """Payments with their value on the tariff. Results are by state and year."""

    payments: Payments
    reserve: Quantity
    tariff: Valuer

    def year_end_cost(self, valuer: Valuer) -> Quantity:
        """The payments and the reserve that a policy is expected to need at the year's end."""
        model, paid = self.tariff.contracts.model, paid_on(valuer, self.payments, self.tariff)
        return expected_outgo(model, valuer.chance, paid.on_move, paid.end + self.reserve.next)

    def surplus(self, valuer: Valuer) -> Quantity:
        """(V + Π − a)(1 + i) less that cost: the gain from interest and risk, at the year's end."""
        grown = (self.reserve - self.payments.opening) * (1 + valuer.interest)
        return when(self.tariff.contracts.running, grown - self.year_end_cost(valuer))


class Dividends(NamedTuple):
    figures: dict[str, Floats]
    """For each row."""
    course: Floats
    """By entry of `YEARLY` and year from 1, over all rows."""


def dividends(cells: Cells, second: FromNow, third: FromNow) -> Dividends:
    """For cells that were taken `apart`. Year 1 is each policy's current policy year."""
    contracts, tariff = cells.contracts, cells.priced.valuer
    first = ReservedPayments(net_payments(cells, tariff), cells.priced.line("net").reserve, tariff)
    unit = ReservedPayments(
        paid := bonus_unit(cells), tariff.value(paid, "Value of a unit"), tariff
    )
    at_market = ReservedPayments(
        paid, third.value(paid_on(third, paid, tariff), "Its market value"), tariff
    )
    price = unit.year_end_cost(second).named("Price of a unit of bonus")
    takes_part = (price > _ROUNDING) * contracts.product.participating
    dividend, on_bonus = (
        when(takes_part, own.surplus(second)).named("Dividend") for own in (first, unit)
    )

    run_off = RunOff(cells, without_lapses(third.basis), last=lambda at_term: at_term - 1)
    at, policies = run_off.start, run_off.paying
    year_begins, year_ends = (
        greatest(equal(at.month, 0), equal(run_off.time, 0)),
        equal(at.month, 11),
    )

    def declared(bonus: Quantity) -> Quantity:
        return policies.in_force * at.of(dividend) + bonus * at.of(on_bonus)

    bonus = run_off.decrements(
        "Bonus", topping_up=lambda held: when(year_begins, ratio(declared(held), at.of(price)))
    )
    held = bonus.in_force - bonus.topped_up
    surplus = policies.in_force * at.of(first.surplus(third)) + held * at.of(unit.surplus(third))
    contribution = when(year_begins, surplus.sum() * (1 - at.passed))
    credited = (bonus.topped_up * at.of(unit.year_end_cost(third))).sum()
    discount, on_books = at.of(third.to_now, 1), at.of(contracts.by_state(contracts.on_books))
    in_force = when(year_ends, (policies.remaining * on_books).sum())
    is_sum = at.of(fixed(contracts.sum_insured * (contracts.part != Part.ACCOUNT)))
    sums = is_sum * (in_force + when(year_ends, (bonus.remaining * on_books).sum()))
    reserve = policies.remaining * at.of(first.reserve, 1) + bonus.remaining * at.of(
        unit.reserve, 1
    )
    by_units = [
        sums,
        when(year_ends, reserve.sum()),
        contribution,
        credited,
        (contribution - credited) * discount,
    ]
    by_row = {
        "bonus_value": (bonus.topped_up * at.of(at_market.year_end_cost(third))).sum() * discount,
        "cut": when(year_begins, (declared(held) < -_ROUNDING).sum()),
    }

    def series(holding: Holding) -> list[Quantity]:
        return [
            holding.policies * in_force * at.share_as_policy(),
            *(holding.units * amount for amount in by_units),
        ]

    years, passed = int((contracts.term - cells.year).max()), cells.positions.month % 12
    months = np.zeros((12, len(YEARLY), 12 * years))
    figures = run_off.totals(
        lambda h: {k: h.units * v for k, v in by_row.items()}, series, months, passed
    )
    from_anniversary = np.sum([np.roll(own, j, axis=1) for j, own in enumerate(months)], axis=0)
    today = cells.today
    now = {
        "dividend": today.of(dividend),
        "guaranteed_sum": (1 + ratio(today.of(dividend), today.of(price))) * is_sum,
    }
    figures |= cells.counted(
        {name: cells.of_units(when(today.begun, v)) for name, v in now.items()}
    )
    return Dividends(figures, from_anniversary.reshape(len(YEARLY), years, 12).sum(axis=2))
