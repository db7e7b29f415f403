"""A basis is a set of assumptions; a sensitivity is a change to one."""

from datetime import date
from typing import Annotated, Any, Self

from pydantic import BaseModel, Field, model_validator
from pydantic.json_schema import SkipJsonSchema

from thiele.schemas.assumptions.life_basis import Expenses, LifeBasis
from thiele.schemas.assumptions.pension_basis import PensionBasis
from thiele.schemas.assumptions.rates import Interest, Probability
from thiele.schemas.intake.file_layout import FileLayout, FilePath
from thiele.schemas.section import Overlay, Section

CellValue = str | bool | int | float | date
CellValues = Annotated[list[CellValue], Field(min_length=1)]
INTEREST_STAYS = (
    'an exception cannot change "interest", since all rows of a basis are discounted alike. '
    "For another rate, give those rows a basis of their own"
)


class CommonBasis(Section):
    like: str | None = None
    """Another basis to start from. A key given here replaces its key; `expenses` are merged, and
    `exceptions` follow the inherited ones."""
    interest: Interest
    """Effective for a year; or the name of a curve."""
    mortality: Probability
    """One rate for all ages, or a table: by its name, or adjusted as `{ table, factor, … }`."""


class ChangedExpenses(Expenses, Overlay):
    """The expenses that an exception changes."""


class Origin(BaseModel, frozen=True, extra="forbid"):
    """Where an exception is written. Thiele notes it, since `like` and files shift the numbers."""

    place: str
    """Of its entry in the run file: bases.best_estimate.exceptions[2]."""
    file: str | None = None
    line: int | None = None

    def __str__(self) -> str:
        return f"{self.file}, line {self.line}" if self.file else self.place


class BasisException(PensionBasis, LifeBasis, Overlay):
    """Other assumptions for some rows. It takes any key of a basis but `interest` and `like`."""

    where: Annotated[dict[str, CellValue | CellValues], Field(min_length=1)]
    """By column of the input: the value that a row must have, or a list of which it has one."""
    mortality: Probability | None = None
    """As in a basis."""
    expenses: ChangedExpenses = ChangedExpenses()
    """Each key given here replaces its key, and the others stay."""
    origin: SkipJsonSchema[Origin] = Origin(place="an exception")

    @model_validator(mode="before")
    @classmethod
    def _keeps_interest(cls, given: Any) -> Any:
        if isinstance(given, dict) and "interest" in given:
            raise ValueError(INTEREST_STAYS)
        return given


class ExceptionsFile(FileLayout):
    """A spreadsheet with a row for each exception, which stands in their place in the list."""

    path: FilePath
    """A CSV, Excel or Parquet file, relative to the run file."""
    unused: list[str] = []
    """Headers of columns that are not to be read, such as remarks. `*` stands for any letters."""


class Basis(PensionBasis, LifeBasis, CommonBasis):
    """A set of assumptions."""

    exceptions: list[BasisException] = []
    """They apply in order, and each replaces the keys that it gives. `[]` inherits none."""


class Change(Section):
    """What a sensitivity does to one key of a basis."""

    add: float | None = None
    """Is added to the value; a curve shifts in parallel."""
    times: float | None = None
    """Multiplies the value."""

    @model_validator(mode="after")
    def _one_change(self) -> Self:
        if (self.add is None) == (self.times is None):
            raise ValueError('give either "add" or "times"')
        return self


Sensitivity = dict[str, Change | dict[str, Change | dict[str, Change]]]
"""Changes by key of a basis, or by a key within one, such as `expenses.per_policy`."""
