"""Stage `guarantee_cost`: the time value of the options and guarantees in a life book."""

from typing import Self

from pydantic import Field, model_validator

from thiele.schemas.assumptions.rates import Interest
from thiele.schemas.life.value.on_embedded_value import OnEmbeddedValue
from thiele.schemas.references import InputName
from thiele.schemas.section import Share
from thiele.schemas.table import Table, flag, money, number, rate, text, whole

DEFAULT_PATHS = 10_000
DEFAULT_MEAN_REVERSION = 0.1
_NEEDED = ("rate_volatility", "asset_volatility")
_OF_THE_MODEL = (*_NEEDED, "mean_reversion", "correlation", "paths", "seed")


class GuaranteeCostOptions(OnEmbeddedValue):
    """What shareholders lose because they share good years and bear bad ones alone."""

    interest: Interest | None = None
    """The riskless rate or curve. Defaults to the interest of the embedded value's basis."""
    scenarios: InputName | None = None
    """An input of risk-neutral scenarios, in place of Thiele's own."""
    rate_volatility: float | None = Field(default=None, ge=0, le=0.05)
    """Hull–White: the yearly standard deviation of the short rate; 0.007 is 70 basis points."""
    mean_reversion: float | None = Field(default=None, ge=0, le=5)
    """Hull–White: the yearly speed at which a shock to the rate fades. Defaults to 0.1."""
    asset_volatility: Share | None = None
    """Of the yearly log return that the assets book above the short rate."""
    correlation: float | None = Field(default=None, ge=-1, le=1)
    """Between the shocks to the rate and to the assets. Defaults to 0."""
    paths: int | None = Field(default=None, ge=100, le=50_000)
    """How many scenarios to draw, in mirrored pairs. Defaults to 10,000."""
    seed: int | None = Field(default=None, ge=0)
    """Starts the random numbers. Defaults to 0."""

    @model_validator(mode="after")
    def _file_or_model(self) -> Self:
        for key in _OF_THE_MODEL if self.scenarios else ():
            if getattr(self, key) is not None:
                raise ValueError(f'"{key}" does not go with a file of "scenarios"')
        for key in () if self.scenarios else _NEEDED:
            if getattr(self, key) is None:
                raise ValueError(f'the key "{key}" is missing. Give it, or a file of "scenarios"')
        return self


SCENARIOS = Table(
    "Equally likely risk-neutral scenarios, each with the same years",
    (
        text("scenario", "Its name or number"),
        whole("year", "years", "From 1", low=1, high=200),
        number("deflator", "number", "What 1 at the year's end counts for today", low=0, high=1e6),
        rate("asset_return", "What the assets earn in the year", per="year", low=-1, high=10),
    ),
)
_CERTAIN = "on the riskless curve, without volatility"
TABLES = {
    "years": Table(
        "The cost by the year in which it arises",
        (
            whole("year", "years", "From 1"),
            money("participating_funds", "The mean funds invested for participating products"),
            money("participating_profit", f"Their profit {_CERTAIN}"),
            rate("probability_of_loss", "The share of scenarios in which that profit is negative"),
            money("intrinsic_value", f"Today's value of the losses not shared, {_CERTAIN}"),
            money("time_value", "What volatility adds to that"),
        ),
    ),
    "martingale": Table(
        "Mean deflated values over today's prices; each should be 1",
        (
            whole("year", "years", "From 1"),
            number("bond", "number", "Of a zero bond that ends with this year"),
            number("bond_error", "number", "Its standard error"),
            number("asset", "number", "Of the assets, held to this year's end"),
            number("asset_error", "number", "Its standard error"),
            flag("passed", "Both are within four standard errors and 0.0001 of 1"),
        ),
    ),
    "summary": Table(
        "The cost in one row",
        (
            whole("paths", "number", "Scenarios"),
            money("time_value", "Of options and guarantees, after tax"),
            money("standard_error", "Of the time value"),
            money("intrinsic_value", "The part of their cost that the certain PVFP holds already"),
            money("certain_pvfp", f"The shareholders' profits, earned and discounted {_CERTAIN}"),
            money("stochastic_pvfp", "The certain PVFP less the time value"),
            money("leakage", "The plain mean PVFP of the scenarios, less the stochastic PVFP"),
            flag("martingale_passed", "The scenarios pass the martingale test in every year"),
            money("embedded_value", "The traditional value"),
            money("value_after_guarantees", "That, less the time value"),
        ),
    ),
}
