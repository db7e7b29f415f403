"""Stage `crediting`."""

import numpy as np
import polars as pl

from thiele.pipeline.engine.job import Job
from thiele.pipeline.engine.stage import Chart, Stage, Tables
from thiele.pipeline.finance.crediting import SOLVERS, TOTAL_LOSS, Rules
from thiele.schemas.finance.crediting import TABLES, TERMS, CreditingOptions

PROFILE_POINTS = 121


def compute(job: Job, options: CreditingOptions) -> Tables:
    rules = _grid(options)
    if options.solve:
        rules = SOLVERS[options.solve](rules)
        if (unsolved := np.flatnonzero(np.isnan(getattr(rules, options.solve)))).size:
            raise job.refuse(
                "solve", _why_unsolved(options, _one(rules, unsolved[0]), unsolved.size)
            )
    if generous := int((rules.share > 1).sum()):
        job.warnings.append(
            f"The share is above 1 in {generous:,} of {rules.share.size:,} rules: "
            "the fund can then lose in very good years as well as in bad ones."
        )
    grid = pl.DataFrame(vars(rules)).with_columns(
        cap=pl.when(pl.col("cap").is_finite()).then("cap"),
        mean_credited=rules.mean_credited,
        mean_retained=rules.expected_return - rules.mean_credited,
        probability_of_minimum=rules.probability_of_minimum,
    )
    summary = grid.head(1).select(pl.lit(grid.height).alias("rules"), pl.all())
    return {"grid": grid, "profile": _profile(_one(rules, 0)), "summary": summary}


def _grid(options: CreditingOptions) -> Rules:
    axes = {"share": [1.0], "cap": [np.inf]} | options.axes()
    terms = [term for term in TERMS if term in axes]
    points = np.meshgrid(*(axes[term] for term in terms), indexing="ij")
    given = {term: values.ravel() for term, values in zip(terms, points, strict=True)}
    return Rules(**{"threshold": given["minimum"]} | given)


def _one(rules: Rules, index: int) -> Rules:
    return Rules(**{term: values[index : index + 1] for term, values in vars(rules).items()})


def _profile(rule: Rules) -> pl.DataFrame:
    mean, reach = rule.expected_return[0], 3 * max(rule.volatility[0], 0.01)
    earned = np.linspace(max(mean - reach, TOTAL_LOSS), mean + reach, PROFILE_POINTS)
    return pl.DataFrame({"earned": earned, "credited": rule.credited(earned)})


def _why_unsolved(options: CreditingOptions, rule: Rules, count: int) -> str:
    if rule.to_pass_on[0] < 0:
        cause = "the minimum alone is more than the expected return. Lower the minimum"
    elif rule.share[0] == 0:
        cause = "with a share of 0 it changes nothing. Give a share above 0"
    elif options.solve == "share":
        cause = "the return never falls between threshold and cap. Lower the threshold"
    elif options.solve == "cap":
        cause = "even without a cap too little is passed on. Raise the share or lower the threshold"
    elif rule.to_pass_on[0] == 0:
        cause = "the minimum alone uses up the expected return. Lower the minimum"
    else:
        cause = "even the lowest threshold passes too little on. Raise the share or the cap"
    terms = ", ".join(f"{term} = {getattr(rule, term)[0]:g}" for term in options.axes())
    more = f". {count - 1:,} more rules of the grid have no solution" if count > 1 else ""
    return f"no {options.solve} credits the mean return where {terms}: {cause}{more}"


STAGE = Stage(
    title="Crediting above a guaranteed rate",
    options=CreditingOptions,
    tables=TABLES,
    compute=compute,
    headline=("rules", "share", "threshold", "cap", "mean_credited"),
    charts=(Chart("Credited by the first rule", "line", "profile", ("credited",), x="earned"),),
)
