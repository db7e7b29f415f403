"""Stage `interest_reserve`."""

from typing import Self

from pydantic import Field, model_validator

from thiele.schemas.section import Amount, Share, YearlyRate
from thiele.schemas.stage_options import StageOptions
from thiele.schemas.table import Table, money, rate


class InterestReserveOptions(StageOptions):
    """The Austrian additional interest reserve (Zinszusatzrückstellung, ZZR)."""

    reference_rate: YearlyRate
    """The average yield of federal bonds (UDRB) over the five years up to the last."""
    reserve: Amount | None = None
    """Last year's reserve. By default that of the policies of last year's run."""
    guaranteed_rate: YearlyRate | None = None
    """Its average guaranteed rate. Give it together with `reserve`."""
    opening: Amount | None = None
    """Last year's additional interest reserve, unless it is brought forward."""
    brought_forward: str | None = None
    """The stage of last year's run that holds it."""
    held: Amount | None = None
    """What is booked, if more than the minimum."""
    built_up: Share | None = None
    """The share of the full amount that is due this year, in place of the statute's."""
    divisor: float | None = Field(default=None, gt=0, le=0.2)
    """The gap in rates that calls for a year's guaranteed interest, in place of the statute's."""

    @model_validator(mode="after")
    def _keys_fit_together(self) -> Self:
        if (self.reserve is None) != (self.guaranteed_rate is None):
            raise ValueError('give both "reserve" and "guaranteed_rate", or neither')
        if (self.opening is None) == (self.brought_forward is None):
            raise ValueError('give either "opening" or "brought_forward"')
        return self


TABLES = {
    "summary": Table(
        "The additional interest reserve",
        (
            money("reserve", "Last year's booked reserve"),
            rate("guaranteed_rate", "Its tariffs' interest, weighted by reserve"),
            rate("reference_rate", "As declared"),
            rate("built_up", "The share of the full amount that is due this year"),
            money("minimum", "By the statute's formula"),
            money("opening", "Last year's"),
            money("opening_minimum", "Last year's minimum; without last year's run, the opening"),
            money("change", "Part of an increase is charged to the assessment base"),
            money("interest_reserve", "What is held"),
        ),
    )
}
