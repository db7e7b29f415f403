"""Computes one stage, with its sensitivities, into a run folder."""

import time

import polars as pl

from thiele.pipeline.engine.job import Job, checked
from thiele.pipeline.engine.sensitivity_runs import summary_under
from thiele.pipeline.engine.stage import stage_in
from thiele.pipeline.engine.valuation import Valuation
from thiele.pipeline.store.layout import RunFolder
from thiele.pipeline.store.parquet import TableWriter, table_record
from thiele.pipeline.workers import Progress, Workers, no_progress, on_threads
from thiele.schemas.stage_options import BasisOptions
from thiele.schemas.store.manifest import StageRecord
from thiele.schemas.tracing import dotted, given_keys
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
    stage = stage_in(seen.run_file, options)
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
