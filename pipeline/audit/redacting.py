"""Copies a run without its personal data and licensed tables."""

import shutil
from pathlib import Path
from tempfile import TemporaryDirectory

from thiele.pipeline.audit.privacy import confidential_files
from thiele.pipeline.audit.stored_run import StoredRun
from thiele.pipeline.findings import BadInput, finding
from thiele.schemas.store.redaction import REDACTION, Redaction


def redact(run: StoredRun, target: Path) -> dict[str, str]:
    """Returns the reason for each withheld file. The manifest, and so the digest, is unchanged."""
    refuse_inside(run, target)
    if target.exists() and (not target.is_dir() or any(target.iterdir())):
        raise BadInput(finding(str(target), "exists already. Name a new or an empty folder."))
    withheld = dict(run.withheld) or confidential_files(run.folder, run.manifest)
    kept = [name for name in run.manifest.files if name not in withheld]
    try:
        target.mkdir(parents=True, exist_ok=True)
        with TemporaryDirectory(dir=target) as scratch:
            for name in [*kept, run.folder.manifest.name]:
                Path(scratch, name).parent.mkdir(parents=True, exist_ok=True)
                shutil.copyfile(run.folder.root / name, Path(scratch, name))
            listing = Redaction(withheld=withheld).model_dump_json(indent=1)
            Path(scratch, REDACTION).write_text(listing, encoding="utf-8")
            for entry in list(Path(scratch).iterdir()):
                entry.rename(target / entry.name)
    except OSError as error:
        raise BadInput(finding(str(target), f"cannot be written: {error.strerror}")) from None
    return withheld


def refuse_inside(run: StoredRun, target: Path) -> None:
    if target.resolve().is_relative_to(run.folder.root.resolve()):
        reason = "lies in the run folder, which must never change. Name a place outside it."
        raise BadInput(finding(str(target), reason))
