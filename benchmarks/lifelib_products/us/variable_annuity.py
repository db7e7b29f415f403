"""A variable annuity with guarantees for life and on death: all model points.

lifelib pays the maturity at the end of the last month and Thiele at the start of the next, so it is
shifted. Every point has its income for life, draws all of it or none, withdraws only in a policy
year's first month and stays below the cap on the income base. The run file relies on that.
"""

from typing import Any

import polars as pl

from benchmarks.lifelib_products.translating import (
    a_month_later,
    by_age,
    flag,
    policies,
    rows,
    unbanded,
)

MODEL = "uslib/products/variable_annuity/VA_US_S"
PRODUCTS = {"rollup": "roll_up", "ratchet": "ratchet", "basic": "return_of_premiums"}
MARKET = pl.col("scenario_id").replace_strict({"base": 0, "decline": 1, "variant": 2})


def inputs(model: Any) -> dict[str, pl.DataFrame]:
    data = model.Data
    # A schedule has one further premium and one withdrawal at most.
    paid, taken = pl.col("prem_amount"), pl.col("wd_amount")
    schedules = (
        rows(data.transaction_table())
        .group_by("txn_id")
        .agg(
            extra_month=pl.col("t").get(paid.arg_max()),
            extra_premium=paid.sum(),
            withdrawal_month=pl.col("t").get(taken.arg_max()),
            withdrawal_amount=taken.sum(),
        )
    )
    returns = rows(data.return_scenario())
    rates, last = rows(data.rate_scenario()), max(returns["t"])
    income = rows(data.gawa_pct_table()).select("age_from", rate="gawa_pct")
    charges = rows(data.cdsc_table()).filter(pl.col("cdsc_schedule") != "none")
    return {
        "policies": policies(
            rows(data.model_point_table()).join(schedules, on="txn_id"),
            "duration_mth_init",
            product=pl.col("gmdb_option").replace_strict(PRODUCTS),
            entry_age="age_at_entry",
            term=model.Projection.omega_age - pl.col("age_at_entry"),
            premium_term=1,
            sum_insured=pl.col("premium") + pl.col("np_init"),
            gross_premium="premium",
            count="pols_if_init",
            market=MARKET,
            income_age="wd_start_age",
            has_surrender_charge=1 - flag("cdsc_schedule", "none"),
            steps_up_quarterly=flag("glwb_stepup_basis", "highest_quarterly_CV"),
            fee_rises=flag("fee_reset_rule", "quinquennial"),
            fee_follows_variance=flag("fee_reset_rule", "vix"),
            follows_yield=flag("rollup_rule", "cmt_linked"),
            account_value="av_init",
            income_base_value="gwb_init",
            bonus_base_value="bb_init",
            bonus_end_year="bonus_end_init",
            promised_value="adj_init",
            death_base_value="rb_init",
            premiums_paid="np_init",
            premiums_left_value="rp_init",
            **{name: name for name in schedules.columns[1:]},
        ),
        "mortality": by_age(rows(data.mort_table()), "mort_rate"),
        "income_rates": unbanded(income, "age_from", "age", max(income["age_from"])),
        "surrender_charges": charges.select(duration="completed_years", rate="surr_charge_rate"),
        "equity_returns": _by_market(returns.filter(sub_id=1), "gross_return", last),
        "bond_returns": _by_market(returns.filter(sub_id=2), "gross_return", last),
        "variance": _by_market(rates, "vix_sq", last),
        "treasury_yield": _by_market(rates, "cmt10", last),
    }


def expected(projection: Any) -> dict[str, Any]:
    flows = projection.result_cf()
    return {
        "premiums": flows.premiums,
        "annuities": flows.withdrawals + flows.glwb_payments,
        "guaranteed_income": flows.glwb_payments,
        "claims": flows.claims_death,
        "surrenders": flows.claims_lapse,
        "maturities": a_month_later(flows.claims_maturity),
        "commissions": flows.commissions,
        "expenses": flows.expenses + flows.premium_taxes,
        "asset_charge": flows.asset_charges,
        "income_fee": flows.fees_glwb,
        "death_fee": flows.fees_gmdb,
        "policy_fee": flows.maint_fees,
    }


def _by_market(steps: pl.DataFrame, rate: str, last_month: int) -> pl.DataFrame:
    markets = steps.select("t", age=MARKET, rate=rate).partition_by("age")
    return pl.concat(unbanded(market, "t", "duration", last_month) for market in markets)
