"""Tells of an exception where it is written: in the run file, or on a line of a spreadsheet."""

from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple

import polars as pl

from thiele.pipeline.assumptions.exceptions import exceptions_of
from thiele.pipeline.findings import RUN_FILE, Severity, finding, gathered
from thiele.schemas.assumptions.bases import Origin
from thiele.schemas.run_file import RunFile
from thiele.schemas.section import matches_any
from thiele.schemas.tracing import Place, dotted, peek

MOST_TOLD_SINGLY = 5


class Remark(NamedTuple):
    origin: Origin
    key: str
    """Dotted. Empty for the exception as a whole."""
    reason: str
    value: str | None = None

    @property
    def place(self) -> str:
        return f"{self.origin.place}.{self.key}".removesuffix(".")


def remark_at(run_file: RunFile, place: Place, reason: str) -> Remark | None:
    """None for a place that lies in no exception."""
    match place:
        case ("bases", str(name), "exceptions", int(index), *keys):
            exception = exceptions_of(peek(run_file, "bases")[name])[index]
            return Remark(peek(exception, "origin"), dotted(tuple(keys)), reason)
    return None


def finding_of(remark: Remark, severity: Severity, run_file: str = RUN_FILE) -> pl.DataFrame:
    origin, key, reason, value = remark
    file, column = (origin.file, key or None) if origin.file else (run_file, remark.place)
    return finding(file, reason, line=origin.line, column=column, value=value, severity=severity)


def findings_of(remarks: Iterable[Remark], severity: Severity) -> pl.DataFrame:
    """Each once. Many of one kind share their place, so that they make one message."""

    def kind_of(remark: Remark) -> tuple[str, str, str]:
        return remark.origin.place.rpartition("[")[0], remark.key, remark.reason

    once = dict.fromkeys(remarks)
    counts, found = Counter(kind_of(remark) for remark in once if not remark.origin.file), []
    for remark in once:
        if not remark.origin.file and counts[kind_of(remark)] > MOST_TOLD_SINGLY:
            exceptions = kind_of(remark)[0]
            value = ": ".join(filter(None, [remark.place.removeprefix(exceptions), remark.value]))
            remark = Remark(Origin(place=exceptions), "", remark.reason, f"exceptions{value}")
        found.append(finding_of(remark, severity))
    return gathered(found)


def unless_meant(run_file: RunFile, remarks: Iterable[Remark]) -> pl.DataFrame:
    """Warnings, but for the places that the run file lists as unused."""
    known = run_file.valuation.unused

    def is_meant(remark: Remark) -> bool:
        entry = remark.origin.place
        return any(matches_any(p, known) for p in (remark.place, entry, entry.rpartition("[")[0]))

    return findings_of((remark for remark in remarks if not is_meant(remark)), "warning")
