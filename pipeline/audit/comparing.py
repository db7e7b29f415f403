"""What changed from one run to another, and what that did to the figures."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from thiele.pipeline.audit.row_changes import MovedRow, RowChanges, largest_movements, row_changes
from thiele.pipeline.audit.stored_run import StoredRun
from thiele.pipeline.engine.stage import stage_in
from thiele.pipeline.intake.run_file import parse_run_file
from thiele.pipeline.stages import stage_of
from thiele.pipeline.store.parquet import StoredTable
from thiele.pipeline.words import flattened, setting
from thiele.schemas.intake.tables import CURVE, RATES
from thiele.schemas.run_file import PREVIOUS, RunFile
from thiele.schemas.store.manifest import Figure


@dataclass(frozen=True)
class Setting:
    place: str
    before: Any
    after: Any


@dataclass(frozen=True)
class Effect:
    stage: str
    figure: str
    unit: str
    before: Figure
    after: Figure
    change: float | None


@dataclass
class Comparison:
    settings: list[Setting]
    """Keys of the run file; None where a run lacks the key."""
    software: list[Setting]
    effects: list[Effect]
    data: dict[str, RowChanges] = field(default_factory=dict)
    """By the place in the run file of an input, a table or a curve."""
    notes: list[str] = field(default_factory=list)
    """Changes that cannot be given row by row."""
    movements: dict[str, list[MovedRow]] = field(default_factory=dict)
    """By stage and column."""


def compare(old: StoredRun, new: StoredRun, most: int = 10) -> Comparison:
    """`most` limits each list of single rows."""
    comparison = Comparison(
        _changed_settings(old.manifest.run_file, new.manifest.run_file),
        _changed(_software(old), _software(new)),
        list(_effects(old, new)),
    )
    old_keys, new_keys = _input_keys(old), _input_keys(new)
    keys = old_keys | new_keys
    keys |= {name: key for name, key in old_keys.items() if len(key) > len(keys[name])}

    def pair(path: Path, place: str) -> tuple[StoredTable, StoredTable] | None:
        """A file of the new run with its like in the old, if both have it and they differ."""
        name = new.name_of(path)
        hashes = {old.hash_of(old.folder.root / name), new.hash_of(path)}
        if None in hashes or len(hashes) == 1:
            return None
        if name in old.withheld or name in new.withheld:
            comparison.notes.append(f"{place}: the files differ, but their rows are withheld")
            return None
        return StoredTable(old.folder.root / name), StoredTable(path)

    for place, path, key in _data(new, keys):
        if (tables := pair(path, place)) and (changes := row_changes(*tables, key, most)):
            comparison.data[place] = changes
    before, after = old.manifest.previous, new.manifest.previous
    if before and after and before.content != after.content:
        comparison.notes.append(f"inputs.{PREVIOUS}: was run {before.id}, and is run {after.id}")
    for stage, table, key, column in _row_tables(new, keys):
        tables = pair(new.folder.output(stage, table), f"{stage}/{table}")
        if not tables or not {*key, column} <= set(tables[0].columns) & set(tables[1].columns):
            continue
        if moved := largest_movements(*tables, key, column, most):
            comparison.movements[f"{stage}.{column}"] = moved
    return comparison


def _changed(old: Mapping[str, Any], new: Mapping[str, Any]) -> list[Setting]:
    places = [place for place in {**old, **new} if old.get(place) != new.get(place)]
    return [Setting(place, old.get(place), new.get(place)) for place in places]


def _changed_settings(old: Mapping[str, Any], new: Mapping[str, Any]) -> list[Setting]:
    """An exception is known by its `where`, so that one more does not change all after it."""
    sides = [dict(flattened(run_file)) for run_file in (old, new)]
    for name in {**old["bases"], **new["bases"]}:
        place = f"bases.{name}.exceptions"
        both = [_by_condition(side.pop(place, [])) for side in sides]
        for side, own in zip(sides, both, strict=True):
            side |= dict(flattened(own, place))
            side[f"{place}, in order"] = [key for key in own if all(key in each for each in both)]
    return _changed(*sides)


def _by_condition(exceptions: Sequence[Mapping[str, Any]]) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for exception in exceptions:
        condition = f"[{setting(dict(sorted(exception['where'].items())))[2:-2]}]"
        while condition in found:
            condition += " again"
        found[condition] = {k: v for k, v in exception.items() if k not in ("where", "origin")}
    return found


def _software(run: StoredRun) -> dict[str, str]:
    manifest = run.manifest
    return {"thiele": manifest.version, "code": manifest.code[:12], **manifest.libraries}


def _effects(old: StoredRun, new: StoredRun) -> Iterator[Effect]:
    sides = [
        {
            (name, figure, stage.units.get(figure, "")): value
            for name, stage in run.manifest.stages.items()
            for figure, value in stage.headline.items()
        }
        for run in (old, new)
    ]
    for figure in sides[0] | sides[1]:
        before, after = sides[0].get(figure), sides[1].get(figure)
        change = None
        if isinstance(before, int | float) and isinstance(after, int | float):
            change = after - before
        yield Effect(*figure, before, after, change)


def _run_file(run: StoredRun) -> RunFile:
    return parse_run_file(run.manifest.run_file, str(run.folder.manifest), stage_of)


def _input_keys(run: StoredRun) -> dict[str, tuple[str, ...]]:
    run_file = _run_file(run)
    return {
        name: kind.in_run(run_file).key
        for options in run_file.stages.values()
        for name, kind in stage_of(options.kind).reads(options).items()
    }


def _data(
    run: StoredRun, keys: Mapping[str, tuple[str, ...]]
) -> Iterator[tuple[str, Path, Sequence[str]]]:
    for name in run.manifest.run_file.get("tables", {}):
        yield f"tables.{name}", run.folder.table(name), RATES.names[:-1]
    for name in run.manifest.run_file.get("curves", {}):
        yield f"curves.{name}", run.folder.curve(name), CURVE.names[:-1]
    for name, key in keys.items():
        yield f"inputs.{name}", run.folder.input(name), key


def _row_tables(
    run: StoredRun, keys: Mapping[str, tuple[str, ...]]
) -> Iterator[tuple[str, str, tuple[str, ...], str]]:
    """Each table with a line for an input's row: stage, table, key, and its chief amount."""
    run_file = _run_file(run)
    for name, record in run.manifest.stages.items():
        stage = stage_in(run_file, run_file.stages[name])
        for table in record.files:
            declared = stage.table(table)
            fitting = [key for key in keys.values() if key and set(key) <= set(declared.names)]
            amounts = [column.name for column in declared.columns if column.unit == "currency"]
            if declared.personal and fitting and amounts:
                chief = next((figure for figure in stage.headline if figure in amounts), amounts[0])
                yield name, table, keys.get(table) or fitting[0], chief
