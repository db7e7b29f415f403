"""An endowment with a Zillmer reserve, three uses of surplus and a paid-up sum: all model points.

lifelib books the maturity and its cost at the end of the last month, and Thiele at the start of the
next, so both are shifted.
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
    number,
    policies,
    rows,
)

MODEL = "delib/products/kapitallebensversicherung/KLV_DE_S"


def inputs(model: Any) -> Files:
    data, col = model.Data, pl.col
    markets, exits = rows(data.surplus_rate_table()), rows(data.lapse_table())
    market = number("scenario_id", markets)
    points = (
        rows(data.model_point_table())
        .join(rows(data.freq_loading_table()), on="prem_freq")
        .join(rows(data.cost_table()), on="cost_id")
        .with_columns(months_run=12 * col("duration_init"))
    )
    markets = markets.with_columns(age=col("policy_year") - 1, duration=market)
    return {
        "policies": policies(
            points,
            "months_run",
            product=pl.lit("endowment"),
            count="pols_if_init",
            entry_age="issue_age",
            term="policy_term",
            premium_term="prem_term",
            premium_frequency="instalments",
            sum_insured="sum_assured",
            gross_premium=0,
            guaranteed_rate="rechnungszins",
            death_share="death_ratio",
            rating="rating_factor",
            loading=pl.when(unterjaehrig_form="echt").then(1).otherwise("prem_freq_load"),
            market=market,
            years_run="duration_init",
            paid_up_year="bfz_year",
            savings_now="av_sur_pp_init",
            bonus_now="bonus_si_init",
            alpha="alpha_rate",
            beta="beta_rate",
            gamma="gamma_rate",
            issue_cost="acq_expense",
            policy_cost="maint_expense",
            exit_cost="claim_expense",
            inflation="expense_infl",
            first_commission="comm_init_rate",
            later_commission="comm_renew_rate",
            is_zillmerised="zillmer_on",
            saves=flag("surplus_use", "ansammlung"),
            buys_bonus=flag("surplus_use", "bonus"),
            lowers_premium=flag("surplus_use", "beitragsverrechnung"),
        ),
        "mortality": by_age(rows(data.mort_table()), "mort_rate_1st"),
        "lapses": by_year(exits, "lapse_rate"),
        "deductions": by_year(exits, "storno_rate"),
        "declared": by_age(markets, "decl_rate"),
        "terminal_rates": by_age(markets, "term_rate"),
        "savings_rates": by_age(markets, "ans_rate"),
    }


def expected(projection: Any) -> Flows:
    result = projection.result_cf()
    own = flows(
        result,
        premiums="premiums",
        claims="claims_death",
        surrenders="claims_lapse",
        expenses="expenses",
        commissions="commissions",
    )
    exit_cost = projection.data.cost_table().at[projection.cost_id(), "claim_expense"]
    maturity_cost = exit_cost * projection.pols_maturity(result.index[-1])
    own["expenses"][-1] -= maturity_cost
    own["expenses"].append(maturity_cost)
    return own | {"maturities": a_month_later(result["claims_maturity"])}
