"""Stage `interest_reserve`."""

from functools import partial

import numpy as np
import polars as pl

from thiele.pipeline.arrays import Floats
from thiele.pipeline.close.books import booked, known, with_tariff
from thiele.pipeline.close.other_stages import previous_policies, previous_stage
from thiele.pipeline.close.sharing import minimum_interest_reserve, statutory
from thiele.pipeline.close.systems import tariff_rate
from thiele.pipeline.life.book import Book
from thiele.pipeline.life.policy_input import policy_uses, reads_policies
from thiele.pipeline.running.job import Job
from thiele.pipeline.running.stage import Chart, Stage, Tables
from thiele.schemas.stages.interest_reserve import TABLES, InterestReserveOptions


def compute(job: Job, options: InterestReserveOptions) -> Tables:
    day = job.valuation.run_file.valuation.date

    def figure(key: str, option: str) -> float:
        return statutory("interest_reserve", key, day, f"stages.{job.name}.{option}", job.warnings)

    reserve, guaranteed = options.reserve, options.guaranteed_rate
    if reserve is None or guaranteed is None:
        reserve, guaranteed = _last_years(job)
    if (built_up := options.built_up) is None:
        years = day.year - figure("base_year", "built_up")
        built_up = min(years / figure("build_up_years", "built_up"), 1.0)
    divisor = options.divisor or figure("divisor", "divisor")
    minimum = minimum_interest_reserve(
        reserve, guaranteed, options.reference_rate, built_up, divisor
    )
    held, opening = minimum if options.held is None else options.held, options.opening or 0.0
    if held < minimum - 0.005:
        raise job.refuse("held", f"is below the minimum of {minimum:,.2f}")
    if name := options.brought_forward:
        stored = previous_stage(job, "brought_forward", name, "interest_reserve", "summary")
        opening = stored.read()["interest_reserve"].item()
    summary = {
        "reserve": reserve,
        "guaranteed_rate": guaranteed,
        "reference_rate": options.reference_rate,
        "built_up": built_up,
        "minimum": minimum,
        "opening": opening,
        "change": held - opening,
        "interest_reserve": held,
    }
    return {"summary": pl.DataFrame([summary])}


def _last_years(job: Job) -> tuple[float, float]:
    """The booked reserve of last year's policies, and its average guaranteed rate."""
    previous_policies(job.valuation)
    previous = job.valuation.previous
    parts = job.aside(previous).map_batches("policies", partial(_guaranteed, Book.of(previous)))
    reserve, interest = np.sum(list(parts), axis=0).tolist()
    return reserve, interest / reserve if reserve else 0.0


def _guaranteed(book: Book, policies: pl.DataFrame) -> Floats:
    sums = np.zeros(2)
    for cells in map(with_tariff, book.cells(policies)):
        reserve = known(booked(cells)["reserve"], cells.contracts.tariff.name)
        sums += reserve.sum(), (reserve * tariff_rate(cells)).sum()
    return sums


STAGE = Stage(
    title="Additional interest reserve",
    options=InterestReserveOptions,
    tables=TABLES,
    compute=compute,
    headline=("interest_reserve", "change", "guaranteed_rate"),
    reads=lambda options: reads_policies(options) if options.reserve is None else {},
    uses=policy_uses,
    reads_previous=lambda options: options.reserve is None or options.brought_forward is not None,
    charts=(
        Chart(
            "Movement of the additional interest reserve",
            "waterfall",
            "summary",
            ("opening", "change", "interest_reserve"),
        ),
    ),
)
