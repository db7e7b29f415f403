"""A classic deferred pension, from its first premium to its last payment: all model points.

The lump sum that some take in place of the pension is one of Thiele's `claims`.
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
    number,
    rows,
)

MODEL = "delib/products/klassische_rentenversicherung/RV_DE_S"


def inputs(model: Any) -> Files:
    data, col = model.Data, pl.col
    charges = rows(data.charge_table()).pivot("item", index="charge_id", values="value")
    declared, mortality = rows(data.decl_rate_table()), rows(data.mort_table())
    factors = rows(data.rentenfaktor_table())
    points = (
        rows(data.model_point_table())
        .with_columns(age=col("issue_age") + col("aufschub_y"), scenario_id="decl_scenario_id")
        .join(factors, on=["rf_scenario_id", "age"])
        .join(charges, on="charge_id")
        .join(rows(data.freq_load_table()), on="prem_freq")
    )
    policies = points.select(
        "sex",
        "issue_year",
        policy_id="point_id",
        product=pl.lit("classic_pension"),
        entry_age="issue_age",
        issue_date=months_ago(12 * col("duration_init")),
        term=int(data.param_table().at["omega_age", "value"]) - col("issue_age"),
        deferral="aufschub_y",
        premium_term="prem_term_y",
        gross_premium=col("prem_gross_pp") + col("premium_single_pp"),
        sum_insured="guar_capital_pp",
        loading="freq_load",
        premium_increase="dynamik_rate",
        paid_up_year="pup_year",
        guaranteed_rate="int_rate_guar",
        market=number("scenario_id", declared),
        alpha="alpha_rate",
        alpha_years="alpha_spread_years",
        beta="beta_rate",
        gamma="gamma_rate",
        paid_up_gamma="gamma_pup_rate",
        surrender_charge="stornoabzug_rate",
        least_pension="min_annuity_mth",
        returns_premiums=flag("death_benefit_form", "prem_refund", "max"),
        returns_account=flag("death_benefit_form", "deckungskapital", "max"),
        returns_surplus="db_incl_surplus",
        guaranteed_factor="annuity_rate_guar",
        current_factor="annuity_rate_curr",
        guarantee_years="rgz_years",
        cash_share="kapitalwahl_rate",
        level_surplus=flag("payout_system", "konstant"),
        mixed_surplus=flag("payout_system", "teildynamisch"),
        account_value="av_pp_init",
        surplus_value="av_sur_pp_init",
        paid_so_far="prem_cum_pp_init",
        recovered_so_far="alpha_amort_pp_init",
    )
    declared = declared.with_columns(
        age=col("calendar_year") - 2005, duration=number("scenario_id", declared)
    )
    return {
        "policies": policies,
        "declared": by_age(declared, "decl_rate"),
        "mortality": by_age(mortality, "q_base"),
        "improvement": by_age(mortality, "improve"),
        "lapses": by_year(rows(data.lapse_table()), "lapse_rate", "duration"),
    }


def expected(projection: Any) -> Flows:
    return flows(
        projection.result_cf(),
        premiums="premiums",
        claims="claims_death + claims_commutation",
        death_benefit="claims_death",
        surrenders="claims_lapse",
        annuities="annuity_payments",
        expenses="expenses",
    )
