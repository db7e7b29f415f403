"""Stage `ruin`."""

from functools import partial

import numpy as np

from thiele.pipeline.arrays import Floats
from thiele.pipeline.engine.job import Job
from thiele.pipeline.engine.stage import Chart, Stage, Tables
from thiele.pipeline.risk.approximations import FEWEST_PATHS_BEYOND, simulated_quantile
from thiele.pipeline.risk.figures import Estimate, NoFigure
from thiele.pipeline.risk.layers import Layers
from thiele.pipeline.risk.rows import ResultRow, frame_of, too_many_paths
from thiele.pipeline.risk.ruin import Surplus
from thiele.pipeline.rows import always
from thiele.pipeline.stages.risk.claim_sources import size_inputs, size_of
from thiele.schemas.risk.ruin import DEFAULT_PATHS, TABLES, RuinOptions

DOUBTFUL_ERROR = 1e-3


def compute(job: Job, options: RuinOptions) -> Tables:
    surplus = Surplus(size_of(job, options.size), options.loading)
    if not 0 < surplus.mean < np.inf:
        raise job.refuse("size", "a premium needs claims whose mean is finite and above 0")
    falls = _simulated(job, options, surplus)
    summary = _summary(job, options, surplus, falls)
    coefficient = summary.get("adjustment_coefficient")
    rows = {
        "summary": [summary],
        "capital": [_ruin(job, surplus, coefficient, falls, u) for u in options.capital],
    }
    if options.reinsurer_loading is not None:
        rows["retentions"] = [
            _best_treaty(job, surplus, kind, options.reinsurer_loading)
            for kind in ("quota_share", "excess_of_loss")
        ]
    return {name: frame_of(TABLES[name], table) for name, table in rows.items()}


def _simulated(job: Job, options: RuinOptions, surplus: Surplus) -> Floats | None:
    if not (options.horizon and options.claims_per_year):
        return None
    paths, claims = options.paths or DEFAULT_PATHS, options.horizon * options.claims_per_year
    if reason := too_many_paths(paths, claims):
        raise job.refuse("paths", reason)
    return surplus.deepest_falls(claims, np.random.default_rng(options.seed or 0), paths)


def _summary(job: Job, options: RuinOptions, surplus: Surplus, falls: Floats | None) -> ResultRow:
    row = ResultRow(job.warnings, {"mean_claim": surplus.mean})
    row.cells["probability_without_capital"] = surplus.probability(0).value
    what = "The adjustment coefficient, with Lundberg's bound,"
    row.put("adjustment_coefficient", what, lambda: surplus.adjustment_coefficient)
    if target := options.target:
        row.put("target_capital", "The capital for the target", lambda: surplus.capital_for(target))
        if coefficient := row.get("adjustment_coefficient"):
            row.cells["lundberg_capital"] = -np.log(target) / coefficient
        if falls is not None:
            what = "The capital for the target within the horizon"
            row.put("horizon_capital", what, partial(simulated_quantile, falls, 1 - target))
    return row


def _ruin(
    job: Job, surplus: Surplus, coefficient: float | None, falls: Floats | None, capital: float
) -> ResultRow:
    row = ResultRow(job.warnings, {"capital": capital})
    what = f"The probability of ruin with a capital of {capital:,.10g}"
    row.put("probability", what, lambda: surplus.probability(capital))
    if (value := row.get("probability")) and row.get("probability_error") > DOUBTFUL_ERROR * value:
        row.warn(f"{what} has an error of up to {row.get('probability_error'):.2g}.")
    if coefficient:
        row.cells["lundberg_bound"] = np.exp(-coefficient * capital)
    if falls is not None:
        row.put("horizon_probability", f"{what} within the horizon", lambda: _share(falls, capital))
    return row


def _share(falls: Floats, capital: float) -> Estimate:
    if (ruined := int((falls > capital).sum())) < FEWEST_PATHS_BEYOND:
        raise NoFigure(f"only {ruined} of {len(falls):,} paths are ruined, too few to tell")
    share = ruined / len(falls)
    return Estimate(share, np.sqrt(share * (1 - share) / len(falls)))


def _best_treaty(job: Job, surplus: Surplus, kind: str, price: float) -> ResultRow:
    row = ResultRow(job.warnings, {"treaty": kind})

    def coefficient() -> float:
        if kind == "quota_share":
            layers = Layers.share(surplus.best_share(price))
        else:
            row.cells["retention"] = surplus.best_retention(price)
            layers = Layers.up_to(row.cells["retention"])
        kept = surplus.retaining(layers, price)
        row.cells |= {"retained_share": kept.mean / surplus.mean, "loading": kept.loading}
        return kept.adjustment_coefficient

    return row.put("adjustment_coefficient", f"The best {kind.replace('_', ' ')}", coefficient)


STAGE = Stage(
    title="Ruin",
    options=RuinOptions,
    tables=TABLES,
    compute=compute,
    headline=("probability_without_capital", "adjustment_coefficient", "target_capital"),
    reads=lambda options: size_inputs(options.size),
    uses=lambda *_: always("count"),
    charts=(
        Chart(
            "Probability of ruin by capital",
            "line",
            "capital",
            ("probability", "lundberg_bound", "horizon_probability"),
            x="capital",
        ),
    ),
)
