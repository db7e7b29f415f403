"""The run file as a whole."""

from collections.abc import Callable
from datetime import date, timedelta
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    PrivateAttr,
    SerializeAsAny,
    ValidationInfo,
    field_validator,
    model_validator,
)

from thiele.schemas.assumptions.bases import Basis, Sensitivity
from thiele.schemas.intake.input_source import InputSource
from thiele.schemas.intake.sources import CurveSource, TableSource
from thiele.schemas.life.products import Product
from thiele.schemas.pensions.plans import Plan
from thiele.schemas.section import Day, FileName, Section
from thiele.schemas.stage_options import StageOptions

AgeRule = Literal["nearest", "last", "calendar"]
Catalogue = Callable[[object], Any]
"""Gives the stage of a kind, or raises a `ValueError` that says which kinds there are."""
PREVIOUS = "previous"
"""The input that names last year's run."""


def _month_end(day: date) -> date:
    if not 1900 <= day.year <= 2200:
        raise ValueError(f"{day} is not between the years 1900 and 2200")
    if day.day == 1:
        return day - timedelta(days=1)
    if (day + timedelta(days=1)).day != 1:
        raise ValueError(f"{day} is not the last day of a month, nor the first")
    return day


def _plain_path(value: Any) -> Any:
    return {"path": value} if isinstance(value, str | list) else value


def _options_of_its_kind(value: Any, info: ValidationInfo) -> Any:
    if not isinstance(value, dict) or not info.context:
        return value
    return info.context["catalogue"](value["kind"]).options.model_validate(
        value, context=info.context
    )


class ValuationSection(Section):
    """What is valued, and when."""

    date: Annotated[Day, AfterValidator(_month_end)]
    """A month's end. A first of the month is read as the end of the day before."""
    age_rule: AgeRule = "nearest"
    """Age at the nearest birthday, at the last one, or as the difference of calendar years."""
    name: str = "Valuation"
    """The title of the report."""
    currency: str = ""
    """Shown beside amounts; nothing is converted."""
    unused: list[str] = []
    """Places in this file that are known to reach no figure, which then get no warning. `*` stands
    for any letters: "products.old_*"."""

    @property
    def time_zero(self) -> Day:
        """The morning after the valuation date, before any payment of that day."""
        return self.date + timedelta(days=1)


class RunFile(Section):
    """One valuation."""

    valuation: ValuationSection
    """What is valued, and when."""
    inputs: dict[FileName, Annotated[InputSource, BeforeValidator(_plain_path)]] = {}
    """`policies`, `members` and other files of rows. `previous` names last year's run folder."""
    tables: dict[FileName, TableSource] = {}
    """Rates by age."""
    curves: dict[FileName, CurveSource] = {}
    """Spot rates by term."""
    bases: dict[str, Basis] = {}
    """Sets of assumptions."""
    products: dict[str, Product] = {}
    """What policies promise."""
    plans: dict[str, Plan] = {}
    """What members are promised."""
    sensitivities: dict[str, Sensitivity] = {}
    """Changes to a basis."""
    stages: dict[
        FileName, Annotated[SerializeAsAny[StageOptions], BeforeValidator(_options_of_its_kind)]
    ] = Field(min_length=1)
    """What to compute."""
    _catalogue: Catalogue = PrivateAttr()

    @model_validator(mode="after")
    def _keep_catalogue(self, info: ValidationInfo) -> Self:
        if info.context:
            self._catalogue = info.context["catalogue"]
        return self

    @property
    def catalogue(self) -> Catalogue:
        """The one with which it was read."""
        return self._catalogue

    @field_validator("inputs", "tables", "curves", "stages")
    @classmethod
    def _distinct_as_files(cls, named: dict[str, Any], info: ValidationInfo) -> dict[str, Any]:
        reserved = {
            "stages": ["inputs", "manifest.json", "report.html"],
            "inputs": ["findings"],
        }.get(info.field_name or "", [])
        taken = {name: "the run folder's own " + name for name in reserved}
        for name in named:
            if name.casefold() in taken:
                raise ValueError(f'"{name}" would share its file with {taken[name.casefold()]}')
            taken[name.casefold()] = f'"{name}"'
        return named
