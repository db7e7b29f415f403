"""Computes one stage, with its sensitivities, into a run folder."""

import time

import polars as pl

from thiele.pipeline.running.job import Job, Progress, checked, no_progress
from thiele.pipeline.running.sensitivity_runs import summary_under
from thiele.pipeline.running.tracing import dotted, given_keys
from thiele.pipeline.running.valuation import Valuation
from thiele.pipeline.running.workers import Workers, on_threads
from thiele.pipeline.stages import stage_of
from thiele.pipeline.store.layout import RunFolder
from thiele.pipeline.store.parquet import TableWriter, table_record
from thiele.schemas.manifest import StageRecord
from thiele.schemas.stages.options import BasisOptions
from thiele.schemas.usage import Usage


def compute_stage(
    valuation: Valuation,
    name: str,
    fingerprint: str,
    target: RunFolder,
    workers: Workers = on_threads,
    progress: Progress = no_progress,
) -> StageRecord:
    usage, untraced = Usage(), valuation.run_file.stages[name]
    seen = valuation.traced(usage)
    options = seen.run_file.stages[name]
    stage = stage_of(options.kind)
    started = time.perf_counter()
    written = []

    def writer(table: str) -> TableWriter:
        written.append(table)
        about = {"stage": name, "kind": options.kind, "fingerprint": fingerprint}
        return TableWriter(target.output(name, table), stage.table(table), about)

    job = Job(seen, name, stage, options, writer, workers, progress, usage=usage)
    tables = dict(stage.compute(job, options))
    if isinstance(options, BasisOptions) and options.sensitivities:
        assert isinstance(untraced, BasisOptions)
        summary = checked(stage.tables["summary"], tables["summary"])
        tables["sensitivities"] = pl.concat(
            summary_under(sensitivity, job, valuation, untraced, summary)
            for sensitivity in options.sensitivities
        )
    job.warnings += [
        f'The table "{table}" runs by duration, but is read here by age alone, so only its last '
        'duration counts. If that is meant, pick that duration with "where" or "columns".'
        for table in sorted(usage.tables_by_age_alone)
    ]
    for table, frame in tables.items():
        with writer(table) as file:
            file.write(checked(stage.table(table), frame))
    return StageRecord(
        kind=options.kind,
        fingerprint=fingerprint,
        status="computed",
        headline=tables["summary"].select(stage.headline).row(0, named=True),
        units={c.name: c.unit for c in stage.tables["summary"].columns if c.name in stage.headline},
        warnings=job.warnings,
        keys_read=[key for key in map(dotted, given_keys(valuation.run_file)) if key in usage.keys],
        files={table: table_record(target.output(name, table)) for table in written},
        seconds=time.perf_counter() - started,
    )
