"""What one pass over an input gathers, in memory that hardly grows with its rows."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
import polars as pl

from thiele.pipeline.findings import FILE, LINE, finding, gathered
from thiele.pipeline.intake import limits
from thiele.pipeline.intake.cells.conventions import Votes
from thiele.pipeline.intake.extracts.checking import Checked, Hashes
from thiele.pipeline.intake.extracts.footers import Footer

Outcome = Literal["valued", "set_aside", "left_out"]
Places = list[tuple[str, pl.Series]]
"""The file and the lines of some rows, in order."""


@dataclass
class Findings:
    """Keeps every error, but only so many warnings of a kind."""

    kept: list[pl.DataFrame] = field(default_factory=list)
    errors: int = 0
    warnings: Counter[tuple[str, str, str]] = field(default_factory=Counter)

    def add(self, findings: pl.DataFrame) -> None:
        is_warning = findings["severity"] == "warning"
        self.kept.append(findings.filter(~is_warning))
        self.errors += self.kept[-1].height
        for kind in findings.filter(is_warning).partition_by("file", "column", "reason"):
            key = kind.select("file", "column", "reason").row(0)
            self.kept.append(kind.head(max(limits.WARNINGS_OF_A_KIND - self.warnings[key], 0)))
            self.warnings[key] += kind.height

    def all(self) -> pl.DataFrame:
        unlisted = [
            finding(
                file,
                f"{count:,} rows in all, not all listed: {reason}",
                column=column,
                severity="warning",
            )
            for (file, column, reason), count in self.warnings.items()
            if count > limits.WARNINGS_OF_A_KIND
        ]
        return gathered([*self.kept, *unlisted])


@dataclass
class Tally:
    summed: list[str]
    findings: Findings = field(default_factory=Findings)
    polls: dict[str, dict[str, Votes]] = field(default_factory=dict)
    """By file and column."""
    footers: dict[str, Footer] = field(default_factory=dict)
    rows: Counter[str] = field(default_factory=Counter)
    """By file."""
    bad_rows: int = 0
    unread: set[str] = field(default_factory=set)
    left_out: Places = field(default_factory=list)
    unread_left_out: set[str] = field(default_factory=set)
    labels: dict[str, set[str]] = field(default_factory=lambda: defaultdict(set))
    """By column, what `where` met."""
    codes: dict[str, set[str]] = field(default_factory=lambda: defaultdict(set))
    filled: dict[str, set[str]] = field(default_factory=lambda: defaultdict(set))
    """By file, the columns that hold a value."""
    written_as_text: set[str] = field(default_factory=set)
    parts: dict[tuple[str, Outcome, str], list[float]] = field(
        default_factory=lambda: defaultdict(list)
    )
    """Partial sums, by file, what becomes of the rows, and column."""
    hashes: list[Hashes] = field(default_factory=list)
    repeated_keys: list[pl.DataFrame] = field(default_factory=list)
    places: Places = field(default_factory=list)
    """Of the good rows."""

    @property
    def rows_left_out(self) -> int:
        return sum(lines.len() for _, lines in self.left_out)

    @property
    def rows_kept(self) -> int:
        return self.rows.total() - self.rows_left_out

    def add(self, file: str, checked: Checked) -> None:
        self.findings.add(checked.findings)
        self._count(file, "valued", checked.good)
        self._count(file, "set_aside", checked.bad)
        self._poll(file, checked.votes)
        if left_out := checked.left_out:
            self._count(file, "left_out", left_out.rows)
            self._poll(file, left_out.votes)
            self.left_out.append((file, left_out.rows[LINE]))
            self.unread_left_out |= left_out.unread
            for name, labels in left_out.labels.items():
                self.labels[name] |= labels
        if checked.footer.lines:
            self.footers[file] = checked.footer
        for name, codes in checked.codes.items():
            self.codes[name] |= codes
        self.bad_rows += checked.bad.height
        self.unread |= checked.unread
        self.filled[file] |= checked.filled
        self.written_as_text |= checked.written_as_text
        self.hashes.append(checked.hashes)
        self.repeated_keys.append(checked.repeated_keys)
        self.places.append((file, checked.good[LINE]))

    def _count(self, file: str, outcome: Outcome, rows: pl.DataFrame) -> None:
        self.rows[file] += rows.height
        for name in self.summed:
            part = rows[name].drop_nulls().cast(pl.Float64).to_numpy().sum()
            self.parts[file, outcome, name].append(float(part))

    def _poll(self, file: str, polls: dict[str, Votes]) -> None:
        for name, votes in polls.items():
            self.polls.setdefault(file, {}).setdefault(name, Counter()).update(votes)

    def sum(self, name: str, *, outcome: Outcome | None = None, file: str | None = None) -> float:
        return math.fsum(
            part
            for (own_file, own_outcome, column), parts in self.parts.items()
            if column == name and outcome in (None, own_outcome) and file in (None, own_file)
            for part in parts
        )

    def repeated_hashes(self) -> pl.Series:
        hashes = np.concatenate([np.empty(0, np.uint64), *self.hashes])
        self.hashes.clear()
        hashes.sort()
        return pl.Series(np.unique(hashes[1:][hashes[1:] == hashes[:-1]]))

    def hashes_collided(self) -> bool:
        """Whether a row was taken for a repeat although no other has its key."""
        keys = [frame for frame in self.repeated_keys if frame.height]
        return bool(keys) and bool(pl.concat(keys).is_unique().any())


def placed(places: Places, values: pl.Series) -> Iterator[pl.DataFrame]:
    """A whole column in parts, with FILE and LINE."""
    start = 0
    for file, lines in places:
        part = values.slice(start, lines.len()).to_frame()
        yield part.with_columns(pl.lit(file).alias(FILE), lines.alias(LINE))
        start += lines.len()
