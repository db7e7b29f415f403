"""The costs in a tariff, each split into a fixed part and a part for each unit of premium."""

from dataclasses import dataclass

import numpy as np

from thiele.pipeline.arrays import Ints
from thiele.pipeline.caching import cached_property
from thiele.pipeline.formulas.notation import (
    Operand,
    Quantity,
    added,
    fixed,
    given,
    quantity,
    when,
)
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


def _rate(cost: Cost) -> Quantity:
    label = f"Cost on {cost.on}, {'at' if cost.when == 'issue' else 'yearly,'} {cost.when}"
    return given(label.replace("_", " "), cost.rate, "currency" if cost.on == "policy" else "rate")


@dataclass(frozen=True)
class Costs:
    """A `premium` is the first year's. With `whole` false, only what grows with it is counted."""

    contracts: Contracts
    listed: list[Cost]

    @property
    def collection(self) -> Quantity:
        """β, which is taken off each premium."""
        return added(_rate(cost) for cost in self.listed if _is_collection(cost))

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

    def base(self, on: str, premium: Operand, *, whole: bool = True) -> Quantity:
        """What a cost at issue is a share of."""
        if on == "premium_total":
            return premium * self.contracts.premiums_of(fixed(self.premium_count))
        if on == "premium":
            return quantity(premium)
        return whole * (
            fixed(self.contracts.sum_insured) if on == "sum" else self.contracts.per_policy
        )

    def at_issue(self, premium: Operand, *, whole: bool = True) -> Quantity:
        at_issue = [cost for cost in self.listed if cost.when == "issue"]
        return added(_rate(cost) * self.base(cost.on, premium, whole=whole) for cost in at_issue)

    def yearly(self, premium: Operand, *, whole: bool = True) -> Quantity:
        """By state and year, at the year's start; β is not among them."""
        paying = self._running("premium_term", premium, whole=whole)
        due = self.contracts.by_state(self.contracts.premium_due)
        return when(due, paying, self.when_paid_up(premium, whole=whole)).named("Running costs")

    def when_paid_up(self, premium: Operand, *, whole: bool = True) -> Quantity:
        free = self._running("after_premiums", premium, whole=whole)
        return free * self.contracts.by_state(self.contracts.on_books)

    def _running(self, period: str, premium: Operand, *, whole: bool) -> Quantity:
        """In a year of that period."""
        running = [c for c in self.listed if c.when != "issue" and not _is_collection(c)]

        def amount(cost: Cost) -> Quantity:
            index = self.contracts.premium_index if cost.on == "premium" else 1
            return _rate(cost) * self.base(cost.on, premium, whole=whole) * index

        return added(amount(c) for c in running if c.when in ("term", period))
