"""Income protection as a state model with claim durations: all model points.

lifelib starts a policy in claim in its first policy year, whatever the age of the claim. Thiele
refuses a claim from before the issue. So such a policy is issued enough whole years earlier, at a
lower age and for a longer term, and its formulas count indexation from time 0.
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
    number,
    rows,
    without_gaps,
)

MODEL = "uklib/products/income_protection/IP_UK_S"


def inputs(model: Any) -> Files:
    data, col = model.Data, pl.col
    risk = pl.format("{} {}", "occ_class", "deferred_weeks").alias("risk")
    inception = rows(data.inception_table()).with_columns(risk)
    termination = rows(data.termination_table())
    in_claim = col("status") == "in_claim"
    earlier = pl.when(in_claim).then(col("claim_duration_months") // 12 + 1).otherwise(0)
    policies = (
        rows(data.model_point_table())
        .with_columns(risk)
        .select(
            "sex",
            policy_id="point_id",
            product=pl.lit("income"),
            entry_age=col("entry_age") - earlier,
            issue_date=months_ago(12 * earlier),
            term=col("expiry_age") - col("entry_age") + earlier,
            premium_frequency=12,
            gross_premium=12 * col("premium_mth"),
            sum_insured=12 * col("benefit_mth"),
            state=pl.when(in_claim).then(pl.lit("ill")).otherwise(pl.lit("active")),
            claim_date=pl.when(in_claim).then(months_ago(col("claim_duration_months"))),
            risk_class=number("risk", inception),
            indexed=flag("escalation", "RPI"),
            stays_covered=flag("recovery_basis", "return_to_h"),
        )
    )
    inception = inception.with_columns(duration=number("risk", inception))
    return {
        "policies": policies,
        "mortality": by_age(rows(data.mort_table()), "mort_rate"),
        "inception": without_gaps(by_age(inception, "inception_rate")),
        "recovery": by_year(termination, "recovery_rate", "claim_duration_year"),
        "claim_mortality": by_year(termination, "mort_rate_sick", "claim_duration_year"),
        "lapses": by_year(rows(data.lapse_table()), "lapse_rate"),
    }


def expected(projection: Any) -> Flows:
    return flows(
        projection.result_cf(),
        premiums="premiums",
        annuities="claims_benefit",
        claims="claims_death",
        surrenders="claims_lapse",
        expenses="expenses",
        in_force="pols_if",
        in_claim="pols_sick",
    )
