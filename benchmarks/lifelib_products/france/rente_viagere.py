"""A life annuity with steps and a reversion: all model points.

A policy with a guaranteed period is two covers. Its technical rate is 0 in both such points, and so
is the interest of the run file's tariff.
"""

from typing import Any

import polars as pl

from benchmarks.lifelib_products.translating import (
    Files,
    Flows,
    by_age,
    flag,
    flows,
    months_ago,
    rows,
    with_certain_covers,
)

MODEL = "frlib/products/rente_viagere/Rente_FR_S"
MALE_SHARES = {"M": 1.0, "F": 0.0}
STEPS = {"none": 0, "inc1": 1, "inc2": 2, "dec1": 3, "dec2": 4}


def inputs(model: Any) -> Files:
    data, col = model.Data, pl.col
    mortality = rows(data.mort_table())
    first_cohort = mortality["birth_year"].min()
    shares = MALE_SHARES | {"mix": model.Projection.portfolio_male_share}
    points = rows(data.model_point_table())
    gap = col("reversion_birth_year") - col("annuitant_birth_year")
    coefficients = (
        points.join(rows(data.reversion_coeff_table()), on="reversion_pct")
        .filter(gap.is_between("gen_diff_lo", "gen_diff_hi"))
        .select("point_id", "reversion_coeff")
    )
    youngest = pl.min_horizontal("annuitant_age", "reversion_age").cast(pl.Int64)
    policies = points.join(coefficients, on="point_id", how="left").select(
        policy_id="point_id",
        product=pl.when(guarantee_years=0).then(pl.lit("pension")).otherwise(pl.lit("guaranteed")),
        sex=col("annuitant_sex").replace("mix", "M"),
        entry_age="annuitant_age",
        issue_date=months_ago(0),
        term=model.Projection.omega_age - youngest,
        gross_premium=0,
        sum_insured="purchase_price",
        state=pl.when(col("reversion_pct") > 0)
        .then(pl.lit("both"))
        .when(guarantee_years=0)
        .then(pl.lit("annuitant")),
        guarantee_years="guarantee_years",
        conversion_rate="annuity_rate",
        reversion="reversion_pct",
        reversion_factor=col("reversion_coeff").fill_null(1),
        first_month="effective_month",
        payments="payment_freq",
        in_arrears=flag("payment_timing", "arrears"),
        charge_rate="arrerage_charge_rate",
        step_scheme=col("palier_scheme").replace_strict(STEPS),
        step_years="palier_step_years",
        cohort=col("annuitant_birth_year") - first_cohort,
        male_share=col("annuitant_sex").replace_strict(shares),
        partner_entry_age=col("reversion_age").fill_null(0),
        partner_cohort=(col("reversion_birth_year") - first_cohort).fill_null(0),
        partner_male_share=col("reversion_sex").replace_strict(shares, default=0),
        is_illustration=flag("mort_basis", "scenario"),
        death_month=col("death_mth_1").fill_null(-1),
        partner_death_month=col("death_mth_2").fill_null(-1),
    )
    mortality = mortality.with_columns(duration=col("birth_year") - first_cohort)
    return {
        "policies": with_certain_covers(policies),
        "tariff": mortality.filter(sex="F").select("age", "birth_year", rate="mort_rate"),
        "men": by_age(mortality.filter(sex="M").drop("sex"), "mort_rate"),
        "women": by_age(mortality.filter(sex="F").drop("sex"), "mort_rate"),
    }


def expected(projection: Any) -> Flows:
    return flows(
        projection.result_cf(),
        annuities="annuity_payments",
        claims="claims_prorata",
        expenses="expenses",
        charges="arrerage_charges",
    )
