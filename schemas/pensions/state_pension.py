"""Stage `state_pension`: the Austrian state pension of each insured person."""

from typing import Annotated, Literal

from pydantic import Field, field_validator

from thiele.schemas.references import InputName
from thiele.schemas.section import Section, WholeKey, YearlyRate
from thiele.schemas.stage_options import RowOptions
from thiele.schemas.table import (
    SEGMENT,
    SEX,
    Table,
    day,
    flag,
    money,
    number,
    rate,
    summary_of,
    text,
    totals_of,
    whole,
)

FIRST_YEAR, LAST_YEAR = 1900, 2340
Year = Annotated[WholeKey, Field(ge=FIRST_YEAR, le=LAST_YEAR)]


class PublishedYear(Section):
    """The figures that the law fixes anew for each calendar year."""

    revaluation: float = Field(ge=0.8, le=2)
    """The Aufwertungszahl, such as 1.033."""
    ceiling: float = Field(gt=0)
    """The monthly Höchstbeitragsgrundlage."""
    protected_income: float | None = Field(default=None, gt=0)
    """The monthly income up to which a spouse's pension is raised."""


class StatePensionOptions(RowOptions):
    """The Austrian state pension, for each row of the input `insured`."""

    earnings: InputName | None = None
    """The input with each person's earnings by calendar year."""
    salary_increase: YearlyRate | None = None
    """The yearly growth of `salary`. Needed where someone retires in a later year."""
    wage_growth: YearlyRate | None = None
    """Revalues accounts and the ceiling in later years. With both rates at 0, pensions are in
    today's money. Needed where someone retires in a later year."""
    revalue_with: Literal["next_year", "same_year"] = "next_year"
    """Whose factor revalues the account in a year: the next year's, as § 12 APG has it, or the
    same year's, as textbooks simplify it."""
    published: dict[Year, PublishedYear] = {}
    """Figures by calendar year, beside or in place of those that Thiele ships."""

    @field_validator("earnings")
    @classmethod
    def _another_input(cls, name: InputName | None) -> InputName | None:
        if name == "insured":
            raise ValueError("the earnings are an input of their own, with a row for each year")
        return name


MEMBER_ID = text("member_id", "The person's id")
METHOD = text(
    "method",
    "Which law applies",
    default="account",
    choices=("account", "law_2003", "law_2004", "parallel"),
)
_GIVEN = {"optional": True, "low": 0}
_YEAR = {"low": FIRST_YEAR, "high": LAST_YEAR}
INSURED = Table(
    "People insured in the Austrian state scheme",
    (
        MEMBER_ID,
        SEX,
        day("birth_date", "The date of birth"),
        METHOD,
        day("retirement_date", "The first of a month; by default the standard one", optional=True),
        money("salary", "Gross earnings of the coming year, all instalments", per="year", **_GIVEN),
        money("account", "The account's total credit, or its opening credit", **_GIVEN),
        whole("account_year", "year", "The last year in `account`", optional=True, **_YEAR),
        money("base_2003", "Monthly assessment base under the law of 2003", per="month", **_GIVEN),
        money("base_2004", "Monthly assessment base under the law of 2004", per="month", **_GIVEN),
        number("insured_years", "years", "Insured at retirement", high=70, **_GIVEN),
        number("years_before_2005", "years", "Those of them before 2005", high=70, **_GIVEN),
        rate(
            "adjustment",
            "For early or late retirement, in place of the statutory one; −0.09 takes 9 % off",
            optional=True,
            low=-0.5,
            high=0.5,
        ),
        money("spouse_income", "The spouse's gross income of a year", per="year", **_GIVEN),
        SEGMENT,
    ),
    personal=True,
)
EARNINGS = Table(
    "Earnings on which contributions were paid",
    (
        MEMBER_ID,
        whole("year", "year", "The calendar year", **_YEAR),
        money("earnings", "Of that year, all instalments, before the ceiling", per="year", low=0),
    ),
    personal=True,
)
MEMBERS = Table(
    "Each person's state pension, gross, as first awarded",
    (
        MEMBER_ID,
        METHOD,
        SEGMENT,
        day("retirement_date", "The day on which the pension starts"),
        money("pension", "The old-age pension of a year"),
        money("monthly_pension", "One of its instalments"),
        rate("adjustment", "For early or late retirement; part of the pension"),
        money("account", "The account's total credit at retirement", optional=True),
        money("pension_2003", "Monthly, under the law of 2003", optional=True),
        money("pension_2004", "Monthly, under the law of 2004, before the loss cap", optional=True),
        money("old_law_part", "The part of `monthly_pension` from the old law"),
        money("account_part", "The part of `monthly_pension` from the account"),
        rate("spouse_share", "The widow's or widower's percentage, by incomes", optional=True),
        money("spouse_pension", "Of a year, after the limits on income", optional=True),
        money("remarriage_lump_sum", "Paid in its place on remarriage", optional=True),
        money("orphan_pension", "Of a year, for a child who has lost one parent"),
        money("full_orphan_pension", "Of a year, for a child who has lost both"),
    ),
    personal=True,
)
TABLES = {
    "members": MEMBERS,
    "totals": totals_of(MEMBERS, METHOD),
    "summary": summary_of(MEMBERS),
    "statute": Table(
        "The statutory figures that the run could draw on",
        (
            text("figure", "Its name"),
            whole("from_year", "year", "The first year in which the value holds"),
            number("value", "number", "A factor, a rate, a count, or euros a month"),
            text("law", "Where it is laid down"),
            flag("unconfirmed", "Whether the shipped value was not checked against a text"),
        ),
    ),
}
