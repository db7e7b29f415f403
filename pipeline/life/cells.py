"""A group of policies with the distinct contracts and positions that value them."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from thiele.pipeline.arrays import Bools, Floats, Ints
from thiele.pipeline.caching import cached_property
from thiele.pipeline.formulas.notation import (
    NIL,
    Quantity,
    fixed,
    given,
    quantity,
    ratio,
    when,
)
from thiele.pipeline.life.booking import Booking, Held, Reserves, booking
from thiele.pipeline.life.contracts import Contracts, Part
from thiele.pipeline.life.formula.own_rows import OwnRows
from thiele.pipeline.life.moments import Moment, Positions
from thiele.pipeline.life.pricing import Priced, price, surcharge
from thiele.schemas.tracing import used_if


class Holding(NamedTuple):
    """The three amounts to which every figure of a position is proportional."""

    policies: Quantity = NIL
    premium: Quantity = NIL
    """B: the first year's premium, as it is really paid."""
    units: Quantity = NIL
    """Of benefit."""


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
    own: OwnRows | None = None
    """Of a formula product, in which each row is a position of its own."""
    rise: Floats | None = None
    """What the row gives over `amount`, which is that at an annuity's start. None is 1."""

    @cached_property
    def priced(self) -> Priced:
        return price(self.contracts)

    @cached_property
    def booking(self) -> Booking:
        return booking(self.priced)

    @cached_property
    def today(self) -> Moment:
        return Moment.at(self.contracts, self.positions)

    @cached_property
    def reserves(self) -> Reserves:
        """At time 0."""
        return Reserves(self.booking, self.today)

    @cached_property
    def held(self) -> Held:
        return Held(self.booking, self.positions)

    @cached_property
    def contract(self) -> Ints:
        """Each row's contract."""
        return self.positions.contract[self.position]

    @cached_property
    def year(self) -> Ints:
        """Each position's policy year k; 0 for future business."""
        return np.maximum(self.positions.month, 0) // 12

    @cached_property
    def last_premium(self) -> Ints:
        """For each position, in months from issue; -1 where this part pays none."""
        at = self.positions
        last = 12 * self.contracts.premium_term[at.contract] - 12 // at.frequency
        return np.where(self.contracts.part == Part.PAYING, last, -1)

    @property
    def part_name(self) -> str:
        if self.contracts.part == Part.ACCOUNT:
            return "Bonus account"
        return "Sum insured" if self.is_main.any() else "Bonus sum"

    @cached_property
    def insured(self) -> Quantity:
        """A rising annuity's is the amount with which it began."""
        return (self.as_given / self.risen_by).named(f"{self.part_name} at the start", "currency")

    @cached_property
    def as_given(self) -> Quantity:
        amount = self.amount if self.rise is None else self.amount * self.rise
        return given(self.part_name, amount, "currency", "Of one policy")

    @cached_property
    def risen_by(self) -> Quantity:
        used_if(self.rise is not None, self.contracts.product, "sum_insured_at")
        if self.rise is None or (self.rise == 1).all():
            return quantity(1)
        return given("Rise of the annuity so far", self.rise, note="By its growth and schedule")

    @cached_property
    def units_held(self) -> Quantity:
        """By row, for one policy. A unit of an account is 1 paid in at issue.

        A formula product's unit is the policy, with its premiums.
        """
        if self.own is not None:
            return quantity(1)
        if self.contracts.part == Part.ACCOUNT:
            return ratio(self.insured, self.of_rows(self.reserves.booked)).named("Units")
        has_sum = self.contracts.sum_insured > 0
        return (
            self.insured if has_sum.all() else when(fixed(has_sum[self.contract]), self.insured, 1)
        )

    @cached_property
    def premium_paid(self) -> Quantity:
        """B by row, for one policy: the first year's premium, as it is really paid."""
        if self.contracts.part != Part.PAYING or self.own is not None:
            return NIL
        paid = given("Gross premium", self.gross_premium, "currency", "Yearly, as paid")
        if not (by_tariff := np.isnan(self.gross_premium)).any():
            return paid
        loading = 1 + surcharge(self.contracts.product, self.positions.frequency)
        tariff = self.of_units(self.today.of(self.priced.tariff_premium) * loading)
        return when(fixed(by_tariff), tariff, paid).named("Premium paid", "currency", "Yearly")

    @property
    def holding(self) -> Holding:
        """By row, for one policy."""
        return Holding(fixed(self.is_main), self.premium_paid, self.units_held)

    @cached_property
    def units_each(self) -> Floats:
        return self.units_held.by_row(len(self.rows))

    @cached_property
    def units(self) -> Floats:
        return self.units_each * self.count

    @cached_property
    def policies(self) -> Floats:
        return self.count * self.is_main

    @cached_property
    def premium(self) -> Floats:
        return self.premium_paid.by_row(len(self.rows)) * self.count

    def of_rows(self, by_state: Quantity) -> Quantity:
        """A value by position and state, for each row in its own state."""
        return self.positions.own(by_state).at(rows=self.position)

    def of_units(self, by_state: Quantity) -> Quantity:
        """The same for one policy of each row, from the value of one unit."""
        return self.of_rows(by_state) * self.units_held

    def counted(self, figures: Mapping[str, Quantity]) -> dict[str, Floats]:
        """Figures for one policy of each row, times its count. What is nil is left out."""
        size = len(self.rows)
        return {name: q.by_row(size) * self.count for name, q in figures.items() if not q.is_nil}

    def scaled(self, by_position: Floats) -> Floats:
        """Unit values as the amounts of the rows, with their count."""
        return by_position[self.position] * self.units

    def now(self, by_state: Quantity, later: int = 0) -> Floats:
        """Of a figure by contract, state and year: each position's own value."""
        return self.positions.values(self.today.of(by_state, later))

    def contracts_with(self, positions: Bools) -> Bools:
        """Which contracts have one of these positions."""
        return np.bincount(self.positions.contract, positions, len(self.contracts)) > 0

    def alone(self, entry: int) -> Self:
        """One of its rows, with one position and one contract."""
        own, first = np.array([entry]), np.zeros(1, dtype=np.int64)
        at = Positions(*(axis[self.position[own]] for axis in self.positions))
        return replace(
            self._with_rows(own),
            contracts=self.contracts.taken(at.contract),
            positions=at._replace(contract=first),
            position=first,
        )

    def repeated(self, times: int) -> Self:
        """All its rows and positions, one copy after the other."""
        rows, positions = len(self.rows), len(self.positions.month)
        return replace(
            self._with_rows(np.tile(np.arange(rows), times)),
            positions=Positions(*(np.tile(axis, times) for axis in self.positions)),
            position=(self.position + positions * np.arange(times)[:, None]).ravel(),
        )

    def _with_rows(self, entries: Ints) -> Self:
        by_row = ("rows", "amount", "count", "is_main", "gross_premium")
        own = None if self.own is None else self.own.taken(entries)
        rise = None if self.rise is None else self.rise[entries]
        return replace(
            self, own=own, rise=rise, **{name: getattr(self, name)[entries] for name in by_row}
        )
