"""Stage `experience`."""

from collections.abc import Iterable
from functools import partial

import polars as pl

from thiele.pipeline.engine.job import Job
from thiele.pipeline.engine.stage import Chart, Stage, Tables
from thiele.pipeline.engine.valuation import Valuation
from thiele.pipeline.findings import Rule
from thiele.pipeline.risk.experience.exposure import Study
from thiele.pipeline.risk.experience.rates import rates_by
from thiele.pipeline.risk.experience.study import (
    CELL_KEYS,
    HISTORY_INPUT,
    Expectation,
    add_cells,
    cell_sums,
    no_cells,
    study_rules,
)
from thiele.pipeline.rows import always
from thiele.pipeline.totals import sum_by
from thiele.schemas.risk.experience import DECREMENTS, SPLITS, TABLES, ExperienceOptions


def _study(valuation: Valuation, options: ExperienceOptions) -> tuple[Study, Expectation | None]:
    section, bases = valuation.run_file.valuation, valuation.run_file.bases
    end, by_birthday = options.end or section.date, options.ages_change == "birthday"
    expected = Expectation(valuation.assumptions, bases[options.basis]) if options.basis else None
    return Study(options.start, end, by_birthday, section.age_rule), expected


def rules(
    valuation: Valuation, options: ExperienceOptions, source: str, history: pl.DataFrame
) -> Iterable[Rule]:
    return study_rules(*_study(valuation, options), history)


def check(job: Job, options: ExperienceOptions) -> None:
    study, _ = _study(job.valuation, options)
    if max(study.start, study.end) > (last := job.valuation.run_file.valuation.date):
        reason = f"is after the valuation date {last}, up to which the history is known"
        raise job.refuse("end" if options.end else "start", reason)


def compute(job: Job, options: ExperienceOptions) -> Tables:
    study, expected = _study(job.valuation, options)
    cells = no_cells()
    for part in job.map_batches(options.source, partial(cell_sums, study, expected)):
        cells = add_cells(pl.concat([cells, part]))
    cells = cells.filter(pl.col("days") > 0)
    if cells.is_empty():
        job.warnings.append(f"Nobody is observed from {study.start} to {study.end}: no rates.")
    tables = {"exposure": _exposure(cells)}
    tables["summary"] = _summary(job, study, tables["exposure"], has_basis=bool(expected))
    for name, (_, keys) in SPLITS.items():
        tables[name] = rates_by(cells, [key.name for key in keys], options.confidence)
    unknown = ["^expected.*$"] * (not expected) + ["^.*_amount.*$"] * _lacks_amounts(job, options)
    for pattern in unknown:
        blank = pl.when(False).then(pl.col(pattern))
        tables = {name: frame.with_columns(blank) for name, frame in tables.items()}
    return {name: frame.select(TABLES[name].names) for name, frame in tables.items()}


def _lacks_amounts(job: Job, options: ExperienceOptions) -> bool:
    history = job.valuation.input(options.source)
    empty: int = history.scan().select(pl.col("sum_insured").null_count()).collect().item()
    if 0 < empty < history.rows:
        job.warnings.append(
            f"The figures by amounts are left empty: {empty:,} of the rows have no sum_insured."
        )
    return empty > 0


def _exposure(cells: pl.DataFrame) -> pl.DataFrame:
    return cells.select(
        *CELL_KEYS,
        "days",
        "exposure",
        **{name: f"{cause}.actual" for cause, name in DECREMENTS.items()},
        **{f"expected_{name}": f"{cause}.expected" for cause, name in DECREMENTS.items()},
    )


def _summary(job: Job, study: Study, exposure: pl.DataFrame, *, has_basis: bool) -> pl.DataFrame:
    totals = sum_by(exposure, [], exposure.drop(CELL_KEYS).columns)
    for name in DECREMENTS.values():
        actual, expected = totals[name].item(), totals[f"expected_{name}"].item()
        if has_basis and actual and not expected:
            job.warnings.append(f"The basis expects no {name}, but the history has {actual:,.10g}.")
        ratio = pl.lit(actual / expected if expected else None, pl.Float64)
        totals = totals.with_columns(ratio.alias(f"{name}_to_expected"))
    return totals.with_columns(start=study.start, end=study.end)


STAGE = Stage(
    title="Experience",
    options=ExperienceOptions,
    tables=TABLES,
    compute=compute,
    headline=("exposure", "deaths", "deaths_to_expected", "lapses", "lapses_to_expected"),
    reads=lambda options: {options.source: HISTORY_INPUT},
    uses=lambda *_: always(*HISTORY_INPUT.table.names),
    rules=rules,
    check=check,
    charts=(
        Chart("Exposure by age", "stacked", "exposure", ("exposure",), "age", "sex", band=5),
        Chart("Deaths by age", "bar", "exposure", ("deaths", "expected_deaths"), "age", band=5),
        Chart(
            "Lapses by policy year", "bar", "exposure", ("lapses", "expected_lapses"), "policy_year"
        ),
    ),
)
