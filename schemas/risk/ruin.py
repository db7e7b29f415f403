"""Stage `ruin`: the chance that claims use up the capital, in the Cramér–Lundberg model."""

from typing import Annotated, Self

from pydantic import AfterValidator, Field, model_validator

from thiele.schemas.risk.aggregate_claims import Paths, Seed, figure
from thiele.schemas.risk.claims import MOST_CLAIMS, ClaimAmount, SizeLaw
from thiele.schemas.risk.premium_principles import Loading
from thiele.schemas.section import ONE_OR_A_LIST
from thiele.schemas.stage_options import StageOptions
from thiele.schemas.table import Column, Table, money, number, rate, text

DEFAULT_PATHS = 100_000
LEAST_LOADING = 1e-6


class RuinOptions(StageOptions):
    """Claims come as a Poisson process, and the premium flows in steadily."""

    size: SizeLaw
    """The law of a claim's size."""
    loading: float = Field(ge=-1, le=10)
    """The premium is (1 + loading) times the expected claims."""
    capital: Annotated[
        list[ClaimAmount],
        Field(min_length=1, max_length=200),
        AfterValidator(lambda amounts: sorted(set(amounts))),
        ONE_OR_A_LIST,
    ] = [0.0]
    """The amounts of initial capital for which to find the probability of ruin."""
    target: float | None = Field(default=None, ge=1e-12, lt=1)
    """Also finds the capital that has this probability of ruin."""
    reinsurer_loading: Loading | None = None
    """Also finds the retentions with the largest adjustment coefficient at this price."""
    horizon: float | None = Field(default=None, gt=0, le=10_000)
    """Also simulates ruin within this many years."""
    claims_per_year: float | None = Field(default=None, gt=0, le=MOST_CLAIMS)
    """The expected number. Only a horizon needs it."""
    paths: Paths | None = None
    """Of the simulation. Defaults to 100,000."""
    seed: Seed | None = None
    """Of the simulation. Defaults to 0."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if 0 < self.loading < LEAST_LOADING:
            raise ValueError(f'a positive "loading" must be at least {LEAST_LOADING:f}')
        if self.horizon and not self.claims_per_year:
            raise ValueError('a "horizon" needs "claims_per_year"')
        for key in ("claims_per_year", "paths", "seed"):
            if not self.horizon and getattr(self, key) is not None:
                raise ValueError(f'"{key}" applies only to a simulation: give "horizon" too')
        return self


def _chance(name: str, description: str) -> Column:
    return rate(name, description, optional=True, low=0, high=1)


COEFFICIENT = number(
    "adjustment_coefficient", "per currency", "R in Lundberg's bound exp(−R·capital)", optional=True
)

TABLES = {
    "capital": Table(
        "The probability of ruin for each initial capital",
        (
            money("capital", "At the start", additive=False),
            _chance("probability", "Of ruin at any time"),
            rate("probability_error", "From the grid", optional=True),
            _chance("lundberg_bound", "Empty without an adjustment coefficient"),
            _chance("horizon_probability", "Of ruin within the horizon, simulated"),
            _chance("horizon_probability_error", "Its standard error"),
        ),
    ),
    "retentions": Table(
        "The retentions with the largest adjustment coefficient. Only with `reinsurer_loading`",
        (
            text("treaty", "The kind of treaty", choices=("quota_share", "excess_of_loss")),
            rate("retained_share", "Of the expected claims", optional=True),
            figure("retention", "Of each claim, under excess of loss"),
            rate("loading", "What is left of it, on the retained claims", optional=True),
            COEFFICIENT,
        ),
    ),
    "summary": Table(
        "The model in one row",
        (
            figure("mean_claim", "The mean size of a claim"),
            COEFFICIENT,
            _chance("probability_without_capital", "Of ruin at any time: 1/(1 + loading)"),
            figure("target_capital", "The least capital that meets the target for ever"),
            figure("target_capital_error", "From the grid"),
            figure("lundberg_capital", "The capital at which Lundberg's bound meets it"),
            figure("horizon_capital", "The least that meets it within the horizon, simulated"),
            figure("horizon_capital_error", "Its standard error"),
        ),
    ),
}
