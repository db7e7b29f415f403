"""What the instalments of a policy year are worth at its start, each on its own day."""

from dataclasses import dataclass, field

import numpy as np

from thiele.pipeline.caching import cached_property
from thiele.pipeline.formulas.notation import NIL, Quantity, added, fixed, when
from thiele.pipeline.life.benefits import instalments_before
from thiele.pipeline.life.chances import Chances
from thiele.pipeline.life.contracts import Contracts
from thiele.pipeline.life.thiele import Payments, expected_outgo


@dataclass(frozen=True)
class Instalments:
    """By state and year. An instalment goes by the state on its day, at constant forces."""

    contracts: Contracts
    discount: Quantity
    """v of each policy year."""
    chances: Chances | None = None
    """None for a policy that stays in its state."""
    _within: dict[int, Quantity] = field(default_factory=dict, init=False)

    @cached_property
    def premiums(self) -> Quantity:
        """The year's premium, as a multiple of the first. Unless they are true, all is due now."""
        contracts, frequency = self.contracts, self.contracts.instalments
        if frequency is None or (frequency == 1).all() or not contracts.product.true_premiums:
            return contracts.premiums
        shares = (fixed((month * frequency % 12 == 0) / frequency) for month in range(12))
        value = added(
            share * self._expected(contracts.premiums, month) * self.discount ** (month / 12)
            for month, share in enumerate(shares)
            if not share.is_nil
        )
        return self._named(value, "Value of the year's premiums")

    def timing(self, annuity: Payments) -> Quantity:
        """What the true days add to the two payments that stand in for an annuity's instalments."""
        contracts, yearly = self.contracts, annuity.start + annuity.end
        if yearly.is_nil or not contracts.product.true_days:
            return NIL
        shares, wait = np.diff(instalments_before(contracts)), contracts.wait

        def value(month: int) -> Quantity:
            """Within a month, those who leave go evenly, as in the run-off."""
            amount = yearly * float(shares[month]) + annuity.carried * (month == 0)
            before, after = (self._expected(amount, month + later) for later in (0, 1))
            return ((1 - wait) * before + wait * after) * self.discount ** ((month + wait) / 12)

        true = added(map(value, np.flatnonzero(shares).tolist()))
        usual = annuity.start + self.discount * self._expected(annuity.end, 12)
        true = self._named(true, "Value of the year's instalments")
        return self._named(when(contracts.running, true - usual), "Added by their true days")

    def _expected(self, amount: Quantity, months: int) -> Quantity:
        """Of an amount by state that is due so many months after the anniversary."""
        if self.chances is None or not months:
            return amount
        if months not in self._within:
            self._within[months] = self.chances.over(months / 12)
        return expected_outgo(self.contracts.model, self._within[months], NIL, amount)

    def _named(self, amount: Quantity, label: str) -> Quantity:
        on = ", if certain" if self.chances is None else self.chances.name
        return amount.named(label + on, note="At the anniversary")
