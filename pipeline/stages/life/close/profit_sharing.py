"""Stage `profit_sharing`."""

from collections.abc import Iterator
from functools import partial

import polars as pl

from thiele.pipeline.engine.job import Job
from thiele.pipeline.engine.stage import Chart, Stage, Tables
from thiele.pipeline.life.close.assessment import Participating, chargeable, participating
from thiele.pipeline.life.close.participation import (
    assessment_base,
    participation,
    since_the_repeal,
)
from thiele.pipeline.life.close.sharing import statutory
from thiele.pipeline.stages.life.close.other_stages import own_stage, previous_stage, require_kind
from thiele.schemas.life.close.bonus import BonusOptions
from thiele.schemas.life.close.profit_sharing import TABLES, Excess, ProfitSharingOptions
from thiele.schemas.run_file import RunFile

FAR_FROM_RESERVE = 2.0
_CHARGES = ("tax", "risk_reserve_change", "interest_reserve_change")
_AMOUNTS = ("tax", "risk_reserve_change", "declared")


def compute(job: Job, options: ProfitSharingOptions) -> Tables:
    day, closed = job.valuation.run_file.valuation.date, _closed(job, options)
    profit = closed.profit if closed else options.profit or 0.0
    change, charge = _interest_reserve(job, options, closed, assessment_base(profit, options))
    figure = partial(_figure, job, options)
    summary, excess = participation(
        profit, charge, options, _earlier(job, options), day.year, figure
    )
    summary["interest_reserve_not_charged"] = change - charge
    last_base = None
    if name := options.brought_forward:
        last_year = previous_stage(job, "brought_forward", name, "profit_sharing", "summary")
        last_base = last_year.read()["assessment_base"].item()
    job.warnings += [*since_the_repeal(day, summary, last_base), *_doubts(job, summary)]
    return {"excess": excess, "summary": pl.DataFrame([summary]).select(TABLES["summary"].names)}


def check(job: Job, options: ProfitSharingOptions) -> None:
    _figure(job, options, "minimum_share")
    if _earlier(job, options):
        _figure(job, options, "yearly_reduction")
    if options.interest_reserve:
        require_kind(job, "interest_reserve", options.interest_reserve)
    if options.close:
        require_kind(job, "close", options.close)
        products = job.valuation.previous.run_file.products | job.valuation.run_file.products
        if not any(product.participating for product in products.values()):
            raise job.refuse("close", 'has no product with "participating = true"')


def _figure(job: Job, options: ProfitSharingOptions, key: str) -> float:
    """The option, or else the statute's figure."""
    if (own := getattr(options, key)) is not None:
        return float(own)
    day, place = job.valuation.run_file.valuation.date, f"stages.{job.name}.{key}"
    return statutory("minimum_participation", key, day, place, job.warnings)


def _closed(job: Job, options: ProfitSharingOptions) -> Participating | None:
    if options.close is None:
        return None
    totals, reserve, summary = (
        own_stage(job, "close", options.close, table) for table in ("totals", "reserve", "summary")
    )
    closed = participating(totals, reserve, summary.row(0, named=True), options.cover_requirement)
    job.warnings += _odd_cover(job, options.cover_requirement, closed.mean_reserve)
    return closed


def _interest_reserve(
    job: Job, options: ProfitSharingOptions, closed: Participating | None, base: float
) -> tuple[float, float]:
    """The participating products' part of its change, and what of that is charged to the base."""
    if options.interest_reserve is None:
        return 0.0, 0.0
    held = own_stage(job, "interest_reserve", options.interest_reserve, "summary").row(
        0, named=True
    )
    part, reserve = (closed.part, closed.mean_reserve) if closed else (1.0, held["reserve"])
    if (change := part * held["change"]) <= 0:
        return change, change
    rise = held["minimum"] - held.get("opening_minimum", held["opening"])  # Older runs lack it.
    day = job.valuation.run_file.valuation.date
    cover = reserve if options.cover_requirement is None else options.cover_requirement
    if not closed:
        job.warnings += _odd_cover(job, options.cover_requirement, reserve)
    if (most := chargeable(day, part * rise, cover, base)) is None:
        job.warnings.append(
            f"The whole rise of the interest reserve, {change:,.2f}, is charged to the assessment "
            f"base. Thiele does not know the limit that LV-GBV § 4 (3) set on {day}. Check it."
        )
        return change, change
    return change, min(change, most)


def _earlier(job: Job, options: ProfitSharingOptions) -> list[Excess]:
    if name := options.brought_forward:
        stored = previous_stage(job, "brought_forward", name, "profit_sharing", "excess").read()
        return [Excess(**row) for row in stored.select("year", "amount", "used").to_dicts()]
    year = job.valuation.run_file.valuation.date.year
    if any(excess.year >= year for excess in options.excess):
        raise job.refuse("excess", f"names a year that is not before {year}")
    return options.excess


def _odd_cover(job: Job, cover: float | None, reserve: float) -> Iterator[str]:
    if cover is not None and not reserve / FAR_FROM_RESERVE <= cover <= reserve * FAR_FROM_RESERVE:
        yield (
            f"stages.{job.name}.cover_requirement is {cover:,.2f}, which is less than half or more "
            f"than twice the reserve of {reserve:,.2f}. Check its unit."
        )


def _doubts(job: Job, summary: dict[str, float]) -> Iterator[str]:
    for key in _AMOUNTS if abs(summary["profit"]) >= 1000 else ():
        if 0 < abs(summary[key]) <= 1 and summary[key] != summary["minimum"]:
            yield (
                f"stages.{job.name}.{key} is {summary[key]:g}, which looks like a rate. It is read "
                "as an amount."
            )
    if summary["shortfall"] >= 0.005:
        yield f"What is declared falls {summary['shortfall']:,.2f} short of the minimum."


def _among_stages(run_file: RunFile, name: str, options: ProfitSharingOptions) -> Iterator[str]:
    stages = run_file.stages
    charged = any(
        isinstance(s, ProfitSharingOptions) and s.interest_reserve for s in stages.values()
    )
    held = next((own for own, s in stages.items() if s.kind == "interest_reserve"), None)
    if held and not charged:
        yield (
            "leaves the change of the interest reserve out of the assessment base. To take it in, "
            f'write interest_reserve = "{held}".'
        )
    bonuses = {own: s for own, s in stages.items() if isinstance(s, BonusOptions)}
    shares = {own: s.share for own, s in bonuses.items() if s.profit_sharing == name}
    if shares and abs(sum(shares.values()) - 1) > 1e-6:
        yield (
            f"has {sum(shares.values()):.1%} of its declared amount allocated, by "
            f'{" and ".join(shares)}. Their "share" should add up to 1.'
        )
    elif bonuses and not any(s.profit_sharing for s in bonuses.values()):
        yield (
            f"declares an amount that no bonus stage allocates: {' and '.join(bonuses)} take "
            f'their own. To allocate this one, write profit_sharing = "{name}" there.'
        )


STAGE = Stage(
    title="Profit sharing",
    options=ProfitSharingOptions,
    tables=TABLES,
    compute=compute,
    check=check,
    doubts=_among_stages,
    headline=("assessment_base", "minimum", "declared", "carried_forward"),
    reads_previous=lambda options: options.brought_forward is not None,
    charts=(
        Chart(
            "From the participating profit to what is retained",
            "waterfall",
            "summary",
            ("profit", *_CHARGES, "declared", "retained"),
            minus=(*_CHARGES, "declared"),
        ),
    ),
)
