"""Whole life cover, underwritten or with guaranteed acceptance: all model points but the third.

That one goes paid-up in place of a lapse, for a sum that depends on the month in which it does.
Thiele tells at most 240 months in a state apart, and such a policy may last twice as long.
"""

from typing import Any

import polars as pl

from benchmarks.lifelib_products.translating import (
    Files,
    Flows,
    by_age,
    by_year,
    flag,
    flows,
    months_ago,
    rows,
)

MODEL = "uklib/products/whole_of_life/WOL_UK_S"


def inputs(model: Any) -> Files:
    data, col = model.Data, pl.col
    points = rows(data.model_point_table()).filter(~col("variant_paid_up"))
    term = model.Projection.omega_age - col("entry_age")
    policies = points.select(
        "sex",
        "entry_age",
        policy_id="point_id",
        product=col("cell").replace_strict({"O50": "over_fifty", "UW": "underwritten"}),
        issue_date=months_ago(0),
        term=term,
        premium_term=pl.when(col("cessation_months") > 0)
        .then(col("cessation_months") // 12)
        .otherwise(term),
        premium_frequency=12,
        gross_premium=12 * col("premium_mth"),
        sum_insured="sum_assured",
        smokes=flag("smoker", "S"),
        indexed=flag("escalation", "rpi"),
        stepped=flag("escalation", "fixed_5pct"),
        waiting="moratorium_months",
        doubles=flag("variant_adb_2x"),
    )
    mortality = rows(data.mort_table()).with_columns(duration=flag("smoker", "S"))
    lapses = rows(data.lapse_table())
    return {
        "policies": policies,
        "assured": by_age(mortality.filter(basis="assured"), "mort_rate"),
        "population": by_age(mortality.filter(basis="population"), "mort_rate"),
        "underwritten_lapses": by_year(lapses.filter(cell="UW"), "lapse_rate"),
        "over_fifty_lapses": by_year(lapses.filter(cell="O50"), "lapse_rate"),
    }


def expected(projection: Any) -> Flows:
    return flows(
        projection.result_cf(),
        premiums="premiums",
        claims="claims_death + claims_death_pu",
        surrenders="claims_lapse",
        expenses="expenses",
        commissions="commissions",
    )
