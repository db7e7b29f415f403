"""From the reserves at anniversaries to the rules for the booked reserve and surrender value."""

import numpy as np

from thiele.pipeline.arrays import Floats
from thiele.pipeline.life.benefits import annuity_ahead
from thiele.pipeline.life.chances import as_priced, chances
from thiele.pipeline.life.contracts import Contracts, Part
from thiele.pipeline.life.monthly import Booking
from thiele.pipeline.life.pricing import Line, Priced
from thiele.pipeline.life.thiele import Payments

STRAIGHT = np.zeros((0, 0, 0, 0))
"""The bend of a reserve that runs straight from one anniversary to the next."""


def booking(priced: Priced, *, paid_up: bool = False, strengthened: bool = True) -> Booking:
    """For the contracts as they are, or as they would be for one unit of paid-up sum."""
    contracts, product = priced.contracts, priced.contracts.product
    method, is_account = product.reserve_method, contracts.part == Part.ACCOUNT
    paid_up = paid_up or not priced.pays_premiums
    line = priced.paid_up_line(method) if paid_up else priced.line(method)
    booked = surrender = line.reserve
    if strengthened and not is_account and (basis := contracts.tariff.reserving_basis):
        booked = np.maximum(booked, priced.reserve_on(basis, line, method, paid_up=paid_up))
    spread = product.alpha_spread is not None and method != "net" and not paid_up
    if spread:
        surrender = surrender + _costs_not_yet_borne(priced)
    booked_bend = bend(priced, booked)
    return Booking(
        booked=booked,
        booked_bend=booked_bend,
        surrender=surrender,
        surrender_bend=booked_bend if surrender is booked else bend(priced, surrender),
        premium=line.premium[:, None, None] * contracts.premium_due,
        single=contracts.single,
        annuity=priced.payments.start + priced.payments.end,
        annuity_ahead=annuity_ahead(product),
        kept=1.0 if is_account else 1 - (product.surrender_charge or 0.0),
        surrender_until=contracts.surrender_until,
        floored=spread,
    )


def unbooked(contracts: Contracts) -> Booking:
    """For a product without a tariff: no reserve and no surrender value."""
    shape = contracts.on_books.shape
    reserve, yearly = np.zeros((*shape[:2], shape[2] + 1)), np.zeros(shape)
    return Booking(
        reserve, STRAIGHT, reserve, STRAIGHT, yearly, contracts.single,
        yearly, np.zeros(12), 1.0, contracts.surrender_until, False,
    )  # fmt: skip


def _costs_not_yet_borne(priced: Priced) -> Floats:
    """The acquisition costs fall in equal parts on the first years, at most the premium term."""
    contracts = priced.contracts
    years = np.minimum(contracts.product.alpha_spread or 1, contracts.premium_term)[:, None, None]
    left = np.maximum(1 - np.arange(len(contracts.year) + 1) / years, 0)
    return np.asarray(
        priced.zillmerised[:, None, None] * left * contracts.model.by_state("premiums")
    )


def gain_on_move(contracts: Contracts, payments: Payments, reserve: Floats) -> Floats:
    """The sum at risk, by contract, move and year: what a move costs beyond staying."""
    closing, model = payments.end + reserve[:, :, 1:], contracts.model
    arrived = closing[:, model.target] * (model.target >= 0)[:, None]
    return np.asarray(payments.on_move + arrived - closing[:, model.source])


def bend(priced: Priced, reserve: Floats) -> Floats:
    """By contract, state, year and month: the exact reserve less the straight line.

    The exact reserve discounts the year's end over the rest of the year, at constant forces. What
    fell due at the year's start is spread over the year, as on the straight line.
    """
    contracts, valuer, payments = priced.contracts, priced.valuer, priced.payments
    if contracts.product.between_anniversaries == "linear":
        return STRAIGHT
    closing = payments.end + reserve[:, :, 1:]
    at_risk = gain_on_move(contracts, payments, reserve)

    def year_end_value(years_left: float) -> Floats:
        expected = closing.copy()
        moves = chances(as_priced(contracts), valuer.basis, years_left) * at_risk
        for move, state in enumerate(contracts.model.source):
            expected[:, state] += moves[:, move]
        return np.asarray(expected * valuer.discount**years_left)

    opening, result = year_end_value(1.0), np.zeros((*closing.shape, 12))
    for month in range(1, 12):
        u = month / 12
        result[..., month] = year_end_value(1 - u) - (1 - u) * opening - u * closing
    return result


def unfloored(priced: Priced, line: Line) -> Booking:
    """Rules under which a line is read as it stands, even below 0."""
    contracts, curved = priced.contracts, bend(priced, line.reserve)
    return unbooked(contracts)._replace(
        booked=line.reserve,
        booked_bend=curved,
        premium=line.premium[:, None, None] * contracts.premium_due,
        annuity=priced.payments.start + priced.payments.end,
        annuity_ahead=annuity_ahead(contracts.product),
    )
