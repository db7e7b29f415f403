"""What a product pays, for one unit, before any refund."""

import numpy as np

from thiele.pipeline.arrays import Floats
from thiele.pipeline.assumptions.steps import by_year
from thiele.pipeline.life.contracts import Contracts
from thiele.pipeline.life.thiele import Payments
from thiele.schemas.life.products import Product


def benefits(contracts: Contracts) -> Payments:
    """An annuity in g instalments counts as (g+1)/2g at the year's start and the rest at its end.

    In arrears the two shares change places.
    """
    product, model = contracts.product, contracts.model
    amount = contracts.sum_insured[:, None, None] * contracts.before(contracts.term)
    if product.schedule != "level" or product.growth:
        amount = amount * _course(contracts)
    yearly = np.zeros(contracts.on_books.shape)
    if any(state.pays for state in model.states):
        begun = contracts.on_books * (1 - contracts.before(contracts.deferral))
        share = model.by_state("pays")
        if product.guarantee_years:
            least = model.by_state("guaranteed") * contracts.periods["guarantee"][:, None]
            share = np.maximum(share, least)
        yearly = amount * share * begun
    g = product.frequency
    early = (g - 1 if product.in_arrears else g + 1) / (2 * g)
    final = contracts.sum_insured * (1 + product.growth) ** (contracts.term - 1)
    return Payments(
        start=yearly * early,
        end=yearly * (1 - early),
        on_move=amount * model.by_move("pays"),
        maturity=final[:, None] * model.by_state("maturity").T,
    )


def _course(contracts: Contracts) -> Floats:
    """Each year's benefit as a multiple of the sum insured."""
    product = contracts.product
    years = (contracts.term - contracts.deferral)[:, None, None]
    year = np.clip(contracts.year - contracts.deferral[:, None, None], 0, years - 1)
    shape: Floats | float = 1.0
    if isinstance(product.schedule, list):
        shape = by_year(product.schedule, len(contracts.year))[year]
    elif product.schedule == "rising":
        shape = year + 1.0
    elif product.loan_interest:
        v = 1 / (1 + product.loan_interest)
        shape = (1 - v ** (years - year)) / (1 - v**years)
    elif product.schedule in ("falling", "loan"):
        shape = (years - year) / years
    return np.asarray(shape * (1 + product.growth) ** year)


def refund_cover(contracts: Contracts) -> Floats:
    """The share refunded, by contract, move and year. An annuity refunds until it begins."""
    end = contracts.deferral if contracts.product.kind == "annuity" else contracts.term
    on_death = contracts.before(end) * contracts.model.by_move("fails_status")
    return contracts.product.refund_share * on_death


def instalments(product: Product) -> Floats:
    """The share of a yearly annuity that each month of the policy year pays."""
    step, month = 12 // product.frequency, np.arange(12) + product.in_arrears
    return np.asarray((month % step == 0) / product.frequency)


def annuity_ahead(product: Product) -> Floats:
    """The part of a year paid ahead after each whole month of it; in arrears it is negative."""
    paid = np.append(0.0, np.cumsum(instalments(product))[:-1])
    return np.asarray(paid - np.arange(12) / 12)
