"""Finds the members who changed plan between two runs."""

from collections.abc import Callable

import polars as pl

from thiele.pipeline.pensions.books import Membership
from thiele.pipeline.pensions.lives import ACTIVE, KEY
from thiele.schemas.pensions.ias19_note import EXITS
from thiele.schemas.pensions.plans import Jubilee, PensionPlan, Plan

FAMILY = ["family", "family_plan"]
"""The id and plan of the previous run's row from which a row stems."""
_LIKENESS: tuple[Callable[[Plan], str], ...] = (
    lambda plan: plan.kind,
    lambda plan: "pension" if isinstance(plan, PensionPlan) else plan.kind,
    lambda plan: plan.kind if isinstance(plan, Jubilee) else "any",
)
"""Where a member had several plans, those that are most alike are paired first."""


def transfers(opening: Membership, closing: Membership, movements: pl.DataFrame) -> pl.DataFrame:
    """KEY and FAMILY of each row of this run that stems from a row of another plan.

    That row must be gone, and not settled. It is the one that `origin_id` names, or else has the
    same id and date of birth. An active does not stem from a row that has exited.
    """
    known, gone = opening.rows.select(KEY), _gone(opening, closing, movements)
    is_named = pl.col("origin_id").is_in(gone["family"].implode()).fill_null(False)
    new = (
        closing.rows.join(known, on=KEY, how="anti")
        .join(known, left_on=["origin_id", "plan"], right_on=KEY, how="anti")
        .with_columns(is_named=is_named, works=ACTIVE)
        .with_columns(family=pl.when("is_named").then("origin_id").otherwise("member_id"))
        .select(*KEY, "family", "birth_date", "is_named", "works")
        .collect()
    )
    found = []
    for likeness in _LIKENESS:
        pairs = _ranked(new, "plan", closing, likeness).join(
            _ranked(gone, "family_plan", opening, likeness), on=["family", "likeness", "rank"]
        )
        pairs = pairs.filter(
            pl.col("is_named") | (pl.col("born") == pl.col("birth_date")),
            ~(pl.col("works") & pl.col("has_exited")),
            (pl.col("likeness") != "any") | (pl.col("works") & pl.col("worked")),
        )
        found.append(pairs.select(*KEY, *FAMILY))
        new, gone = new.join(pairs, on=KEY, how="anti"), gone.join(pairs, on=FAMILY, how="anti")
    return pl.concat(found)


def _gone(opening: Membership, closing: Membership, movements: pl.DataFrame) -> pl.DataFrame:
    """The previous run's rows that this run lacks, but for those that were settled."""
    count, event = pl.col("count").fill_null(float("inf")), pl.col("event")
    ended = (
        movements.lazy()
        .group_by(KEY)
        .agg(
            settled=count.filter(event == "settlement").sum(),
            exited=count.filter(event.is_in(EXITS)).sum(),
        )
    )
    rows = opening.rows.join(closing.rows.select(KEY), on=KEY, how="anti")
    return (
        rows.join(ended, on=KEY, how="left")
        .filter((pl.col("settled") < pl.col("count")).fill_null(True))
        .select(
            family="member_id",
            family_plan="plan",
            born="birth_date",
            worked=ACTIVE,
            has_exited=(pl.col("exited") >= pl.col("count")).fill_null(False),
        )
        .collect()
    )


def _ranked(
    rows: pl.DataFrame, column: str, book: Membership, likeness: Callable[[Plan], str]
) -> pl.DataFrame:
    """Each family's plans of one likeness are numbered in the order of the run file."""
    plans, plan = book.model.plans, pl.col(column)
    alike = {name: likeness(terms) for name, terms in plans.items()}
    order = plan.replace_strict(list(plans), list(range(len(plans))), return_dtype=pl.Int64)
    rows = rows.with_columns(likeness=plan.replace_strict(alike, return_dtype=pl.String))
    return rows.with_columns(rank=order.rank("dense").over("family", "likeness"))


def predecessors(moved: pl.DataFrame, opening: Membership, closing: Membership) -> dict[str, str]:
    """For each new plan, the one that it replaces: left by all, and its largest source."""
    in_use = closing.rows.select("plan").unique().collect().to_series()
    flows = moved.group_by("plan", "family_plan").len().sort("len", "plan", "family_plan")
    return {
        new: old
        for new, old, _ in flows.rows()
        if new not in opening.model.plans and old not in in_use
    }
