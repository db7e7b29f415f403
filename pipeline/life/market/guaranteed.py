"""The guaranteed benefits less the net premiums, on the tariff and on a basis from time 0."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from thiele.pipeline.arrays import Floats, Ints
from thiele.pipeline.caching import cached_property
from thiele.pipeline.formulas.notation import (
    Quantity,
    given,
)
from thiele.pipeline.life.booking import Reserves, as_it_stands
from thiele.pipeline.life.cells import Cells
from thiele.pipeline.life.pricing import Valuer
from thiele.pipeline.life.thiele import Payments
from thiele.schemas.assumptions.bases import Basis


@dataclass(frozen=True, kw_only=True)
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
        return cls(contracts, basis, month=np.maximum(cells.positions.month, 0))

    @cached_property
    def _months_ahead(self) -> Ints:
        """By contract and anniversary; 0 for those that have passed."""
        anniversaries = 12 * np.arange(len(self.contracts.year) + 1)
        return np.asarray(np.maximum(anniversaries - self.month[:, None], 0))

    @cached_property
    def _discounts(self) -> Floats:
        curve = self.contracts.tariff.assumptions.interest(self.basis.interest)
        by_month = curve.discount(np.arange(self._months_ahead.max() + 1) / 12)
        return by_month[self._months_ahead]

    @property
    def to_now(self) -> Quantity:
        """D of each anniversary."""
        return given("Discount to time 0", self._discounts[:, :-1], on=self.contracts.years)

    @cached_property
    def interest(self) -> Quantity:
        """The current year earns throughout what its rest earns."""
        months = np.maximum(np.diff(self._months_ahead), 1)
        rates = (self._discounts[:, :-1] / self._discounts[:, 1:]) ** (12 / months) - 1
        return given("Forward rate", rates, "rate", on=self.contracts.years)


def paid_on(valuer: Valuer, payments: Payments, tariff: Valuer) -> Payments:
    """A claim paid at death bears this basis's interest to the year's end, not the tariff's."""
    return payments._replace(on_move=payments.on_move * valuer.late_interest / tariff.late_interest)


def net_payments(cells: Cells, valuer: Valuer) -> Payments:
    """Benefits less net premiums, with any true instalments as that valuer takes them."""
    priced = cells.priced
    premiums = priced.line("net").premium * valuer.premiums
    return valuer.timed(priced.payments)._replace(start=priced.payments.start - premiums)


def market_figures(cells: Cells, market: FromNow) -> dict[str, Floats]:
    """Between anniversaries both run as the net reserve does, so that equal bases agree."""
    priced, net = cells.priced, cells.priced.line("net")
    guaranteed = market.value(
        paid_on(market, net_payments(cells, market), priced.valuer), "Guaranteed"
    )
    payments = paid_on(market, priced.payments, priced.valuer)
    at_market = replace(priced, contracts=market.contracts, valuer=market, payments=payments)
    rules = {
        "technical_reserve": as_it_stands(priced, net),
        "guaranteed_value": as_it_stands(at_market, net._replace(reserve=guaranteed)),
    }
    values = {name: Reserves(own, cells.today).unfloored for name, own in rules.items()}
    return cells.counted({name: cells.of_units(value) for name, value in values.items()})
