"""The sheets of the stage `projection`: cash flows month by month, and their present values."""

from collections.abc import Callable

import numpy as np

from thiele.pipeline.arrays import Floats
from thiele.pipeline.assumptions.run_data import Subject
from thiele.pipeline.caching import cached_property
from thiele.pipeline.formulas.cells import Term, formula, least, total, when
from thiele.pipeline.formulas.sheets import Sheet
from thiele.pipeline.life.benefits import instalments
from thiele.pipeline.life.explaining.booking import Booking
from thiele.pipeline.life.explaining.contract import Payments
from thiele.pipeline.life.explaining.month_ends import MonthEnds
from thiele.pipeline.life.explaining.policy import Holding, policy_sheets
from thiele.pipeline.life.explaining.pools import Outlook, Pool
from thiele.pipeline.life.explaining.rows import Rows, Series, added
from thiele.schemas.assumptions.bases import Basis
from thiele.schemas.life.projection import FLOWS, ProjectionOptions


def explain_projection(subject: Subject, options: ProjectionOptions) -> list[Sheet]:
    basis = subject.valuation.run_file.bases[options.basis]

    def figures(holding: Holding) -> dict[str, Term]:
        if not is_projected(holding, options):
            return {f"pv_{name}": 0.0 for name in FLOWS}
        values = Months(holding, basis, options).values
        return {f"pv_{name}": total(series.span()) for name, series in values.items()}

    about = f"Cash flows month by month and their present values, on the basis {options.basis}"
    return policy_sheets(subject, about, figures)


def is_projected(holding: Holding, options: ProjectionOptions) -> bool:
    if holding.contract.month <= 0 and not options.new_business:
        holding.sheet.fact("It is not projected", "not yet begun")
        return False
    return True


