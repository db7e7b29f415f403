"""What the run-off of a formula product pays, receives and holds in each month."""

from dataclasses import dataclass
from functools import reduce

import numpy as np

from thiele.pipeline.arrays import Bools
from thiele.pipeline.caching import cached_property
from thiele.pipeline.formulas.notation import NIL, Quantity, each, least, quantity, when
from thiele.pipeline.life.cash_flows import CashFlows, Payment, costliest
from thiele.pipeline.life.cells import Holding
from thiele.pipeline.life.formula.at_time_zero import AtTimeZero
from thiele.pipeline.life.formula.run_off import FormulaRunOff
from thiele.pipeline.life.run_off import Decrements
from thiele.pipeline.life.states import ENDED
from thiele.pipeline.life.thiele import sum_at_risk
from thiele.schemas.formulas.text import FormulaText
from thiele.schemas.life.formula_keys import Occasion
from thiele.schemas.life.projection import ClaimsAt


@dataclass(frozen=True)
class FormulaFlows(CashFlows):
    """A unit is one policy. The basis's costs for each policy go with `Holding.policies`."""

    run_off: FormulaRunOff

    @property
    def numbers(self) -> Decrements:
        return self.run_off.paying

    def values(self, holding: Holding) -> list[Payment]:
        return [
            self._on(name, occasion, self.run_off.amount(name, self._months_of(occasion)), holding)
            for name, occasion in self.run_off.contracts.product.values.items()
        ]

    @cached_property
    def premium(self) -> Quantity:
        """By state, for one policy."""
        return self.run_off.amount("premium") * self.run_off.model.each_state("premiums")

    @cached_property
    def annuity(self) -> Quantity:
        """Likewise."""
        return self.run_off.amount("annuity") * self.run_off.rows.states.is_past_deferment

    @cached_property
    def surrender_value(self) -> Quantity:
        """Likewise, at the month's end."""
        return self.run_off.amount("surrender_value")

    @cached_property
    def maturity_benefit(self) -> Quantity:
        return self.run_off.amount("maturity_benefit", self.run_off.maturing)

    @cached_property
    def unit_fund(self) -> Quantity:
        """Of those in force at the month's start."""
        held = self.run_off.keyed(self.run_off.contracts.product.unit_fund, "unit_fund")
        return (self.numbers.in_force * held).sum()

    @cached_property
    def claims_at(self) -> ClaimsAt:
        return "end" if self.run_off.benefit.is_nil else self.timing.claims_at

    @cached_property
    def in_force(self) -> Quantity:
        return when(self.run_off.running, self.numbers.in_force.sum())

    @cached_property
    def reserve_now(self) -> Quantity:
        return AtTimeZero(self.run_off.rows).reserve

    @cached_property
    def reserve(self) -> Quantity:
        return (self.numbers.in_force * self.run_off.opening_reserve).sum()

    @cached_property
    def maturing_reserve(self) -> Quantity:
        return when(self.run_off.maturing, self.reserve)

    @cached_property
    def at_risk(self) -> Quantity:
        run_off, model = self.run_off, self.run_off.model
        if run_off.benefit.is_nil and (model.target == ENDED).all():
            return NIL
        costs = sum_at_risk(model, run_off.benefit, run_off.opening_reserve)
        most = costliest(model, when(run_off.running, costs)).named("Sum at risk", "currency")
        return (self.numbers.in_force * most).sum()

    @property
    def shortfall(self) -> Quantity:
        paid = self.amounts(Holding(units=quantity(1)))
        kinds = (paid[flow] for flow in ("claims", "maturities", "annuities", "surrenders"))
        return reduce(least, (own for own in kinds if not own.is_nil), NIL)

    def fund_gain(self, discount: Quantity) -> Quantity:
        if self.unit_fund.is_nil:
            return NIL
        interest = discount / discount.at(self.run_off.time + 1) - 1
        gain = self.unit_fund * (self.run_off.fund_return - interest)
        return gain.named("Return of the unit fund beyond interest", "currency")

    def _payments(self, holding: Holding) -> list[Payment]:
        run_off, numbers, units = self.run_off, self.numbers, holding.units
        expenses = (numbers.in_force * run_off.amount("expenses")).sum()
        pays = run_off.model.each_state("premiums")
        commissions = (numbers.in_force * (run_off.amount("commission") * pays)).sum()
        exits = [
            self._on("expenses", occasion, cost, holding)._replace(label=f"Expenses on {occasion}")
            for occasion, cost in self._exit_expenses.items()
        ]
        return [
            Payment("premiums", units * self._premiums),
            Payment("claims", units * (numbers.moves * run_off.benefit).sum(), self.claims_at),
            self._on("maturities", "maturity", self.maturity_benefit, holding),
            Payment("annuities", units * (numbers.in_force * self.annuity).sum()),
            self._on("surrenders", "lapse", self.surrender_value, holding),
            Payment(
                "expenses",
                holding.policies * (self._upkeep + self.acquisition)
                + units * (expenses + self._premiums * self._premium_share),
            ),
            Payment("commissions", units * commissions),
            *exits,
        ]

    def _on(self, flow: str, occasion: Occasion, amount: Quantity, holding: Holding) -> Payment:
        """An amount by state, for those to whom it happens, and at that time."""
        numbers, model = self.numbers, self.run_off.model
        if amount.is_nil:
            return Payment(flow, NIL)
        if occasion == "death":
            paid = numbers.moves * model.each_move("is_death") * model.at_source(amount)
            return Payment(flow, holding.units * paid.sum(), self.timing.claims_at)
        if occasion == "lapse":
            paid = (numbers.lapses * amount).sum()
            return Payment(flow, holding.units * paid, self.surrenders_at(paid))
        return Payment(flow, holding.units * (numbers.in_force * amount).sum())

    def _months_of(self, occasion: Occasion) -> Quantity:
        return self.run_off.maturing if occasion == "maturity" else self.run_off.running

    @cached_property
    def _exit_expenses(self) -> dict[Occasion, Quantity]:
        costs = self.run_off.contracts.product.exit_expenses
        texts: dict[Occasion, FormulaText | None] = {
            "death": costs.death,
            "lapse": costs.lapse,
            "maturity": costs.maturity,
        }
        return {
            on: self.run_off.keyed(text, "exit_expenses", on, during=self._months_of(on))
            for on, text in texts.items()
        }

    @cached_property
    def _premiums(self) -> Quantity:
        return (self.numbers.in_force * self.premium).sum()

    @cached_property
    def _claim_count(self) -> Quantity:
        """Moves that pay, and those out of the first state into one that goes on."""
        run_off, declared = self.run_off, self.run_off.contracts.model.moves
        goes_on = [bool(m.declared) and m.source == 0 and m.target != ENDED for m in declared]
        begins = each(run_off.model.move_names, (goes_on[m] for m, _ in run_off.rows.states.moves))
        return (self.numbers.moves * when(begins, 1, run_off.benefit > 0)).sum()

    @cached_property
    def _premium_due(self) -> Bools:
        return np.full(len(self.run_off.contracts), not self._premiums.is_nil)
