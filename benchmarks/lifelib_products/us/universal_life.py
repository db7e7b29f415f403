"""Universal life: all model points. The premium tax is part of Thiele's expenses.

No point has a withdrawal, or a premium that is not level, so the run file has neither.
"""

from typing import Any

import polars as pl

from benchmarks.lifelib_products.translating import Files, by_age, by_year, policies, rows

MODEL = "uslib/products/universal_life/UL_US_S"
OPTIONS = {"A": "level_cover", "B": "cover_plus_account"}


def universal_life(model: Any, points: pl.DataFrame, **own: Any) -> Files:
    """What the variable kind shares with this one. `own` are further columns of the policies."""
    data = model.Data
    points = points.join(rows(data.class_factor_table()), on="rate_class")
    return {
        "policies": policies(
            points.join(rows(data.surr_charge_table()), on="surr_charge_id"),
            "duration_mth",
            product=pl.col("db_option").replace_strict(OPTIONS),
            entry_age="age_at_entry",
            term=model.Projection.omega_age + 1 - pl.col("age_at_entry"),
            premium_frequency=12,
            sum_insured="sum_assured",
            gross_premium="premium_pp_ann",
            count="pols_if_init",
            class_factor="factor",
            premium_load="load_prem_rate",
            first_charge="sc_per_1000_init",
            charge_years="runoff_years",
            loan_value="loan_bal_init",
            **own,
        ),
        "mortality": by_age(rows(data.mort_table()), "mort_rate"),
        "lapses": by_year(rows(data.lapse_table()), "lapse_rate_ann"),
        "guaranteed_cost": by_year(rows(data.coi_rates()), "coi_rate_guar"),
        "corridor": by_age(rows(data.corridor_factors()), "corridor_factor"),
    }


def inputs(model: Any) -> Files:
    files = universal_life(model, rows(model.Data.model_point_table()), account_value="av_pp_init")
    kept_up = by_year(rows(model.Data.prem_persistency_table()), "prem_persistency")
    return files | {"premiums_kept_up": kept_up}


def expected(projection: Any) -> dict[str, Any]:
    flows = projection.result_cf()
    return {
        "premiums": flows.premiums,
        "claims": flows.claims_death,
        "surrenders": flows.claims_lapse,
        "annuities": flows.withdrawals,
        "expenses": flows.expenses + flows.premium_taxes,
        "premium_tax": flows.premium_taxes,
        "fees": list(map(projection.maint_fee, flows.index)),
        "cost_of_insurance": list(map(projection.coi, flows.index)),
        "surrender_charge": list(map(projection.surr_charge, flows.index)),
    }
