"""The traditional embedded value: yearly profits, their sharing, and the cost of capital."""

from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np
import polars as pl

from thiele.pipeline.arrays import Floats
from thiele.pipeline.assumptions.run_data import RunData
from thiele.pipeline.caching import cached_property
from thiele.pipeline.formulas.notation import (
    NIL,
    Quantity,
    given,
    given_if_any,
    seldom,
    when,
)
from thiele.pipeline.life.bearing import Needs, needs_on
from thiele.pipeline.life.book import Book
from thiele.pipeline.life.cash_flows import CashFlows, PaidAt, net
from thiele.pipeline.life.cells import Cells, Holding
from thiele.pipeline.life.formula.own_rows import AS_ISSUED
from thiele.pipeline.life.marks import MATURED as HAS_MATURED
from thiele.pipeline.life.projection import Projection
from thiele.pipeline.life.run_off import HORIZON, months_to_term
from thiele.pipeline.rows import Batch
from thiele.schemas.life.value.embedded_value import EmbeddedValueOptions

OTHERS, PARTICIPATING = 0, 1
RESERVE, CAPITAL, CASH_VALUE, MATURITIES, PREMIUMS, AT_ISSUE, MATURED, INVESTED = range(8)
"""The series of the monthly totals. The last five are there only `in_detail`."""


class BookYears(NamedTuple):
    """The projected book by year. The first axis is OTHERS or PARTICIPATING."""

    reserve: Floats
    """Rⱼ, from time 0."""
    cash: Floats
    """Each year's net cash flows from the first, discounted to time 0."""
    capital: Floats
    """Cⱼ of the whole book, from time 0."""
    discount: Floats
    """D(j), from time 0."""

    def a_year_on(self) -> "BookYears":
        """The same run-off, seen from the end of its first year."""
        first = self.discount[1]
        return BookYears(
            self.reserve[:, 1:],
            self.cash[:, 1:] / first,
            self.capital[1:],
            self.discount[1:] / first,
        )


@dataclass(frozen=True)
class EmbeddedValue:
    book: Book
    projection: Projection
    options: EmbeddedValueOptions
    in_detail: bool = False

    @classmethod
    def of(
        cls, valuation: RunData, options: EmbeddedValueOptions, *, in_detail: bool = False
    ) -> Self:
        projection = Projection.of(valuation, options.basis, options)
        book = Book.of(valuation, Needs.BOOKED_RESERVES | needs_on(projection.basis))
        return cls(book.on(projection.basis), projection, options, in_detail)

    def batch(self, policies: pl.DataFrame) -> Batch:
        totals, last = np.zeros((2, INVESTED + 1 if self.in_detail else CASH_VALUE + 1, HORIZON)), 0

        def value(cells: Cells) -> dict[str, Floats]:
            nonlocal last
            last = max(last, int(months_to_term(cells).max()))
            own, months = int(cells.contracts.product.participating), _Profits(self, cells)
            figures = months.flows.run_off.totals(months.figures, months.series, totals[own, None])
            return figures | cells.counted({"reserve": months.flows.reserve_now})

        columns = self.book.by_row(
            policies, ["reserve", "pv_gross_profit", "cost_of_capital"], value
        )
        return Batch(columns, {"months": totals[:, :, : _next_year(last) + 1]})

    def explained(self, cells: Cells) -> dict[str, Quantity]:
        """The figures of one policy."""
        months = _Profits(self, cells)
        total = months.flows.run_off.recursion.total
        values = {name: total(value) for name, value in months.figures(cells.holding).items()}
        return values | {"reserve": months.flows.reserve_now}

    def years(self, months: Floats) -> BookYears:
        """From the sum over all batches of `months`."""
        reserve = months[:, RESERVE, ::12]
        return BookYears(
            reserve=reserve,
            cash=by_year(months[:, CASH_VALUE]),
            capital=months[:, CAPITAL, ::12].sum(axis=0),
            discount=self.projection.curve.discount(np.arange(reserve.shape[1])),
        )


def by_year(months: Floats) -> Floats:
    """A series of each group, summed over each whole year."""
    return np.asarray(months[:, :-1].reshape(2, -1, 12).sum(axis=2))


