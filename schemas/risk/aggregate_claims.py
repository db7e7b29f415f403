"""Stage `aggregate_claims`: the distribution of one year's claims."""

from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from thiele.schemas.life.policies import PRODUCT, policy_rows
from thiele.schemas.references import BasisName
from thiele.schemas.risk.claims import CountLaw, SizeLaw
from thiele.schemas.section import ONE_OR_A_LIST
from thiele.schemas.stage_options import RowOptions
from thiele.schemas.table import Column, Table, money, number, rate, text, totals_of

LOWEST_LEVEL, HIGHEST_LEVEL = 0.001, 0.99999999


def _level(level: float) -> float:
    if not LOWEST_LEVEL <= level <= HIGHEST_LEVEL:
        hint = f" For {level:g} % write {level / 100:g}." if 1 < level < 100 else ""
        raise ValueError(f"{level} is not a level from {LOWEST_LEVEL} to {HIGHEST_LEVEL}.{hint}")
    return level


Level = Annotated[float, AfterValidator(_level)]
Levels = Annotated[
    list[Level],
    Field(min_length=1, max_length=50),
    AfterValidator(lambda levels: sorted(set(levels))),
    ONE_OR_A_LIST,
]
Paths = Annotated[int, Field(ge=100, le=10_000_000)]
Seed = Annotated[int, Field(ge=0)]


class ClaimsOptions(RowOptions):
    """Of a stage on one year's claims: the policies' on a `basis`, or by `count` and `size`."""

    basis: BasisName | None = None
    """Takes the claims from next year's deaths among the policies, with this mortality."""
    amount: Literal["death_benefit", "sum_at_risk"] | None = None
    """What a death costs: the benefit (default), or what it exceeds the booked reserve by."""
    model: Literal["individual", "collective"] | None = None
    """Each life on its own (default), or the compound Poisson approximation of the policies."""
    count: CountLaw | None = None
    """The law of the number of claims, in place of the policies."""
    size: SizeLaw | None = None
    """The law of a claim's size, in place of the policies."""
    tolerance: float = Field(default=1e-3, ge=1e-6, le=0.1)
    """The grid is refined until a figure's error is within this share of it."""

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        declared = [law is not None for law in (self.count, self.size)]
        if any(declared) if self.basis else not all(declared):
            raise ValueError('give either "basis", for the policies, or both "count" and "size"')
        for key in ("amount", "model", "group_by"):
            if not self.basis and getattr(self, key) is not None:
                raise ValueError(f'"{key}" applies only to the policies, with "basis"')
        return self


class AggregateClaimsOptions(ClaimsOptions):
    """The distribution of one year's claims."""

    levels: Levels = [0.995]
    """The levels of the quantiles. The summary shows the highest."""
    edgeworth_order: int = Field(default=4, ge=3, le=6)
    """The highest moment in the Edgeworth series."""
    paths: Paths | None = None
    """Also simulates this many years."""
    seed: Seed | None = None
    """Of the simulation. Defaults to 0."""

    @model_validator(mode="after")
    def _seed_needs_paths(self) -> Self:
        if self.seed is not None and self.paths is None:
            raise ValueError('"seed" applies only to a simulation: give "paths" too')
        return self


def figure(name: str, description: str) -> Column:
    """An amount that does not add up, and is empty where it does not exist."""
    return money(name, description, optional=True, additive=False)


LEVEL = rate("level", "The chance that the year's claims stay within the quantile")
QUANTILE = figure("quantile", "The least amount that the claims stay within at this level")
QUANTILE_ERROR = figure("quantile_error", "From the grid; of a simulation, the standard error")
SHORTFALL = figure("expected_shortfall", "The mean of the claims in the worst 1 − level of years")
TAIL = (
    LEVEL,
    QUANTILE,
    QUANTILE_ERROR,
    SHORTFALL,
    figure("expected_shortfall_error", "From the grid; of a simulation, the standard error"),
)
MEAN = figure("mean", "The expected claims of the year")
STD_DEV = figure("std_dev", "Their standard deviation")
AT_RISK = (
    rate("death_probability", "Of a claim by death in the coming twelve months"),
    money("amount", "What the deaths of all the row's lives would cost"),
    money("expected_claims", "The amount times that probability"),
)
POLICIES = policy_rows("What each policy puts at risk. Only with `basis`", *AT_RISK)

TABLES = {
    "policies": POLICIES,
    "totals": totals_of(POLICIES, PRODUCT),
    "quantiles": Table(
        "The bad years, by each method. A figure that does not exist is empty",
        (
            text(
                "method",
                "How the distribution is found",
                choices=("exact", "normal", "gamma", "edgeworth", "simulation"),
            ),
            *TAIL,
        ),
    ),
    "distribution": Table(
        "The exact distribution, at up to about a thousand amounts",
        (
            money("amount", "The claims of a year", additive=False),
            rate("probability", "Of claims above the amount of the row before, up to this one"),
            rate("cumulative", "Of claims up to this amount"),
        ),
    ),
    "summary": Table(
        "The moments, and the exact figures at the highest level",
        (
            number("expected_count", "number", "The expected number of claims"),
            MEAN,
            STD_DEV,
            number("variance", "currency²", "The square of that", optional=True),
            number("skewness", "number", "Third central moment over std_dev³", optional=True),
            number("excess_kurtosis", "number", "Fourth cumulant over std_dev⁴", optional=True),
            *TAIL,
        ),
    ),
}
