"""What the run file asks of its inputs and tables, and where it is at odds with itself."""

from collections import defaultdict
from collections.abc import Iterator

import polars as pl

from thiele.pipeline.assumptions.exceptions import exceptions_of, where_of
from thiele.pipeline.assumptions.matching import day_of
from thiele.pipeline.engine.fingerprint import reached
from thiele.pipeline.engine.stage import stage_in
from thiele.pipeline.findings import RUN_FILE, finding, unused_finding
from thiele.pipeline.intake.rates.checks import Use
from thiele.pipeline.rows import InputKind
from thiele.schemas.assumptions.rates import TableRate
from thiele.schemas.intake.sources import Trend
from thiele.schemas.references import ProbabilityTableName
from thiele.schemas.run_file import PREVIOUS, RunFile
from thiele.schemas.section import walk
from thiele.schemas.table import SEX


def input_kinds(run_file: RunFile) -> dict[str, InputKind]:
    """Of the inputs that a stage reads."""
    return {
        name: kind
        for options in run_file.stages.values()
        for name, kind in stage_in(run_file, options).reads(options).items()
    }


def table_uses(run_file: RunFile) -> dict[str, set[Use]]:
    uses: dict[str, set[Use]] = defaultdict(set)
    for place, value in walk(run_file):
        if isinstance(value, ProbabilityTableName):
            uses[value].add("probability")
            if place.removesuffix(".table").endswith("mortality"):
                uses[value].add("mortality")
        elif isinstance(value, Trend):
            uses[value.table].add("trend")
        elif isinstance(value, TableRate) and isinstance(value.age_shift, str):
            uses[value.age_shift].add("age_shift")
    return uses


def grouped_by(run_file: RunFile, source: str) -> list[str]:
    """The columns of an input by which any stage splits its totals."""
    names = [name for own, _, name, _ in _groupings(run_file) if own == source]
    return list(dict.fromkeys([*run_file.inputs[source].group_by, *names]))


def inputs_valued_on(run_file: RunFile) -> dict[str, set[str]]:
    """For each basis that has exceptions, the inputs of lives that a stage values on it."""
    inputs: dict[str, set[str]] = {n: set() for n, b in run_file.bases.items() if exceptions_of(b)}
    for stage, options in run_file.stages.items() if inputs else ():
        kinds = stage_in(run_file, options).reads(options).items()
        of_lives = {name for name, kind in kinds if kind.key and SEX.name in kind.table.names}
        for section, name in reached(run_file, stage):
            if section == "bases" and name in inputs:
                inputs[name] |= of_lives
    return inputs


def told_apart_by(run_file: RunFile, source: str) -> dict[str, bool]:
    """The columns of an input that exceptions name, each with whether they name only days."""
    are_days: dict[str, bool] = {}
    for basis, inputs in inputs_valued_on(run_file).items():
        for exception in exceptions_of(run_file.bases[basis]) if source in inputs else ():
            for column, values in where_of(exception):
                named = [day_of(value) for value in values if value != ""]
                if named or column not in are_days:
                    are_days[column] = bool(named) and all(named) and are_days.get(column, True)
    return are_days


def _groupings(run_file: RunFile) -> Iterator[tuple[str, str, str, list[str]]]:
    """The input, the key's place, a column that it names, and the columns that the stage adds."""
    for stage_name, options in run_file.stages.items():
        stage = stage_in(run_file, options)
        source = next(iter(stage.reads(options)), None)
        if source in run_file.inputs and "totals" in stage.tables:
            own = getattr(options, "group_by", None)
            place = f"inputs.{source}" if own is None else f"stages.{stage_name}"
            summed = [column.name for column in stage.tables["totals"].additive]
            for name in run_file.inputs[source].group_by if own is None else own:
                yield source, f"{place}.group_by", name, summed


def doubts_on_entries(run_file: RunFile) -> Iterator[pl.DataFrame]:
    for doubts in dict.fromkeys(kind.doubts for kind in input_kinds(run_file).values()):
        for place, reason, is_unused in doubts(run_file):
            if is_unused:
                yield from unused_finding(run_file, place, reason)
            else:
                yield finding(RUN_FILE, reason, column=place, severity="warning")


def run_file_findings(run_file: RunFile) -> Iterator[pl.DataFrame]:
    kinds = input_kinds(run_file)
    for name, options in run_file.stages.items():
        stage = stage_in(run_file, options)
        for source in [*stage.reads(options), *[PREVIOUS] * stage.reads_previous(options)]:
            if source not in run_file.inputs:
                reason = f'reads the input "{source}", which [inputs] does not name'
                yield finding(RUN_FILE, reason, column=f"stages.{name}")
        for source, kind in stage.reads(options).items():
            if not {*kind.table.names} <= {*kinds[source].table.names}:
                reason = f'reads "{source}" for other columns than a later stage. Name it twice.'
                yield finding(RUN_FILE, reason, column=f"stages.{name}")
    for name, own in run_file.inputs.items():
        if own.also_read and name != "policies":
            reason = "belongs under inputs.policies, and holds from there for the other inputs"
            yield finding(RUN_FILE, reason, column=f"inputs.{name}.also_read")
    for _, place, name, summed in _groupings(run_file):
        if name in summed:
            reason = f'"{name}" is added up in the totals, so cannot split them'
            yield finding(RUN_FILE, reason, column=place)
