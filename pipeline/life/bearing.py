"""Which keys of a product have no bearing on a group of its policies.

One pricing serves every stage and product, so it looks at keys that cannot move the figures asked
for. Such a look must not count as a use, or the key would never be reported.
"""

from enum import Flag, auto

import numpy as np

from thiele.pipeline.assumptions.exceptions import exceptions_of
from thiele.pipeline.life.cells import Cells
from thiele.pipeline.life.contracts import Part
from thiele.pipeline.life.costs import listed_costs
from thiele.schemas.assumptions.bases import Basis
from thiele.schemas.life.products import Product
from thiele.schemas.tracing import peek


class Needs(Flag):
    """What a stage takes from the tariff beside benefits, net premiums and net reserves."""

    NOTHING_MORE = 0
    PREMIUMS_PAID = auto()
    VALUES_ON_LEAVING = auto()
    BOOKED_RESERVES = auto()
    ALL = PREMIUMS_PAID | VALUES_ON_LEAVING | BOOKED_RESERVES


def expects(basis: Basis, key: str) -> bool:
    """The basis or one of its exceptions has such a rate."""
    return any(np.any(peek(own, key)) for own in (basis, *exceptions_of(basis)))


def needs_on(basis: Basis) -> Needs:
    """Of a stage that pays surrender values or grants paid-up sums only as the basis expects."""
    leave = expects(basis, "lapse") or expects(basis, "paid_up")
    return Needs.PREMIUMS_PAID | (Needs.VALUES_ON_LEAVING if leave else Needs.NOTHING_MORE)


def idle_keys(product: Product, cells: Cells, needs: Needs) -> list[str]:
    """`product` is that of the cells, untraced."""
    contracts, at, model = cells.contracts, cells.positions, cells.contracts.model
    costs, annuity = listed_costs(product), product.kind == "annuity"
    booked, leaving = Needs.BOOKED_RESERVES in needs, Needs.VALUES_ON_LEAVING in needs
    by_tariff = np.isnan(cells.gross_premium) & (contracts.part == Part.PAYING)
    refunds = not annuity or contracts.deferral.any()
    loaded = (
        (booked or leaving)
        or (Needs.PREMIUMS_PAID in needs and by_tariff.any())
        or (product.refund == "premiums" and refunds)
    )
    zillmerises = (booked or leaving) and any(cost.when == "issue" for cost in costs)
    spreads = zillmerises and product.reserve_method != "net"
    begun = 12 * np.maximum(contracts.deferral, contracts.premium_term - 1)[at.contract]
    in_payment = annuity and (at.month > begun).all()
    pays_yearly = any(state.pays for state in model.states)
    pays_claims = any(move.pays for move in model.moves)
    is_known = ~np.isnan(cells.gross_premium) & (contracts.part == Part.PAYING)
    on_paid = booked and is_known.any() and product.reserve_premium != "tariff"
    charged = by_tariff | (is_known & on_paid)
    bears = {
        **dict.fromkeys(("alpha", "beta", "gamma", "costs"), loaded),
        "surcharges": product.surcharges
        and np.isin(at.frequency[cells.position[charged]], list(product.surcharges)).any(),
        "premium_growth": (contracts.premium_term > 1).any(),
        "zillmer_cap": zillmerises,
        "alpha_spread": spreads,
        "reserve_method": (booked or leaving) and (costs or product.reserve_method == "net"),
        "reserving_basis": booked,
        "reserve_premium": on_paid,
        "true_premiums": (at.frequency > 1).any(),
        "true_days": pays_yearly
        and (product.frequency > 1 or (contracts.days is not None and contracts.days.any())),
        "surrender_charge": (leaving or (spreads and product.alpha_spread)) and not in_payment,
        "between_anniversaries": booked or leaving or needs == Needs.NOTHING_MORE,
        **dict.fromkeys(("refund", "refund_share"), refunds),
        "paid_at_death": pays_claims or (product.refund and refunds),
        **dict.fromkeys(("frequency", "in_arrears"), pays_yearly),
        "schedule": pays_yearly or pays_claims,
    }
    return [key for key, has_bearing in bears.items() if not has_bearing]
