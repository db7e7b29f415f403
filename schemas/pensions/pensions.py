"""Options and tables of the stage `pensions`."""

from typing import Literal, Self

from pydantic import model_validator

from thiele.schemas.pensions.members import PLAN, STATUS, member_rows
from thiele.schemas.references import InputName
from thiele.schemas.stage_options import BasisOptions
from thiele.schemas.table import (
    COUNT,
    Table,
    money,
    number,
    rate,
    summary_of,
    text,
    totals_of,
    whole,
)

BENEFITS = {
    "retirement": "Old-age pensions, and what is paid once at retirement",
    "leaving": "Pensions of past and future leavers, and what is paid once on leaving",
    "disability": "Disability pensions, and what is paid once on disability",
    "death": "What is paid once on an active's death",
    "jubilee": "Jubilee awards",
    "spouse": "Spouses' pensions, with the lump sum on remarriage",
    "children": "Orphans' and children's pensions",
}
METHOD_OF_LAW = {"de_6a": "teilwert", "at_14": "gegenwartswert"}


class PensionsOptions(BasisOptions):
    """Values what members are promised."""

    method: Literal["puc", "unit_credit", "teilwert", "gegenwartswert"] = "puc"
    """How the value of all benefits is split into obligation and future service cost."""
    level: Literal["amount", "salary_share"] = "amount"
    """What `teilwert` holds level from entry to retirement."""
    opening: bool = False
    """Starts `gegenwartswert` without a previous run, from each member's `promise_date`."""
    tax_law: Literal["de_6a", "at_14"] | None = None
    """§ 6a of the German EStG on `teilwert`, or § 14 of the Austrian on `gegenwartswert`."""
    input: InputName | None = None
    """The input of members to value, where it is not `members`."""

    @property
    def source(self) -> str:
        return str(self.input or "members")

    @property
    def continues(self) -> bool:
        """Whether the method goes on from the previous run."""
        return self.method == "gegenwartswert" and not self.opening

    @model_validator(mode="after")
    def _options_fit_the_method(self) -> Self:
        if self.level != "amount" and (self.method != "teilwert" or self.tax_law):
            raise ValueError('"level" applies to the method "teilwert", without a tax law')
        if self.opening and self.method != "gegenwartswert":
            raise ValueError('"opening" applies to the method "gegenwartswert"')
        if self.tax_law and self.method != METHOD_OF_LAW[self.tax_law]:
            raise ValueError(f'"{self.tax_law}" needs method = "{METHOD_OF_LAW[self.tax_law]}"')
        return self


DBO = money("dbo", "The obligation: the part of pvfb that is earned")
PVFB = money("pvfb", "The present value of all benefits")
SERVICE_COST = money(
    "service_cost", "What the coming year adds, net of member_contributions, valued at its start"
)
EXPECTED_BENEFITS = money("expected_benefits", "Payments of the coming year, undiscounted")
DISCOUNT_RATE = rate("discount_rate", "The basis's rate, or the one rate that matches its curve")
DURATION = number("duration", "years", "Macaulay's, of the earned payments; 0 if there are none")
YEAR = whole("year", "years", "1 is the coming year")

MEMBER_VALUES = member_rows(
    "The values of each member in each plan",
    whole("age", "years", "On the morning after the valuation date, by the age rule"),
    number("service", "years", "An active's whole months of service, over 12", optional=True),
    DBO,
    SERVICE_COST,
    money("member_contributions", "What members pay in the coming year, due at its start"),
    money("interest_cost", "The coming year's interest on obligation and cost, less on payments"),
    EXPECTED_BENEFITS,
    PVFB,
    number("remaining_service", "years", "The expected time as an active, for one person"),
    money(
        "level_amount",
        "What teilwert or gegenwartswert funds in the coming year, for one active",
        optional=True,
        additive=False,
    ),
)

TABLES = {
    "members": MEMBER_VALUES,
    "totals": totals_of(MEMBER_VALUES, PLAN),
    "summary": summary_of(MEMBER_VALUES, DISCOUNT_RATE, DURATION),
    "statuses": Table("Totals by plan and status", (PLAN, STATUS, COUNT, DBO, SERVICE_COST, PVFB)),
    "benefits": Table(
        "Totals by plan and benefit",
        (
            PLAN,
            text("benefit", "The kind of payment", choices=tuple(BENEFITS)),
            DBO,
            money("gross_service_cost", "service_cost and member_contributions together"),
            PVFB,
        ),
    ),
    # One age and status is often one person.
    "ages": Table(
        "Totals by age and status", (MEMBER_VALUES["age"], STATUS, COUNT, DBO), personal=True
    ),
    "cash_flows": Table(
        "Expected payments by year, undiscounted",
        (
            YEAR,
            money("expected_benefits", "All payments to today's members"),
            money("earned_benefits", "The part of them that is earned"),
            money("dbo", "The present value of that part"),
            *(money(name, f"{meaning}: the earned part") for name, meaning in BENEFITS.items()),
        ),
    ),
}
