"""Finds last year's run, and keeps what stages need of it with the inputs."""

from collections.abc import Mapping
from contextlib import suppress
from datetime import date
from pathlib import Path
from typing import Any

import polars as pl

from thiele.pipeline.engine.corrections import corrected_since
from thiele.pipeline.engine.fingerprint import hash_of
from thiele.pipeline.findings import RUN_FILE, BadInput, finding, gathered, messages, refusal
from thiele.pipeline.store.files import copy_checked
from thiele.pipeline.store.layout import RunFolder
from thiele.pipeline.store.store import LATEST, Store
from thiele.schemas.run_file import PREVIOUS
from thiele.schemas.store.manifest import FORMAT, Manifest, PreviousRecord

_PLACE = f"inputs.{PREVIOUS}"


def keep_previous(
    run_file: Mapping[str, Any], base: Path, store: Store, folder: RunFolder
) -> PreviousRecord:
    """Copy its manifest, validated inputs and stage tables. `run_file` is the resolved one."""
    source = _find(run_file, base, store)
    try:
        text = source.manifest.read_bytes()
        manifest = Manifest.model_validate_json(text)
        day = _date(manifest.run_file)
    except (OSError, ValueError, KeyError):
        raise refusal(_PLACE, f"{source.manifest} is no manifest, or is damaged") from None
    if manifest.format > FORMAT:
        raise refusal(_PLACE, f"run {manifest.id} was written by a later release of Thiele")
    left_out = (source.received, source.previous.root, source.report, source.findings)
    files = {
        name: record
        for name, record in sorted(manifest.files.items())
        if not any((source.root / name).is_relative_to(part) for part in left_out)
    }
    if harmed := copy_checked(source.root, folder.previous.root, files):
        reason = (
            f"in run {manifest.id}, {', '.join(harmed[:3])} is missing or was changed. "
            "Restore that run, or name another."
        )
        raise refusal(_PLACE, reason)
    folder.previous.root.mkdir(parents=True, exist_ok=True)
    folder.previous.manifest.write_bytes(text)
    meant = {key: value for key, value in manifest.run_file.items() if key != "inputs"}
    content = hash_of([meant, {name: record.sha256 for name, record in files.items()}])
    return PreviousRecord(id=manifest.id, date=day, overrides=manifest.overrides, content=content)


def doubts_about(previous: Manifest) -> pl.DataFrame:
    """Warnings where last year's figures come from a what-if, or from before a correction."""
    reasons = []
    if changed := previous.overrides.get("set"):
        reasons.append(f"was made with --set {', '.join(changed)}. Is it the signed one?")
    if stages := corrected_since(previous):
        reasons.append(
            f"was made by Thiele {previous.version}, and has stages that were corrected since: "
            f"{', '.join(stages)}. What that moves would show as a change in this year. "
            "`thiele verify --recompute` on that run tells whether it moves anything."
        )
    return gathered(
        finding(RUN_FILE, f"run {previous.id} {reason}", column=_PLACE, severity="warning")
        for reason in reasons
    )


def _date(run_file: Mapping[str, Any]) -> date:
    return date.fromisoformat(run_file["valuation"]["date"])


def _find(run_file: Mapping[str, Any], base: Path, store: Store) -> RunFolder:
    reference = run_file["inputs"][PREVIOUS]["path"]
    if not isinstance(reference, str):
        raise refusal(_PLACE, f'names one run: its folder, the start of its id, or "{LATEST}"')
    if reference == LATEST:
        return _latest_before(run_file["valuation"]["name"], _date(run_file), store)
    try:
        return store.find(reference, base)
    except BadInput as error:
        raise refusal(_PLACE, " ".join(messages(error.findings))) from None


def _latest_before(name: str, day: date, store: Store) -> RunFolder:
    """Of the runs of this name, the newest of those with the latest earlier date."""
    earlier = {}
    for run in store.runs():
        try:
            with suppress(FileNotFoundError):  # It is being deleted.
                theirs = run.read_manifest().run_file
                if theirs["valuation"]["name"] == name and _date(theirs) < day:
                    earlier[_date(theirs)] = run
        except (OSError, ValueError, KeyError):
            reason = f"{run.manifest} cannot be read, and may be the latest. Name a run by its id."
            raise refusal(_PLACE, reason) from None
    if not earlier:
        reason = f'the store {store.root} holds no run named "{name}" with a date before {day}'
        raise refusal(_PLACE, reason)
    return earlier[max(earlier)]
