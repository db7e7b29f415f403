"""The sheets of the stage `embedded_value`: one policy's yearly profits and cost of capital."""

from collections.abc import Callable
from functools import partial

import numpy as np

from thiele.pipeline.assumptions.run_data import Subject
from thiele.pipeline.formulas.cells import Term, greatest, sumproduct, total
from thiele.pipeline.formulas.sheets import Sheet
from thiele.pipeline.life.chances import chances
from thiele.pipeline.life.explaining.month_ends import MonthEnds
from thiele.pipeline.life.explaining.policy import Holding, policy_sheets
from thiele.pipeline.life.explaining.pools import Pool
from thiele.pipeline.life.explaining.projection import Months, is_projected
from thiele.pipeline.life.explaining.rows import Rows, added
from thiele.schemas.assumptions.bases import Basis
from thiele.schemas.life.value.embedded_value import EmbeddedValueOptions


def explain_embedded_value(subject: Subject, options: EmbeddedValueOptions) -> list[Sheet]:
    basis = subject.valuation.run_file.bases[options.basis]
    about = "Profits before sharing and tax, which fall on the whole book; and the cost of capital"
    return policy_sheets(subject, about, partial(_figures, basis, options))


def _figures(basis: Basis, options: EmbeddedValueOptions, holding: Holding) -> dict[str, Term]:
    if not is_projected(holding, options):
        return dict.fromkeys(("reserve", "pv_gross_profit", "cost_of_capital"), 0.0)
    sheet, now, months = holding.sheet, holding.contract.month, Months(holding, basis, options)
    risk_rate = sheet.given("Risk discount rate", options.risk_discount_rate, "rate")
    tax = sheet.given("Tax rate", options.tax_rate, "rate")
    per_reserve = sheet.given(
        "Capital for each unit of reserve", options.capital_per_reserve, "rate"
    )
    per_risk = sheet.given("Capital for each unit at risk", options.capital_per_sum_at_risk, "rate")

    # Rows are known by the months since issue, as are those of the projection.
    rows = Rows(sheet, range(now, months.last + 13, 12), "By year from time 0")
    sheet.grids.insert(0, sheet.grids.pop())
    year = rows.recursion("Year j", lambda month: (month - now) // 12, note="Values are at its end")
    discount = months.discount_factors(
        rows, np.arange(len(rows.keys), dtype=float), year.__getitem__
    )
    balances = _Balances(months, rows)
    reserve = rows.amount("Reserve of those in force", partial(balances.in_force, balances.reserve))
    at_risk = rows.amount(
        "Sum at risk of those in force", partial(balances.in_force, balances.at_risk)
    )
    capital = rows.amount(
        "Required capital", lambda m: per_reserve * reserve[m] + per_risk * at_risk[m]
    )
    cash = rows.amount(
        "PV of the year's net cash flows", lambda m: total(months.values["net"].span(m - 12, m))
    )

    def profit(m: int) -> Term:
        return (reserve[m - 12] * discount[m - 12] + cash[m]) / discount[m] - reserve[m]

    def charge(m: int) -> Term:
        earned = discount[m - 12] / discount[m] - 1
        return capital[m - 12] * (risk_rate - earned * (1 - tax))

    profits = rows.amount("Gross profit", lambda m: profit(m) if m > now else 0.0)
    charges = rows.amount("Charge on capital", lambda m: charge(m) if m > now else 0.0)
    at_risk_rate = rows.column("Risk discount factor", lambda m: (1 + risk_rate) ** -year[m]).span()
    return {
        "reserve": reserve[now],
        "pv_gross_profit": sumproduct(profits.span(), at_risk_rate),
        "cost_of_capital": sumproduct(charges.span(), at_risk_rate),
    }


class _Balances:
    def __init__(self, months: Months, rows: Rows) -> None:
        self.months, self.contract = months, months.contract
        self.ends = MonthEnds(months.holding.bookings, rows, ", one policy")
        self.possible = chances(self.contract.all, months.basis)[self.contract.index] > 0

    def in_force(self, of: Callable[[Pool, int, int], Term], month: int) -> Term:
        if not 0 < month <= self.months.last:
            return 0.0
        return added(
            pool.present[state][month] * of(pool, state, month)
            for pool in self.months.sums
            for state in self.contract.states
        )

    def reserve(self, pool: Pool, state: int, month: int) -> Term:
        return self.ends.booked(self.months.booking_of(pool), state)[month]

    def at_risk(self, pool: Pool, state: int, month: int) -> Term:
        """What the costliest move costs beyond the reserve."""
        contract, k = self.contract, month // 12
        costs = [
            self.months.claim(move, k)
            + contract.after(move, lambda to: self.reserve(pool, to, month))
            - self.reserve(pool, state, month)
            for move in contract.out_of(state)
            if k < contract.term and (contract.model.target[move] < 0 or self.possible[move, k])
        ]
        return greatest(*costs, 0) if costs else 0.0
