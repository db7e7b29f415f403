"""Changes each key and each optional column of a valuation in turn, and sees what follows.

The identity under test needs no expected value: a change either moves a figure or is reported,
and what moves a figure is never reported as reaching none.
"""

import copy
import datetime
import shutil
import tomllib
import types
import typing
from dataclasses import dataclass, field, replace

import polars as pl
import tomli_w
from support import write_valuation

from thiele.flows.requests import request_for
from thiele.pipeline.engine.computing import compute_stage
from thiele.pipeline.engine.declarations import input_kinds
from thiele.pipeline.engine.fingerprint import as_read_by, stage_order
from thiele.pipeline.engine.run import check, run
from thiele.pipeline.engine.unused_keys import unused_keys
from thiele.pipeline.engine.valuation import Valuation
from thiele.pipeline.findings import BadInput, gathered, messages
from thiele.pipeline.intake.run_file import parse_run_file
from thiele.pipeline.stages import stage_of
from thiele.pipeline.store.layout import RunFolder
from thiele.schemas.section import Section, matches_any
from thiele.schemas.tracing import dotted

SWEPT_SECTIONS = ("bases", "products", "plans", "stages")
NOT_SWEPT = ("kind", "like", "origin", "group_by", "sensitivities")
"""These choose a form or a layout, and have tests of their own."""
NUMBERS = (0.02, 0.5, 2, 0.9, 10, 62, 1000, 50_000, 0)
MOST_TRIES = 4
NO_FIGURE = "reaches no figure"


@dataclass(frozen=True)
class Scenario:
    name: str
    text: str
    files: dict = field(default_factory=dict)
    """As for `support.write_valuation`. An input NAME is the file NAME.csv."""
    previous: str | None = None
    """Last year's run file, which is run first."""
    samples: dict = field(default_factory=dict)
    """Values to try first for a key or a column, by its name. A table or a name needs them."""
    only: tuple = ("*",)
    """Patterns of the places to change, such as "bases.best.*" or "policies.term"."""
    inert: dict = field(default_factory=dict)
    """Patterns of places that rightly move nothing in silence here, each with the reason."""


def faults_of_keys(scenario, folder):
    bench = _Bench(scenario, folder)
    return [
        f"{dotted(place)} {fault}"
        for _, place, changes in changes_of_keys(scenario)
        if changes and (fault := bench.key_fault(place, changes))
    ]


def faults_of_columns(scenario, folder):
    bench = _Bench(scenario, folder)
    return [
        f"{source}.{column.name} {fault}"
        for source, declared in input_kinds(bench.run_file).items()
        for kind in [declared.in_run(bench.run_file)]
        for column in kind.table.columns
        if (column.optional or column.default is not None)
        and _is_swept(scenario, f"{source}.{column.name}")
        for fault in bench.column_faults(source, kind, column)
    ]


def changes_of_keys(scenario):
    """Each key's field and place, with changed run files that parse."""
    raw = tomllib.loads(scenario.text)
    run_file = parse_run_file(raw, "valuation.toml", stage_of)
    for section in SWEPT_SECTIONS:
        for owner, place, value, info in _fields(getattr(run_file, section), (section,)):
            if place[-1] in NOT_SWEPT or not _is_swept(scenario, dotted(place)):
                continue
            values = [*scenario.samples.get(place[-1], ()), *_others(value, info.annotation)]
            changed = (_changed(raw, place, new) for new in values if new != value)
            yield owner, place, _first(MOST_TRIES, filter(_parses, changed))


def owner_of(model, name):
    """The class that declares a field, with the field's name."""
    declaring = next(c for c in model.__mro__ if name in vars(c).get("__annotations__", {}))
    return f"{declaring.__name__}.{name}"


