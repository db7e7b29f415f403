"""An immediate annuity on a generational table: all model points but the third to the sixth.

Two of those refund the price less the payments so far, so their pension is the root of an equation.
Two have a reversion, whose price is a value over several states.

A policy with a guaranteed period is two covers. Payments to heirs are among Thiele's `annuities`,
and those to the annuitant are also compared on their own.
"""

from typing import Any

import polars as pl

from benchmarks.lifelib_products.translating import (
    Files,
    Flows,
    by_age,
    flag,
    flows,
    policies,
    rows,
    with_certain_covers,
)

MODEL = "delib/products/sofortrente/Sofort_DE_S"


def inputs(model: Any) -> Files:
    data, col = model.Data, pl.col
    points = (
        rows(data.model_point_table())
        .filter(refund_form="none", surv_pct=0)
        .join(rows(data.surplus_scale_table()), on="surplus_form")
    )
    annuities = policies(
        points,
        "duration_mth_init",
        product=pl.lit("pension"),
        count="pols_if_init",
        birth_date=pl.date("birth_year", 1, 1),
        entry_age="entry_age",
        term=model.Projection.omega_age - col("entry_age"),
        sum_insured="single_prem",
        gross_premium=0,
        guaranteed_rate="tariff_int_rate",
        guarantee_years="guar_years",
        payments="payment_freq",
        in_arrears=flag("payment_timing", "arrears"),
        pension_in_payment="annuity_pp_init",
        surplus_share="surplus_init_pct",
        surplus_growth="surplus_growth",
    )
    mortality, trends = rows(data.mort_table()), rows(data.improvement_table())
    return {
        "policies": with_certain_covers(annuities),
        "prudent": by_age(mortality.filter(basis="FIRST"), "mort_rate"),
        "likely": by_age(mortality.filter(basis="SECOND"), "mort_rate"),
        "prudent_trend": by_age(trends.filter(basis="FIRST"), "improve_rate"),
        "likely_trend": by_age(trends.filter(basis="SECOND"), "improve_rate"),
    }


def expected(projection: Any) -> Flows:
    return flows(
        projection.result_cf(),
        premiums="premiums",
        annuities="annuity_payments + claims_guarantee",
        to_annuitant="annuity_payments",
        claims="claims_refund",
        expenses="expenses",
    )
