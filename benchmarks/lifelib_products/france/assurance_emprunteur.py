"""Cover for a loan, with states for incapacity and invalidity: all model points.

lifelib starts a policy in claim in its first policy year, whatever the age of the claim. Thiele
refuses a claim from before the issue. So such a policy is issued enough whole years earlier, at a
lower age and for a longer term, and its formulas count the loan's months from time 0.

Lump sums are Thiele's `claims` and monthly benefits its `annuities`. Three of lifelib's four
kinds of claim are also compared on their own, which leaves the fourth.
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
    rows,
    without_gaps,
)

MODEL = "frlib/products/assurance_emprunteur/ADE_FR_S"
STATES = {"healthy": "well", "itt": "unfit", "ipt": "invalid"}


def inputs(model: Any) -> Files:
    data, col = model.Data, pl.col
    points = rows(data.model_point_table()).join(rows(data.franchise_table()), on="franchise_days")
    in_claim = col("status") != "healthy"
    earlier = pl.when(in_claim).then(col("claim_duration_months") // 12 + 1).otherwise(0)
    policies = points.select(
        "sex",
        policy_id="point_id",
        product=pl.lit("loan_cover"),
        entry_age=col("entry_age") - earlier,
        issue_date=months_ago(12 * earlier),
        term=col("loan_term_months") // 12 + earlier,
        sum_insured="capital_initial",
        state=col("status").replace_strict(STATES),
        claim_date=pl.when(status="itt").then(months_ago(col("claim_duration_months"))),
        loan_months="loan_term_months",
        loan_rate="loan_rate_annual",
        insured_share="quotite",
        premium_rate="premium_rate_annual",
        rated_on_balance=flag("premium_basis", "capital_restant_du"),
        indemnity=flag("indemnity_basis", "indemnitaire"),
        income_lost="income_loss_ratio",
        inception_factor="franchise_factor",
        longest_days="itt_max_days",
        repays_on_invalidity=flag("ipt_benefit_basis", "crd"),
        death_end_age="deces_end_age",
        dependence_end_age="ptia_end_age",
        benefit_end_age="itt_ipt_end_age",
    )
    ends = rows(data.itt_termination_table())
    return {
        "policies": policies,
        "mortality": without_gaps(by_age(rows(data.mort_table()), "mort_rate")),
        "inception": without_gaps(by_age(rows(data.itt_inception_table()), "itt_inception_rate")),
        "tariff": without_gaps(by_age(rows(data.crd_rate_table()), "crd_rate")),
        "recovery": by_year(ends, "itt_recovery_rate", "claim_duration_year"),
        "worsening": by_year(ends, "itt_to_ipt_rate", "claim_duration_year"),
        "claim_mortality": by_year(ends, "itt_mort_rate", "claim_duration_year"),
        "lapses": by_year(rows(data.lapse_table()), "lapse_rate"),
    }


def expected(projection: Any) -> Flows:
    result = projection.result_cf()
    at_once = int(projection.ipt_benefit_basis() == "crd")
    return flows(
        result,
        premiums="premiums",
        claims=f"claims_death + claims_ptia + {at_once} * claims_ipt",
        annuities=f"claims_itt + {1 - at_once} * claims_ipt",
        death_benefit="claims_death",
        dependence_claims="claims_ptia",
        incapacity_benefit="claims_itt",
        surrenders="claims_lapse",
        maturities="claims_maturity",
        expenses="expenses",
    )
