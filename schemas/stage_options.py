"""The options that stages share."""

from thiele.schemas.references import BasisName, SensitivityName
from thiele.schemas.section import Section


class StageOptions(Section):
    kind: str
    """What to compute. Defaults to the stage's name."""


class RowOptions(StageOptions):
    """Of a stage that values each row of an input."""

    group_by: list[str] | None = None
    """Further columns by which to split the totals, in place of the input's `group_by`."""


class BasisOptions(RowOptions):
    """Of a stage that values rows on a basis of its own."""

    basis: BasisName
    """The assumptions."""
    sensitivities: list[SensitivityName] = []
    """The stage is run again with each of these changes to its basis."""
