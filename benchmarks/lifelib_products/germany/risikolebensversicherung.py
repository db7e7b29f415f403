"""Term cover that is priced by equivalence, with a rebate: all model points but the tenth.

That one is on two lives, and its tariff loads their joint rate of death. A basis loads each life's.
"""

from typing import Any

import polars as pl

from benchmarks.lifelib_products.translating import (
    Files,
    Flows,
    by_year,
    flag,
    flows,
    number,
    policies,
    rows,
)

MODEL = "delib/products/risikolebensversicherung/RLV_DE_S"


def inputs(model: Any) -> Files:
    data, col = model.Data, pl.col
    shares = rows(data.benefit_schedule()).rename({"schedule_id": "benefit_schedule_id"})
    increases = rows(data.nvg_schedule()).rename({"nvg_id": "nvg_schedule_id"})
    cover, increase = number("benefit_schedule_id", shares), number("nvg_schedule_id", increases)
    points = (
        rows(data.model_point_table())
        .filter(lives=1)
        .join(rows(data.freq_loading_table()), on="prem_freq")
        .with_columns(months_run=12 * col("duration_y"))
    )
    year = col("policy_year") - 1
    return {
        "policies": policies(
            points,
            "months_run",
            product=pl.lit("term_cover"),
            entry_age="issue_age",
            term="policy_term",
            premium_term="prem_term",
            premium_frequency="instalments",
            sum_insured="sum_assured",
            gross_premium=0,
            smoker="smoker",
            extra_mortality=col("rating_factor") - 1,
            cover_schedule=cover,
            increase_schedule=increase,
            loading="prem_freq_load",
            has_rebate=flag("surplus_form", "beitragsverrechnung"),
        ),
        "mortality": rows(data.mort_table()).select("sex", "smoker", "age", rate="mort_rate"),
        "lapses": by_year(rows(data.lapse_table()), "lapse_rate"),
        "cover_shares": _to_one_length(
            shares.select(age=year, duration=cover, rate="benefit_factor")
        ),
        "increases": _to_one_length(
            increases.select(age=year, duration=increase, rate="sum_uplift")
        ),
    }


def expected(projection: Any) -> Flows:
    return flows(
        projection.result_cf(),
        premiums="premiums",
        rebate="prem_rebate",
        claims="claims_death",
        surrenders="claims_lapse",
        maturities="claims_maturity",
        expenses="expenses",
        commissions="commissions",
    )


def _to_one_length(schedules: pl.DataFrame) -> pl.DataFrame:
    """A table has no gaps, so the shorter schedules go on with 0."""
    grid = schedules.select("age").unique().join(schedules.select("duration").unique(), how="cross")
    return grid.join(schedules, on=grid.columns, how="left").fill_null(0).sort("duration", "age")
