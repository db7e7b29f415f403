"""Savings in units and in a euro fund, with a floor on death: all model points.

lifelib shows no flow for the single premium, which is compared with the model point's. Its social
levy is compared in three parts: on withdrawals, deaths and surrenders. `av_releases` and `net_cf`
are sums of the flows that are compared.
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

MODEL = "frlib/products/assurance_vie_uc/UC_FR_S"


def inputs(model: Any) -> Files:
    data, col = model.Data, pl.col
    # A path has one monthly return, or one up to some month and another afterwards.
    paths = (
        rows(data.uc_scenario_table())
        .sort("from_month")
        .group_by("scenario_id")
        .agg(
            first_return=col("uc_return_mth").first(),
            later_return=col("uc_return_mth").last(),
            turning_month=col("from_month").last(),
        )
    )
    points = rows(data.model_point_table())
    policies = points.join(paths, left_on="uc_return_scenario", right_on="scenario_id").select(
        "sex",
        "first_return",
        "later_return",
        "turning_month",
        policy_id="point_id",
        product=pl.lit("savings"),
        entry_age="issue_age",
        issue_date=months_ago(0),
        term=col("proj_len") // 12,
        premium_term=1,
        gross_premium="premium",
        sum_insured=col("plancher_cap") * flag("plancher_flag"),
        entry_rate="prem_charge_rate",
        unit_share="uc_alloc",
        fee_rate="mgmt_fee_rate_uc",
        euro_rate="euro_credit_rate",
        switch_rate="arbitrage_fee_rate",
        switch_amount="arb_amount",
        switch_month="arb_month",
        switches_once=flag("arb_pattern", "one_off"),
        switches_monthly=flag("arb_pattern", "progressive"),
        withdrawal_amount=col("wd_amount") * flag("wd_pattern", "one_off"),
        withdrawal_month="wd_month",
        withdrawal_rate=col("wd_rate") * flag("wd_pattern", "programmed"),
        floor_rate=col("plancher_index_rate") * flag("plancher_basis", "indexee"),
        ratchet_months=col("plancher_ratchet_months") * flag("plancher_basis", "cliquet"),
        floor_is_gross=flag("plancher_gross_basis"),
        floor_end_age="plancher_end_age",
        euros_pay_first=flag("plancher_levy_source", "euro_first"),
        dynamic=flag("lapse_dynamic", "full"),
    )
    return {
        "policies": policies,
        "mortality": by_age(rows(data.mort_table()), "mort_rate"),
        "floor_tariff": by_age(rows(data.plancher_rate_table()), "premium_per_10000"),
        "lapses": by_year(rows(data.lapse_table()), "lapse_rate"),
    }


def expected(projection: Any) -> Flows:
    result = projection.result_cf()
    own = flows(
        result,
        claims="claims_death",
        surrenders="claims_lapse",
        annuities="withdrawals",
        expenses="expenses",
        entry_charge="prem_charge",
        management_fee="mgmt_fee_uc",
        switch_fee="arbitrage_fee",
        floor_charge="plancher_charge",
        at_risk="plancher_strain",
    )
    months, on_exit = result.index, projection.social_levy_decr_pp
    return own | {
        "premiums": [projection.premium()],
        "withdrawal_levy": [
            projection.pols_if(t) * projection.social_levy_wd_pp(t) for t in months
        ],
        "death_levy": [projection.pols_death(t) * on_exit(t) for t in months],
        "surrender_levy": [projection.pols_lapse(t) * on_exit(t) for t in months],
    }
