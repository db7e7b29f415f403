"""Stage `interest_reserve`."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import polars as pl

from thiele.pipeline.arrays import Floats
from thiele.pipeline.engine.job import Job
from thiele.pipeline.engine.stage import Chart, Stage, Tables
from thiele.pipeline.life.book import Book
from thiele.pipeline.life.close.books import booked, known, with_tariff
from thiele.pipeline.life.close.policy_cells import uses_of_reserve
from thiele.pipeline.life.close.sharing import minimum_interest_reserve, share_built_up, statutory
from thiele.pipeline.life.close.systems import tariff_rate
from thiele.pipeline.life.formula.own_rows import formula_sets
from thiele.pipeline.life.policy_input import reads_policies
from thiele.pipeline.stages.life.close.other_stages import previous_policies, previous_stage
from thiele.schemas.life.close.interest_reserve import TABLES, InterestReserveOptions

LARGEST_SHARE = 0.25
"""Of the reserve. A guarantee of 4 % against a reference rate of 0 calls for 11 %."""


def compute(job: Job, options: InterestReserveOptions) -> Tables:
    reserve, guaranteed = options.reserve, options.guaranteed_rate
    if reserve is None or guaranteed is None:
        reserve, guaranteed = _last_years(job)
    built_up, divisor = _built_up(job, options), options.divisor or _statutory(job, "divisor")
    minimum = minimum_interest_reserve(
        reserve, guaranteed, options.reference_rate, built_up, divisor
    )
    held = minimum if options.held is None else options.held
    if held < minimum - 0.005:
        raise job.refuse("held", f"is below the minimum of {minimum:,.2f}")
    opening, opening_minimum = _opening(job, options)
    if options.reserve is None and not options.brought_forward:
        job.warnings += _against_last_year(job, opening)
    if max(held, opening) > LARGEST_SHARE * reserve > 0:
        job.warnings.append(
            f"The interest reserve goes from {opening:,.2f} to {held:,.2f}, beside a reserve of "
            f"{reserve:,.2f}. More than {LARGEST_SHARE:.0%} of it is unlikely: check the units of "
            "the stage's amounts and rates."
        )
    summary = {
        "reserve": reserve,
        "guaranteed_rate": guaranteed,
        "reference_rate": options.reference_rate,
        "built_up": built_up,
        "minimum": minimum,
        "opening": opening,
        "opening_minimum": opening_minimum,
        "change": held - opening,
        "interest_reserve": held,
    }
    return {"summary": pl.DataFrame([summary])}


def check(job: Job, options: InterestReserveOptions) -> None:
    if options.reserve is not None or options.held is not None:
        compute(job, options)
        return
    previous_policies(job.valuation)
    _opening(job, options)
    _built_up(job, options)
    if options.divisor is None:
        _statutory(job, "divisor")


def _statutory(job: Job, key: str) -> float:
    day, place = job.valuation.run_file.valuation.date, f"stages.{job.name}.{key}"
    return statutory("interest_reserve", key, day, place, job.warnings)


def _built_up(job: Job, options: InterestReserveOptions) -> float:
    if options.built_up is not None:
        return options.built_up
    day, place = job.valuation.run_file.valuation.date, f"stages.{job.name}.built_up"
    return share_built_up(day, place, job.warnings)


def _opening(job: Job, options: InterestReserveOptions) -> tuple[float, float]:
    """What was held last year, and what had to be."""
    if not (name := options.brought_forward):
        return options.opening or 0.0, options.opening or 0.0
    stored = previous_stage(job, "brought_forward", name, "interest_reserve", "summary").read()
    return stored["interest_reserve"].item(), stored["minimum"].item()


def _against_last_year(job: Job, opening: float) -> Iterator[str]:
    previous = job.valuation.previous
    held = {
        name: previous.output(name, "summary").read()["interest_reserve"].item()
        for name, stage in previous.stored_stages().items()
        if stage.kind == "interest_reserve"
    }
    if held and all(abs(amount - opening) > 1 for amount in held.values()):
        name, amount = next(iter(held.items()))
        yield (
            f"The interest reserve opens at {opening:,.2f}, but last year's run closed at "
            f'{amount:,.2f}. To take that, write brought_forward = "{name}" in place of "opening".'
        )


def _last_years(job: Job) -> tuple[float, float]:
    """The booked reserve of last year's policies, and its average guaranteed rate."""
    previous_policies(job.valuation)
    previous = job.valuation.previous
    parts = job.aside(previous).map_batches(
        "policies", partial(_guaranteed, Book.of(previous).without_formulas())
    )
    if formula_sets(previous.run_file):
        job.warnings.append(
            "Formula products have no tariff's rate, so last year's reserve and guaranteed rate "
            'leave them out. If they guarantee interest, give "reserve" and "guaranteed_rate".'
        )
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
    check=check,
    headline=("interest_reserve", "change", "guaranteed_rate"),
    reads=lambda options: reads_policies(options) if options.reserve is None else {},
    uses=uses_of_reserve,  # This year's policies are kept for next year's figure.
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
