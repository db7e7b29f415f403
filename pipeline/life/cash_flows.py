"""What the run-off pays and receives in each month, and when."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal, NamedTuple, TypeVar

import numpy as np

from thiele.pipeline.arrays import Bools, Floats, Ints
from thiele.pipeline.caching import cached_property
from thiele.pipeline.formulas.notation import (
    NIL,
    Quantity,
    added,
    each,
    equal,
    given_if_any,
    greatest,
    quantity,
    when,
)
from thiele.pipeline.life.benefits import is_claim
from thiele.pipeline.life.cells import Holding
from thiele.pipeline.life.moments import FOR_ONE_UNIT
from thiele.pipeline.life.run_off import Cohort, RunOff
from thiele.pipeline.life.states import StateModel
from thiele.pipeline.life.thiele import sum_at_risk
from thiele.schemas.assumptions.bases import Basis
from thiele.schemas.life.projection import ClaimsAt, Timing

OUTGO = ("claims", "maturities", "annuities", "surrenders", "expenses", "commissions")
GROSS = ("premiums", *OUTGO)
_PAID = {
    "start": "Paid at the month's start",
    "end": "Paid at the month's end",
    "anniversary": "Paid at the next anniversary",
    "day": "Paid on its true day",
}
PaidAt = ClaimsAt | Literal["day"]
Amount = TypeVar("Amount", Floats, Quantity)


class Payment(NamedTuple):
    flow: str
    amount: Quantity
    time: PaidAt = "start"
    """At the month's start or end, on a day between them, or at the next anniversary."""
    label: str = ""
    """On a sheet, where it is not the flow's name."""


class Prices(NamedTuple):
    """How expenses inflate."""

    basis: Basis
    years_on: int = 0
    """From the date whose money the expenses are in, to time 0."""


