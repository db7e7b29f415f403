"""What the mathematics may ask of a run. It knows nothing of how a run is made or kept."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Protocol

import polars as pl

from thiele.pipeline.assumptions.assumptions import Assumptions
from thiele.pipeline.rows import StoredRows
from thiele.schemas.run_file import RunFile
from thiele.schemas.stage_options import StageOptions
from thiele.schemas.usage import Usage


class RunData(Protocol):
    @property
    def run_file(self) -> RunFile: ...

    @property
    def assumptions(self) -> Assumptions: ...

    @property
    def previous(self) -> "RunData": ...

    def input(self, name: str) -> StoredRows: ...

    def output(self, stage: str, table: str) -> StoredRows: ...

    def stored_stages(self) -> dict[str, StageOptions]: ...

    def traced(self, usage: Usage) -> "RunData": ...


@dataclass(frozen=True)
class Subject:
    """One row of an input, as one stage of a stored run saw it."""

    valuation: RunData
    stage: str
    """The stage's name, under which `valuation.output` finds its other tables."""
    frame: pl.DataFrame
    """The input row, as a batch of one."""
    stored: Mapping[str, Any]
    """Its row in the stage's table of the input's name; empty if there is no such table."""

    @property
    def row(self) -> dict[str, Any]:
        return self.frame.row(0, named=True)
