"""Premiums, reserves and surrender values of policies at the valuation date."""

from dataclasses import replace

import numpy as np

from thiele.pipeline.arrays import Floats
from thiele.pipeline.life.booking import booking, gain_on_move, unfloored
from thiele.pipeline.life.cells import Cells, reserves_at
from thiele.pipeline.life.contracts import Part
from thiele.pipeline.life.monthly import Positions
from thiele.pipeline.life.pricing import Line, Method, Priced, price

METHODS: tuple[Method, ...] = ("net", "zillmer", "gross")


def reserve_figures(cells: Cells) -> dict[str, Floats]:
    priced, at = cells.priced, cells.positions
    lines = {method: priced.line(method) for method in METHODS}
    held = reserves_at(cells.booking, at)
    savings, risk = premium_parts(cells, lines["net"])
    unit = {
        "net_premium": lines["net"].premium[at.contract],
        "tariff_premium": priced.tariff_premium[at.contract] * priced.pays_premiums,
        **{f"{m}_reserve": reserves_at(unfloored(priced, lines[m]), at).unfloored for m in METHODS},
        "reserve": held.booked,
        "unearned_premium": held.unearned,
        "surrender_value": held.surrender,
        "savings_premium": savings,
        "risk_premium": risk,
    }
    if cells.contracts.tariff.reserving_basis:
        on_tariff = reserves_at(booking(priced, strengthened=False), at).booked
        unit["strengthening"] = held.booked - on_tariff
    if cells.contracts.part != Part.ACCOUNT:
        unit["paid_up_sum"] = paid_up_share(cells, at, held.transfer)
    figures = {name: cells.scaled(values) for name, values in unit.items()}
    figures["sum_insured"] = cells.amount * cells.policies
    figures["bonus_reserve"] = figures["reserve"] * ~cells.is_main
    figures["annual_premium"] = (
        cells.premium * cells.now(cells.contracts.premium_due)[cells.position]
    )
    return figures


def premium_parts(cells: Cells, net: Line) -> tuple[Floats, Floats]:
    """The savings and risk parts of this policy year's net premium, at the year's start."""
    priced, payments = cells.priced, cells.priced.payments
    discount = priced.valuer.discount[cells.year]
    closing = cells.now(payments.end) + cells.now(net.reserve, 1)
    savings = closing * discount - cells.now(net.reserve) + cells.now(payments.start)
    at_risk = gain_on_move(cells.contracts, payments, net.reserve)
    risk = cells.out_of_state(priced.valuer.chance * at_risk).sum(axis=1) * discount
    return savings * (cells.year < cells.contracts.term[cells.positions.contract]), risk


def paid_up_share(cells: Cells, at: Positions, transfer: Floats) -> Floats:
    """The share of the sum that is left if premiums stop now: the value, as a single premium."""
    contracts = cells.contracts
    if contracts.part != Part.PAYING:
        return contracts.sum_insured[at.contract]

    def single_premium(priced: Priced) -> Floats:
        line = priced.paid_up_line(contracts.product.reserve_method)
        rules = unfloored(priced, line)._replace(annuity_ahead=np.zeros(12))
        return reserves_at(rules, at).unfloored

    cost = for_sum = single_premium(cells.priced)
    if contracts.policies.any():
        for_sum = single_premium(price(replace(contracts, policies=0 * contracts.policies)))
    bought = np.maximum(transfer - (cost - for_sum), 0) / np.where(for_sum > 0, for_sum, np.inf)
    owes = (at.month <= cells.last_premium) & (
        contracts.model.by_state("premiums")[at.state, 0] > 0
    )
    return np.asarray(np.where(owes, bought, 1.0) * contracts.sum_insured[at.contract])
