"""Stage `loss_distribution`."""

from collections.abc import Iterator, Mapping
from functools import partial

import numpy as np
import polars as pl

from thiele.pipeline.arrays import Floats
from thiele.pipeline.engine.job import Job
from thiele.pipeline.engine.stage import Chart, Stage, Tables
from thiele.pipeline.engine.valuation import Valuation
from thiele.pipeline.findings import Rule
from thiele.pipeline.life.bearing import Needs
from thiele.pipeline.life.book import Book
from thiele.pipeline.life.covers import independence_rules
from thiele.pipeline.life.loss.chains import chains_of
from thiele.pipeline.life.loss.distribution import convolved, distribution
from thiele.pipeline.life.loss.moments import (
    CUMULANTS,
    cumulants,
    interest_variance,
    shape,
    under_random_returns,
)
from thiele.pipeline.life.loss.recursions import log_generating
from thiele.pipeline.life.loss.tail import POINTS, LossTail
from thiele.pipeline.life.policy_input import net_policy_uses, reads_policies
from thiele.pipeline.life.terms import Terms
from thiele.pipeline.rows import Batch
from thiele.pipeline.stages.life.tariff_rules import only_tariff_rules
from thiele.pipeline.totals import add_padded
from thiele.schemas.life.loss_distribution import TABLES, LossDistributionOptions

MOST_ROWS_CONVOLVED, MOST_POLICIES_CONVOLVED = 500, 20_000
NOISY = 0.1
"""Of a margin: noise from the grid that is worth a warning."""
LUMPY = 0.5
"""Skewness or excess kurtosis beyond which a few claims decide the tail."""


def _shape(figures: Mapping[str, Floats]) -> dict[str, pl.Series]:
    named = shape(*(figures[name] for name in CUMULANTS[1:]))
    return {name: pl.Series(values, nan_to_null=True) for name, values in named.items()}


def _batch(book: Book, volatility: float | None, policies: pl.DataFrame) -> Batch:
    figures = {name: np.zeros(policies.height) for name in CUMULANTS}
    flows, added = np.zeros(1), np.zeros(1)
    for chains in chains_of(book, policies):
        for name, values in cumulants(chains).items():
            figures[name][chains.rows] = values
        if volatility:
            more = under_random_returns(chains, volatility)
            flows, added = add_padded(flows, more.flows), added + more.added_variance
    return Batch({**figures, **_shape(figures)}, {"flows": flows, "added_variance": added})


def _log_generating(book: Book, tilt: float, policies: pl.DataFrame) -> Floats:
    total = np.zeros(POINTS)
    for c in chains_of(book, policies):
        total += log_generating(c.surprises, c.chain, tilt * c.scale, c.count, POINTS)
    return total


def compute(job: Job, options: LossDistributionOptions) -> Tables:
    book = Book.of(job.valuation, Needs.NOTHING_MORE).without_formulas()
    volatility, tables = options.interest_volatility, {}
    if options.policy_id is not None:
        tables["distribution"] = _one_policy(job, book, options.policy_id)
    valued = job.value_rows("policies", partial(_batch, book, volatility))
    summary = valued.summary.with_columns(
        **_shape({name: valued.summary[name].to_numpy() for name in CUMULANTS}),
        interest_std_dev=None,
        total_std_dev=None,
    )
    if volatility is not None:
        shared = interest_variance(valued.sums["flows"], volatility)
        total = pl.col("variance") + valued.sums["added_variance"][0] + shared
        summary = summary.with_columns(interest_std_dev=shared**0.5, total_std_dev=total.sqrt())
    if options.levels:
        levels = np.unique(options.levels)
        tables["quantiles"] = _quantiles(job, book, summary.row(0, named=True), levels)
    return tables | {"totals": valued.totals, "summary": summary}


