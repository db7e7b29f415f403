"""The year's actual profit: by source from the policy data, and as a whole from the accounts."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from thiele.pipeline.arrays import Floats
from thiele.pipeline.caching import cached_property
from thiele.pipeline.life.close.expectation import interest_and_expense
from thiele.pipeline.life.close.inputs import PAID_AS
from thiele.pipeline.life.close.ledger import Ledger, hardy, mean_assets
from thiele.pipeline.life.close.movement import LINES
from thiele.schemas.life.close.future_sources import Split
from thiele.schemas.life.close.movements import BENEFITS, COSTS

ByProduct = dict[str, Floats]
LEAST_OUTSIDE = 0.02
"""Of the assets: with less outside unit funds, the rate on them would be mostly noise."""


@dataclass(frozen=True)
class ActualProfit:
    products: list[str]
    reserve: ByProduct
    """The lines of the reserve's movement."""
    flows: ByProduct
    paid: ByProduct
    """By kind of movement."""
    ledger: Ledger
    split: Split

    @cached_property
    def earned_rate(self) -> float:
        """On the assets outside unit funds, unless hardly any are."""
        income, assets = self.ledger.investments[0], mean_assets(*self.ledger.investments)
        outside = assets - float(self._unit_funds.sum())
        if outside < LEAST_OUTSIDE * assets:
            return hardy(*self.ledger.investments)
        return (income - float(self.flows["unit_income"].sum())) / outside

    @cached_property
    def _unit_funds(self) -> Floats:
        """Their mean as Hardy takes it: without the year's own income."""
        return self.flows["unit_funds"] - self.flows["unit_income"] / 2

    @cached_property
    def _other_accounts(self) -> Floats:
        """Outside unit funds. A month's balance earns a month's compound interest."""
        rate = self.earned_rate
        monthly = 12 * ((1 + rate) ** (1 / 12) - 1) / rate if rate > -1 and rate else 1.0
        return np.asarray((self.flows["accounts"] - self.flows["unit_funds"]) * monthly)

    @cached_property
    def margin(self) -> Floats:
        """B − P − K: the premiums due, less what the reserve needs and the real costs."""
        flows = self.flows
        keys = {"commissions": flows["premiums_due"], "expenses": flows["policy_years"]}
        costs = (self.ledger.spread(c, self.products, flows[c], keys[c]) for c in COSTS)
        return flows["premiums_due"] - self.reserve["premiums"] - sum(costs)

    @cached_property
    def funds(self) -> Floats:
        """V + B − K − a, for the parts of policy years in this financial year."""
        return self.flows["funds"] + self.margin + self._other_accounts + self._unit_funds

    @cached_property
    def sources(self) -> ByProduct:
        reserve, paid, flows = self.reserve, self.paid, self.flows
        years = np.where(flows["policy_years"] > 0, flows["policy_years"], np.inf)
        margin, on_tariff = self.margin - flows["charges"], reserve["interest"] - flows["credited"]
        interest, expense = interest_and_expense(
            (flows["funds"] + flows["charges"]) * self.earned_rate - on_tariff,
            margin,
            margin * flows["rated_years"] / years,
            self.earned_rate,
            self.split,
        )
        claims = paid["death"] + paid["transition"] + reserve["deaths"] + reserve["transitions"]
        given = paid["surrender"] + paid["paid_up"] + reserve["surrenders"] + reserve["paid_ups"]
        others = paid["maturity"] + paid["alteration"]
        return {
            "interest": interest,
            "risk": 0 - reserve["risk"] - claims,
            "expense": expense,
            "surrender": 0 - given,
            "charges": flows["charges"],
            "fund_return": self._other_accounts * self.earned_rate
            + (flows["unit_income"] - flows["credited"]),
            "other": 0 - others - reserve["maturities"] - reserve["alterations"],
            "change_of_basis": 0 - reserve["change_of_basis"],
        }

    @property
    def other_interest(self) -> float:
        """The earned rate on the assets that no policy's funds account for."""
        on_funds = self.earned_rate * (self.funds - self._unit_funds) + self.flows["unit_income"]
        return self.ledger.investments[0] - float(on_funds.sum())

    @cached_property
    def reconciliation(self) -> pl.DataFrame:
        """The accounts' profit item by item, beside what the policy data make of each."""
        reserve = {line: self.reserve[line].sum() for line in LINES}
        by_policies = {
            "premiums": self.flows["premiums_due"].sum(),
            "bonus_credited": reserve["bonus"],
            "annuities": -reserve["annuities"],
        }
        for kind, item in PAID_AS.items():
            by_policies[item] = by_policies.get(item, 0.0) + self.paid[kind].sum()
        rows = []
        for item in ("premiums", "investment_income", "bonus_credited", *BENEFITS, *COSTS):
            sign, booked = -1 if item in (*BENEFITS, *COSTS) else 1, self.ledger.total(item)
            rows.append((item, sign * booked, sign * by_policies.get(item, booked)))
        explained = sum(reserve[line] for line in LINES[1 : LINES.index("remainder")])
        rows.append(("change_in_reserve", reserve["opening"] - reserve["closing"], -explained))
        frame = pl.DataFrame(rows, schema=["item", "accounts", "policy_data"], orient="row")
        return frame.with_columns(difference=pl.col("accounts") - pl.col("policy_data"))

    @property
    def profit(self) -> float:
        """From the ledger and the two valuations alone."""
        return float(self.reconciliation["accounts"].to_numpy().sum())

    @property
    def remainder(self) -> float:
        by_source = sum(float(source.sum()) for source in self.sources.values())
        return self.profit - by_source - self.other_interest
