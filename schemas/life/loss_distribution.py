"""Stage `loss_distribution`."""

from typing import Annotated

from pydantic import Field

from thiele.schemas.life.policies import PRODUCT, policy_rows
from thiele.schemas.stage_options import RowOptions
from thiele.schemas.table import Table, money, number, rate, summary_of, text, totals_of

Level = Annotated[float, Field(ge=0.75, le=0.999999)]


class LossDistributionOptions(RowOptions):
    """How widely the tariff's loss can spread: benefits less net premiums, both discounted."""

    levels: list[Level] = Field(default=[0.75, 0.9, 0.95, 0.99, 0.995], max_length=100)
    """Of the portfolio's quantiles. An empty list leaves them out, which is quicker."""
    policy_id: str | None = None
    """The id of a policy whose whole distribution to give."""
    interest_volatility: float | None = Field(default=None, ge=0, le=0.5)
    """The standard deviation of each year's log return. Years are independent."""


POLICIES = policy_rows(
    "The loss on each row, whose policies are independent",
    money("mean", "The expected loss, which is the net reserve"),
    money("std_dev", "Its standard deviation", additive=False),
    number("skewness", "number", "Empty where the loss is certain", optional=True),
    number("excess_kurtosis", "number", "Empty where the loss is certain", optional=True),
    number("variance", "currency²", "The second central moment", additive=True),
    number("third_cumulant", "currency³", "The third central moment", additive=True),
    number(
        "fourth_cumulant",
        "currency⁴",
        "The fourth central moment less three times the squared variance",
        additive=True,
    ),
)
QUANTILES = Table(
    "The upper tail of the portfolio's loss, at the tariff's interest",
    (
        rate("level", "The chance that the quantile is not exceeded"),
        money("quantile", "The loss at that level", additive=False),
        money("safety_margin", "The quantile less the mean", additive=False),
        text("method", "How the quantile is found", choices=("convolution", "saddlepoint")),
        rate("cramer_bound", "At most this is the chance of a loss of the quantile or more"),
        money(
            "cramer_margin",
            "A margin that by Cramér's bound is exceeded with at most 1 − level",
            additive=False,
        ),
    ),
)
DISTRIBUTION = Table(
    "Each loss that one policy of the chosen row can bring",
    (
        money("loss", "The present value", additive=False),
        rate("probability", "Of this loss"),
        rate("cumulative", "Of this loss or less"),
    ),
    personal=True,
    licensed=True,
)
TABLES = {
    "policies": POLICIES,
    "totals": totals_of(POLICIES, PRODUCT),
    "quantiles": QUANTILES,
    "distribution": DISTRIBUTION,
    "summary": summary_of(
        POLICIES,
        *(POLICIES[name] for name in ("std_dev", "skewness", "excess_kurtosis")),
        money(
            "interest_std_dev",
            "With random returns: the part that pooling cannot remove",
            optional=True,
            additive=False,
        ),
        money(
            "total_std_dev",
            "With random returns: from lives and returns together",
            optional=True,
            additive=False,
        ),
    ),
}
