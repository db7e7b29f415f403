"""What each policy puts at risk in the twelve months from time 0."""

from functools import partial
from typing import NamedTuple

import numpy as np
import polars as pl

from thiele.pipeline.arrays import Bools, Floats
from thiele.pipeline.life.benefits import benefits
from thiele.pipeline.life.book import Book
from thiele.pipeline.life.cells import Cells
from thiele.pipeline.life.chances import chances
from thiele.pipeline.life.contracts import Part, Tariff
from thiele.pipeline.life.formula.at_time_zero import AtTimeZero
from thiele.pipeline.life.formula.policies import FormulaPolicies
from thiele.schemas.assumptions.bases import Basis


class AtRisk(NamedTuple):
    """For one life of each row."""

    chance: Floats
    death_benefit: Floats
    reserve_after: Floats
    """For what falls due later although the life has died, such as a guaranteed annuity."""
    reserve: Floats

    @property
    def insured(self) -> Floats:
        return self.death_benefit + self.reserve_after

    @property
    def sum_at_risk(self) -> Floats:
        return np.maximum(self.insured - self.reserve, 0)


def at_risk(book: Book, basis: Basis, policies: pl.DataFrame, *, reserves: bool) -> AtRisk:
    """Without `reserves`, both reserves are left at 0, and no tariff is asked for them."""
    figures = partial(_figures, basis, reserves)
    return AtRisk(**book.by_row(policies, list(AtRisk._fields), figures))


def claim_moves(tariff: Tariff) -> Bools:
    """Deaths; of yearly transitions, those that pay and lead to a state which nobody leaves."""
    if tariff.formulas:
        return np.array([move.is_death for move in tariff.model.moves])
    declared = tariff.product.kind == "multi_state"
    return np.array([m.fails_status and (m.pays > 0 or not declared) for m in tariff.model.moves])


def _figures(basis: Basis, reserves: bool, cells: Cells) -> dict[str, Floats]:
    """The twelve months are the rest of this policy year and the start of the next.

    Forces are constant in each. Where their benefits differ, the claim is their mean at death.
    """
    contracts, at, model = cells.contracts, cells.positions, cells.contracts.model
    counts = claim_moves(contracts.tariff) & (model.source == at.state[:, None])
    counts &= (at.month > 0)[:, None]
    by_move, passed = chances(contracts, basis), at.month % 12 / 12
    years = np.minimum(cells.year[:, None] + [0, 1], contracts.year[-1]).T
    alive, claims = np.ones(len(passed)), []
    for year, length in zip(years, (1 - passed, passed), strict=True):
        moves = np.where(counts, by_move[at.contract, :, year], 0.0)
        yearly = moves.sum(axis=1).clip(0, 1)
        dies = alive * (1 - (1 - yearly) ** length)
        claims.append(moves * (dies / np.where(yearly > 0, yearly, 1))[:, None])
        alive = alive - dies
    chance = np.sum(claims, axis=(0, 2))

    def at_death(amounts: Floats) -> Floats:
        """Of an array by contract, move and year. Without a chance of death, this year's."""
        now, later = (np.where(counts, amounts[at.contract, :, year], 0.0) for year in years)
        usual = now.max(axis=1)[:, None]
        change = (claims[0] * (now - usual) + claims[1] * (later - usual)).sum(axis=1)
        unit = usual[:, 0] + change / np.where(chance > 0, chance, 1)
        return np.asarray(unit[cells.position] * cells.units_each)

    if cells.own is not None:
        now, size = AtTimeZero(FormulaPolicies(cells, basis)), len(cells.rows)
        return {
            "chance": chance.clip(0, 1),
            "death_benefit": now.death_benefit.by_row(size).clip(min=0),
            "reserve": now.reserve.by_row(size) * reserves,
        }
    by_tariff = contracts.product.refund is not None or contracts.part == Part.ACCOUNT
    payments = cells.priced.arrays if by_tariff else benefits(contracts).arrays(contracts)
    figures = {
        "chance": chance.clip(0, 1)[cells.position] * cells.is_main,
        "death_benefit": at_death(payments.on_move),
    }
    if reserves:
        closing = payments.end + contracts.state_array(cells.booking.line.reserve.next).clip(min=0)
        figures["reserve_after"] = at_death(closing[:, model.target] * (model.target >= 0)[:, None])
        figures["reserve"] = cells.held.booked[cells.position] * cells.units_each
    return figures
