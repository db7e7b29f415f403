"""Progress on stderr: a bar on a terminal, and plain lines in a log."""

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager

from thiele.flows.terminal import console, plain, tell
from thiele.pipeline.engine.run import LOAD, PUBLISH, REPORT
from thiele.pipeline.workers import Progress

PREFECT = "(prefect)"
_LABELS = {
    LOAD: "Reading the inputs",
    REPORT: "Writing the report",
    PUBLISH: "Storing the run",
    PREFECT: "Waiting for Prefect",
}
_SECONDS_BETWEEN_LINES = 10


@contextmanager
def shown_progress() -> Iterator[Progress]:
    if not sys.stderr.isatty():
        yield _Lines()
        return
    from rich import progress as rich

    columns = (
        rich.SpinnerColumn("line"),
        rich.TextColumn("{task.description}", markup=False),
        rich.BarColumn(),
        rich.TimeElapsedColumn(),
    )
    with rich.Progress(*columns, console=console(stderr=True), transient=True) as bar:
        task = bar.add_task("", total=None)

        def show(step: str, done: int, total: int | None) -> None:
            # One short of the total, or the clock would stop after the first step.
            whole = max(total or 0, done) + 1
            label = plain(_label(step, done, total))
            bar.update(task, description=label, completed=done if total else 0, total=whole)

        yield show


class _Lines:
    def __init__(self) -> None:
        self._last = 0.0

    def __call__(self, step: str, done: int, total: int | None) -> None:
        begins = not done and total is None
        is_due = done != total and time.monotonic() - self._last > _SECONDS_BETWEEN_LINES
        if begins or is_due:
            self._last = time.monotonic()
            tell(_label(step, done, total))


def _label(step: str, done: int, total: int | None) -> str:
    if total:
        return f"{step}: {done:,} of {total:,} rows"
    return f"{step}: {done:,} rows" if done else _LABELS.get(step, f"Stage {step}")
