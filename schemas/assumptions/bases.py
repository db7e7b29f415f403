"""A basis is a set of assumptions; a sensitivity is a change to one."""

from datetime import date
from typing import Annotated, Self

from pydantic import Field, model_validator

from thiele.schemas.assumptions.life_basis import Expenses, LifeBasis
from thiele.schemas.assumptions.pension_basis import PensionBasis
from thiele.schemas.assumptions.rates import Interest, Probability
from thiele.schemas.section import Overlay, Section

CellValue = str | bool | int | float | date
CellValues = Annotated[list[CellValue], Field(min_length=1)]


class CommonBasis(Section):
    like: str | None = None
    """Another basis to start from. A key given here replaces its key; `expenses` are merged."""
    interest: Interest
    """Effective for a year; or the name of a curve."""
    mortality: Probability
    """One rate for all ages, or a table: by its name, or adjusted as `{ table, factor, … }`."""


class ChangedExpenses(Expenses, Overlay):
    """The expenses that an exception changes."""


class BasisException(PensionBasis, LifeBasis, Overlay):
    """Other assumptions for some rows. It takes any key of a basis but `interest` and `like`."""

    where: Annotated[dict[str, CellValue | CellValues], Field(min_length=1)]
    """By column of the input: the value that a row must have, or a list of which it has one."""
    mortality: Probability | None = None
    """As in a basis."""
    expenses: ChangedExpenses = ChangedExpenses()
    """Each key given here replaces its key, and the others stay."""


class Basis(PensionBasis, LifeBasis, CommonBasis):
    """A set of assumptions."""

    exceptions: list[BasisException] = []
    """They apply in order, and each replaces the keys that it gives."""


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
