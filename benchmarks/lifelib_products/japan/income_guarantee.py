"""Family income benefit: all model points.

lifelib pays the income at a month's end and Thiele at the start of the next, so the income and the
cost of paying it are shifted.
"""

from typing import Any

import numpy as np
import polars as pl

from benchmarks.lifelib_products.translating import (
    FREQUENCIES,
    a_month_later,
    by_age,
    by_year,
    flag,
    policies,
    rows,
)

MODEL = "jplib/products/income_guarantee/IncomeTerm_JP_S"


def inputs(model: Any) -> dict[str, pl.DataFrame]:
    data = model.Data
    points = rows(data.model_point_table()).join(rows(data.rate_class_table()), on="rate_class")
    cover = pl.col("expiry_age") - pl.col("issue_age")
    return {
        "policies": policies(
            points,
            product=pl.when("wop")
            .then(pl.lit("with_waiver"))
            .when("reinstatement")
            .then(pl.lit("with_reinstatement"))
            .otherwise(pl.lit("income")),
            entry_age="issue_age",
            term=cover + pl.col("guar_m") // 12,
            premium_term=cover,
            premium_frequency=pl.col("premium_mode").replace_strict(FREQUENCIES),
            sum_insured=12 * pl.col("annuity_mth"),
            gross_premium=12 * pl.col("premium_monthly"),
            class_factor="class_factor",
            guaranteed_months="guar_m",
            commutes=flag("commutation"),
            accelerates=flag("living_needs"),
        ),
        "mortality": by_age(rows(data.mort_table()), "mort_rate"),
        "lapses": by_year(rows(data.lapse_table()), "lapse_rate"),
    }


def expected(projection: Any) -> dict[str, Any]:
    flows = projection.result_cf()
    of_income = projection.expense_annuity * flows.annuities_if
    others = flows.expenses + flows.claim_expenses + flows.annuity_expenses - of_income
    return {
        "premiums": flows.premiums,
        "annuities": a_month_later(flows.claims_annuity),
        "claims": flows.claims_commutation + flows.claims_living_needs,
        "accelerated": flows.claims_living_needs,
        "surrenders": flows.claims_lapse,
        "commissions": flows.commissions,
        "expenses": np.append(others, 0) + a_month_later(of_income),
        "policy_costs": flows.expenses,
        "claim_costs": flows.claim_expenses,
    }
