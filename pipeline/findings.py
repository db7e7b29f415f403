"""What is wrong with an input, where, and why."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import polars as pl

from thiele.pipeline.arrays import Bools, Ints
from thiele.schemas.intake.tables import FINDINGS
from thiele.schemas.run_file import RunFile
from thiele.schemas.section import matches_any

RUN_FILE = "the run file"
"""Stands for the run file's name, where the code that finds a fault does not know it."""
FILE, LINE = "_file", "_line"
"""Columns that tell, during intake, where each row stands."""
Severity = Literal["error", "warning"]


def finding(
    file: str,
    reason: str,
    *,
    line: int | None = None,
    column: str | None = None,
    value: str | None = None,
    severity: Severity = "error",
) -> pl.DataFrame:
    row = (severity, file, line, column, value, reason)
    return pl.DataFrame([row], schema=FINDINGS.dtypes, orient="row")


def gathered(findings: Iterable[pl.DataFrame]) -> pl.DataFrame:
    return pl.concat([pl.DataFrame(schema=FINDINGS.dtypes), *findings])


def has_errors(findings: pl.DataFrame) -> bool:
    return bool((findings["severity"] == "error").any())


def messages(findings: pl.DataFrame) -> list[str]:
    """One line for each kind of finding: its first place, and how many more there are."""
    kinds = findings.group_by("severity", "file", "column", "reason", maintain_order=True).agg(
        pl.col("line", "value").first(), more=pl.len() - 1
    )
    lines = []
    for kind in kinds.iter_rows(named=True):
        place = [kind["file"], kind["line"] and f"line {kind['line']}", kind["column"]]
        value = "" if kind["value"] is None else f'"{kind["value"][:80]}" '
        reason = kind["reason"] if kind["reason"].endswith((".", "?")) else kind["reason"] + "."
        more = f" {kind['more']:,} more like it." if kind["more"] else ""
        lines.append(f"{', '.join(filter(None, place))}: {value}{reason}{more}")
    return lines


class BadInput(Exception):
    """The run file or an input cannot be valued. `findings` lists every cause."""

    def __init__(self, findings: pl.DataFrame) -> None:
        super().__init__(findings)
        self.findings = findings

    def __str__(self) -> str:
        return "\n".join(messages(self.findings.filter(pl.col("severity") == "error")))


def refusal(place: str, reason: str) -> BadInput:
    """A fault at a dotted place in the run file."""
    return BadInput(finding(RUN_FILE, reason, column=place))


@dataclass(frozen=True)
class Rule:
    """Rows for which `broken` is true get a finding.

    The reason follows the value of `column` in a sentence: "is before the birth date". It quotes
    nothing from the row, so that findings group by reason and their counts hold no personal data.
    """

    column: str
    broken: pl.Expr | Bools
    reason: str
    severity: Severity = "error"

    def among(self, positions: Ints, rows: int) -> "Rule":
        """Made for the rows at these positions, and now for a whole batch of so many."""
        if isinstance(self.broken, pl.Expr):
            return self
        broken = np.zeros(rows, dtype=np.bool_)
        broken[positions] = self.broken
        return replace(self, broken=broken)


def cell_findings(
    rows: pl.DataFrame,
    column: str | None,
    values: pl.Series | None,
    reasons: pl.Series,
    severity: Severity = "error",
) -> pl.DataFrame:
    """A finding for each row that has a reason. The rows carry FILE and LINE."""
    faulty = reasons.is_not_null()
    return (
        rows.select(FILE, LINE)
        .filter(faulty)
        .select(
            severity=pl.lit(severity),
            file=pl.col(FILE).cast(pl.String),
            line=pl.col(LINE).cast(pl.Int64),
            column=pl.lit(column, pl.String),
            value=pl.lit(None if values is None else values.filter(faulty)).cast(pl.String),
            reason=reasons.filter(faulty),
        )
    )


def apply_rules(
    rows: pl.DataFrame, rules: Sequence[Rule], unread: Mapping[str, pl.Series] | None = None
) -> tuple[pl.DataFrame, pl.Series]:
    """The findings on rows that carry FILE and LINE, and which rows have an error.

    `unread` marks, by column, cells that have a finding already. No rule adds to those.
    """
    masks = rows.with_columns(
        (rule.broken if isinstance(rule.broken, pl.Expr) else pl.lit(pl.Series(rule.broken)))
        .fill_null(False)
        .alias(f"_broken_{index}")
        for index, rule in enumerate(rules)
    )
    found, bad = [], pl.repeat(False, rows.height, eager=True)
    told: dict[tuple[str, str, Severity], pl.Series] = {}
    for index, rule in enumerate(rules):
        if not (mask := masks[f"_broken_{index}"]).any():
            continue
        looks_at = rule.broken.meta.root_names() if isinstance(rule.broken, pl.Expr) else []
        for name in {rule.column, *looks_at}:
            mask = mask & ~unread[name] if unread and name in unread else mask
        kind = (rule.column, rule.reason, rule.severity)
        told[kind] = told[kind] | mask if kind in told else mask
        if rule.severity == "error":
            bad |= mask
    for (column, reason, severity), mask in told.items():
        broken = rows.select(FILE, LINE, column).filter(mask)
        reasons = pl.repeat(reason, broken.height, eager=True)
        found.append(cell_findings(broken, column, broken[column], reasons, severity))
    return gathered(found), bad


def unused_reason(why: str) -> str:
    way_out = 'If that is meant, list it in "unused" under [valuation].'
    return f"reaches no figure, since {why}. {way_out}"


def unused_finding(run_file: RunFile, place: str, why: str) -> Iterator[pl.DataFrame]:
    """Nothing, where the run file says that it knows."""
    if not matches_any(place, run_file.valuation.unused):
        yield finding(RUN_FILE, unused_reason(why), column=place, severity="warning")
