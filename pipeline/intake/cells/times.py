"""The time beside a date, which can show that the date was moved into another time zone."""

import re
from zoneinfo import ZoneInfo

import polars as pl

from thiele.pipeline.intake.cells.conventions import first_that_holds
from thiele.schemas.intake.file_layout import FIXED_OFFSET

TIME = (
    r"(?:t|,? +|:)(?<hour>\d{1,2}):(?<minute>\d\d)(?::(?<second>\d\d)(?:[.,]\d+)?)?"
    r" ?(?<half>[ap]m|uhr)? ?(?<utc>z|utc|gmt)?"
    r"(?:(?<sign>[+-])(?<hours>\d\d):?(?<minutes>\d\d)?)?$"
)
SHIFTED, PERHAPS_SHIFTED, OTHER = "shifted from ", "perhaps shifted from ", "time of day"
"""Votes of a time that is midnight further east, which the time follows, and of any other."""
IN_UTC = "time of day in UTC"
HOUR, DAY = 3_600, 86_400

_HOURS_EAST = (*range(1, 15), 3.5, 4.5, 5.5, 5.75, 6.5, 7.5, 8.5, 9.5, 10.5, 12.75, 13.75)
_EASTERN_MIDNIGHTS = [DAY - round(hours * HOUR) for hours in _HOURS_EAST]
_WESTERN_MIDNIGHTS = [*range(HOUR, 10 * HOUR, HOUR), 9_000, 12_600]
_EUROPEAN_MIDNIGHTS = [22 * HOUR, 23 * HOUR]


def clock_and_offset(text: pl.Series) -> pl.DataFrame:
    """In seconds: `clock` from midnight, and `offset` east of UTC. Null where not written."""
    hour, minute, second, hours, minutes = (
        pl.col(name).cast(pl.Int64, strict=False)
        for name in ("hour", "minute", "second", "hours", "minutes")
    )
    half = pl.col("half")
    hour = pl.when(half.is_in(["am", "pm"])).then(hour % 12 + 12 * (half == "pm")).otherwise(hour)
    sign = pl.when(pl.col("sign") == "-").then(-1).otherwise(1)
    east = sign * (hours * HOUR + minutes.fill_null(0) * 60)
    parts = text.str.extract_groups(TIME).struct.unnest()
    return parts.select(
        clock=hour * HOUR + minute * 60 + second.fill_null(0),
        offset=pl.coalesce(east, pl.when(pl.col("utc").is_not_null()).then(0)),
    )


def local_time(utc: pl.Series, zone: str) -> pl.Series:
    """What the clocks of a zone show. Raises LookupError where there is no such zone."""
    if fixed := re.fullmatch(FIXED_OFFSET, zone):
        minutes = int(fixed[1] + "1") * (60 * int(fixed[2]) + int(fixed[3] or 0))
        return utc.dt.offset_by(f"{minutes}m")
    try:
        there = utc.dt.replace_time_zone("UTC").dt.convert_time_zone(ZoneInfo(zone).key)
    except (pl.exceptions.PolarsError, ValueError, OSError):
        raise LookupError(zone) from None
    return there.dt.replace_time_zone(None)


def placed(cells: pl.DataFrame, zone: str | None) -> pl.DataFrame:
    """Moves `value` into the zone, and adds the votes of `clock` and `offset`.

    A date at midnight is never moved. A time that names no zone is moved only if, taken as UTC,
    it is midnight in the zone.
    """
    clock = pl.col("clock")
    cells = cells.with_columns(clock=pl.when(clock > 0, pl.col("value").is_not_null()).then(clock))
    if not cells["clock"].count():
        return cells
    return _undeclared(cells) if zone is None else _moved(cells, zone)


def _undeclared(cells: pl.DataFrame) -> pl.DataFrame:
    clock, offset = pl.col("clock"), pl.col("offset")
    in_utc, eastern = offset == 0, clock.is_in(_EASTERN_MIDNIGHTS)
    at_noon = clock == 12 * HOUR  # Programs store a date at noon so that no zone moves it.
    midnight_elsewhere = ((clock - offset) % DAY).is_in([0, *_EUROPEAN_MIDNIGHTS])
    likely = (in_utc & eastern & ~at_noon) | clock.is_in(_EUROPEAN_MIDNIGHTS)
    likely |= midnight_elsewhere & (offset < 0) & (clock > 12 * HOUR)
    return cells.with_columns(
        vote_time=pl.when(likely)
        .then(SHIFTED + _shown(clock))
        .when(eastern & (in_utc | ~at_noon))
        .then(PERHAPS_SHIFTED + _shown(clock))
        .when(clock.is_not_null())
        .then(pl.lit(OTHER)),
        vote_zone=first_that_holds((in_utc & ~clock.is_in(_WESTERN_MIDNIGHTS), IN_UTC)),
    )


def _moved(cells: pl.DataFrame, zone: str) -> pl.DataFrame:
    clock, offset, local = pl.col("clock"), pl.col("offset"), pl.col("local")
    since_midnight = pl.duration(seconds=clock - offset.fill_null(0))
    utc = cells.select(pl.col("value").cast(pl.Datetime("us")) + since_midnight).to_series()
    there = local.dt.time().cast(pl.Int64) // 10**9
    moves = clock.is_not_null() & (offset.is_not_null() | (there == 0))
    read = pl.when(moves).then(there).otherwise(clock)
    still_shifted = (there != clock) & read.is_in(_EASTERN_MIDNIGHTS) & (read != 12 * HOUR)
    return cells.with_columns(local=local_time(utc, zone)).with_columns(
        value=pl.when(moves).then(local.dt.date()).otherwise("value"),
        vote_time=pl.when(still_shifted)
        .then(PERHAPS_SHIFTED + _shown(read))
        .when(clock.is_not_null())
        .then(pl.lit(OTHER)),
    )


def _shown(clock: pl.Expr) -> pl.Expr:
    hour, minute = (n.cast(pl.String).str.zfill(2) for n in (clock // HOUR, clock % HOUR // 60))
    return hour + ":" + minute
