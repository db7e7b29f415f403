"""Variable universal life: all model points, with the insurer's own income by source.

The premium tax is part of Thiele's expenses. No point has a withdrawal and the model's dynamic
behaviour is turned off, so the run file has neither.
"""

from typing import Any

import polars as pl

from benchmarks.lifelib_products.translating import rows
from benchmarks.lifelib_products.us.universal_life import universal_life

MODEL = "uslib/products/variable_ul/VUL_US_S"


def inputs(model: Any) -> dict[str, pl.DataFrame]:
    data = model.Data
    # A scenario gives each fund one return, or one for the first month and one for the rest.
    returns = pl.col("gross_return_mth")
    equity, bond = (returns.filter(pl.col("subaccount_id") == fund) for fund in (1, 2))
    scenarios = (
        rows(data.scenario_table())
        .group_by("scenario_id")
        .agg(
            equity_first_return=equity.first(),
            equity_later_return=equity.last(),
            bond_first_return=bond.first(),
            bond_later_return=bond.last(),
        )
    )
    return universal_life(
        model,
        rows(data.model_point_table()).join(scenarios, on="scenario_id"),
        premium_term=model.Projection.charges_cease_age - pl.col("age_at_entry"),
        first_corridor=pl.col("corridor_override_m1").fill_null(0),
        first_cost=pl.col("coi_rate_override_m1").fill_null(0),
        equity_value="sa_pp_init_1",
        equity_share="alloc_1",
        bond_value="sa_pp_init_2",
        bond_share="alloc_2",
        fixed_value="fa_pp_init",
        fixed_share="alloc_fixed",
        **{name: name for name in scenarios.columns[1:]},
    )


def expected(projection: Any) -> dict[str, Any]:
    flows, own = projection.result_cf(), projection.result_net()
    return {
        "premiums": flows.premiums,
        "claims": flows.claims_death,
        "surrenders": flows.claims_lapse,
        "annuities": flows.withdrawals,
        "expenses": flows.expenses + flows.premium_taxes,
        "load": own.load_income,
        "deduction": own.md_income,
        "asset_charge": own.me_income,
        "loan_spread": own.loan_spread,
        "death_strain": own.claim_net,
        "surrender_charge": own.sc_income,
    }
