"""How the tariff carries the booked reserve through a policy year, or some of its months."""

from dataclasses import dataclass
from typing import NamedTuple

from thiele.pipeline.caching import cached_property
from thiele.pipeline.formulas.notation import (
    NIL,
    Operand,
    Quantity,
    when,
)
from thiele.pipeline.life.booking import Booking, Reserves, above_straight_line
from thiele.pipeline.life.instalments import Instalments
from thiele.pipeline.life.moments import FOR_ONE_UNIT, Moment
from thiele.pipeline.life.thiele import sum_at_risk


class Roll(NamedTuple):
    """Some months of one policy year, for one unit that stays in its state."""

    funds: Quantity
    """V + P − a, times the share of the year: what earns a year's interest."""
    interest: Quantity
    """The tariff's."""
    risk: Quantity
    """What the tariff charges for the sums at risk."""
    annuities: Quantity
    needed_premium: Quantity
    """What the booked reserve needs beside these. Over a whole policy year it is P."""


@dataclass(frozen=True)
class PolicyYear:
    """For one unit in each state, in the year that begins `at` an anniversary."""

    rules: Booking
    at: Moment

    @cached_property
    def opening(self) -> Quantity:
        """V."""
        return Reserves(self.rules, self.at).booked

    @cached_property
    def closing(self) -> Reserves:
        return Reserves(self.rules, self.at.year_end)

    @cached_property
    def annuity(self) -> Quantity:
        """a, at the year's start."""
        return self.at.of(self.rules.priced.payments.opening)

    @cached_property
    def interest(self) -> Quantity:
        return self.at.of(self.rules.priced.valuer.interest)

    @cached_property
    def chance(self) -> Quantity:
        return self.at.of(self.rules.priced.valuer.chance)

    @cached_property
    def on_move(self) -> Quantity:
        """T."""
        return self.at.of(self.rules.priced.payments.on_move)

    @cached_property
    def on_staying(self) -> Quantity:
        """e + V₁."""
        return self.at.of(self.rules.priced.payments.end) + self.closing.booked

    @cached_property
    def sum_at_risk(self) -> Quantity:
        model = self.at.contracts.model
        return sum_at_risk(model, self.on_move, self.on_staying).named(
            "Sum at risk", note=FOR_ONE_UNIT
        )

    @cached_property
    def risk_charge(self) -> Quantity:
        """Σ q·(sum at risk) over the moves out of the state, at the year's end."""
        return self.at.contracts.model.leaving(self.chance * self.sum_at_risk).named(
            "Risk charge", note=FOR_ONE_UNIT
        )

    @cached_property
    def funds(self) -> Quantity:
        """V + P − a: what the tariff needs at the year's start."""
        return ((self.on_staying + self.risk_charge) / (1 + self.interest)).named(
            "Funds V + P − a", note=FOR_ONE_UNIT
        )

    @cached_property
    def needed_premium(self) -> Quantity:
        """P: the premium with which the booked reserve just meets the tariff's outgo."""
        return (self.funds - self.opening + self.annuity).named(
            "Needed premium P", note=FOR_ONE_UNIT
        )

    @cached_property
    def _of_true_instalments(self) -> tuple[Quantity, Quantity]:
        """What the tariff gives up within the year: in interest, and through those who leave."""
        priced, premium = self.rules.priced, self.rules.line.premium
        contracts, valuer, annuity = priced.contracts, priced.valuer, priced.payments
        certain, forgone, lost = Instalments(contracts, valuer.discount), NIL, NIL
        if valuer.premiums is not contracts.premiums:
            forgone += premium * (contracts.premiums - certain.premiums)
            lost += premium * (certain.premiums - valuer.premiums)
        if not annuity.timing.is_nil:
            timing = certain.timing(annuity)
            forgone += timing - annuity.carried
            lost += annuity.timing - timing
        return self.at.of(forgone), self.at.of(lost)

    def roll(self, start: Reserves, end: Reserves, share: Operand) -> Roll:
        """Between two moments of a policy year, `share` of it apart, from all `anniversaries`.

        The year's interest and risk charge accrue evenly.
        """
        at, priced, reserve = start.at, self.rules.priced, self.rules.line.reserve
        funds, risk = at.of(self.funds) * share, at.of(self.risk_charge) * share
        interest = funds * at.of(priced.valuer.interest) + (
            above_straight_line(priced, reserve, end.at) - above_straight_line(priced, reserve, at)
        )
        forgone, lost = (at.of(amount) * share for amount in self._of_true_instalments)
        rate = at.of(priced.valuer.interest)
        funds -= when(rate * rate > 1e-18, forgone / rate)
        interest, risk = interest - forgone, risk + lost
        annuities = end.at.annuities_paid(priced.payments) - at.annuities_paid(priced.payments)
        needed = end.booked - start.booked - interest + risk + annuities
        return Roll(funds, interest, risk, annuities, needed)
