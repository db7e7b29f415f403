"""Each policy's loss as a sum of amounts along a Markov chain that starts at time 0."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import polars as pl

from thiele.pipeline.arrays import Floats, Ints
from thiele.pipeline.caching import cached_property
from thiele.pipeline.distinct import distinct
from thiele.pipeline.life.book import GROUP_SIZE, Book
from thiele.pipeline.life.booking import Held, as_it_stands, booking
from thiele.pipeline.life.cells import Cells
from thiele.pipeline.life.chances import within
from thiele.pipeline.life.contracts import Part
from thiele.pipeline.life.loss.recursions import ChainSteps, expected_rest
from thiele.pipeline.life.moments import Positions
from thiele.pipeline.life.pricing import Priced, price
from thiele.pipeline.life.subsets import as_bonus, main_parts

BONUS_PARTS = {"bonus_sum": Part.PAID_UP, "bonus_account": Part.ACCOUNT}


@dataclass(frozen=True)
class Chains:
    """Distinct policies of one tariff for one unit, and the rows that are multiples of them."""

    steps: ChainSteps
    early: Floats
    """By chain, step and state: due at the step's start, discounted to time 0."""
    months_past: Ints
    """Of the current policy year, which is step 0."""
    mean: Floats
    rows: Ints
    """Which rows of the batch these are. The arrays below run over them."""
    chain: Ints
    scale: Floats
    """The units of one policy."""
    count: Floats

    @cached_property
    def rest(self) -> Floats:
        """By chain, step and state: the expected amounts from that step on."""
        return expected_rest(self.steps)

    @cached_property
    def surprises(self) -> ChainSteps:
        """Amounts that are each outcome's change to the expected loss; they add up to L − E[L]."""
        steps, rest = self.steps, self.rest
        change = steps.amount + rest[:, 1:, steps.target] - rest[:, :-1, steps.source]
        return steps._replace(amount=np.ascontiguousarray(change))


class _Part(NamedTuple):
    priced: Priced
    units: Floats
    """By chain."""


def chains_of(book: Book, policies: pl.DataFrame) -> Iterator[Chains]:
    """Covers every policy that has begun, once: its bonus shares its chain."""
    bonus = policies.select(pl.col(*BONUS_PARTS).fill_null(0.0)).to_numpy()
    for cells in main_parts(book, policies):
        begun = np.flatnonzero(cells.positions.month[cells.position] > 0)
        if not len(begun):
            continue
        rise = 1.0 if cells.rise is None else cells.rise
        shares = bonus[cells.rows[begun]] / (cells.units_each * rise)[begun, None]
        first, chain = distinct(cells.position[begun], *shares.T)
        size = max(GROUP_SIZE // cells.priced.arrays.on_move[0].size, 1)
        for low in range(0, len(first), size):
            own, inside = first[low : low + size], (chain >= low) & (chain < low + size)
            at = Positions(*(values[cells.position[begun[own]]] for values in cells.positions))
            parts, entries = list(_parts(cells, at, shares[own])), begun[inside]
            yield Chains(
                *_from_now(parts, at),
                at.month % 12,
                sum((_net_reserve(part, at) for part in parts), np.zeros(len(own))),
                cells.rows[entries],
                chain[inside] - low,
                cells.units_each[entries],
                cells.count[entries],
            )


def _parts(cells: Cells, at: Positions, shares: Floats) -> Iterator[_Part]:
    yield _Part(cells.priced, np.ones(len(shares)))
    for part, share in zip(BONUS_PARTS.values(), shares.T, strict=True):
        if share.any():
            bonus = price(as_bonus(cells.contracts, part))
            value = Held(booking(bonus), at).booked if part == Part.ACCOUNT else 1.0
            yield _Part(bonus, share / np.where(value > 0, value, np.inf))


def _net_reserve(part: _Part, at: Positions) -> Floats:
    rules = as_it_stands(part.priced, part.priced.line("net"))
    return Held(rules, at).unfloored * part.units


def _from_now(parts: list[_Part], at: Positions) -> tuple[ChainSteps, Floats]:
    """Step 0 is the rest of the current policy year; the last step pays the maturity."""
    priced = parts[0].priced
    model, k = priced.contracts.model, at.month // 12
    left = priced.contracts.term[at.contract] - k
    step = np.arange(left.max() + 1)
    year = k[:, None] + np.minimum(step, left[:, None])

    def ahead(by_year: Floats) -> Floats:
        """From [contract, state or move, year] to [chain, step, state or move]."""
        return by_year[at.contract[:, None], :, year]

    early = np.zeros((*year.shape, len(model.states)))
    late = np.zeros((*year.shape, len(model.moves) + len(model.states)))
    source = np.append(model.source, np.arange(len(model.states)))
    target = np.append(model.target, np.arange(len(model.states)))
    for part, units in parts:
        paid, contracts = part.arrays, part.contracts
        due = ahead(
            contracts.state_array(
                part.payments.opening - part.line("net").premium * part.valuer.premiums
            )
        )
        due[np.arange(len(k)), left] += paid.maturity[at.contract]
        closing = ahead(paid.end)[:, :, target] * (target >= 0)
        closing[:, :, : len(model.moves)] += ahead(paid.on_move)
        early += units[:, None, None] * due
        late += units[:, None, None] * closing

    to_come = 1 - at.month % 12 / 12
    factor = priced.valuer.discount_by_year[year]
    factor[:, 0] **= to_come
    to_now = np.cumprod(factor, axis=1)[:, :, None]
    early *= to_now / factor[:, :, None]
    amount = np.ascontiguousarray(early[:, :, source] + late * to_now)
    chance = _with_staying(
        ahead(priced.contracts.move_array(priced.valuer.chance)),
        model.source,
        early.shape[2],
        to_come,
    )
    return ChainSteps(chance, amount, source, target, at.state.copy(), left + 1), early


def _with_staying(moves: Floats, source: Ints, states: int, to_come: Floats) -> Floats:
    """The chances of the moves and then of staying in each state; step 0 at constant forces."""
    leaving = np.stack([moves[:, :, source == s].sum(axis=2) for s in range(states)], axis=2)
    leaving = np.minimum(leaving, 1)
    whole = leaving[:, 0].copy()
    for years in np.unique(to_come):
        leaving[to_come == years, 0] = within(whole[to_come == years], years)
    moves[:, 0] *= (leaving[:, 0] / np.where(whole > 0, whole, 1))[:, source]
    return np.ascontiguousarray(np.concatenate([moves, 1 - leaving], axis=2))
