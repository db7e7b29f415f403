"""The sheets of the stage `reserves`."""

from thiele.pipeline.assumptions.run_data import Subject
from thiele.pipeline.formulas.cells import Term
from thiele.pipeline.formulas.sheets import Sheet
from thiele.pipeline.life.explaining.policy import Holding, policy_sheets
from thiele.pipeline.life.explaining.rows import added
from thiele.pipeline.life.reserves import METHODS
from thiele.schemas.life.reserves import ReservesOptions


def explain_reserves(subject: Subject, options: ReservesOptions) -> list[Sheet]:
    about = "The reserve at the valuation date, from those at anniversaries on the tariff's sheet"
    return policy_sheets(subject, about, _figures)


def _figures(holding: Holding) -> dict[str, Term]:
    contract, pricing, bookings, now = (
        holding.contract,
        holding.pricing,
        holding.bookings,
        holding.now,
    )
    state, month = contract.state, contract.month
    figures = {
        f"{method}_reserve": now.unfloored(
            pricing.line(method), f"{method.capitalize()} reserve", state
        )[month]
        for method in METHODS
    }
    figures |= {
        "sum_insured": holding.amount * float(contract.is_main),
        "net_premium": pricing.line("net").premium,
        "tariff_premium": pricing.premium * float(contract.pays_premiums),
        "annual_premium": holding.premium * contract.premium_due[state][contract.year],
        "reserve": holding.reserve,
        "bonus_reserve": holding.reserve * float(not contract.is_main),
        "unearned_premium": now.unearned(bookings.usual, state)[month],
        "surrender_value": now.surrender_value(bookings.usual, state, month),
        "strengthening": 0.0,
        **_premium_parts(holding),
    }
    if contract.all.tariff.reserving_basis:
        figures["strengthening"] = holding.reserve - now.booked(bookings.on_tariff, state)[month]
    if not contract.is_account:
        figures["paid_up_sum"] = holding.paid_up_share(now, state) * holding.amount
    return figures


def _premium_parts(holding: Holding) -> dict[str, Term]:
    """The savings and risk parts of this policy year's net premium, at the year's start."""
    contract, valuer, net = holding.contract, holding.pricing.valuer, holding.pricing.line("net")
    state, k = contract.state, contract.year
    if k == contract.term:
        return {"savings_premium": 0.0, "risk_premium": 0.0}

    def closing(state: int) -> Term:
        return net.payments.end[state][k] + net.reserve[state][k + 1]

    def at_risk(move: int) -> Term:
        amount = net.payments.on_move[move][k] + contract.after(move, closing) - closing(state)
        label, note = contract.on("Sum at risk", move), "At the year's end, on the net reserve"
        return holding.sheet.derived(label, amount, "currency", note)

    savings = (
        closing(state) * valuer.discount[k] - net.reserve[state][k] + net.payments.start[state][k]
    )
    risk = added(valuer.chances.yearly[m][k] * at_risk(m) for m in contract.out_of(state))
    return {"savings_premium": savings, "risk_premium": risk * valuer.discount[k]}