def check(job: Job, options: LossDistributionOptions) -> None:
    if (policy_id := options.policy_id) is not None:
        months = _row(job, policy_id).select(Terms(job.valuation.run_file).elapsed).to_series()
        if months.is_empty():
            raise job.refuse("policy_id", f'no policy has the id "{policy_id}"')
        if len(months) > 1:
            reason = f'"{policy_id}" has several covers, whose losses are not joined'
            raise job.refuse("policy_id", reason)
        if months[0] <= 0:
            reason = f'"{policy_id}" is future business, which brings no loss yet'
            raise job.refuse("policy_id", reason)


def rules(
    valuation: Valuation, options: LossDistributionOptions, source: str, rows: pl.DataFrame
) -> Iterator[Rule]:
    yield from only_tariff_rules(valuation, options, source, rows)
    yield from independence_rules(rows.columns, options.kind)


def _row(job: Job, policy_id: str) -> pl.DataFrame:
    return job.valuation.input("policies").scan().filter(pl.col("policy_id") == policy_id).collect()


def _one_policy(job: Job, book: Book, policy_id: str) -> pl.DataFrame:
    chains = next(chains_of(book, _row(job, policy_id).with_columns(count=1.0)))
    loss, chance = distribution(chains, 0) if chains.count[0] else (np.zeros(1), np.ones(1))
    return pl.DataFrame(
        {"loss": loss, "probability": chance, "cumulative": chance.cumsum().clip(0, 1)}
    )


def _quantiles(job: Job, book: Book, total: Mapping[str, float], levels: Floats) -> pl.DataFrame:
    mean, std_dev = total["mean"], total["std_dev"]
    method, margin, bound, safe = "convolution", 0 * levels, 1 + 0 * levels, 0 * levels

    def evaluate(step: float) -> Floats:
        parts = job.map_batches("policies", partial(_log_generating, book, step / std_dev))
        return sum(parts, np.zeros(POINTS))

    if total["skewness"] is not None:
        tail = LossTail.reaching(levels[-1], evaluate)
        if (policies := _few_whole_policies(job, total)) is not None:
            rows = [
                (distribution(chains, entry), int(count))
                for chains in chains_of(book, policies)
                for entry, count in enumerate(chains.count)
            ]
            whole, noise = convolved(rows, std_dev)
            margin = whole.quantiles(levels) - mean
            if noise > NOISY * np.abs(margin).min():
                job.warnings.append(
                    "The largest policy is so large that the grid is coarse for the others. The "
                    f"quantiles may be off by about {noise:,.0f}."
                )
        else:
            method, margin = "saddlepoint", std_dev * tail.saddlepoint_quantiles(levels)
            if max(abs(total["skewness"]), total["excess_kurtosis"]) > LUMPY:
                job.warnings.append(
                    "A few claims decide this portfolio's loss, so its saddlepoint quantiles are "
                    "rough. Cramér's bound holds all the same."
                )
        bound, safe = tail.cramer_bound(margin / std_dev), std_dev * tail.cramer_quantiles(levels)
    return pl.DataFrame(
        {
            "level": levels,
            "quantile": mean + margin,
            "safety_margin": margin,
            "method": method,
            "cramer_bound": bound,
            "cramer_margin": safe,
        }
    )


def _few_whole_policies(job: Job, total: Mapping[str, float]) -> pl.DataFrame | None:
    if total["rows"] > MOST_ROWS_CONVOLVED or total["count"] > MOST_POLICIES_CONVOLVED:
        return None
    policies = job.valuation.input("policies").read().filter(pl.col("count") > 0)
    return policies if (policies["count"] % 1 == 0).all() else None


STAGE = Stage(
    title="Risk in the present value",
    options=LossDistributionOptions,
    tables=TABLES,
    compute=compute,
    headline=("mean", "std_dev"),
    reads=reads_policies,
    uses=net_policy_uses,
    rules=rules,
    check=check,
    charts=(
        Chart(
            "Margin above the mean",
            "line",
            "quantiles",
            ("safety_margin", "cramer_margin"),
            "level",
        ),
        Chart("Variance by product", "bar", "totals", ("variance",), "product"),
        Chart("One policy's distribution", "line", "distribution", ("cumulative",), "loss"),
    ),
)
