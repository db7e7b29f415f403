"""Savings in a euro fund with a provision for profit shares: all model points.

lifelib's premiums are net of the entry charge, and so are these.
"""

from typing import Any

import polars as pl

from benchmarks.lifelib_products.translating import (
    Files,
    Flows,
    by_age,
    by_year,
    flows,
    months_ago,
    number,
    rows,
)

MODEL = "frlib/products/assurance_vie_euro/Euro_FR_S"


def inputs(model: Any) -> Files:
    data, col = model.Data, pl.col
    markets = rows(data.fin_rate_table())
    policies = rows(data.model_point_table()).select(
        "sex",
        "fee_rate",
        policy_id="point_id",
        product=pl.lit("euro_fund"),
        count="pols_if_init",
        entry_age="issue_age",
        issue_date=months_ago(12 * col("duration_init")),
        term=col("duration_init") + model.Projection.proj_years,
        premium_frequency=12,
        gross_premium="prem_gross_pp",
        sum_insured=0,
        account_value="av_pp_init",
        provision_held="ppb_pp_init",
        provision_years="ppb_vintages_init",
        entry_rate="prem_charge_rate",
        yearly_withdrawal="wd_pp",
        withdraws_from="wd_start_year",
        guaranteed_rate="tmg_rate",
        target_rate="ts_target",
        levy_rate="soc_levy_rate",
        market=number("scenario_id", markets),
    )
    markets = markets.with_columns(age="y", duration=number("scenario_id", markets))
    return {
        "policies": policies,
        "yields": by_age(markets, "r_fin"),
        "rival_rates": by_age(markets, "ref_rate"),
        "mortality": by_age(rows(data.mort_table()), "mort_rate"),
        "lapses": by_year(rows(data.lapse_table()), "lapse_rate_base", "policy_duration"),
    }


def expected(projection: Any) -> Flows:
    return flows(
        projection.result_cf(),
        premiums="premiums",
        annuities="withdrawals",
        claims="claims_death",
        surrenders="claims_lapse",
        expenses="expenses",
        interest="int_credited",
        levy="soc_levy",
    )
