"""What the stages share that build on an embedded value."""

from pydantic import Field

from thiele.schemas.references import StageName
from thiele.schemas.stage_options import StageOptions


class OnEmbeddedValue(StageOptions):
    embedded_value: StageName = Field(default=StageName("embedded_value"), validate_default=True)
    """The stage whose basis, risk discount rate, sharing, tax and capital apply."""
