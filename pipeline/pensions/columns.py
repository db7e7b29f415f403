"""For which members each column that may be left out reaches a figure."""

from collections.abc import Callable, Mapping

import polars as pl

from thiele.pipeline.pensions.lives import ACTIVE, WAITING, in_plans
from thiele.pipeline.rows import Use, always
from thiele.schemas.pensions.ias19_note import NoteOptions
from thiele.schemas.pensions.pensions import PensionsOptions
from thiele.schemas.pensions.plans import CareerAverage, CashBalance, FlatAmount, Plan, Severance
from thiele.schemas.run_file import RunFile
from thiele.schemas.tracing import peek


def reads_salary(plan: Plan) -> bool:
    return not isinstance(plan, FlatAmount) or bool(plan.member_contributions)


def reads_savings(plan: Plan) -> bool:
    return isinstance(plan, CashBalance)


def reads_pension(plan: Plan) -> bool:
    """Of an active."""
    return isinstance(plan, CareerAverage) or (isinstance(plan, FlatAmount) and plan.amount is None)


def in_plans_that(plans: Mapping[str, Plan], test: Callable[[Plan], object]) -> pl.Expr:
    return in_plans(name for name, plan in plans.items() if test(plan))


def member_uses(run_file: RunFile, options: PensionsOptions, source: str) -> dict[str, Use]:
    status = pl.col("status")

    def active_in(test: Callable[[Plan], object]) -> pl.Expr:
        return ACTIVE & in_plans_that(run_file.plans, test)

    def takes_salary(plan: Plan) -> bool:
        is_limited = options.tax_law == "at_14" and peek(plan, "paid_as") == "pension"
        return reads_salary(plan) or is_limited

    def dates_promise(plan: Plan) -> bool:
        if options.tax_law:
            return options.tax_law == "de_6a" or not isinstance(plan, Severance)
        return options.method == "gegenwartswert"

    paid_once = active_in(lambda plan: peek(plan, "paid_as") == "lump_sum")
    leaves_spouse = (
        in_plans_that(run_file.plans, lambda plan: peek(plan, "spouse_pension"))
        & ~status.is_in(["spouse", "orphan"])
        & ~(paid_once & active_in(lambda plan: not peek(plan, "risk_pension")))
    )
    no_spouse = "no spouse_pension follows on this row"
    is_married = leaves_spouse & pl.col("married").ne_missing(0)
    is_named = pl.col("spouse_birth_date").is_not_null()
    has_note = any(
        isinstance(note, NoteOptions) and run_file.stages.get(note.pensions) == options
        for note in run_file.stages.values()
    )
    return always("count", "segment") | {
        "entry_date": Use(ACTIVE, "only an active's service counts"),
        "salary": Use(active_in(takes_salary), "this is no active whose plan rests on salary"),
        "savings": Use(active_in(reads_savings), "this is no active of a cash-balance plan"),
        "pension": Use(
            ~ACTIVE | active_in(reads_pension), "this active's plan gives the benefit by formula"
        ),
        "retirement_age": Use(WAITING, "this pension has begun"),
        "promise_date": Use(
            active_in(dates_promise), "only gegenwartswert and de_6a read it, and only of actives"
        ),
        "married": Use(leaves_spouse, no_spouse),
        "spouse_birth_date": Use(is_married, no_spouse),
        "spouse_sex": Use(is_married & (~paid_once | is_named), no_spouse),
        "origin_id": Use(pl.lit(has_note), "no stage of kind ias19_note explains these members"),
    }
