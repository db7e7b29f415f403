"""Stage `profit_sharing`."""

from typing import Self

from pydantic import Field, model_validator

from thiele.schemas.references import StageName
from thiele.schemas.section import Amount, Section, Share
from thiele.schemas.stage_options import StageOptions
from thiele.schemas.table import Table, money, rate, whole


class Excess(Section):
    """What an earlier year declared beyond its minimum."""

    year: int = Field(ge=1900, le=2200)
    """The financial year."""
    amount: Amount
    """As it arose."""
    used: Amount = 0.0
    """What has been set against minimums since."""


class ProfitSharingOptions(StageOptions):
    """The Austrian minimum share of policyholders in the year's profit."""

    close: StageName | None = None
    """The stage whose profit on participating products is shared."""
    profit: float | None = None
    """In its place: that profit, before sharing, tax and the reserves named here."""
    tax: float = 0.0
    """On the participating business."""
    risk_reserve_change: float = 0.0
    """The increase of its risk reserve (Risikorücklage)."""
    interest_reserve: StageName | None = None
    """The stage that gives the change of the additional interest reserve."""
    cover_requirement: Amount | None = None
    """The participating business's mean cover requirement (Deckungserfordernis), with the provision
    for bonus. By default its reserve."""
    declared: Amount | None = None
    """What goes to policyholders, direct credits included. By default the minimum."""
    excess: list[Excess] = []
    """Of earlier years, unless it is brought forward."""
    brought_forward: str | None = None
    """The stage of last year's run whose excess is carried on."""
    minimum_share: Share | None = None
    """Of the assessment base, in place of the statute's."""
    yearly_reduction: Share | None = None
    """The share of an excess that expires in each later year, in place of the statute's."""

    @model_validator(mode="after")
    def _keys_fit_together(self) -> Self:
        if (self.close is None) == (self.profit is None):
            raise ValueError('give either "close" or "profit"')
        if self.excess and self.brought_forward:
            raise ValueError('give "excess" or "brought_forward", not both')
        if len({excess.year for excess in self.excess}) < len(self.excess):
            raise ValueError('"excess" names a year twice')
        if any(excess.used > excess.amount for excess in self.excess):
            raise ValueError('more of an "excess" is used than its amount')
        return self


TABLES = {
    "excess": Table(
        "What each year declared beyond its minimum, oldest first",
        (
            whole("year", "year", "In which it arose"),
            money("amount", "As it arose"),
            money("available", "For this year, after its reduction and earlier use"),
            money("credit", "Set against this year's minimum"),
            money("used", "Set against minimums so far, this year's included"),
            money("carried_forward", "Available next year"),
        ),
    ),
    "summary": Table(
        "The assessment base, the minimum, and what was declared",
        (
            money("profit", "On participating products and their assets, before sharing and tax"),
            money("tax", "As declared"),
            money("risk_reserve_change", "As declared"),
            money("interest_reserve_change", "What is charged of its rise, or its release"),
            money("interest_reserve_not_charged", "The rest of the participating products' part"),
            money("assessment_base", "The profit less tax and the two changes"),
            rate("minimum_share", "Of a positive assessment base"),
            money("minimum", "Before any earlier excess"),
            money("least_to_declare", "The minimum less all the earlier excess that is available"),
            money("declared", "To policyholders"),
            money("credit", "Earlier excess set against the minimum"),
            money("shortfall", "What is still missing"),
            money("new_excess", "Declared beyond the minimum"),
            money("carried_forward", "Excess available next year"),
            money("retained", "The assessment base less what was declared"),
        ),
    ),
}
