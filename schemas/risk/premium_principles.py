"""Stage `premium_principles`: what to charge for one year's claims, and how to share them."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from thiele.schemas.risk.aggregate_claims import MEAN, STD_DEV, ClaimsOptions, Level, figure
from thiele.schemas.risk.claims import ClaimAmount, Scale
from thiele.schemas.section import Section
from thiele.schemas.table import Table, number, rate, text

Factor = Annotated[float, Field(ge=0, le=1e6)]
Loading = Annotated[float, Field(ge=0, le=10)]
RiskAversion = Annotated[float, Field(ge=1e-18, le=1e6)]


class QuadraticUtility(Section):
    """u(w) = w − w²/(2·saturation), and constant from the saturation on."""

    kind: Literal["quadratic"]
    """The utility's name."""
    wealth: ClaimAmount
    """What the insurer has before taking the risk."""
    saturation: Scale
    """The wealth from which more is of no use."""

    @model_validator(mode="after")
    def _wants_more(self) -> Self:
        if self.saturation <= self.wealth:
            raise ValueError('"saturation" must be above "wealth"')
        return self


class PowerUtility(Section):
    """u(w) = w^exponent."""

    kind: Literal["power"]
    """The utility's name."""
    wealth: Scale
    """What the insurer has before taking the risk."""
    exponent: float = Field(gt=0, lt=1)
    """The lower it is, the more averse to risk."""


class PremiumPrinciplesOptions(ClaimsOptions):
    """Each key adds its principle to the net premium and the maximum loss."""

    loading: Loading | None = None
    """Principle `expected_value`: (1 + loading) times the mean."""
    variance_factor: Factor | None = None
    """Principle `variance`: the mean plus this multiple of the variance."""
    std_dev_factor: Factor | None = None
    """Principle `standard_deviation`: the mean plus this multiple of the standard deviation."""
    risk_aversion: RiskAversion | None = None
    """Principle `exponential`: ln E[exp(a·S)]/a, with this a for each unit of currency."""
    utility: Annotated[QuadraticUtility | PowerUtility, Field(discriminator="kind")] | None = None
    """Principle `zero_utility`: the premium that leaves the expected utility as it is."""
    level: Level | None = None
    """Principle `percentile`: the quantile at this level."""
    companies: Annotated[dict[str, RiskAversion], Field(min_length=1)] | None = None
    """Principle `shared`: the risk aversion of each company that takes a share of the claims."""


TABLES = {
    "premiums": Table(
        "The premium under each principle. It is empty where the risk is uninsurable",
        (
            text("principle", "The principle"),
            figure("premium", "For one year's claims"),
            figure("premium_error", "From the grid; 0 where a formula gives the premium"),
            rate("loading", "The premium over the mean, less 1", optional=True),
        ),
    ),
    "shares": Table(
        "The sharing with the lowest total exponential premium. Only with `companies`",
        (
            text("company", "A name in `companies`"),
            number("risk_aversion", "per currency", "The company's own"),
            rate("share", "Of the claims"),
            figure("premium", "For that share"),
            figure("premium_alone", "What the company would ask for all the claims"),
        ),
    ),
    "summary": Table(
        "The risk in one row",
        (MEAN, STD_DEV, figure("shared_premium", "What the `companies` ask together")),
    ),
}
