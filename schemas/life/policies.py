"""The input `policies`."""

from thiele.schemas.section import LAST_AGE
from thiele.schemas.table import (
    COUNT,
    SEGMENT,
    SEX,
    Column,
    Table,
    day,
    flag,
    money,
    rate,
    text,
    whole,
)

LARGEST_AMOUNT = 1e15
LATEST_ISSUE_YEARS = 50
"""How far past the valuation date future business may lie."""
FURTHER_LIVES = ("second", "third", "fourth")
POLICY_ID = text("policy_id", "Unique, but for covers; leading zeros are kept")
PRODUCT = text("product", "A name under [products]")


def _years(name: str, description: str, low: int) -> Column:
    return whole(name, "years", description, optional=True, low=low, high=LAST_AGE + 1)


def _amount(name: str, description: str, *, optional: bool = True, **more: object) -> Column:
    return money(name, description, optional=optional, low=0, high=LARGEST_AMOUNT, **more)


def _life(life: str) -> tuple[Column, Column]:
    return (
        text(f"{life}_sex", f"Of the {life} life: M or F", optional=True, choices=SEX.choices),
        day(f"{life}_birth_date", f"Of the {life} life", optional=True),
    )


POLICIES = Table(
    "One row for each policy or model point",
    (
        POLICY_ID,
        PRODUCT,
        SEX,
        day("birth_date", "Needed without entry_age", optional=True),
        _years("entry_age", "Age on the first of the issue month", low=0),
        day("issue_date", "Cover starts on the first of this month"),
        _years("term", "Includes an annuity's deferral. Empty is lifelong", low=1),
        _years(
            "premium_term",
            "1 is a single premium, unless the term is 1. Empty is the term or deferral",
            low=1,
        ),
        whole(
            "premium_frequency",
            "a year",
            "Premium instalments",
            default=1,
            choices=(1, 2, 3, 4, 6, 12),
        ),
        _years("deferral", "Time before an annuity starts", low=0),
        _amount(
            "sum_insured", "The sum, or an annuity's yearly amount", optional=False, per="year"
        ),
        _amount(
            "gross_premium", "The yearly premium really paid. Empty is the tariff's", per="year"
        ),
        COUNT,
        SEGMENT,
        text("state", "The state now, of several. Empty is the first", optional=True),
        flag("paid_up", "Premiums have stopped, and sum_insured is the reduced sum", optional=True),
        rate("extra_mortality", "A rating: 0.5 is 50 % more", optional=True, low=-1, high=10),
        _amount(
            "bonus_sum", "Bonus granted as a further sum insured, free of premiums", uneven=True
        ),
        _amount(
            "bonus_account", "Bonus granted and left to accumulate, with its interest", uneven=True
        ),
        *(column for life in FURTHER_LIVES for column in _life(life)),
    ),
    personal=True,
)

CLAIM_DATE = day(
    "claim_date", "When the present state began, where a formula product counts that", optional=True
)

MAIN = "main"
COVER = text("cover", "Which of a policy's rows this is: a rider, an increase", default=MAIN)
ON_REQUEST = (
    COVER,
    flag("matured", "The term is over, and the benefit is not yet paid", optional=True),
    _amount("amount_due", "Owed on a matured policy. Empty is its maturity benefit", uneven=True),
    _amount("loan", "Lent on the policy, with the interest owed", uneven=True),
    _amount("arrears", "Premiums that are due and not paid", uneven=True),
)
"""The columns that an input has only where its `also_read` names them."""


def policy_rows(description: str, *columns: Column) -> Table:
    """A stage's table with one row for each policy."""
    return Table(description, (POLICY_ID, PRODUCT, SEGMENT, COUNT, *columns), personal=True)
