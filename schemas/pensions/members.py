"""The input `members`."""

from thiele.schemas.section import LAST_AGE
from thiele.schemas.table import COUNT, SEGMENT, SEX, Column, Table, day, money, rate, text, whole

LARGEST_AMOUNT = 1e15
STATUSES = ("active", "deferred", "pensioner", "disabled", "spouse", "orphan")
MEMBER_ID = text("member_id", "Unique together with the plan; leading zeros are kept")
PLAN = text("plan", "A name under [plans]")
STATUS = text("status", "Whether the member works, waits or draws a pension", choices=STATUSES)


def _amount(name: str, description: str, per: str = "") -> Column:
    return money(name, description, optional=True, per=per, low=0, high=LARGEST_AMOUNT)


MEMBERS = Table(
    "One row for each member and plan",
    (
        MEMBER_ID,
        PLAN,
        STATUS,
        SEX,
        day("birth_date", "The member's date of birth"),
        day("entry_date", "When service began. Needed for actives", optional=True),
        _amount(
            "salary",
            "Of the coming year; for an active at retirement age, the final salary",
            per="year",
        ),
        _amount("savings", "An active's account in a cash-balance plan"),
        _amount(
            "pension",
            "The yearly pension, in payment or deferred. For an active, what a career-average "
            "plan has built up, or the amount of a flat-amount plan that names none",
            per="year",
        ),
        whole(
            "retirement_age", "years", "Overrides the plan's", optional=True, low=15, high=LAST_AGE
        ),
        day("promise_date", "When the promise was made. Empty is the entry date", optional=True),
        day("spouse_birth_date", "Has this spouse valued individually", optional=True),
        text("spouse_sex", "M or F. Empty is the other sex", optional=True, choices=("M", "F")),
        rate(
            "married",
            "Overrides the basis's chance of a spouse; 0 for a member known to leave none",
            optional=True,
            low=0,
            high=1,
        ),
        text(
            "origin_id",
            "The member_id in the previous run from which this row stems, such as a widow's late "
            "husband. Empty is the row's own",
            optional=True,
        ),
        COUNT,
        SEGMENT,
    ),
    personal=True,
)


def member_rows(description: str, *columns: Column) -> Table:
    """A stage's table with one row for each member and plan."""
    return Table(description, (MEMBER_ID, PLAN, STATUS, SEGMENT, COUNT, *columns), personal=True)
