"""The stage `ias19_note`: the year between two pension valuations, with gain and loss by source."""

from collections.abc import Iterator, Mapping
from contextlib import ExitStack
from typing import Any

import polars as pl

from thiele.pipeline.arrays import Floats
from thiele.pipeline.engine.job import Job, checked
from thiele.pipeline.engine.stage import Chart, Stage, Tables
from thiele.pipeline.findings import Rule
from thiele.pipeline.pensions import member_doubts, note_doubts
from thiele.pipeline.pensions.books import Membership
from thiele.pipeline.pensions.disclosures import note_tables
from thiele.pipeline.pensions.families import TwoRuns
from thiele.pipeline.pensions.lives import in_plans
from thiele.pipeline.pensions.note import Cash, Figures, Fund, Note
from thiele.pipeline.pensions.other_year import doubts_about_settled
from thiele.pipeline.rows import InputKind, Use, always
from thiele.pipeline.totals import sum_by
from thiele.schemas.pensions.ias19_note import (
    EXITS,
    MEMBER_MOVEMENTS,
    MEMBER_MOVES,
    TABLES,
    NoteOptions,
)
from thiele.schemas.pensions.pensions import PensionsOptions
from thiele.schemas.pensions.plans import Jubilee
from thiele.schemas.run_file import RunFile

AMOUNTS = [column.name for column in MEMBER_MOVES.additive]


def movement_rules(run_file: RunFile) -> Iterator[Rule]:
    no_exit = ~pl.col("event").is_in(EXITS)
    yield Rule("amount", no_exit & pl.col("amount").is_null(), "is needed for this event")
    whole = (~no_exit | (pl.col("event") == "settlement")) & pl.col("count").is_null()
    twice = whole & (whole.sum().over("member_id", "plan") > 1)
    yield Rule("event", twice, "is one of several exits of the same member. Give each its count")


MOVEMENT_INPUT = InputKind(MEMBER_MOVEMENTS, rules=movement_rules)


def reads(options: NoteOptions) -> Mapping[str, InputKind]:
    return {str(options.movements): MOVEMENT_INPUT} if options.movements else {}


def uses(run_file: RunFile, options: NoteOptions, source: str) -> dict[str, Use]:
    ends = pl.col("event").is_in([*EXITS, "settlement"])
    return always("amount") | {"count": Use(ends, "this event moves money and no members")}


def _two_runs(job: Job, options: NoteOptions) -> TwoRuns:
    valued = job.valuation.run_file.stages[options.pensions]
    if not isinstance(valued, PensionsOptions) or valued.method != "puc":
        raise job.refuse("pensions", 'must name a stage of kind "pensions" with the method "puc"')
    closing = Membership.of(job.valuation, options.pensions, valued)
    place = f"stages.{job.name}.{'previous_stage' if options.previous_stage else 'stage'}"
    opening = closing.a_year_earlier(options.previous_stage or options.pensions, place)
    if opening.model.options.method != "puc":
        raise job.refuse("previous_stage", 'the previous run did not value this stage by "puc"')
    movements = pl.DataFrame(schema=MEMBER_MOVEMENTS.dtypes)
    if options.movements:
        movements = job.valuation.input(options.movements).read().select(MEMBER_MOVEMENTS.names)
    if strange := set(movements["plan"]) - {*opening.model.plans, *closing.model.plans}:
        raise job.refuse("movements", f'names the plan "{min(strange)}", which neither run has')
    return TwoRuns(opening, closing, movements, _summary(opening)["discount_rate"])


def _summary(book: Membership) -> Figures:
    return book.valuation.output(book.stage, "summary").read().row(0, named=True)


def check(job: Job, options: NoteOptions) -> None:
    runs = _two_runs(job, options)
    if (settled := runs.settled_in_vain()).height:
        member, plan = settled.row(0)
        reason = (
            f'settles the member "{member}" of the plan "{plan}", who is still valued this year or '
            f"is settled more often than the row counts ({settled.height:,} in all). A settlement "
            "ends the whole obligation: take the row out, or give the count that was settled. A "
            'curtailment that leaves a deferred pension is the event "leaving"'
        )
        raise job.refuse("movements", reason)
    are_jubilees = {
        isinstance(runs.steps.amended.usual.plans[name], Jubilee) for name in runs.plans()
    }
    if len(are_jubilees) > 1 and not isinstance(options.benefits_paid, dict):
        reason = "is needed by plan, since jubilees are remeasured through profit or loss"
        raise job.refuse("benefits_paid", reason)
    if options.member_contributions is None and _summary(runs.opening)["member_contributions"]:
        raise job.refuse("member_contributions", "is needed, since a plan asks for them")
    settlements = runs.movements.filter(event="settlement")["amount"].to_numpy().sum()
    if (options.paid_directly or 0.0) > _whole(options.benefits_paid) + settlements:
        raise job.refuse("paid_directly", "is more than all benefits and settlements together")
    _opening_fund(job, options)


