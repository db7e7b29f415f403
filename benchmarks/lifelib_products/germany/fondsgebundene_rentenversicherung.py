"""A unit-linked pension up to the day on which the annuity begins: all model points.

lifelib books the maturity and its cost at the end of the last month, and Thiele at the start of the
next, so both are shifted. `av_releases` and `net_cf` are sums of the flows that are compared.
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

MODEL = "delib/products/fondsgebundene_rentenversicherung/FRV_DE_S"


def inputs(model: Any) -> Files:
    data, col = model.Data, pl.col
    funds = rows(data.fund_scenario_table())
    points = rows(data.model_point_table()).join(rows(data.charge_table()), on="charge_id")
    frequency = 12 // col("prem_mode_months")
    policies = points.select(
        "sex",
        "entry_age",
        policy_id="point_id",
        product=pl.lit("fund_pension"),
        issue_date=months_ago(col("duration_init_m")),
        term=col("annuity_age") - col("entry_age"),
        premium_term=col("prem_term_y").clip(lower_bound=1),
        premium_frequency=pl.when(prem_form="einmal").then(1).otherwise(frequency),
        gross_premium=col("prem_pp") * pl.when(prem_form="einmal").then(1).otherwise(frequency),
        sum_insured="sum_assured",
        single=flag("prem_form", "einmal"),
        premium_increase="dynamik_rate",
        paid_up_month="pup_month",
        returns_premiums=flag("db_form", "prem_return"),
        fund_multiple="db_pct",
        fund_number=number("scenario_id", funds),
        glides=flag("ablauf_flag"),
        units_held="units_init",
        unit_price="unit_price_init",
        paid_so_far="cum_prem_init",
        top_up_month="topup_month",
        top_up_amount="topup_amount",
        withdrawal_month="wd_month",
        withdrawal_amount="wd_amount",
        alpha="alpha_rate",
        alpha_months="alpha_spread_months",
        beta="beta_rate",
        gamma="gamma_rate_ann",
        monthly_fee="policy_fee_mth",
        single_charge="zuzahlung_charge_rate",
        surrender_charge="stornoabzug_rate",
    )
    funds = funds.with_columns(age=col("policy_year") - 1, duration=number("scenario_id", funds))
    return {
        "policies": policies,
        "returns": by_age(funds, "gross_return_ann"),
        "fund_costs": by_age(funds, "ter_ann"),
        "tariff_mortality": by_age(rows(data.mort_table()), "qx_tariff"),
        "lapses": by_year(rows(data.lapse_table()), "lapse_rate"),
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
        commissions="commissions",
        invested="prem_to_av",
        acquisition_charge="charge_acq",
        premium_charge="charge_admin_prem",
        fund_charge="charge_admin_fund",
        policy_fee="charge_policy_fee",
        risk_charge="charge_risk",
        deduction="stornoabzug",
        at_risk="death_strain",
    )
    maturity_cost = projection.expense_annuitisation * projection.pols_maturity(result.index[-1])
    own["expenses"][-1] -= maturity_cost
    own["expenses"].append(maturity_cost)
    return own | {"maturities": a_month_later(result["claims_maturity"])}
