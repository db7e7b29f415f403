"""Stage `reinsurance`: what treaties cede and leave, and what they cost."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from thiele.schemas.life.policies import PRODUCT, policy_rows
from thiele.schemas.references import ProductName
from thiele.schemas.risk.aggregate_claims import (
    AT_RISK,
    LEVEL,
    MEAN,
    STD_DEV,
    TAIL,
    ClaimsOptions,
    Levels,
    figure,
)
from thiele.schemas.risk.claims import ClaimAmount, Scale
from thiele.schemas.risk.premium_principles import Loading
from thiele.schemas.section import Section, Share
from thiele.schemas.table import Table, money, rate, text, totals_of

GROSS, RETAINED = "gross", "retained"


class AnyTreaty(Section):
    kind: str
    name: str | None = None
    """Labels the treaty's rows. Defaults to its kind."""
    loading: Loading = 0.0
    """The reinsurer charges (1 + loading) times the expected ceded claims."""

    @property
    def label(self) -> str:
        return self.name or self.kind


class ClaimTreaty(AnyTreaty):
    products: Annotated[list[ProductName], Field(min_length=1)] | None = None
    """The products that it covers. Defaults to all."""


class QuotaShare(ClaimTreaty):
    """Cedes the same share of every claim."""

    kind: Literal["quota_share"]
    """The kind of treaty."""
    ceded: Share
    """The reinsurer's share."""


class SurplusTreaty(ClaimTreaty):
    """Cedes of each policy the share by which its death benefit exceeds the retention."""

    kind: Literal["surplus"]
    """The kind of treaty."""
    retention: Scale
    """The death benefit that the insurer keeps on each life."""
    lines: float | None = Field(default=None, gt=0, le=1e6)
    """The reinsurer takes at most this multiple of the retention. Defaults to no limit."""


class ExcessOfLoss(ClaimTreaty):
    """Cedes what each claim exceeds the retention by."""

    kind: Literal["excess_of_loss"]
    """The kind of treaty."""
    retention: ClaimAmount
    """What the insurer keeps of each claim."""
    limit: Scale | None = None
    """The most that the reinsurer pays for one claim. Defaults to no limit."""


class StopLoss(AnyTreaty):
    """Cedes what the year's claims exceed the retention by."""

    kind: Literal["stop_loss"]
    """The kind of treaty."""
    retention: ClaimAmount
    """What the insurer keeps of the year's claims."""
    limit: Scale | None = None
    """The most that the reinsurer pays in the year. Defaults to no limit."""


TreatyOnClaims = QuotaShare | SurplusTreaty | ExcessOfLoss
Treaty = Annotated[TreatyOnClaims | StopLoss, Field(discriminator="kind")]


class ReinsuranceOptions(ClaimsOptions):
    """One year's claims with and without treaties."""

    treaties: list[Treaty] = Field(min_length=1, max_length=20)
    """Each applies to what those before it leave. A stop loss comes last."""
    levels: Levels = [0.995]
    """The levels of the quantiles. The summary shows the highest."""

    @property
    def on_claims(self) -> list[TreatyOnClaims]:
        return [treaty for treaty in self.treaties if not isinstance(treaty, StopLoss)]

    @model_validator(mode="after")
    def _a_programme(self) -> Self:
        if any(isinstance(treaty, StopLoss) for treaty in self.treaties[:-1]):
            raise ValueError("a stop loss must be the last of the treaties")
        labels = [GROSS, RETAINED, *(treaty.label for treaty in self.treaties)]
        if twice := [label for label in labels if labels.count(label) > 1]:
            raise ValueError(f'two parts would be called "{twice[0]}": give each treaty a "name"')
        for treaty in [] if self.basis else self.on_claims:
            if treaty.products:
                raise ValueError('"products" applies only to the policies, with "basis"')
            if isinstance(treaty, SurplusTreaty):
                raise ValueError(
                    'a surplus treaty needs the sums insured of the policies, with "basis". '
                    'Where every claim is a total loss, it is the same as "excess_of_loss"'
                )
        return self


PART = text("part", "`gross`, a treaty's name for what it cedes, or `retained`")
RESERVES = {
    "reserve": "The booked reserve",
    "ceded_reserve": "The part that proportional treaties cede",
    "retained_reserve": "The booked reserve net of reinsurance",
}
POLICIES = policy_rows(
    "What each policy cedes, before any stop loss. Only with `basis`",
    *AT_RISK,
    money("ceded_amount", "The part of the amount that treaties cede"),
    money("expected_ceded_claims", "That times the probability"),
    rate("ceded_share", "The share that proportional treaties cede"),
    *(money(*column) for column in RESERVES.items()),
)
PREMIUM = figure("premium", "What the reinsurer charges")
COST = figure("cost", "That premium less the expected ceded claims")

TABLES = {
    "policies": POLICIES,
    "totals": totals_of(POLICIES, PRODUCT),
    "parts": Table(
        "Who bears what. A moment that does not exist is empty",
        (
            PART,
            MEAN,
            figure("mean_error", "From the grid; 0 but for a stop loss"),
            STD_DEV,
            figure("std_dev_error", "From the grid; 0 but for a stop loss"),
            PREMIUM,
            COST,
        ),
    ),
    "quantiles": Table("The bad years of each part. They do not add up", (PART, *TAIL)),
    "summary": Table(
        "With and without the treaties, at the highest level",
        (
            figure("gross_mean", "The expected claims without treaties"),
            figure("ceded_mean", "The part that all treaties cede"),
            figure("retained_mean", "The part that they leave"),
            PREMIUM,
            COST,
            LEVEL,
            figure("gross_quantile", "The bad year without treaties"),
            figure("retained_quantile", "The bad year with them"),
            figure("relief", "What the bad year costs less with them, after their premium"),
            *(figure(*column) for column in RESERVES.items()),
        ),
    ),
}
