"""Finds what the stages would refuse in the run file, before any of them is computed."""

from collections.abc import Iterator
from dataclasses import replace

import polars as pl

from thiele.pipeline.engine.computing import compute_stage
from thiele.pipeline.engine.declarations import input_kinds
from thiele.pipeline.engine.fingerprint import as_read_by, reached, stage_order
from thiele.pipeline.engine.job import Job
from thiele.pipeline.engine.stage import stage_in
from thiele.pipeline.engine.valuation import Valuation
from thiele.pipeline.findings import BadInput, gathered
from thiele.schemas.run_file import PREVIOUS, RunFile


def stage_faults(valuation: Valuation, *, rehearse: bool) -> pl.DataFrame:
    """With `rehearse`, a stage that rests on no policies or members is computed into the folder.

    Only that shows whether it can be.
    """
    return gathered(_faults(valuation, rehearse)).unique(maintain_order=True)


def _faults(whole: Valuation, rehearse: bool) -> Iterator[pl.DataFrame]:
    refused: set[tuple[str, str]] = set()
    for name in stage_order(whole.run_file):
        if reached(whole.run_file, name) & refused:
            continue
        valuation = replace(whole, run_file=as_read_by(whole.run_file, name))
        options = valuation.run_file.stages[name]
        stage = stage_in(whole.run_file, options)
        try:
            for seen, own in valuation.variants(options):
                stage.check(Job(seen, name, stage, own), own)
            if rehearse and not _rests_on_lives(valuation.run_file):
                compute_stage(valuation, name, "", valuation.folder)
        except BadInput as error:
            refused.add(("stages", name))
            yield error.findings


def _rests_on_lives(run_file: RunFile) -> bool:
    kinds = input_kinds(run_file).values()
    return PREVIOUS in run_file.inputs or any(kind.table.personal and kind.key for kind in kinds)
