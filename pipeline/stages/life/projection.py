"""Stage `projection`."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np
import polars as pl

from thiele.pipeline.arrays import Floats, Ints
from thiele.pipeline.assumptions.run_data import RunData, Subject
from thiele.pipeline.engine.job import Job
from thiele.pipeline.engine.stage import Chart, Stage, Tables
from thiele.pipeline.engine.valuation import Valuation
from thiele.pipeline.finance.monthly_scenarios import BLOCK, MonthlyScenarios
from thiele.pipeline.findings import Rule
from thiele.pipeline.formulas.sheets import Sheet
from thiele.pipeline.life.bearing import needs_on
from thiele.pipeline.life.book import Book
from thiele.pipeline.life.cash_flows import OUTGO, net
from thiele.pipeline.life.cells import Cells
from thiele.pipeline.life.explaining import policy_sheets
from thiele.pipeline.life.formula.own_rows import formula_sets
from thiele.pipeline.life.over_scenarios import OverScenarios
from thiele.pipeline.life.policy_input import POLICY_INPUT, policy_uses
from thiele.pipeline.life.projection import Projection
from thiele.pipeline.life.run_off import HORIZON, months_to_term
from thiele.pipeline.life.table_rules import commission_rule, future_business_rule, life_rules
from thiele.pipeline.rows import Batch, InputKind
from thiele.pipeline.stages.life.scenarios import (
    SCENARIO_INPUT,
    in_first_scenario,
    scenario_doubts,
    scenarios_of,
    totals_and_errors,
)
from thiele.schemas.life.projection import TABLES, ProjectionOptions, tables
from thiele.schemas.run_file import RunFile
from thiele.schemas.tracing import peek

MOST_GROUPS = 1_000
_NUMBER, _ROUNDING = "_group", 1e-6
_COUNTED = {
    "in_force": "those in force at each month's start",
    "death": "those who die",
    "lapse": "those who lapse",
    "maturity": "those who reach the term",
}


def _batch(
    book: Book,
    projection: Projection,
    scenarios: MonthlyScenarios | None,
    groups: pl.DataFrame,
    policies: pl.DataFrame,
) -> Batch:
    names = [f"pv_{name}" for name in projection.flows]
    totals, last, group = np.zeros((max(groups.height, 1), len(names), HORIZON)), 0, None
    if groups.height:
        keys, numbered = groups.columns, groups.with_row_index(_NUMBER)
        own = policies.select(keys).join(
            numbered, keys, "left", nulls_equal=True, maintain_order="left"
        )
        group = own[_NUMBER].to_numpy().astype(np.int64)

    def groups_of(cells: Cells) -> Ints:
        nonlocal last
        last = max(last, int(months_to_term(cells).max()))
        of_position = np.zeros(len(cells.positions.month), dtype=np.int64)
        if group is not None:
            of_position[cells.position] = group[cells.rows]
        return of_position

    sums: dict[str, Floats] = {}
    columns: dict[str, Floats | pl.Series] = {}
    if scenarios is None:
        *values, shortfall = book.by_row(
            policies,
            projection.figures,
            lambda cells: projection.run(cells, totals, groups_of(cells)),
            group=group,
        ).values()
    else:
        parts = [(cells, groups_of(cells)) for cells in book.cells(policies, group=group)]
        means = OverScenarios(projection, scenarios).means(parts, policies.height, totals)
        (*values, shortfall), sums["scenarios"] = means.mean.T, means.by_scenario[:, :-1]
        for name, error in zip(names, means.error.T, strict=False):
            columns[f"{name}_error"] = pl.Series(error).fill_nan(None)
    short = policies["product"].filter(shortfall < -_ROUNDING * policies["count"].to_numpy())
    sums["short"] = np.array([(short == name).sum() for name in book.run_file.products], float)
    sums["months"] = totals[:, :, : last + 1].copy()
    return Batch(dict(zip(names, values, strict=True)) | columns, sums)


def _values(run_file: RunFile) -> dict[str, str]:
    """The formulas that products report, with their meaning."""
    named = (own.keys["values"].items() for own in formula_sets(run_file).values())
    return {name: f"The formula {name}, for {_COUNTED[on]}" for own in named for name, on in own}


def _projection(valuation: RunData, options: ProjectionOptions) -> Projection:
    projection = Projection.of(valuation, options.basis, options)
    return replace(projection, values=tuple(_values(valuation.run_file)))


def compute(job: Job, options: ProjectionOptions) -> Tables:
    projection, groups = _projection(job.valuation, options), _groups(job)
    book = Book.of(job.valuation, needs_on(projection.basis)).on(projection.basis)
    scenarios = scenarios_of(job.valuation, options)
    work = partial(_batch, book, projection, scenarios, groups)
    size = POLICY_INPUT.batch_rows // (min(len(scenarios.names), BLOCK) if scenarios else 1)
    valued = job.value_rows("policies", work, batch_rows=size)
    by_group, split = valued.sums["months"], partial(_months_and_years, projection)
    months, years = split(by_group.sum(axis=0))
    found = {"totals": valued.totals, "months": months, "years": years, "summary": valued.summary}
    job.warnings += [
        f"The formulas of products.{name} give a benefit below 0 for {rows:,.0f} of its rows, "
        "which counts as income. If nothing is paid then, write max(…, 0)."
        for name, rows in zip(book.run_file.products, valued.sums["short"], strict=True)
        if rows
    ]
    if scenarios:
        by_scenario = valued.sums["scenarios"]
        found["scenarios"], errors = totals_and_errors(projection, scenarios, by_scenario)
        found["summary"] = valued.summary.hstack(errors)
        job.warnings += scenario_doubts(job.valuation.run_file, projection, scenarios, months)
    if groups.height:
        ends = [np.flatnonzero(own.any(axis=0)).max(initial=0) + 1 for own in by_group]
        parts = [split(own[:, :end]) for own, end in zip(by_group, ends, strict=True)]
        for name, frames in zip(("months", "years"), zip(*parts, strict=True), strict=True):
            keys = groups[np.repeat(np.arange(groups.height), [f.height for f in frames])]
            found[f"{name}_by_group"] = keys.hstack(pl.concat(frames))
    return found


def _groups(job: Job) -> pl.DataFrame:
    """Each combination of the columns of `group_by`, in order; none where flows are not split."""
    keys = list(dict.fromkeys(job.group_by("policies")))
    if not keys or job.writer is None:
        return pl.DataFrame()
    groups = job.valuation.input("policies").scan().select(keys).unique().collect()
    unsplit = f"stages.{job.name} does not split its cash flows by group_by"
    if taken := sorted({*keys} & {*job.stage.tables["months"].names, "year"}):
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


def _months_and_years(projection: Projection, totals: Floats) -> tuple[pl.DataFrame, pl.DataFrame]:
    in_force, month = totals[0], np.arange(totals.shape[1])
    flows = dict(zip(projection.flows[:-1], totals[1:], strict=True))
    flows["net"] = net(flows)
    yearly = {name: np.add.reduceat(flow, month[::12]) for name, flow in flows.items()}
    return (
        pl.DataFrame({"month": month, "in_force": in_force, **flows}),
        pl.DataFrame({"year": month[::12] // 12 + 1, "in_force": in_force[::12], **yearly}),
    )


def explain(subject: Subject, options: ProjectionOptions) -> list[Sheet]:
    about = f"Monthly cash flows on the basis {options.basis}, and their present values"
    projection = _projection(subject.valuation, options)
    if (scenarios := scenarios_of(subject.valuation, options)) is None:
        return policy_sheets(subject, about, projection.explained, options.basis)
    return in_first_scenario(subject, about, projection, scenarios, options.basis)


def rules(
    valuation: Valuation, options: ProjectionOptions, source: str, rows: pl.DataFrame
) -> Iterator[Rule]:
    if source != "policies":
        return
    yield from life_rules(Book.of(valuation), rows, options.basis, reserves=False)
    if options.new_business:
        yield commission_rule(valuation.run_file, options.basis, rows)
    else:
        yield future_business_rule(valuation.run_file)


def _reads(options: ProjectionOptions) -> dict[str, InputKind]:
    given = peek(options, "scenarios")
    return {"policies": POLICY_INPUT} | (
        {str(given): SCENARIO_INPUT} if isinstance(given, str) else {}
    )


STAGE = Stage(
    title="Projection",
    options=ProjectionOptions,
    tables=TABLES,
    compute=compute,
    headline=("pv_net", "pv_premiums"),
    reads=_reads,
    check=lambda job, options: scenarios_of(job.valuation, options),
    tables_in=lambda run_file, options: tables(
        _values(run_file), scenarios=peek(options, "scenarios") is not None
    ),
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
