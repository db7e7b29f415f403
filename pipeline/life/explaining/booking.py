"""The reserves at anniversaries on which the booked reserve and the surrender value rest."""

from dataclasses import dataclass, replace

import numpy as np

from thiele.pipeline.caching import cached_property
from thiele.pipeline.formulas.cells import Term, greatest
from thiele.pipeline.life.explaining.pricing import Line, Pricing
from thiele.pipeline.life.explaining.rows import Series
from thiele.pipeline.life.explaining.valuer import Valuer


@dataclass(frozen=True)
class Booking:
    name: str
    """Follows each label, to tell this booking from the usual one."""
    booked: Line
    surrender: Line
    """The reserve on which the surrender value rests."""
    floored: bool
    """The booked reserve is at least the surrender value."""


class Bookings:
    def __init__(self, pricing: Pricing) -> None:
        self.pricing, self.contract = pricing, pricing.contract
        self.method = self.contract.product.reserve_method

    @cached_property
    def usual(self) -> Booking:
        return self._strengthened(self.on_tariff, "", paid_up=not self.contract.pays_premiums)

    @cached_property
    def paid_up(self) -> Booking:
        """For the whole sum, with no premiums to come."""
        line = self.pricing.paid_up_line(self.method)
        return self._strengthened(Booking("", line, line, False), ", paid up", paid_up=True)

    @cached_property
    def on_tariff(self) -> Booking:
        contract, line = self.contract, self.pricing.line(self.method)
        spread = contract.product.alpha_spread
        if spread is None or self.method == "net" or not contract.pays_premiums:
            return Booking(", tariff alone", line, line, False)
        years = min(spread, contract.premium_term)
        left = np.maximum(1 - np.arange(contract.term + 1) / years, 0)
        share = contract.years.given("Share of acquisition costs not yet borne", left)
        reserve = contract.amounts(
            contract.state_labels("Reserve for surrender"),
            lambda s, k: (
                line.reserve[s][k]
                + self.pricing.zillmerised * share[k] * float(contract.model.states[s].premiums)
            ),
        )
        return Booking(", tariff alone", line, replace(line, reserve=reserve), True)

    @cached_property
    def kept(self) -> Term:
        charge = self.contract.product.surrender_charge
        if self.contract.is_account or charge is None:
            return 1.0
        return 1 - self.contract.sheet.given("Surrender charge", charge, "rate")

    @cached_property
    def _reserving(self) -> tuple[Valuer, list[Series]] | None:
        if self.contract.is_account or not (basis := self.contract.all.tariff.reserving_basis):
            return None
        self.contract.sheet.fact("Reserving basis", self.contract.product.reserving_basis)
        valuer = Valuer(self.contract, basis, "reserving basis")
        return valuer, valuer.value("Value of benefits", self.pricing.payments, "currency")

    def _strengthened(self, booking: Booking, name: str, *, paid_up: bool) -> Booking:
        """The same benefits, costs and premiums on the reserving basis, where that gives more."""
        if not self._reserving:
            return replace(booking, name=name)
        line, (valuer, benefits) = booking.booked, self._reserving

        def larger(s: int, k: int) -> Term:
            outgo = self.pricing.outgo(valuer, benefits, self.method, s, k, paid_up=paid_up)
            return greatest(line.reserve[s][k], outgo - line.premium * valuer.premium_annuity[s][k])

        reserve = self.contract.amounts(self.contract.state_labels(f"Larger reserve{name}"), larger)
        return replace(booking, name=name, booked=replace(line, reserve=reserve))
