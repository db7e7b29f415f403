"""Critical illness cover, alone or with death, on one life or two: all model points.

The partial and the children's claims leave the policy in force, so they are Thiele's `annuities`.
Each is also compared on its own. lifelib's `claim_expenses` are part of Thiele's `expenses`.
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
    without_gaps,
)

MODEL = "uklib/products/critical_illness/CI_UK_S"


def inputs(model: Any) -> Files:
    data, col = model.Data, pl.col
    policies = rows(data.model_point_table()).select(
        "sex",
        policy_id="point_id",
        product=pl.lit("illness"),
        entry_age="age_at_entry",
        issue_date=months_ago(0),
        term="policy_term",
        premium_frequency=12,
        gross_premium=12 * col("premium_mth"),
        sum_insured="sum_assured",
        risk_class=_risk_class("sex", "smoker"),
        joint=flag("life_basis", "joint_first_event"),
        partner_entry_age=col("joint_age").fill_null(0),
        partner_class=_risk_class("joint_sex", "joint_smoker").fill_null(0),
        covers_death=flag("contract_type", "accelerated"),
        covers_children=flag("children_cover"),
        indexed=flag("indexation"),
    )
    rates = rows(data.ci_rate_table()).with_columns(duration=_risk_class("sex", "smoker"))
    return {
        "policies": policies,
        "diagnosis": without_gaps(by_age(rates.drop("sex"), "i_ci")),
        "mortality": without_gaps(by_age(rates.drop("sex"), "q_d")),
        "lapses": by_year(rows(data.lapse_table()), "lapse_rate"),
    }


def expected(projection: Any) -> Flows:
    return flows(
        projection.result_cf(),
        premiums="premiums",
        claims="claims_main",
        annuities="claims_ap + claims_child",
        partial_claims="claims_ap",
        child_claims="claims_child",
        surrenders="claims_lapse",
        expenses="expenses + claim_expenses",
        claim_costs="claim_expenses",
    )


def _risk_class(sex: str, smoker: str) -> pl.Expr:
    return 2 * flag(sex, "F") + flag(smoker, "S")
