"""The sheets of the stage `profit_sources`."""

from functools import partial
from typing import NamedTuple

from thiele.pipeline.assumptions.run_data import Subject
from thiele.pipeline.assumptions.steps import by_year
from thiele.pipeline.formulas.cells import Term
from thiele.pipeline.formulas.sheets import Sheet
from thiele.pipeline.life.explaining.chances import Chances
from thiele.pipeline.life.explaining.policy import Holding, policy_sheets
from thiele.pipeline.life.explaining.rows import Rows, added
from thiele.schemas.assumptions.bases import Basis
from thiele.schemas.life.profit_sources import ProfitSourcesOptions

SOURCES = ("interest", "risk", "expense", "surrender", "total")


class Outcome(NamedTuple):
    """One of the year's moves, or that the policy stays in its state."""

    priced: Term
    expected: Term
    outgo: Term
    """The payment and the reserve at the year's end."""
    release: Term
    """What those who then lapse or go paid-up are expected to leave behind."""


def explain_profit_sources(subject: Subject, options: ProfitSourcesOptions) -> list[Sheet]:
    basis = subject.valuation.run_file.bases[options.basis]
    about = f"The profit expected for this policy year, at its end, on the basis {options.basis}"
    return policy_sheets(subject, about, partial(_figures, basis, options.new_business))


def _figures(basis: Basis, new_business: bool, holding: Holding) -> dict[str, Term]:
    contract, sheet, pricing = holding.contract, holding.sheet, holding.pricing
    state, k = contract.state, contract.year
    if k == contract.term or (contract.month <= 0 and not new_business):
        sheet.fact(
            "No profit is expected", "matures now" if k == contract.term else "not yet begun"
        )
        return dict.fromkeys(SOURCES, 0.0)

    def amount(label: str, term: Term, note: str) -> Term:
        return sheet.derived(label, term, "currency", note)

    curve = contract.all.tariff.assumptions.interest(basis.interest)
    earned = sheet.given("Interest, expected", float(1 / curve.discount(1.0) - 1), "rate")
    priced = sheet.derived("Interest, tariff", pricing.valuer.interest[k], "rate")
    opening = holding.after(12 * k, ", opening").booked(holding.bookings.usual, state)[12 * k]
    held = amount(
        "Held at the start",
        opening - pricing.payments.start[state][k],
        "V less the annuity then due",
    )
    *moves, stays = outcomes = _outcomes(holding, basis)
    priced_outgo = added(outcome.priced * outcome.outgo for outcome in outcomes) / (1 + priced)
    needed = amount(
        "Premium needed", priced_outgo - held, "P, with which the reserve meets the tariff's outgo"
    )
    left = amount("Premium less costs", _premium_less_costs(holding, basis), "B − K")
    expected_outgo = added(o.expected * (o.outgo - o.release) for o in outcomes)
    return {
        "interest": (held + needed) * (earned - priced),
        "risk": added((move.priced - move.expected) * (move.outgo - stays.outgo) for move in moves),
        "expense": (left - needed) * (1 + earned),
        "surrender": added(outcome.expected * outcome.release for outcome in outcomes),
        "total": (held + left) * (1 + earned) - expected_outgo,
    }


def _premium_less_costs(holding: Holding, basis: Basis) -> Term:
    contract, sheet, costs = holding.contract, holding.sheet, basis.expenses
    state, k = contract.state, contract.year
    if not contract.is_main:
        return 0.0
    premium = holding.premium * contract.premium_due[state][k]
    share = sheet.given("Cost as a share of the premium", costs.premium_share, "rate")
    commission = sheet.given(
        "Commission", contract.all.commission(basis)[contract.index, k], "rate"
    )
    each: Term = sheet.given("Cost for each policy", costs.per_policy, "currency")
    if k == 0:
        each = each + sheet.given("Acquisition cost", costs.acquisition, "currency")
    return premium * (1 - share - commission) - each * contract.on_books[state][k]


def _outcomes(holding: Holding, basis: Basis) -> list[Outcome]:
    """Staying comes last."""
    contract, sheet, payments = holding.contract, holding.sheet, holding.pricing.payments
    state, k, moves = contract.state, contract.year, contract.out_of(contract.state)
    expected = Chances(
        contract, Rows(sheet, range(k, k + 1)), basis, "expected", priced=False
    ).yearly
    priced = holding.pricing.valuer.chances.yearly
    reached = {state, *(contract.model.moves[move].target for move in moves)} & set(contract.states)
    closing, release = _year_end(holding, basis, sorted(reached))

    def outgo(label: str, term: Term) -> Term:
        return sheet.derived(label, term, "currency", "Payments and reserve at the year's end")

    def in_state(state: int) -> Term:
        return payments.end[state][k] + closing[state]

    outcomes = [
        Outcome(
            priced[m][k],
            expected[m][k],
            outgo(
                contract.on("Outgo on a move", m),
                payments.on_move[m][k] + contract.after(m, in_state),
            ),
            contract.after(m, release.__getitem__),
        )
        for m in moves
    ]
    staying = (1 - added(chance[m][k] for m in moves) for chance in (priced, expected))
    return [
        *outcomes,
        Outcome(
            next(staying), next(staying), outgo("Outgo on staying", in_state(state)), release[state]
        ),
    ]


def _year_end(
    holding: Holding, basis: Basis, states: list[int]
) -> tuple[dict[int, Term], dict[int, Term]]:
    """For each state: the closing reserve, and what lapses and paid-ups release of it."""
    contract, sheet, bookings, k = (
        holding.contract,
        holding.sheet,
        holding.bookings,
        holding.contract.year,
    )
    month = 12 * (k + 1)
    end = holding.after(month, ", closing")
    lapse = by_year(basis.lapse, k + 1)[k] * (k + 1 < contract.term)
    stop = (
        by_year(basis.paid_up, k + 1)[k] * (k + 1 < contract.premium_term) * contract.pays_premiums
    )
    stopping = sheet.given("Rate of going paid-up", stop, "rate") if stop else 0.0
    closing: dict[int, Term] = {}
    release: dict[int, Term] = {}
    for state in states:
        closing[state] = held = end.booked(bookings.usual, state)[month]
        rate = lapse * contract.all.may_lapse[contract.index, state, k]
        lapsing = sheet.given(
            contract.in_state("Lapse rate", state), rate, "rate", "At the year's end"
        )
        released = lapsing * (held - end.surrender_value(bookings.usual, state, month))
        if stop and contract.model.states[state].premiums:
            kept = holding.paid_up_share(end, state) * end.booked(bookings.paid_up, state)[month]
            released = released + (1 - lapsing) * stopping * (held - kept)
        label = contract.in_state("Released by lapses and paid-ups", state)
        release[state] = sheet.derived(label, released, "currency")
    return closing, release
