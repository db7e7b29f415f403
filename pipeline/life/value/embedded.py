"""The traditional embedded value: yearly profits, their sharing, and the cost of capital."""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
import polars as pl

from thiele.pipeline.arrays import Floats
from thiele.pipeline.assumptions.run_data import RunData
from thiele.pipeline.caching import cached_property
from thiele.pipeline.life.bearing import Needs, needs_on
from thiele.pipeline.life.book import Book
from thiele.pipeline.life.cells import Cells, reserves_at
from thiele.pipeline.life.monthly import CAPITAL, RESERVES
from thiele.pipeline.life.projection import HORIZON, Balances, Projection, last_month
from thiele.pipeline.rows import Batch
from thiele.schemas.life.value.embedded_value import EmbeddedValueOptions

OTHERS, PARTICIPATING = 0, 1


class RunOff(NamedTuple):
    """The projected book by year. The first axis is OTHERS or PARTICIPATING."""

    reserve: Floats
    """Rⱼ, from time 0."""
    cash: Floats
    """Each year's net cash flows from the first, discounted to time 0."""
    capital: Floats
    """Cⱼ of the whole book, from time 0."""
    discount: Floats
    """D(j), from time 0."""

    def a_year_on(self) -> "RunOff":
        """The same run-off, seen from the end of its first year."""
        first = self.discount[1]
        return RunOff(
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

    @classmethod
    def of(cls, valuation: RunData, options: EmbeddedValueOptions) -> Self:
        projection = Projection.of(valuation, options, Balances(options.capital_per_reserve, 0.0))
        book = Book.of(valuation, Needs.BOOKED_RESERVES | needs_on(projection.basis))
        return cls(book, projection, options)

    @cached_property
    def _with_sums_at_risk(self) -> Projection:
        """Kept apart, so that its key counts as used only where something may be at risk."""
        terms = self.options
        balances = Balances(terms.capital_per_reserve, terms.capital_per_sum_at_risk)
        return replace(self.projection, balances=balances)

    @cached_property
    def weights(self) -> Floats:
        """Turn a policy's flows and reserves into its profits at the risk discount rate.

        In the row of capital, they turn it into its cost.
        """
        year = np.arange(HORIZON // 12 + 1)
        earned = self.projection.curve.discount(year)
        risk = (1 + self.options.risk_discount_rate) ** -year.astype(np.float64)
        weights = self.projection.discount * np.repeat((risk / earned)[1:], 12)
        weights[RESERVES, ::12] = risk[1:] * earned[:-1] / earned[1:] - risk[:-1] * (year[:-1] > 0)
        weights[CAPITAL, ::12] = capital_charge(earned, self.options) * risk[1:]
        return np.asarray(weights)

    def batch(self, policies: pl.DataFrame) -> Batch:
        totals, last = np.stack([self.projection.totals()] * 2), 0

        def value(cells: Cells) -> dict[str, Floats]:
            nonlocal last
            last = max(last, last_month(cells))
            own = totals[int(cells.contracts.product.participating)]
            at_risk = _may_have_sum_at_risk(cells)
            projection = self._with_sums_at_risk if at_risk else self.projection
            values = projection.run(cells, self.weights, own)
            return {
                "reserve": cells.scaled(reserves_at(cells.booking, cells.positions).booked),
                "pv_gross_profit": values["net"] + values["reserves"],
                "cost_of_capital": values["capital"],
            }

        columns = self.book.by_row(
            policies, ["reserve", "pv_gross_profit", "cost_of_capital"], value
        )
        return Batch(columns, {"months": totals[:, :, : 12 * (last // 12 + 1) + 1]})

    def run_off(self, months: Floats) -> RunOff:
        """From the sum over all batches of `months`."""
        discount = self.projection.discount[:, : months.shape[2]]
        net = [self.projection.cash_flows(group * discount)["net"][:-1] for group in months]
        reserve = months[:, RESERVES, ::12]
        return RunOff(
            reserve=reserve,
            cash=np.reshape(net, (2, -1, 12)).sum(axis=2),
            capital=months[:, CAPITAL, ::12].sum(axis=0),
            discount=self.projection.curve.discount(np.arange(reserve.shape[1])),
        )


def _may_have_sum_at_risk(cells: Cells) -> bool:
    """Some move pays, or leads to a state with a reserve of its own."""
    return bool(cells.priced.payments.on_move.any() or (cells.contracts.model.target >= 0).any())


def profits(run_off: RunOff) -> Floats:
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


def cost_of_capital(run_off: RunOff, options: EmbeddedValueOptions) -> float:
    return at_risk_rate(run_off.capital[:-1] * capital_charge(run_off.discount, options), options)


def in_force_value(run_off: RunOff, options: EmbeddedValueOptions) -> float:
    """PVFP less the cost of capital."""
    pvfp = at_risk_rate(shared(profits(run_off), options)["shareholder_profit"], options)
    return pvfp - cost_of_capital(run_off, options)


SINCE_ISSUE = ("state", "bonus_sum", "bonus_account")
"""The columns that tell what has become of a policy."""


def as_issued(policies: pl.DataFrame) -> pl.DataFrame:
    """In their first state, and without bonus."""
    return policies.with_columns(pl.when(False).then(pl.col(SINCE_ISSUE)))


def months_of(model: EmbeddedValue, policies: pl.DataFrame) -> Floats:
    return model.batch(policies).sums["months"]
