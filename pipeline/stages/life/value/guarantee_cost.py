"""Stage `guarantee_cost`."""

from collections.abc import Iterator
from dataclasses import replace

import polars as pl

from thiele.pipeline.arrays import Floats
from thiele.pipeline.engine.job import Job
from thiele.pipeline.engine.stage import Chart, Stage, Tables
from thiele.pipeline.finance.scenarios import HullWhite, Scenarios, martingale_test
from thiele.pipeline.findings import Rule
from thiele.pipeline.life.formula.own_rows import formula_sets
from thiele.pipeline.life.policy_input import POLICY_INPUT, policy_uses
from thiele.pipeline.life.value.embedded import PARTICIPATING, BookYears, EmbeddedValue
from thiele.pipeline.life.value.guarantees import (
    GuaranteeCost,
    guarantee_cost,
    intrinsic_value_left_out,
    invested_funds,
)
from thiele.pipeline.rows import InputKind
from thiele.pipeline.stages.life.value.projecting import projected, stored_summary, terms_of
from thiele.schemas.life.value.guarantee_cost import (
    DEFAULT_MEAN_REVERSION,
    DEFAULT_PATHS,
    SCENARIOS,
    TABLES,
    GuaranteeCostOptions,
)

NOTABLE = 0.01
"""Of the embedded value."""
SCENARIO_INPUT = InputKind(
    SCENARIOS,
    ("scenario", "year"),
    lambda _: [Rule("deflator", pl.col("deflator") == 0, "is not above 0")],
)


def compute(job: Job, options: GuaranteeCostOptions) -> Tables:
    terms = terms_of(job.valuation, options)
    model = EmbeddedValue.of(job.valuation, terms, in_detail=True)
    if options.interest is not None:
        curve = job.valuation.assumptions.interest(options.interest)
        model = replace(model, projection=replace(model.projection, curve=curve))
    months = projected(job, model)
    run_off, funds = model.years(months), invested_funds(model, months)
    given = (
        _read(job, options.scenarios) if options.scenarios else _drawn(options, run_off.discount)
    )
    if (reserve := run_off.reserve[PARTICIPATING, given.years :]).any():
        job.warnings.append(
            f"The scenarios end after {given.years} years, with a participating reserve of "
            f"{reserve[0]:,.0f} still to run off. Later years add no time value."
        )
    scenarios = given.continued(run_off.discount)
    test = martingale_test(scenarios, run_off.discount).head(given.years)
    if (failed := test.filter(~pl.col("passed"))["year"]).len():
        job.warnings.append(
            f"The scenarios fail the martingale test in {failed.len()} of {test.height} years, "
            f"first in year {failed[0]}. They are too few, or not risk-neutral on the stage's "
            "interest, so the time value is no market price."
        )
    cost = guarantee_cost(run_off, funds, scenarios, terms)
    job.warnings += _doubts(job, options, run_off, cost)
    embedded = stored_summary(job.valuation, options.embedded_value)["embedded_value"]
    summary = {
        "paths": scenarios.count,
        **cost.summary,
        "martingale_passed": failed.is_empty(),
        "embedded_value": embedded,
        "value_after_guarantees": embedded - cost.summary["time_value"],
    }
    return {"years": cost.years, "martingale": test, "summary": pl.DataFrame([summary])}


def check(job: Job, options: GuaranteeCostOptions) -> None:
    terms_of(job.valuation, options)
    if options.scenarios:
        _read(job, options.scenarios)


def _doubts(
    job: Job, options: GuaranteeCostOptions, run_off: BookYears, cost: GuaranteeCost
) -> Iterator[str]:
    terms, place = terms_of(job.valuation, options), f"stages.{job.name}"
    sets = formula_sets(job.valuation.run_file)
    if linked := [name for name, formulas in sets.items() if "fund_return" in formulas.used]:
        yield (
            f"The fund of {', '.join(linked)} does not follow the scenarios of {place}, so the "
            'time value leaves their guarantees out. A projection with "scenarios" values them.'
        )
    if not cost.years["participating_funds"].to_numpy().any():
        yield (
            f"No policy is participating, so the scenarios of {place} move no figure and the time "
            'value is nil. Mark the products that share their profit with "participating = true".'
        )
        return
    on_plain_curve = isinstance(job.valuation.run_file.bases[terms.basis].interest, str)
    if options.interest is None and not (options.scenarios or on_plain_curve):
        yield (
            f'{place} names no riskless rate, so what the assets earn on the basis "{terms.basis}" '
            'is taken as riskless. Any higher return makes guarantees look cheap. Give "interest".'
        )
    years = job.valuation.output(options.embedded_value, "years").read()
    traditional = years["participating_profit"].to_numpy()
    left_out = intrinsic_value_left_out(cost.years, traditional, run_off.discount, terms)
    embedded = stored_summary(job.valuation, options.embedded_value)["embedded_value"]
    if left_out > max(NOTABLE * abs(embedded), 0.01):
        yield (
            f"The guarantees are in the money at the riskless rate. {left_out:,.2f} of their "
            "intrinsic value is neither in the embedded value, whose assets earn more, nor in the "
            "time value, so value_after_guarantees leaves it out. stochastic_pvfp holds it."
        )


def _drawn(options: GuaranteeCostOptions, discount: Floats) -> Scenarios:
    rates, assets = options.rate_volatility or 0.0, options.asset_volatility or 0.0
    reversion = options.mean_reversion if rates else None
    model = HullWhite(
        DEFAULT_MEAN_REVERSION if reversion is None else reversion,
        rates,
        assets,
        (options.correlation or 0.0) if rates and assets else 0.0,
    )
    seed = options.seed if rates or assets else None
    return model.scenarios(discount, options.paths or DEFAULT_PATHS, seed or 0)


def _read(job: Job, source: str) -> Scenarios:
    rows = job.valuation.input(source).scan().select(SCENARIOS.names).collect()
    rows = rows.sort("year", "scenario")
    if (count := rows["scenario"].n_unique()) < 2:
        raise job.refuse("scenarios", f'"{source}" needs at least two scenarios')
    years = int(rows["year"][-1])
    if rows.height != years * count:
        name = rows.filter(pl.len().over("scenario") < years)["scenario"][0]
        reason = f'scenario "{name[:80]}" of "{source}" lacks some of the years from 1 to {years}'
        raise job.refuse("scenarios", reason)
    deflators, returns = (
        rows[name].to_numpy().reshape(years, count) for name in ("deflator", "asset_return")
    )
    return Scenarios(deflators, returns)


def _reads(options: GuaranteeCostOptions) -> dict[str, InputKind]:
    own = {str(options.scenarios): SCENARIO_INPUT} if options.scenarios else {}
    return {"policies": POLICY_INPUT} | own


STAGE = Stage(
    title="Cost of guarantees",
    options=GuaranteeCostOptions,
    tables=TABLES,
    compute=compute,
    headline=("time_value", "standard_error", "value_after_guarantees"),
    reads=_reads,
    uses=policy_uses,
    check=check,
    charts=(
        Chart("Cost by year", "stacked", "years", ("intrinsic_value", "time_value"), "year"),
        Chart("Martingale test", "line", "martingale", ("bond", "asset"), "year"),
    ),
)
