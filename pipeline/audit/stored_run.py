"""A finished run, as an auditor finds it."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from thiele.pipeline.caching import cached_property
from thiele.pipeline.engine.valuation import Valuation
from thiele.pipeline.findings import BadInput, finding
from thiele.pipeline.stages import stage_of
from thiele.pipeline.store.layout import RunFolder
from thiele.schemas.store.manifest import FORMAT, Manifest
from thiele.schemas.store.redaction import REDACTION, Redaction


class Damaged(Exception):
    """A run folder is not as it was written. `faults` says what is wrong with each file."""

    def __init__(self, folder: RunFolder, faults: Mapping[str, str]) -> None:
        super().__init__(f"{folder.root} is not as it was written")
        self.faults = faults


@dataclass(frozen=True)
class StoredRun:
    folder: RunFolder
    manifest: Manifest
    digest: str
    """The SHA-256 of the manifest, which in turn holds that of every other file."""
    withheld: Mapping[str, str]
    """In a redacted copy, the reason for each file that is left out."""

    @classmethod
    def open(cls, folder: RunFolder) -> Self:
        try:
            content = folder.manifest.read_bytes()
            if (written := json.loads(content)["format"]) > FORMAT:
                reason = f"has format {written}, which needs a later release of Thiele"
                raise BadInput(finding(str(folder.manifest), reason))
            manifest = Manifest.model_validate_json(content)
        except FileNotFoundError:
            raise Damaged(folder, {folder.manifest.name: "was removed"}) from None
        except (OSError, ValueError, KeyError, TypeError):
            raise Damaged(folder, {folder.manifest.name: "is no manifest"}) from None
        return cls(folder, manifest, hashlib.sha256(content).hexdigest(), _withheld(folder))

    @cached_property
    def valuation(self) -> Valuation:
        if self.withheld:
            reason = "is a redacted copy, without the data and tables. This needs the whole run."
            raise BadInput(finding(str(self.folder.root), reason))
        return Valuation.open(self.folder.root, stage_of)

    def name_of(self, path: Path) -> str:
        """As the manifest names a file."""
        return path.relative_to(self.folder.root).as_posix()

    def hash_of(self, path: Path) -> str | None:
        record = self.manifest.files.get(self.name_of(path))
        return record.sha256 if record else None


def _withheld(folder: RunFolder) -> dict[str, str]:
    try:
        return Redaction.model_validate_json((folder.root / REDACTION).read_bytes()).withheld
    except FileNotFoundError:
        return {}
    except (OSError, ValueError):
        raise Damaged(folder, {REDACTION: "is no list of withheld files"}) from None
