"""Thiele's differential equation: dVᵢ/dt = δVᵢ − bᵢ − Σⱼ μᵢⱼ·(bᵢⱼ + Vⱼ − Vᵢ).

Payments are level within a policy year, and the equation is linear in them. So SciPy solves it once
for each distinct year, for a unit of each payment, and contracts chain those solutions.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from thiele.pipeline.arrays import Floats, Ints
from thiele.pipeline.distinct import distinct
from thiele.pipeline.life.benefits import benefits as unit_benefits
from thiele.pipeline.life.cells import Cells
from thiele.pipeline.life.chances import as_priced, by_basis
from thiele.pipeline.life.contracts import Contracts, Part
from thiele.pipeline.life.forces import Forces, forces
from thiele.pipeline.life.pricing import Valuer
from thiele.pipeline.life.states import StateModel

_TOLERANCE = 1e-11
_LAST_MOMENT = 1e-12
"""Solving starts this long before the year's end, where a certain death's force is infinite."""


@dataclass(frozen=True)
class ContinuousValues:
    """By position."""

    at_issue: Floats
    now: Floats


def solve_years(force: Forces, interest: Floats, model: StateModel) -> Floats:
    """By month from the year's start, year, state and unit: the value of that unit.

    The units are 1 in each state at the year's end, 1 a year in each state, and 1 on each move.
    """
    from scipy.integrate import solve_ivp

    states, moves = len(model.states), len(model.moves)
    at_end = np.tile(np.eye(states, 2 * states + moves), (len(interest), 1, 1))
    paid_in_state = np.eye(states, 2 * states + moves, states)

    def backwards(left: float, flat: Floats) -> Floats:
        value, mu = flat.reshape(at_end.shape), force.at(left)
        change = paid_in_state - interest[:, None, None] * value
        for move in np.flatnonzero(force.causes.any(axis=0)):
            source, target = model.source[move], model.target[move]
            at_risk = (value[:, target] if target >= 0 else 0.0) - value[:, source]
            at_risk[:, 2 * states + move] += 1
            change[:, source] += mu[:, move, None] * at_risk
        return np.asarray(change.ravel())

    solution = solve_ivp(
        backwards, (_LAST_MOMENT, 1.0), at_end.ravel(), method="DOP853",
        t_eval=np.arange(1, 13) / 12, rtol=_TOLERANCE, atol=_TOLERANCE / 100,
    )  # fmt: skip
    if not solution.success:
        raise ArithmeticError(f"Thiele's differential equation: {solution.message}")
    return np.asarray(solution.y.T[::-1].reshape(12, *at_end.shape))


def _distinct_years(
    every: Forces, force_of_interest: Floats, model: StateModel
) -> tuple[Floats, Ints]:
    """Each distinct year as `solve_years` gives it, and which of them each contract has by year."""
    shape = every.level.shape[:2]
    interest = np.broadcast_to(force_of_interest, shape).ravel()
    arrays = [values.reshape(len(interest), -1) for values in every[:4]]
    first, which = distinct(interest, *(column for values in arrays for column in values.T))
    states = len(model.states)
    solved = np.zeros((12, len(first), states, 2 * states + len(model.moves)))
    # Years with a certain death need many more steps, so they are solved apart.
    is_certain = arrays[1][first].any(axis=1)
    for own in (is_certain, ~is_certain):
        if len(years := first[own]):
            force = Forces._make([*(values[years] for values in arrays), *every[4:]])
            solved[:, own] = solve_years(force, interest[years], model)
    return solved, which.reshape(shape)


@dataclass(frozen=True)
class ContinuousValuer:
    """Values continuous payments on one basis."""

    contracts: Contracts
    solved: Floats
    which: Ints
    """By contract and year: its entry in `solved`."""

    @classmethod
    def on(cls, valuer: Valuer) -> Self:
        contracts, discount = as_priced(valuer.contracts), valuer.discount_by_year
        solved: list[Floats] = []
        which = np.zeros((len(contracts), len(discount)), dtype=np.int64)
        for rows, own, basis in by_basis(contracts, valuer.basis):
            years, entry = _distinct_years(forces(own, basis), -np.log(discount), contracts.model)
            which[rows] = entry + sum(earlier.shape[1] for earlier in solved)
            solved.append(years)
        return cls(valuer.contracts, np.concatenate(solved, axis=1), which)

    def value(
        self, cells: Cells, yearly: Floats, on_move: Floats, maturity: Floats
    ) -> ContinuousValues:
        """Of payments by contract, state or move, and year."""
        term, at = self.contracts.term, cells.positions
        value = np.zeros((*yearly.shape[:2], yearly.shape[2] + 1))

        def back(contract: Ints, k: Ints, month: Ints) -> Floats:
            units = (value[contract, :, k + 1], yearly[contract, :, k], on_move[contract, :, k])
            solved = self.solved[month, self.which[contract, k]]
            inside = (solved * np.hstack(units)[:, None]).sum(axis=2)
            return np.where((k == term[contract])[:, None], maturity[contract], inside)

        for k in self.contracts.year[::-1]:
            running = np.flatnonzero(term >= k)
            value[running, :, k] = back(running, k + 0 * running, 0 * running)
        now = back(at.contract, cells.year, at.month % 12)[np.arange(len(at.state)), at.state]
        return ContinuousValues(value[at.contract, 0, 0], now * (at.month > 0))


def continuous_figures(cells: Cells) -> dict[str, Floats]:
    """Net values. A single premium is paid at once, and a bonus account is worth its amount."""
    if cells.contracts.part == Part.ACCOUNT:
        amount = cells.amount * cells.count
        return {"benefit_value": amount, "continuous_reserve": amount}
    contracts, priced, paid = cells.contracts, cells.priced, cells.priced.arrays
    model, on_move = ContinuousValuer.on(priced.valuer), contracts.move_array(priced.claim)
    if contracts.is_late:  # No instalment of a continuous annuity falls after the term.
        paid = paid._replace(
            maturity=unit_benefits(replace(contracts, days=None)).arrays(contracts).maturity
        )
    benefits = model.value(cells, paid.start + paid.end, on_move, paid.maturity)
    annuity = model.value(
        cells, contracts.state_array(contracts.premiums), 0 * on_move, 0 * paid.maturity
    )
    single = contracts.single[cells.positions.contract]
    premium = benefits.at_issue / np.where(single, 1.0, annuity.at_issue) * priced.pays_premiums
    to_come = premium * annuity.now * ~single
    unit = {
        "premium_rate": premium * cells.now(contracts.premium_index),
        "benefit_value": benefits.now,
        "premium_value": to_come,
        "continuous_reserve": benefits.now - to_come,
    }
    return {name: cells.scaled(values) for name, values in unit.items()}
