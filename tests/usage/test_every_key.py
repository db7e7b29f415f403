"""Across the whole schema, a changed key or optional column moves a figure or is reported."""

import importlib
import typing
from pathlib import Path

import pytest
from usage_support import (
    NOT_SWEPT,
    SWEPT_SECTIONS,
    changes_of_keys,
    faults_of_columns,
    faults_of_keys,
    owner_of,
)

from thiele.pipeline.stages import KINDS, stage_of
from thiele.schemas.run_file import RunFile
from thiele.schemas.section import Section

SCENARIOS = [
    scenario
    for path in sorted(Path(__file__).parent.glob("scenarios_*.py"))
    for scenario in importlib.import_module(f"usage.{path.stem}").SCENARIOS
]
each_scenario = pytest.mark.parametrize("scenario", SCENARIOS, ids=lambda scenario: scenario.name)


@each_scenario
def test_a_changed_key_moves_a_figure_or_is_reported(scenario, tmp_path):
    faults = faults_of_keys(scenario, tmp_path)
    assert not faults, "\n".join(faults)


@each_scenario
def test_a_changed_cell_moves_a_figure_or_is_reported(scenario, tmp_path):
    faults = faults_of_columns(scenario, tmp_path)
    assert not faults, "\n".join(faults)


def sections_in(annotation, seen):
    if isinstance(annotation, type) and issubclass(annotation, Section):
        if annotation not in seen:
            seen.add(annotation)
            for info in annotation.model_fields.values():
                sections_in(info.annotation, seen)
    else:
        for part in typing.get_args(annotation):
            sections_in(part, seen)


def test_the_scenarios_change_every_key_of_the_schema():
    models = set()
    for section in SWEPT_SECTIONS:
        sections_in(RunFile.model_fields[section].annotation, models)
    for kind in KINDS:
        sections_in(stage_of(kind).options, models)
    keys = {
        owner_of(model, name)
        for model in models
        for name, info in model.model_fields.items()
        if name not in NOT_SWEPT
        and not (
            typing.get_origin(info.annotation) is typing.Literal
            and not info.annotation.__args__[1:]
        )
    }
    changed = {owner for s in SCENARIOS for owner, _, changes in changes_of_keys(s) if changes}
    assert " ".join(sorted(keys - changed)) == ""
