"""The list that a redacted copy of a run keeps of what it withholds."""

from pydantic import BaseModel

REDACTION = "redacted.json"


class Redaction(BaseModel):
    withheld: dict[str, str]
    """The reason for each file, by its path in the run folder. The manifest has its hash."""
