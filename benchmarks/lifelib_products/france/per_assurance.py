"""A retirement plan with a glide path, up to retirement: all model points.

An early release is one of Thiele's `claims`, and a transfer is a surrender. What buys an annuity is
part of the `maturities`. lifelib books those at the end of the last month, and Thiele at the start
of the next, so they are shifted.
"""

from typing import Any

import polars as pl

from benchmarks.lifelib_products.translating import (
    Files,
    Flows,
    a_month_later,
    by_age,
    flag,
    flows,
    months_ago,
    number,
    rows,
)

MODEL = "frlib/products/per_assurance/PER_FR_S"


def inputs(model: Any) -> Files:
    data, col = model.Data, pl.col
    grid, exits = rows(data.allocation_grid()), rows(data.exit_table())
    factors = rows(data.annuity_factor_table()).rename({"age": "retirement_age"})
    points = rows(data.model_point_table()).join(factors, on=["sex", "retirement_age"])
    policies = points.select(
        "sex",
        "annuity_share",
        "annuity_factor",
        policy_id="point_id",
        product=pl.lit("retirement_plan"),
        entry_age=col("age") - col("duration_ifo"),
        issue_date=months_ago(12 * col("duration_ifo")),
        term=col("retirement_age") - col("age") + col("duration_ifo"),
        gross_premium="premium",
        sum_insured=0,
        euros_now="av_euro_init",
        units_now="av_uc_init",
        floor_now="death_floor_init",
        has_floor=flag("death_floor_flag"),
        has_flat_mortality=flag("mort_basis", "flat"),
        flat_mortality="mort_rate_flat",
        profile=number("allocation_profile", grid),
        compartment=number("compartment", exits),
    )
    grid = grid.with_columns(age="years_to_horizon", duration=number("allocation_profile", grid))
    exits = exits.with_columns(age=col("duration") - 1, duration=number("compartment", exits))
    return {
        "policies": policies,
        "euro_shares": by_age(grid, "euro_share"),
        "releases": by_age(exits, "early_release_rate"),
        "transfers": by_age(exits, "transfer_out_rate"),
        "mortality": by_age(rows(data.mort_table()), "mort_rate"),
    }


def expected(projection: Any) -> Flows:
    result = projection.result_cf()
    own = flows(
        result,
        premiums="premiums",
        claims="claims_death + claims_early_release",
        death_benefit="claims_death",
        surrenders="claims_transfer",
        expenses="expenses",
    )
    return own | {
        "maturities": a_month_later(result["claims_maturity"] + result["annuity_conversion"]),
        "converted": a_month_later(result["annuity_conversion"]),
    }
