"""Funeral cover with a waiting period and a surrender scale: all model points but the fifth.

In that one, half of those who stop paying keep a sum that depends on the month in which they stop.
Thiele tells at most 240 months in a state apart, and this would take 756.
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
)

MODEL = "frlib/products/obseques/Obseques_FR_S"


def inputs(model: Any) -> Files:
    data, col = model.Data, pl.col
    scales = rows(data.surr_scale_table()).rename({"scale": "surr_scale"})
    scale_number = number("surr_scale", scales)
    points = rows(data.model_point_table()).filter(reduction_share=0)
    term = model.Projection.omega_age + 1 - col("entry_age")
    premium_term = (
        pl.when(col("premium_form") != "lifetime")
        .then("prem_term_y")
        .when(col("prem_cease_age") > 0)
        .then(col("prem_cease_age") - col("entry_age"))
        .otherwise(term)
    )
    policies = points.select(
        "sex",
        "entry_age",
        policy_id="point_id",
        product=pl.lit("funeral"),
        issue_date=months_ago(0),
        term=term,
        premium_term=premium_term,
        premium_frequency="prem_freq",
        gross_premium="annual_premium",
        sum_insured="capital_0",
        single=flag("premium_form", "single"),
        waiting="carence_months",
        keeps_assistance=flag("carence_refund_basis", "net_assistance"),
        keeps_loading=flag("carence_refund_basis", "net_instalment"),
        refund_interest="carence_refund_rate",
        accident_multiple="accident_mult",
        increase="reval_rate",
        simple_increase=flag("reval_simple"),
        premium_follows=flag("reval_prem_linked"),
        penalty_years="surr_penalty_years",
        penalty="surr_penalty_rate",
        scale_number=scale_number,
    )
    selection = rows(data.select_table())
    return {
        "policies": policies,
        "selection": by_year(selection, *reversed(selection.columns)),
        "scales": scales.select(age=col("month") // 60, duration=scale_number, rate="surr_value"),
        "mortality": by_age(rows(data.mort_table()), "mort_rate"),
        "lapses": by_year(rows(data.lapse_table()), "lapse_rate"),
    }


def expected(projection: Any) -> Flows:
    return flows(
        projection.result_cf(),
        premiums="premiums",
        claims="claims_death + claims_death_paid_up",
        surrenders="claims_lapse",
        expenses="expenses",
    )
