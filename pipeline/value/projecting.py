"""What the stages on top of an embedded value take from it."""

from collections.abc import Iterable
from functools import partial, reduce

import polars as pl

from thiele.pipeline.arrays import Floats
from thiele.pipeline.findings import refusal
from thiele.pipeline.running.job import Job
from thiele.pipeline.running.totals import add_padded
from thiele.pipeline.running.valuation import Valuation
from thiele.pipeline.value.embedded import EmbeddedValue
from thiele.schemas.stages.embedded_value import EmbeddedValueOptions
from thiele.schemas.stages.on_embedded_value import OnEmbeddedValue

SINCE_ISSUE = ("state", "bonus_sum", "bonus_account")
"""The columns that tell what has become of a policy."""


def terms_of(valuation: Valuation, options: OnEmbeddedValue) -> EmbeddedValueOptions:
    """The options of the embedded value that a stage builds on."""
    stages = valuation.run_file.stages
    if not isinstance(terms := stages[options.embedded_value], EmbeddedValueOptions):
        name = next(name for name, own in stages.items() if own == options)
        reason = f'names a stage of kind "{terms.kind}", not "embedded_value"'
        raise refusal(f"stages.{name}.embedded_value", reason)
    return terms


def stored_summary(valuation: Valuation, stage: str) -> dict[str, float]:
    return valuation.output(stage, "summary").read().row(0, named=True)


def months_of(model: EmbeddedValue, policies: pl.DataFrame) -> Floats:
    return model.batch(policies).sums["months"]


def added(months: Iterable[Floats]) -> Floats:
    return reduce(add_padded, months)


def projected(job: Job, model: EmbeddedValue) -> Floats:
    """The monthly totals of all the job's policies."""
    return added(job.map_batches("policies", partial(months_of, model)))


def as_issued(policies: pl.DataFrame) -> pl.DataFrame:
    """In their first state, and without bonus."""
    return policies.with_columns(pl.when(False).then(pl.col(SINCE_ISSUE)))