def _members_year(job: Job, runs: TwoRuns) -> tuple[pl.DataFrame, dict[str, Floats]]:
    """Writes each member's year, and returns the totals by plan and the doubts about members."""
    parts, batches = [pl.DataFrame(schema=TABLES["totals"].dtypes)], runs.batches()
    doubts: dict[str, Floats] = {}
    with ExitStack() as stack:
        writer = stack.enter_context(job.writer("members")) if job.writer else None
        for done, (rows, found) in enumerate(job.map(runs.explain, batches), start=1):
            if writer:
                writer.write(checked(MEMBER_MOVES, rows))
            parts.append(sum_by(rows, ["plan"], AMOUNTS))
            doubts |= {name: more + doubts.get(name, 0) for name, more in found.items()}
            job.progress(job.name, done, len(batches))
    return sum_by(pl.concat(parts), ["plan"], AMOUNTS), doubts


def _whole(amounts: float | Mapping[Any, float] | None) -> float:
    return sum(amounts.values()) if isinstance(amounts, Mapping) else amounts or 0.0


def _opening_fund(job: Job, options: NoteOptions) -> Fund:
    earlier = job.valuation.previous.run_file.stages.get(job.name)
    assets, ceiling = options.opening_assets, options.opening_asset_ceiling
    if not isinstance(earlier, NoteOptions):
        if assets is None and options.assets is not None:
            raise job.refuse("opening_assets", "is needed, since the previous run has no such note")
        return Fund(assets or 0.0, ceiling)
    if earlier.assets and options.assets is None:
        raise job.refuse("assets", "is needed, since the previous run's note had assets")
    carried = Fund(_whole(earlier.assets), earlier.asset_ceiling)
    fund = Fund(
        carried.assets if assets is None else assets,
        carried.ceiling if ceiling is None else ceiling,
    )
    if fund != carried:
        job.warnings.append("The opening assets or their ceiling differ from the previous note's.")
    return fund


def _note(job: Job, options: NoteOptions, runs: TwoRuns, totals: pl.DataFrame) -> Note:
    plans = runs.steps.amended.usual.plans
    jubilees = [name for name in totals["plan"] if isinstance(plans[name], Jubilee)]
    only_jubilees = 0 < len(jubilees) == totals.height
    paid, before = options.benefits_paid, _summary(runs.opening)
    year = sum_by(totals, [], AMOUNTS).row(0, named=True)
    cash = Cash(
        benefits=_whole(paid),
        jubilee_benefits=sum(x for n, x in paid.items() if isinstance(plans[n], Jubilee))
        if isinstance(paid, dict)
        else 0.0,
        transfers_in=year["transfers_in"] if options.transfers_in is None else options.transfers_in,
        member_contributions=options.member_contributions or 0.0,
        employer_contributions=options.employer_contributions or 0.0,
        paid_directly=options.paid_directly or 0.0,
        administration_costs=options.administration_costs or 0.0,
    )
    of_jubilees = totals.filter(in_plans(jubilees))
    return Note(
        before,
        _summary(runs.closing),
        year,
        sum_by(of_jubilees, [], AMOUNTS).row(0, named=True),
        only_jubilees,
        options.assets is not None,
        _opening_fund(job, options),
        Fund(_whole(options.assets), options.asset_ceiling),
        cash,
    )


def _doubts(
    note: Note, runs: TwoRuns, totals: pl.DataFrame, of_members: Mapping[str, Floats]
) -> Iterator[str]:
    for name, cost in totals["plan", "past_service_cost"].rows():
        if (keys := runs.steps.amendments(name)) and (cost or name in runs.opening.model.plans):
            yield f"plans.{name} is new or changed ({', '.join(keys)}): this is past service cost."
    yield from member_doubts.sentences(of_members, note.size)
    if strangers := runs.strangers():
        yield (
            f"The movements name {strangers:,} members whom neither run has. They count as having "
            "entered and exited within the year."
        )
    yield from doubts_about_settled(runs.opening, runs.closing, runs.movements)
    yield from note_doubts.of_totals(note)
    if not runs.closing.model.options.sensitivities:
        yield f"The note lacks sensitivities, since stages.{runs.closing.stage} lists none."


def compute(job: Job, options: NoteOptions) -> Tables:
    runs = _two_runs(job, options)
    totals, of_members = _members_year(job, runs)
    note = _note(job, options, runs, totals)
    job.warnings += _doubts(note, runs, totals, of_members)
    return {**note_tables(note, options, runs.opening, runs.closing), "totals": totals}


STAGE = Stage(
    title="IAS 19 note",
    options=NoteOptions,
    tables=TABLES,
    compute=compute,
    headline=("net_liability", "profit_or_loss", "other_comprehensive_income", "funding_ratio"),
    reads=reads,
    uses=uses,
    check=check,
    reads_previous=lambda options: True,
    charts=(
        Chart("The obligation over the year", "waterfall", "obligation", ("amount",), x="item"),
        Chart(
            "The net liability over the year", "waterfall", "net_liability", ("amount",), x="item"
        ),
        Chart("Losses and gains by source", "bar", "sources", ("loss",), x="source"),
    ),
)
