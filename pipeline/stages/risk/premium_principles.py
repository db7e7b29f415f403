"""Stage `premium_principles`."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from thiele.pipeline.engine.job import Job
from thiele.pipeline.engine.stage import Chart, Stage, Tables
from thiele.pipeline.risk import portfolio, premiums
from thiele.pipeline.risk.exact import Exact
from thiele.pipeline.risk.figures import Estimate
from thiele.pipeline.risk.layers import WHOLE
from thiele.pipeline.risk.rows import ResultRow, frame_of
from thiele.pipeline.stages.risk import claim_sources
from thiele.schemas.risk.premium_principles import TABLES, PremiumPrinciplesOptions


def check(job: Job, options: PremiumPrinciplesOptions) -> None:
    if options.group_by is not None:
        raise job.refuse("group_by", "this stage has no totals to split")


def compute(job: Job, options: PremiumPrinciplesOptions) -> Tables:
    claims = Exact(claim_sources.model_of(job, options), options.tolerance)
    summary = ResultRow(job.warnings).put_moments("the claims", claims)
    rows: dict[str, list[ResultRow]] = {"summary": [summary], "premiums": []}
    for principle, find in _principles(options, claims):
        row = ResultRow(job.warnings, {"principle": principle})
        row.put_exact("premium", f'The premium "{principle}"', find, claims, WHOLE)
        if row.get("premium") is not None and summary.get("mean"):
            row.cells["loading"] = row.get("premium") / summary.get("mean") - 1
        rows["premiums"].append(row)
    if options.companies:
        shared = summary.cells["shared_premium"] = rows["premiums"][-1].get("premium")
        rows["shares"] = list(_shares(job, options.companies, claims, shared))
    return {name: frame_of(TABLES[name], table) for name, table in rows.items()}


def _principles(
    options: PremiumPrinciplesOptions, claims: Exact
) -> Iterator[tuple[str, Callable[[], Estimate]]]:
    def loaded(factor: float, measure: Callable[[], Estimate], power: int = 1) -> Estimate:
        return Estimate(claims.mean().value + factor * measure().value ** power)

    def exponential(risk_aversion: float) -> Estimate:
        return Estimate(premiums.exponential_premium(claims.model, risk_aversion))

    yield "net", claims.mean
    if options.loading is not None:
        yield "expected_value", partial(loaded, options.loading, claims.mean)
    if options.variance_factor is not None:
        yield "variance", partial(loaded, options.variance_factor, claims.std_dev, 2)
    if options.std_dev_factor is not None:
        yield "standard_deviation", partial(loaded, options.std_dev_factor, claims.std_dev)
    if options.utility:
        yield "zero_utility", partial(premiums.zero_utility_premium, claims, options.utility)
    if options.risk_aversion:
        yield "exponential", partial(exponential, options.risk_aversion)
    if options.level:
        yield "percentile", partial(claims.quantile, options.level)
    yield "maximum_loss", lambda: Estimate(premiums.maximum_loss(claims.model))
    if options.companies:
        _, pooled = premiums.optimal_shares(np.array(list(options.companies.values())))
        yield "shared", partial(exponential, pooled)


def _shares(
    job: Job, companies: dict[str, float], claims: Exact, premium: float | None
) -> Iterator[ResultRow]:
    shares, _ = premiums.optimal_shares(np.array(list(companies.values())))
    for (company, aversion), share in zip(companies.items(), shares, strict=True):
        row = ResultRow(
            job.warnings, {"company": company, "risk_aversion": aversion, "share": share}
        )
        row.cells["premium"] = None if premium is None else share * premium
        alone = partial(premiums.exponential_premium, claims.model, aversion)
        yield row.put("premium_alone", f'The premium of "{company}" alone', alone)


STAGE = Stage(
    title="Premium principles",
    options=PremiumPrinciplesOptions,
    tables=TABLES,
    compute=compute,
    headline=("mean", "std_dev", "shared_premium"),
    reads=claim_sources.reads,
    uses=claim_sources.uses,
    rules=portfolio.rules,
    check=check,
    charts=(Chart("Premium by principle", "bar", "premiums", ("premium",), x="principle"),),
)
