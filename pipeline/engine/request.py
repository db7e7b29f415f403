"""What is asked for: a run file, and the overrides that make a what-if of it."""

import copy
import datetime
import tomllib
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from thiele.pipeline.engine.fingerprint import reached
from thiele.pipeline.findings import BadInput, finding
from thiele.pipeline.intake.exceptions.files import file_entries
from thiele.pipeline.intake.run_file import parse_run_file
from thiele.pipeline.rows import InputKind
from thiele.pipeline.store.layout import RunFolder
from thiele.schemas.references import InputName, references
from thiele.schemas.run_file import PREVIOUS, Catalogue, RunFile, ValuationSection
from thiele.schemas.section import nearest_word, walk
from thiele.schemas.store.manifest import Manifest

FILE_SECTIONS = ("inputs", "tables", "curves")


@dataclass(frozen=True)
class Request:
    run_file: Path
    store: Path
    report: bool = True
    date: datetime.date | None = None
    set: Mapping[str, Any] = field(default_factory=dict)
    """New values by their dotted places in the run file."""
    only: Sequence[str] = ()
    force: bool = False
    settling: float = 0
    """Seconds for which a file must have been left alone to count as arrived."""
    catalogue: Catalogue = field(kw_only=True)
    usual_inputs: Callable[[], Mapping[str, InputKind]] = field(kw_only=True)
    """Those whose names say what they hold, which `check` validates even if no stage reads them."""
    write_report: Callable[[RunFolder, Manifest], None] = field(kw_only=True)

    @property
    def overrides(self) -> dict[str, Any]:
        asked = {
            "date": self.date and self.date.isoformat(),
            "set": dict(self.set),
            "only": list(self.only),
            "force": self.force,
        }
        return {name: value for name, value in asked.items() if value}

    def declared(self, written: Mapping[str, Any]) -> dict[str, Any]:
        """The run file as written, with the overrides, and with the date in its paths."""
        raw = copy.deepcopy(dict(written))
        for place, value in self.set.items():
            _assign(raw, place, copy.deepcopy(value))
        if self.date:
            _assign(raw, "valuation.date", self.date)
        with suppress(ValueError):  # The parser tells what is wrong with the date.
            day = ValuationSection.model_validate(raw.get("valuation")).date
            for holder, key in _paths(raw):
                holder[key] = _dated(holder[key], day)
        return raw

    def parsed(self, declared: Mapping[str, Any]) -> RunFile:
        """With all its stages."""
        return parse_run_file(declared, self.run_file.name, self.catalogue)

    def narrowed(self, whole: RunFile) -> RunFile:
        return _with_only(whole, self.only) if self.only else whole


def _keys(place: str) -> list[str]:
    """A dotted key as TOML reads it, so that a name with a dot or a space can stand in quotes."""
    try:
        nested: Any = tomllib.loads(f"{place} = 0")
    except tomllib.TOMLDecodeError:
        return place.split(".")
    keys = []
    while isinstance(nested, dict) and nested:
        key, nested = next(iter(nested.items()))
        keys.append(key)
    return keys or [place]


def _assign(raw: dict[str, Any], place: str, value: Any) -> None:
    *parents, last = _keys(place)
    holder = raw
    for depth, key in enumerate(parents):
        if depth == 1 and key not in holder and parents[0] != "inputs":
            reason = f'nothing under [{parents[0]}] is named "{key}". {nearest_word(key, holder)}'
            raise BadInput(finding("--set", reason, column=place))
        if depth == 1 and parents[0] == "inputs" and isinstance(holder.get(key), str | list):
            holder[key] = {"path": holder[key]}
        holder = holder.setdefault(key, {})
        if not isinstance(holder, dict):
            reason = f'"{key}" is one value, not a table of keys. Set it as a whole.'
            raise BadInput(finding("--set", reason, column=place))
    if parents == ["inputs"] and isinstance(holder.get(last), dict) and not isinstance(value, dict):
        holder, last = holder[last], "path"  # Another file is still read in the declared way.
    holder[last] = value


def _paths(raw: dict[str, Any]) -> Iterator[tuple[dict[str, Any], str]]:
    for section in FILE_SECTIONS:
        entries = raw.get(section)
        for name, entry in entries.items() if isinstance(entries, dict) else ():
            if not isinstance(entry, dict):
                yield raw[section], name
            elif "path" in entry:
                yield entry, "path"
    yield from ((entry, "path") for entry in file_entries(raw))


def written_paths(declared: dict[str, Any]) -> Iterator[str]:
    """Each file and folder that a run file names, but for last year's run."""
    inputs = declared.get("inputs")
    if isinstance(inputs, dict):
        declared = declared | {"inputs": {k: v for k, v in inputs.items() if k != PREVIOUS}}
    for holder, key in _paths(declared):
        yield from (path for _, path in walk(holder[key]) if isinstance(path, str))


def _dated(path: Any, day: datetime.date) -> Any:
    if isinstance(path, list):
        return [_dated(part, day) for part in path]
    if isinstance(path, dict):
        return {key: _dated(part, day) for key, part in path.items()}
    if isinstance(path, str):
        return path.replace("{date}", day.isoformat()).replace("{year}", str(day.year))
    return path


def _with_only(run_file: RunFile, wanted: Sequence[str]) -> RunFile:
    """Without the stages, and their inputs, that the wanted ones do not read."""
    for name in wanted:
        if name not in run_file.stages:
            reason = f'no stage is named "{name}". {nearest_word(name, run_file.stages)}'
            raise BadInput(finding("--only", reason))
    read = {item for name in wanted for item in reached(run_file, name)}
    stages = {name: value for name, value in run_file.stages.items() if ("stages", name) in read}
    fewer = run_file.model_copy(update={"stages": stages})
    read |= {("inputs", name) for name in references(fewer) if isinstance(name, InputName)}
    inputs = {name: value for name, value in run_file.inputs.items() if ("inputs", name) in read}
    return fewer.model_copy(update={"inputs": inputs})
