"""Where policies stand in their contracts, and what a yearly figure is at that moment."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from thiele.pipeline.arrays import Floats, Ints
from thiele.pipeline.caching import cached_property
from thiele.pipeline.formulas.nodes import Timeline
from thiele.pipeline.formulas.notation import (
    NIL,
    Operand,
    Quantity,
    added,
    fixed,
    greatest,
    quantity,
    ratio,
    steps,
    when,
)
from thiele.pipeline.life.benefits import instalments_before
from thiele.pipeline.life.contracts import Contracts
from thiele.pipeline.life.marks import NEVER
from thiele.pipeline.life.thiele import Payments

FOR_ONE_UNIT = "For one unit"
_MONTHS = Timeline("By month of the policy year", "Month", 13)
_TWELFTHS = np.arange(13) / 12
_FREQUENCIES = np.arange(13).clip(1)[:, None]
_PREMIUMS_BEFORE = -(-np.arange(13) * _FREQUENCIES // 12) / _FREQUENCIES
"""By frequency: the share of the yearly premium that the first 0 to 12 months of a year pay."""


class Positions(NamedTuple):
    """Where policies stand in their contracts."""

    contract: Ints
    state: Ints
    month: Ints
    """Whole months since issue. With none, or fewer, it is future business."""
    frequency: Ints
    """Of premiums; 1 for a single premium."""

    def own(self, by_state: Quantity) -> Quantity:
        """The value in each position's state."""
        if len(by_state.parts) < 2:
            return by_state[0]
        states = range(len(by_state.parts))
        return added(when(fixed(self.state == state), by_state[state]) for state in states)

    def values(self, by_state: Quantity) -> Floats:
        return self.own(by_state).by_row(len(self.month))


@dataclass(frozen=True)
class Moment:
    """k whole years and j months after issue, before that day's payments.

    j runs from 0 to 12: the end of a policy year is the next one's start.
    """

    contracts: Contracts
    contract: Ints | None
    """By row; None where the rows are the contracts."""
    frequency: Ints
    year: Quantity
    month: Quantity
    begun: Quantity
    """0 on the day of issue, when nothing is held yet."""
    name: str = ""
    """How a sheet tells it from other moments."""

    @classmethod
    def at(cls, contracts: Contracts, at: Positions, name: str = "") -> Self:
        year, month = np.divmod(np.maximum(at.month, 0), 12)
        begun = fixed(at.month > 0)
        return cls(contracts, at.contract, at.frequency, fixed(year), fixed(month), begun, name)

    @classmethod
    def anniversaries(cls, contracts: Contracts) -> Self:
        year = steps(contracts.years)
        return cls(contracts, None, np.ones_like(contracts.term), year, NIL, year > 0)

    @property
    def year_end(self) -> Self:
        later = {"year": self.year + 1, "month": NIL, "begun": quantity(1)}
        return replace(self, **later, name=", year's end")  # type: ignore[arg-type]

    @property
    def month_end(self) -> Self:
        return replace(self, month=self.month + 1, begun=quantity(1), name=", month's end")

    def of(self, yearly: Quantity, later: int = 0) -> Quantity:
        """A figure of the contracts, in this policy year or a later one."""
        return yearly.at(self.year + later, self.contract, aside=True)

    def named(self, amount: Quantity, label: str, note: str = FOR_ONE_UNIT) -> Quantity:
        return amount.named(label + self.name, note=note)

    @cached_property
    def since_issue(self) -> Quantity:
        return 12 * self.year + self.month

    @cached_property
    def passed(self) -> Quantity:
        """u: the part of the policy year that has passed."""
        return self.named(self._by_month(_TWELFTHS), "Part of the year passed u", "")

    @cached_property
    def premiums_paid(self) -> Quantity:
        """The share of the yearly premium that has fallen due in this policy year."""
        return self._by_month(_PREMIUMS_BEFORE)

    @property
    def premiums_since_issue(self) -> Quantity:
        """As a multiple of the first year's, for a moment within the years of premiums."""
        this_year = self.of(self.contracts.premium_index) * self.premiums_paid
        return self.contracts.premiums_of(self.year) + this_year

    @cached_property
    def premium_instalment(self) -> Quantity:
        """The share that falls due in the month from now."""
        return self._by_month(np.diff(_PREMIUMS_BEFORE, append=1.0))

    @cached_property
    def premium_ahead(self) -> Quantity:
        return self.named(
            self._by_month(_PREMIUMS_BEFORE - _TWELFTHS), "Part of a year paid ahead h", ""
        )

    def annuities_paid(self, payments: Payments) -> Quantity:
        """By state: the instalments that have fallen due in this policy year."""
        return self._of_annuity(payments, self._by_month)

    def annuity_instalment(self, payments: Payments) -> Quantity:
        """That which falls due in the month from now."""
        return self._of_annuity(payments, lambda paid: self._by_month(np.diff(paid, append=1.0)))

    def annuity_ahead(self, payments: Payments) -> Quantity:
        """What has been paid beyond the part of the year that has passed; in arrears, negative."""
        ahead = self._of_annuity(payments, lambda paid: self._by_month(paid - _TWELFTHS))
        return self.named(ahead, "Annuity paid ahead")

    def _of_annuity(self, payments: Payments, share: Callable[[Floats], Quantity]) -> Quantity:
        """`share` reads a table of what the first 0 to 12 months of a year pay."""
        if (yearly := self.of(payments.start) + self.of(payments.end)).is_nil:
            return NIL
        carried = self.of(payments.carried) * share(_PREMIUMS_BEFORE[1])
        return yearly * share(instalments_before(self.contracts)) + carried

    @cached_property
    def owes_premiums(self) -> Quantity:
        """1 until the day of the last instalment, in the states that pay."""
        term = self.contracts.premium_term
        last = 12 * (term if self.contract is None else term[self.contract]) - 12 // self.frequency
        return (self.since_issue <= fixed(last)) * self.contracts.model.each_state("premiums")

    def share_as_policy(self, months: Operand = 1) -> Quantity:
        """Of so many months from now: the share in which this cover stands for its policy."""
        return self._share_from(self.contracts.costs_from, months, "Share of the policy's costs")

    def share_of_claim_costs(self, months: Operand = 1) -> Quantity:
        """Likewise: in which no senior cover pays on the same claim."""
        return self._share_from(self.contracts.claims_from, months, "Share of a claim's costs")

    def _share_from(self, first: Ints | None, months: Operand, label: str) -> Quantity:
        if first is None or not first.any():
            return quantity(1)
        if (first == NEVER).all():
            return NIL
        waiting = greatest(self.of(fixed(first)) - self.since_issue, 0)
        share = greatest(1 - ratio(waiting, quantity(months)), 0)
        return self.named(share, label, "Another cover bears the rest")

    def _by_month(self, table: Floats) -> Quantity:
        """From a table by months passed, or by frequency and months passed."""
        if self.month.is_nil and not table[..., 0].any():
            return NIL
        return fixed(table, on=_MONTHS).at(self.month, self.frequency if table.ndim > 1 else None)
