"""Term cover with its riders: all model points.

lifelib returns the premiums at the end of the last month and Thiele at the start of the next, so
that flow is shifted.
"""

from typing import Any

import polars as pl

from benchmarks.lifelib_products.translating import (
    a_month_later,
    by_age,
    by_age_and_term,
    flag,
    policies,
    rows,
)

MODEL = "krlib/products/term_life/Term_KR_S"


def inputs(model: Any) -> dict[str, pl.DataFrame]:
    data = model.Data
    rates = rows(data.prem_rate_table())
    anchors = rates.filter(is_anchor=1, term_y=20).select(
        "sex", maturity_form="form", anchor_age="issue_age", anchor_rate="prem_mth_per_100m"
    )
    points = (
        rows(data.model_point_table())
        .join(rows(data.rate_class_table()), on=["rate_class", "sex"])
        .join(anchors, on=["maturity_form", "sex"])
    )
    age = pl.col("issue_age")
    period = pl.when(term_y=0).then(pl.col("expiry_age") - age).otherwise("term_y")
    term = (
        pl.when(renewal_type="gaengsin", contract_boundary="ceiling")
        .then(pl.col("renew_ceiling") - age)
        .otherwise(period)
    )
    return {
        "policies": policies(
            points,
            product=pl.lit("term_life"),
            entry_age=age,
            term=term,
            premium_term=pl.when(pay_term_y=0).then(term).otherwise("pay_term_y"),
            premium_frequency=12,
            sum_insured="sum_assured",
            gross_premium=0,
            period=period,
            class_factor="mort_ratio",
            class_price="prem_ratio",
            anchor_age="anchor_age",
            anchor_rate="anchor_rate",
            refunds=flag("maturity_form", "rop"),
            doubles_accidents="acc_death",
            accelerates="accel",
            has_waiver="waiver",
            reinstates="reinstatement",
        ),
        "mortality": by_age(rows(data.mort_table()), "mort_rate"),
        "accidents": by_age(rows(data.mort_table()), "acc_mort_rate"),
        "plain_rates": by_age_and_term(rates.filter(form="pure"), "prem_mth_per_100m"),
        "refund_rates": by_age_and_term(rates.filter(form="rop"), "prem_mth_per_100m"),
    }


def expected(projection: Any) -> dict[str, Any]:
    flows = projection.result_cf()
    return {
        "premiums": flows.premiums,
        "claims": flows.claims_death + flows.claims_acc_death + flows.claims_accel,
        "for_accidents": flows.claims_acc_death,
        "accelerated": flows.claims_accel,
        "maturities": a_month_later(flows.claims_maturity),
        "surrenders": flows.claims_lapse,
        "commissions": flows.commissions,
        "expenses": flows.expenses + flows.claim_expenses,
        "policy_costs": flows.expenses,
    }
