"""What the rows of members must satisfy, against the run file and against a basis."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np
import polars as pl

from thiele.pipeline.arrays import Bools, Ints
from thiele.pipeline.assumptions.calendar import age_on, whole_months
from thiele.pipeline.findings import Rule
from thiele.pipeline.pensions.careers import Career
from thiele.pipeline.pensions.columns import (
    in_plans_that,
    reads_pension,
    reads_salary,
    reads_savings,
)
from thiele.pipeline.pensions.expected_benefits import ExpectedBenefits, pensions_held
from thiele.pipeline.pensions.lives import ACTIVE, WAITING, Lives, blocks, lives_of, retirement_age
from thiele.pipeline.pensions.methods import years_funded
from thiele.pipeline.pensions.model import PensionModel
from thiele.pipeline.pensions.rates import RateGrid
from thiele.schemas.pensions.plans import PensionPlan
from thiele.schemas.run_file import RunFile
from thiele.schemas.section import LAST_AGE

UNLIKELY_ACTIVE_AGE = 80
UNLIKELY_ENTRY_AGE = 14
UNLIKELY_PENSIONER_AGE = 40
YOUNGEST_SPOUSE = 16
LIKELY_RETIREMENT = (45, 80)
HARMLESS_RATE = 1e-3
_NOTHING_EARNED = "is 0 after five years of service or more, so they have earned nothing"


def member_rules(run_file: RunFile) -> Iterator[Rule]:
    plans, now = run_file.plans, pl.lit(run_file.valuation.time_zero)
    born, entered, status = pl.col("birth_date"), pl.col("entry_date"), pl.col("status")
    age = age_on(born, now, run_file.valuation.age_rule)
    in_plan = partial(in_plans_that, plans)

    def needed(column: str, where: pl.Expr, whom: str) -> Rule:
        return Rule(column, where & pl.col(column).is_null(), f"is needed for {whom}")

    defined = ", ".join(plans) or "none"
    yield Rule("plan", ~in_plan(bool), f"is no name under [plans], which has: {defined}")
    for column in ("birth_date", "entry_date", "promise_date", "spouse_birth_date"):
        yield Rule(column, pl.col(column) > now, "is after the valuation date")
    for column in ("entry_date", "promise_date"):
        yield Rule(column, pl.col(column) < born, "is before the birth date")
    for column in ("birth_date", "spouse_birth_date"):
        too_old = age_on(pl.col(column), now, run_file.valuation.age_rule) > LAST_AGE
        yield Rule(column, too_old, f"gives an age above {LAST_AGE}")

    yield needed("entry_date", ACTIVE, "an active")
    yield needed("salary", ACTIVE & in_plan(reads_salary), "an active")
    saves = in_plan(reads_savings)
    is_new = whole_months(entered, now) < 12
    whom = "an active with a year's service in a cash-balance plan. Write 0 for none"
    yield needed("savings", ACTIVE & saves & ~is_new.fill_null(False), whom)
    yield needed("pension", ~ACTIVE, "a member who is not active")
    yield needed("pension", ACTIVE & in_plan(reads_pension), "an active in this kind of plan")
    waiting = WAITING & in_plan(bool) & pl.col("sex").is_not_null()
    no_age = waiting & born.is_not_null() & retirement_age(plans).is_null()
    yield Rule("birth_date", no_age, "is before the first year of the plan's retirement_age")
    for name, plan in plans.items():
        own = pl.col("plan") == name
        end = plan.orphan_end_age if isinstance(plan, PensionPlan) else None
        if end is None:
            reason = "needs an orphan_end_age in its plan"
            yield Rule("status", own & (status == "orphan"), reason)
        else:
            reason = "puts an orphan at or past the plan's orphan_end_age, so nothing is valued"
            yield Rule("birth_date", own & (status == "orphan") & (age >= end), reason, "warning")

    has_served = (whole_months(entered, now) >= 60) & (age >= 30)
    doubts = [
        (
            "birth_date",
            ACTIVE & (age >= UNLIKELY_ACTIVE_AGE),
            "is that of an active aged 80 or more",
        ),
        (
            "entry_date",
            (entered >= born) & (age_on(born, entered, "last") < UNLIKELY_ENTRY_AGE),
            f"is before the age of {UNLIKELY_ENTRY_AGE}",
        ),
        ("salary", ACTIVE & in_plan(reads_salary) & (pl.col("salary") == 0), "is no salary"),
        (
            "spouse_birth_date",
            age_on(pl.col("spouse_birth_date"), now, "last") < YOUNGEST_SPOUSE,
            f"is that of a spouse below {YOUNGEST_SPOUSE}",
        ),
        (
            "retirement_age",
            ~pl.col("retirement_age").is_between(*LIKELY_RETIREMENT),
            "is not between {} and {}".format(*LIKELY_RETIREMENT),
        ),
        *(
            (column, ACTIVE & in_plan(reads) & has_served & (pl.col(column) == 0), _NOTHING_EARNED)
            for column, reads in (("savings", reads_savings), ("pension", reads_pension))
        ),
        (
            "savings",
            ACTIVE & saves & is_new & pl.col("savings").is_null(),
            "is empty, so this entrant is taken to have brought nothing in",
        ),
        (
            "birth_date",
            (status == "pensioner") & (age < UNLIKELY_PENSIONER_AGE),
            f"is that of a pensioner below {UNLIKELY_PENSIONER_AGE}",
        ),
        (
            "status",
            ~ACTIVE & in_plan(lambda plan: not isinstance(plan, PensionPlan)),
            "is valued as a lifelong pension, though its plan promises none",
        ),
        (
            "pension",
            ~ACTIVE & in_plan(lambda p: getattr(p, "paid_as", "") == "lump_sum"),
            "is valued as a yearly pension, though its plan pays lump sums",
        ),
    ]
    yield from (Rule(column, doubtful, reason, "warning") for column, doubtful, reason in doubts)


def tax_rules(model: PensionModel) -> Iterator[Rule]:
    if model.law.get("most_of_salary"):
        unlimited = ACTIVE & pl.col("salary").is_null()
        reason = "is empty, so the tax law's limit on the pension is not applied"
        yield Rule("salary", unlimited, reason, "warning")


def basis_rules(members: pl.DataFrame, model: PensionModel) -> Iterator[Rule]:
    """Rows that need a rate which the basis lacks, or that outlive a table of mortality.

    Which ages a row needs depends on all of its plan. So one life of each kind is projected with
    just the rates in question unknown, to see whether its value is unknown too.
    """
    if members.is_empty():
        return
    lives, kind_of_row = _one_of_each_kind(lives_of(members, model))
    grids = model.rates.all()
    whole = {key: _filled(grid) for key, grid in grids.items()}
    closed = model.rates.with_grids({key: _opened(grid) for key, grid in grids.items()})
    doubtful = np.flatnonzero(_unknown(lives, replace(model, rates=closed)))
    if not doubtful.size:
        return

    def unknown_with(rates: dict[str, RateGrid], among: Ints) -> Bools:
        found = np.zeros(len(lives.age), dtype=np.bool_)
        changed = replace(model, rates=model.rates.with_grids(whole | rates))
        found[among] = _unknown(lives.take(among), changed)
        return found

    place = " with ".join(
        [f"bases.{model.options.basis}", *(str(e.origin) for e in model.exceptions)]
    )
    lacking = np.flatnonzero(unknown_with(grids, doubtful))
    impossible = unknown_with({}, lacking)
    reason = (
        f"leads to an age at which the exits of {place} add up to more than 1, "
        "or to a retirement below the first age of the plan's conversion_rate"
    )
    yield Rule("birth_date", impossible[kind_of_row], reason)
    lacking = lacking[~impossible[lacking]]
    for key, grid in grids.items():
        if np.isnan(grid.values).any():
            table = f'the table "{grid.table}"' if grid.table else "the basis"
            reason = f"leads to an age for which {table} has no valid rate ({model.place(key)})"
            yield Rule("birth_date", unknown_with({key: grid}, lacking)[kind_of_row], reason)
    valued = doubtful[~impossible[doubtful]]
    for name in sorted({g.table for g in grids.values() if g.table and np.any(g.closed)}):
        opened = {k: _opened(whole[k]) for k, g in grids.items() if g.table == name}
        reason = f'leads past the end of the table "{name}", which is closed there with a rate of 1'
        yield Rule("birth_date", unknown_with(opened, valued)[kind_of_row], reason, "warning")


def _filled(grid: RateGrid) -> RateGrid:
    return grid.with_values(np.nan_to_num(grid.values, nan=HARMLESS_RATE))


def _opened(grid: RateGrid) -> RateGrid:
    return (
        grid
        if grid.closed is None
        else grid.with_values(np.where(grid.closed, np.nan, grid.values))
    )


def _one_of_each_kind(lives: Lives) -> tuple[Lives, Ints]:
    """Rows that reach the same ages, whatever their amounts; and the kind of each row."""
    traits = pl.DataFrame(
        [
            *(lives.plan, lives.status, lives.sex, lives.birth_year, lives.age),
            *(lives.retirement_age, lives.months_served // 6, lives.months_promised // 6),
            *(lives.married == 0, np.isnan(lives.married), lives.spouse_sex, lives.spouse_age),
        ],
        orient="col",
    )
    rank = traits.select(pl.struct(pl.all()).rank("dense")).to_series().to_numpy()
    _, first, kind = np.unique(rank, return_index=True, return_inverse=True)
    ample = np.full(first.size, 1e6)
    some = lives.take(first)._replace(salary=ample, savings=ample, pension=ample)
    return some._replace(state_pension=np.zeros(first.size)), kind


def _unknown(lives: Lives, model: PensionModel) -> Bools:
    unknown = np.zeros(len(lives.age), dtype=np.bool_)
    from_entry = model.options.method == "teilwert" or model.options.opening
    for rows, plan, block in blocks(lives, model):
        if not block.active[0]:
            unknown[rows] = np.isnan(pensions_held(model, plan, block).values.sum(axis=1))
            continue
        careers = [Career(model, plan, block)]
        if from_entry:
            careers.append(Career(model, plan, block, np.maximum(years_funded(careers[0]), 0)))
        for career in careers:
            value = ExpectedBenefits(career).whole.values.sum(axis=1) + career.remaining_service
            unknown[rows] |= np.isnan(value)
    return unknown
