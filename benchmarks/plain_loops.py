"""BasicTerm_ME written out for this product alone, as yardsticks."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np

from benchmarks.basic_term import Model, Points
from thiele.pipeline.arrays import Floats, compiled
from thiele.pipeline.workers import thread_count

BLOCK = 10_000
LAPSE = np.array([0.10, 0.08, 0.06, 0.04, 0.02, 0.02])


def _blocks(points: Points) -> list[Points]:
    starts = range(0, len(points.age), BLOCK)
    return [Points._make(column[start : start + BLOCK] for column in points) for start in starts]


def numpy_loop(model: Model) -> float:
    """One step a month over blocks of policies; the present value of the net cash flow."""
    total = 0.0
    for p in _blocks(model.points):
        in_force = np.where(p.elapsed > 0, p.policies, 0.0)
        premiums, claims, expenses, commissions = np.zeros((4, len(in_force)))
        for t in range(int((12 * p.term - p.elapsed).max()) + 1):
            month = p.elapsed + t
            year = np.maximum(month, 0) // 12
            new = np.where(month == 0, p.policies, 0.0)
            in_force = np.where(month == 12 * p.term, 0.0, in_force) + new
            select = np.minimum(year, 5)
            deaths = in_force * (1 - (1 - model.mortality[p.age + year, select]) ** (1 / 12))
            lapses = (in_force - deaths) * (1 - (1 - LAPSE[select]) ** (1 / 12))
            discount = (1 + model.spot[t // 12]) ** (-t / 12)
            premium = in_force * p.monthly_premium * discount
            premiums += premium
            commissions += premium * (year == 0)
            claims += deaths * p.sum_insured * discount
            expenses += (300 * new + in_force * 5 * 1.01 ** (t / 12)) * discount
            in_force = in_force - deaths - lapses
        total += float((premiums - claims - expenses - commissions).sum())
    return total


@compiled
def _net(p: Points, dies: Floats, stays: Floats, discount: Floats, upkeep: Floats) -> float:
    total = 0.0
    for i in range(len(p.age)):
        alive, elapsed = p.policies[i], p.elapsed[i]
        if elapsed <= 0:
            total -= 300 * alive * discount[-elapsed]
        for year in range(max(elapsed, 0) // 12, p.term[i]):
            q, remains = dies[p.age[i] + year, min(year, 5)], stays[min(year, 5)]
            margin = p.monthly_premium[i] * (year > 0) - q * p.sum_insured[i]
            for t in range(max(12 * year, elapsed) - elapsed, 12 * year + 12 - elapsed):
                total += alive * (margin - upkeep[t]) * discount[t]
                alive *= (1 - q) * remains
    return total


def numba_loop(model: Model) -> float:
    t = np.arange(12 * len(model.spot))
    discount, upkeep = (1 + model.spot[t // 12]) ** (-t / 12), 5 * 1.01 ** (t / 12)
    dies, stays = 1 - (1 - model.mortality) ** (1 / 12), (1 - LAPSE) ** (1 / 12)
    with ThreadPoolExecutor(thread_count()) as pool:
        return sum(
            pool.map(lambda p: _net(p, dies, stays, discount, upkeep), _blocks(model.points))
        )
