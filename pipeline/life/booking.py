"""From the reserves at anniversaries to the booked reserve, surrender value and paid-up sum."""

from dataclasses import dataclass, replace

from thiele.pipeline.arrays import Floats
from thiele.pipeline.caching import cached_property
from thiele.pipeline.formulas.notation import (
    NIL,
    Operand,
    Quantity,
    each,
    fixed,
    given_if_any,
    greatest,
    least,
    quantity,
    ratio,
    steps,
    when,
)
from thiele.pipeline.life.contracts import Part
from thiele.pipeline.life.moments import Moment, Positions
from thiele.pipeline.life.pricing import Priced, ReserveLine
from thiele.pipeline.life.thiele import Payments, expected_outgo


@dataclass(frozen=True)
class Booking:
    """The rules by which the reserve of one unit is booked."""

    priced: Priced
    line: ReserveLine
    surrender_line: Quantity
    """The reserve at anniversaries on which the surrender value rests."""
    kept: Operand = 1.0
    """1 less the surrender charge."""
    floored: bool = False
    """The booked reserve is at least the surrender value."""
    name: str = ""
    """How a sheet tells it from other rules."""
    surrender_premium: Quantity | None = None
    """The Π of the surrender value, where it is not that of the booked reserve."""


def booking(priced: Priced, *, paid_up: bool = False, strengthened: bool = True) -> Booking:
    """For the contracts as they are, or as they would be for one unit of paid-up sum."""
    contracts, product = priced.contracts, priced.contracts.product
    method, is_account = product.reserve_method, contracts.part == Part.ACCOUNT
    name = " if paid up" * paid_up + " on the tariff" * (not strengthened)
    paid_up = paid_up or not priced.pays_premiums
    line = priced.line(method, paid_up=paid_up)
    surrender, surrender_premium = line.reserve, None
    if strengthened and not paid_up and product.reserve_premium != "tariff":
        line, surrender_premium = priced.line_on_premium_paid, line.premium
    if strengthened and not is_account and (basis := contracts.tariff.reserving_basis):
        higher = greatest(
            line.reserve, priced.reserve_on(basis, method, line.premium, paid_up=paid_up)
        )
        label = f"Strengthened reserve{name}"
        line = ReserveLine(label, higher.named(label), line.premium)
    spread = product.alpha_spread is not None and method != "net" and not paid_up
    if spread:
        surrender = (surrender + _costs_not_yet_borne(priced)).named("Reserve for surrender")
    charge = 0.0 if is_account else product.surrender_charge or 0.0
    kept = 1 - given_if_any("Surrender charge", charge, "rate")
    return Booking(priced, line, surrender, kept, spread, name, surrender_premium)


def paid_up_bookings(priced: Priced) -> tuple[Booking, Booking | None]:
    """For one unit of paid-up sum, and for the costs of each policy, if the tariff has such."""
    whole = booking(priced, paid_up=True)
    if (bare := priced.without_policy_costs) is None:
        return whole, None
    for_sum, name = booking(bare, paid_up=True), "Reserve for the costs of a paid-up policy"
    line = ReserveLine(name, (whole.line.reserve - for_sum.line.reserve).named(name))
    surrender = whole.surrender_line - for_sum.surrender_line
    no_benefits = replace(priced, payments=Payments())
    return for_sum, Booking(no_benefits, line, surrender, whole.kept, name=" of policy costs")


def as_it_stands(priced: Priced, line: ReserveLine) -> Booking:
    """Rules under which a line is read, for its `unfloored` value."""
    return Booking(priced, line, line.reserve)


def _costs_not_yet_borne(priced: Priced) -> Quantity:
    """The acquisition costs fall in equal parts on the first years, at most the premium term."""
    contracts = priced.contracts
    years = least(contracts.product.alpha_spread or 1, fixed(contracts.premium_term))
    left = greatest(1 - steps(contracts.years) / years, 0)
    return priced.zillmerised * left * contracts.model.each_state("premiums")


def between_anniversaries(priced: Priced, reserve: Quantity, at: Moment) -> Quantity:
    """L: on the straight line between two anniversaries, unless the product asks for more."""
    straight = at.of(reserve) + at.passed * (at.of(reserve, 1) - at.of(reserve))
    return straight + above_straight_line(priced, reserve, at)


def above_straight_line(priced: Priced, reserve: Quantity, at: Moment) -> Quantity:
    """The exact reserve less the straight line.

    The exact reserve discounts the year's end over the rest of the year, at constant forces. What
    fell due at the year's start is spread over the year, as on the straight line.
    """
    if priced.contracts.product.between_anniversaries == "linear" or at.month.is_nil:
        return NIL
    valuer, u = priced.valuer, at.passed
    on_move = at.of(priced.payments.on_move)
    closing = at.of(priced.payments.end) + at.of(reserve, 1)

    def year_end_value(years_left: Operand) -> Quantity:
        chance = valuer.chances.from_moment(at, years_left)
        outgo = expected_outgo(priced.contracts.model, chance, on_move, closing)
        return outgo * at.of(valuer.discount) ** years_left

    exact = year_end_value(1 - u) - (1 - u) * year_end_value(1) - u * closing
    return at.named(when((at.month > 0) * (at.month < 12), exact), "Above the straight line")


