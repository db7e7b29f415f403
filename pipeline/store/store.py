"""The store: the folder that holds the runs."""

import re
import secrets
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

from thiele.pipeline.findings import BadInput, finding
from thiele.pipeline.store.layout import RunFolder
from thiele.schemas.store.manifest import Manifest

LATEST = "latest"
ID = re.compile(r"\d{8}-\d{6}-[0-9a-f]{7}")


def new_id() -> str:
    """Ids sort in the order in which their runs began."""
    now = datetime.now(UTC)
    return f"{now:%Y%m%d-%H%M%S}-{now.microsecond // 1000:03}{secrets.token_hex(2)}"


@dataclass(frozen=True)
class Store:
    root: Path

    def runs(self) -> list[RunFolder]:
        """Oldest first."""
        manifests = sorted((self.root / "runs").glob("*/manifest.json"))
        return [RunFolder(manifest.parent) for manifest in manifests]

    def find(self, reference: str, base: Path = Path()) -> RunFolder:
        """The run that a folder's path (from `base`), `latest` or the start of an id names."""
        if reference and (folder := RunFolder(base / reference)).manifest.is_file():
            return folder
        runs = self.runs()
        if reference == LATEST and runs:
            return runs[-1]
        matches = [run for run in runs if reference and run.root.name.startswith(reference)]
        if len(matches) == 1:
            return matches[0]
        if matches:
            ids = ", ".join(run.root.name for run in matches[-3:])
            reason = f"is the start of {len(matches)} ids, such as {ids}. Give more of it."
        elif runs:
            reason = f"is no run folder, nor the start of an id in the store {self.root}"
        else:
            reason = f"is no run folder, and the store {self.root} holds no run"
        raise BadInput(finding(reference or '""', reason))

    def findings(self, run_id: str) -> Path:
        """Outside `runs`, because bad input leaves no run."""
        return self.root.resolve() / "findings" / run_id / "findings.csv"

    def mentioning(self, digest: str) -> Iterator[tuple[RunFolder, Manifest]]:
        """The runs whose manifests hold a hash, newest first. There is no index to go stale."""
        for run in reversed(self.runs()):
            try:
                text = run.manifest.read_bytes()
                if digest.encode() not in text:
                    continue
                manifest = Manifest.model_validate_json(text)
            except (OSError, ValueError):
                continue
            yield run, manifest
