"""Stage `value_movement`."""

from functools import partial

import numpy as np
import polars as pl

from thiele.pipeline.assumptions.matching import column_in
from thiele.pipeline.engine.job import Job
from thiele.pipeline.engine.stage import Chart, Stage, Tables
from thiele.pipeline.life.changed_terms import changed_terms
from thiele.pipeline.life.further_columns import (
    further_columns,
    with_dropped_columns,
)
from thiele.pipeline.life.marks import has_covers, row_id
from thiele.pipeline.life.policy_input import policy_uses, reads_policies
from thiele.pipeline.life.terms import Terms
from thiele.pipeline.life.value.embedded import EmbeddedValue
from thiele.pipeline.life.value.movement import StepTotals, ValueMovement, ValueSteps
from thiele.pipeline.rows import StoredRows
from thiele.pipeline.stages.life.value.projecting import added, projected, stored_summary, terms_of
from thiele.schemas.life.value.embedded_value import EmbeddedValueOptions
from thiele.schemas.life.value.value_movement import LINES, TABLES, ValueMovementOptions
from thiele.schemas.section import nearest_word

TOLERATED_REMAINDER = 1e-4
"""As a share of the opening reserve."""
TOLERATED_SURPRISE = 0.25
"""Likewise: how far the old book's reserve may be from that expected."""


def _batch(
    steps: ValueSteps, last_year: StoredRows, named: list[str], policies: pl.DataFrame
) -> StepTotals:
    return steps.batch(with_dropped_columns(policies, last_year, named))


def compute(job: Job, options: ValueMovementOptions) -> Tables:
    previous, name = job.valuation.previous, options.previous_stage or options.embedded_value
    before = EmbeddedValue.of(previous, _previous_terms(job, name))
    now = EmbeddedValue.of(job.valuation, terms_of(job.valuation, options))
    foreseen = (Terms(previous.run_file).elapsed <= 0) & before.options.new_business
    last_years = previous.input("policies")
    ids = (
        last_years.scan().filter(foreseen).select(row_id(has_covers(last_years.columns))).collect()
    )
    steps = ValueSteps.between(before, now, ids.to_series())
    named = further_columns(previous.run_file, last_years.columns)
    job.warnings += [
        f'The previous run file names the column "{column}", which these policies lack. '
        "Each policy keeps last year's cell, and new ones have an empty one."
        for column in named
        if not column_in(job.valuation.input("policies").columns, column)
    ]
    work = partial(_batch, steps, last_years, named)
    months = StepTotals(*map(added, zip(*job.map_batches("policies", work), strict=True)))
    if not all(np.isfinite(part).all() for part in months):
        reason = "last year's tables lack an age or a year of birth of some of this year's policies"
        raise job.refuse("", f'{reason}. Declare "below" or "above" for them, and rerun last year')
    opening = stored_summary(previous, name)
    closing = stored_summary(job.valuation, options.embedded_value)
    last_year = before.years(projected(job.aside(previous), before))
    movement = ValueMovement(steps, last_year, months, opening, closing, options)
    lines = movement.lines()
    remainder = lines["remainder"]
    if sum(map(abs, remainder)) > max(TOLERATED_REMAINDER * opening["reserve"], 0.01):
        job.warnings.append(
            f"The movement leaves {sum(remainder):,.2f} unexplained. The net asset value differs "
            f'by {remainder.net_asset_value:,.2f} from last year\'s plus "net_profit" less '
            '"dividends"; any rest means that last year\'s value no longer reproduces.'
        )
    job.warnings += changed_terms(job.valuation)
    actual, expected = movement.reserves_of_old_book
    if abs(actual - expected) > TOLERATED_SURPRISE * max(expected, opening["reserve"]) + 0.01:
        job.warnings.append(
            f"The policies issued before this year have a reserve of {actual:,.2f}, where last "
            f"year's run expected {expected:,.2f}. The difference counts as experience. Check that "
            "both extracts hold the same book, in the same unit."
        )
    rows = [(line, *parts, sum(parts)) for line, parts in lines.items()]
    summary = {line: sum(parts) for line, parts in lines.items()}
    summary["expected_net_profit"] = movement.expected_net_profit
    return {
        "lines": pl.DataFrame(rows, TABLES["lines"].dtypes, orient="row"),
        "summary": pl.DataFrame([summary | {"opening_reserve": opening["reserve"]}]),
    }


def check(job: Job, options: ValueMovementOptions) -> None:
    terms_of(job.valuation, options)
    _previous_terms(job, options.previous_stage or options.embedded_value)


def _previous_terms(job: Job, name: str) -> EmbeddedValueOptions:
    run_file = job.valuation.previous.run_file
    then, now = run_file.valuation, job.valuation.run_file.valuation
    if then.time_zero != now.time_zero.replace(year=now.time_zero.year - 1):
        raise job.refuse("", f"the previous run is of {then.date}, not a year before {now.date}")
    if then.currency and now.currency and then.currency != now.currency:
        raise job.refuse("", f"the previous run is in {then.currency}, this one in {now.currency}")
    stored = job.valuation.previous.stored_stages()
    values = {n: own for n, own in stored.items() if isinstance(own, EmbeddedValueOptions)}
    if name not in values:
        reason = f'the previous run has no embedded value "{name}". {nearest_word(name, values)}'
        raise job.refuse("previous_stage", reason)
    return values[name]


STAGE = Stage(
    title="Movement of embedded value",
    options=ValueMovementOptions,
    tables=TABLES,
    compute=compute,
    headline=("opening", "closing", "remainder"),
    reads=reads_policies,
    uses=policy_uses,
    reads_previous=lambda options: True,
    check=check,
    charts=(Chart("From last year's value to this year's", "waterfall", "summary", (*LINES,)),),
)
