"""What Prefect is told of a run, as Markdown: no row, only totals, names and paths."""

import html
import re
from collections.abc import Iterable
from pathlib import Path

import polars as pl

from thiele.flows.figures import headline_rows
from thiele.flows.terminal import plain
from thiele.pipeline.engine.run import Finished

_MOST_KINDS = 100
_MARKUP = re.compile(r"[\\`*\[\]|~$]|(?<![^\W_])_|_(?![^\W_])|:(?=//)|(?<=www)\.|@")


def headline(finished: Finished) -> str:
    manifest = finished.manifest
    valuation = manifest.run_file["valuation"]
    figures = [
        (name, figure, value, stage.status)
        for name, stage in manifest.stages.items()
        for figure, value in headline_rows(stage)
    ]
    rows = [
        (name, *(f"{n:,}" for n in (r.rows_read, r.rows_valued, r.rows_set_aside, r.rows_left_out)))
        for name, r in manifest.inputs.items()
    ]
    warned = [name for name, stage in manifest.stages.items() if stage.warnings]
    parts = [
        f"# {_text(valuation['name'])} at {valuation['date']}",
        _table(("Stage", "Figure", "Value", "Status"), figures),
        _table(("Input", "Rows read", "Valued", "Set aside", "Left out"), rows) if rows else "",
        f"The manifest holds warnings on: {_text(', '.join(warned))}" if warned else "",
        f"Run: {_text(finished.folder.root)}",
    ]
    return "\n\n".join(filter(None, parts))


def findings_table(findings: pl.DataFrame, full_list: Path) -> str:
    rows = [(*kind, f"{count:,}") for *kind, count in _counts(findings).iter_rows()]
    table = _table(("Severity", "File", "Column", "Reason", "Count"), rows)
    return f"{table}\n\nAll findings ({findings.height:,}): {_text(full_list)}"


def findings_brief(findings: pl.DataFrame) -> str:
    """The first few counts, for the message of a failed task."""
    errors = _counts(findings.filter(pl.col("severity") == "error")).head(5)
    return "; ".join(
        _text(f"{', '.join(filter(None, (file, column)))}: {reason.rstrip('.')} ({count:,})")
        for _, file, column, reason, count in errors.iter_rows()
    )


def _counts(findings: pl.DataFrame) -> pl.DataFrame:
    """Lines and values stay in the store, and so does all but a reason's first sentence.

    The rest may list a file's headers, and in a file that has none these are someone's data.
    """
    findings = findings.with_columns(pl.col("reason").str.replace(r"(?s)\. \p{Lu}.*", ""))
    kinds = findings.group_by("severity", "file", "column", "reason", maintain_order=True).len()
    return kinds.sort("severity", maintain_order=True).head(_MOST_KINDS)


def _table(header: tuple[str, ...], rows: Iterable[Iterable[object]]) -> str:
    rule = ["--:" if name in ("Value", "Count") else "---" for name in header]
    cells = [header, rule, *([_text(cell or "") for cell in row] for row in rows)]
    return "\n".join(f"| {' | '.join(row)} |" for row in cells)


def _text(value: object) -> str:
    return _MARKUP.sub(r"\\\g<0>", html.escape(plain(value), quote=False))
