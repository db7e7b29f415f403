"""A pension whose yearly surplus buys a share in an index, up to its start: all model points.

lifelib books the maturity at the end of the last month, and Thiele at the start of the next, so it
is shifted.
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
    months_ago,
    number,
    rows,
)

MODEL = "delib/products/indexpolice/Index_DE_S"


def inputs(model: Any) -> Files:
    data, col = model.Data, pl.col
    terms, elections = rows(data.index_param_table()), rows(data.election_table())
    points = rows(data.model_point_table()).join(rows(data.freq_load_table()), on="prem_freq")
    policies = points.select(
        "sex",
        "entry_age",
        policy_id="point_id",
        product=pl.lit("index_pension"),
        issue_date=months_ago(12 * col("dur_init")),
        term=col("ann_start_age") - col("entry_age"),
        premium_term="prem_term_y",
        gross_premium="prem_gross_pp",
        sum_insured=0,
        loading="freq_load",
        account_value="av_pp_init",
        locked_so_far="guar_locked_init",
        paid_so_far="prem_paid_init",
        guaranteed_share="guar_level",
        guaranteed_rate="guar_rate",
        capped=flag("payoff_form", "cap"),
        index_number=number("index_id", terms),
        election_number=number("elect_id", elections),
        death_share="death_min_rate",
        deducts="surr_charge_on",
    )
    returns = rows(data.index_return_table()).unpivot(index=["index_id", "t"])
    month = col("variable").str.strip_prefix("m").cast(pl.Int64) - 1
    returns = returns.select(age="t", duration=12 * number("index_id", terms) + month, rate="value")
    terms = terms.with_columns(age="t", duration=number("index_id", terms))
    return {
        "policies": policies,
        "returns": returns,
        "caps": by_age(terms, "cap"),
        "participation": by_age(terms, "quote"),
        "elections": elections.select(age="t", duration=number("elect_id", elections), rate="w"),
        "surplus": by_year(rows(data.surplus_rate_table()), "surplus_rate", "t"),
        "mortality": by_age(rows(data.mort_table()), "qx"),
        "lapses": by_year(rows(data.lapse_table()), "lapse_rate", "t"),
    }


def expected(projection: Any) -> Flows:
    result = projection.result_cf()
    own = flows(
        result,
        premiums="premiums",
        claims="claims_death",
        surrenders="claims_lapse",
        expenses="expenses",
    )
    return own | {"maturities": a_month_later(result["claims_maturity"])}
