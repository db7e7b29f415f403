"""Where tables and curves come from, and how their files are read."""

from datetime import date
from typing import Literal, Self

from pydantic import Field, model_validator

from thiele.schemas.intake.file_layout import FileLayout, FilePath, Position
from thiele.schemas.references import TableName
from thiele.schemas.section import Section

LAW_PARAMETERS = {
    "de_moivre": {"omega"},
    "gompertz": {"b", "c"},
    "makeham": {"a", "b", "c"},
    "weibull": {"k", "n"},
}
Unit = Literal[
    "decimal",
    "per_cent",
    "per_mille",
    "basis_points",
    "per_10000",
    "per_100000",
    "per_million",
    "survivors",
]
Period = Literal["year", "half_year", "quarter", "month"]
TableKind = Literal["probability", "survival", "central", "force", "force_at_age"]
CurveKind = Literal[
    "spot", "discount_factor", "par", "forward", "forward_from_term", "instantaneous_forward"
]
Compounding = Literal[
    "yearly", "half_yearly", "quarterly", "monthly", "daily", "continuous", "simple"
]
TermUnit = Literal["years", "half_years", "quarters", "months", "weeks", "days", "days_360"]


class RateLayout(FileLayout):
    """Keys that say where in a file the rates stand, and in what unit."""

    where: dict[str, str | int | float | date] = {}
    """Reads only the rows that hold this value under this header: `{ Year = 2019 }`."""
    block: Position | None = None
    """Which of several tables in one file or sheet to read, from 1."""
    unit: Unit | None = None
    """What the figures are, where the file does not say. Survivors become rates of death."""
    period: Period | None = None
    """The time that each rate is for. A rate for less than a year is compounded to a yearly one."""


class BySex(Section):
    """One for men and one for women."""

    male: FilePath
    """For men."""
    female: FilePath
    """For women."""


class Trend(Section):
    """Makes a table generational."""

    table: TableName
    """The yearly improvement by age, or by age and calendar year."""
    base_year: int = Field(ge=1800, le=2200)
    """The calendar year that the table's own rates are for."""
    form: Literal["exponential", "geometric"]
    """After G years a rate is multiplied by exp(−trend·G), or by (1 − trend)^G."""
    damping: float | None = Field(default=None, gt=0)
    """d: replaces G by d·arctan(G/d)."""


class TableMeaning(Section):
    """Keys that say what a table's rates mean, wherever they came from."""

    law: Literal["de_moivre", "gompertz", "makeham", "weibull"] | None = None
    """A law of mortality, in place of a file."""
    a: float | None = Field(default=None, ge=0)
    """Makeham: μ = a + b·cˣ."""
    b: float | None = Field(default=None, gt=0)
    """Makeham, and Gompertz: μ = b·cˣ."""
    c: float | None = Field(default=None, gt=1, le=2)
    """Makeham and Gompertz."""
    omega: float | None = Field(default=None, gt=0)
    """De Moivre: μ = 1/(omega − x)."""
    k: float | None = Field(default=None, gt=0)
    """Weibull: μ = k·xⁿ."""
    n: float | None = Field(default=None, gt=0, le=50)
    """Weibull."""
    trend: Trend | None = None
    """Improvement over calendar time."""
    below: float | Literal["nearest"] | None = None
    """What holds below the first age. Without it such an age is an error."""
    above: float | Literal["nearest"] | None = None
    """What holds above the last age. Without it mortality is 1, and any other rate an error."""


class TableSource(TableMeaning, RateLayout):
    """A table of rates: a file to read, or a law of mortality."""

    path: FilePath | BySex | None = None
    """The file, relative to the run file, or `{ male, female }` with one for each sex."""
    sheet: str | BySex | None = None  # type: ignore[assignment]
    """The sheet to read, or `{ male, female }` with one for each sex."""
    years: Literal["calendar", "birth"] | None = None
    """What the years are, in a table of probabilities by age and year."""
    kind: TableKind | None = None
    """What the rates are, if not probabilities of the event. They are converted to those."""
    ultimate_by: Literal["age", "issue_age"] | None = None
    """The ages of an ultimate table that follows a select table: attained, or at entry."""

    @model_validator(mode="after")
    def _file_or_law(self) -> Self:
        if (self.path is None) == (self.law is None):
            raise ValueError('give either "path" or "law"')
        wanted = LAW_PARAMETERS[self.law] if self.law else set()
        given = {k for keys in LAW_PARAMETERS.values() for k in keys if vars(self)[k] is not None}
        if given != wanted:
            takes = ", ".join(sorted(wanted)) or "no parameters"
            raise ValueError(f"{self.law or 'a table from a file'} takes {takes}")
        for key in (*RateLayout.model_fields, "years", "kind", "ultimate_by") if self.law else ():
            if vars(self)[key]:
                raise ValueError(f'"{key}" applies to a file, not to a law')
        return self


class CurveMeaning(Section):
    """Keys that say what a curve's rates mean, wherever they came from."""

    interpolation: Literal["log_linear", "step"] = "log_linear"
    """Interpolate ln D and continue the last forward rate, or hold each spot rate to the next."""


class CurveSource(CurveMeaning, RateLayout):
    """Interest rates by term."""

    path: FilePath
    """The file, relative to the run file."""
    kind: CurveKind | None = None
    """What the figures are, if not spot rates. They are converted to those."""
    compounding: Compounding | None = None
    """How the rates are compounded, if not yearly. For par rates, how often coupons are paid."""
    term_unit: TermUnit | None = None
    """What the terms are counted in, if not years. A year has 365 days, or 360 with `days_360`."""