class _Bench:
    """One scenario, run once as it stands."""

    def __init__(self, scenario, folder):
        self.scenario, self.folder = scenario, folder
        self.raw = tomllib.loads(scenario.text)
        self.run_file = parse_run_file(self.raw, "valuation.toml", stage_of)
        if scenario.previous:
            path = write_valuation(folder, scenario.previous, **scenario.files)
            run(request_for(path, folder / "store", report=False))
        self.base, said = self._run(self.raw)
        assert self.base is not None, messages(said)
        self.figures = _figures(self.base.folder)
        self.scratch = RunFolder(folder / "scratch")
        shutil.copytree(self.base.folder.root, self.scratch.root)

    def key_fault(self, place, changes):
        name = dotted(place)
        for raw in changes:
            try:
                moved, unused = self._stages_alone(raw, place)
            except Exception:  # Intake may refuse it, or may have to read more.
                finished, said = self._run(raw)
                if finished is None:
                    continue
                moved, unused = _figures(finished.folder) != self.figures, _unused(said)
            if moved:
                is_false = name in unused - _unused(self.base.findings)
                return "moves a figure, but is said to reach none" if is_false else None
            if _at(raw, place) == _default_at(self.run_file, place):
                unused = _unused(self.base.findings)
            if any(_is_within(name, own) or _is_within(own, name) for own in unused):
                return None
        runs = (self._run(raw)[0] for raw in changes)
        if all(own is None or _remarks(own) - _remarks(self.base) for own in runs):
            return None
        return "moves no figure, and nothing says so"

    def _stages_alone(self, raw, place):
        """The quick way, on the inputs as loaded: whether it moved, and what is unused."""
        run_file, read, moved = parse_run_file(raw, "valuation.toml", stage_of), set(), False
        assert input_kinds(run_file).keys() == input_kinds(self.run_file).keys()
        for kind in input_kinds(run_file).values():
            assert not (kind.marks(run_file).columns or kind.marks(self.run_file).columns)
        whole = Valuation.of(self.scratch, run_file)
        for name in stage_order(run_file):
            shutil.rmtree(self.scratch.root / name, ignore_errors=True)
            seen = replace(whole, run_file=as_read_by(run_file, name))
            read.update(compute_stage(seen, name, "", self.scratch).keys_read)
            moved = moved or bool(_figures(self.scratch, name).items() - self.figures.items())
            if moved and dotted(place) in read:
                return True, set()
        found = gathered(unused_keys(run_file, raw, run_file.stages, read, ()))
        return moved, {own for own in _unused(found) if own.startswith(SWEPT_SECTIONS)}

    def column_faults(self, source, kind, column):
        """All rows are changed at once. Where no table follows them, one at a time."""
        rows = self._rows(source)
        old = rows.get_column(column.name, default=pl.Series([None] * rows.height, dtype=pl.String))
        silent = set(range(rows.height))
        samples = self.scenario.samples.get(column.name, ())
        for attempt in range(MOST_TRIES):
            written = [str(sample) for sample in samples if not isinstance(sample, dict)]
            cells = {at: [*written, *_other_cells(old[at], column)] for at in silent}
            cells = {at: own[attempt] for at, own in cells.items() if own[attempt:]}
            cells = {at: cell for at, cell in cells.items() if cell != old[at]}
            keyed = kind.key and _by_key(self.base.folder, kind.key)
            for group in [cells] if keyed else [{at: cell} for at, cell in cells.items()]:
                moved, warned, told = self._with_cells(source, kind, rows, old, column, group)
                yield from (
                    f"moves a figure on line {at + 2}, but is said to reach none"
                    for at in moved & warned
                )
                silent -= moved | told
        if silent:
            lines = ", ".join(str(at + 2) for at in sorted(silent))
            yield f"moves no figure on line {lines}, and nothing says so"

    def _with_cells(self, source, kind, rows, old, column, cells):
        """Of the changed rows: those that moved, were said to be unused, or got any finding."""
        told, before = set(), set(self.base.findings.drop("value").rows())
        while cells:
            new = pl.Series(column.name, [cells.get(at, cell) for at, cell in enumerate(old)])
            finished, said = self._run(self.raw, **{source: rows.with_columns(new)})
            own = said.filter(pl.col("file") == f"{source}.csv", pl.col("line").is_not_null())
            about = {
                row[2] - 2: row[4]
                for row in own.drop("value").rows()
                if row not in before or row[3] == column.name
            }
            if finished is not None:
                break
            refused = {line - 2 for line in own.filter(severity="error")["line"]} & {*cells}
            told |= refused or {*cells}
            cells = {at: cell for at, cell in cells.items() if at not in told}
        else:
            return set(), set(), told
        unused = own.filter(pl.col("reason").str.contains(NO_FIGURE), column=column.name)
        warned = {line - 2 for line in unused["line"]}
        if kind.key and (was := _by_key(self.base.folder, kind.key)):
            now, keys = _by_key(finished.folder, kind.key), rows.select(kind.key).rows()
            moved = {at for at in cells if was.get(keys[at]) != now.get(keys[at])}
        else:
            moved = {*cells} if _figures(finished.folder) != self.figures else set()
        if len(cells) == 1 and _remarks(finished) - _remarks(self.base):
            told |= {*cells}
        return moved, warned, told | about.keys()

    def _rows(self, source):
        content = self.scenario.files[source]
        if not isinstance(content, str):
            content = pl.DataFrame(content, infer_schema_length=None).write_csv()
        return pl.read_csv(content.strip().encode(), infer_schema=False)

    def _run(self, raw, **files):
        path = write_valuation(self.folder, tomli_w.dumps(raw), **self.scenario.files | files)
        request = request_for(path, self.folder / "store", report=False, force=True)
        try:
            finished = run(request)
        except BadInput as error:
            if error.findings.filter(severity="error", file=path.name).height:
                assert _is_refused(request), f"The check misses this: {error}"
            return None, error.findings
        return finished, finished.findings


