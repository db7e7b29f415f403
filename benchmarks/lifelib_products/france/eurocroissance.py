"""Savings with a guarantee at the term only: all model points.

lifelib books the maturity at the end of the last month, and Thiele at the start of the next, so it
is shifted.
"""

from typing import Any

import polars as pl

from benchmarks.lifelib_products.translating import (
    Files,
    Flows,
    a_month_later,
    by_age,
    by_year,
    flag,
    flows,
    months_ago,
    number,
    rows,
)

MODEL = "frlib/products/eurocroissance/EC_FR_S"


def inputs(model: Any) -> Files:
    data, col = model.Data, pl.col
    markets, curves, exits = (
        rows(data.scenario_table()),
        rows(data.tec_curve()),
        rows(data.lapse_table()),
    )
    market = number("scenario", markets)
    policies = rows(data.model_point_table()).select(
        "sex",
        "lock_up_years",
        policy_id="point_id",
        product=pl.lit("growth_fund"),
        entry_age="issue_age",
        issue_date=months_ago(12 * col("duration_ifo")),
        term="policy_term",
        premium_term=(col("duration_ifo") + col("premium_regular_years")).clip(lower_bound=1),
        gross_premium="premium_regular",
        sum_insured=0,
        first_premium="premium_gross",
        top_up_amount="premium_top_up",
        top_up_year="premium_top_up_t",
        has_euros=flag("engagement_modality", "euro_and_parts"),
        guaranteed_share="guarantee_rate",
        entry_rate="entry_charge_rate",
        parts_rate="parts_charge_rate",
        performance_rate="perf_charge_rate",
        exit_rate="exit_charge_rate",
        penalty="surrender_indemnity_rate",
        first_price="part_value_init",
        least_price="min_part_value",
        has_floor=flag("death_floor_flag"),
        withdrawal_factor="wd_factor",
        has_exits=flag("decrement_basis", "table"),
        market=market,
        assets_now="own_assets_ifo",
        parts_now="parts_ifo",
        guaranteed_now="mg_ifo",
        paid_so_far="cum_prem_net_ifo",
    )
    place = curves["maturity"].n_unique() * market + number("maturity", curves)
    return {
        "policies": policies,
        "returns": markets.select(age="year", duration=market, rate="asset_return"),
        "yields": curves.select(age="year", duration=place, rate="tec_rate"),
        "mortality": by_age(rows(data.mort_table()), "mort_rate"),
        "lapses": by_year(exits, "lapse_rate"),
        "withdrawals": by_year(exits, "wd_rate"),
    }


def expected(projection: Any) -> Flows:
    result = projection.result_cf()
    own = flows(
        result,
        premiums="premiums",
        claims="claims_death",
        surrenders="claims_lapse",
        annuities="withdrawals",
        expenses="expenses",
        charges="charges_taken",
        at_risk="rider_claims",
    )
    return own | {"maturities": a_month_later(result["claims_maturity"])}
