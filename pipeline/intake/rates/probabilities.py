"""Turns survivors, forces and other kinds of rate into probabilities for one year."""

import numpy as np
import polars as pl

from thiele.pipeline.assumptions.conversions import PERIODS_A_YEAR, force_over_year
from thiele.pipeline.findings import FILE, LINE, BadInput, Rule, apply_rules, finding
from thiele.pipeline.intake.rates.checks import UNIT_HINT, refuse_gaps

AGE, DURATION, RATE, LATER = map(pl.col, ("age", "duration", "rate", "later"))
_VERY_OLD = 90


def from_survivors(rates: pl.DataFrame, table: pl.Expr) -> pl.DataFrame:
    """q(x) = 1 − l(x+1)/l(x). The last age has no rate. `table` tells tables by year apart."""
    rates = _with_next_year(rates, table, "survivors")
    rising = Rule("later", LATER > RATE, "is more than the survivors a year younger")
    at_later = rates.with_columns(pl.col("later_line").alias(LINE))
    for rows, rule in ((at_later, rising), (rates, Rule("rate", RATE < 0, "is negative"))):
        findings, bad = apply_rules(rows, [rule])
        if bad.any():
            raise BadInput(findings.with_columns(column=pl.lit("survivors")))
    deaths = pl.when(RATE > 0).then((RATE - LATER) / RATE)
    return _where_known(rates.with_columns(rate=deaths), "survivors")


def from_kind(rates: pl.DataFrame, table: pl.Expr, kind: str, period: str) -> pl.DataFrame:
    """A figure that is no probability stays as it is, to be reported as it was written."""
    times = PERIODS_A_YEAR[period]
    if kind in ("probability", "survival"):
        if (kind, times) == ("probability", 1):
            return rates
        surviving = (RATE if kind == "survival" else 1 - RATE) ** times
        return rates.with_columns(
            rate=pl.when(RATE.is_between(0, 1)).then(1 - surviving).otherwise(RATE)
        )
    too_high = (RATE > 1) & (AGE.fill_null(0) < _VERY_OLD)
    rules = [
        Rule("rate", too_high, f"is above 1 before the age of {_VERY_OLD}. {UNIT_HINT}"),
        Rule("rate", RATE < 0, "is negative"),
    ]
    findings, bad = apply_rules(rates, rules)
    if bad.any():
        raise BadInput(findings)
    forces = rates["rate"].to_numpy()
    if kind == "force_at_age":
        rates = _with_next_year(rates, table, "forces at exact ages")
        forces = force_over_year(rates["rate"].to_numpy(), rates["later"].to_numpy())
    deaths = pl.Series("rate", -np.expm1(-times * forces), nan_to_null=True)
    return _where_known(rates.with_columns(deaths), "forces")


def _with_next_year(rates: pl.DataFrame, table: pl.Expr, name: str) -> pl.DataFrame:
    """With `later`, the same life's figure a year on."""
    if rates["age"].null_count():
        raise BadInput(finding(rates.item(0, FILE), f"{name} can be read only by age"))
    refuse_gaps(rates)
    keys = ["sex", "table", "next_age", "next_duration"]
    rates = rates.with_columns(table=table)
    later = rates.select(
        "sex", "table", next_age=AGE, next_duration=DURATION, later=RATE, later_line=LINE
    )
    next_duration = (DURATION + 1).clip(upper_bound=DURATION.max().over("sex"))
    return rates.with_columns(next_age=AGE + 1, next_duration=next_duration).join(
        later, on=keys, how="left", nulls_equal=True, maintain_order="left"
    )


def _where_known(rates: pl.DataFrame, name: str) -> pl.DataFrame:
    if (known := rates.drop_nulls("rate")).is_empty():
        raise BadInput(finding(rates.item(0, FILE), f"needs {name} at two ages or more"))
    return known
