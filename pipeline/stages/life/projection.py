"""Stage `projection`."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import polars as pl

from thiele.pipeline.arrays import Floats
from thiele.pipeline.engine.job import Job
from thiele.pipeline.engine.stage import Chart, Stage, Tables
from thiele.pipeline.engine.valuation import Valuation
from thiele.pipeline.findings import Rule
from thiele.pipeline.life.bearing import needs_on
from thiele.pipeline.life.book import Book
from thiele.pipeline.life.cells import Cells
from thiele.pipeline.life.explaining.projection import explain_projection
from thiele.pipeline.life.monthly import IN_FORCE
from thiele.pipeline.life.policy_input import policy_uses, reads_policies
from thiele.pipeline.life.projection import OUTGO, Projection, last_month
from thiele.pipeline.life.table_rules import commission_rule, future_business_rule, life_rules
from thiele.pipeline.rows import Batch
from thiele.schemas.life.projection import FLOWS, TABLES, ProjectionOptions


def _batch(book: Book, projection: Projection, policies: pl.DataFrame) -> Batch:
    totals, last = projection.totals(), 0

    def value(cells: Cells) -> dict[str, Floats]:
        nonlocal last
        last = max(last, last_month(cells))
        return projection.run(cells, projection.discount, totals)

    values = book.by_row(policies, list(FLOWS), value)
    return Batch({f"pv_{name}": v for name, v in values.items()}, {"months": totals[:, : last + 1]})


def compute(job: Job, options: ProjectionOptions) -> Tables:
    projection = Projection.of(job.valuation, options)
    book = Book.of(job.valuation, needs_on(projection.basis))
    valued = job.value_rows("policies", partial(_batch, book, projection))
    totals = valued.sums["months"]
    flows, month = projection.cash_flows(totals), np.arange(totals.shape[1])
    yearly = {name: np.add.reduceat(flow, month[::12]) for name, flow in flows.items()}
    in_force = totals[IN_FORCE]
    return {
        "totals": valued.totals,
        "months": pl.DataFrame({"month": month, "in_force": in_force, **flows}),
        "years": pl.DataFrame(
            {"year": month[::12] // 12 + 1, "in_force": in_force[::12], **yearly}
        ),
        "summary": valued.summary,
    }


def rules(
    valuation: Valuation, options: ProjectionOptions, _: str, rows: pl.DataFrame
) -> Iterator[Rule]:
    yield from life_rules(Book.of(valuation), rows, options.basis, reserves=False)
    if options.new_business:
        yield commission_rule(valuation.run_file, options.basis)
    else:
        yield future_business_rule(valuation.run_file)


STAGE = Stage(
    title="Projection",
    options=ProjectionOptions,
    tables=TABLES,
    compute=compute,
    headline=("pv_net", "pv_premiums"),
    reads=reads_policies,
    uses=policy_uses,
    rules=rules,
    explain=explain_projection,
    charts=(
        Chart("Run-off of outgo", "stacked", "years", OUTGO, "year"),
        Chart(
            "Run-off of premiums and net cash flow", "line", "years", ("premiums", "net"), "year"
        ),
    ),
)
