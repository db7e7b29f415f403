"""Premiums by the equivalence principle, and the reserves at each anniversary."""

from dataclasses import dataclass, field, replace
from typing import Literal, NamedTuple

import numpy as np

from thiele.pipeline.arrays import Floats, Ints
from thiele.pipeline.caching import cached_property
from thiele.pipeline.findings import refusal
from thiele.pipeline.formulas.notation import (
    NIL,
    Quantity,
    Recursion,
    fixed,
    given,
    given_if_any,
    least,
    ln,
    quantity,
    steps,
    when,
)
from thiele.pipeline.life.benefits import benefits, refund_cover
from thiele.pipeline.life.chances import Chances, as_priced
from thiele.pipeline.life.contracts import Contracts, Part
from thiele.pipeline.life.costs import Costs, listed_costs
from thiele.pipeline.life.instalments import Instalments
from thiele.pipeline.life.thiele import PaymentArrays, Payments, prospective
from thiele.schemas.assumptions.bases import Basis
from thiele.schemas.life.products import Product

Method = Literal["net", "zillmer", "gross"]
_PER_UNIT = "Gross premium ÷ sum insured. Change it with either"


@dataclass(frozen=True)
class Valuer:
    """Values payments on one basis. A curve runs from the issue date."""

    contracts: Contracts
    basis: Basis
    name: str = ""
    """What the basis is called on a sheet."""

    @cached_property
    def chances(self) -> Chances:
        return Chances(as_priced(self.contracts), self.basis, self.name)

    @cached_property
    def chance(self) -> Quantity:
        return self.chances.over(1)

    @cached_property
    def interest(self) -> Quantity:
        """Of each policy year."""
        contracts, label = self.contracts, f"Interest{self.name}"
        curve = contracts.tariff.assumptions.interest(self.basis.interest)
        if curve.flat_rate is not None:
            return given(label, curve.flat_rate, "rate")
        forward = curve.discount(contracts.year) / curve.discount(contracts.year + 1) - 1
        return given(label, forward, "rate", "The curve's forward rate", on=contracts.years)

    @cached_property
    def discount(self) -> Quantity:
        return (1 / (1 + self.interest)).named(f"Discount factor v{self.name}")

    @property
    def discount_by_year(self) -> Floats:
        return self.discount.array(1, 1, len(self.contracts.year)).ravel()

    @cached_property
    def late_interest(self) -> Quantity:
        """i/δ, which takes a claim paid at the moment of death to the year's end; else 1."""
        if self.contracts.part == Part.ACCOUNT or not self.contracts.product.paid_at_death:
            return quantity(1)
        force = ln(1 + self.interest)
        return when(force * force < 1e-18, 1, self.interest / force).named(f"i/δ{self.name}")

    @cached_property
    def instalments(self) -> Instalments:
        return Instalments(self.contracts, self.discount, self.chances)

    @property
    def premiums(self) -> Quantity:
        """By state, at each year's start: the year's premium, for 1 in the first year."""
        return self.instalments.premiums

    def timed(self, benefits: Payments) -> Payments:
        """With what an annuity's true days are worth on this basis."""
        return benefits._replace(timing=self.instalments.timing(benefits))

    def value(self, payments: Payments, label: str) -> Quantity:
        return prospective(self.contracts, payments, self.chance, self.discount, label + self.name)

    def annuity(self, yearly: Quantity, label: str) -> Quantity:
        """The value of amounts due at the start of each year."""
        return self.value(Payments(start=yearly), label)


class ReserveLine(NamedTuple):
    """A reserve at each anniversary, and the premium Π that it reckons with."""

    name: str
    reserve: Quantity
    """By state and anniversary, before that day's payments. Not floored."""
    premium: Quantity = NIL
    """In the first year; 0 where this part of the policy pays none."""


