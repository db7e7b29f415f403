"""Stage `graduation`: smooth rates by age from crude ones."""

from typing import Annotated, Literal, Self

from pydantic import Field, ValidationInfo, model_validator

from thiele.schemas.references import InputName, StageName
from thiele.schemas.risk.experience import Decrement
from thiele.schemas.section import LAST_AGE, Age
from thiele.schemas.stage_options import StageOptions
from thiele.schemas.table import Table, number, rate, text, whole

AGE = whole("age", "years", "Attained age", low=0, high=LAST_AGE)
SEX = text("sex", "M or F; empty for both together", optional=True, choices=("M", "F"))
DEATHS = number("deaths", "number", "Or other exits, or their amounts", low=0, additive=True)
EXPOSURE = number(
    "exposure", "years", "Initial exposure: a death counts to its year's end", low=0, additive=True
)
CRUDE = Table("Deaths and exposure by age", (AGE, SEX, DEATHS, EXPOSURE))


class GraduationOptions(StageOptions):
    """By Whittaker and Henderson's method with `smoothing`, or by fitting a `law`."""

    input: InputName | None = None
    """A file of deaths and exposure by age."""
    experience: StageName | None = None
    """A stage of the kind `experience`, in place of a file."""
    decrement: Decrement | None = None
    """Which rates of that stage. Defaults to death."""
    by: Literal["lives", "amounts"] | None = None
    """How that stage's exits are counted. Defaults to lives."""
    unisex: bool = False
    """Adds men and women together. Otherwise each sex is graduated on its own."""
    ages: Annotated[list[Age], Field(min_length=2, max_length=2)] | None = None
    """The first and the last age to use and to graduate. Defaults to those of the data."""
    smoothing: float | None = Field(default=None, ge=0, le=1e12)
    """The weight of smoothness against fit, in which the ages' weights add up to 1."""
    order: int | None = Field(default=None, ge=1, le=12)
    """Of the differences that measure smoothness. Defaults to 2."""
    law: Literal["gompertz", "makeham"] | None = None
    """Fits μ = b·cˣ or μ = a + b·cˣ by maximum likelihood."""

    @model_validator(mode="after")
    def _consistent(self, info: ValidationInfo) -> Self:
        if (self.input is None) == (self.experience is None):
            raise ValueError('give either "input" or "experience"')
        if (self.smoothing is None) == (self.law is None):
            raise ValueError('give either "smoothing" or "law"')
        if self.input and (self.decrement or self.by):
            raise ValueError('"decrement" and "by" apply only with "experience"')
        if self.law and self.order:
            raise ValueError('"order" applies only with "smoothing"')
        if self.ages and self.ages[0] >= self.ages[1]:
            raise ValueError('"ages" are the first and the last, such as [20, 90]')
        if self.experience and info.context:
            study = info.context["names"]["stages"][self.experience]
            if isinstance(study, dict) and study.get("kind", self.experience) != "experience":
                raise ValueError(f'the stage "{self.experience}" is not of the kind "experience"')
        return self


EXPECTED = number("expected", "number", "Exposure times the graduated rate", additive=True)
MEASURES = (
    DEATHS,
    EXPECTED,
    number("fit", "number", "Σ weight·(rate − crude rate)², the weights being shares of exposure"),
    number("smoothness", "number", "Σ squared differences of the rates; of order 2 for a law"),
    number("chi_square", "number", "Σ squared deviations, if every age has one", optional=True),
    number("degrees_of_freedom", "number", "Ages with exposure, less the effective parameters"),
    whole("sign_changes", "number", "Of crude less graduated rate, from age to age"),
)

TABLES = {
    "rates": Table(
        "The graduated table, which another run can read as a table",
        (
            SEX,
            AGE,
            rate("rate", "The graduated rate"),
            rate("crude_rate", "Deaths over exposure", optional=True),
            DEATHS,
            EXPOSURE,
            EXPECTED,
            number(
                "deviation",
                "number",
                "Deaths less expected, in binomial standard deviations",
                optional=True,
            ),
        ),
    ),
    "fits": Table(
        "Fit, smoothness and the law's parameters for each sex",
        (
            SEX,
            *MEASURES,
            *(number(name, "number", "In μ = a + b·cˣ", optional=True) for name in "abc"),
        ),
    ),
    "summary": Table("Fit and smoothness, added over the sexes", MEASURES),
}
