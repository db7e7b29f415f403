"""Notices a file that is still being written.

Copying a file is over too soon to catch a slow upload, so it is watched until it is validated.
"""

import os
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from itertools import islice
from pathlib import Path

from thiele.pipeline.findings import BadInput, finding, gathered
from thiele.pipeline.intake import limits
from thiele.pipeline.intake.receiving import NotArrived

State = dict[Path, tuple[int, float]]
"""The size and the time of change of a file, or of each file in a folder."""


@contextmanager
def left_alone(base: Path, paths: Iterable[str], target: Path, settling: float) -> Iterator[None]:
    """Raises NotArrived if a file changed meanwhile, in place of findings on half of it.

    A folder that holds `target`, to which the files are copied, is left for intake to refuse.
    """
    holders = {str(parent) for parent in target.parents}
    before = {
        written: _state(base / written)
        for written in paths
        if os.path.normpath((base / written).absolute()) not in holders
    }
    times = [changed for state in before.values() for _, changed in state.values()]
    if settling and times:
        time.sleep(min(max(max(times) + settling - time.time(), 0), settling))

    def look_again() -> None:
        if changed := [name for name, state in before.items() if _state(base / name) != state]:
            reason = "changed while it was being read"
            raise NotArrived(gathered(finding(name, reason) for name in changed)) from None

    try:
        yield
    except BadInput:
        look_again()
        raise
    look_again()


def _state(path: Path) -> State:
    """Intake reports a path that cannot be read."""
    state = {}
    with suppress(OSError, ValueError):
        for file in islice(path.rglob("*"), 2 * limits.FILES) if path.is_dir() else [path]:
            if file.is_file():
                status = file.stat()
                state[file] = (status.st_size, status.st_mtime)
    return state
