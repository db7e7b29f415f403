"""Premiums by the equivalence principle, and the reserves at each anniversary."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from thiele.pipeline.arrays import Floats
from thiele.pipeline.caching import cached_property
from thiele.pipeline.findings import refusal
from thiele.pipeline.life.benefits import benefits, refund_cover
from thiele.pipeline.life.chances import as_priced, chances
from thiele.pipeline.life.contracts import Contracts, Part
from thiele.pipeline.life.costs import Costs, listed_costs
from thiele.pipeline.life.thiele import Payments, only, prospective
from thiele.schemas.assumptions.bases import Basis

Method = Literal["net", "zillmer", "gross"]


@dataclass(frozen=True)
class Valuer:
    """Values payments on one basis. A curve runs from the issue date."""

    contracts: Contracts
    basis: Basis

    @cached_property
    def chance(self) -> Floats:
        return chances(as_priced(self.contracts), self.basis)

    @cached_property
    def discount(self) -> Floats:
        """Each policy year's discount factor."""
        curve = self.contracts.tariff.assumptions.interest(self.basis.interest)
        return np.asarray(
            curve.discount(self.contracts.year + 1) / curve.discount(self.contracts.year)
        )

    def value(self, payments: Payments) -> Floats:
        return prospective(self.contracts, payments, self.chance, self.discount)

    def annuity(self, yearly: Floats) -> Floats:
        """The value of amounts due at the start of each year."""
        return self.value(only(self.contracts, start=yearly))


class Line(NamedTuple):
    """A reserve at each anniversary, and the premium Π that it reckons with."""

    reserve: Floats
    """By contract, state and anniversary, before that day's payments. Not floored."""
    premium: Floats
    """By contract: 0 where this part of the policy pays none."""


@dataclass(frozen=True)
class Priced:
    """Contracts with their tariff. Each figure is worked out when it is first asked for."""

    contracts: Contracts
    valuer: Valuer
    payments: Payments
    """The benefits with their refunds; a claim paid at death has its interest to the year's end."""
    benefit_value: Floats
    """Aₖ, by contract, state and anniversary."""
    premium_annuity: Floats
    """äᵐₖ likewise."""
    costs: Costs
    cost_value: Floats
    tariff_premium: Floats
    """As priced, even where this part of the policy pays none."""

    @property
    def pays_premiums(self) -> bool:
        return self.contracts.part == Part.PAYING

    @cached_property
    def zillmerised(self) -> Floats:
        """The acquisition costs that are set against the reserve."""
        acquisition = self.costs.at_issue(self.tariff_premium)
        if cap := self.contracts.product.zillmer_cap:
            return np.minimum(acquisition, cap.rate * self.costs.base(cap.on, self.tariff_premium))
        return acquisition

    def line(self, method: Method) -> Line:
        if not self.pays_premiums:
            return self.paid_up_line(method)
        outgo = self.benefit_value + self.cost_value if method == "gross" else self.benefit_value
        at_issue = outgo[:, 0, 0] if method == "net" else outgo[:, 0, 0] + self.zillmerised
        premium = at_issue / self.premium_annuity[:, 0, 0]
        return Line(outgo - premium[:, None, None] * self.premium_annuity, premium)

    def paid_up_line(self, method: Method) -> Line:
        """The reserve for the same benefits with no premiums to come."""
        reserve = self.benefit_value
        if method == "gross" and self.costs.listed:
            reserve = reserve + self.valuer.annuity(self.costs.when_paid_up(self.tariff_premium))
        return Line(reserve, np.zeros(len(self.contracts)))

    def reserve_on(self, basis: Basis, line: Line, method: Method, *, paid_up: bool) -> Floats:
        """The same benefits, costs and premiums on another basis."""
        start = self.payments.start - line.premium[:, None, None] * self.contracts.premium_due
        if method == "gross":
            running = self.costs.when_paid_up if paid_up else self.costs.yearly
            start = start + running(self.tariff_premium)
        return Valuer(self.contracts, basis).value(self.payments._replace(start=start))


def late_interest(valuer: Valuer) -> Floats:
    """i/δ, which takes a claim paid at the moment of death to the year's end; else 1."""
    force = -np.log(valuer.discount) * valuer.contracts.product.paid_at_death
    return np.where(force == 0, 1.0, np.expm1(force) / np.where(force == 0, 1.0, force))


