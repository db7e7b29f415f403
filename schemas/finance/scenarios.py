"""Monthly scenarios for a projection: the user's input, and the keys of Thiele's own."""

from pydantic import Field

from thiele.schemas.section import Section, Share
from thiele.schemas.table import Table, number, rate, text, whole

MOST_SCENARIOS = 100_000


class DrawnScenarios(Section):
    """Risk-neutral scenarios on the basis's interest: Hull–White rates and a lognormal fund."""

    asset_volatility: Share
    """Of the fund's yearly log return; 0.15 is 15 %."""
    rate_volatility: float = Field(default=0.0, ge=0, le=0.05)
    """The yearly standard deviation of the short rate; 0.007 is 70 basis points."""
    mean_reversion: float = Field(default=0.1, ge=0, le=5)
    """The yearly speed at which a shock to the rate fades."""
    correlation: float = Field(default=0.0, ge=-1, le=1)
    """Between the shocks to the rate and to the fund."""
    paths: int = Field(default=1_000, ge=4, le=MOST_SCENARIOS)
    """How many scenarios to draw, in mirrored pairs."""
    seed: int = Field(default=0, ge=0)
    """Starts the random numbers."""


MONTHLY_SCENARIOS = Table(
    "Equally likely scenarios for a projection, each with the same months",
    (
        text("scenario", "Its name or number"),
        whole("month", "months", "From 1", per="month", low=1, high=2400),
        number("deflator", "number", "What 1 at the month's end counts for today", low=0, high=1e6),
        rate("asset_return", "What the fund earns in the month", per="month", low=-1, high=10),
    ),
)
