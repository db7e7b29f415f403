"""Puts the rows of each spreadsheet of exceptions in the place of the entry that names it."""

from collections.abc import Collection, Iterator, Mapping
from typing import Any

import polars as pl
from pydantic import ValidationError

from thiele.pipeline.findings import RUN_FILE, BadInput, finding, gathered
from thiele.pipeline.intake import limits
from thiele.pipeline.intake.exceptions.origins import with_origins
from thiele.pipeline.intake.receiving import Received, Receiver
from thiele.pipeline.intake.run_file import faults_in
from thiele.schemas.assumptions.bases import ExceptionsFile

Raw = dict[str, Any]


def file_entries(raw: Mapping[str, Any]) -> Iterator[Raw]:
    """Of a run file that is not yet parsed, and may be amiss in any way."""
    return (entry for listed in _lists(raw).values() for entry in listed if _names_a_file(entry))


def receive(path: str, receiver: Receiver) -> Received:
    return Received(path, receiver.receive(path, "exceptions", limits.TABLE_BYTES))


def with_files_read(raw: Raw, receiver: Receiver) -> tuple[Raw, pl.DataFrame]:
    """With the warnings on them."""
    if not any(file_entries(raw)):
        return raw, gathered([])
    raw, found = raw | {"bases": with_origins(raw["bases"])}, []
    tables = raw["tables"] if isinstance(raw.get("tables"), dict) else {}
    lists: dict[str, list[Any]] = {}
    for name, listed in _lists(raw).items():
        lists[name] = []
        for entry in listed:
            rows, warnings = _rows(entry, receiver, tables)
            lists[name] += rows
            found.append(warnings)
    return _with_lists(raw, lists), gathered(found)


def without_files(raw: Raw) -> Raw:
    """For checking a run file whose files need not be there yet."""
    if not any(file_entries(raw)):
        return raw
    raw = raw | {"bases": with_origins(raw["bases"])}
    for entry in file_entries(raw):
        _layout(entry)
    lists = {name: [e for e in own if not _names_a_file(e)] for name, own in _lists(raw).items()}
    return _with_lists(raw, lists)


def _rows(
    entry: Any, receiver: Receiver, tables: Collection[str]
) -> tuple[list[Any], pl.DataFrame]:
    from thiele.pipeline.intake.exceptions.spreadsheet import read_exceptions
    from thiele.pipeline.intake.files.packing import one_unpacked

    if not _names_a_file(entry):
        return [entry], gathered([])
    layout = _layout(entry)
    file = one_unpacked(receive(layout.path, receiver), limits.TABLE_BYTES)
    rows, warnings = read_exceptions(file, layout, tables)
    origin = entry["origin"] | {"file": file.name}
    return [row | {"origin": origin | {"line": line}} for line, row in rows.items()], warnings


def _layout(entry: Raw) -> ExceptionsFile:
    keys = {key: value for key, value in entry.items() if key != "origin"}
    try:
        return ExceptionsFile.model_validate(keys)
    except ValidationError as error:
        found = (
            finding(RUN_FILE, reason, column=f"{entry['origin']['place']}.{key}".rstrip("."))
            for key, reason in faults_in(error.errors(include_url=False), keys)
        )
        raise BadInput(gathered(found)) from None


def _names_a_file(entry: object) -> bool:
    return isinstance(entry, dict) and "path" in entry


def _lists(raw: Mapping[str, Any]) -> dict[str, list[Any]]:
    bases = raw["bases"] if isinstance(raw.get("bases"), dict) else {}
    return {
        name: basis["exceptions"]
        for name, basis in bases.items()
        if isinstance(basis, dict) and isinstance(basis.get("exceptions"), list)
    }


def _with_lists(raw: Raw, lists: Mapping[str, list[Any]]) -> Raw:
    changed = {name: raw["bases"][name] | {"exceptions": own} for name, own in lists.items()}
    return raw | {"bases": raw["bases"] | changed}