@dataclass(frozen=True)
class Priced:
    """Contracts with their tariff. Each figure is worked out when it is first asked for."""

    contracts: Contracts
    valuer: Valuer
    payments: Payments
    """The benefits with their refunds; a claim paid at death has its interest to the year's end."""
    benefit_value: Quantity
    """Aₖ, by state and anniversary."""
    premium_annuity: Quantity
    """äᵐₖ likewise: the value of the premiums, for 1 in the first year."""
    costs: Costs
    cost_value: Quantity
    tariff_premium: Quantity
    """Of the first year, as priced, even where this part of the policy pays none."""
    _lines: dict[tuple[Method, bool], ReserveLine] = field(default_factory=dict, init=False)

    @property
    def pays_premiums(self) -> bool:
        return self.contracts.part == Part.PAYING

    @property
    def tariff_premiums(self) -> Floats:
        return self.tariff_premium.by_row(len(self.contracts))

    @cached_property
    def arrays(self) -> PaymentArrays:
        return self.payments.arrays(self.contracts)

    @cached_property
    def claim(self) -> Quantity:
        """By move and year: the benefit that is really paid, with no interest to the year's end."""
        return (self.payments.on_move / self.valuer.late_interest).named("Benefit as paid")

    @cached_property
    def zillmerised(self) -> Quantity:
        """The acquisition costs that are set against the reserve."""
        acquisition = self.costs.at_issue(self.tariff_premium)
        if self.contracts.product.zillmer_cap:
            acquisition = least(acquisition, self._cap)
        return acquisition.named("Zillmerised costs")

    @cached_property
    def _cap(self) -> Quantity:
        cap = self.contracts.product.zillmer_cap
        assert cap is not None
        return given("Zillmer cap", cap.rate, "rate") * self.costs.base(cap.on, self.tariff_premium)

    @cached_property
    def without_policy_costs(self) -> "Priced | None":
        """None where the tariff has no cost for each policy."""
        if not self.contracts.policies.any():
            return None
        return price(replace(self.contracts, policies=0 * self.contracts.policies), ", sum alone")

    def line(self, method: Method, *, paid_up: bool = False) -> ReserveLine:
        """With `paid_up`, for the same benefits with no premiums to come."""
        if (key := (method, paid_up or not self.pays_premiums)) not in self._lines:
            self._lines[key] = self._paid_up(method) if key[1] else self._paying(method)
        return self._lines[key]

    @cached_property
    def line_on_premium_paid(self) -> ReserveLine:
        """The gross reserve with Π = (1 − β)·B, where B is known. B is taken without surcharge.

        Under a Zillmer cap, Π is at most that with which the reserve begins at minus the cap.
        """
        contracts, product, tariff = self.contracts, self.contracts.product, self.line("gross")
        assert contracts.instalments is not None
        paid = given(
            "Premium paid, for one unit", np.nan_to_num(contracts.paid_premium), note=_PER_UNIT
        )
        premium = (
            (1 - self.costs.collection) * paid / (1 + surcharge(product, contracts.instalments))
        )
        outgo = self.benefit_value + self.cost_value
        if product.reserve_premium == "lower":
            premium = least(premium, tariff.premium)
        elif product.zillmer_cap:
            premium = least(premium, (at_issue(outgo) + self._cap) / at_issue(self.premium_annuity))
        premium = when(fixed(np.isnan(contracts.paid_premium)), tariff.premium, premium)
        name, premium = "Reserve on the premium paid", premium.named("Premium Π as paid")
        return ReserveLine(name, (outgo - premium * self.premium_annuity).named(name), premium)

    def reserve_on(
        self, basis: Basis, method: Method, premium: Quantity, *, paid_up: bool
    ) -> Quantity:
        """The same benefits and costs, and the premium Π, on another basis."""
        valuer = Valuer(self.contracts, basis, ", reserving basis")
        start = self.payments.start - premium * valuer.premiums
        if method == "gross":
            start += (self.costs.when_paid_up if paid_up else self.costs.yearly)(
                self.tariff_premium
            )
        return valuer.value(valuer.timed(self.payments)._replace(start=start), "Reserve")

    def _paying(self, method: Method) -> ReserveLine:
        name = method.capitalize()
        outgo = self.benefit_value + self.cost_value if method == "gross" else self.benefit_value
        to_cover = at_issue(outgo) + (0 if method == "net" else self.zillmerised)
        premium = (to_cover / at_issue(self.premium_annuity)).named(
            f"Premium Π of the {method} reserve"
        )
        reserve = (outgo - premium * self.premium_annuity).named(f"{name} reserve")
        return ReserveLine(f"{name} reserve", reserve, premium)

    def _paid_up(self, method: Method) -> ReserveLine:
        name, reserve = f"Paid-up {method} reserve", self.benefit_value
        if method == "gross":
            costs = self.costs.when_paid_up(self.tariff_premium)
            reserve += self.valuer.annuity(costs, "Value of costs if paid up")
        return ReserveLine(name, reserve.named(name))


def at_issue(by_state: Quantity) -> Quantity:
    """In the first state."""
    return by_state[0].at(0)


def surcharge(product: Product, frequency: Ints) -> Quantity:
    """On the tariff premium, for paying it in so many instalments."""
    by_frequency = np.array([product.surcharges.get(own, 0.0) for own in range(13)])
    return given_if_any("Instalment surcharge", by_frequency[frequency], "rate")


