"""A single-premium bond with regular withdrawals: all model points.

lifelib starts with the premium in the fund, and shows no flow for it. `unit_releases` and `net_cf`
are sums of the flows that are compared.

The third point's fund runs out in month 322. Rounding leaves lifelib 3e-15 of it, and so it charges
expenses for one month more. That month is left out.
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

MODEL = "uklib/products/unit_linked_bond/ULB_UK_S"


def inputs(model: Any) -> Files:
    data = model.Data
    policies = rows(data.model_point_table()).select(
        "sex",
        policy_id="point_id",
        product=pl.lit("bond"),
        entry_age="age_at_entry",
        issue_date=months_ago(0),
        term=model.Projection.omega_age - pl.col("age_at_entry"),
        gross_premium=0,
        sum_insured="premium",
        account_value="uf_init",
        death_multiple="db_uplift",
        management_rate="amc_rate",
        fund_cost_rate="further_costs_rate",
        tax_rate="tax_provision_rate",
        adviser_rate="oac_rate",
        draws_allowance=flag("wd_pattern", "allowance_5pct"),
        own_withdrawal_rate=pl.col("wd_rate_custom") * flag("wd_pattern", "custom"),
        guaranteed=flag("gmdb_flag"),
    )
    return {
        "policies": policies,
        "mortality": by_age(rows(data.mort_table()), "mort_rate"),
        "surrenders": by_year(rows(data.surr_table()), "surr_rate"),
    }


def expected(projection: Any) -> Flows:
    return flows(
        projection.result_cf().query("av_pp > 1e-9"),
        claims="claims_death",
        surrenders="claims_surrender",
        annuities="withdrawals",
        expenses="expenses",
        management_charge="amc_charges",
        guarantee_charge="gmdb_charges",
        fund_costs="further_costs",
        tax="tax_provisions",
        at_risk="death_strain",
    )
