"""The run-off: how many policies are in force, die, lapse and go paid-up in each month.

Every stage that looks ahead reads it. Its figures are for one policy that is in force at time 0.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from thiele.pipeline.arrays import Bools, Floats, Ints
from thiele.pipeline.assumptions.curves import Curve
from thiele.pipeline.assumptions.exceptions import exceptions_of
from thiele.pipeline.caching import cached_property
from thiele.pipeline.formulas.nodes import Timeline
from thiele.pipeline.formulas.notation import (
    NIL,
    Quantity,
    Recursion,
    fixed,
    given,
    quantity,
    steps,
    when,
    years_and_months,
)
from thiele.pipeline.life.benefits import benefits
from thiele.pipeline.life.booking import Booking, Reserves, paid_up_bookings
from thiele.pipeline.life.cells import Cells, Holding
from thiele.pipeline.life.chances import Chances, within
from thiele.pipeline.life.contracts import Part
from thiele.pipeline.life.moments import Moment
from thiele.pipeline.life.states import ENDED, StateModel
from thiele.pipeline.life.thiele import Payments
from thiele.schemas.assumptions.bases import Basis
from thiele.schemas.life.policies import LATEST_ISSUE_YEARS
from thiele.schemas.section import LAST_AGE

HORIZON = 12 * (LAST_AGE + LATEST_ISSUE_YEARS + 3)
"""Months: past the end of any policy."""
MONTHS_BEYOND = 14
"""Past its last month: as far as a run-off may look."""


@dataclass(frozen=True)
class Decrements:
    """A group of policies in one month, by state. Moves come first, then lapses."""

    in_force: Quantity
    """At the month's start. In the month of the term, these are the policies that mature."""
    topped_up: Quantity
    """The part of them that has just been added."""
    moves: Quantity
    """By move: deaths, and other changes of state."""
    surviving: Quantity
    lapses: Quantity
    stopping: Quantity
    """Those who then go paid-up, and so leave this group."""
    joining: Quantity
    """Those who come into it at the month's end."""
    remaining: Quantity


@dataclass(frozen=True)
class Cohort:
    """Policies that hold the same cover."""

    numbers: Decrements
    payments: Payments
    """Of one unit, as the tariff counts them."""
    claim: Quantity
    """By move and year: the benefit as it is paid within the year."""
    opening: Reserves | None
    closing: Reserves | None
    """At the month's start and end; None where nothing asks for a tariff."""


