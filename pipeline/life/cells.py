"""A group of policies with the distinct contracts and positions that value them."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from thiele.pipeline.arrays import Bools, Floats, Ints
from thiele.pipeline.caching import cached_property
from thiele.pipeline.life.booking import booking
from thiele.pipeline.life.contracts import Contracts, Part
from thiele.pipeline.life.monthly import Booking, Positions, read_reserves
from thiele.pipeline.life.pricing import Priced, price
from thiele.schemas.assumptions.bases import Basis


class Reserves(NamedTuple):
    """For one unit in each position; all 0 for future business."""

    unfloored: Floats
    booked: Floats
    unearned: Floats
    transfer: Floats
    """What a paid-up policy is given: the surrender value, even of a product that pays none."""
    surrender: Floats


def reserves_at(rules: Booking, positions: Positions) -> Reserves:
    out = np.zeros((len(Reserves._fields), len(positions.month)))
    read_reserves(rules, Positions(*map(np.ascontiguousarray, positions)), out)
    return Reserves(*out)


@dataclass(frozen=True)
class Cells:
    """One part of some policies of one tariff. Values by position are scaled to rows."""

    contracts: Contracts
    positions: Positions
    rows: Ints
    """Which rows of the batch these are. The arrays below run over them."""
    position: Ints
    amount: Floats
    """The sum insured, bonus sum or bonus account of one policy."""
    count: Floats
    is_main: Bools
    """False for a bonus, which bears no cost for each policy."""
    gross_premium: Floats
    """Of one policy; NaN where the tariff's is paid."""

    @cached_property
    def priced(self) -> Priced:
        return price(self.contracts)

    @cached_property
    def booking(self) -> Booking:
        return booking(self.priced)

    @cached_property
    def contract(self) -> Ints:
        """Each row's contract."""
        return self.positions.contract[self.position]

    @cached_property
    def year(self) -> Ints:
        """Each position's policy year k; 0 for future business."""
        return np.maximum(self.positions.month, 0) // 12

    @cached_property
    def units_each(self) -> Floats:
        """The units of one policy of each row."""
        if self.contracts.part == Part.ACCOUNT:
            unit_value = reserves_at(self.booking, self.positions).booked[self.position]
            return np.asarray(self.amount / np.where(unit_value > 0, unit_value, np.inf))
        return np.where(self.contracts.sum_insured[self.contract] > 0, self.amount, 1.0)

    @cached_property
    def units(self) -> Floats:
        return self.units_each * self.count

    @cached_property
    def policies(self) -> Floats:
        return self.count * self.is_main

    @cached_property
    def premium(self) -> Floats:
        """B with the count: the yearly premium really paid while premiums are due."""
        if self.contracts.part != Part.PAYING:
            return np.zeros(len(self.rows))
        if not (by_tariff := np.isnan(self.gross_premium)).any():
            return self.gross_premium * self.count
        surcharges = self.contracts.product.surcharges
        loading = np.array([1 + surcharges.get(frequency, 0.0) for frequency in range(13)])
        unit = (
            self.priced.tariff_premium[self.positions.contract] * loading[self.positions.frequency]
        )
        return np.where(by_tariff, self.scaled(unit), self.gross_premium * self.count)

    @cached_property
    def last_premium(self) -> Ints:
        """For each position, in months from issue; -1 where this part pays none."""
        at = self.positions
        last = 12 * self.contracts.premium_term[at.contract] - 12 // at.frequency
        return np.where(self.contracts.part == Part.PAYING, last, -1)

    def commission(self, basis: Basis, due: Bools) -> Floats:
        """By contract and policy year. A key is read only for positions with a premium `due`."""
        if not due.any():
            return np.zeros((len(self.contracts), len(self.contracts.year)))
        if not self.contracts.single[self.positions.contract[due]].any():
            basis = basis.model_copy(update={"single_premium_commission": None})
        return self.contracts.commission(basis)

    def scaled(self, by_position: Floats) -> Floats:
        """Unit values as the amounts of the rows, with their count."""
        return by_position[self.position] * self.units

    def now(self, by_state: Floats, later: int = 0) -> Floats:
        """Of an array by contract, state and year: each position's own entry."""
        return by_state[self.positions.contract, self.positions.state, self.year + later]

    def out_of_state(self, by_move: Floats) -> Floats:
        """Of an array by contract, move and year: by position and move, 0 for another state's."""
        own = self.contracts.model.source == self.positions.state[:, None]
        return np.where(own, by_move[self.positions.contract, :, self.year], 0.0)
