"""Stage `crediting`: how much of a return can be passed on above a guaranteed rate."""

from math import prod
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from thiele.schemas.finance.crediting_rule import CreditedShare
from thiele.schemas.section import Share, YearlyRate, YearlyReturn
from thiele.schemas.stage_options import StageOptions
from thiele.schemas.table import Table, rate, whole

MOST_RULES = 100_000
TERMS = ("expected_return", "volatility", "minimum", "share", "threshold", "cap")
Rates = YearlyRate | Annotated[list[YearlyRate], Field(min_length=1)]


class CreditingOptions(StageOptions):
    """Credits minimum + share·[(Y − threshold)⁺ − (Y − cap)⁺]. Lists make a grid of rules."""

    solve: Literal["share", "cap", "threshold"] | None = None
    """The term to set so that on average the fund credits what it earns. Without it, rules are
    valued as they are given."""
    expected_return: Rates
    """The mean of the yearly return Y."""
    volatility: Share | Annotated[list[Share], Field(min_length=1)]
    """The standard deviation of Y; 1 + Y is lognormal."""
    minimum: Rates
    """The guaranteed rate."""
    share: CreditedShare | Annotated[list[CreditedShare], Field(min_length=1)] | None = None
    """The part of the return between threshold and cap that is passed on. Defaults to 1."""
    threshold: Rates | None = None
    """The return from which more than the minimum is credited. Defaults to the minimum."""
    cap: YearlyReturn | Annotated[list[YearlyReturn], Field(min_length=1)] | None = None
    """The return above which nothing more is credited. By default there is none."""

    def axes(self) -> dict[str, list[float]]:
        """The distinct values of each term that is given."""
        given = {term: value for term in TERMS if (value := getattr(self, term)) is not None}
        return {
            term: list(dict.fromkeys(value)) if isinstance(value, list) else [value]
            for term, value in given.items()
        }

    @model_validator(mode="after")
    def _a_grid_to_solve(self) -> Self:
        axes = self.axes()
        if self.solve in axes:
            raise ValueError(f'"{self.solve}" is the term to solve for, so leave it out')
        if (size := prod(map(len, axes.values()))) > MOST_RULES:
            raise ValueError(f"the lists make {size:,} rules, and the most is {MOST_RULES:,}")
        if "cap" in axes and self.solve != "threshold":
            cap, threshold = min(axes["cap"]), max(axes.get("threshold", axes["minimum"]))
            if cap < threshold:
                raise ValueError(f"the cap of {cap:g} is below the threshold of {threshold:g}")
        return self


GRID = Table(
    "One row for each rule",
    (
        rate("expected_return", "The mean of the yearly return"),
        rate("volatility", "The standard deviation of the yearly return"),
        rate("minimum", "The guaranteed rate"),
        rate("share", "The part of the return between threshold and cap that is passed on"),
        rate("threshold", "The return from which more than the minimum is credited"),
        rate("cap", "The return above which nothing more is credited", optional=True),
        rate("mean_credited", "The mean of the rate credited"),
        rate("mean_retained", "The mean return less the mean credited; 0 for a solved rule"),
        rate("probability_of_minimum", "The probability that no more than the minimum is credited"),
    ),
)
TABLES = {
    "grid": GRID,
    "profile": Table(
        "What the first rule credits, within three standard deviations of the mean return",
        (rate("earned", "The year's return"), rate("credited", "The rate credited")),
    ),
    "summary": Table(
        "The first rule of the grid", (whole("rules", "number", "Rows of the grid"), *GRID.columns)
    ),
}
