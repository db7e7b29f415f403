"""Premiums by the equivalence principle, and the reserve at each anniversary."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache, partial

from thiele.pipeline.caching import cached_property
from thiele.pipeline.formulas.cells import Term, is_number, least
from thiele.pipeline.life.explaining.contract import Payments
from thiele.pipeline.life.explaining.rows import Series, added
from thiele.pipeline.life.explaining.tariff import COLLECTION, Tariff
from thiele.pipeline.life.explaining.valuer import Valuer
from thiele.pipeline.life.pricing import Method


@dataclass(frozen=True)
class Line:
    """A reserve by state and anniversary, with the premium Π and benefits that it reckons with."""

    reserve: Sequence[Series]
    premium: Term
    payments: Payments


class Pricing:
    """The tariff premium, and the reserves that follow from it."""

    def __init__(self, tariff: Tariff, policies: float, suffix: str = "") -> None:
        """`policies` is 1 where this part bears the costs for each policy, else 0."""
        self.tariff, self.contract, self.valuer = tariff, tariff.contract, tariff.valuer
        self.policies, self.suffix = policies, suffix
        self.line, self.paid_up_line = cache(self._line), cache(self._paid_up_line)
        # What grows with the premium goes to the other side of the equivalence equation.
        outgo = tariff.benefit_value[0][0] + self._all_costs(0.0, fixed=1.0)
        income = (1 - tariff.collection) * self.valuer.premium_annuity[0][0]
        income = income - self._all_costs(1.0, fixed=0.0) - tariff.refund_value[0][0]
        self.premium = self._named(
            "Tariff premium", outgo / income, "Yearly; by equivalence at issue"
        )
        self.payments, self.benefit_value = tariff.payments, tariff.benefit_value
        if any(tariff.refund_value):
            self._add_refunds()

    def _add_refunds(self) -> None:
        contract, known, refunded = self.contract, self.payments, self.tariff.premiums_refunded
        on_move = contract.amounts(
            contract.move_labels(f"Claim with refund{self.suffix}"),
            lambda m, k: known.on_move[m][k] + self.premium * refunded[m][k],
        )
        self.payments = replace(known, on_move=on_move)
        label = f"Value of benefits and refunds{self.suffix}"
        self.benefit_value = self.valuer.value(label, self.payments, "currency")

    def _named(self, label: str, term: Term, note: str = "") -> Term:
        if is_number(term, 0):
            return 0.0
        return self.contract.sheet.derived(label + self.suffix, term, "currency", note)

    def _base(self, on: str, premium: Term, fixed: float) -> Term:
        if on == "premium_total":
            return premium * self.tariff.premium_count
        return {
            "sum": fixed * self.contract.sum_insured,
            "policy": fixed * self.policies,
            "premium": premium,
        }[on]

    def _costs(self, timing: str, premium: Term, fixed: float = 1.0) -> Term:
        """β is not among them."""
        return added(
            rate * self._base(on, premium, fixed)
            for on, at, rate in self.tariff.costs
            if at == timing and (on, at) != COLLECTION
        )

    def running_costs(
        self,
        valuer: Valuer,
        state: int,
        k: int,
        premium: Term,
        fixed: float = 1.0,
        *,
        paid_up: bool = False,
    ) -> Term:
        """The value of the yearly costs still to come."""
        later = self._costs("after_premiums", premium, fixed)
        throughout = self._costs("term", premium, fixed) + later
        value = 0.0 if is_number(throughout, 0) else throughout * valuer.term_annuity[state][k]
        if paid_up:
            return value
        while_paying = self._costs("premium_term", premium, fixed) - later
        return value + while_paying * valuer.premium_annuity[state][k]

    def _all_costs(self, premium: float, fixed: float) -> Term:
        running = self.running_costs(self.valuer, 0, 0, premium, fixed)
        return self._costs("issue", premium, fixed) + running

    @cached_property
    def zillmerised(self) -> Term:
        acquisition = self._costs("issue", self.premium)
        if cap := self.contract.product.zillmer_cap:
            rate = self.contract.sheet.given(f"Zillmer cap on the {cap.on}", cap.rate, "rate")
            acquisition = least(acquisition, rate * self._base(cap.on, self.premium, 1.0))
        return self._named("Acquisition costs", acquisition, "As set against the reserve")

    def outgo(
        self,
        valuer: Valuer,
        benefit_value: Sequence[Series],
        method: Method,
        state: int,
        k: int,
        *,
        paid_up: bool = False,
    ) -> Term:
        if method != "gross":
            return benefit_value[state][k]
        costs = self.running_costs(valuer, state, k, self.premium, paid_up=paid_up)
        return benefit_value[state][k] + costs

    def _line(self, method: Method) -> Line:
        if not self.contract.pays_premiums:
            return self.paid_up_line(method)
        outgo = partial(self.outgo, self.valuer, self.benefit_value, method)
        annuity, name = self.valuer.premium_annuity, method.capitalize()
        at_issue = outgo(0, 0) + (0.0 if method == "net" else self.zillmerised)
        label = "Tariff premium less collection" if method == "gross" else f"{name} premium"
        premium = self._named(label, at_issue / annuity[0][0], f"Π of the {method} reserve")
        reserve = self.contract.amounts(
            self.contract.state_labels(f"{name} reserve"),
            lambda s, k: outgo(s, k) - premium * annuity[s][k],
            "At the anniversary, before that day's payments; not floored",
        )
        return Line(reserve, premium, self.payments)

    def _paid_up_line(self, method: Method) -> Line:
        """The reserve for the same benefits with no premiums to come."""
        reserve = self.benefit_value
        if method == "gross" and self.tariff.costs:
            reserve = self.contract.amounts(
                self.contract.state_labels(f"Reserve if paid up{self.suffix}"),
                partial(self.outgo, self.valuer, self.benefit_value, method, paid_up=True),
            )
        return Line(reserve, 0.0, self.payments)
