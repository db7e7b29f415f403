"""Stage `aggregate_claims`."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
import polars as pl

from thiele.pipeline.arrays import Floats
from thiele.pipeline.engine.job import Job
from thiele.pipeline.engine.stage import Chart, Stage, Tables
from thiele.pipeline.risk import approximations, portfolio
from thiele.pipeline.risk.exact import Exact
from thiele.pipeline.risk.figures import Estimate, NoFigure, finite
from thiele.pipeline.risk.model import ClaimsModel
from thiele.pipeline.risk.rows import ResultRow, frame_of, per_cent, too_many_paths
from thiele.pipeline.stages.risk import claim_sources
from thiele.schemas.risk.aggregate_claims import TABLES, AggregateClaimsOptions

SHOWN_UP_TO = 0.999


def check(job: Job, options: AggregateClaimsOptions) -> None:
    if options.paths and (
        reason := too_many_paths(options.paths, claim_sources.model_of(job, options).expected_count)
    ):
        raise job.refuse("paths", reason)


def compute(job: Job, options: AggregateClaimsOptions) -> Tables:
    model = claim_sources.model_of(job, options)
    claims, cumulants = Exact(model, options.tolerance), model.cumulants(6)
    summary = _moments(job, claims, cumulants)
    exact = [
        ResultRow(job.warnings, {"method": "exact"}).put_tail("the claims", claims, level)
        for level in options.levels
    ]
    summary.cells |= exact[-1].cells
    others = [*_approximated(job, options, cumulants), *_simulated(job, options, model, cumulants)]
    amounts, cumulative = claims.distribution(max(options.levels[-1], SHOWN_UP_TO))
    chances = np.diff(cumulative, prepend=0)
    tables = {
        "summary": frame_of(TABLES["summary"], [summary]),
        "quantiles": frame_of(TABLES["quantiles"], [*exact, *others]),
        "distribution": pl.DataFrame(
            {"amount": amounts, "probability": chances, "cumulative": cumulative}
        ),
    }
    if options.basis:
        tables["totals"] = claim_sources.value_policies(job, options).totals
    return tables


def _moments(job: Job, claims: Exact, cumulants: Floats) -> ResultRow:
    row = ResultRow(job.warnings, {"expected_count": claims.model.expected_count})
    if (std_dev := row.put_moments("the claims", claims).get("std_dev")) is not None:
        row.cells["variance"] = std_dev**2
    for order, name in enumerate(("skewness", "excess_kurtosis"), start=3):
        what = f"The {name.replace('_', ' ')}"
        row.put(name, what, partial(approximations.standardised, cumulants, order))
    return row


def _approximated(
    job: Job, options: AggregateClaimsOptions, cumulants: Floats
) -> Iterator[ResultRow]:
    methods: dict[str, Callable[[Floats, float], approximations.TailMeasures]] = {
        "normal": approximations.normal,
        "gamma": approximations.shifted_gamma,
        "edgeworth": partial(approximations.edgeworth, order=options.edgeworth_order),
    }
    for method, approximate in methods.items():
        for level in options.levels:
            row = ResultRow(job.warnings, {"method": method, "level": level})
            try:
                row.cells |= approximate(cumulants, level)._asdict()
            except NoFigure as reason:
                row.warn(f'The approximation "{method}" is left empty: {reason}.')
            yield row


def _simulated(
    job: Job, options: AggregateClaimsOptions, model: ClaimsModel, cumulants: Floats
) -> Iterator[ResultRow]:
    if not options.paths:
        return
    years = np.sort(model.simulate(np.random.default_rng(options.seed or 0), options.paths))

    def shortfall(level: float) -> Estimate:
        finite(cumulants[1], "variance, without which a simulated mean has no standard error")
        return approximations.simulated_shortfall(years, level)

    for level in options.levels:
        row, at = ResultRow(job.warnings, {"method": "simulation", "level": level}), per_cent(level)
        quantile = partial(approximations.simulated_quantile, years, level)
        row.put("quantile", f"The simulated quantile at {at}", quantile)
        what = f"The simulated expected shortfall at {at}"
        yield row.put("expected_shortfall", what, partial(shortfall, level))


STAGE = Stage(
    title="Aggregate claims",
    options=AggregateClaimsOptions,
    tables=TABLES,
    compute=compute,
    headline=("mean", "std_dev", "level", "quantile", "expected_shortfall"),
    reads=claim_sources.reads,
    uses=claim_sources.uses,
    rules=portfolio.rules,
    check=check,
    charts=(
        Chart(
            "Chance of staying within an amount", "line", "distribution", ("cumulative",), "amount"
        ),
        Chart("Quantiles by method", "bar", "quantiles", ("quantile",), "method", series="level"),
    ),
)
