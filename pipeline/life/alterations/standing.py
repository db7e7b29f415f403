"""A policy on the day of its alteration. Arrays run over requests, and are for one policy."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from thiele.pipeline.arrays import Bools, Floats, Ints
from thiele.pipeline.caching import cached_property
from thiele.pipeline.formulas.notation import (
    Quantity,
    fixed,
)
from thiele.pipeline.life.booking import Held, as_it_stands
from thiele.pipeline.life.cells import Cells
from thiele.pipeline.life.contracts import Contracts, Part
from thiele.pipeline.life.costs import Costs
from thiele.pipeline.life.moments import Positions
from thiele.pipeline.life.pricing import Priced, ReserveLine, price
from thiele.pipeline.life.subsets import as_bonus


@dataclass(frozen=True)
class Standing:
    """Its value with costs is linear in the sum S and the tariff premium P: S·F + K − P·N."""

    cells: Cells
    """With a contract and a position for each row."""
    months_ahead: Ints
    """From time 0 to that day."""

    @classmethod
    def of(cls, cells: Cells, *, at_once: bool) -> Self:
        """At the valuation date, or else at the first anniversary from then on."""
        each = np.arange(len(cells.rows))
        at = Positions(*(values[cells.position] for values in cells.positions))
        ahead = 0 * each if at_once else -at.month % 12
        at = at._replace(contract=each, month=at.month + ahead)
        contracts = cells.contracts.taken(cells.contract)
        return cls(replace(cells, contracts=contracts, positions=at, position=each), ahead)

    def with_term(self, term: Ints) -> Self:
        """The same policy had it been issued for that term."""
        contracts = replace(
            self.contracts,
            term=term,
            premium_term=np.minimum(self.contracts.premium_term, term),
            paid_premium=np.full(len(term), np.nan),
        )
        return replace(self, cells=replace(self.cells, contracts=contracts))

    @property
    def contracts(self) -> Contracts:
        return self.cells.contracts

    @property
    def at(self) -> Positions:
        return self.cells.positions

    @property
    def priced(self) -> Priced:
        return self.cells.priced

    @property
    def sum(self) -> Floats:
        return self.cells.amount

    @property
    def premium_count(self) -> Ints:
        return self.priced.costs.premium_count

    @cached_property
    def in_paying_state(self) -> Bools:
        return np.asarray(self.contracts.model.by_state("premiums")[self.at.state, 0] > 0)

    @cached_property
    def owes(self) -> Bools:
        """Some premium is still to be paid."""
        last_premium = 12 * self.contracts.premium_term - 12 // self.at.frequency
        return (self.at.month <= last_premium) & self.in_paying_state & self.priced.pays_premiums

    @cached_property
    def premium(self) -> Floats:
        """The tariff's yearly premium, without surcharges."""
        return self.priced.tariff_premiums * self.cells.units_each

    @cached_property
    def loading(self) -> Floats:
        """The premium really paid, over the tariff's."""
        return self.cells.premium / np.where(self.premium > 0, self.premium, np.inf)

    @cached_property
    def may_surrender(self) -> Bools:
        return self.at.month <= self.contracts.surrender_until[self.at.contract, self.at.state]

    @property
    def net_of_collection(self) -> Floats:
        """1 − β."""
        return self._each(1 - self.priced.costs.collection)

    @property
    def surrender_value(self) -> Floats:
        """Rk, even of a product that pays none."""
        return self.cells.held.transfer * self.cells.units_each

    @cached_property
    def paid_up_sum(self) -> Floats:
        """S·Red."""
        return self.cells.held.paid_up_share * self.sum

    @cached_property
    def value(self) -> Floats:
        """Benefits and costs less tariff premiums, as the policy stands."""
        priced = self.priced
        line = priced.line("gross", paid_up=True)
        if priced.pays_premiums:
            kept = (1 - priced.costs.collection) * priced.tariff_premium
            outgo = priced.benefit_value + priced.cost_value
            line = ReserveLine("Value", outgo - kept * priced.premium_annuity, kept)
        return self._read(priced, line) * self.cells.units_each

    def value_paying(self, new_sum: Floats, premium: Floats) -> Floats:
        return new_sum * self.per_sum + self.fixed - premium * self.per_premium

    def value_paid_up(self, new_sum: Floats) -> Floats:
        fixed = self.fixed_when_paid_up
        whole = self._read(self.priced, self.priced.line("gross", paid_up=True)) * self.sum
        return (whole - fixed) * new_sum / self.sum + fixed

    def premium_for(self, new_sum: Floats, value: Floats) -> Floats:
        """The premium with which a sum has that value."""
        return (new_sum * self.per_sum + self.fixed - value) / self.per_premium

    def sum_for(self, premium: Floats, value: Floats) -> Floats:
        """The sum with which a premium has that value."""
        return (value + premium * self.per_premium - self.fixed) / self.per_sum

    @cached_property
    def per_sum(self) -> Floats:
        """F: the benefits and the running costs on the sum."""
        return self.cells.now(self._values[0])

    @cached_property
    def fixed(self) -> Floats:
        """K: the running costs for each policy."""
        return self.cells.now(self._values[1])

    @cached_property
    def per_premium(self) -> Floats:
        """N: the premium annuity, less the running costs on the premium."""
        return self.cells.now(self._values[2])

    @cached_property
    def fixed_when_paid_up(self) -> Floats:
        """K without premiums, on the straight line between anniversaries."""
        yearly = self.priced.costs.when_paid_up(0.0) - self._bare.when_paid_up(0.0)
        value, u = (
            self.priced.valuer.annuity(yearly, "Costs of a paid-up policy"),
            self.at.month % 12 / 12,
        )
        return ((1 - u) * self.cells.now(value) + u * self.cells.now(value, 1)) * self.sum

    @cached_property
    def set_aside(self) -> Floats:
        """What of the surrender value a paid-up policy keeps for those costs."""
        booked = self.contracts.product.reserve_method == "gross"
        return np.minimum(self.fixed_when_paid_up * booked, self.surrender_value)

    @cached_property
    def acquisition_per_sum(self) -> Floats:
        return self._each(self._bare.at_issue(0.0))

    def acquisition_per_premium(self, years: Ints) -> Floats:
        """For a premium term of so many years, by request along the last axis."""
        contracts = self.contracts
        at_issue = [cost for cost in self.priced.costs.listed if cost.when == "issue"]
        once, on_total = (
            sum(c.rate for c in at_issue if c.on == on) for on in ("premium", "premium_total")
        )
        total = contracts.premiums_of(fixed(years.ravel())).by_row(years.size)
        return once + on_total * total.reshape(years.shape)

    def premium_from_each_start(self, new_sum: Floats) -> Floats:
        """By anniversary T and request: the premium had the policy begun at T; NaN if it cannot."""
        per_sum, fixed, per_premium = (self.contracts.state_array(v)[:, 0].T for v in self._values)
        start = np.arange(len(per_sum))[:, None]
        each_policy = (
            self._each(self.priced.costs.at_issue(0.0)) - self.acquisition_per_sum
        ) * self.sum
        outgo = new_sum * (per_sum + self.acquisition_per_sum) + fixed + each_policy
        income = per_premium - self.acquisition_per_premium(self.premium_count - start)
        return np.where((start <= self.cells.year) & (income > 0), outgo / income, np.nan)

    @cached_property
    def bonus_value(self) -> Floats:
        """Of one unit of bonus sum."""
        bonus = price(as_bonus(self.contracts, Part.PAID_UP))
        return self._read(bonus, bonus.line("gross", paid_up=True))

    @cached_property
    def _bare(self) -> Costs:
        """Without the costs for each policy."""
        contracts = replace(self.contracts, policies=np.zeros(len(self.contracts)))
        return Costs(contracts, self.priced.costs.listed)

    @cached_property
    def _values(self) -> tuple[Quantity, Quantity, Quantity]:
        """F, K and N by request, state and anniversary."""
        priced, annuity, costs = self.priced, self.priced.valuer.annuity, self.priced.costs
        on_sum, income = self._bare.yearly(0.0), (1 - costs.collection) * priced.premium_annuity
        return (
            priced.benefit_value + annuity(on_sum, "Costs on the sum"),
            annuity(costs.yearly(0.0) - on_sum, "Costs of the policy") * fixed(self.sum),
            income - annuity(costs.yearly(1.0, whole=False), "Costs on the premium"),
        )

    def _each(self, amount: Quantity) -> Floats:
        return amount.by_row(len(self.contracts))

    def _read(self, priced: Priced, line: ReserveLine) -> Floats:
        return Held(as_it_stands(priced, line), self.at).unfloored