class Months:
    """Rows are known by the months since issue. The last is there for what is paid at the end."""

    def __init__(self, holding: Holding, basis: Basis, options: ProjectionOptions) -> None:
        self.holding, self.contract, self.basis = holding, holding.contract, basis
        self.claims_at = options.claims_at
        self.curve = self.contract.all.tariff.assumptions.interest(basis.interest)
        self.outlook = Outlook(self.contract, holding.sheet, basis)
        self.last = 12 * self.outlook.end
        self.rows = rows = Rows(
            holding.sheet, range(max(self.contract.month, 0), self.last + 1), "By month"
        )
        self.t = rows.recursion(
            "Month t", lambda month: month - self.contract.month, note="From time 0"
        )
        rows.recursion("Policy year k", lambda month: month // 12)
        self.paying = Pool(self.contract, self.outlook, rows, "")
        self.policies, self.sums = [self.paying], [self.paying]
        if self.outlook.paid_up:
            self._go_paid_up()
        flows = {
            "premiums": (premiums := self._premiums()),
            "claims": self._of_sums("Claims", self._claims, "Caused by the month's moves"),
            "maturities": self._of_sums("Maturities", self._maturities, "At the month's start"),
            "annuities": self._of_sums("Annuities", self._annuities, "This month's instalment"),
            "surrenders": self._of_sums("Surrenders", self._surrenders, "At the month's end"),
            "expenses": self._expenses(premiums),
            "commissions": rows.amount(
                "Commission", lambda m: premiums[m] * self.outlook.commission[m // 12]
            ),
        }
        years = (np.array(rows.keys) - self.contract.month) / 12
        self.discount = self.discount_factors(rows, years, lambda month: self.t[month] / 12)
        self.values = {name: self._discounted(name, flow) for name, flow in flows.items()}
        income, *outgo = self.values.values()
        self.values["net"] = rows.amount(
            "PV net", lambda m: income[m] - added(flow[m] for flow in outgo)
        )

    @cached_property
    def _flat_rate(self) -> Term:
        return self.holding.sheet.given("Interest", self.curve.flat_rate or 0.0, "rate")

    def discount_factors(self, rows: Rows, years: Floats, time: Callable[[int], Term]) -> Series:
        if self.curve.flat_rate is not None:
            return rows.column("Discount factor", lambda key: (1 + self._flat_rate) ** -time(key))
        spots = self.curve.discount(years) ** (-1 / np.where(years > 0, years, 1)) - 1
        spot = rows.given("Spot rate", spots, "rate", "From the curve, for this term")
        return rows.column("Discount factor", lambda key: (1 + spot[key]) ** -time(key))

    def booking_of(self, pool: Pool) -> Booking:
        return self.holding.bookings.usual if pool is self.paying else self.holding.bookings.paid_up

    @cached_property
    def _month_ends(self) -> MonthEnds:
        return MonthEnds(self.holding.bookings, self.rows, ", month's end", later=1)

    def _go_paid_up(self) -> None:
        """Those who stop paying join the paid-up policies, with the sum that their value buys."""
        bookings, ends, paying = self.holding.bookings, self._month_ends, self.paying

        def joining(state: int) -> tuple[Series, Series]:
            if not self.contract.premium_due[state]:
                return Series(), Series()
            value = ends.transfer(bookings.usual, state)
            cost = ends.interpolated(bookings.paid_up.surrender, "Single premium", state)

            def policies(month: int) -> Term:
                if month >= min(self.outlook.paying_until, self.last):
                    return 0.0
                left = paying.surviving[state][month] * (1 - self.outlook.lapse[state][month // 12])
                return when(
                    least(value[month], cost[month]) > 0, left * paying.stopping(state, month), 0
                )

            stopped = self.rows.column(self.contract.in_state("Going paid-up", state), policies)
            return stopped, self.rows.column(
                self.contract.in_state("Sums that they keep", state),
                lambda m: (
                    when(formula(stopped[m]) > 0, stopped[m] * value[m] / cost[m], 0)
                    if m < self.last
                    else 0.0
                ),
            )

        policies, sums = zip(*map(joining, self.contract.states), strict=True)
        self.policies.append(Pool(self.contract, self.outlook, self.rows, ", paid up", policies))
        self.sums.append(Pool(self.contract, self.outlook, self.rows, ", paid-up sums", sums))

    def _premiums(self) -> Series:
        contract, premium = self.contract, self.holding.premium

        def due(month: int) -> Term:
            if month % (12 // contract.frequency) or month == self.last:
                return 0.0
            paying = (
                self.paying.present[s][month] * contract.premium_due[s][month // 12]
                for s in contract.states
            )
            return added(paying) * premium / contract.frequency

        return self.rows.amount("Premiums", due, "At the month's start")

    def _of_sums(self, label: str, of: Callable[[Pool, int], Term], note: str) -> Series:
        return self.rows.amount(
            label, lambda month: added(of(pool, month) for pool in self.sums), note
        )

    @cached_property
    def payments(self) -> Payments:
        """A product needs no tariff for its plain benefits."""
        product, benefits = self.contract.product, self.contract.benefits
        plain = not (product.refund or product.paid_at_death)
        return benefits if benefits and plain else self.holding.pricing.payments

    def claim(self, move: int, k: int) -> Term:
        """A claim at death earns the tariff's interest only if it waits for the year's end."""
        amount, contract = self.payments.on_move[move][k], self.contract
        if (
            contract.product.paid_at_death
            and self.claims_at != "anniversary"
            and not contract.is_account
        ):
            return amount / self.holding.pricing.tariff.late(k)
        return amount

    def _claims(self, pool: Pool, month: int) -> Term:
        if month == self.last:
            return 0.0
        return added(
            pool.moving[m][month] * self.claim(m, month // 12) for m in self.contract.moves
        )

    def _maturities(self, pool: Pool, month: int) -> Term:
        if month != 12 * self.contract.term:
            return 0.0
        return added(
            pool.present[s][month] * self.payments.maturity[s] for s in self.contract.states
        )

    def _annuities(self, pool: Pool, month: int) -> Term:
        product, payments, k = self.contract.product, self.payments, month // 12
        if month == self.last or not instalments(product)[month % 12]:
            return 0.0
        paid_to = pool.surviving if product.in_arrears else pool.present
        yearly = (
            paid_to[s][month] * (payments.start[s][k] + payments.end[s][k])
            for s in self.contract.states
        )
        return added(yearly) / product.frequency

    def _surrenders(self, pool: Pool, month: int) -> Term:
        contract, k = self.contract, month // 12
        until = contract.all.surrender_until[contract.index]
        return added(
            pool.surviving[s][month]
            * lapse[k]
            * self._month_ends.transfer(self.booking_of(pool), s)[month]
            for s, lapse in enumerate(self.outlook.lapse)
            if lapse and 12 * k < until[s] and month < self.last
        )

    def _expenses(self, premiums: Series) -> Series:
        contract, sheet, costs = self.contract, self.holding.sheet, self.basis.expenses
        if not contract.is_main:
            return Series()
        each = sheet.given("Cost for each policy", costs.per_policy, "currency", "Yearly")
        inflation = sheet.given("Inflation of that cost", costs.inflation, "rate")
        share = sheet.given("Cost as a share of the premium", costs.premium_share, "rate")
        first = (
            sheet.given("Acquisition cost", costs.acquisition, "currency")
            if contract.month <= 0
            else 0.0
        )

        def due(month: int) -> Term:
            if month == self.last:
                return 0.0
            in_force = added(
                pool.present[s][month] * contract.on_books[s][month // 12]
                for pool in self.policies
                for s in contract.states
            )
            upkeep = in_force * each / 12 * (1 + inflation) ** (self.t[month] / 12)
            return upkeep + share * premiums[month] + first * float(month == 0)

        return self.rows.amount("Expenses", due, "At the month's start")

    def _discounted(self, name: str, flow: Series) -> Series:
        def paid_at(month: int) -> int:
            if name == "claims":
                return (
                    month + {"start": 0, "end": 1, "anniversary": 12 - month % 12}[self.claims_at]
                )
            late = name == "surrenders" or (
                name == "annuities" and self.contract.product.in_arrears
            )
            return month + late

        note = "Discounted from the time of payment to time 0"
        return self.rows.amount(f"PV {name}", lambda m: flow[m] * self.discount[paid_at(m)], note)
