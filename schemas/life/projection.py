"""Stage `projection`."""

from typing import Literal

from thiele.schemas.life.policies import PRODUCT, policy_rows
from thiele.schemas.stage_options import BasisOptions
from thiele.schemas.table import Table, money, number, summary_of, totals_of, whole


class ProjectionOptions(BasisOptions):
    """Monthly cash flows and their present values."""

    claims_at: Literal["end", "start", "anniversary"] = "end"
    """When a claim is paid: at the end or start of its month, or at the next anniversary."""
    new_business: bool = False
    """Include policies that have not yet begun."""


FLOWS = {
    "premiums": "Premiums",
    "claims": "Benefits on death and other moves",
    "maturities": "Benefits at the term",
    "annuities": "Annuity instalments",
    "surrenders": "Surrender values",
    "expenses": "The insurer's own costs",
    "commissions": "Commission",
    "net": "Premiums less all else",
}
_UNDISCOUNTED = tuple(money(name, meaning) for name, meaning in FLOWS.items())
_IN_FORCE = number("in_force", "number", "Policies expected in force at its start")
POLICIES = policy_rows(
    "Present values of each policy at time 0",
    *(money(f"pv_{name}", f"{meaning}: the present value") for name, meaning in FLOWS.items()),
)
TABLES = {
    "policies": POLICIES,
    "totals": totals_of(POLICIES, PRODUCT),
    "months": Table(
        "Cash flows, undiscounted, in the month that causes them",
        (
            whole("month", "months", "From 0, the month after the valuation"),
            _IN_FORCE,
            *_UNDISCOUNTED,
        ),
    ),
    "years": Table(
        "Cash flows by year, undiscounted",
        (whole("year", "years", "From 1, which is months 0 to 11"), _IN_FORCE, *_UNDISCOUNTED),
    ),
    "summary": summary_of(POLICIES),
}
