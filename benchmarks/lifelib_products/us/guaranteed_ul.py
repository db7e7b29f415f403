"""Universal life with a no-lapse guarantee: all model points. A refund of premiums is a claim.

No point has a loan or a withdrawal, so the run file has neither.
"""

from typing import Any

import polars as pl

from benchmarks.lifelib_products.translating import by_age, by_year, flag, policies, rows

MODEL = "uslib/products/guaranteed_ul/ULSG_US_S"


def inputs(model: Any) -> dict[str, pl.DataFrame]:
    data, terms = model.Data, model.Projection
    points = (
        rows(data.model_point_table())
        .join(rows(data.class_factor_table()), on="rate_class")
        .join(rows(data.surr_charge_table()), on="surr_charge_id")
    )
    single = pl.col("premium_type") == "SINGLE"
    usual_share = pl.when(single).then(1).otherwise(terms.prem_persistency_ann)
    return {
        "policies": policies(
            points,
            "duration_mth",
            product=pl.lit("guaranteed"),
            entry_age="age_at_entry",
            term=terms.charges_cease_age - pl.col("age_at_entry"),
            premium_term=pl.when(single).then(1),
            sum_insured="sum_assured",
            gross_premium="premium_pp_ann",
            count="pols_if_init",
            class_factor="factor",
            premium_load="load_prem_rate",
            share_paid=pl.col("prem_persistency_override").fill_null(usual_share),
            first_charge="sc_per_1000_init",
            charge_years="runoff_years",
            guarantee_age="guarantee_age",
            rounds_costs=pl.col("coi_rate_dp").is_not_null().cast(pl.Int64),
            may_refund=flag("rop_elected"),
            account_value="av_pp_init",
            shadow_value="sg_pp_init",
            premiums_paid="cum_prem_init",
        ),
        "mortality": by_age(rows(data.mort_table()), "mort_rate"),
        "lapses": by_year(rows(data.lapse_table()), "lapse_rate_ann"),
        "guaranteed_cost": by_age(rows(data.coi_rates()), "coi_rate_guar_ann"),
        "corridor": by_age(rows(data.corridor_factors()), "corridor_factor"),
    }


def expected(projection: Any) -> dict[str, Any]:
    flows = projection.result_cf()
    return {
        "premiums": flows.premiums,
        "claims": flows.claims_death + flows.claims_rop,
        "death_benefit": flows.claims_death,
        "surrenders": flows.claims_lapse,
        "annuities": flows.withdrawals,
        "expenses": flows.expenses + flows.premium_taxes,
        "forgone": list(map(projection.mth_deduction_forgone, flows.index)),
    }
