"""An endowment with loans: the model points of that kind, and not the four of education cover.

Those waive the premiums when the parent dies. That needs states, and a product with states cannot
have the `value_at_issue` that gives the net premium.

lifelib pays the maturity at the end of the last month and Thiele at the start of the next, so it is
shifted.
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
    policies,
    rows,
)

MODEL = "jplib/products/endowment/Endowment_JP_S"


def inputs(model: Any) -> Files:
    data = model.Data
    exits = rows(data.lapse_table())
    return {
        "policies": policies(
            rows(data.model_point_table()).filter(cell="endowment"),
            product=pl.lit("endowment"),
            entry_age="issue_age",
            term="policy_term",
            premium_term="prem_term",
            sum_insured="sum_assured",
            gross_premium="premium_annual",
            default_factor=pl.col("apl_default_mult") * flag("apl_elected"),
            loan_share="pol_loan_util",
            is_dynamic=flag("dyn_lapse"),
        ),
        "mortality": by_age(rows(data.mort_table()), "mort_rate"),
        "lapses": by_year(exits, "lapse_rate"),
        "defaults": by_year(exits, "default_rate"),
    }


def expected(projection: Any) -> Flows:
    result = projection.result_cf()
    own = flows(
        result,
        premiums="premiums",
        claims="claims_death + claims_ph_death",
        annuities="claims_staged",
        surrenders="claims_lapse",
        commissions="commissions",
        expenses="expenses + claim_expenses",
    )
    return own | {"maturities": a_month_later(result["claims_maturity"])}
