"""The marks that intake stores with the policies. A run that needs one of them has it."""

from collections.abc import Collection

import polars as pl

from thiele.schemas.life.policies import MAIN
from thiele.schemas.run_file import RunFile

FURTHER_COVER = "_is a further cover"
"""1 for a rider or an increase."""
COSTS_FROM = "_bears the running costs from"
"""In months from its own issue: when this cover begins to stand for the policy."""
CLAIMS_FROM = "_bears the cost of a claim from"
"""Likewise."""
LEADS = "_is the first row of its policy"
MATURED = "_has matured unpaid"
RISE = "_its annuity has risen by"
"""The amount that the row gives, over that with which the annuity began."""
MARKS = (FURTHER_COVER, COSTS_FROM, CLAIMS_FROM, MATURED, RISE)
"""Those that bear on a value."""
NEVER = 2400
"""Months: past any term."""
BEFORE_COVER = "\x1f"


def also_read(run_file: RunFile) -> list[str]:
    source = run_file.inputs.get("policies")
    return list(source.also_read) if source else []


def mark(columns: Collection[str], name: str, otherwise: float = 0) -> pl.Expr:
    """As a number, also where it has travelled as text or a year's rows lack it."""
    value = pl.col(name) if name in columns else pl.lit(None)
    return value.cast(pl.Float64).fill_null(otherwise)


def has_covers(columns: Collection[str]) -> bool:
    """Of stored policies, whose column `cover` may otherwise be one of the user's own."""
    return LEADS in columns


def row_id(covers: bool) -> pl.Expr:
    """One text for the policy and the cover. A main cover keeps the policy's own id."""
    if not covers:
        return pl.col("policy_id")
    further = pl.when(pl.col("cover") != MAIN).then("cover")
    return pl.concat_str("policy_id", further, separator=BEFORE_COVER, ignore_nulls=True)
