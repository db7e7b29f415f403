"""Hospital cash: all model points. The four benefits together are Thiele's annuities.

No point reaches the limit on advanced care, or uses up both lifetime limits and so ends. The run
file has neither rule.
"""

from typing import Any

import polars as pl

from benchmarks.lifelib_products.translating import (
    by_age,
    by_year,
    flag,
    policies,
    rows,
    unbanded,
)

MODEL = "jplib/products/medical/Medical_JP_S"
LAST_AGE = 120


def inputs(model: Any) -> dict[str, pl.DataFrame]:
    data, terms = model.Data, model.Projection
    mortality = by_age(rows(data.mort_table()), "mort_rate")
    ends = mortality.group_by("sex").agg(end_of_life=pl.col("age").max() + 1)
    age, renewal = pl.col("issue_age"), terms.teiki_renewal_term
    term = (
        pl.when(chassis="teiki")
        .then((terms.teiki_expiry_age - age) // renewal * renewal)
        .otherwise(pl.col("end_of_life") - age)
    )
    incidence = unbanded(rows(data.incidence_table()), "age_start", "age", LAST_AGE)
    stays = pl.concat(
        unbanded(bands, "band_start", "age", LAST_AGE)
        for bands in rows(data.los_table()).partition_by("stay_days")
    )
    return {
        "policies": policies(
            rows(data.model_point_table()).join(ends, on="sex"),
            product=pl.lit("medical"),
            entry_age=age,
            term=term,
            premium_term=pl.when(prem_period="to_65").then(65 - age).otherwise(term),
            premium_frequency=12,
            sum_insured="daily_amount",
            gross_premium=12 * pl.col("premium"),
            stay_limit="limit_per_hosp",
            lifetime_limit="limit_agg",
            inpatient_multiple="surg_mult_ih",
            outpatient_multiple="surg_mult_op",
            pays_five_days=flag("min_days_5"),
            has_advanced_care=flag("adv_rider"),
            has_lump_sum=flag("lump_rider"),
            spares_dread_diseases=flag("tokusoku_3dis"),
            has_waiver=flag("waiver_3dis"),
            surgery_past_limit=flag("surg_after_limit"),
        ),
        "mortality": mortality,
        "lapses": by_year(rows(data.lapse_table()), "lapse_rate"),
        "in_hospital": incidence.select("age", rate="juryoritsu_per_100k"),
        "mean_stay": incidence.select("age", rate="alos_days"),
        "sex_factor": incidence.select("age", male="inc_factor_m", female="inc_factor_f"),
        "stays": stays.select("age", days="stay_days", rate="prob"),
    }


def expected(projection: Any) -> dict[str, Any]:
    flows = projection.result_cf()
    benefits = {
        "hospital": flows.claims_hosp,
        "surgery": flows.claims_surgery,
        "advanced_care": flows.claims_advanced,
        "lump_sums": flows.claims_lump,
    }
    return benefits | {
        "premiums": flows.premiums,
        "annuities": sum(benefits.values()),
        "surrenders": flows.claims_lapse,
        "commissions": flows.commissions,
        "expenses": flows.expenses + flows.claim_expenses,
        "claim_costs": flows.claim_expenses,
    }
