"""Stage `close`."""

from dataclasses import replace
from typing import Annotated, Self

from pydantic import Field, model_validator

from thiele.schemas.life.close.future_sources import SOURCES, Split
from thiele.schemas.life.policies import POLICY_ID, PRODUCT
from thiele.schemas.references import ProductName
from thiele.schemas.section import Amount, Share, Usual
from thiele.schemas.stage_options import StageOptions
from thiele.schemas.table import Table, flag, money, number, rate, text, whole

Earned = Annotated[float, Field(gt=-1, le=3), Usual(0.6, "as a return")]
FundReturn = Earned | Annotated[list[Earned], Field(min_length=12, max_length=12)]


class CloseOptions(StageOptions):
    """The year that was: from last year's run, the movements and the ledger to this year's."""

    previous_basis: str
    """The basis of last year's run that says what was expected."""
    split: Split = "gerhold"
    """Excess interest on the cost margin is expense profit, or with Wolfsdorf interest profit."""
    groups: dict[str, list[ProductName]] = {}
    """Profit groups and their products. Any other product is a group of its own."""
    credited: list[str] = []
    """The `bonus` stages of last year's run whose allocation was credited on the first day."""
    fund_return: FundReturn | dict[ProductName, FundReturn] | None = None
    """What the fund of formula products earned: in the year, or a list for its twelve months. It
    may be given by product."""
    tolerance: Amount = 1.0
    """A policy whose reserve or sum is further than this from its movements is a finding."""
    benefit_tolerance: Share = 0.05
    """A claim or maturity that differs from the tariff's by a greater share is a finding."""
    surrender_tolerance: Share = 0.25
    """Likewise a surrender value or a paid-up sum."""

    @model_validator(mode="after")
    def _named_once(self) -> Self:
        for names in (
            [str(name) for group in self.groups.values() for name in group],
            self.credited,
        ):
            if twice := [name for name in names if names.count(name) > 1]:
                raise ValueError(f'"{twice[0]}" is named twice')
        return self


RESERVE = (
    money("opening", "The booked reserve of last year's run"),
    money("premiums", "What the reserve needs of the premiums, after the tariff's costs"),
    money("interest", "The tariff's, or what a formula product is credited"),
    money("risk", "The tariff's charge for the sums at risk; for annuities a credit"),
    money("annuities", "Instalments due"),
    money("deaths", "Released, or set up for the survivors"),
    money("transitions", "Set up or released on other changes of state"),
    money("maturities", "Released"),
    money("surrenders", "Released"),
    money("paid_ups", "The reserve for the reduced sum, less that before"),
    money("alterations", "With reinstatements"),
    money("bonus", "Credited from the provision for bonus"),
    money("change_of_basis", "The closing policies on this year's basis, less on last year's"),
    money("remainder", "The closing policies less those rolled forward, on last year's basis"),
    money("closing", "The booked reserve of this run"),
)
_ACTUAL = (
    *SOURCES,
    money("other", "From alterations, reinstatements, and maturities paid unlike their reserve"),
    money("change_of_basis", "From the change of the reserve's basis"),
)
_EXPECTED = (
    *(
        replace(c, name=f"expected_{c.name}", description="Of the opening policies, a year ago")
        for c in SOURCES
    ),
    money("expected_total", "All expected sources"),
)
_BY_PRODUCT = (
    *_ACTUAL,
    money("total", "The actual sources"),
    *_EXPECTED,
    money("funds", "The mean of what the policies had invested"),
)
_GROUP = text("profit_group", "A name under groups, or else the product's")
TABLES = {
    "portfolio": Table(
        "The movement of the portfolio. What leaves is negative",
        (
            PRODUCT,
            text("movement", "From opening to closing"),
            number("cases", "number", "Policies that had this movement", additive=True),
            number("count", "number", "In force, or the change in it", additive=True),
            money("sum_insured", "Likewise, with bonus sums; for annuities the yearly amount"),
        ),
    ),
    "reserve": Table("The movement of the reserve. What leaves is negative", (PRODUCT, *RESERVE)),
    "policies": Table(
        "The movement of each policy's reserve: this year's policies, then those that left",
        (POLICY_ID, PRODUCT, *RESERVE),
        personal=True,
    ),
    "findings": Table(
        "Policies whose movements do not fit their tariff or the two years' extracts",
        (
            POLICY_ID,
            text("finding", "What does not fit"),
            money("remainder", "Of the policy's reserve", additive=False),
            money("amount", "Of the movement, where it is held against the tariff", optional=True),
            money("tariff_amount", "What the tariff owes on it", optional=True),
        ),
        personal=True,
    ),
    "totals": Table(
        "Actual and expected profit by source and product",
        (PRODUCT, _GROUP, flag("participating", "Policyholders share in it"), *_BY_PRODUCT),
    ),
    "groups": Table(
        "Actual and expected profit by source and profit group", (_GROUP, *_BY_PRODUCT)
    ),
    "comparison": Table(
        "Each source beside last year's expectation",
        (
            text("source", "Of profit"),
            money("expected", "Of the opening policies, a year ago"),
            money("actual", "Of all policies, new business included"),
            money("difference", "Actual less expected"),
        ),
    ),
    "reconciliation": Table(
        "The profit from cash and reserves. Income is positive, and outgo negative",
        (
            text("item", "Of the ledger, or the change in the reserve"),
            money("accounts", "From the ledger and the two valuations; adds up to the profit"),
            money("policy_data", "From the policies and movements, where they tell"),
            money("difference", "Adds up to the remainder"),
        ),
    ),
    "summary": Table(
        "The year in one row",
        (
            money("opening_reserve", "Of last year's run"),
            money("closing_reserve", "Of this run"),
            money("reserve_remainder", "Of the movement of the reserve"),
            rate("earned_rate", "By Hardy's formula, on the assets outside unit funds"),
            *_ACTUAL,
            money("other_interest", "The earned rate on assets beyond the policies' funds"),
            money("remainder", "The profit less all of its sources"),
            money("profit", "From the ledger's cash and the reserves, before sharing and tax"),
            *_EXPECTED,
            whole("findings", "number", "Rows of the table findings"),
        ),
    ),
}
POLICY_COUNTS = (
    number("opening_policies", "number", "In force a year ago, each counted once"),
    number("closing_policies", "number", "In force now, likewise"),
)
"""In the summary, where policies have several covers."""