def price(contracts: Contracts, name: str = "") -> Priced:
    tariff, product = contracts.tariff, contracts.product
    if tariff.formulas:
        raise refusal(f"products.{tariff.name}", "has formulas, but a stage asks for its tariff")
    if tariff.basis is None:
        raise refusal(f"products.{tariff.name}", 'needs a "basis", since its tariff is asked for')
    valuer, is_account = Valuer(contracts, tariff.basis), contracts.part == Part.ACCOUNT
    costs = Costs(contracts, [] if is_account else listed_costs(product))
    payments = _account(valuer) if is_account else _with_known_refunds(valuer)
    benefit_value = valuer.value(payments, f"Value of benefits A{name}")
    annuity = valuer.annuity(valuer.premiums, f"Premium annuity ä{name}")
    cost_value = valuer.annuity(costs.yearly(0), f"Value of fixed costs{name}")

    # What grows with the premium goes to the other side of the equivalence equation.
    refunded = NIL
    if product.refund == "premiums" and not is_account:
        refunded = _premiums_refunded(valuer) * fixed(np.isnan(contracts.paid_premium))
    refund_value = valuer.value(Payments(on_move=refunded), f"Refunds of a premium of 1{name}")
    on_premium = valuer.annuity(costs.yearly(1, whole=False), f"Costs on a premium of 1{name}")
    outgo = at_issue(benefit_value) + at_issue(cost_value) + costs.at_issue(0)
    income = (1 - costs.collection) * at_issue(annuity) - costs.at_issue(1, whole=False)
    income -= at_issue(on_premium) + at_issue(refund_value)
    income = income.named(f"Net value of a premium of 1{name}")
    if (income.by_row(len(contracts)) <= 1e-9).any():
        reason = (
            "costs and refunds use up the whole premium of some policies, so none can be set. "
            "Lower the costs on the premium, or give short premium terms a product of their own"
        )
        raise refusal(f"products.{tariff.name}", reason)
    premium = (outgo / income).named(f"Tariff premium{name}")
    on_move = (payments.on_move + premium * refunded).named(f"Benefit with refund{name}")
    return Priced(
        contracts,
        valuer,
        payments._replace(on_move=on_move),
        (benefit_value + premium * refund_value).named(f"Value of benefits with refunds{name}"),
        annuity,
        costs,
        (cost_value + premium * on_premium).named(f"Value of running costs{name}"),
        premium,
    )


def _with_known_refunds(valuer: Valuer) -> Payments:
    contracts, payments = valuer.contracts, valuer.timed(benefits(valuer.contracts))
    on_move = payments.on_move * valuer.late_interest
    if contracts.product.refund == "premiums":
        paid = given_if_any(
            "Premium paid, for one unit", np.nan_to_num(contracts.paid_premium), note=_PER_UNIT
        )
        on_move += paid * _premiums_refunded(valuer)
    elif contracts.product.refund == "reserve":
        on_move = _reserve_refunded(valuer, payments)
    return payments._replace(on_move=on_move.named("Benefit at the year's end"))


def _premiums_refunded(valuer: Valuer) -> Quantity:
    """The yearly premiums due up to the year of death, without interest.

    Of true premiums in f instalments, that year has on average brought in (f+1)/2f.
    """
    contracts = valuer.contracts
    paid = contracts.premiums_of(least(steps(contracts.years) + 1, fixed(contracts.premium_term)))
    if (f := contracts.instalments) is not None and contracts.product.true_premiums:
        paid -= contracts.premiums[0] * fixed((f - 1) / (2 * f))
    return (refund_cover(contracts) * paid * valuer.late_interest).named("Premiums refunded")


def _reserve_refunded(valuer: Valuer, payments: Payments) -> Quantity:
    """The year's closing net reserve. As far as it is refunded, a death is priced as no death."""
    contracts, cover = valuer.contracts, refund_cover(valuer.contracts)
    chance, due = valuer.chance * (1 - cover), Payments(start=valuer.premiums)
    value = prospective(contracts, payments, chance, valuer.discount, "Benefits, as if no refund")
    annuity = prospective(contracts, due, chance, valuer.discount, "Annuity, as if no refund")
    reserve = (value - at_issue(value) / at_issue(annuity) * annuity).named("Reserve refunded")
    return cover * contracts.model.at_source(reserve.next)


def _account(valuer: Valuer) -> Payments:
    """One unit at issue, with the tariff's interest, paid when the policy ends."""
    contracts, model = valuer.contracts, valuer.contracts.model
    forwards = Recursion(replace(contracts.years, backwards=False))
    opening = forwards.previous(1)
    grown = (opening * (1 + valuer.interest)).named("Account at the year's end")
    forwards.carry(opening, grown)
    grown = forwards.solved(grown)
    ends = 1 - model.at_target(quantity(1))
    at_term = grown.at(fixed(contracts.term - 1)) + model.nobody
    return Payments(on_move=when(contracts.running, ends * grown), maturity=at_term)