@dataclass(frozen=True)
class CashFlows:
    run_off: RunOff
    timing: Timing
    prices: Prices

    def of(self, holding: Holding) -> list[Payment]:
        """Undiscounted, in the month that causes them."""
        on_claims = holding.policies * self._claim_costs
        payments = [
            *self._payments(holding),
            Payment("expenses", on_claims, self.claims_at, "Expenses of claims"),
        ]
        return [
            own._replace(
                amount=own.amount.named(
                    own.label or own.flow.capitalize(), "currency", _PAID[own.time]
                )
            )
            for own in payments
        ]

    def values(self, holding: Holding) -> list[Payment]:
        """What a product reports beside its flows."""
        return []

    @property
    def shortfall(self) -> Quantity:
        """For one unit: the month's lowest kind of benefit, if that is below 0."""
        return NIL

    def _payments(self, holding: Holding) -> list[Payment]:
        policies, premium, units = holding
        premiums = (premium * self._premiums).named("Premiums", "currency", _PAID["start"])
        expenses = policies * (self._upkeep + self.acquisition) + premiums * self._premium_share
        return [
            Payment("premiums", premiums),
            Payment("claims", units * self._claims, self.claims_at),
            Payment("maturities", units * self._maturities),
            Payment("annuities", units * self._annuities, self._annuities_at),
            Payment("surrenders", units * self._surrenders, self.surrenders_at(self._surrenders)),
            Payment("expenses", expenses),
            Payment("commissions", premiums * self._commission),
        ]

    def amounts(
        self, holding: Holding, weights: Mapping[PaidAt, Quantity] | None = None
    ) -> dict[str, Quantity]:
        """By flow, each payment times the weight of its time, if any."""
        flows = dict.fromkeys(GROSS, NIL)
        for flow, amount, time, _ in self.of(holding):
            flows[flow] += amount * (weights[time] if weights else 1)
        return flows

    def at_payment(self, by_month: Quantity, rows: Ints | None = None) -> dict[PaidAt, Quantity]:
        """A figure of each month's start, such as D, at each time of payment.

        `rows` says which of its own each position takes.
        """
        at: dict[PaidAt, Quantity] = {
            time: by_month
            if time == "start" and rows is None
            else by_month.at(self.run_off.time + wait, rows)
            for time, wait in self.waits.items()
            if time != "day"
        }
        if "day" in self.waits:
            at["day"] = at["start"] ** (1 - self.waits["day"]) * at["end"] ** self.waits["day"]
        return at

    def surrenders_at(self, paid: Quantity) -> ClaimsAt:
        """The option is used only where something is paid."""
        return "end" if paid.is_nil else self.timing.surrenders_at

    @cached_property
    def reserve_now(self) -> Quantity:
        """At time 0, for one policy of each row."""
        cells = self.run_off.cells
        return cells.of_units(cells.reserves.booked)

    @cached_property
    def reserve(self) -> Quantity:
        """For one unit: the booked reserve of those in force at the month's start."""
        cohorts = self.run_off.cohorts
        return added((c.numbers.in_force * c.opening.booked).sum() for c in cohorts if c.opening)

    @cached_property
    def maturing_reserve(self) -> Quantity:
        """The part of it that the month's maturities release."""
        return self._maturities

    @cached_property
    def at_risk(self) -> Quantity:
        """Likewise: what each policy's costliest move costs beyond its reserve.

        It is nil unless some move pays, or leads to a state with a reserve.
        """
        run_off, model = self.run_off, self.run_off.model
        if run_off.cells.priced.payments.on_move.is_nil and not (model.target >= 0).any():
            return NIL
        running = run_off.start.of(run_off.contracts.running)
        possible = when(model.at_target(quantity(1)), run_off.chance > 0, running)

        def of_cohort(cohort: Cohort) -> Quantity:
            assert cohort.opening is not None
            costs = when(possible, sum_at_risk(model, self.claim(cohort), cohort.opening.booked))
            label = f"Sum at risk{cohort.opening.rules.name}"
            return cohort.numbers.in_force * costliest(model, costs).named(label, note=FOR_ONE_UNIT)

        return added(of_cohort(cohort).sum() for cohort in run_off.cohorts)

    def fund_gain(self, discount: Quantity) -> Quantity:
        """For one unit, at the month's end: what assets in a fund earn beyond the interest in D."""
        return NIL

    @cached_property
    def waits(self) -> dict[PaidAt, Quantity]:
        """The months from the start of a month to each time of payment."""
        at, contracts = self.run_off.start, self.run_off.contracts
        waits: dict[PaidAt, Quantity] = {"day": at.of(contracts.wait)} if contracts.is_late else {}
        waits.update({"start": NIL, "end": quantity(1), "anniversary": 12 - at.month})
        return waits

    @cached_property
    def claims_at(self) -> ClaimsAt:
        """The option is used only where there are claims."""
        cohorts, contracts = self.run_off.cohorts, self.run_off.contracts
        return "end" if is_claim(contracts, cohorts[0].payments).is_nil else self.timing.claims_at

    @cached_property
    def _annuities_at(self) -> PaidAt:
        contracts = self.run_off.contracts
        return "day" if contracts.is_late else "end" if contracts.pays_at_month_end else "start"

    @cached_property
    def in_force(self) -> Quantity:
        """The policies on the books at the month's start."""
        run_off, contracts = self.run_off, self.run_off.contracts
        on_books = run_off.start.of(contracts.by_state(contracts.on_books))
        return added((group.in_force * on_books).sum() for group in run_off.policies)

    @cached_property
    def policies_in_force(self) -> Quantity:
        """The same, but a policy with several covers counts with one of them."""
        return self.in_force * self.run_off.start.share_as_policy()

    @cached_property
    def acquisition(self) -> Quantity:
        """In a policy's first month."""
        run_off = self.run_off
        new = run_off.cells.contracts_with(run_off.included & (run_off.cells.positions.month <= 0))
        return when(run_off.start.begun, 0, self._expense("acquisition", new))

    def claim(self, cohort: Cohort) -> Quantity:
        """By move, for one unit. Paid at the anniversary, it has the tariff's interest."""
        late = self.claims_at == "anniversary"
        return self.run_off.start.of(cohort.payments.on_move if late else cohort.claim)

    def instalment(self, cohort: Cohort) -> Quantity:
        """By state: the annuity that one unit pays in this month."""
        return self.run_off.start.annuity_instalment(cohort.payments)

    @cached_property
    def _premiums(self) -> Quantity:
        at, paying = self.run_off.start, self.run_off.paying
        return (paying.in_force * at.of(at.contracts.premiums)).sum() * at.premium_instalment

    @cached_property
    def _claims(self) -> Quantity:
        return added((c.numbers.moves * self.claim(c)).sum() for c in self.run_off.cohorts)

    @cached_property
    def _maturities(self) -> Quantity:
        at, cohorts = self.run_off.start, self.run_off.cohorts
        owed = added((c.numbers.in_force * at.of(c.payments.maturity)).sum() for c in cohorts)
        return when(at.of(at.contracts.matures) * equal(at.month, 0), owed)

    @cached_property
    def _annuities(self) -> Quantity:
        """An instalment goes to those who live to its day. Within the month, deaths are even."""
        wait = self.waits[self._annuities_at]
        return added(
            (
                ((1 - wait) * c.numbers.in_force + wait * c.numbers.surviving) * self.instalment(c)
            ).sum()
            for c in self.run_off.cohorts
        )

    @cached_property
    def _surrenders(self) -> Quantity:
        cohorts = self.run_off.cohorts
        return added((c.numbers.lapses * c.closing.surrender).sum() for c in cohorts if c.closing)

    @cached_property
    def _upkeep(self) -> Quantity:
        return self.policies_in_force * (self._expense("per_policy") / 12) * self._inflation

    @cached_property
    def _claim_costs(self) -> Quantity:
        """In the money of the month's start."""
        claims = self._claim_count * self.run_off.start.share_of_claim_costs()
        return claims * self._per_claim * self._inflation

    @cached_property
    def _claim_count(self) -> Quantity:
        run_off = self.run_off
        counts = run_off.start.of(is_claim(run_off.contracts, run_off.cohorts[0].payments))
        return added((group.moves * counts).sum() for group in run_off.policies)

    @cached_property
    def _per_claim(self) -> Quantity:
        return NIL if self._claim_count.is_nil else self._expense("per_claim")

    @cached_property
    def _inflation(self) -> Quantity:
        """The index of costs at the month's start."""
        run_off, has_claims = self.run_off, not self._claim_count.is_nil
        contracts, (basis, years_on) = run_off.contracts, self.prices

        def has_costs(own: Basis) -> bool:
            return bool(own.expenses.per_policy or (has_claims and own.expenses.per_claim))

        needed = np.broadcast_to(contracts.assumed(run_off.basis, has_costs) > 0, len(contracts))
        by_contract = contracts.assumed(basis, lambda own: own.expenses.inflation, needed)
        rates, which = np.unique(by_contract, return_inverse=True)
        index = (1 + given_if_any("Inflation", rates, "rate")) ** (years_on + run_off.time / 12)
        own = np.broadcast_to(which, len(contracts))[run_off.cells.positions.contract]
        return index.named("Index of costs").at(rows=own)

    @cached_property
    def _premium_due(self) -> Bools:
        """By contract: some premium is still to come."""
        cells = self.run_off.cells
        return cells.contracts_with(
            self.run_off.included & (cells.last_premium >= cells.positions.month)
        )

    @cached_property
    def _premium_share(self) -> Quantity:
        return self._expense("premium_share", self._premium_due)

    @cached_property
    def _commission(self) -> Quantity:
        run_off = self.run_off
        return run_off.start.of(run_off.contracts.commission(run_off.basis, self._premium_due))

    def _expense(self, key: str, needed: Bools | None = None) -> Quantity:
        run_off = self.run_off
        return run_off.start.of(run_off.contracts.expense(run_off.basis, key, needed))


def costliest(model: StateModel, by_move: Quantity) -> Quantity:
    """For each state, the most over the moves out of it, and at least 0."""
    most = [NIL] * len(model.states)
    for move, state in enumerate(model.source):
        most[state] = greatest(by_move[move], most[state])
    return each(model.names, most)


def net(flows: Mapping[str, Amount]) -> Amount:
    """Premiums less all else."""
    result = flows["premiums"]
    for name in OUTGO:
        result = result - flows[name]
    return result
