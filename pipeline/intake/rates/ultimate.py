"""Joins a select table to the ultimate table that follows it in its file."""

import polars as pl

from thiele.pipeline.findings import LINE
from thiele.pipeline.intake.receiving import Received
from thiele.schemas.sources import TableSource

AGE, DURATION, RATE = map(pl.col, ("age", "duration", "rate"))
_CLOSE = 1.25
"""Up to this factor, the first ultimate rate goes on from the last select one."""
_FAR = 2.5


def with_ultimate(
    file: Received, select: pl.DataFrame, ultimate: pl.DataFrame, source: TableSource
) -> tuple[pl.DataFrame, list[str]]:
    """With any doubts. Where a select row stops early, the ultimate rates take over."""
    period = select.select(DURATION.max() + 1).item()
    by_entry = ultimate.with_columns(AGE + period)
    doubts = []
    if source.ultimate_by == "issue_age":
        ultimate = by_entry
    elif source.ultimate_by is None and period > 1:
        step, shifted = (_step(select, own, period) for own in (ultimate, by_entry))
        entry_ages = select.drop_nulls("rate").select(AGE - DURATION).to_series()
        same_ages = {*entry_ages} == {*ultimate["age"]}
        if step and shifted and 1 / _CLOSE < shifted < _CLOSE:
            reason = (
                f"has ultimate rates that seem to be listed by the age at entry, {period} years "
                f"below the attained age: as they stand, rates grow {step:.1f} times where the "
                'select period ends. Set ultimate_by = "issue_age" if so, or "age" if not.'
            )
            if same_ages and step > _CLOSE * shifted:
                raise file.fault(reason)
            doubts += (
                [reason] if step > _FAR or (same_ages and step > _CLOSE**0.5 * shifted) else []
            )
    begun = RATE.is_not_null().cum_max().over(LINE)
    select = select.filter(begun).with_columns(
        RATE.fill_null(AGE.replace_strict(ultimate["age"], ultimate["rate"], default=None))
    )
    select = select.drop_nulls("rate").filter(ultimate["age"].max() >= AGE)
    both = [select, ultimate.with_columns(duration=pl.lit(period, pl.Int64))]
    return pl.concat(both, how="diagonal"), doubts


def _step(select: pl.DataFrame, ultimate: pl.DataFrame, period: int) -> float | None:
    """The ultimate rate over the last select rate at the same attained age, as a median."""
    last = select.filter(period - 1 == DURATION, RATE > 0).select("age", last=RATE)
    step: float | None = (
        ultimate.join(last, on="age").select((RATE / pl.col("last")).median()).item()
    )
    return step
