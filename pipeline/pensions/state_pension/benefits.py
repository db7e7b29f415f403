"""Old-age and survivors' pensions from the account and from the old law. Amounts are monthly."""

from typing import Any

import numpy as np
import polars as pl

from thiele.pipeline.arrays import Floats, Ints
from thiele.pipeline.assumptions.calendar import month_number
from thiele.pipeline.pensions.state_pension.account import Accounts
from thiele.pipeline.pensions.state_pension.statute import Statute

WITH_ACCOUNT = pl.col("method").is_in(["account", "parallel"])
WITH_LAW_2003 = pl.col("method") != "account"
WITH_LAW_2004 = pl.col("method").is_in(["law_2004", "parallel"])


def timed(people: pl.DataFrame, accounts: Accounts) -> pl.DataFrame:
    """With `retirement_month`, the last year in `account`, and the adjustment where it is known."""
    statute, standard = accounts.statute, accounts.statute.standard_month()
    people = people.with_columns(
        retirement_month=month_number(pl.col("retirement_date")).fill_null(standard),
        account_year=pl.when(pl.col("account").is_not_null()).then(
            pl.col("account_year").fill_null(accounts.time_zero.year - 1)
        ),
    )
    month = pl.col("retirement_month")
    year, late = people["retirement_month"].to_numpy() // 12, month - standard

    def figure(name: str) -> pl.Expr:
        return pl.lit(pl.Series(statute.at(name, year), nan_to_null=True))

    increase = (late * figure("late_increase")).clip(upper_bound=figure("most_late_increase"))
    statutory = (
        pl.when(late == 0)
        .then(0.0)
        .when(WITH_LAW_2003)
        .then(None)
        .when(late > 0)
        .then(increase)
        .when(month >= statute.corridor_month())
        .then(late * figure("early_reduction"))
    )
    return people.with_columns(pl.col("adjustment").fill_null(statutory))


def _year_of_loss_cap(people: pl.DataFrame, statute: Statute) -> Ints:
    """Who retires late keeps the cap of the year in which the standard pension was due."""
    first = min(statute.figures["loss_cap"], default=None)
    due = pl.min_horizontal("retirement_month", statute.standard_month()) // 12
    return people.select(due.clip(lower_bound=first)).to_series().to_numpy()


def old_age(people: pl.DataFrame, account: Floats, statute: Statute) -> dict[str, Floats]:
    """In the parallel calculation, each law counts by its share of the insured years."""
    year, method = people["retirement_month"].to_numpy() // 12, people["method"].to_numpy()
    years, highest = people["insured_years"].to_numpy(), statute.at("highest_share", year)
    share_2003 = np.minimum(statute.at("accrual_2003", year) * years, highest)
    share_2004 = np.maximum(
        np.minimum(statute.at("accrual_2004", year) * years, highest),
        statute.at("lasting_accrual", year) * years,
    )
    pension_2003 = people["base_2003"].to_numpy() * share_2003
    pension_2004 = people["base_2004"].to_numpy() * share_2004
    loss_cap = statute.at("loss_cap", _year_of_loss_cap(people, statute))
    capped_loss = np.maximum(pension_2004, (1 - loss_cap) * pension_2003)
    old_law = np.where(method == "law_2003", pension_2003, capped_loss)
    before_2005 = (people["years_before_2005"] / people["insured_years"]).to_numpy()
    old_share = np.select([method == "account", method == "parallel"], [0.0, before_2005], 1.0)
    adjusted, instalments = 1 + people["adjustment"].to_numpy(), statute.at("instalments", year)
    old_law_part = np.where(old_share > 0, old_share * old_law, 0.0) * adjusted
    account_part = (1 - old_share) * account / instalments * adjusted
    return {
        "account": account,
        "pension_2003": pension_2003,
        "pension_2004": pension_2004,
        "old_law_part": old_law_part,
        "account_part": account_part,
        "monthly_pension": old_law_part + account_part,
        "pension": instalments * (old_law_part + account_part),
    }


def survivors(people: pl.DataFrame, pension: Floats, accounts: Accounts) -> dict[str, Floats]:
    """Yearly pensions at a death just after retirement; incomes and limits grow with wages."""
    statute, now = accounts.statute, accounts.time_zero.year
    retirement_year = np.maximum(people["retirement_month"].to_numpy() // 12, now)
    growth = statute.wage_index(retirement_year) / statute.wage_index(now)
    law = {name: statute.at(name, now) for name in statute.figures}
    spouse_income, salary = people["spouse_income"].to_numpy(), people["salary"].to_numpy()
    with np.errstate(divide="ignore", invalid="ignore"):
        income_ratio = np.where(spouse_income == 0, 0.0, spouse_income / salary)
    by_incomes = law["spouse_share_without_income"] - law["spouse_share_taper"] * income_ratio
    share = np.clip(by_incomes, 0, law["highest_spouse_share"])
    highest = law["highest_spouse_share"] * pension / law["instalments"]
    income = spouse_income / law["instalments"]
    protected = np.minimum((law["protected_income"] - income) * growth, highest)
    raised = np.maximum(share * pension / law["instalments"], protected)
    spouse = np.minimum(raised, np.maximum(law["income_limit"] - income, 0) * growth)
    return {
        "spouse_share": share,
        "spouse_pension": law["instalments"] * spouse,
        "remarriage_lump_sum": law["remarriage_instalments"] * spouse,
        "orphan_pension": law["instalments"] * law["orphan_share"] * highest,
        "full_orphan_pension": law["instalments"] * law["full_orphan_share"] * highest,
    }


def pensions(people: pl.DataFrame, history: pl.DataFrame, accounts: Accounts) -> dict[str, Any]:
    """The columns of the table `members`. One that does not apply to a person is empty."""
    own = old_age(people, accounts.at_retirement(people, history), accounts.statute)
    month, married = pl.col("retirement_month"), pl.col("spouse_income").is_not_null()
    amounts = own | survivors(people, own["pension"], accounts)
    applies = {
        "account": WITH_ACCOUNT,
        "pension_2003": WITH_LAW_2003,
        "pension_2004": WITH_LAW_2004,
    }
    applies |= dict.fromkeys(["spouse_share", "spouse_pension", "remarriage_lump_sum"], married)
    return (
        people.with_columns(**amounts)
        .select(
            "adjustment",
            *(pl.when(applies[name]).then(name) if name in applies else name for name in amounts),
            retirement_date=pl.date(month // 12, month % 12 + 1, 1),
        )
        .to_dict()
    )
