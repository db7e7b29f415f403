"""A stage's fingerprint: the code, its options, and the content of just what it reads."""

import hashlib
import json
from collections.abc import Mapping
from functools import cache
from graphlib import CycleError, TopologicalSorter
from importlib.metadata import version
from pathlib import Path
from typing import Any

from pydantic_core import to_jsonable_python

from thiele import pipeline, schemas
from thiele.pipeline.engine.stage import stage_in
from thiele.pipeline.findings import refusal
from thiele.schemas.intake.sources import CurveMeaning, TableMeaning
from thiele.schemas.references import Reference, references
from thiele.schemas.run_file import PREVIOUS, RunFile

LIBRARIES = ("numba", "numpy", "pandera", "polars", "pyarrow", "pydantic", "scipy")
_MEANING = {
    "tables": set(TableMeaning.model_fields),
    "curves": set(CurveMeaning.model_fields),
    "inputs": {"group_by", "also_read"},
}


def hash_of(value: object) -> str:
    return hashlib.sha256(json.dumps(value, default=str).encode()).hexdigest()


@cache
def code_hash() -> str:
    digest = hashlib.sha256()
    for package in (schemas, pipeline):
        root = Path(package.__path__[0])
        files = {p.relative_to(root).as_posix(): p for p in root.rglob("*")}
        for name in sorted(name for name in files if name.endswith((".py", ".toml", ".csv"))):
            digest.update(f"{name}\0".encode() + files[name].read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()


@cache
def library_versions() -> dict[str, str]:
    return {name: version(name) for name in LIBRARIES}


def reached(run_file: RunFile, stage_name: str) -> set[tuple[str, str]]:
    """The section and name of all that a stage reads, directly or through what it reads."""
    found: set[tuple[str, str]] = set()
    waiting = [("stages", stage_name)]
    while waiting:
        section, name = item = waiting.pop()
        if item in found or name not in getattr(run_file, section):  # Intake reports the latter.
            continue
        found.add(item)
        value = getattr(run_file, section)[name]
        named: list[Reference] = list(references(value))
        waiting += [(reference.section, str(reference)) for reference in named]
        if section == "stages":
            stage = stage_in(run_file, value)
            waiting += [("inputs", PREVIOUS)] * stage.reads_previous(value)
            for source, kind in stage.reads(value).items():
                waiting.append(("inputs", source))
                waiting += [(s, entry) for s in kind.sections for entry in getattr(run_file, s)]
    return found


def as_read_by(run_file: RunFile, stage_name: str) -> RunFile:
    """The run file without all that the stage's fingerprint leaves out.

    A stage is computed on this, so one that reads more than it declares fails at once, instead of
    being reused one day when that has changed.
    """
    read = reached(run_file, stage_name)
    sections = {
        section: {name: value for name, value in entries.items() if (section, name) in read}
        for section, entries in run_file
        if isinstance(entries, dict)
    }
    return run_file.model_copy(update=sections)


def stage_order(run_file: RunFile) -> list[str]:
    """As declared, but each stage after those that it reads."""
    needs = {
        name: [other for section, other in reached(run_file, name) if section == "stages"]
        for name in run_file.stages
    }
    try:
        TopologicalSorter({name: set(needs[name]) - {name} for name in needs}).prepare()
    except CycleError as error:
        raise refusal("stages", f"these read each other: {', '.join(error.args[1][1:])}") from None
    declared = list(run_file.stages)
    return sorted(declared, key=lambda n: (max(map(declared.index, needs[n])), len(needs[n])))


def fingerprint(run_file: RunFile, stage_name: str, contents: Mapping[tuple[str, str], str]) -> str:
    """`contents` holds the hash of each validated input, table and curve, by section and name."""
    parts: list[Any] = [stage_name, code_hash(), library_versions()]
    parts += [run_file.valuation.date, run_file.valuation.age_rule]
    for section, name in sorted(reached(run_file, stage_name)):
        value = getattr(run_file, section)[name]
        meaning = to_jsonable_python(value, include=_MEANING.get(section))
        parts.append([section, name, meaning, contents.get((section, name))])
    return hash_of(parts)
