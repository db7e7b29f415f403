"""Whole life cover with a reduced surrender value: all model points but the seventh and tenth.

Those have a waiver of premiums and a reinstatement. These need states, and a product with states
cannot have the `value_at_issue` that gives the net premium.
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
)

MODEL = "krlib/products/whole_life/WholeLife_KR_S"


def inputs(model: Any) -> Files:
    data, col = model.Data, pl.col
    mortality = by_age(rows(data.mort_table()), "mort_rate")
    points = (
        rows(data.model_point_table())
        .filter(waiver_rate=0, reinstate_rate=0)
        .join(rows(data.lapse_table()), on="lapse_basis")
    )
    term = max(mortality["age"]) + 1 - col("issue_age")
    return {
        "policies": policies(
            points,
            product=pl.lit("whole_life"),
            entry_age="issue_age",
            term=term,
            premium_term=pl.when(prem_term=0).then(term).otherwise("prem_term"),
            premium_frequency=12,
            sum_insured="sum_assured",
            gross_premium="premium_annual",
            early_share="cv_floor_ratio",
            is_linked=flag("int_basis", "linked"),
            declared_rate="decl_rate",
            bonus_rate="bonus_rate",
            loan_share="loan_util",
            loan_year="loan_year",
            first_lapse="first_year_rate",
            last_lapse="completion_rate",
            paid_up_lapse="ultimate_rate",
        ),
        "mortality": mortality,
    }


def expected(projection: Any) -> Flows:
    return flows(
        projection.result_cf(),
        premiums="premiums",
        claims="claims_death",
        surrenders="claims_lapse",
        annuities="claims_reduction",
        commissions="commissions",
        expenses="expenses + claim_expenses",
    )
