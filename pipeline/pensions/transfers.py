"""Finds the members who changed plan between two runs."""

from collections.abc import Callable

import polars as pl

from thiele.pipeline.pensions.books import Book
from thiele.pipeline.pensions.lives import ACTIVE, KEY
from thiele.schemas.plans import PensionPlan, Plan

FAMILY = ["family", "family_plan"]
"""The id and plan of the previous run's row from which a row stems."""
_LIKENESS: tuple[Callable[[Plan], str], ...] = (
    lambda plan: plan.kind,
    lambda plan: "pension" if isinstance(plan, PensionPlan) else plan.kind,
    lambda plan: "any",
)
"""Where a member had several plans, those that are most alike are paired first."""


def transfers(opening: Book, closing: Book, movements: pl.DataFrame) -> pl.DataFrame:
    """KEY and FAMILY of each row of this run that stems from a row of another plan.

    That row must be gone, and not settled. It is the one that `origin_id` names, or else has the
    same id and date of birth.
    """
    known = opening.rows.select(KEY)
    new = (
        closing.rows.join(known, on=KEY, how="anti", maintain_order="left")
        .with_columns(family=pl.coalesce("origin_id", "member_id"))
        .join(known, left_on=["family", "plan"], right_on=KEY, how="anti", maintain_order="left")
        .select(
            *KEY, "family", "birth_date", is_named=pl.col("origin_id").is_not_null(), works=ACTIVE
        )
        .collect()
    )
    settled = pl.col("count").fill_null(float("inf")).filter(event="settlement").sum()
    moves = movements.lazy().group_by(KEY).agg(settled=settled)
    gone = (
        opening.rows.join(closing.rows.select(KEY), on=KEY, how="anti")
        .join(moves, on=KEY, how="left")
        .filter(pl.col("settled").is_null() | (pl.col("settled") < pl.col("count")))
        .select(
            family="member_id",
            family_plan="plan",
            born="birth_date",
            goes_on=ACTIVE & pl.col("settled").is_null(),
        )
        .collect()
    )
    found = []
    for likeness in _LIKENESS:
        pairs = _ranked(new, "plan", closing, likeness).join(
            _ranked(gone, "family_plan", opening, likeness), on=["family", "likeness", "rank"]
        )
        pairs = pairs.filter(
            pl.col("is_named") | (pl.col("born") == pl.col("birth_date")),
            (pl.col("likeness") != "any") | (pl.col("works") & pl.col("goes_on")),
        )
        found.append(pairs.select(*KEY, *FAMILY))
        new, gone = new.join(pairs, on=KEY, how="anti"), gone.join(pairs, on=FAMILY, how="anti")
    return pl.concat(found)


def _ranked(
    rows: pl.DataFrame, column: str, book: Book, likeness: Callable[[Plan], str]
) -> pl.DataFrame:
    """Each family's plans of one likeness are numbered in the order of the run file."""
    plans, plan = book.model.plans, pl.col(column)
    alike = {name: likeness(terms) for name, terms in plans.items()}
    order = plan.replace_strict(list(plans), list(range(len(plans))), return_dtype=pl.Int64)
    rows = rows.with_columns(likeness=plan.replace_strict(alike, return_dtype=pl.String))
    return rows.with_columns(rank=order.rank("dense").over("family", "likeness"))


def predecessors(moved: pl.DataFrame, opening: Book, closing: Book) -> dict[str, str]:
    """For each new plan, the one that it replaces: left by all, and its largest source."""
    in_use = closing.rows.select("plan").unique().collect().to_series()
    flows = moved.group_by("plan", "family_plan").len().sort("len", "plan", "family_plan")
    return {
        new: old
        for new, old, _ in flows.rows()
        if new not in opening.model.plans and old not in in_use
    }
