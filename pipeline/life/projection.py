"""Monthly cash flows of policies on a basis, and their present values."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from thiele.pipeline.arrays import Floats, Ints
from thiele.pipeline.assumptions.curves import Curve
from thiele.pipeline.assumptions.run_data import RunData
from thiele.pipeline.assumptions.steps import by_year
from thiele.pipeline.caching import cached_property
from thiele.pipeline.life import monthly
from thiele.pipeline.life.benefits import benefits, instalments
from thiele.pipeline.life.booking import booking, unbooked
from thiele.pipeline.life.cells import Cells
from thiele.pipeline.life.chances import chances, within
from thiele.pipeline.life.contracts import Part
from thiele.pipeline.life.monthly import Booking, Outlook, Pool, Positions
from thiele.pipeline.life.pricing import late_interest
from thiele.schemas.assumptions.bases import Basis
from thiele.schemas.life.policies import LATEST_ISSUE_YEARS
from thiele.schemas.life.projection import ProjectionOptions
from thiele.schemas.section import LAST_AGE
from thiele.schemas.tracing import peek

HORIZON = 12 * (LAST_AGE + LATEST_ISSUE_YEARS + 3)
"""Months: past the end of any policy."""
STARTS = monthly.ROWS
"""A row beside those of the compiled loop: policies in their first month."""
OUTGO = ("claims", "maturities", "annuities", "surrenders", "expenses", "commissions")


@dataclass(frozen=True)
class Balances:
    """Asks for the booked reserve and the required capital after each whole year."""

    capital_per_reserve: float
    capital_per_sum_at_risk: float


@dataclass(frozen=True)
class Projection:
    basis: Basis
    curve: Curve
    options: ProjectionOptions
    balances: Balances | None = None

    @classmethod
    def of(
        cls, valuation: RunData, options: ProjectionOptions, balances: Balances | None = None
    ) -> Self:
        basis = valuation.run_file.bases[options.basis]
        curve = valuation.assumptions.interest(basis.interest)
        return cls(basis, curve, options, balances)

    def with_new_business(self) -> Self:
        return replace(self, options=self.options.model_copy(update={"new_business": True}))

    @cached_property
    def paid_at(self) -> Ints:
        """For each row and month t: the month at whose start its flow is paid."""
        month = np.arange(HORIZON)
        paid = np.tile(month, (STARTS + 1, 1))
        paid[[monthly.ARREARS, monthly.SURRENDERS]] += 1
        of_year = (month + np.arange(12)[:, None]) % 12
        claims_at = peek(self.options, "claims_at")  # Used only where `outlook` finds claims.
        delay = 12 - of_year if claims_at == "anniversary" else int(claims_at == "end")
        paid[monthly.CLAIMS : monthly.ROWS] += delay
        return paid

    @cached_property
    def discount(self) -> Floats:
        """For each row and month t: D at the time of its payment."""
        return self.curve.discount(np.arange(HORIZON + 13) / 12)[self.paid_at]

    @cached_property
    def upkeep(self) -> Floats:
        """The cost of one policy in each month."""
        costs = self.basis.expenses
        growth = 1 + costs.inflation if costs.per_policy else 1.0
        return np.asarray(costs.per_policy / 12 * growth ** (np.arange(HORIZON) / 12))

    def totals(self) -> Floats:
        """Zeros by row and month, for `run` to add to."""
        return np.zeros((STARTS + 1, HORIZON))

    def cash_flows(self, totals: Floats) -> dict[str, Floats]:
        """By month, from totals as they are, or times `discount` for their present values."""
        upkept = totals.copy()
        upkept[monthly.IN_FORCE] *= self.upkeep[: totals.shape[1]]
        upkept[monthly.CLAIMS] = totals[monthly.CLAIMS : monthly.ROWS].sum(axis=0)
        return self._named(upkept)

    def run(self, cells: Cells, weights: Floats, totals: Floats) -> dict[str, Floats]:
        """Adds the flows to `totals`, and gives each row's sum of them times `weights`.

        `weights` is `discount` for present values. With balances the result also has `reserves`
        and `capital`.
        """
        at, contracts = cells.positions, cells.contracts
        new_business = self._has_new_business(cells)
        included = np.flatnonzero((at.month > 0) | new_business)
        amounts = (cells.policies, cells.premium, cells.units)
        by_position = np.stack([np.bincount(cells.position, a, len(at.month)) for a in amounts])
        rules, paid_up_rules = self._bookings(cells)
        outlook = self.outlook(cells)
        rows = _rows_with_flows(outlook, rules)
        weights = weights.copy()
        weights[monthly.IN_FORCE] *= self.upkeep
        found, states = np.zeros((monthly.CLAIMS + 1, len(included))), len(contracts.model.states)
        monthly.project(
            outlook, rules, paid_up_rules, Positions(*(axis[included] for axis in at)),
            np.ascontiguousarray(by_position[:, included]), weights, rows,
            (_pool(states, 0), _pool(states, states), _pool(states, states)),
            np.zeros((monthly.CLAIMS + 1, HORIZON)), totals, found,
        )  # fmt: skip
        unit = np.zeros((STARTS + 1, len(at.month)))
        unit[: monthly.CLAIMS + 1, included] = found
        if new_business:
            new = np.flatnonzero(at.month <= 0)
            unit[STARTS, new] = weights[STARTS, -at.month[new]]
            np.add.at(totals[STARTS], -at.month[new], by_position[monthly.BY_COUNT, new])

        def of_rows(row: int) -> Floats:
            by_premium = row in (monthly.PREMIUMS, monthly.COMMISSIONS)
            by_count = row in (monthly.IN_FORCE, STARTS)
            amount = cells.premium if by_premium else cells.policies if by_count else cells.units
            return np.asarray(unit[row][cells.position] * amount)

        nothing = np.zeros(len(cells.rows))
        used = {*rows.tolist(), *[STARTS] * new_business}
        values = [of_rows(row) if row in used else nothing for row in range(STARTS + 1)]
        held = {"reserves": values[monthly.RESERVES], "capital": values[monthly.CAPITAL]}
        return self._named(values) | (held if self.balances else {})

    def outlook(self, cells: Cells) -> Outlook:
        contracts, basis = cells.contracts, self.basis
        at, paying = cells.positions, contracts.part == Part.PAYING
        payments = cells.priced.payments if self._priced(cells) else benefits(contracts)
        on_move = payments.on_move
        is_late = on_move.any() and self.options.claims_at == "anniversary"
        if contracts.product.paid_at_death and not (is_late or contracts.part == Part.ACCOUNT):
            on_move = on_move / late_interest(cells.priced.valuer)
        lapse = contracts.may_lapse
        last_lapse = np.where(lapse.any(axis=1), contracts.year, -1).max(axis=1)
        if (last_lapse[at.contract] >= cells.year).any():
            lapse = lapse * within(by_year(basis.lapse, len(contracts.year)), 1 / 12)
        due = (cells.last_premium >= at.month) & ((at.month > 0) | self._has_new_business(cells))
        balances = self.balances or Balances(0.0, 0.0)
        return Outlook(
            term=contracts.term,
            premium_term=contracts.premium_term,
            source=contracts.model.source,
            target=contracts.model.target,
            one_move_a_year=contracts.product.kind == "multi_state",
            chance=chances(contracts, basis, 1 / 12),
            lapse=lapse,
            paid_up=self._paid_up(cells),
            leaves_books=contracts.leaves_books,
            pays_premiums=contracts.model.by_state("premiums")[:, 0] * paying,
            commission=cells.commission(basis, due),
            on_move=np.ascontiguousarray(on_move),
            maturity=np.ascontiguousarray(payments.maturity),
            annuity=payments.start + payments.end,
            instalments=instalments(contracts.product),
            in_arrears=contracts.product.in_arrears,
            with_reserves=self.balances is not None,
            capital_per_reserve=balances.capital_per_reserve,
            capital_per_sum_at_risk=balances.capital_per_sum_at_risk,
        )

    def _has_new_business(self, cells: Cells) -> bool:
        return bool((cells.positions.month <= 0).any()) and self.options.new_business

    def _paid_up(self, cells: Cells) -> Floats:
        """The monthly rate by policy year; empty where nobody goes paid-up."""
        owed = cells.last_premium > np.maximum(cells.positions.month, 0)
        if not (owed.any() and np.any(self.basis.paid_up)):
            return np.zeros(0)
        return within(by_year(self.basis.paid_up, len(cells.contracts.year)), 1 / 12)

    def _priced(self, cells: Cells) -> bool:
        contracts = cells.contracts
        return (
            self.balances is not None
            or len(self._paid_up(cells)) > 0
            or bool((contracts.surrender_until > 0).any())
            or contracts.product.refund is not None
            or contracts.product.paid_at_death
        ) and contracts.tariff.basis is not None

    def _bookings(self, cells: Cells) -> tuple[Booking, Booking]:
        rules = cells.booking if self._priced(cells) else unbooked(cells.contracts)
        goes_paid_up = len(self._paid_up(cells)) > 0
        return rules, booking(cells.priced, paid_up=True) if goes_paid_up else rules

    def _named(self, rows: Floats | list[Floats]) -> dict[str, Floats]:
        costs, premiums = self.basis.expenses, rows[monthly.PREMIUMS]
        flows = {
            "premiums": premiums,
            "claims": rows[monthly.CLAIMS],
            "maturities": rows[monthly.MATURITIES],
            "annuities": rows[monthly.ANNUITIES] + rows[monthly.ARREARS],
            "surrenders": rows[monthly.SURRENDERS],
            "expenses": rows[monthly.IN_FORCE]
            + (costs.acquisition * rows[STARTS] if rows[STARTS].any() else 0.0)
            + (costs.premium_share * premiums if premiums.any() else 0.0),
            "commissions": rows[monthly.COMMISSIONS],
        }
        return flows | {"net": premiums - sum(flows[name] for name in OUTGO)}


def last_month(cells: Cells) -> int:
    """The month t in which the last of these policies reaches its term."""
    return int((12 * cells.contracts.term[cells.positions.contract] - cells.positions.month).max())


def _pool(states: int, joined: int) -> Pool:
    present, surviving, joining = (np.empty((n, HORIZON)) for n in (states, states, joined))
    return Pool(present, surviving, joining, np.empty(HORIZON), np.empty(states))


def _rows_with_flows(outlook: Outlook, rules: Booking) -> Ints:
    pays_annuity = outlook.annuity.any()
    has_flows = {
        monthly.IN_FORCE: True,
        monthly.PREMIUMS: True,
        monthly.COMMISSIONS: outlook.commission.any(),
        monthly.MATURITIES: outlook.maturity.any(),
        monthly.ANNUITIES: pays_annuity and not outlook.in_arrears,
        monthly.ARREARS: pays_annuity and outlook.in_arrears,
        monthly.SURRENDERS: (rules.surrender_until > 0).any(),
        monthly.RESERVES: outlook.with_reserves,
        monthly.CAPITAL: outlook.with_reserves,
        monthly.CLAIMS: outlook.on_move.any(),
    }
    return np.array([row for row, used in has_flows.items() if used], dtype=np.int64)