def price(contracts: Contracts) -> Priced:
    tariff, product = contracts.tariff, contracts.product
    if tariff.basis is None:
        raise refusal(f"products.{tariff.name}", 'needs a "basis", since its tariff is asked for')
    valuer = Valuer(contracts, tariff.basis)
    is_account = contracts.part == Part.ACCOUNT
    costs = Costs(contracts, [] if is_account else listed_costs(product))
    payments = _account(valuer) if is_account else _with_known_refunds(valuer)
    benefit_value, annuity = valuer.value(payments), valuer.annuity(contracts.premium_due)
    cost_value = valuer.annuity(costs.yearly(0.0)) if costs.listed else np.zeros_like(annuity)

    # What grows with the premium goes to the other side of the equivalence equation.
    outgo = benefit_value[:, 0, 0] + cost_value[:, 0, 0] + costs.at_issue(0.0)
    income = (1 - costs.collection) * annuity[:, 0, 0] - costs.at_issue(1.0, fixed=0.0)
    if costs.grow_with_premium:
        income = income - valuer.annuity(costs.yearly(1.0, fixed=0.0))[:, 0, 0]
    refunds_tariff = product.refund == "premiums" and not is_account
    if refunds_tariff:
        refunded = _premiums_refunded(valuer) * np.isnan(contracts.paid_premium)[:, None, None]
        income = income - valuer.value(only(contracts, on_move=refunded))[:, 0, 0]
    if (income <= 1e-9).any():
        reason = (
            "costs and refunds use up the whole premium of some policies, so none can be set. "
            "Lower the costs on the premium, or give short premium terms a product of their own"
        )
        raise refusal(f"products.{tariff.name}", reason)
    premium = outgo / income
    if refunds_tariff:
        payments = payments._replace(on_move=payments.on_move + premium[:, None, None] * refunded)
        benefit_value = valuer.value(payments)
    if costs.grow_with_premium:
        cost_value = valuer.annuity(costs.yearly(premium))
    return Priced(contracts, valuer, payments, benefit_value, annuity, costs, cost_value, premium)


def _with_known_refunds(valuer: Valuer) -> Payments:
    contracts = valuer.contracts
    payments = benefits(contracts)
    on_move = payments.on_move
    if contracts.product.paid_at_death:
        on_move = on_move * late_interest(valuer)
    if contracts.product.refund == "premiums":
        paid = np.nan_to_num(contracts.paid_premium)[:, None, None]
        on_move = on_move + paid * _premiums_refunded(valuer)
    elif contracts.product.refund == "reserve":
        on_move = _reserve_refunded(valuer, payments)
    return payments._replace(on_move=on_move)


def _premiums_refunded(valuer: Valuer) -> Floats:
    """The yearly premiums due up to the year of death, without interest."""
    contracts = valuer.contracts
    paid = np.minimum(contracts.year + 1, contracts.premium_term[:, None, None])
    return np.asarray(refund_cover(contracts) * paid * late_interest(valuer))


def _reserve_refunded(valuer: Valuer, payments: Payments) -> Floats:
    """The year's closing net reserve. As far as it is refunded, a death is priced as no death."""
    contracts, cover = valuer.contracts, refund_cover(valuer.contracts)
    chance = valuer.chance * (1 - cover)
    due = only(contracts, start=contracts.premium_due)
    value, annuity = (prospective(contracts, p, chance, valuer.discount) for p in (payments, due))
    reserve = value - (value[:, 0, 0] / annuity[:, 0, 0])[:, None, None] * annuity
    return np.asarray(cover * reserve[:, contracts.model.source, 1:])


def _account(valuer: Valuer) -> Payments:
    """One unit at issue, with the tariff's interest, paid when the policy ends."""
    contracts, grown = valuer.contracts, np.cumprod(1 / valuer.discount)
    ends = (contracts.model.target < 0)[:, None] * contracts.before(contracts.term)
    at_term = np.repeat(grown[contracts.term - 1, None], len(contracts.model.states), axis=1)
    return only(contracts, on_move=ends * grown, maturity=at_term)
