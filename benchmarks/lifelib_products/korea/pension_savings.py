"""Pension savings: all model points. A loan is paid out among Thiele's annuities.

Where a policy has the better of two tables, lifelib compares the two prices of its pension. The run
file compares the tables at the pension age, which is the same for these tables.
"""

from typing import Any

import polars as pl

from benchmarks.lifelib_products.translating import flag, policies, rows, unbanded

MODEL = "krlib/products/pension_savings/Pension_KR_S"


def inputs(model: Any) -> dict[str, pl.DataFrame]:
    data = model.Data
    mortality, lapses = rows(data.mort_table()), rows(data.lapse_table())
    # A scenario has one declared rate, or two.
    declared = (
        rows(data.decl_rate_table())
        .group_by(rate_scenario="scenario")
        .agg(
            first_rate=pl.col("decl_rate").first(),
            later_rate=pl.col("decl_rate").last(),
            later_from=pl.col("from_year").last(),
        )
    )
    points = (
        rows(data.model_point_table())
        .join(declared, on="rate_scenario")
        .join(lapses.filter(segment="paid_up"), left_on="lapse_basis", right_on="basis")
    )
    age, holiday = pl.col("issue_age"), pl.col("holiday_years")
    deferral = pl.col("annuity_start_age") - age + holiday
    for_life = pl.col("payout_form") == "life_guar"
    paying = lapses.filter(segment="premium_paying")
    return {
        "policies": policies(
            points,
            product=pl.lit("pension"),
            entry_age=age,
            term=pl.when(for_life)
            .then(max(mortality["age"]) + 1 - age)
            .otherwise(deferral + pl.col("payout_term_y")),
            premium_term=pl.col("premium_term_y") + holiday,
            deferral=deferral,
            premium_frequency=12,
            sum_insured="premium_pp",
            gross_premium="premium_pp",
            extra_premium="addl_prem_pp",
            guaranteed_years=pl.when(for_life).then("guar_term_y").otherwise("payout_term_y"),
            holiday_years=holiday,
            first_charge="surr_chg_rate",
            dividend_rate="div_rate",
            first_rate="first_rate",
            later_rate="later_rate",
            later_from="later_from",
            paid_up_lapse="lapse_rate",
            for_life=flag("payout_form", "life_guar"),
            takes_revised=flag("mort_vintage", "commencement"),
            takes_better=flag("mort_vintage", "ratchet"),
            guarantees_premiums="min_fund_on",
            borrows="loan_on",
            lapses_as_savings=flag("lapse_basis", "savings"),
        ),
        "annuitants": mortality.select("sex", "age", edition="table", rate="mort_rate"),
        "pension_lapses": _by_duration(paying.filter(basis="pension"), "lapse_rate"),
        "savings_lapses": _by_duration(paying.filter(basis="savings"), "lapse_rate"),
        "floor_rates": _by_duration(rows(data.guar_rate_table()), "min_guar_rate"),
    }


def expected(projection: Any) -> dict[str, Any]:
    flows = projection.result_cf()
    return {
        "premiums": flows.premiums,
        "annuities": flows.claims_annuity + flows.policy_loans,
        "loan_advance": flows.policy_loans,
        "claims": flows.claims_death,
        "surrenders": flows.claims_lapse,
        "commissions": flows.commissions,
        "expenses": flows.expenses + flows.claim_expenses,
        "policy_costs": flows.expenses,
    }


def _by_duration(bands: pl.DataFrame, rate: str) -> pl.DataFrame:
    return unbanded(
        bands.select("from_year", rate=rate), "from_year", "duration", max(bands["from_year"])
    )
