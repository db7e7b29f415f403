"""Invents the fund's members at the end of 2024, and what happens to them in 2025.

`python -m thiele.data.swiss_fund.generate` writes the files beside it, and prints the year's
payments for 2025.toml.
"""

from datetime import date
from pathlib import Path
from typing import NamedTuple

import numpy as np
import polars as pl

from thiele.data.members import members, salary_scale, tables
from thiele.pipeline.arrays import Floats
from thiele.pipeline.assumptions.calendar import age_on
from thiele.pipeline.assumptions.steps import on_ladder

CREDITS = {25: 0.09, 35: 0.12, 45: 0.17, 55: 0.20}
MEMBERS_SHARE, INTEREST_CREDITED, CONVERSION_RATE = 0.4, 0.025, 0.052
DEDUCTION, CEILING = 26_460, 181_440
SWISS_LEVEL = 1.4
ACTIVE = pl.col("status") == "active"


class Year(NamedTuple):
    opening: pl.DataFrame
    closing: pl.DataFrame
    movements: pl.DataFrame
    payments: dict[str, int]


def _swiss(count: int, seed: int, at: date) -> pl.DataFrame:
    rows = members(count, seed, at, plans=["savings"]).with_columns(plan=pl.lit("fund"))
    return rows.with_columns((pl.col("salary", "savings", "pension") * SWISS_LEVEL).round())


def _events(opening: pl.DataFrame, age: Floats, random: np.random.Generator) -> pl.Series:
    active, status = opening["status"].to_numpy() == "active", opening["status"].to_numpy()
    rates = {name: np.interp(age, t["age"], t[t.columns[1]]) for name, t in tables().items()}
    happens = {
        "retirement": active & ((age >= 65) | (age >= 62) & (random.random(len(age)) < 0.2)),
        "death": (status != "orphan") & (random.random(len(age)) < 1.2e-5 * np.exp(0.102 * age)),
        "disability": active & (random.random(len(age)) < 0.6 * rates["disability"]),
        "leaving": active & (random.random(len(age)) < 1.2 * rates["turnover"]),
    }
    return pl.Series(np.select(list(happens.values()), list(happens), "stay"))


def a_year(count: int = 1200, seed: int = 24) -> Year:
    random, opening = np.random.default_rng(seed), _swiss(count, seed, date(2024, 12, 31))
    now = pl.lit(date(2025, 1, 1))
    age = opening.select(age_on(pl.col("birth_date"), now, "nearest")).to_series().to_numpy()
    rise = salary_scale(age + 1) / salary_scale(age) * random.normal(1.018, 0.012, count)
    event, savings, pension = pl.col("event"), pl.col("savings"), pl.col("pension")
    insured = pl.col("salary").clip(upper_bound=CEILING) - DEDUCTION
    year = opening.with_columns(
        event=_events(opening, age, random),
        age=age,
        credit=insured * pl.Series(on_ladder(CREDITS, age)),
        risk_pension=(0.5 * insured).round(),
        next_salary=(pl.col("salary") * pl.Series(np.where(age < 64, rise, 1))).round(),
        as_capital=random.choice([0, 0.5, 1], count, p=[0.55, 0.3, 0.15]),
        is_married=random.random(count) < 0.6,
    ).with_columns(next_savings=(savings * (1 + INTEREST_CREDITED) + pl.col("credit")).round())

    def become(status: str, where: pl.Expr, amount: pl.Expr) -> pl.DataFrame:
        nothing = dict.fromkeys(("entry_date", "salary", "savings"))
        return year.filter(where).with_columns(
            status=pl.lit(status), pension=amount.round(), **nothing
        )

    annuitised = savings * (1 - pl.col("as_capital")) * CONVERSION_RATE
    leaves_spouse = (event == "death") & pl.col("is_married") & (pl.col("status") != "spouse")
    spouses = become("spouse", leaves_spouse, 0.6 * pension.fill_null(pl.col("risk_pension")))
    is_man = pl.col("sex") == "M"
    spouses = spouses.with_columns(
        origin_id="member_id",
        member_id=pl.col("member_id") + "S",
        sex=pl.when(is_man).then(pl.lit("F")).otherwise(pl.lit("M")),
        birth_date=pl.col("birth_date")
        + pl.duration(days=pl.when(is_man).then(900).otherwise(-800)),
    )
    stayers = year.filter(event == "stay", (pl.col("status") != "orphan") | (pl.col("age") < 19))
    entrants = _swiss(count // 5, seed + 1, date(2025, 12, 31))
    entrants = entrants.filter(ACTIVE, pl.col("birth_date").dt.year() > 1978).head(count // 22)
    entrants = entrants.with_columns(
        member_id="25" + pl.col("member_id").str.slice(2),
        entry_date=pl.date(2025, pl.lit(pl.Series(random.integers(1, 13, entrants.height))), 1),
    )
    parts = [
        stayers.with_columns(salary="next_salary", savings="next_savings"),
        become("pensioner", (event == "retirement") & (annuitised > 0), annuitised),
        become("disabled", event == "disability", pl.col("risk_pension")),
        spouses,
        entrants,
    ]
    closing = pl.concat(parts, how="diagonal_relaxed").select(*opening.columns, "origin_id")

    exits = year.filter(event != "stay").with_columns(
        amount=pl.when(event == "leaving")
        .then((savings + pl.col("next_savings")) / 2)
        .when(event == "retirement")
        .then(savings * pl.col("as_capital") + annuitised)
        .when(event == "disability")
        .then(pl.col("risk_pension") / 2)
        .otherwise(
            pension.fill_null(0) / 2
            + leaves_spouse * 0.3 * pension.fill_null(pl.col("risk_pension"))
        )
        .round()
    )
    brought = entrants.with_columns(event=pl.lit("transfer_in"), amount=(0.94 * savings).round())
    columns = ["member_id", "plan", "event", "amount"]
    movements = pl.concat([exits.select(columns), brought.filter(savings > 0).select(columns)])
    credits = year.select(
        pl.col("credit")
        * event.replace_strict({"stay": 1, "retirement": 0}, default=0.5, return_dtype=pl.Float64)
    )
    payments = {
        "benefits_paid": float(exits["amount"].sum())
        + float(year.filter(event == "stay")["pension"].sum()),
        "member_contributions": MEMBERS_SHARE * credits.sum().item(),
    }
    return Year(
        opening, closing.sort("member_id"), movements, {k: round(x) for k, x in payments.items()}
    )


if __name__ == "__main__":
    opening, closing, movements, payments = a_year()
    for name, rows in {
        "members_2024": opening,
        "members_2025": closing,
        "movements_2025": movements,
    }.items():
        rows.write_csv(Path(__file__).with_name(f"{name}.csv"))
    print(payments)
