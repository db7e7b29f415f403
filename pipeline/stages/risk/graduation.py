"""Stage `graduation`."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from thiele.pipeline.engine.job import Job
from thiele.pipeline.engine.stage import Chart, Stage, Tables
from thiele.pipeline.findings import Rule
from thiele.pipeline.risk.experience import graduation
from thiele.pipeline.rows import InputKind, always
from thiele.pipeline.totals import sum_by
from thiele.schemas.risk.experience import ExperienceOptions
from thiele.schemas.risk.graduation import CRUDE, TABLES, GraduationOptions
from thiele.schemas.run_file import RunFile

DEFAULT_ORDER = 2
WHOSE = {"M": "the men's rates", "F": "the women's rates", None: "the rates"}


def _crude_rules(run_file: RunFile) -> Iterator[Rule]:
    reason = "is more than the exposure, which is no probability"
    yield Rule("deaths", pl.col("deaths") > pl.col("exposure"), reason)


CRUDE_INPUT = InputKind(CRUDE, key=("age", "sex"), rules=_crude_rules)


def check(job: Job, options: GraduationOptions) -> None:
    if options.experience and options.by == "amounts":
        study = job.valuation.run_file.stages[options.experience]
        assert isinstance(study, ExperienceOptions)
        history = job.valuation.input(study.source).scan()
        if history.select(pl.col("sum_insured").has_nulls()).collect().item():
            raise job.refuse("by", "amounts need a sum_insured on every row of the history")


def compute(job: Job, options: GraduationOptions) -> Tables:
    crude = _crude(job, options)
    each = [
        _graduate(job, options, sex, crude.filter(pl.col("sex").eq_missing(sex)))
        for sex in crude["sex"].unique().sort()
    ]
    rates, fits = (pl.concat(frames) for frames in zip(*each, strict=True))
    tables = {"rates": rates, "fits": fits, "summary": sum_by(fits, [], TABLES["summary"].names)}
    return {name: frame.fill_nan(None) for name, frame in tables.items()}


def _crude(job: Job, options: GraduationOptions) -> pl.DataFrame:
    if options.experience:
        suffix = "_amount" if options.by == "amounts" else ""
        ages = job.valuation.output(options.experience, "ages").read()
        crude = ages.filter(pl.col("decrement") == (options.decrement or "death")).select(
            "age", "sex", deaths=f"actual{suffix}", exposure=f"initial_exposure{suffix}"
        )
    else:
        crude = job.valuation.input(str(options.input)).read()
    if options.unisex:
        crude = crude.with_columns(sex=pl.lit(None, pl.String))
    if 0 < crude["sex"].null_count() < crude.height:
        raise job.refuse("input", "some rows give a sex and others none: give it on all or none")
    if options.ages:
        crude = crude.filter(pl.col("age").is_between(options.ages[0], options.ages[1]))
    if not (crude["exposure"] > 0).any():
        raise job.refuse("", "there is no exposure to graduate")
    return sum_by(crude, ["sex", "age"], ["deaths", "exposure"])


def _graduate(
    job: Job, options: GraduationOptions, sex: str | None, crude: pl.DataFrame
) -> tuple[pl.DataFrame, pl.DataFrame]:
    given = crude["age"].to_numpy()
    first, last = options.ages or (given[0], given[-1])
    ages, order = np.arange(first, last + 1), options.order or DEFAULT_ORDER
    deaths, exposure = np.zeros((2, len(ages)))
    deaths[given - first], exposure[given - first] = crude["deaths"], crude["exposure"]
    try:
        if options.smoothing is None:
            makeham = options.law == "makeham"
            fit = graduation.fitted_law(ages.astype(float), deaths, exposure, makeham=makeham)
        else:
            fit = graduation.whittaker_henderson(deaths, exposure, order, options.smoothing)
    except graduation.CannotGraduate as reason:
        raise job.refuse("", f"{WHOSE[sex]} cannot be graduated: {reason}") from None
    rates = pl.DataFrame(
        {
            "age": ages,
            "rate": fit.rates,
            "crude_rate": np.where(exposure > 0, graduation.crude_rates(deaths, exposure), np.nan),
            "deaths": deaths,
            "exposure": exposure,
            "expected": exposure * fit.rates,
            "deviation": graduation.deviations(deaths, exposure, fit.rates),
        }
    )
    law = dict.fromkeys("abc", np.nan) | fit.law
    measures = pl.DataFrame([graduation.measures(deaths, exposure, fit, order) | law])
    if options.by == "amounts":
        rates = rates.with_columns(deviation=np.nan)
        measures = measures.with_columns(chi_square=np.nan)
    job.warnings += _doubts(WHOSE[sex], rates)
    labelled = pl.lit(sex, pl.String).alias("sex"), pl.all()
    return rates.select(labelled), measures.select(labelled)


def _doubts(whose: str, rates: pl.DataFrame) -> Iterator[str]:
    def ages(where: pl.Expr) -> str:
        found = rates.filter(where)["age"].to_list()
        return ", ".join(map(str, found[:8])) + (f" and {len(found) - 8} more" * (len(found) > 8))

    if outside := ages(~pl.col("rate").is_between(0, 1)):
        yield (
            f"Some of {whose} are outside 0 to 1 (ages {outside}), so a run will refuse the table. "
            'Narrow "ages", change "smoothing" or "order", or fit a "law".'
        )
    if unseen := ages(pl.col("exposure") == 0):
        yield f"Some of {whose} rest on other ages alone: there is no exposure at {unseen}."
    if not (rates["deaths"] > 0).any():
        yield f"All of {whose} are 0: no exit is observed."


STAGE = Stage(
    title="Graduation",
    options=GraduationOptions,
    tables=TABLES,
    compute=compute,
    headline=("deaths", "expected", "chi_square", "degrees_of_freedom"),
    reads=lambda options: {options.input: CRUDE_INPUT} if options.input else {},
    uses=lambda *_: always("sex"),
    check=check,
    charts=(
        Chart("Graduated rates", "line", "rates", ("rate",), x="age", series="sex"),
        Chart("Deaths, observed and graduated", "line", "rates", ("deaths", "expected"), x="age"),
    ),
)
