"""The reconciliations of the IAS 19 note, from the year's totals. A loss is positive."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

from thiele.pipeline.caching import cached_property
from thiele.pipeline.pensions.sources import half_year

Figures = Mapping[str, float]
Lines = dict[str, float]
REMEASUREMENTS = {
    "demographic": "Demographic assumptions",
    "financial": "Financial assumptions",
    "experience": "Experience",
}


class Fund(NamedTuple):
    """Plan assets at one year end."""

    assets: float = 0.0
    ceiling: float | None = None

    def ceiling_effect(self, dbo: float) -> float:
        return 0.0 if self.ceiling is None else max(self.assets - dbo - self.ceiling, 0.0)


class Cash(NamedTuple):
    """What was really paid in the year."""

    benefits: float
    jubilee_benefits: float
    """Part of `benefits`."""
    transfers_in: float
    member_contributions: float
    employer_contributions: float
    paid_directly: float
    administration_costs: float


def _interest_on_expected_benefits(figures: Figures) -> float:
    """From their payment to the year's end, as a pension stage's `interest_cost` takes it off."""
    balance = figures["dbo"] + figures["service_cost"] + figures["member_contributions"]
    return figures["discount_rate"] * balance - figures["interest_cost"]


@dataclass(frozen=True)
class Note:
    before: Figures
    """The summary of the previous run's pension stage."""
    after: Figures
    year: Figures
    """The totals of the members' year."""
    jubilee_year: Figures
    """The part of them that belongs to jubilees."""
    only_jubilees: bool
    is_funded: bool
    opening: Fund
    closing: Fund
    cash: Cash

    @property
    def rate(self) -> float:
        return self.before["discount_rate"]

    @property
    def size(self) -> float:
        """The larger of the two obligations."""
        return max(self.before["dbo"], self.after["dbo"])

    @property
    def _half(self) -> float:
        return half_year(self.rate)

    @property
    def _gross_service_cost(self) -> float:
        return self.before["service_cost"] + self.before["member_contributions"]

    @property
    def service_cost(self) -> float:
        """With its year's interest, and net of what members really paid (IAS 19.93)."""
        return self._gross_service_cost * (1 + self.rate) - self.cash.member_contributions

    @property
    def _interest_on_benefits(self) -> float:
        """The expected ones fall when they were expected, and the difference at mid-year."""
        unexpected = self.cash.benefits - self.before["expected_benefits"]
        return _interest_on_expected_benefits(self.before) + (self._half - 1) * unexpected

    @property
    def interest_cost(self) -> float:
        """On the opening obligation and the year's payments; the service cost has its own."""
        on_transfers = (self._half - 1) * self.cash.transfers_in
        return self.rate * self.before["dbo"] + on_transfers - self._interest_on_benefits

    @property
    def unattributed_payments(self) -> float:
        """The accounts' payments less those that members' movements and formulas explain."""
        paid = self.cash.benefits - self.cash.transfers_in
        return self._half * (paid - self.year["benefits_paid"] + self.year["transfers_in"])

    @property
    def settlement_loss(self) -> float:
        return self.year["settlement_payments"] - self.year["settled_dbo"]

    @cached_property
    def remeasurements(self) -> Lines:
        lines = {label: self.year[name] for name, label in REMEASUREMENTS.items()}
        lines["Experience"] += self.unattributed_payments
        return lines

    @cached_property
    def _fund_flows(self) -> Lines:
        """Without settlements, which fall at the year's end."""
        cash = self.cash
        return {
            "Employer's contributions": cash.employer_contributions,
            "Members' contributions": cash.member_contributions,
            "Transfers in": cash.transfers_in,
            "Benefits paid": -(cash.benefits - min(cash.paid_directly, cash.benefits)),
            "Administration costs": -cash.administration_costs,
        }

    @property
    def _settled_by_fund(self) -> float:
        by_employer = max(self.cash.paid_directly - self.cash.benefits, 0)
        return self.year["settlement_payments"] - by_employer

    @property
    def _paid_by_fund(self) -> float:
        """The fund's share of the benefits."""
        cash = self.cash
        return max(1 - cash.paid_directly / cash.benefits, 0) if cash.benefits else 1.0

    @property
    def interest_income(self) -> float:
        """A benefit leaves the assets when it leaves the obligation; all else at mid-year."""
        if not self.is_funded:
            return 0.0
        others = sum(flow for name, flow in self._fund_flows.items() if name != "Benefits paid")
        earned = self.rate * self.opening.assets + (self._half - 1) * others
        return earned - self._paid_by_fund * self._interest_on_benefits

    @property
    def return_above_interest(self) -> float:
        if not self.is_funded:
            return 0.0
        flows = sum(self._fund_flows.values()) - self._settled_by_fund
        return self.closing.assets - self.opening.assets - self.interest_income - flows

    @property
    def ceiling_effects(self) -> tuple[float, float]:
        return (
            self.opening.ceiling_effect(self.before["dbo"]),
            self.closing.ceiling_effect(self.after["dbo"]),
        )

    @property
    def net_liabilities(self) -> tuple[float, float]:
        opening, closing = self.ceiling_effects
        return (
            self.before["dbo"] - self.opening.assets + opening,
            self.after["dbo"] - self.closing.assets + closing,
        )

    def obligation(self) -> Lines:
        return {
            "Opening": self.before["dbo"],
            "Current service cost": self.service_cost,
            "Past service cost": self.year["past_service_cost"],
            "Loss on settlements": self.settlement_loss,
            "Interest cost": self.interest_cost,
            "Members' contributions": self.cash.member_contributions,
            "Transfers in": self.cash.transfers_in,
            "Benefits paid": -self.cash.benefits,
            "Settlement payments": -self.year["settlement_payments"],
            **self.remeasurements,
            "Closing": self.after["dbo"],
        }

    def plan_assets(self) -> Lines:
        return {
            "Opening": self.opening.assets,
            "Interest income": self.interest_income,
            "Return above interest": self.return_above_interest,
            **self._fund_flows,
            "Settlement payments": -self._settled_by_fund,
            "Closing": self.closing.assets,
        }

    def asset_ceiling(self) -> Lines:
        opening, closing = self.ceiling_effects
        return {
            "Opening": opening,
            "Interest": self.rate * opening,
            "Change in the asset ceiling": closing - opening * (1 + self.rate),
            "Closing": closing,
        }

    def _costs(self) -> tuple[Lines, Lines]:
        """Service cost and net interest; and all remeasurements."""
        ceiling = self.asset_ceiling()
        running = {
            "Current service cost": self.service_cost,
            "Past service cost": self.year["past_service_cost"],
            "Loss on settlements": self.settlement_loss,
            "Net interest": self.interest_cost - self.interest_income + ceiling["Interest"],
            "Administration costs": self.cash.administration_costs,
        }
        return running, {
            **self.remeasurements,
            "Return above interest": -self.return_above_interest,
            "Change in the asset ceiling": ceiling["Change in the asset ceiling"],
        }

    def net_liability(self) -> Lines:
        cash, (opening, closing), (running, remeasured) = (
            self.cash,
            self.net_liabilities,
            self._costs(),
        )
        directly = cash.paid_directly
        if not self.is_funded:
            received = cash.transfers_in + cash.member_contributions
            directly = cash.benefits + self.year["settlement_payments"] - received
        return {
            "Opening": opening,
            **running,
            **remeasured,
            "Employer's contributions": -cash.employer_contributions,
            "Paid by the employer": -directly,
            "Closing": closing,
        }

    def cost(self) -> dict[str, tuple[float, float]]:
        """In profit or loss, and in other comprehensive income.

        Jubilees are other long-term benefits, whose remeasurements are profit or loss (IAS 19.156).
        """
        running, remeasured = self._costs()
        of_jubilees = {label: self.jubilee_year[name] for name, label in REMEASUREMENTS.items()}
        unattributed = self.cash.jubilee_benefits - self.jubilee_year["benefits_paid"]
        of_jubilees["Experience"] += self._half * unattributed
        if self.only_jubilees:
            of_jubilees = remeasured
        lines = {label: (amount, 0.0) for label, amount in running.items()}
        for label, amount in remeasured.items():
            lines[label] = (of_jubilees.get(label, 0.0), amount - of_jubilees.get(label, 0.0))
        return lines

    def next_year(self, expected_contributions: float | None) -> Lines:
        """The employer's contributions and administration costs continue unless given."""
        after, cash, rate = self.after, self.cash, self.after["discount_rate"]
        gross = after["service_cost"] + after["member_contributions"]
        income = 0.0
        if self.is_funded:
            employer = (
                cash.employer_contributions
                if expected_contributions is None
                else expected_contributions
            )
            flows = employer + after["member_contributions"] - cash.administration_costs
            income = rate * self.closing.assets + (half_year(rate) - 1) * flows
            income -= self._paid_by_fund * _interest_on_expected_benefits(after)
        return {
            "Current service cost": gross * (1 + rate) - after["member_contributions"],
            "Interest cost": after["interest_cost"] - rate * gross,
            "Interest income": -income,
            "Interest on the asset ceiling": rate * self.ceiling_effects[1],
            "Administration costs": cash.administration_costs,
        }
