"""Dividends set on a second-order basis, and their course on a third-order one.

A policy holds its first benefits and Q units of bonus. Surplus and dividend are linear in Q, so
the chance of each state and the expected Q within it can be carried forward side by side.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from thiele.pipeline.arrays import Floats
from thiele.pipeline.life.cells import Cells
from thiele.pipeline.life.contracts import Part
from thiele.pipeline.life.market.guaranteed import FromNow, net_payments, paid_on
from thiele.pipeline.life.pricing import Valuer
from thiele.pipeline.life.states import StateModel
from thiele.pipeline.life.thiele import Payments

YEARLY = ("in_force", "guaranteed_sum", "technical_reserve", "contribution", "credited", "retained")
"""The rows of a course. `retained` is contribution less credited, discounted to time 0."""
_ROUNDING = 1e-9


def bonus_unit(cells: Cells) -> Payments:
    """What a dividend buys: more of what is paid on survival, or without any, of all benefits."""
    payments = cells.priced.payments
    if cells.contracts.part == Part.ACCOUNT:
        return payments
    on_survival = payments._replace(on_move=np.zeros_like(payments.on_move))
    has_none = cells.priced.valuer.value(on_survival)[:, 0, 0] < _ROUNDING
    return payments._replace(on_move=payments.on_move * has_none[:, None, None])


@dataclass(frozen=True)
class Promise:
    """Payments with their value on the tariff. Results are by contract, state and year."""

    payments: Payments
    reserve: Floats
    tariff: Valuer

    def year_end_cost(self, valuer: Valuer) -> Floats:
        """The payments and the reserve that a policy is expected to need at the year's end."""
        model, payments = self.tariff.contracts.model, paid_on(valuer, self.payments, self.tariff)
        closing = payments.end + self.reserve[:, :, 1:]
        cost = closing.copy()
        for move, (source, target) in enumerate(zip(model.source, model.target, strict=True)):
            after = payments.on_move[:, move] + (closing[:, target] if target >= 0 else 0.0)
            cost[:, source] += valuer.chance[:, move] * (after - closing[:, source])
        return cost

    def surplus(self, valuer: Valuer) -> Floats:
        """(V + Π − a)(1 + i) less that cost: the gain from interest and risk, at the year's end."""
        contracts = self.tariff.contracts
        invested = self.reserve[:, :, :-1] - self.payments.start
        gain = invested / valuer.discount - self.year_end_cost(valuer)
        return np.asarray(gain * contracts.before(contracts.term))


class Outlook(NamedTuple):
    figures: dict[str, Floats]
    """For each row."""
    course: Floats
    """By entry of `YEARLY` and year from 1, over all rows."""


def outlook(cells: Cells, second: FromNow, third: FromNow) -> Outlook:
    """For cells that were taken `apart`. Year 1 is each policy's current policy year."""
    contracts, at, tariff = cells.contracts, cells.positions, cells.priced.valuer
    first = Promise(net_payments(cells), cells.priced.line("net").reserve, tariff)
    unit = Promise(paid := bonus_unit(cells), tariff.value(paid), tariff)
    at_market = Promise(paid, third.value(paid_on(third, paid, tariff)), tariff)

    # The last axis is the first benefits, then a unit of bonus.
    price = unit.year_end_cost(second)[..., None]
    takes_part = (price > _ROUNDING) & contracts.product.participating
    dividend = np.stack([first.surplus(second), unit.surplus(second)], axis=-1) * takes_part
    bought = dividend / np.where(takes_part, price, 1.0)
    surplus = np.stack([first.surplus(third), unit.surplus(third)], axis=-1)
    reserve = np.stack([first.reserve, unit.reserve], axis=-1)
    cost, worth = unit.year_end_cost(third), at_market.year_end_cost(third)

    each, left = np.arange(len(contracts)), contracts.term - cells.year
    units, policies = (
        np.bincount(cells.position, w, len(each)) for w in (cells.units, cells.policies)
    )
    sums = units * contracts.sum_insured * (contracts.part != Part.ACCOUNT)
    held = np.zeros((len(each), len(contracts.model.states), 2))
    held[each, at.state, 0] = at.month > 0
    course = np.zeros((len(YEARLY), left.max()))
    bonus_value, cut = np.zeros(len(each)), np.zeros(len(each), dtype=np.bool_)
    for year in range(left.max()):
        k = np.minimum(cells.year + year, contracts.term)
        held *= (year < left)[:, None, None]
        to_come = 1 - at.month % 12 / 12 * (year == 0)
        discount = third.to_now[each, k + 1]
        more = (held * bought[each, :, k]).sum(axis=2)
        contribution = (held * surplus[each, :, k]).sum(axis=(1, 2)) * to_come
        credited = (more * cost[each, :, k]).sum(axis=1)
        bonus_value += (more * worth[each, :, k]).sum(axis=1) * discount
        cut |= ((held * dividend[each, :, k]).sum(axis=2) < -_ROUNDING).any(axis=1)
        held[:, :, 1] += more
        held = _moved(held, third.chance[each, :, k] * to_come[:, None], contracts.model)
        in_force = held * contracts.on_books[each, :, k, None]
        course[:, year] = [
            (policies * in_force[:, :, 0].sum(axis=1)).sum(),
            (sums * in_force.sum(axis=(1, 2))).sum(),
            (units * (held * reserve[each, :, k + 1]).sum(axis=(1, 2))).sum(),
            (units * contribution).sum(),
            (units * credited).sum(),
            (units * (contribution - credited) * discount).sum(),
        ]
    begun, is_sum = at.month > 0, contracts.sum_insured * (contracts.part != Part.ACCOUNT)
    by_position: dict[str, Floats] = {
        "dividend": cells.now(dividend[..., 0]) * begun,
        "guaranteed_sum": (1 + cells.now(bought[..., 0])) * is_sum * begun,
        "bonus_value": bonus_value,
        "cut": cut.astype(np.float64),
    }
    return Outlook({name: cells.scaled(unit) for name, unit in by_position.items()}, course)


def _moved(held: Floats, chance: Floats, model: StateModel) -> Floats:
    """What is held in each state after a year's moves."""
    after = held.copy()
    for move, (source, target) in enumerate(zip(model.source, model.target, strict=True)):
        moving = held[:, source] * chance[:, move, None]
        after[:, source] -= moving
        if target >= 0:
            after[:, target] += moving
    return after
