"""What the rows of `insured` and of a contribution history must satisfy."""

from collections.abc import Iterator
from datetime import date
from functools import partial

import numpy as np
import polars as pl

from thiele.pipeline.assumptions.calendar import month_number, whole_months
from thiele.pipeline.findings import Rule, Severity
from thiele.pipeline.pensions.state_pension.account import Accounts
from thiele.pipeline.pensions.state_pension.benefits import (
    WITH_ACCOUNT,
    WITH_LAW_2003,
    WITH_LAW_2004,
    timed,
)
from thiele.pipeline.pensions.state_pension.statute import Statute
from thiele.pipeline.rows import Use, always
from thiele.schemas.run_file import RunFile
from thiele.schemas.section import LAST_AGE

PARALLEL = pl.col("method") == "parallel"
READ_BY = {
    "base_2003": WITH_LAW_2003,
    "base_2004": WITH_LAW_2004,
    "insured_years": WITH_LAW_2003,
    "years_before_2005": PARALLEL,
}


def insured_rules(run_file: RunFile) -> Iterator[Rule]:
    birth, retirement = pl.col("birth_date"), pl.col("retirement_date")
    today = run_file.valuation.date
    yield Rule("birth_date", birth > today, "is after the valuation date")
    too_old = whole_months(birth, pl.lit(today)) > 12 * LAST_AGE
    yield Rule("birth_date", too_old, f"makes the person older than {LAST_AGE}")
    yield Rule("retirement_date", retirement.dt.day() != 1, "is not the first of a month")
    lifetime = whole_months(birth, retirement).is_between(0, 12 * LAST_AGE)
    yield Rule("retirement_date", ~lifetime, "is not within the person's life")
    for column, read in READ_BY.items():
        yield Rule(column, read & pl.col(column).is_null(), "is empty, and the method needs it")
    yield Rule("insured_years", PARALLEL & (pl.col("insured_years") == 0), "is not above 0")
    more = pl.col("years_before_2005") > pl.col("insured_years")
    yield Rule("years_before_2005", more, "is more than insured_years")
    yield Rule("account_year", pl.col("account_year") > today.year, "is after the valuation date")
    lonely = pl.col("account_year").is_not_null() & pl.col("account").is_null()
    yield Rule("account", lonely, "is empty, though account_year is given")
    unequal = (pl.col("spouse_income") > 0) & pl.col("salary").is_null()
    yield Rule("salary", unequal, "is empty, and the spouse's share compares it with spouse_income")


def insured_uses(statute: Statute, time_zero: date) -> dict[str, Use]:
    by_method = READ_BY | dict.fromkeys(("account", "account_year"), WITH_ACCOUNT)
    retires = month_number(pl.col("retirement_date")).fill_null(statute.standard_month())
    earns = WITH_ACCOUNT & (retires > month_number(pl.lit(time_zero)))
    return always("method", "retirement_date", "adjustment", "spouse_income", "segment") | {
        **{c: Use(rows, "this row's method does not read it") for c, rows in by_method.items()},
        "salary": Use(
            earns | pl.col("spouse_income").is_not_null(),
            "nothing more is credited to an account, and there is no spouse_income",
        ),
    }


def history_rules(run_file: RunFile) -> Iterator[Rule]:
    yield Rule("year", pl.col("year") > run_file.valuation.date.year, "is after the valuation date")


def statutory_rules(rows: pl.DataFrame, accounts: Accounts) -> Iterator[Rule]:
    """What needs the statute and the stage's options."""
    statute, options, now = accounts.statute, accounts.options, accounts.time_zero.year
    people, year = timed(rows, accounts), pl.col("retirement_month") // 12

    rule = partial(_rule, people)

    reason = "is empty, and Thiele knows no statutory one for this method and retirement date"
    yield rule("adjustment", pl.col("adjustment").is_null(), reason)
    first_2003, first_2004 = (
        min(statute.figures[name], default=now + 1) for name in ("accrual_2003", "accrual_2004")
    )
    too_early = (year < first_2003) | ((pl.col("method") != "law_2003") & (year < first_2004))
    yield rule("method", too_early, "was not in force at this person's retirement")
    stated_in = pl.when(WITH_ACCOUNT).then("account_year")
    reason = "is empty or too late: the account cannot run past the year of retirement"
    yield rule("account_year", stated_in > year, reason)
    reason = f'is too early: before {statute.first_published}, give the figures under "published"'
    yield rule("account_year", stated_in < statute.first_published - 1, reason)
    later = WITH_ACCOUNT & (year > now)
    if options.wage_growth is None:
        reason = 'retires in a later year, so the stage needs "wage_growth"'
        yield rule("member_id", WITH_ACCOUNT & (year > statute.last_published), reason)
    if options.salary_increase is None:
        reason = 'retires in a later year, so the stage needs "salary_increase"'
        yield rule("member_id", later & (pl.col("salary") > 0), reason)
    if np.isnan(statute.at("protected_income", now) + statute.at("income_limit", now)):
        reason = "cannot be valued, as the limits on a spouse's income are unknown for this year"
        yield rule("spouse_income", pl.col("spouse_income").is_not_null(), reason)
    yield from _doubts(people.with_columns(own=rows["adjustment"].is_not_null()), accounts)


def _rule(
    people: pl.DataFrame, column: str, broken: pl.Expr, reason: str, severity: Severity = "error"
) -> Rule:
    found = people.select(broken.fill_null(False)).to_series().to_numpy()
    return Rule(column, found, reason, severity)


def _doubts(people: pl.DataFrame, accounts: Accounts) -> Iterator[Rule]:
    """Rows whose pension rests on an unconfirmed figure, or lacks a supplement."""
    statute, retires = accounts.statute, people["retirement_month"].to_numpy() // 12

    def figure(name: str) -> pl.Expr:
        return pl.lit(pl.Series(statute.at(name, retires), nan_to_null=True))

    adjustment, years = pl.when(~pl.col("own")).then("adjustment"), pl.col("insured_years")
    above_highest = years * figure("lasting_accrual") > figure("highest_share")
    uses = {
        "early_reduction": ("retirement_date", adjustment < 0),
        "most_late_increase": ("retirement_date", adjustment >= figure("most_late_increase")),
        "accrual_2004": ("method", WITH_LAW_2004),
        "lasting_accrual": ("insured_years", WITH_LAW_2004 & above_highest),
        "protected_income": ("spouse_income", pl.col("spouse_income") > 0),
    }
    for name, (column, used) in uses.items():
        year = (
            np.full_like(retires, accounts.time_zero.year) if column == "spouse_income" else retires
        )
        unconfirmed = pl.lit(pl.Series(statute.is_unconfirmed(name, year)))
        reason = f'needs the unconfirmed figure "{name}". Check it in the table "statute"'
        yield _rule(people, column, used & unconfirmed, reason, "warning")
    lacking = WITH_ACCOUNT & (pl.col("retirement_month") // 12).is_in(statute.supplement_years)
    reason = "retires in a year with a statutory supplement (Erhöhungsbetrag), which is left out"
    yield _rule(people, "member_id", lacking, reason, "warning")
