"""Stage `bonus`."""

from collections.abc import Iterator

import polars as pl

from thiele.pipeline.engine.job import Job
from thiele.pipeline.engine.stage import Chart, Stage, Tables
from thiele.pipeline.life.bearing import Needs
from thiele.pipeline.life.book import Book
from thiele.pipeline.life.close.allocation import Allocation
from thiele.pipeline.life.close.policy_cells import uses_of_bonus
from thiele.pipeline.life.close.systems import System, solved_rate
from thiele.pipeline.life.close.uses import obstacle
from thiele.pipeline.life.marks import has_covers
from thiele.pipeline.life.policy_input import reads_policies
from thiele.pipeline.stages.life.close.other_stages import own_stage, previous_stage, require_kind
from thiele.pipeline.stages.life.tariff_rules import only_tariff_rules
from thiele.pipeline.totals import sum_by
from thiele.schemas.life.close.bonus import TABLES, BonusOptions, Use
from thiele.schemas.run_file import PREVIOUS, RunFile

LARGEST_RATE_ON_RESERVE = 0.2
_PARTS = ("credited", "cash", "premium_offset", "terminal_bonus")


def compute(job: Job, options: BonusOptions) -> Tables:
    system = _system(job, options)
    uses, declared = _uses(job, system), options.declared
    if options.profit_sharing:
        shared = own_stage(job, "profit_sharing", options.profit_sharing, "summary")
        declared = options.share * shared["declared"].item()
    last_year, fund, had_covers = None, 0.0, False
    if name := options.brought_forward:
        last_year = previous_stage(job, "brought_forward", name, "bonus", "policies")
        summary = previous_stage(job, "brought_forward", name, "bonus", "summary")
        fund = summary.read()["terminal_fund"].item()
        had_covers = has_covers(job.valuation.previous.input("policies").columns)
    rate = options.rate or 0.0 if declared is None else _rate(job, system, declared)
    allocation = Allocation(system, uses, rate, last_year, had_covers)
    valued = job.value_rows("policies", allocation.batch)
    job.warnings += _doubts(job, options, valued.summary.row(0, named=True), rate)
    return {
        "totals": valued.totals,
        "summary": valued.summary.with_columns(
            declared=pl.col("allocated") if declared is None else declared,
            rate=rate,
            terminal_released=fund - valued.sums["carried"].item(),
        ),
    }


def check(job: Job, options: BonusOptions) -> None:
    system = _system(job, options)
    _uses(job, system)
    if options.profit_sharing:
        require_kind(job, "profit_sharing", options.profit_sharing)
    if name := options.brought_forward:
        previous_stage(job, "brought_forward", name, "bonus", "policies")
    if options.declared is not None:
        _rate(job, system, options.declared)
    elif options.system == "index":
        _measures(job, system)


def _system(job: Job, options: BonusOptions) -> System:
    book = Book.of(job.valuation, Needs.BOOKED_RESERVES | Needs.PREMIUMS_PAID).without_formulas()
    return System(book, options, f"stages.{job.name}")


def _doubts(job: Job, options: BonusOptions, whole: dict[str, float], rate: float) -> Iterator[str]:
    if options.rate and not whole["allocated"]:
        yield (
            f"stages.{job.name}.rate allocates nothing: no policy that takes part has a measure, "
            "or a guarantee below that rate."
        )
    on_reserve = options.system in ("natural", "index")
    if rate > (LARGEST_RATE_ON_RESERVE if on_reserve else 1.0):
        yield (
            f"The bonus is {rate:.1%} of the {'reserves' if on_reserve else 'premiums'} that it is "
            "measured by. Check its unit, and which products and policies take part."
        )


def _uses(job: Job, system: System) -> dict[str, Use]:
    use, products = system.options.use, job.valuation.run_file.products
    if not system.products:
        raise job.refuse("products", 'is needed, since no product has "participating = true"')
    given = use.items() if isinstance(use, dict) else ((name, use) for name in system.products)
    uses = {str(name): own for name, own in given}
    if odd := sorted(uses.keys() ^ set(system.products)):
        reason = f'must name just the products that take part, and differs in "{odd[0]}"'
        raise job.refuse("use", reason)
    for name, own in uses.items():
        if why := obstacle(own, products[name]):
            reason = f'"{own}" does not go with "{name}", which {why}. Give a use for each product'
            raise job.refuse("use", reason)
    return uses


def _measures(job: Job, system: System) -> pl.DataFrame:
    parts = pl.concat(job.map_batches("policies", system.totals))
    return sum_by(parts, ["guarantee"], ["measure", "fixed"])


def _rate(job: Job, system: System, declared: float) -> float:
    measures = _measures(job, system)
    fixed = float(measures["fixed"].to_numpy().sum())
    if fixed > declared * (1 + 1e-12):
        reason = f"alone gives {fixed:,.2f}, which is more than the {declared:,.2f} declared"
        raise job.refuse("sum_rate", reason)
    if (measures["measure"] > 0).any():
        return solved_rate(measures, max(declared - fixed, 0.0))
    if declared > fixed * (1 + 1e-12):
        raise job.refuse("system", "finds no policy with a measure to allocate by")
    return 0.0


def _among_stages(run_file: RunFile, name: str, options: BonusOptions) -> Iterator[str]:
    if options.terminal_share and PREVIOUS in run_file.inputs and not options.brought_forward:
        yield (
            "starts its terminal bonus fund at nil. To carry last year's on, name that stage in "
            '"brought_forward".'
        )


STAGE = Stage(
    title="Allocation of bonus",
    options=BonusOptions,
    tables=TABLES,
    compute=compute,
    check=check,
    doubts=_among_stages,
    headline=("allocated", "rate", "credited", "terminal_fund"),
    reads=reads_policies,
    uses=uses_of_bonus,
    reads_previous=lambda options: options.brought_forward is not None,
    rules=only_tariff_rules,
    charts=(
        Chart("What becomes of the bonus", "waterfall", "summary", (*_PARTS, "allocated")),
        Chart("Bonus by product", "stacked", "totals", _PARTS, "product"),
    ),
)
