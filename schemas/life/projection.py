"""Stage `projection`."""

from typing import Literal

from thiele.schemas.life.policies import PRODUCT, policy_rows
from thiele.schemas.stage_options import BasisOptions, StageOptions
from thiele.schemas.table import Table, money, number, summary_of, totals_of, whole

ClaimsAt = Literal["end", "start", "anniversary"]


class Timing(StageOptions):
    """The options of the run-off."""

    claims_at: ClaimsAt = "end"
    """When a claim is paid: at the end or start of its month, or at the next anniversary."""
    new_business: bool = False
    """Include policies that have not yet begun."""


class ProjectionOptions(Timing, BasisOptions):
    """Monthly cash flows and their present values."""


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
_MONTHS = (
    whole("month", "months", "From 0, the month after the valuation"),
    _IN_FORCE,
    *_UNDISCOUNTED,
)
_YEARS = (whole("year", "years", "From 1, which is months 0 to 11"), _IN_FORCE, *_UNDISCOUNTED)
TABLES = {
    "policies": POLICIES,
    "totals": totals_of(POLICIES, PRODUCT),
    "months": Table("Cash flows, undiscounted, in the month that causes them", _MONTHS),
    "years": Table("Cash flows by year, undiscounted", _YEARS),
    "months_by_group": Table(
        "The same months for each group of `group_by`, with its columns", _MONTHS, personal=True
    ),
    "years_by_group": Table(
        "The same years for each group of `group_by`, with its columns", _YEARS, personal=True
    ),
    "summary": summary_of(POLICIES),
}
