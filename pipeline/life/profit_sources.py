"""The profit expected for the current policy year, by source, at that year's end."""

from thiele.pipeline.arrays import Bools
from thiele.pipeline.formulas.notation import NIL, Quantity, fixed, given, when
from thiele.pipeline.life.benefits import is_claim
from thiele.pipeline.life.booking import Reserves, paid_up_bookings
from thiele.pipeline.life.cells import Cells
from thiele.pipeline.life.chances import Chances
from thiele.pipeline.life.instalments import Instalments
from thiele.pipeline.life.moments import FOR_ONE_UNIT, Moment
from thiele.pipeline.life.policy_year import PolicyYear
from thiele.pipeline.life.thiele import expected_outgo
from thiele.schemas.assumptions.bases import Basis


def profit_figures(
    cells: Cells, basis: Basis, *, new_business: bool
) -> tuple[dict[str, Quantity], list[Quantity]]:
    """The sources for one policy of each row, and the risk profit of each move."""
    contracts, model, positions = cells.contracts, cells.contracts.model, cells.positions
    at = Moment.at(contracts, positions._replace(month=12 * cells.year), ", year's start")
    counts = (cells.year < contracts.term[positions.contract]) & (
        (positions.month > 0) | new_business
    )
    year = PolicyYear(cells.booking, at)
    curve = contracts.tariff.assumptions.interest(basis.interest)
    earned = given("Interest expected", 1 / curve.discount(1.0) - 1, "rate")
    expected = Chances(contracts, basis, ", expected")
    chance, premiums = (
        at.of(expected.over(1)),
        Instalments(contracts, 1 / (1 + earned), expected).premiums,
    )

    interest = year.funds * (earned - year.interest)
    risk = ((year.chance - chance) * year.sum_at_risk).named("Risk profit", note=FOR_ONE_UNIT)
    surrender = expected_outgo(model, chance, NIL, _released(cells, basis, year))
    outgo = expected_outgo(model, chance, year.on_move, year.on_staying).named(
        "Expected outgo", note=FOR_ONE_UNIT
    )
    cash = (year.opening - year.annuity) * (1 + earned) - outgo + surrender
    claims = model.leaving(chance * at.of(is_claim(contracts, cells.priced.payments)))
    margin = _premium_less_costs(cells, basis, at, counts, premiums) * (1 + earned)
    if not claims.is_nil:
        margin -= fixed(cells.is_main) * cells.of_rows(
            claims * at.of(contracts.expense(basis, "per_claim")) * at.share_of_claim_costs(12)
        )
    figures = {
        "interest": cells.of_units(interest.named("Interest profit", note=FOR_ONE_UNIT)),
        "risk": cells.of_units(model.leaving(risk)),
        "expense": margin - cells.of_units(year.needed_premium) * (1 + earned),
        "surrender": cells.of_units(surrender.named("Surrender profit", note=FOR_ONE_UNIT)),
        **dict.fromkeys(("charges", "fund_return"), NIL),
        "total": margin
        + cells.of_units(cash.named("Profit before premiums and costs", note=FOR_ONE_UNIT)),
    }
    is_counted = fixed(counts[cells.position])
    by_move = [
        when(
            fixed((counts & (positions.state == source))[cells.position]),
            cells.of_units(risk[move]),
        )
        for move, source in enumerate(model.source)
    ]
    return {name: when(is_counted, amount) for name, amount in figures.items()}, by_move


def _premium_less_costs(
    cells: Cells, basis: Basis, at: Moment, counts: Bools, premiums: Quantity
) -> Quantity:
    """B − K at the year's start, for one policy of each row. B is times the year's `premiums`."""
    contracts, first = cells.contracts, counts & (cells.year == 0)
    due = cells.contracts_with(counts & (12 * cells.year <= cells.last_premium))
    on_premium = at.of(contracts.commission(basis, due))
    on_premium += at.of(contracts.expense(basis, "premium_share", due))
    acquisition = at.of(contracts.expense(basis, "acquisition", cells.contracts_with(first)))
    upkeep = at.of(contracts.expense(basis, "per_policy")) * at.share_as_policy(12)
    costs = upkeep + acquisition * fixed(first)
    costs *= at.of(contracts.by_state(contracts.on_books))
    kept = cells.premium_paid * cells.of_rows(at.of(premiums) * (1 - on_premium))
    return (kept - fixed(cells.is_main) * cells.of_rows(costs)).named(
        "Premium less costs", "currency"
    )


def _released(cells: Cells, basis: Basis, year: PolicyYear) -> Quantity:
    """By state at the year's end: what those who then lapse or go paid-up leave behind."""
    contracts, at, k, closing = cells.contracts, year.at, cells.year, year.closing
    contract = cells.positions.contract
    may_lapse = (
        contracts.lapsing(basis)[contract, :, k] * (k + 1 < contracts.term[contract])[:, None]
    )
    lapse = contracts.rate_by_year(
        basis, "lapse", "Lapse rate", cells.contracts_with(may_lapse.sum(axis=1) > 0)
    )
    lapsing = at.of(lapse) * fixed(may_lapse, parts=contracts.model.names)
    released = lapsing * (closing.booked - closing.surrender)
    may_stop = 12 * (k + 1) <= cells.last_premium
    stop = contracts.rate_by_year(basis, "paid_up", "Paid-up rate", cells.contracts_with(may_stop))
    if not stop.is_nil:
        share = closing.paid_up_share
        for_sum, for_policy = paid_up_bookings(cells.priced)
        kept = share * Reserves(for_sum, closing.at).booked
        if for_policy:
            kept += when(share > 0, Reserves(for_policy, closing.at).booked)
        released += (1 - lapsing) * at.of(stop) * closing.at.owes_premiums * (closing.booked - kept)
    return released.named("Released by lapses and paid-ups", note=FOR_ONE_UNIT)
