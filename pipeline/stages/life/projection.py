"""Stage `projection`."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import polars as pl

from thiele.pipeline.arrays import Floats
from thiele.pipeline.assumptions.run_data import Subject
from thiele.pipeline.engine.job import Job
from thiele.pipeline.engine.stage import Chart, Stage, Tables
from thiele.pipeline.engine.valuation import Valuation
from thiele.pipeline.findings import Rule
from thiele.pipeline.formulas.sheets import Sheet
from thiele.pipeline.life.bearing import needs_on
from thiele.pipeline.life.book import Book
from thiele.pipeline.life.cash_flows import GROSS, OUTGO, net
from thiele.pipeline.life.cells import Cells
from thiele.pipeline.life.explaining import policy_sheets
from thiele.pipeline.life.policy_input import policy_uses, reads_policies
from thiele.pipeline.life.projection import SERIES, Projection
from thiele.pipeline.life.run_off import HORIZON, months_to_term
from thiele.pipeline.life.table_rules import commission_rule, future_business_rule, life_rules
from thiele.pipeline.rows import Batch
from thiele.schemas.life.projection import FLOWS, TABLES, ProjectionOptions

MOST_GROUPS = 1_000
_NUMBER = "_group"


def _batch(
    book: Book, projection: Projection, groups: pl.DataFrame, policies: pl.DataFrame
) -> Batch:
    totals, last, group = np.zeros((max(groups.height, 1), len(SERIES), HORIZON)), 0, None
    if groups.height:
        keys, numbered = groups.columns, groups.with_row_index(_NUMBER)
        own = policies.select(keys).join(
            numbered, keys, "left", nulls_equal=True, maintain_order="left"
        )
        group = own[_NUMBER].to_numpy().astype(np.int64)

    def value(cells: Cells) -> dict[str, Floats]:
        nonlocal last
        last = max(last, int(months_to_term(cells).max()))
        of_position = np.zeros(len(cells.positions.month), dtype=np.int64)
        if group is not None:
            of_position[cells.position] = group[cells.rows]
        return projection.run(cells, totals, of_position)

    values = book.by_row(policies, [f"pv_{name}" for name in FLOWS], value, group=group)
    return Batch(values, {"months": totals[:, :, : last + 1].copy()})


def compute(job: Job, options: ProjectionOptions) -> Tables:
    projection, groups = Projection.of(job.valuation, options.basis, options), _groups(job)
    book = Book.of(job.valuation, needs_on(projection.basis)).on(projection.basis)
    valued = job.value_rows("policies", partial(_batch, book, projection, groups))
    by_group = valued.sums["months"]
    months, years = _months_and_years(by_group.sum(axis=0))
    tables = {"totals": valued.totals, "months": months, "years": years, "summary": valued.summary}
    if groups.height:
        ends = [np.flatnonzero(own.any(axis=0)).max(initial=0) + 1 for own in by_group]
        parts = [_months_and_years(own[:, :end]) for own, end in zip(by_group, ends, strict=True)]
        for name, frames in zip(("months", "years"), zip(*parts, strict=True), strict=True):
            keys = groups[np.repeat(np.arange(groups.height), [f.height for f in frames])]
            tables[f"{name}_by_group"] = keys.hstack(pl.concat(frames))
    return tables


def _groups(job: Job) -> pl.DataFrame:
    """Each combination of the columns of `group_by`, in order; none where flows are not split."""
    keys = list(dict.fromkeys(job.group_by("policies")))
    if not keys or job.writer is None:
        return pl.DataFrame()
    groups = job.valuation.input("policies").scan().select(keys).unique().collect()
    unsplit = f"stages.{job.name} does not split its cash flows by group_by"
    if taken := sorted({*keys} & {"month", "year", "in_force", *FLOWS}):
        job.warnings.append(
            f'{unsplit}: they have a column "{taken[0]}" of their own. Rename yours.'
        )
    elif groups.height > MOST_GROUPS:
        job.warnings.append(
            f"{unsplit}: it makes {groups.height:,} groups, and {MOST_GROUPS:,} is the most."
        )
    else:
        return groups.sort(keys)
    return pl.DataFrame()


def _months_and_years(totals: Floats) -> tuple[pl.DataFrame, pl.DataFrame]:
    in_force, month = totals[0], np.arange(totals.shape[1])
    flows = dict(zip(GROSS, totals[1:], strict=True))
    flows["net"] = net(flows)
    yearly = {name: np.add.reduceat(flow, month[::12]) for name, flow in flows.items()}
    return (
        pl.DataFrame({"month": month, "in_force": in_force, **flows}),
        pl.DataFrame({"year": month[::12] // 12 + 1, "in_force": in_force[::12], **yearly}),
    )


def explain(subject: Subject, options: ProjectionOptions) -> list[Sheet]:
    about = f"Monthly cash flows on the basis {options.basis}, and their present values"
    projection = Projection.of(subject.valuation, options.basis, options)
    return policy_sheets(subject, about, projection.explained, options.basis)


def rules(
    valuation: Valuation, options: ProjectionOptions, _: str, rows: pl.DataFrame
) -> Iterator[Rule]:
    yield from life_rules(Book.of(valuation), rows, options.basis, reserves=False)
    if options.new_business:
        yield commission_rule(valuation.run_file, options.basis, rows)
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
    explain=explain,
    charts=(
        Chart("Run-off of outgo", "stacked", "years", OUTGO, "year"),
        Chart(
            "Run-off of premiums and net cash flow", "line", "years", ("premiums", "net"), "year"
        ),
    ),
)
