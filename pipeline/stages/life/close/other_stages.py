"""Finds the tables that the close reads from last year's run and from other stages of this one."""

import polars as pl

from thiele.pipeline.engine.job import Job
from thiele.pipeline.engine.valuation import Valuation
from thiele.pipeline.findings import refusal
from thiele.pipeline.life.close.books import no_tariff
from thiele.pipeline.store.parquet import StoredTable
from thiele.schemas.section import nearest_word


def last_year(valuation: Valuation) -> Valuation:
    """The previous run, which must be of the year end before this one."""
    then, now = valuation.previous.run_file.valuation.date, valuation.run_file.valuation.date
    if (then.year + 1, then.month) != (now.year, now.month):
        raise refusal("inputs.previous", f"is the run of {then}, which is not a year before {now}")
    return valuation.previous


def previous_stage(job: Job, key: str, name: str, kind: str, table: str) -> StoredTable:
    """A table of the stage of last year's run that an option names."""
    previous = last_year(job.valuation)
    names = [n for n, options in previous.run_file.stages.items() if options.kind == kind]
    if name not in names or not previous.output(name, table).path.exists():
        hint = nearest_word(name, set(names) - {name})
        raise job.refuse(key, f'last year\'s run has no {kind} stage named "{name}". {hint}')
    return previous.output(name, table)


def require_kind(job: Job, kind: str, name: str) -> None:
    """The option called `kind` must name a stage of that kind."""
    if job.valuation.run_file.stages[name].kind != kind:
        raise job.refuse(kind, f'"{name}" is no {kind} stage')


def own_stage(job: Job, kind: str, name: str, table: str) -> pl.DataFrame:
    """A small table of the stage of this run that the option called `kind` names."""
    require_kind(job, kind, name)
    return job.valuation.output(name, table).read()


def previous_policies(valuation: Valuation) -> StoredTable:
    """Last year's policies, each of which must have had a tariff."""
    previous = last_year(valuation)
    if not (policies := previous.input("policies")).path.exists():
        raise refusal("inputs.previous", "is a run that valued no policies")
    for name, product in previous.run_file.products.items():
        if product.kind != "formula" and all(own.basis is None for own in product.by_generation()):
            held = policies.scan().filter(product=name).select("product").head(1).collect()
            if held.height:
                raise no_tariff(name)
    return policies
