"""Stage `reinsurance`."""

from collections.abc import Iterator

from thiele.pipeline.engine.job import Job
from thiele.pipeline.engine.stage import Chart, Stage, Tables
from thiele.pipeline.risk import portfolio
from thiele.pipeline.risk.exact import Exact
from thiele.pipeline.risk.layers import WHOLE, Layers
from thiele.pipeline.risk.rows import ResultRow, frame_of
from thiele.pipeline.stages.risk import claim_sources
from thiele.schemas.risk.reinsurance import (
    GROSS,
    RESERVES,
    RETAINED,
    TABLES,
    ReinsuranceOptions,
    StopLoss,
)


def compute(job: Job, options: ReinsuranceOptions) -> Tables:
    parts, quantiles, worst = {}, [], {}
    for part, claims, layers in _parts(job, options):
        whose = f"the {part} claims" if part in (GROSS, RETAINED) else f'what "{part}" cedes'
        parts[part] = ResultRow(job.warnings, {"part": part}).put_moments(whose, claims, layers)
        for level in options.levels:
            row = ResultRow(job.warnings, {"part": part}).put_tail(whose, claims, level, layers)
            quantiles.append(row)
        worst[part] = quantiles[-1].get("quantile")
    for treaty in options.treaties:
        if (mean := parts[treaty.label].get("mean")) is not None:
            priced = {"premium": (1 + treaty.loading) * mean, "cost": treaty.loading * mean}
            parts[treaty.label].cells |= priced
    summary, tables = _summary(options, parts, worst), {}
    if options.basis:
        valued = claim_sources.value_policies(job, options)
        tables["totals"] = valued.totals
        summary.cells |= valued.summary.select(list(RESERVES)).row(0, named=True)
    rows = {"summary": [summary], "parts": list(parts.values()), "quantiles": quantiles}
    return tables | {name: frame_of(TABLES[name], table) for name, table in rows.items()}


def _parts(job: Job, options: ReinsuranceOptions) -> Iterator[tuple[str, Exact, Layers]]:
    """Each part is some layers of the year's sum of some part of each claim."""
    *models, retained = claim_sources.models_of(job, options)
    labels = [GROSS, *(treaty.label for treaty in options.on_claims)]
    for label, model in zip(labels, models, strict=True):
        yield label, Exact(model, options.tolerance), WHOLE
    claims, last = Exact(retained, options.tolerance), options.treaties[-1]
    if isinstance(last, StopLoss):
        ceded = Layers.excess(last.retention, last.limit)
        yield last.label, claims, ceded
        yield RETAINED, claims, ceded.rest
    else:
        yield RETAINED, claims, WHOLE


def _summary(
    options: ReinsuranceOptions, parts: dict[str, ResultRow], worst: dict[str, float]
) -> ResultRow:
    def of_treaties(column: str) -> float | None:
        values = [parts[treaty.label].get(column) for treaty in options.treaties]
        return None if None in values else float(sum(values))

    gross, retained, premium = worst[GROSS], worst[RETAINED], of_treaties("premium")
    known = gross is not None and retained is not None
    cells = {
        "gross_mean": parts[GROSS].get("mean"),
        "ceded_mean": of_treaties("mean"),
        "retained_mean": parts[RETAINED].get("mean"),
        "premium": premium,
        "cost": of_treaties("cost"),
        "level": options.levels[-1],
        "gross_quantile": gross,
        "retained_quantile": retained,
        "relief": gross - retained - premium if known and premium is not None else None,
    }
    return ResultRow([], cells)


STAGE = Stage(
    title="Reinsurance",
    options=ReinsuranceOptions,
    tables=TABLES,
    compute=compute,
    headline=("level", "gross_quantile", "retained_quantile", "premium", "cost"),
    reads=claim_sources.reads,
    uses=claim_sources.uses,
    rules=portfolio.rules,
    charts=(
        Chart(
            "The bad year of each part", "bar", "quantiles", ("quantile",), "part", series="level"
        ),
        Chart("Expected claims of each part", "bar", "parts", ("mean",), x="part"),
    ),
)
