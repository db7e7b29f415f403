"""What the stages on top of an embedded value take from it."""

from collections.abc import Iterable
from functools import partial, reduce

from thiele.pipeline.arrays import Floats
from thiele.pipeline.engine.job import Job
from thiele.pipeline.engine.valuation import Valuation
from thiele.pipeline.findings import refusal
from thiele.pipeline.life.value.embedded import EmbeddedValue, months_of
from thiele.pipeline.totals import add_padded
from thiele.schemas.life.value.embedded_value import EmbeddedValueOptions
from thiele.schemas.life.value.on_embedded_value import OnEmbeddedValue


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


def added(months: Iterable[Floats]) -> Floats:
    return reduce(add_padded, months)


def projected(job: Job, model: EmbeddedValue) -> Floats:
    """The monthly totals of all the job's policies."""
    return added(job.map_batches("policies", partial(months_of, model)))
