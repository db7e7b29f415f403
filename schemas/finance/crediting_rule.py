"""A rule that credits part of a return above a guaranteed minimum."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from thiele.schemas.section import Section, Share, YearlyRate, YearlyReturn

CreditedShare = Annotated[float, Field(ge=0, le=10)]


class CreditingRule(Section):
    """Credits minimum + share·[(Y − threshold)⁺ − (Y − cap)⁺] of the yearly return Y."""

    expected_return: YearlyRate
    """The mean of Y."""
    volatility: Share
    """The standard deviation of Y; 1 + Y is lognormal."""
    minimum: YearlyRate
    """The guaranteed rate."""
    share: CreditedShare = 1.0
    """The part of the return between threshold and cap that is passed on."""
    threshold: YearlyRate | None = None
    """The return from which more than the minimum is credited. Defaults to the minimum."""
    cap: YearlyReturn | None = None
    """The return above which nothing more is credited. By default there is none."""

    @model_validator(mode="after")
    def _cap_above_threshold(self) -> Self:
        threshold = self.minimum if self.threshold is None else self.threshold
        if self.cap is not None and self.cap < threshold:
            raise ValueError(f"the cap of {self.cap:g} is below the threshold of {threshold:g}")
        return self