class RunOff:
    """The months t = 0, 1, … of each position, to its term.

    It holds up to three groups: the policies as they are, those that go paid-up later, and the
    sums that these then keep.
    """

    def __init__(
        self,
        cells: Cells,
        basis: Basis,
        *,
        new_business: bool = False,
        reserves: bool = False,
        last: Callable[[Ints], Ints] = np.asarray,
    ) -> None:
        """`last` gives each position's last month t from the one by whose start it has ended."""
        self.cells, self.basis, self.contracts = cells, basis, cells.contracts
        self._needs_reserves, at = reserves, cells.positions
        self.included: Bools = (at.month > 0) | new_business
        end = np.where(self.included, last(self._months_to_the_end()), -1)
        first, length = np.maximum(-at.month, 0), int(end.max()) + MONTHS_BEYOND
        self.months = Timeline("By month", "Month t", length, first, end, months_before=at.month)
        self.recursion, self.time = Recursion(self.months), steps(self.months)
        year, month = years_and_months(self.months)
        self.start = Moment(
            self.contracts, at.contract, at.frequency, year, month, 12 * year + month > 0
        )
        self.end = self.start.month_end

    @cached_property
    def model(self) -> StateModel:
        """The states that are followed month by month."""
        return self.contracts.model

    @property
    def state(self) -> Ints:
        """Each position's, at its first month."""
        return self.cells.positions.state

    def decrements(
        self,
        name: str,
        *,
        start: Quantity = NIL,
        stop: Quantity = NIL,
        joining: Quantity = NIL,
        topping_up: Callable[[Quantity], Quantity] = lambda _: NIL,
        paid_up: bool = False,
    ) -> Decrements:
        """Carries a group from month to month.

        It begins as `start`, loses the share `stop` and gains `joining` at each month's end, and
        gains at the month's start what `topping_up` gives for those carried so far. A `paid_up`
        group may be free of lapses.
        """
        model, recursion = self.model, self.recursion
        lapse = NIL if paid_up and self._lapses_end else self._lapse
        carried = recursion.previous(start + model.nobody)
        topped_up = topping_up(carried)
        exposed = in_force = (carried + topped_up).named(
            f"{name} in force", note="At the month's start"
        )
        if one_move_a_year := self.contracts.product.kind == "multi_state":
            arrived = recursion.previous(model.nobody)
            moved = when(self.start.month > 0, arrived).named(f"{name} that have moved this year")
            exposed = in_force - moved
        moves = (model.at_source(exposed) * self.chance).named(
            f"{name}: deaths and moves", note="Within the month"
        )
        surviving = model.aged(in_force - model.leaving(moves)) + model.arriving(moves)
        lapses = (surviving * lapse).named(f"{name}: lapses", note="At its end, after the deaths")
        stopping = ((surviving - lapses) * stop).named(
            f"{name}: going paid-up", note="After the lapses"
        )
        stays = when(self.start.of(self.contracts.running), 1 - lapse) * (1 - stop)
        remaining = (surviving * stays + joining).named(f"{name} at the month's end")
        recursion.carry(carried, remaining)
        if one_move_a_year:
            recursion.carry(arrived, (moved + model.arriving(moves)) * stays)
        return Decrements(
            in_force, topped_up, moves, surviving, lapses, stopping, joining, remaining
        )

    @cached_property
    def paying(self) -> Decrements:
        """The policies that stay as they are at time 0, and pay any premium that is due."""
        states, own = self.model.names, self.state
        start = fixed(own[:, None] == np.arange(len(states)), parts=states)
        return self.decrements("Policies", start=start, stop=self._stop)

    @cached_property
    def policies(self) -> list[Decrements]:
        """The groups that count as policies."""
        if self._stop.is_nil:
            return [self.paying]
        joining = when(self._paid_up_share > 0, self.paying.stopping)
        return [self.paying, self.decrements("Paid-up policies", joining=joining, paid_up=True)]

    @cached_property
    def cohorts(self) -> list[Cohort]:
        """The groups that hold benefits or reserves. The first is `paying`."""
        if self._stop.is_nil:
            return [self._own]
        for_sum, for_policy = paid_up_bookings(self.cells.priced)
        sums = self.decrements(
            "Paid-up sums", joining=self.paying.stopping * self._paid_up_share, paid_up=True
        )
        costs = [self._cohort(self.policies[1], for_policy)] if for_policy else []
        return [self._own, self._cohort(sums, for_sum), *costs]

    def discount(self, curve: Curve) -> Quantity:
        """D(t), at the month's start."""
        if curve.flat_rate is not None:
            rate = given("Interest expected", curve.flat_rate, "rate")
        else:
            years = np.arange(self.months.length).clip(1) / 12
            spots = curve.discount(years) ** (-1 / years) - 1
            rate = given(
                "Spot rate", spots, "rate", "From the curve, for this term", on=self.months
            )
        return ((1 + rate) ** -(self.time / 12)).named(
            "Discount factor D", note="From the month's start to time 0"
        )

    @cached_property
    def next_year_start(self) -> Quantity:
        """The month t with which the next year from time 0 begins."""
        return fixed(np.arange(self.months.length) // 12 * 12 + 12, on=self.months)

    @cached_property
    def is_year_start(self) -> Quantity:
        """1 after each whole year from time 0, and at time 0."""
        return fixed(np.arange(self.months.length) % 12 == 0, on=self.months)

    def totals(
        self,
        figures: Callable[[Holding], Mapping[str, Quantity]],
        series: Callable[[Holding], Sequence[Quantity]] = lambda _: (),
        into: Floats | None = None,
        group: Ints | None = None,
    ) -> dict[str, Floats]:
        """Each row's sum of `figures` over its months. Both are proportional to the holding.

        The `series` of all rows are added to `into`, by each position's group, series and month.
        A position is followed once, however many rows share it.
        """
        cells, size, one = self.cells, len(self.included), quantity(1)
        amounts = {"policies": cells.policies, "premium": cells.premium, "units": cells.units}
        parts = [
            (name, figure, amount)
            for key, amount in amounts.items()
            if amount.any()
            for name, figure in figures(Holding(**{key: one})).items()
        ]
        whole = Holding(*(fixed(np.bincount(cells.position, a, size)) for a in amounts.values()))
        group = np.zeros(size, dtype=np.int64) if group is None else group
        into = np.zeros((1, 0, HORIZON)) if into is None else into
        sums = self._sums([figure for _, figure, _ in parts], series(whole), into, group)
        result: dict[str, Floats] = {}
        for (name, _, amount), unit in zip(parts, sums, strict=True):
            if unit is not None:
                result[name] = result.get(name, 0.0) + unit[cells.position] * amount
        return result

    def _sums(
        self, by_row: Sequence[Quantity], by_month: Sequence[Quantity], into: Floats, group: Ints
    ) -> list[Floats | None]:
        return self.recursion.totals(by_row, by_month, into, group)

    @cached_property
    def _own(self) -> Cohort:
        contracts, product = self.contracts, self.contracts.product
        needs_tariff = (
            self._needs_reserves
            or not self._stop.is_nil
            or bool((contracts.surrender_until > 0).any())
            or product.refund is not None
            or product.paid_at_death
        )
        if needs_tariff and contracts.tariff.basis is not None:
            return self._cohort(self.paying, self.cells.booking)
        payments = benefits(contracts)
        return Cohort(self.paying, payments, payments.on_move, None, None)

    def _cohort(self, numbers: Decrements, rules: Booking) -> Cohort:
        opening, closing = Reserves(rules, self.start), Reserves(rules, self.end)
        return Cohort(numbers, rules.priced.payments, rules.priced.claim, opening, closing)

    @cached_property
    def _paid_up_share(self) -> Quantity:
        assert self._own.closing is not None
        return self._own.closing.paid_up_share

    @cached_property
    def chance(self) -> Quantity:
        """By move: within the month."""
        return self.start.of(self._monthly_chance)

    @cached_property
    def _monthly_chance(self) -> Quantity:
        return Chances(self.contracts, self.basis, ", expected").over(1 / 12)

    def _months_to_the_end(self) -> Ints:
        """To the term, or to the end of a year that no single life survives."""
        cells, at, to_term = self.cells, self.cells.positions, months_to_term(self.cells)
        if self.contracts.model.target.tolist() != [ENDED]:
            return to_term
        certain = self.contracts.move_array(self._monthly_chance)[:, 0] == 1
        year = np.where(certain.any(axis=1), certain.argmax(axis=1), -1)[at.contract]
        return np.where(year >= cells.year, 12 * (year + 1) - at.month, to_term)

    @cached_property
    def _lapse(self) -> Quantity:
        cells, contracts = self.cells, self.contracts
        lapsing = contracts.lapsing(self.basis)
        last = np.where(lapsing.any(axis=1), contracts.year, -1).max(axis=1)
        to_come = cells.contracts_with(last[cells.positions.contract] >= cells.year)
        yearly = contracts.rate_by_year(self.basis, "lapse", "Lapse rate", to_come)
        monthly = within(yearly, 1 / 12).named("Monthly lapse rate", "rate")
        return self.start.of(monthly) * self.start.of(contracts.by_state(lapsing))

    @cached_property
    def _stop(self) -> Quantity:
        """The share that goes paid-up at the month's end: none after the last premium.

        Where that ends the lapses, a bonus goes with its policy.
        """
        cells, last, pays = self.cells, self.cells.last_premium, quantity(1)
        years = self.contracts.paying_years
        if years is not None and self.contracts.part != Part.PAYING and self._lapses_end:
            last = 12 * years[cells.positions.contract] - 12 // cells.positions.frequency
            pays = fixed(last >= 0)
        owing = cells.contracts_with(last > np.maximum(cells.positions.month, 0))
        yearly = self.contracts.rate_by_year(self.basis, "paid_up", "Paid-up rate", owing)
        monthly = within(yearly, 1 / 12).named("Monthly paid-up rate", "rate")
        return self.start.of(monthly) * self.end.owes_premiums * pays

    @cached_property
    def _lapses_end(self) -> bool:
        """There are lapses, but none once premiums have ended."""
        return not self._lapse.is_nil and not self.contracts.product.lapses_after_premiums


def without_lapses(basis: Basis) -> Basis:
    """Nobody lapses or goes paid-up, whatever the exceptions say."""
    none = {"lapse": 0.0, "paid_up": 0.0}
    exceptions = [exception.model_copy(update=none) for exception in exceptions_of(basis)]
    return basis.model_copy(update={**none, "exceptions": exceptions})


def months_to_term(cells: Cells) -> Ints:
    """For each position, the month t at whose start it matures."""
    return 12 * cells.contracts.term[cells.positions.contract] - cells.positions.month
