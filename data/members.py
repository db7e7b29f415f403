"""Invented members of an employer's pension plans and staff provisions.

`python -m thiele.data.members` writes the example's members and their tables beside this file.
"""

from collections.abc import Collection
from datetime import date
from pathlib import Path

import numpy as np
import polars as pl

from thiele.pipeline.arrays import Floats

PLANS = ("final_salary", "savings", "severance", "jubilee")
STATUS_SHARES = {
    "active": 0.62,
    "deferred": 0.07,
    "pensioner": 0.22,
    "disabled": 0.025,
    "spouse": 0.055,
    "orphan": 0.01,
}
AGES = {
    "active": (20, 65, 1.7, 1.5),
    "deferred": (40, 64, 2.0, 1.4),
    "pensioner": (65, 98, 1.1, 2.6),
    "disabled": (38, 85, 2.6, 2.6),
    "spouse": (48, 98, 4.0, 2.6),
    "orphan": (4, 19, 2.2, 1.2),
}
"""The youngest and oldest age of each status, and the shape of a beta law between them."""
SEGMENTS = {"Production": 0.5, "Sales": 0.2, "Administration": 0.3}
SENIOR_SALARY, SENIOR_PENSION = 100_000, 30_000
FINAL_SALARY_CLOSED, SEVERANCE_CLOSED = date(2008, 1, 1), date(2003, 1, 1)
"""Who entered later saves in the cash-balance plan, and has no severance from the employer."""


def salary_scale(age: Floats) -> Floats:
    """Steep at first, and flat from the mid-fifties."""
    return np.asarray(1 + 0.6 * (1 - np.exp(-(age - 15) / 16)))


def tables() -> dict[str, pl.DataFrame]:
    """Invented rates of the usual shape."""
    age = np.arange(15, 71)
    disability = 0.00025 * np.exp(0.088 * (age - 20))
    turnover = np.maximum(0.17 * np.exp(-(age - 20) / 14) - 0.008, 0).clip(max=0.2)
    return {
        "turnover": pl.DataFrame({"age": age, "rate": turnover.round(4)}),
        "disability": pl.DataFrame(
            {"age": age, "male": disability.round(6), "female": (0.85 * disability).round(6)}
        ),
        "salary_scale": pl.DataFrame(
            {"age": age, "rate": salary_scale(age.astype(np.float64)).round(4)}
        ),
    }


def members(
    count: int, seed: int = 1, at: date = date(2025, 12, 31), plans: Collection[str] = PLANS
) -> pl.DataFrame:
    """`count` rows at a valuation date. An active has one pension plan, and may have others too.

    `plans` must hold `final_salary` or `savings`. Without the first, nobody is deferred.
    """
    people = _people(count * 5 // 4 + 20, np.random.default_rng(seed), at)
    active, entered = pl.col("status") == "active", pl.col("entry_date")
    is_old = (entered < FINAL_SALARY_CLOSED) if "savings" in plans else pl.lit(True)
    is_old = is_old.fill_null(True) & ("final_salary" in plans)
    belongs = {
        "final_salary": is_old,
        "savings": ~is_old & (pl.col("status") != "deferred"),
        "severance": active & (entered < SEVERANCE_CLOSED),
        "jubilee": active & (pl.col("segment") == "Production"),
    }
    rows = pl.concat(people.filter(belongs[plan]).with_columns(plan=pl.lit(plan)) for plan in plans)
    rows = rows.sort("member_id", maintain_order=True).head(count)
    return rows.select(
        *("member_id", "plan", "status", "sex", "birth_date", "entry_date", "salary"),
        savings=pl.when(pl.col("plan") == "savings").then("savings"),
        pension="pension",
        segment="segment",
    )


def example(count: int = 2000) -> pl.DataFrame:
    """With a `grade`, which the example's basis tells apart."""
    is_senior = (pl.col("salary") >= SENIOR_SALARY) | (pl.col("pension") >= SENIOR_PENSION)
    grade = pl.when(is_senior).then(pl.lit("executive")).otherwise(pl.lit("staff"))
    return members(count).with_columns(grade=grade)


def _people(count: int, random: np.random.Generator, at: date) -> pl.DataFrame:
    kind = random.choice(len(STATUS_SHARES), count, p=list(STATUS_SHARES.values()))
    youngest, oldest, early, late = np.array(list(AGES.values()))[kind].T
    age = youngest + (oldest - youngest) * random.beta(early, late)
    status = np.array(list(STATUS_SHARES))[kind]
    service = np.maximum(age - 19, 0) * random.beta(1.0, 1.15, count)
    level = 43_000 * random.lognormal(0, 0.28, count)
    salary = level * salary_scale(np.clip(age, 15, 70))
    # About a tenth of salary is saved for each year from 25, with what earlier employers held.
    years_saved = np.maximum(age - 25, 0)
    savings = (
        salary * years_saved * (0.045 + 0.0012 * years_saved) * random.uniform(0.6, 1.1, count)
    )
    of_salary = np.array([0, 0.10, 0.30, 0.33, 0.17, 0.07])[kind]
    pension = salary * of_salary * random.uniform(0.5, 1.3, count) * 0.99 ** np.maximum(age - 65, 0)
    women = np.select([status == "spouse", status == "pensioner"], [0.85, 0.35], 0.45)

    def before(years: Floats) -> pl.Series:
        return pl.Series(np.datetime64(at) - (years * 365.25).astype("timedelta64[D]"))

    active = pl.col("status") == "active"
    people = pl.DataFrame(
        {
            "member_id": pl.int_range(1, count + 1, eager=True).cast(pl.String).str.zfill(7),
            "status": status,
            "sex": np.where(random.random(count) < women, "F", "M"),
            "birth_date": before(age),
            "entry_date": before(service).dt.month_start(),
            "salary": salary.round(-2),
            "savings": savings.round(),
            "pension": (pension / 12).round() * 12,
            "segment": random.choice(list(SEGMENTS), count, p=list(SEGMENTS.values())),
        }
    )
    return people.with_columns(
        *(pl.when(active).then(name) for name in ("entry_date", "salary", "savings")),
        pl.when(~active).then("pension"),
    )


if __name__ == "__main__":
    for name, frame in {"members": example(), **tables()}.items():
        frame.write_csv(Path(__file__).with_name(f"{name}.csv"))
