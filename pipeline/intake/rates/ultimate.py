"""Joins a select table to the ultimate table that follows it in its file."""

from collections.abc import Iterator

import polars as pl

from thiele.pipeline.findings import LINE
from thiele.pipeline.intake.receiving import Received
from thiele.schemas.intake.sources import TableSource

AGE, DURATION, RATE = map(pl.col, ("age", "duration", "rate"))
_CLOSE = 1.25
"""Up to this factor, the first ultimate rate goes on from the last select one."""
_FAR = 2.5


def with_ultimate(
    file: Received, select: pl.DataFrame, ultimate: pl.DataFrame, source: TableSource
) -> tuple[pl.DataFrame, list[str]]:
    """With any doubts. Where a select row stops early, the ultimate rates take over."""
    period = select.select(DURATION.max() + 1).item()
    doubts: list[str] = []
    if source.ultimate_by == "issue_age":
        ultimate = ultimate.with_columns(AGE + period)
    elif source.ultimate_by is None:
        doubts += _about_ages(file, select, ultimate, period)
    begun = RATE.is_not_null().cum_max().over(LINE)
    select = select.filter(begun).with_columns(
        RATE.fill_null(AGE.replace_strict(ultimate["age"], ultimate["rate"], default=None))
    )
    select = select.drop_nulls("rate").filter(ultimate["age"].max() >= AGE)
    both = [select, ultimate.with_columns(duration=pl.lit(period, pl.Int64))]
    return pl.concat(both, how="diagonal"), doubts


def _about_ages(
    file: Received, select: pl.DataFrame, ultimate: pl.DataFrame, period: int
) -> Iterator[str]:
    """Whether the ultimate rates fit the select ones better if their ages are those at entry."""
    as_listed = _step(select, ultimate, period)
    by_entry = _step(select, ultimate.with_columns(AGE + period), period)
    if not as_listed or not by_entry or by_entry < 1 / _CLOSE or period == 1:
        return
    entry_ages = select.drop_nulls("rate").select(AGE - DURATION).to_series()
    same_ages = {*entry_ages} == {*ultimate["age"]}
    reason = (
        f"has ultimate rates that may be listed by the age at entry, {period} years below the "
        f"attained age: as they stand, rates grow {as_listed:.1f} times where the select period "
        'ends. Set ultimate_by = "issue_age" if so, or "age" if not.'
    )
    if same_ages and by_entry < _CLOSE and as_listed > _CLOSE * by_entry:
        raise file.fault(reason)
    is_telling = same_ages or (by_entry < _CLOSE and as_listed > _CLOSE**2)
    if as_listed > _CLOSE**0.5 * by_entry and (is_telling or as_listed > _FAR):
        yield reason


def about_the_join(rates: pl.DataFrame) -> Iterator[str]:
    """Mortality that leaps or falls where the last duration begins has its ages out of step."""
    period = rates["duration"].max()
    if not isinstance(period, int) or period < 2 or rates["age"].null_count():
        return
    step = _step(rates, rates.filter(period == DURATION), period)
    if step and not 1 / _CLOSE < step < _FAR:
        yield (
            f"has ultimate rates {step:.2g} times those of the last select year at the same "
            "attained age. Check whether each column runs by age at entry or by attained age."
        )


def _step(select: pl.DataFrame, ultimate: pl.DataFrame, period: int) -> float | None:
    """The ultimate rate over the last select rate at the same attained age, as a median."""
    last = select.filter(period - 1 == DURATION, RATE > 0).select("sex", "age", last=RATE)
    step: float | None = (
        ultimate.join(last, on=["sex", "age"], nulls_equal=True)
        .select((RATE / pl.col("last")).median())
        .item()
    )
    return step
