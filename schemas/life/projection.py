"""Stage `projection`."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Literal

from thiele.schemas.finance.scenarios import DrawnScenarios
from thiele.schemas.life.policies import PRODUCT, policy_rows
from thiele.schemas.references import InputName
from thiele.schemas.stage_options import BasisOptions, StageOptions
from thiele.schemas.table import Table, money, number, summary_of, text, totals_of, whole

ClaimsAt = Literal["end", "start", "anniversary"]


class Timing(StageOptions):
    """The options of the run-off."""

    claims_at: ClaimsAt = "end"
    """When a claim is paid: at the end or start of its month, or at the next anniversary."""
    surrenders_at: Literal["end", "start"] = "end"
    """When a surrender value is paid: at the end or start of its month."""
    new_business: bool = False
    """Include policies that have not yet begun."""


class ProjectionOptions(Timing, BasisOptions):
    """Monthly cash flows and their present values."""

    scenarios: InputName | DrawnScenarios | None = None
    """An input of monthly scenarios, or the keys for Thiele's own. The results are their means."""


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
_IN_FORCE = number("in_force", "number", "Policies expected in force at its start")


def tables(values: Mapping[str, str], *, scenarios: bool) -> dict[str, Table]:
    """With the `values` of formula products, each by name with its meaning."""
    flows = {name: FLOWS[name] for name in FLOWS if name != "net"} | {**values, "net": FLOWS["net"]}
    undiscounted = tuple(money(name, meaning) for name, meaning in flows.items())
    present = [money(f"pv_{name}", f"{about}: the present value") for name, about in flows.items()]
    about = "With scenarios: the standard error of that mean. One scenario has none"
    errors = [
        replace(c, name=f"{c.name}_error", description=about, optional=True, additive=False)
        for c in (present if scenarios else ())
    ]
    policies = policy_rows("Present values of each policy at time 0", *present, *errors)
    month = whole("month", "months", "From 0, the month after the valuation")
    months = (month, _IN_FORCE, *undiscounted)
    years = (whole("year", "years", "From 1, which is months 0 to 11"), _IN_FORCE, *undiscounted)
    return {
        "policies": policies,
        "totals": totals_of(policies, PRODUCT),
        "months": Table("Cash flows, undiscounted, in the month that causes them", months),
        "years": Table("Cash flows by year, undiscounted", years),
        "months_by_group": Table(
            "The same months for each group of `group_by`, with its columns", months, personal=True
        ),
        "years_by_group": Table(
            "The same years for each group of `group_by`, with its columns", years, personal=True
        ),
        "scenarios": Table(
            "With scenarios: the whole book's present values in each",
            (text("scenario", "Its name or number"), *present),
        ),
        "summary": summary_of(policies, *errors),
    }


TABLES = tables({}, scenarios=True)
