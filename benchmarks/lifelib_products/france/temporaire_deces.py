"""Term cover for death and the loss of autonomy: all model points.

Either ends the policy, so they are one decrement. The claims on death are also compared on their
own. lifelib's expenses include its commissions, which are taken out here.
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

MODEL = "frlib/products/temporaire_deces/TD_FR_S"


def inputs(model: Any) -> Files:
    data, col = model.Data, pl.col
    points = rows(data.model_point_table()).join(rows(data.freq_loading_table()), on="prem_freq")
    policies = points.select(
        "sex",
        policy_id="point_id",
        product=pl.lit("term_cover"),
        entry_age="issue_age",
        issue_date=months_ago(0),
        term=col("cover_end_age") - col("issue_age"),
        premium_frequency="instalments",
        gross_premium="level_premium",
        sum_insured="sum_assured",
        is_level=flag("premium_form", "constante"),
        rating="rating_factor",
        loading="prem_freq_load",
        yearly_fee="prem_freq_fee",
        waiting_years="waiting_period_y",
        dependence_end_age="ptia_end_age",
    )
    return {
        "policies": policies,
        "tariff": by_age(rows(data.premium_rate_table()), "prem_rate"),
        "cover_shares": by_year(rows(data.benefit_schedule()), "benefit_factor"),
        "mortality": by_age(rows(data.mort_table()), "mort_rate"),
        "lapses": by_year(rows(data.lapse_table()), "lapse_rate"),
    }


def expected(projection: Any) -> Flows:
    return flows(
        projection.result_cf(),
        premiums="premiums",
        claims="claims_death + claims_ptia",
        on_death="claims_death",
        surrenders="claims_lapse",
        expenses="expenses - commissions",
        commissions="commissions",
    )