@dataclass(frozen=True)
class Reserves:
    """For one unit in each state, at one moment."""

    rules: Booking
    at: Moment

    @cached_property
    def unfloored(self) -> Quantity:
        """L + Π·h less the annuity paid ahead, even below 0."""
        value = when(self.at.begun, self._line + self._premium_ahead - self._annuity_ahead)
        return self.at.named(value, f"{self.rules.line.name} with amounts paid ahead")

    @cached_property
    def booked(self) -> Quantity:
        """L counts as at least 0. A single premium is never unearned, so it belongs to L."""
        earned = greatest(self._line + (self._premium_ahead - self.unearned), 0)
        reserve = earned + self.unearned - self._annuity_ahead
        if self.rules.floored:
            reserve = when(self._may_surrender, greatest(reserve, self.transfer), reserve)
        return self._named(when(self.at.begun, reserve), "Booked reserve")

    @cached_property
    def unearned(self) -> Quantity:
        single = self.at.of(fixed(self.rules.priced.contracts.single))
        return self._named(when(single, 0, self._premium_ahead), "Unearned premium")

    @cached_property
    def transfer(self) -> Quantity:
        """What a paid-up policy is given: the surrender value, even of a product that pays none."""
        rules, line = self.rules, self._line
        if rules.surrender_line is not rules.line.reserve:
            line = between_anniversaries(rules.priced, rules.surrender_line, self.at)
        ahead = self._premium_ahead
        if rules.surrender_premium is not None:
            ahead = self._paid_ahead(rules.surrender_premium)
        value = self.at.of(quantity(rules.kept)) * greatest(line + ahead, 0)
        return self._named(when(self.at.begun, value), "Value on leaving")

    @cached_property
    def surrender(self) -> Quantity:
        return self._named(when(self._may_surrender, self.transfer), "Surrender value")

    @cached_property
    def paid_up_share(self) -> Quantity:
        """The share of the sum that is left if premiums stop: the value, as a single premium.

        The costs for each policy are set aside first, since they do not fall with the sum.
        """
        priced, at = self.rules.priced, self.at
        insured = at.of(fixed(priced.contracts.sum_insured))
        if not priced.pays_premiums:
            return insured

        def single_premium(own: Priced, label: str) -> Quantity:
            line = own.line(own.contracts.product.reserve_method, paid_up=True)
            return at.named(between_anniversaries(own, line.reserve, at), label)

        for_sum, value = single_premium(priced, "Single premium"), self.transfer
        if bare := priced.without_policy_costs:
            whole, for_sum = for_sum, single_premium(bare, "Single premium for the sum alone")
            value = greatest(value - (whole - for_sum), 0)
        share = when(at.owes_premiums, ratio(value, for_sum), 1) * insured
        return at.named(share, "Share of the sum if paid up")

    @cached_property
    def _line(self) -> Quantity:
        line = between_anniversaries(self.rules.priced, self.rules.line.reserve, self.at)
        return self.at.named(line, f"{self.rules.line.name} L")

    @cached_property
    def _premium_ahead(self) -> Quantity:
        return self._paid_ahead(self.rules.line.premium)

    def _paid_ahead(self, premium: Quantity) -> Quantity:
        """Π·h."""
        at, contracts = self.at, self.rules.priced.contracts
        return at.of(premium) * at.of(contracts.premiums) * at.premium_ahead

    @cached_property
    def _annuity_ahead(self) -> Quantity:
        return self.at.annuity_ahead(self.rules.priced.payments)

    @cached_property
    def _may_surrender(self) -> Quantity:
        contracts = self.rules.priced.contracts
        until = fixed(contracts.surrender_until + 1, parts=contracts.model.names)
        has_value = each(until.parts, (contracts.surrender_until > 0).any(axis=0).astype(float))
        return has_value * (self.at.since_issue < self.at.of(until))

    def _named(self, amount: Quantity, label: str) -> Quantity:
        return self.at.named(amount, label + self.rules.name)


class Held:
    """The `Reserves` of one unit in each position's own state, as arrays."""

    def __init__(self, rules: Booking, positions: Positions) -> None:
        self._reserves = Reserves(rules, Moment.at(rules.priced.contracts, positions))
        self._values = positions.values

    @property
    def unfloored(self) -> Floats:
        return self._values(self._reserves.unfloored)

    @property
    def booked(self) -> Floats:
        return self._values(self._reserves.booked)

    @property
    def unearned(self) -> Floats:
        return self._values(self._reserves.unearned)

    @property
    def transfer(self) -> Floats:
        return self._values(self._reserves.transfer)

    @property
    def surrender(self) -> Floats:
        return self._values(self._reserves.surrender)

    @property
    def paid_up_share(self) -> Floats:
        return self._values(self._reserves.paid_up_share)