def _is_refused(request):
    try:
        check(request)
    except BadInput:
        return True
    return False


def _figures(folder, stage="*"):
    """Each stage's tables as text, to ten digits."""
    return {
        path.relative_to(folder.root): _rounded(path).write_csv()
        for path in folder.root.glob(f"{stage}/*.parquet")
        if path.parent.name != "inputs"
    }


def _rounded(path):
    return pl.read_parquet(path).with_columns(pl.col(pl.Float64).round(7).round_sig_figs(10) + 0.0)


def _by_key(folder, key):
    """What the stages' tables say of each row of an input."""
    rows = {}
    for path in sorted(folder.root.glob("*/*.parquet")):
        if path.parent.name != "inputs" and {*key} <= {*pl.read_parquet_schema(path)}:
            table = _rounded(path)
            for own, row in zip(
                table.select(key).cast(pl.String).rows(), table.rows(), strict=True
            ):
                rows.setdefault(own, []).append(row)
    return rows


def _unused(findings):
    about_keys = findings.filter(pl.col("reason").str.contains(NO_FIGURE), pl.col("line").is_null())
    return {*about_keys["column"]}


def _is_within(inner, outer):
    return f"{inner}.".startswith((f"{outer}.", f"{outer}["))


def _remarks(finished):
    stages = finished.manifest.stages.values()
    others = finished.findings.filter(~pl.col("reason").str.contains(NO_FIGURE))
    return {*others["reason"], *(warning for stage in stages for warning in stage.warnings)}


def _is_swept(scenario, place):
    return matches_any(place, scenario.only) and not matches_any(place, scenario.inert)


def _fields(part, place):
    if isinstance(part, Section):
        for name, info in type(part).model_fields.items():
            value, here = vars(part)[name], (*place, info.alias or name)
            inner = list(_fields(value, here))
            yield owner_of(type(part), name), here, value, info
            yield from inner
    elif isinstance(part, dict | list):
        for key, value in part.items() if isinstance(part, dict) else enumerate(part):
            yield from _fields(value, (*place, str(key) if isinstance(part, dict) else key))


def _others(value, annotation):
    """Other values for a key, those near its own first."""
    if isinstance(value, bool):
        return [not value]
    if isinstance(value, datetime.date):
        return [value.replace(year=value.year + years, day=1) for years in (-1, 1, -10)]
    if isinstance(value, int) and value:
        return [value - 1, value + 1, value // 2, value * 2, *_words(annotation)]
    if isinstance(value, float) and value:
        return [value * 0.9, value * 0.5, value * 1.5, *NUMBERS]
    if isinstance(value, list) and value and isinstance(value[0], int | float):
        return [[type(part)(part * factor) for part in value] for factor in (0.5, 2)]
    if isinstance(value, dict) and value and {*map(type, value.values())} <= {int, float}:
        return [{str(k): type(v)(v * factor) for k, v in value.items()} for factor in (0.5, 2)]
    return [*_words(annotation), True, False, *NUMBERS]


def _words(annotation):
    if typing.get_origin(annotation) is typing.Literal:
        return list(typing.get_args(annotation))
    if typing.get_origin(annotation) in (typing.Union, types.UnionType, typing.Annotated):
        return [word for part in typing.get_args(annotation) for word in _words(part)]
    return []


def _other_cells(cell, column):
    if column.choices:
        return [str(c) for c in column.choices[::-1] if str(c) != cell and c != column.default]
    if column.dtype == pl.Boolean:
        return ["false" if cell == "true" else "true"]
    if column.dtype == pl.Date:
        return [f"{int(cell[:4]) + n}{cell[4:]}" for n in (-2, 2)] if cell else ["1975-07-01"]
    if not column.dtype.is_numeric():
        return ["other"]
    if column.dtype.is_integer():
        return [str(int(cell) + n) for n in (-1, 1)] if cell else ["3", "60"]
    usual = "1000" if column.unit == "currency" else "0.5"
    return [str(float(cell) * n) for n in (0.9, 0.5)] if cell and float(cell) else [usual]


def _changed(raw, place, value):
    raw = holder = copy.deepcopy(raw)
    for key in place[:-1]:
        holder = holder[key] if isinstance(key, int) else holder.setdefault(key, {})
    holder[place[-1]] = value
    return raw


def _at(raw, place):
    for key in place:
        raw = raw[key]
    return raw


def _default_at(run_file, place):
    fields = _fields(getattr(run_file, place[0]), place[:1])
    return next(info.default for _, own, _, info in fields if own == place)


def _parses(raw):
    try:
        return parse_run_file(raw, "valuation.toml", stage_of)
    except BadInput:
        return None


def _first(count, items):
    return [item for _, item in zip(range(count), items, strict=False)]
