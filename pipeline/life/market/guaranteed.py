"""The guaranteed benefits less the net premiums, on the tariff and on a basis from time 0."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from thiele.pipeline.arrays import Floats, Ints
from thiele.pipeline.caching import cached_property
from thiele.pipeline.life.booking import unfloored
from thiele.pipeline.life.cells import Cells, reserves_at
from thiele.pipeline.life.contracts import Part
from thiele.pipeline.life.pricing import Valuer, late_interest
from thiele.pipeline.life.thiele import Payments, prospective
from thiele.schemas.assumptions.bases import Basis


@dataclass(frozen=True)
class FromNow(Valuer):
    """Values each life at its own age, with a curve that runs from time 0."""

    month: Ints
    """By contract: whole months since issue."""

    @classmethod
    def of(cls, cells: Cells, basis: Basis) -> Self:
        """For cells that were taken `apart`."""
        tariff = cells.contracts.tariff
        product = tariff.product.model_copy(update={"central_age": None})
        contracts = replace(cells.contracts, tariff=replace(tariff, product=product))
        return cls(contracts, basis, np.maximum(cells.positions.month, 0))

    @cached_property
    def _months_ahead(self) -> Ints:
        """By contract and anniversary; 0 for those that have passed."""
        anniversaries = 12 * np.arange(len(self.contracts.year) + 1)
        return np.asarray(np.maximum(anniversaries - self.month[:, None], 0))

    @cached_property
    def to_now(self) -> Floats:
        """D of each anniversary."""
        curve = self.contracts.tariff.assumptions.interest(self.basis.interest)
        by_month = curve.discount(np.arange(self._months_ahead.max() + 1) / 12)
        return by_month[self._months_ahead]

    @cached_property
    def discount(self) -> Floats:
        """Shaped [contract, 1, year]. The current year earns throughout what its rest earns."""
        months = np.maximum(np.diff(self._months_ahead), 1)
        return np.asarray((self.to_now[:, 1:] / self.to_now[:, :-1]) ** (12 / months))[:, None]

    def value(self, payments: Payments) -> Floats:
        return prospective(self.contracts, payments, self.chance, self.discount[:, 0])


def paid_on(valuer: Valuer, payments: Payments, tariff: Valuer) -> Payments:
    """A claim paid at death bears this basis's interest to the year's end, not the tariff's."""
    if tariff.contracts.part == Part.ACCOUNT or not tariff.contracts.product.paid_at_death:
        return payments
    return payments._replace(
        on_move=payments.on_move * late_interest(valuer) / late_interest(tariff)
    )


def net_payments(cells: Cells) -> Payments:
    """Benefits less net premiums."""
    priced = cells.priced
    premiums = priced.line("net").premium[:, None, None] * cells.contracts.premium_due
    return priced.payments._replace(start=priced.payments.start - premiums)


def market_figures(cells: Cells, market: FromNow) -> dict[str, Floats]:
    """Between anniversaries both run as the net reserve does, so that equal bases agree."""
    priced, net = cells.priced, cells.priced.line("net")
    guaranteed = net._replace(
        reserve=market.value(paid_on(market, net_payments(cells), priced.valuer))
    )
    at_market = replace(
        priced,
        contracts=market.contracts,
        valuer=market,
        payments=paid_on(market, priced.payments, priced.valuer),
    )
    rules = {
        "technical_reserve": unfloored(priced, net),
        "guaranteed_value": unfloored(at_market, guaranteed),
    }
    return {
        name: cells.scaled(reserves_at(rule, cells.positions).unfloored)
        for name, rule in rules.items()
    }
