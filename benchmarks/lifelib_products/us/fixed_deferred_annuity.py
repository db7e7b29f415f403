"""A fixed deferred annuity: all model points.

lifelib pays the maturity at the end of the last month and Thiele at the start of the next, so it is
shifted. An account that buys an annuity is a claim. No point bears a premium tax.
"""

from typing import Any

import polars as pl

from benchmarks.lifelib_products.translating import a_month_later, by_age, flag, policies, rows

MODEL = "uslib/products/fixed_deferred_annuity/MYGA_US_S"


def inputs(model: Any) -> dict[str, pl.DataFrame]:
    data = model.Data
    # Each scenario and each schedule of withdrawals has a single row.
    points = (
        rows(data.model_point_table())
        .join(rows(data.rate_scenario()).drop("t"), on="scenario_id", validate="m:1")
        .join(rows(data.withdrawal_table()), on="wd_schedule_id", validate="m:1")
    )
    charges = rows(data.surr_charge_table())
    first, renewal = (
        charges.filter(schedule=name).select(
            duration=pl.col("contract_year") - 1, rate="surr_charge_rate"
        )
        for name in ("initial", "renewal")
    )
    factors = rows(data.mva_factor_table())
    return {
        "policies": policies(
            points,
            product=pl.lit("annuity"),
            entry_age="age_at_entry",
            term=model.Projection.maturity_age - pl.col("age_at_entry"),
            premium_term=1,
            sum_insured="premium",
            gross_premium="premium",
            count="pols_if_init",
            period="guar_period",
            first_rate="declared_rate_initial",
            least_rate="gmir",
            legal_rate="mgsv_rate",
            free_share="free_wd_rate",
            yield_at_issue="mva_ref_yield_at_issue",
            yield_now="mva_ref_yield",
            market_rate="market_rate",
            withdrawal_month="t",
            withdrawal_amount="wd_amount",
            renews=flag("renewal_architecture", "rollover"),
            frees_interest=flag("free_wd_rule", "interest_only"),
            spares_free_part=flag("free_wd_mva_exempt"),
            deducts_net=flag("mgsv_wd_convention", "net_of_charges"),
            geometric=flag("mva_family", "geometric"),
            by_declared_rates=flag("mva_family", "declared_differential"),
            gain_within_charge=flag("mva_cap_rule", "sym_sc", "min_sc_interest", "asym_sc_snfl"),
            loss_within_charge=flag("mva_cap_rule", "sym_sc", "min_sc_interest"),
            within_interest=flag("mva_cap_rule", "min_sc_interest"),
            keeps_least_rate=flag("mva_cap_rule", "gmir_floor"),
        ),
        "mortality": by_age(rows(data.mort_table()), "mort_rate"),
        "first_charges": first,
        "renewal_charges": renewal,
        "highest_charge": by_age(rows(data.surr_charge_age_cap_table()), "surr_charge_cap"),
        "low_rate_factors": factors.select(duration="years_remaining", rate="factor_lo"),
        "high_rate_factors": factors.select(duration="years_remaining", rate="factor_hi"),
    }


def expected(projection: Any) -> dict[str, Any]:
    flows = projection.result_cf()
    return {
        "premiums": flows.premiums,
        "annuities": flows.withdrawals,
        "claims": flows.claims_death + flows.claims_annuitization,
        "death_benefit": flows.claims_death,
        "surrenders": flows.claims_lapse,
        "maturities": a_month_later(flows.claims_maturity),
        "commissions": flows.commissions,
        "expenses": flows.expenses + flows.premium_taxes,
    }
