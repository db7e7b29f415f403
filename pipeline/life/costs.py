"""The costs in a tariff, each split into a fixed part and a part for each unit of premium."""

from dataclasses import dataclass

import numpy as np

from thiele.pipeline.arrays import Floats, Ints
from thiele.pipeline.caching import cached_property
from thiele.pipeline.life.chances import as_priced, chances
from thiele.pipeline.life.contracts import Contracts
from thiele.schemas.life.products import Cost, Product
from thiele.schemas.section import LAST_AGE


def listed_costs(product: Product) -> list[Cost]:
    """`costs`, with α, β and γ written the same way."""
    classic = [
        Cost(on="sum", when="issue", rate=product.alpha),
        Cost(on="premium", when="premium_term", rate=product.beta),
        Cost(on="sum", when="term", rate=product.gamma),
    ]
    return [cost for cost in [*classic, *product.costs] if cost.rate]


def _is_collection(cost: Cost) -> bool:
    return (cost.on, cost.when) == ("premium", "premium_term")


@dataclass(frozen=True)
class Costs:
    contracts: Contracts
    listed: list[Cost]

    @property
    def collection(self) -> float:
        """β, which is taken off each premium."""
        return sum(cost.rate for cost in self.listed if _is_collection(cost))

    @property
    def grow_with_premium(self) -> bool:
        """Some running cost other than β is on the premium."""
        running = [c for c in self.listed if c.when != "issue" and not _is_collection(c)]
        return any(cost.on.startswith("premium") for cost in running)

    @cached_property
    def premium_count(self) -> Ints:
        """The yearly premiums in the premium total: none is due past the tariff's last age."""
        contracts, model = self.contracts, self.contracts.model
        assert contracts.tariff.basis is not None
        chance = chances(as_priced(contracts), contracts.tariff.basis)
        paying = np.flatnonzero(model.by_state("premiums"))
        all_leave = [chance[:, model.source == s].sum(axis=1) > 1 - 1e-14 for s in paying]
        years = [np.where(own.any(axis=1), own.argmax(axis=1), LAST_AGE) + 1 for own in all_leave]
        return np.asarray(np.minimum(np.max(years, axis=0), contracts.premium_term))

    def base(self, on: str, premium: Floats | float, fixed: float = 1.0) -> Floats:
        """What a cost is a share of. With `fixed` 0, only what grows with the premium."""
        contracts = self.contracts
        if on == "premium_total":
            return premium * self.premium_count.astype(np.float64)
        return {
            "sum": fixed * contracts.sum_insured,
            "policy": fixed * contracts.policies,
            "premium": premium * np.ones(len(contracts)),
        }[on]

    def at_issue(self, premium: Floats | float, fixed: float = 1.0) -> Floats:
        return self._sum(("issue",), premium, fixed)

    def yearly(self, premium: Floats | float, fixed: float = 1.0) -> Floats:
        """By contract, state and year, at the year's start; β is not among them."""
        paying = self._sum(("term", "premium_term"), premium, fixed)[:, None, None]
        free = self._sum(("term", "after_premiums"), premium, fixed)[:, None, None]
        return free * self.contracts.on_books + (paying - free) * self.contracts.premium_due

    def when_paid_up(self, premium: Floats | float, fixed: float = 1.0) -> Floats:
        free = self._sum(("term", "after_premiums"), premium, fixed)
        return free[:, None, None] * self.contracts.on_books

    def _sum(self, when: tuple[str, ...], premium: Floats | float, fixed: float) -> Floats:
        total = np.zeros(len(self.contracts))
        for cost in self.listed:
            if cost.when in when and not _is_collection(cost):
                total += cost.rate * self.base(cost.on, premium, fixed)
        return total
