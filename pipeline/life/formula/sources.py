"""The profit of a formula product by source, from each month of its run-off.

The six sources of a year add up to its opening reserve and cash flows with interest, less its
closing reserve.
"""

from typing import NamedTuple

import numpy as np

from thiele.pipeline.arrays import Ints
from thiele.pipeline.assumptions.curves import Curve
from thiele.pipeline.formulas.notation import NIL, Quantity, equal, when
from thiele.pipeline.life.cash_flows import net
from thiele.pipeline.life.cells import Holding
from thiele.pipeline.life.formula.cash_flows import FormulaFlows


class Build(NamedTuple):
    """How the reserve grows in one month, for the policies in force at its start."""

    charges: Quantity
    """The premium, less annuities and all that the reserve takes."""
    funds: Quantity
    accounts: Quantity
    """What then earns interest: outside any account, and within one."""
    credited: Quantity
    """To the accounts."""
    interest: Quantity
    risk_charge: Quantity
    """By move. It and the `interest` are what the basis of a prospective reserve allows for."""


def build(flows: FormulaFlows) -> Build:
    run_off, model, in_force = flows.run_off, flows.run_off.model, flows.numbers.in_force
    closing, interest, risk_charge, prospective = run_off.closing_reserve, NIL, NIL, NIL
    if basis := run_off.rows.formulas.reserving_basis:
        chance, discount = map(run_off.start.of, run_off.rows.lookups.monthly_on(basis))
        chance = run_off.rows.states.after_waiting(run_off.start.since_issue, chance, deaths=False)
        risk_charge = when(run_off.running, chance * _sum_at_risk(flows))
        prospective = model.a_month_on(run_off.prospective_reserve) + model.leaving(risk_charge)
        interest = prospective * (1 - discount)
    credited = model.a_month_on(run_off.credited)
    invested = model.a_month_on(closing) + model.leaving(risk_charge) - credited - interest
    opening = when(run_off.running, run_off.opening_reserve)
    charges = opening + flows.premium - flows.annuity - invested
    has_account = not (credited.is_nil and flows.unit_fund.is_nil)
    accounts = invested - (prospective - interest) if has_account else NIL
    by_state = (charges, invested - accounts, accounts, credited, interest)
    charges, funds, accounts, credited, interest = ((in_force * own).sum() for own in by_state)
    return Build(
        charges, funds, accounts, credited, interest, model.at_source(in_force) * risk_charge
    )


def _sum_at_risk(flows: FormulaFlows) -> Quantity:
    """By move: what it pays and sets up, less the reserve that it releases."""
    model, closing = flows.run_off.model, flows.run_off.closing_reserve
    staying = model.at_source(model.a_month_on(closing))
    return flows.run_off.benefit + model.at_target(closing) - staying


def risk_by_move(flows: FormulaFlows) -> Quantity:
    return build(flows).risk_charge - flows.numbers.moves * _sum_at_risk(flows)


def monthly_sources(flows: FormulaFlows, curve: Curve, holding: Holding) -> dict[str, Quantity]:
    """Each month's part of the profit of its year from time 0, at that year's end.

    All interest goes to `interest` and `fund_return`, so the other sources bear none.
    """
    run_off, numbers, units = flows.run_off, flows.numbers, holding.units
    discount, cash = run_off.discount(curve), flows.amounts(holding)
    to_year_end = (discount / discount.at(run_off.next_year_start)).named("Interest to year's end")
    growth = {
        time: factor / discount.at(run_off.next_year_start)
        for time, factor in flows.at_payment(discount).items()
    }
    charges, _, accounts, credited, interest, _ = build(flows)
    gain = flows.fund_gain(discount)
    earned = when(run_off.is_year_start, flows.reserve * (to_year_end - 1)) + gain * growth["end"]
    earned = units * earned + net(flows.amounts(holding, growth)) - net(cash)
    on_account = accounts * (discount / discount.at(run_off.time + 1) - 1) + gain
    released = (numbers.lapses * (run_off.closing_reserve - flows.surrender_value)).sum()
    sources = {
        "interest": earned - units * (on_account + interest),
        "risk": units * (risk_by_move(flows).sum() + flows.maturing_reserve) - cash["maturities"],
        "expense": -(cash["expenses"] + cash["commissions"]),
        "surrender": units * released,
        "charges": units * charges,
        "fund_return": units * (on_account - credited),
    }
    return {
        name: amount.named(f"Profit: {name.replace('_', ' ')}", "currency")
        for name, amount in sources.items()
    }


def first_year(flows: FormulaFlows, curve: Curve, holding: Holding) -> dict[str, Quantity]:
    """The sources, and their total from cash flows and reserves alone, for a run-off of a year."""
    run_off, discount = flows.run_off, flows.run_off.discount(curve)
    at_payment, year_end = flows.at_payment(discount), discount.at(12)
    opening = when(equal(run_off.time, 0), flows.reserve)
    closing = when(
        equal(run_off.time, 11), (flows.numbers.remaining * run_off.closing_reserve).sum()
    )
    assets = holding.units * (opening + flows.fund_gain(discount) * at_payment["end"])
    assets += net(flows.amounts(holding, at_payment))
    total = assets / year_end - holding.units * closing
    return monthly_sources(flows, curve, holding) | {"total": total.named("Profit", "currency")}


def within_a_year(last: Ints) -> Ints:
    return np.minimum(last, 11)
