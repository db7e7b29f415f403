"""The record of what a run has read of its run file."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Self


@dataclass
class Usage:
    keys: set[str] = field(default_factory=set)
    """The dotted place of each key that was read."""
    tables_by_age_alone: set[str] = field(default_factory=set)
    """Tables with durations, of which only the last was asked for."""

    def add(self, other: Self) -> None:
        self.keys |= other.keys
        self.tables_by_age_alone |= other.tables_by_age_alone


@dataclass(frozen=True)
class Trace:
    """Where a section's keys stand in the run file. It has no part in what the section equals."""

    usage: Usage = field(compare=False, default_factory=Usage)
    places: Mapping[str, str] = field(compare=False, default_factory=dict)
