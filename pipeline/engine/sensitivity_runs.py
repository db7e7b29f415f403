"""Runs a stage again under a sensitivity, and finds which of its changes reached a figure."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import polars as pl

from thiele.pipeline.assumptions.sensitivities import changed_basis, out_of_reach
from thiele.pipeline.engine.job import Job, checked
from thiele.pipeline.engine.valuation import Valuation
from thiele.schemas.assumptions.bases import Change
from thiele.schemas.stage_options import BasisOptions
from thiele.schemas.tracing import Place, differences, dotted, given_keys, traced
from thiele.schemas.usage import Usage

_ROUNDING = 1e-12


def summary_under(
    sensitivity: str, job: Job, valuation: Valuation, options: BasisOptions, before: pl.DataFrame
) -> pl.DataFrame:
    """`valuation` and `options` are the job's, untraced. `before` is the stage's own summary."""
    run_file, usage = valuation.run_file, Usage()
    changed, on_changed = valuation.under(sensitivity, options)
    own = traced(on_changed, usage, ("stages", job.name))
    again = replace(job.aside(changed.traced(usage)), options=own, usage=usage)
    summary = checked(job.stage.tables["summary"], job.stage.compute(again, own)["summary"])

    job.warnings += out_of_reach(run_file, options.basis, sensitivity)
    if in_vain := _are_alike(before, summary):
        job.warnings.append(
            f'The sensitivity "{sensitivity}" moves no figure of this stage: what it changes '
            f'in the basis "{options.basis}" is nil, or is not used here.'
        )
    basis, changed_place = run_file.bases[options.basis], ("bases", on_changed.basis)
    for place, alone in _each_change(run_file.sensitivities[sensitivity]):
        after = changed_basis(basis, sensitivity, alone)
        if in_vain or usage.keys & {*map(dotted, differences(basis, after, changed_place))}:
            place = ("sensitivities", sensitivity, *place)
            job.usage.keys.add(dotted(place))
    new, old = f"bases.{on_changed.basis}.", f"bases.{options.basis}."
    job.usage.keys |= {key.replace(new, old, 1) for key in usage.keys}
    return summary.select(pl.lit(sensitivity).alias("sensitivity"), pl.all())


def _each_change(changes: Mapping[str, Any]) -> Iterator[tuple[Place, dict[str, Any]]]:
    """The place of each `add` or `times`, and a sensitivity of that change alone."""
    for key, change in changes.items():
        if isinstance(change, Change):
            yield from ((place, {key: change}) for place in given_keys(change, (key,)))
        else:
            yield from (((key, *place), {key: alone}) for place, alone in _each_change(change))


def _are_alike(one: pl.DataFrame, other: pl.DataFrame) -> bool:
    return all(
        old.equals(new)
        or (old.dtype.is_float() and old.is_close(new, rel_tol=_ROUNDING).fill_null(False).all())
        for old in one
        for new in [other[old.name]]
    )
