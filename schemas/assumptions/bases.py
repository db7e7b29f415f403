"""A basis is a set of assumptions; a sensitivity is a change to one."""

from typing import Self

from pydantic import model_validator

from thiele.schemas.assumptions.life_basis import LifeBasis
from thiele.schemas.assumptions.pension_basis import PensionBasis
from thiele.schemas.assumptions.rates import Interest, Probability
from thiele.schemas.section import Section


class CommonBasis(Section):
    like: str | None = None
    """Another basis to start from. A key given here replaces its key; `expenses` are merged."""
    interest: Interest
    """Effective for a year; or the name of a curve."""
    mortality: Probability
    """One rate for all ages, or a table: by its name, or adjusted as `{ table, factor, … }`."""


class Basis(PensionBasis, LifeBasis, CommonBasis):
    """A set of assumptions."""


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
