"""The ways to write a rate by age, and interest."""

from typing import Annotated

from pydantic import Field

from thiele.schemas.references import CurveName, ProbabilityTableName, TableName
from thiele.schemas.section import Section, Share, Usual, WholeKey, YearlyRate

Shift = Annotated[int, Field(ge=-60, le=60)]


class TableRate(Section):
    """A table, adjusted."""

    table: TableName
    """The table to read."""
    factor: Annotated[float, Usual(10, "of the table")] = Field(default=1.0, ge=0)
    """Multiplies each rate."""
    add: float = 0.0
    """Is added to each rate, after the factor."""
    age_shift: Shift | dict[WholeKey, Shift] | TableName = 0
    """The table is read at age + shift. A ladder or a table gives the shift by year of birth."""
    male_share: Share | None = None
    """Gives both sexes one unisex rate: this share of the men's and the rest of the women's."""


class TableProbability(TableRate):
    """A table of probabilities, adjusted."""

    table: ProbabilityTableName
    """The table to read."""


class CurveRate(Section):
    """A curve, adjusted."""

    curve: CurveName
    """The curve to read."""
    factor: Annotated[float, Usual(10, "of the curve")] = 1.0
    """Multiplies each spot rate."""
    add: YearlyRate = 0.0
    """Is added to each spot rate, after the factor."""


Rate = float | TableName | TableRate
Probability = Share | ProbabilityTableName | TableProbability
Interest = YearlyRate | CurveName | CurveRate
