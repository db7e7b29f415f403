"""Rows of members as numbers at time 0."""

from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple

import numpy as np
import polars as pl

from thiele.pipeline.arrays import Bools, Floats, Ints
from thiele.pipeline.assumptions.calendar import age_on, month_number, whole_months
from thiele.pipeline.assumptions.rate_table import SEX_INDEX
from thiele.pipeline.pensions.model import PensionModel
from thiele.pipeline.pensions.row_models import RowModels
from thiele.pipeline.pensions.statute import history
from thiele.schemas.pensions.members import STATUSES
from thiele.schemas.pensions.plans import CashBalance, Plan, RetirementBySex

ACTIVE = pl.col("status") == "active"
WAITING = pl.col("status").is_in(["active", "deferred"])
"""The members who have a retirement age ahead."""
KEY = ["member_id", "plan"]
JOINED = ("state_pension", "value_before", "amount_before")
"""Columns that come from other stages or the previous run; see `Lives`."""
BLOCK_ROWS = 1024
"""Rows whose years are worked on at once. So few keep the arrays in the processor's cache."""


class Lives(NamedTuple):
    """An amount that a row does not give is NaN."""

    plan: Ints
    status: Ints
    sex: Ints
    birth_year: Ints
    age: Ints
    months_old: Ints
    months_served: Ints
    months_promised: Ints
    financial_years_served: Ints
    """With the one in which service began. A financial year ends on the valuation date."""
    financial_years_promised: Ints
    minimum_age: Ints
    """Of the German tax law, for the date of the promise."""
    retirement_age: Ints
    salary: Floats
    savings: Floats
    pension: Floats
    married: Floats
    spouse_sex: Ints
    spouse_birth_year: Ints
    spouse_age: Floats
    weight: Floats
    """The row's `count`."""
    state_pension: Floats
    value_before: Floats
    """Today's value of the promise as it stood in the previous run, for one person."""
    amount_before: Floats
    """The level amount that funded it."""

    @property
    def active(self) -> Bools:
        return np.asarray(self.status == 0)

    @property
    def years_to_retirement(self) -> Ints:
        return np.asarray(np.maximum(self.retirement_age - self.age, 0))

    def take(self, rows: Ints) -> "Lives":
        return Lives._make(column[rows] for column in self)


def in_plans(names: Iterable[str]) -> pl.Expr:
    return pl.col("plan").is_in(pl.Series(list(names), dtype=pl.String).implode())


def retirement_age(plans: Mapping[str, Plan]) -> pl.Expr:
    """The row's own, else its plan's; null for a year of birth before the plan's ladder."""
    ages = [
        pl.when(pl.col("plan") == name).then(_of_plan(plan.retirement_age))
        for name, plan in plans.items()
    ]
    return pl.coalesce("retirement_age", *ages).cast(pl.Int64)


def _of_plan(age: int | dict[int, int] | RetirementBySex) -> pl.Expr:
    if isinstance(age, RetirementBySex):
        return pl.when(pl.col("sex") == "M").then(_of_plan(age.M)).otherwise(_of_plan(age.F))
    if isinstance(age, dict):
        born = pl.col("birth_date").dt.year()
        return pl.coalesce(pl.when(born >= year).then(age[year]) for year in sorted(age)[::-1])
    return pl.lit(age)


def _financial_years(start: pl.Expr, now: pl.Expr) -> pl.Expr:
    return (month_number(now) - month_number(start) + 11) // 12


def lives_of(members: pl.DataFrame, model: PensionModel) -> Lives:
    now, born, spouse_born = (
        pl.lit(model.time_zero),
        pl.col("birth_date"),
        pl.col("spouse_birth_date"),
    )
    promised = pl.coalesce("promise_date", "entry_date")
    minimum_ages = reversed(history("de_6a_minimum_age"))
    whole = {
        "plan": pl.col("plan").replace_strict(list(model.plans), list(range(len(model.plans)))),
        "status": pl.col("status").replace_strict(STATUSES, list(range(len(STATUSES)))),
        "sex": SEX_INDEX,
        "birth_year": born.dt.year(),
        "age": age_on(born, now, model.age_rule),
        "months_old": whole_months(born, now),
        "months_served": whole_months(pl.col("entry_date"), now),
        "months_promised": whole_months(promised, now),
        "financial_years_served": _financial_years(pl.col("entry_date"), now),
        "financial_years_promised": _financial_years(promised, now),
        "minimum_age": pl.coalesce(
            pl.when(promised >= entry["from"]).then(entry["age"]) for entry in minimum_ages
        ),
        "retirement_age": retirement_age(model.plans),
        "spouse_sex": (pl.col("spouse_sex") == "F").cast(pl.Int64).fill_null(1 - SEX_INDEX),
        "spouse_birth_year": spouse_born.dt.year(),
    }
    saving = [name for name, plan in model.plans.items() if isinstance(plan, CashBalance)]
    real = {
        **{name: pl.col(name) for name in ("salary", "pension")},
        "savings": pl.coalesce("savings", pl.when(ACTIVE & in_plans(saving)).then(0.0)),
        **{name: pl.col(name) if name in members.columns else pl.lit(None) for name in JOINED},
        "married": pl.coalesce("married", pl.when(spouse_born.is_not_null()).then(1.0)),
        "spouse_age": age_on(spouse_born, now, model.age_rule),
        "weight": pl.col("count"),
    }
    frame = members.select(
        **{name: value.cast(pl.Int64).fill_null(0) for name, value in whole.items()},
        **{name: value.cast(pl.Float64) for name, value in real.items()},
    )
    return Lives._make(frame[name].to_numpy() for name in Lives._fields)


def blocks(lives: Lives, model: PensionModel) -> Iterator[tuple[Ints, Plan, Lives]]:
    """Rows of one plan, all active or none, with careers of like length."""
    group = 2 * lives.plan + lives.active
    order = np.lexsort((lives.years_to_retirement, group))
    plans = list(model.plans.values())
    for alike in np.split(order, np.flatnonzero(np.diff(group[order])) + 1):
        for first in range(0, len(alike), BLOCK_ROWS):
            rows = alike[first : first + BLOCK_ROWS]
            yield rows, plans[lives.plan[rows[0]]], lives.take(rows)


def blocks_by_model(
    members: pl.DataFrame, lives: Lives, models: RowModels
) -> Iterator[tuple[Ints, PensionModel, Plan, Lives]]:
    """The same, with the rows of a block also on one model."""
    for positions, model in models.split(members):
        own = lives if len(positions) == members.height else lives.take(positions)
        for rows, plan, block in blocks(own, model):
            yield positions[rows], model, plan, block
