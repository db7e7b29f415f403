"""Level term with a shock lapse: all model points. The premium tax is part of Thiele's expenses.

The model's rates of conversion are 0, so the run file has no conversion and no credit for it.
"""

from typing import Any

import polars as pl

from benchmarks.lifelib_products.translating import (
    by_age,
    by_year,
    policies,
    rows,
    unbanded,
)

MODEL = "uslib/products/term_life/Term_US_S"


def inputs(model: Any) -> dict[str, pl.DataFrame]:
    data = model.Data
    points = rows(data.model_point_table()).join(rows(data.class_factor_table()), on="rate_class")
    shocks = rows(data.shock_lapse_table()).select(
        above=pl.col("jump_lo").cast(pl.Int64) + 1, rate="shock_lapse_rate"
    )
    return {
        "policies": policies(
            points,
            product=pl.lit("level_term"),
            entry_age="age_at_entry",
            term=model.Projection.expiry_age - pl.col("age_at_entry"),
            sum_insured="sum_assured",
            gross_premium=0,
            count="pols_if_init",
            level_years=pl.col("plan").str.strip_prefix("T"),
            class_factor="factor",
            given_worsening=pl.col("plt_mort_factor_override").fill_null(0),
        ),
        "mortality": by_age(rows(data.mort_table()), "mort_rate"),
        "premiums": by_year(rows(data.premium_rates()), "premium_pp"),
        "shock_lapses": unbanded(shocks, "above", "age", shocks["above"][-1]),
    }


def expected(projection: Any) -> dict[str, Any]:
    flows = projection.result_cf()
    return {
        "premiums": flows.premiums,
        "claims": flows.claims + flows.conv_credits,
        "commissions": flows.commissions,
        "expenses": flows.expenses + flows.premium_taxes,
    }
