"""A tariff's costs, and its benefits with their refunds."""

from dataclasses import replace

import numpy as np

from thiele.pipeline.caching import cached_property
from thiele.pipeline.formulas.cells import Term, equal, ln, when
from thiele.pipeline.life.benefits import refund_cover
from thiele.pipeline.life.costs import Costs, listed_costs
from thiele.pipeline.life.explaining.contract import Contract, Payments
from thiele.pipeline.life.explaining.rows import NOTHING, Series, added
from thiele.pipeline.life.explaining.valuer import Valuer

COLLECTION = ("premium", "premium_term")


class Tariff:
    """All that does not depend on the premium. Each column appears when it is first asked for."""

    def __init__(self, contract: Contract, paid_premium: Term | None) -> None:
        """`paid_premium` is the premium really paid, where that is the one to refund."""
        assert contract.all.tariff.basis is not None
        self.contract, self.paid_premium = contract, paid_premium
        contract.sheet.fact("Tariff basis", contract.product.basis)
        self.valuer = Valuer(contract, contract.all.tariff.basis, "tariff")
        self.costs = []
        for cost in [] if contract.is_account else listed_costs(contract.product):
            label = f"Cost on the {cost.on}: {cost.when}".replace("_", " ")
            unit = "currency" if cost.on == "policy" else "rate"
            self.costs.append((cost.on, cost.when, contract.sheet.given(label, cost.rate, unit)))
        self.collection = added(rate for on, at, rate in self.costs if (on, at) == COLLECTION)

    @cached_property
    def premium_count(self) -> Term:
        count = Costs(self.contract.all, []).premium_count[self.contract.index]
        note = "Premiums end with the table at the latest"
        return self.contract.sheet.given("Premiums in the premium total", float(count), note=note)

    @cached_property
    def late_interest(self) -> Series:
        interest, note = self.valuer.interest, "i/δ takes a claim at death to the year's end"
        return self.contract.years.column(
            "Interest on claims",
            lambda k: when(equal(interest[k], 0), 1, interest[k] / ln(1 + interest[k])),
            note=note,
        )

    def late(self, k: int) -> Term:
        return self.late_interest[k] if self.contract.product.paid_at_death else 1.0

    @cached_property
    def payments(self) -> Payments:
        """The benefits with every refund but that of the tariff premium."""
        contract, benefits = self.contract, self.contract.benefits
        if benefits is None:
            return self._account()
        if contract.product.refund == "reserve":
            return replace(benefits, on_move=self._reserve_refunded(benefits))
        if not (contract.product.paid_at_death or self.paid_premium is not None):
            return benefits
        paid = 0.0 if self.paid_premium is None else self.paid_premium
        refunded = self.premiums_refunded
        on_move = contract.amounts(
            contract.move_labels("Claim with interest and refund"),
            lambda m, k: benefits.on_move[m][k] * self.late(k) + paid * refunded[m][k],
        )
        return replace(benefits, on_move=on_move)

    @cached_property
    def benefit_value(self) -> list[Series]:
        return self.valuer.value("Value of benefits", self.payments, "currency")

    @cached_property
    def premiums_refunded(self) -> list[Series]:
        """By move: how many yearly premiums are refunded."""
        contract = self.contract
        if contract.product.refund != "premiums" or contract.is_account:
            return [NOTHING] * len(contract.moves)
        due = np.minimum(contract.all.year + 1, contract.premium_term)
        counts = contract.by_move("Premiums refunded", refund_cover(contract.all) * due)
        if not contract.product.paid_at_death:
            return counts
        labels = contract.move_labels("Premiums refunded with interest")
        return contract.amounts(labels, lambda m, k: counts[m][k] * self.late(k), unit="number")

    @cached_property
    def refund_value(self) -> list[Series]:
        """Of refunding a tariff premium of 1."""
        if self.paid_premium is not None or not any(self.premiums_refunded):
            return [NOTHING] * len(self.contract.states)
        refunds = self.valuer.only(on_move=self.premiums_refunded)
        return self.valuer.value("Value of refunding 1", refunds, "number")

    def _reserve_refunded(self, benefits: Payments) -> list[Series]:
        """The year's closing net reserve. As far as it is refunded, a death is priced as none."""
        contract, valuer = self.contract, self.valuer
        cover = contract.by_move("Share refunded", refund_cover(contract.all))
        chance = contract.amounts(
            contract.move_labels("Chance without refund"),
            lambda m, k: valuer.chances.yearly[m][k] * (1 - cover[m][k]),
            unit="number",
        )
        value = valuer.value("Benefits, refunds apart", benefits, "currency", chance)
        due = valuer.only(start=contract.premium_due)
        annuity = valuer.value("Annuity, refunds apart", due, "number", chance)

        def refund(move: int, k: int) -> Term:
            s = contract.model.moves[move].source
            reserve = value[s][k + 1] - value[0][0] / annuity[0][0] * annuity[s][k + 1]
            return cover[move][k] * reserve

        return contract.amounts(contract.move_labels("Reserve refunded"), refund)

    def _account(self) -> Payments:
        contract, interest = self.contract, self.valuer.interest
        grown: Series = contract.years.recursion(
            "1 with interest, at the year's end",
            lambda k: (grown[k - 1] if k else 1.0) * (1 + interest[k]),
        )
        paid = Series(range(contract.term), grown.cells[:-1])
        on_move = [paid if move.target < 0 else NOTHING for move in contract.model.moves]
        maturity = [grown[contract.term - 1]] * len(contract.states)
        return replace(self.valuer.only(on_move=on_move), maturity=maturity)
