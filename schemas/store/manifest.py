"""The audit record of a run."""

from datetime import date, datetime
from typing import Any, Literal

from pydantic import BaseModel

FORMAT = 1
Figure = float | int | str | bool | None


class FileRecord(BaseModel):
    sha256: str
    bytes: int
    rows: int | None = None


class InputRecord(BaseModel):
    """The control totals of one input. Each row read is valued, set aside or left out."""

    files: list[str]
    rows_read: int
    rows_valued: int
    rows_set_aside: int = 0
    rows_left_out: int = 0
    """By the input's `where`."""
    sums_valued: dict[str, float] = {}
    sums_set_aside: dict[str, float] = {}
    sums_left_out: dict[str, float] = {}
    detected: dict[str, Any] = {}

    def readings(self) -> list[tuple[str, str, str, str]]:
        """Of each column of figures that has a factor or a header of its own: its name, that
        header, how it was read, and the header's words that nothing explains."""
        found = (
            (column, how["header"], how["read_as"], how["unexplained"])
            for file in self.detected.values()
            for column, how in file.get("figures", {}).items()
        )
        return list(dict.fromkeys(found))


class StageRecord(BaseModel):
    kind: str
    fingerprint: str
    status: Literal["computed", "reused"]
    seconds: float
    headline: dict[str, Figure]
    units: dict[str, str] = {}
    """Of the headline figures."""
    warnings: list[str] = []
    keys_read: list[str] = []
    """Of the keys of the run file that differ from their defaults."""
    files: dict[str, FileRecord] = {}
    """By table, as written. They stand again in the manifest's own `files`."""


class PreviousRecord(BaseModel):
    """Which run `inputs.previous` named."""

    id: str
    date: date
    overrides: dict[str, Any] = {}
    content: str
    """The hash of its resolved run file and of the tables that are kept of it."""


class Manifest(BaseModel):
    format: int = FORMAT
    id: str
    created: datetime
    version: str
    code: str
    """The hash of Thiele's own source."""
    corrections: list[str] = []
    """The releases whose corrections that source holds."""
    libraries: dict[str, str]
    run_file_name: str
    """As under inputs/received. Its folder is not recorded, since a run may be passed on."""
    run_file: dict[str, Any]
    """With every default filled in."""
    overrides: dict[str, Any] = {}
    """What was asked beside the run file: `date`, `set`, `only` and `force`."""
    declaration: str = ""
    """The hash of the run file with its overrides, and of the code."""
    inputs: dict[str, InputRecord]
    previous: PreviousRecord | None = None
    detected: dict[str, Any] = {}
    """How each table and curve was read, by its place in the run file."""
    stages: dict[str, StageRecord]
    files: dict[str, FileRecord] = {}
    """Every other file of the run folder, by its path there."""