def _next_year(month: Any) -> Any:
    return 12 * (month // 12 + 1)


@dataclass(frozen=True)
class _Profits:
    """What the run-off of some cells adds to the value. Years count from time 0."""

    model: EmbeddedValue
    cells: Cells

    @cached_property
    def flows(self) -> CashFlows:
        return self.model.projection.cash_flows(self.cells, reserves=True, last=_next_year)

    def figures(self, holding: Holding) -> dict[str, Quantity]:
        """Each year's profit and charge on capital, at the risk discount rate."""
        run_off, discount, options = self.flows.run_off, self._discount, self.model.options
        reserve, capital, cash = self._balances(holding)
        so_far = run_off.recursion.previous(0)
        funds = when(run_off.is_year_start, reserve * discount, so_far) + cash
        funds = funds.named("PV of the year's opening reserve and cash flows", "currency")
        run_off.recursion.carry(so_far, funds)
        year_ends = run_off.is_year_start * (run_off.time > 0)
        profit = when(year_ends, so_far * (1 / discount) - reserve).named(
            "Gross profit of the year", "currency"
        )
        asked = given("Risk discount rate", options.risk_discount_rate, "rate")
        at_risk_rate = ((1 + asked) ** -(run_off.time / 12)).named("Risk discount factor")
        earned = discount / discount.at(run_off.time + 12) - 1
        charge = (asked - earned * (1 - given("Tax rate", options.tax_rate, "rate"))) / (1 + asked)
        return {
            "pv_gross_profit": (profit * at_risk_rate).named("PV of gross profit", "currency"),
            "cost_of_capital": when(run_off.is_year_start, capital * (charge * at_risk_rate)).named(
                "PV of the charge on capital", "currency"
            ),
        }

    def series(self, holding: Holding) -> list[Quantity]:
        if not self.model.in_detail:
            return self._balances(holding)
        flows, month = self.flows, self.flows.run_off.time
        amounts = flows.amounts(holding)
        at_issue = holding.policies * flows.acquisition + amounts["commissions"]
        year_end = flows.run_off.next_year_start
        rest_of_year = {time: (year_end - month - wait) / 12 for time, wait in flows.waits.items()}
        invested = net(flows.amounts(holding, rest_of_year))
        return [
            *self._balances(holding),
            amounts["maturities"],
            amounts["premiums"],
            at_issue,
            holding.units * flows.maturing_reserve,
            invested,
        ]

    def _balances(self, holding: Holding) -> list[Quantity]:
        """The reserve and capital after each whole year, and the value of each month's cash."""
        reserve = (holding.units * self._reserve).named(
            "Reserve of those in force, at whole years", "currency"
        )
        per_reserve = given_if_any(
            "Capital for each unit of reserve", self.model.options.capital_per_reserve, "rate"
        )
        capital = per_reserve * reserve + holding.units * self._capital_for_risk
        cash = net(self.flows.amounts(holding, self._at_payment))
        cash += holding.units * (self.flows.fund_gain(self._discount) * self._at_payment["end"])
        return [
            reserve,
            capital.named("Required capital, at whole years", "currency"),
            cash.named("PV of net cash flow", "currency"),
        ]

    @cached_property
    def _discount(self) -> Quantity:
        return self.flows.run_off.discount(self.model.projection.curve)

    @cached_property
    def _at_payment(self) -> dict[PaidAt, Quantity]:
        return self.flows.at_payment(self._discount)

    @cached_property
    def _reserve(self) -> Quantity:
        return seldom(self.flows.run_off.is_year_start, self.flows.reserve)

    @cached_property
    def _capital_for_risk(self) -> Quantity:
        """Its key is used only where something is at risk."""
        run_off, at_risk = self.flows.run_off, self.flows.at_risk
        if at_risk.is_nil:
            return NIL
        rate = self.model.options.capital_per_sum_at_risk
        at_risk = seldom(run_off.is_year_start, when(run_off.start.begun, at_risk))
        return given_if_any("Capital for each unit at risk", rate, "rate") * at_risk


def profits(run_off: BookYears) -> Floats:
    """Jⱼ at each year's end: the opening reserve and cash flows with interest, less the closing."""
    discount = run_off.discount
    accumulated = (run_off.reserve[:, :-1] * discount[:-1] + run_off.cash) / discount[1:]
    return accumulated - run_off.reserve[:, 1:]


def shared(profit: Floats, options: EmbeddedValueOptions) -> dict[str, Floats]:
    """Policyholders share in a participating profit but in no loss; tax falls on the rest."""
    gross = profit[OTHERS] + profit[PARTICIPATING]
    surplus = np.maximum(profit[PARTICIPATING], 0)
    policyholders = options.policyholder_share * surplus if surplus.any() else surplus
    tax = options.tax_rate * (gross - policyholders)
    return {
        "participating_profit": profit[PARTICIPATING],
        "gross_profit": gross,
        "policyholder_share": policyholders,
        "tax": tax,
        "shareholder_profit": gross - policyholders - tax,
    }


def capital_charge(discount: Floats, options: EmbeddedValueOptions) -> Floats:
    """What holding 1 through each year costs: the return asked, less that earned after tax."""
    earned = discount[:-1] / discount[1:] - 1
    return options.risk_discount_rate - earned * (1 - options.tax_rate)


def at_risk_rate(yearly: Floats, options: EmbeddedValueOptions) -> float:
    """The value at time 0 of amounts at the ends of years 1, 2, …"""
    years = np.arange(1.0, len(yearly) + 1)
    return float((yearly * (1 + options.risk_discount_rate) ** -years).sum())


def cost_of_capital(run_off: BookYears, options: EmbeddedValueOptions) -> float:
    return at_risk_rate(run_off.capital[:-1] * capital_charge(run_off.discount, options), options)


def in_force_value(run_off: BookYears, options: EmbeddedValueOptions) -> float:
    """PVFP less the cost of capital."""
    pvfp = at_risk_rate(shared(profits(run_off), options)["shareholder_profit"], options)
    return pvfp - cost_of_capital(run_off, options)


SINCE_ISSUE = ("state", "bonus_sum", "bonus_account")
"""The columns that tell what has become of a policy."""


def as_issued(policies: pl.DataFrame, begun: pl.Expr) -> pl.DataFrame:
    """In their first state and without bonus; those that have `begun`, without balances too."""
    policies = policies.drop(HAS_MATURED, strict=False)
    return policies.with_columns(pl.when(False).then(pl.col(SINCE_ISSUE)), begun.alias(AS_ISSUED))


def months_of(model: EmbeddedValue, policies: pl.DataFrame) -> Floats:
    return model.batch(policies).sums["months"]
