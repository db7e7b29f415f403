"""The stage `pensions`: obligation, cost and cash flows of what members are promised."""

from collections.abc import Iterator, Mapping
from functools import partial, reduce

import numpy as np
import polars as pl

from thiele.pipeline.arrays import Floats
from thiele.pipeline.engine.job import Job
from thiele.pipeline.engine.stage import Chart, Stage, Tables
from thiele.pipeline.engine.valuation import Valuation
from thiele.pipeline.findings import Rule
from thiele.pipeline.pensions import splits
from thiele.pipeline.pensions.books import Membership
from thiele.pipeline.pensions.checks import check_plan, check_tax_basis
from thiele.pipeline.pensions.columns import member_uses
from thiele.pipeline.pensions.doubts import doubts_about
from thiele.pipeline.pensions.explaining.member import explain
from thiele.pipeline.pensions.maturity import cash_flows, duration, single_rate
from thiele.pipeline.pensions.rules import basis_rules, member_rules, tax_rules
from thiele.pipeline.pensions.valuing import flows_of
from thiele.pipeline.rows import Batch, InputKind
from thiele.schemas.pensions.members import MEMBERS
from thiele.schemas.pensions.pensions import BENEFITS, TABLES, PensionsOptions
from thiele.schemas.pensions.plans import Plan
from thiele.schemas.tracing import used_if
from thiele.schemas.usage import Usage

MEMBER_INPUT = InputKind(
    MEMBERS, key=("member_id", "plan"), rules=member_rules, sections=("plans",), batch_rows=16_384
)


def value_batch(book: Membership, rate: float, members: pl.DataFrame) -> Batch:
    values = book.value(members)
    lives = values.lives
    contributions = values.member_contributions * lives.weight
    columns = {
        "age": lives.age,
        "service": np.where(lives.active, lives.months_served / 12, np.nan),
        "dbo": values.total(values.dbo),
        "service_cost": values.total(values.cost) - contributions,
        "member_contributions": contributions,
        "interest_cost": values.interest_cost(rate),
        "expected_benefits": values.total(values.first_year),
        "pvfb": values.total(values.pvfb),
        "remaining_service": values.remaining_service,
        "level_amount": values.level_amount,
    }
    series = {name: pl.Series(column, nan_to_null=True) for name, column in columns.items()}
    flows = {"flows": values.flows, "earned_flows": values.earned_flows}
    return Batch(series, flows | splits.sums_of(values, len(book.model.plans)))


def _flows_of(book: Membership, earned: bool, members: pl.DataFrame) -> Floats:
    return flows_of(book.completed(members), book.models, earned=earned)


def _discount_rate(job: Job, book: Membership) -> float:
    """On a curve every row's interest cost needs the rate of the whole, so an earlier pass.

    Where no earned payment lies ahead all payments set it, and failing those the first year's rate.
    """
    model = book.model
    if model.curve.flat_rate is not None:
        return model.curve.flat_rate
    for earned in (True, False):
        parts = job.map_batches(model.options.source, partial(_flows_of, book, earned))
        if (rate := single_rate(model, reduce(np.add, parts))) is not None:
            return rate
    return float(1 / model.discount[1, 0] - 1)


def compute(job: Job, options: PensionsOptions) -> Tables:
    book = Membership.of(job.valuation, job.name, options)
    model, rate = book.model, _discount_rate(job, book)
    valued = job.value_rows(options.source, partial(value_batch, book, rate), "members")
    earned, flows = valued.sums["earned_flows"], valued.sums["flows"]
    for name in valued.totals["plan"].unique():
        _use_required_keys(model.plans[name])
    if job.writer:
        job.warnings += doubts_about(
            Membership.of(job.valuation.traced(Usage()), job.name, options)
        )
    return {
        "totals": valued.totals,
        "summary": valued.summary.with_columns(discount_rate=rate, duration=duration(earned, rate)),
        "cash_flows": cash_flows(model, earned, flows),
        **splits.tables(valued.sums, list(model.plans)),
    }


def _use_required_keys(plan: Plan) -> None:
    """A plan must state its formula even once all its members draw their pensions."""
    for key, field in type(plan).model_fields.items():
        used_if(field.is_required(), plan, key)


def rules(
    valuation: Valuation, options: PensionsOptions, source: str, members: pl.DataFrame
) -> Iterator[Rule]:
    book = Membership.of(valuation, "", options)
    is_declared = options in valuation.run_file.stages.values()
    yield from tax_rules(book.model)
    for positions, model in book.models.split(book.with_exceptions(members)):
        own = members[positions]
        if is_declared:  # A sensitivity may leave the law's basis.
            check_tax_basis(model)
        for name, plan in model.plans.items():
            if (own["plan"] == name).any():
                check_plan(name, plan, model)
        yield from (rule.among(positions, members.height) for rule in basis_rules(own, model))


def check(job: Job, options: PensionsOptions) -> None:
    book = Membership.of(job.valuation, job.name, options)
    book.check_state_pensions()
    if options.continues:
        _ = book.funded_before


def reads(options: PensionsOptions) -> Mapping[str, InputKind]:
    return {options.source: MEMBER_INPUT}


STAGE = Stage(
    title="Pension obligations",
    options=PensionsOptions,
    tables=TABLES,
    compute=compute,
    headline=("dbo", "service_cost", "interest_cost", "expected_benefits", "duration"),
    reads=reads,
    uses=member_uses,
    reads_previous=lambda options: options.continues,
    rules=rules,
    check=check,
    explain=explain,
    charts=(
        Chart("Members by age", "stacked", "ages", ("count",), x="age", series="status", band=5),
        Chart(
            "The obligation by benefit", "stacked", "benefits", ("dbo",), x="benefit", series="plan"
        ),
        Chart(
            "Maturity: earned payments by year", "stacked", "cash_flows", tuple(BENEFITS), x="year"
        ),
    ),
)
