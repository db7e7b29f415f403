"""Renewable term cover: all model points."""

from typing import Any

import polars as pl

from benchmarks.lifelib_products.translating import (
    FREQUENCIES,
    by_age,
    by_age_and_term,
    by_year,
    policies,
    rows,
)

MODEL = "jplib/products/term_life/Term_JP_S"


def inputs(model: Any) -> dict[str, pl.DataFrame]:
    data = model.Data
    rates = rows(data.prem_rate_table())
    anchors = rates.filter(is_anchor=1, term_y=10).select(
        "sex", "policy_fee_m", anchor_age="issue_age", anchor_rate="rate_per_5m"
    )
    age, renewable = pl.col("issue_age"), pl.col("term_type") == "nen"
    period = pl.when(renewable).then("term_y").otherwise(pl.col("expiry_age") - age)
    return {
        "policies": policies(
            rows(data.model_point_table()).join(anchors, on="sex"),
            product=pl.lit("term_life"),
            entry_age=age,
            term=pl.when(renewable, contract_boundary="ceiling")
            .then(pl.col("renew_ceiling") - age)
            .otherwise(period),
            premium_frequency=pl.col("premium_mode").replace_strict(FREQUENCIES),
            sum_insured="sum_assured",
            gross_premium=0,
            period=period,
            policy_fee="policy_fee_m",
            anchor_age="anchor_age",
            anchor_rate="anchor_rate",
            accelerates="living_needs",
            has_waiver="wop",
            reinstates="reinstatement",
        ),
        "mortality": by_age(rows(data.mort_table()), "mort_rate"),
        "lapses": by_year(rows(data.lapse_table()), "lapse_rate"),
        "premium_rates": by_age_and_term(rates, "rate_per_5m"),
    }


def expected(projection: Any) -> dict[str, Any]:
    flows = projection.result_cf()
    return {
        "premiums": flows.premiums,
        "claims": flows.claims_death + flows.claims_living_needs,
        "accelerated": flows.claims_living_needs,
        "surrenders": flows.claims_lapse,
        "commissions": flows.commissions,
        "expenses": flows.expenses + flows.claim_expenses,
        "policy_costs": flows.expenses,
    }
