"""Where a run is made, so that it appears in the store whole or not at all.

    STORE/work/<id>/lock           held while the run's process lives
    STORE/work/<id>/run/           becomes STORE/runs/<id> by one rename
    STORE/work/<id>/<stage>.json   the record of a stage that has finished

A workspace whose lock is free was abandoned. Its finished stages stay for the next run to reuse.
"""

import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from filelock import FileLock

from thiele.pipeline.store.layout import RunFolder
from thiele.pipeline.store.store import ID, Store, new_id
from thiele.schemas.store.manifest import StageRecord

MOST_ABANDONED = 3
"""So many abandoned workspaces are kept while run after run fails."""


@dataclass(frozen=True)
class Workspace:
    store: Store
    id: str

    @property
    def root(self) -> Path:
        return self.store.root / "work" / self.id

    @property
    def folder(self) -> RunFolder:
        return RunFolder(self.root / "run")

    def note_finished(self, name: str, record: StageRecord) -> None:
        (self.root / f"{name}.json").write_text(record.model_dump_json(), encoding="utf-8")

    def finished(self) -> dict[str, StageRecord]:
        """A record that was cut off counts as none."""
        records = {}
        for path in self.root.glob("*.json"):
            with suppress(OSError, ValueError):
                records[path.stem] = StageRecord.model_validate_json(path.read_bytes())
        return records

    def clear(self) -> None:
        for path in self.root.glob("*.json"):
            path.unlink()
        shutil.rmtree(self.folder.root, ignore_errors=True)

    def publish(self) -> RunFolder:
        runs = self.store.root / "runs"
        runs.mkdir(exist_ok=True)
        return RunFolder(self.folder.root.rename(runs / self.id))


def workspaces(store: Store) -> list[Workspace]:
    """Newest first, whether in use or abandoned."""
    names = sorted((path.name for path in (store.root / "work").glob("*")), reverse=True)
    return [Workspace(store, name) for name in names if ID.fullmatch(name)]


@contextmanager
def new_workspace(store: Store) -> Iterator[Workspace]:
    workspace = Workspace(store, new_id())
    store.root.mkdir(parents=True, exist_ok=True)
    # One process at a time makes or removes workspaces, so none is taken for abandoned at birth.
    turn, alive = FileLock(store.root / ".lock"), _lock(workspace)
    with turn:
        _tidy(store, keep=MOST_ABANDONED)
        workspace.root.mkdir(parents=True)
        alive.acquire()
    try:
        yield workspace
    finally:
        alive.release()
        published = (store.root / "runs" / workspace.id).exists()
        with suppress(OSError), turn:
            _tidy(store, keep=0 if published else MOST_ABANDONED)


def _lock(workspace: Workspace) -> FileLock:
    return FileLock(workspace.root / "lock", blocking=False)


def _tidy(store: Store, keep: int) -> None:
    """Of abandoned workspaces, leave only the finished stages of the `keep` newest."""
    for workspace in workspaces(store):
        try:
            with _lock(workspace):
                finished = workspace.finished()
        except OSError:  # It is in use, or another user's.
            continue
        if keep and finished:
            keep -= 1
            for part in workspace.folder.root.glob("*/"):
                if part.name not in finished:
                    shutil.rmtree(part, ignore_errors=True)
        else:
            shutil.rmtree(workspace.root, ignore_errors=True)
