"""Where things lie in a run folder."""

from dataclasses import dataclass
from pathlib import Path

from thiele.schemas.store.manifest import Manifest


@dataclass(frozen=True)
class RunFolder:
    root: Path

    @property
    def manifest(self) -> Path:
        return self.root / "manifest.json"

    @property
    def report(self) -> Path:
        return self.root / "report.html"

    @property
    def inputs(self) -> Path:
        return self.root / "inputs"

    @property
    def received(self) -> Path:
        """The user's files, byte for byte."""
        return self.inputs / "received"

    @property
    def findings(self) -> Path:
        return self.inputs / "findings.parquet"

    @property
    def previous(self) -> "RunFolder":
        """What is kept of last year's run, laid out as that run was."""
        return RunFolder(self.inputs / "previous")

    def input(self, name: str) -> Path:
        return self.inputs / f"{name}.parquet"

    def set_aside(self, name: str) -> Path:
        """The rows of an input that were not valued, as they were written."""
        return self.inputs / "set_aside" / f"{name}.parquet"

    def table(self, name: str) -> Path:
        return self.inputs / "tables" / f"{name}.parquet"

    def curve(self, name: str) -> Path:
        return self.inputs / "curves" / f"{name}.parquet"

    def output(self, stage: str, table: str) -> Path:
        return self.root / stage / f"{table}.parquet"

    def read_manifest(self) -> Manifest:
        """Raises OSError or ValueError where it is missing or damaged."""
        return Manifest.model_validate_json(self.manifest.read_bytes())
