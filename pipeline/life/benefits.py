"""What a product pays, for one unit, before any refund."""

import numpy as np

from thiele.pipeline.arrays import Floats
from thiele.pipeline.assumptions.steps import by_year
from thiele.pipeline.formulas.notation import (
    NIL,
    Operand,
    Quantity,
    fixed,
    given,
    given_if_any,
    greatest,
    least,
    steps,
    when,
)
from thiele.pipeline.life.contracts import Contracts
from thiele.pipeline.life.thiele import Payments


def benefits(contracts: Contracts) -> Payments:
    """An annuity in g instalments counts as (g+1)/2g at the year's start and the rest at its end.

    In arrears the two shares change places. On a true day after the first of the month, a year's
    last instalment falls into the next year, and the last of all is paid as a maturity.
    """
    product, model = contracts.product, contracts.model
    growth = given_if_any("Growth of benefits", product.growth, "rate")
    insured = fixed(contracts.sum_insured)
    amount = when(contracts.running, insured * _course(contracts, growth))
    yearly = NIL
    if any(state.pays for state in model.states):
        share = model.by_state("pays")
        if product.guarantee_years:
            assured = model.by_state("guaranteed") * contracts.periods["guarantee"][:, None]
            share = np.maximum(share, assured)
        begun = contracts.on_books * (1 - contracts.before(contracts.deferral))
        yearly = (amount * contracts.by_state(share * begun)).named("Yearly annuity")
    g = product.frequency
    early = (g - 1 if product.in_arrears else g + 1) / (2 * g)
    final = insured * (1 + growth) ** fixed(contracts.term - 1)
    maturity, carried = final * model.each_state("maturity"), NIL
    if not yearly.is_nil and product.in_arrears and contracts.is_late:
        before = yearly.at(steps(contracts.years) - 1)
        carried = when(contracts.running, (before - yearly) / g).named("Carried from last year")
        maturity += yearly.at(fixed(contracts.term - 1)) / g
    return Payments(
        start=yearly * early,
        end=yearly * (1 - early),
        on_move=(amount * model.each_move("pays")).named("Benefit"),
        maturity=maturity.named("Maturity benefit"),
        carried=carried,
    )


def _course(contracts: Contracts, growth: Quantity) -> Quantity:
    """Each year's benefit as a multiple of the sum insured."""
    product, years = contracts.product, fixed(contracts.term - contracts.deferral)
    year = least(greatest(steps(contracts.years) - fixed(contracts.deferral), 0), years - 1)
    shape: Operand = 1.0
    if isinstance(product.schedule, list):
        listed = by_year(product.schedule, contracts.years.length)
        shape = given("Schedule", listed, note="From the first payment", on=contracts.years).at(
            year
        )
    elif product.schedule == "rising":
        shape = year + 1
    elif product.loan_interest:
        v = 1 / (1 + given("Interest on the loan", product.loan_interest, "rate"))
        shape = (1 - v ** (years - year)) / (1 - v**years)
    elif product.schedule in ("falling", "loan"):
        shape = (years - year) / years
    return shape * (1 + growth) ** year


def refund_cover(contracts: Contracts) -> Quantity:
    """The share refunded, by move and year. An annuity refunds until it begins."""
    end = contracts.deferral if contracts.product.kind == "annuity" else contracts.term
    share = given("Share refunded", contracts.product.refund_share, "rate")
    return when(
        steps(contracts.years) < fixed(end), share * contracts.model.each_move("fails_status")
    )


def is_claim(contracts: Contracts, payments: Payments) -> Quantity:
    """By move and year: 1 where it pays a benefit, or leads to the first state that pays."""
    model = contracts.model
    pays = model.each_state("pays") > 0
    begins = model.at_target(pays) > model.at_source(pays)
    return when(begins, 1, payments.on_move > 0)


def instalments_before(contracts: Contracts) -> Floats:
    """The share of a yearly annuity that the first 0 to 12 months of a policy year pay."""
    g, month = contracts.product.frequency, np.arange(12) + contracts.pays_at_month_end
    return np.asarray(np.append(0, np.cumsum(month % (12 // g) == 0)) / g)
