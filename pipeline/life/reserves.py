"""Premiums, reserves and surrender values of policies at the valuation date."""

from thiele.pipeline.formulas.notation import NIL, Quantity, fixed, when
from thiele.pipeline.life.booking import Reserves, as_it_stands, booking
from thiele.pipeline.life.cells import Cells
from thiele.pipeline.life.contracts import Part
from thiele.pipeline.life.formula.at_time_zero import AtTimeZero
from thiele.pipeline.life.formula.policies import FormulaPolicies
from thiele.pipeline.life.moments import FOR_ONE_UNIT
from thiele.pipeline.life.pricing import Method
from thiele.pipeline.life.thiele import sum_at_risk

METHODS: tuple[Method, ...] = ("net", "zillmer", "gross")


def reserve_figures(cells: Cells) -> dict[str, Quantity]:
    """For one policy of each row. Premiums are those of the current policy year."""
    if cells.own is not None:
        return AtTimeZero(FormulaPolicies(cells)).figures()
    contracts, priced, today, held = cells.contracts, cells.priced, cells.today, cells.reserves
    index = today.of(contracts.premium_index)
    savings, risk = premium_parts(cells)
    unit = {
        "net_premium": today.of(priced.line("net").premium) * index,
        "tariff_premium": today.of(priced.tariff_premium) * index * priced.pays_premiums,
        "reserve": held.booked,
        "unearned_premium": held.unearned,
        "surrender_value": held.surrender,
        "paid_up_sum": NIL if contracts.part == Part.ACCOUNT else held.paid_up_share,
        "savings_premium": savings,
        "risk_premium": risk,
        "strengthening": NIL,
    }
    for method in METHODS:
        unit[f"{method}_reserve"] = Reserves(
            as_it_stands(priced, priced.line(method)), today
        ).unfloored
    if contracts.tariff.reserving_basis or cells.booking.surrender_premium is not None:
        on_tariff = Reserves(booking(priced, strengthened=False), today)
        unit["strengthening"] = held.booked - on_tariff.booked
    figures = {name: cells.of_units(value) for name, value in unit.items()}
    return figures | {
        "sum_insured": cells.as_given * fixed(cells.is_main),
        "paid_up_sum": figures["paid_up_sum"] * cells.risen_by,
        "bonus_reserve": figures["reserve"] * fixed(~cells.is_main),
        "annual_premium": cells.premium_paid * cells.of_rows(today.of(contracts.premiums)),
    }


def premium_parts(cells: Cells) -> tuple[Quantity, Quantity]:
    """The savings and risk parts of this policy year's net premium, at the year's start."""
    at, model, payments = cells.today, cells.contracts.model, cells.priced.payments
    reserve, valuer = cells.priced.line("net").reserve, cells.priced.valuer
    discount, closing = at.of(valuer.discount), at.of(payments.end) + at.of(reserve, 1)
    savings = closing * discount - at.of(reserve) + at.of(payments.opening)
    at_risk = sum_at_risk(model, at.of(payments.on_move), closing).named(
        "Sum at risk", note=FOR_ONE_UNIT
    )
    risk = model.leaving(at.of(valuer.chance) * at_risk) * discount
    savings = when(at.of(cells.contracts.running), savings)
    return savings.named("Savings premium", note=FOR_ONE_UNIT), risk.named(
        "Risk premium", note=FOR_ONE_UNIT
    )
