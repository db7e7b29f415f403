"""Warns of a decimal in the run file that was probably meant in per cent, and of a stale date."""

from collections.abc import Iterator
from contextlib import suppress
from datetime import date
from typing import get_args

import polars as pl

from thiele.pipeline.assumptions.origins import finding_of, remark_at
from thiele.pipeline.assumptions.sensitivities import changed_basis
from thiele.pipeline.findings import RUN_FILE, BadInput, finding
from thiele.schemas.run_file import RunFile
from thiele.schemas.section import Section, Usual
from thiele.schemas.stage_options import BasisOptions
from thiele.schemas.tracing import Place, dotted, keys_of

CURRENT_DAYS = 95
Unusual = tuple[Place, float, Usual]


def unlikely_keys(run_file: RunFile) -> Iterator[pl.DataFrame]:
    yield from _stale_curves(run_file)
    found = dict.fromkeys(_unusual(run_file))
    for place, value, usual in found:
        like = place[0] == "bases" and run_file.bases[str(place[1])].like
        if not (like and (("bases", like, *place[2:]), value, usual) in found):
            way_out = f"For {value:g} % write {value / 100:g}."
            reason = f"{value:g} is {value * 100:g} % {usual.of_what}. {way_out}"
            remark = remark_at(run_file, place, reason)
            yield finding_of(remark, "warning") if remark else _warning(place, reason)
    for options in run_file.stages.values():
        if isinstance(options, BasisOptions):
            for name in options.sensitivities:
                with suppress(BadInput):  # It is refused in its own place.
                    yield from _after_sensitivity(run_file, options.basis, name)


def _stale_curves(run_file: RunFile) -> Iterator[pl.DataFrame]:
    """An old curve beside a current one may be locked in, or be last year's."""
    days = {
        ("curves", name, "where", column): day
        for name, source in run_file.curves.items()
        for column, value in source.where.items()
        if (day := _as_date(value))
    }
    now = run_file.valuation.date
    if all(abs((now - day).days) > CURRENT_DAYS for day in days.values()):
        for place, day in days.items():
            yield _warning(place, f"picks the curve of {day}, but the valuation is at {now}.")


def _as_date(value: object) -> date | None:
    with suppress(ValueError):
        return date.fromisoformat(str(value))
    return None


def _after_sensitivity(run_file: RunFile, basis: str, name: str) -> Iterator[pl.DataFrame]:
    before = {place for place, _, _ in _unusual(run_file.bases[basis])}
    changed = changed_basis(run_file.bases[basis], name, run_file.sensitivities[name])
    for place, value, usual in _unusual(changed):
        if place not in before:
            of_whom = "an exception's " * (place[0] == "exceptions")
            key = dotted(place[2:] if of_whom else place)
            reason = (
                f"takes {of_whom}{key} to {value * 100:g} % {usual.of_what}. Half a point is "
                "add = 0.005, and 10 % more is times = 1.1."
            )
            yield _warning(("sensitivities", name), reason)


def _warning(place: Place, reason: str) -> pl.DataFrame:
    return finding(RUN_FILE, reason, column=dotted(place), severity="warning")


def _unusual(part: object, place: Place = (), usual: Usual | None = None) -> Iterator[Unusual]:
    if isinstance(part, Section):
        for _, key, value, field in keys_of(part):
            mark = _mark_in(field.annotation, *field.metadata)
            yield from _unusual(value, (*place, key), mark)
    elif isinstance(part, dict):
        for key, value in part.items():
            yield from _unusual(value, (*place, str(key)), usual)
    elif isinstance(part, list):
        for index, value in enumerate(part):
            yield from _unusual(value, (*place, index), usual)
    elif usual and isinstance(part, float) and part > usual.highest:
        yield place, part, usual


def _mark_in(*annotations: object) -> Usual | None:
    marks = (a if isinstance(a, Usual) else _mark_in(*get_args(a)) for a in annotations)
    return next(filter(None, marks), None)
