"""A with-profits bond and endowment, with asset shares and smoothing: all model points.

lifelib books an endowment's maturity at the end of the last month, and Thiele at the start of the
next, so it is shifted. A bond that its withdrawals are about to use up is cashed in. That is a
maturity in lifelib, and one of Thiele's `claims`.
"""

from typing import Any

import polars as pl

from benchmarks.lifelib_products.translating import (
    Files,
    Flows,
    a_month_later,
    by_age,
    by_year,
    flows,
    months_ago,
    rows,
)

MODEL = "uklib/products/with_profits/WP_UK_S"


def inputs(model: Any) -> Files:
    data, col = model.Data, pl.col
    bond = pl.when(chassis="UWP_bond")
    policies = rows(data.model_point_table()).select(
        "sex",
        "bonus_rate",
        policy_id="point_id",
        product=col("chassis").replace_strict({"UWP_bond": "bond", "CWP_endowment": "endowment"}),
        entry_age="age_at_entry",
        issue_date=months_ago(12 * col("duration_inforce")),
        term=bond.then(model.Projection.omega_age - col("age_at_entry")).otherwise("policy_term"),
        premium_term=bond.then(1).otherwise("policy_term"),
        premium_frequency=bond.then(1).otherwise(12),
        gross_premium=col("premium_single") + col("premium_regular"),
        sum_insured="sum_assured",
        bonus_so_far=bond.then(None).otherwise("attaching_bonus"),
        units_held=bond.then("units"),
        unit_price=bond.then("unit_price_init"),
        guarantee_year=col("guarantee_dates").cast(pl.Float64),
        withdrawal_rate=bond.then("wd_rate"),
        asset_share_now="asset_share_init",
        payout_now="smoothed_payout_init",
        asset_return="fund_return",
    )
    lapses = rows(data.lapse_table())
    return {
        "policies": policies,
        "mortality": by_age(rows(data.mort_table()), "mort_rate"),
        "bond_lapses": by_year(lapses.filter(chassis="UWP_bond"), "lapse_rate"),
        "endowment_lapses": by_year(lapses.filter(chassis="CWP_endowment"), "lapse_rate"),
    }


def expected(projection: Any) -> Flows:
    result = projection.result_cf()
    own = flows(
        result,
        premiums="premiums",
        claims="claims_death",
        surrenders="claims_surrender",
        annuities="withdrawals",
        expenses="expenses",
        transfers="shareholder_transfers",
        smoothing_cost="smoothing_cost",
    )
    if projection.is_unitised():
        return own | flows(result, claims="claims_death + claims_maturity")
    return own | {"maturities": a_month_later(result["claims_maturity"])}
