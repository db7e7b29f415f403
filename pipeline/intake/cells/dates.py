"""Dates as ISO, with dots, slashes, month names or a time, and as a spreadsheet's day numbers."""

from collections import Counter
from datetime import date
from functools import partial
from typing import NamedTuple

import polars as pl

from thiele.pipeline.intake.cells import times
from thiele.pipeline.intake.cells.conventions import (
    EITHER,
    Convention,
    Reading,
    by_distinct,
    first_that_holds,
    votes_in,
)

ORDERS = ("DMY", "MDY")
SERIAL, WRITTEN = "day number", "written out"
RECENT = "recent day number"
"""The vote of one that counts a hundred years or more."""
FIRM, EXCHANGEABLE, LEFT_AS_TEXT = "day above 12", "day up to 12", "day above 12, year last"
"""Votes of a date with its year first, as a converted one has, and of one with its year last."""
IN_JANUARY, LATER = "January ", "after January"
"""Votes of a date with its year first. The day follows the former."""
PLACEHOLDER = "placeholder"
DAY_ZERO = {
    1900: date(1899, 12, 30),
    1904: date(1904, 1, 1),
    1960: date(1960, 1, 1),
    1970: date(1970, 1, 1),
}
SET_ORIGIN = "days_from = 1900 (Excel), 1904 (Excel for Mac), 1960 (SAS, Stata) or 1970 (R, Unix)."
FIRST_DAY, LAST_DAY = date(1800, 1, 1), date(2200, 12, 31)
_IF_NO_DATE = 'If it stands for no date, list it under the key "empty".'
OUT_OF_RANGE = f"is not between the years {FIRST_DAY.year} and {LAST_DAY.year}. {_IF_NO_DATE}"
NOT_A_DATE = "is not a date"
UNDECIDED = (
    "could have the day or the month first, and the file does not tell which. "
    'Set date_order = "DMY" or "MDY".'
)
NO_CENTURY = (
    "has a year of two digits. Set two_digit_years_from to the earliest year that it can mean, "
    "such as 1930."
)
NO_ORDER = 'could have the year first or last. Set date_order = "DMY", "MDY" or "YMD".'

_MONTHS = (
    "jan january januar jän jänner jaen jaenner janv janvier",
    "feb february februar feber fév févr février fev fevr fevrier",
    "mar march mär märz mrz maerz mars",
    "apr april avr avril",
    "may mai",
    "jun june juni juin",
    "jul july juli juil juillet",
    "aug august août aout",
    "sep sept september septembre",
    "oct october okt oktober octobre",
    "nov november novembre",
    "dec december dez dezember déc décembre decembre",
)
_MONTH = {name: number for number, names in enumerate(_MONTHS, 1) for name in names.split()}
_PARTS = r"^(?<a>\d{1,4}|\p{L}+)(?<mark>[ ./,-]+)(?<b>\d{1,2}|\p{L}+)[ ./,-]+(?<c>\d{1,4})$"
_NOUGHTS_OR_NINES = (
    r"^[-./ :09]+$|^0+[./]0?1[./](19)?00$|^0?1[./]0+[./](19)?00$|^1900-01-00|^2958465$"
)
_PLACEHOLDERS = [FIRST_DAY, date(1899, 12, 30), date(1899, 12, 31), date(1900, 1, 1)]
_NO_END, _NO_END_AS_NUMBER = 9999, "2958465"
_CENTURY = 36_525
_SERIALS = (2_201, 99_999)
"""A smaller number is more likely a year or an age than a day before 1906."""


class DateStyle(NamedTuple):
    order: Convention
    declared: bool = False
    """The order is the user's, so that it holds for dates with dots too."""
    serials: bool = False
    years_from: int | None = None
    day_zero: date = DAY_ZERO[1900]
    any_serial: bool = False
    """The day 0 is the user's, so that small and negative numbers count days too."""
    zone: str | None = None
    open_ended: bool = False
    """The column is that of an end, so that the year 9999 means none."""


def read_dates(cells: pl.Series, style: DateStyle) -> Reading:
    """Of text, or of a type of date."""
    if cells.dtype == pl.String:
        days = cells.str.to_date("%Y-%m-%d", strict=False, cache=False)
        if days.null_count() > cells.null_count() or not days.is_between(FIRST_DAY, LAST_DAY).all():
            return by_distinct(cells, partial(_read, style=style))
    else:
        days = cells.cast(pl.Date)
    if style.open_ended:
        days = days.set(days.is_between(date(_NO_END, 1, 1), date.max).fill_null(False), None)
    distinct = days.unique().to_frame("value")
    distinct = distinct.filter(pl.col("value").is_between(FIRST_DAY, LAST_DAY))
    votes = votes_in(distinct.with_columns(**_votes_on_days(pl.lit(True))))
    return Reading(days, None, votes + Counter({WRITTEN: days.count()}))


def _votes_on_days(year_first: pl.Expr) -> dict[str, pl.Expr]:
    value = pl.col("value")
    day, month = value.dt.day(), value.dt.month()
    in_year = pl.when(month == 1).then(IN_JANUARY + day.cast(pl.String)).otherwise(pl.lit(LATER))
    return {
        "vote_day": first_that_holds(
            (year_first & (day > 12), FIRM),
            (year_first & (day != month), EXCHANGEABLE),
            (~year_first & (day > 12), LEFT_AS_TEXT),
        ),
        "vote_month": pl.when(year_first & value.is_not_null()).then(in_year),
        "vote_placeholder": first_that_holds((value.is_in(_PLACEHOLDERS), PLACEHOLDER)),
    }


def _split(cells: pl.DataFrame, style: DateStyle) -> pl.DataFrame:
    """Three parts `a`, `b` and `c`, also of 19701231 and 31DEC1970, or a `serial`; and the time."""
    plain = cells["cell"].str.to_lowercase().str.replace_all(r"\s+", " ")
    cells = cells.with_columns(plain=plain).hstack(times.clock_and_offset(plain))
    text = pl.col("plain").str.replace(times.TIME, "")
    for written, parted in (
        (r"^\p{L}+\.?, ", ""),
        (r"(\d)(?:st|nd|rd|th|er)\b", "${1}"),
        (r"^(\d+)(\p{L}{3,})(\d+)$", "${1} ${2} ${3}"),
        (r"^(\d\d)(\d\d)((?:18|19|20|21)\d\d)$", "${1}/${2}/${3}"),
        (r"^(\d{4})(\d\d)(\d\d)(?:\d{6}|\.0)?$", "${1}-${2}-${3}"),
        (r"^(\d\d)(\d\d)(\d\d)$", "${1}/${2}/${3}"),
    ):
        text = text.str.replace(written, parted)
    counted = pl.col("cell").str.extract(r"^(-?\d{1,5}(?:[.,]\d{1,2}|[.,]\d{4,})?)$")
    number = counted.str.replace(",", ".").cast(pl.Float64, strict=False)
    seconds = (number * times.DAY).round().cast(pl.Int64)
    to_the_minute = ((seconds % times.DAY + 30) // 60 * 60).clip(0, times.DAY - 1)
    is_serial = number.is_between(*_SERIALS) | style.any_serial
    compact = pl.col("cell").str.extract(r"^\d{8}(\d{4})\d\d$").cast(pl.Int64, strict=False)
    return cells.with_columns(
        parts=text.str.extract_groups(_PARTS),
        number=number,
        serial=pl.when(is_serial).then(seconds // times.DAY),
        clock=pl.coalesce("clock", to_the_minute, compact // 100 * times.HOUR + compact % 100 * 60),
    ).unnest("parts")


def _read(cells: pl.DataFrame, style: DateStyle) -> pl.DataFrame:
    named = {p: pl.col(p).replace_strict(_MONTH, default=None, return_dtype=pl.Int64) for p in "ab"}
    cells = _split(cells, style).with_columns(
        *(pl.col(p).cast(pl.Int64, strict=False).alias(f"{p}_number") for p in "abc"),
        *(month.alias(f"{p}_month") for p, month in named.items()),
    )
    a, b, c = (pl.col(f"{part}_number") for part in "abc")
    a_month, b_month, serial = pl.col("a_month"), pl.col("b_month"), pl.col("serial")
    a_long, c_long = (pl.col(part).str.len_chars() > 2 for part in "ac")
    a_long &= a.is_not_null()
    order = style.order.choice
    numeric, short = a.is_not_null() & b.is_not_null(), ~a_long & ~c_long
    year_first = a_long | (short & a.is_not_null() & (order == "YMD"))
    # Nobody writes the month first with dots, so these need no vote.
    open_order = numeric & ~year_first & (~pl.col("mark").str.contains(r"\.") | style.declared)
    month_first = a_month.is_not_null() | (open_order & (order == "MDY"))

    year = pl.when(year_first).then(a).otherwise(c)
    start = style.years_from or 2000
    year = pl.when(short).then(start + (year - start) % 100).otherwise(year)
    month = pl.when(month_first).then(pl.coalesce(a_month, a)).otherwise(pl.coalesce(b_month, b))
    day = pl.when(year_first).then(c).when(month_first).then(b).otherwise(a)
    written = pl.format("{}-{}-{}", year, month, day).str.to_date("%Y-%m-%d", strict=False)
    counted = pl.when(style.serials).then(pl.lit(style.day_zero) + pl.duration(days=serial))
    no_end = (
        (written.dt.year() == _NO_END) | (pl.col("cell") == _NO_END_AS_NUMBER)
    ) & style.open_ended
    cells = cells.with_columns(value=pl.coalesce(counted, written), no_end=no_end)
    cells = times.placed(
        cells.filter(~pl.col("no_end").fill_null(False)).drop("no_end"), style.zone
    )

    value, voting = pl.col("value"), open_order & ~short
    either = voting & (a <= 12) & (b <= 12) & (a != b)
    day_only, month_only = voting & a.is_between(13, 31), voting & b.is_between(13, 31)
    return cells.with_columns(
        fault=first_that_holds(
            (short & numeric & open_order & (not style.declared), NO_ORDER),
            (short & value.is_not_null() & (style.years_from is None), NO_CENTURY),
            (either & (not style.order.sure or order == "YMD"), UNDECIDED),
            (value.is_null() & month_only & (a <= 12), f"{NOT_A_DATE} with the day first"),
            (
                value.is_null() & day_only & (b <= 12) & month_first,
                f"{NOT_A_DATE} with the month first",
            ),
            (
                value.is_null() & pl.col("cell").str.contains(_NOUGHTS_OR_NINES),
                f"{NOT_A_DATE}. {_IF_NO_DATE}",
            ),
            (
                value.is_null() & pl.col("number").is_not_null(),
                f"{NOT_A_DATE}. If it counts days, set {SET_ORIGIN}",
            ),
            (value.is_null(), NOT_A_DATE),
            (~value.is_between(FIRST_DAY, LAST_DAY), OUT_OF_RANGE),
        ),
        vote=first_that_holds(
            (either, EITHER), (day_only & (b <= 12), "DMY"), (month_only & (a <= 12), "MDY")
        ),
        vote_form=first_that_holds((serial.is_not_null(), SERIAL), (c.is_not_null(), WRITTEN)),
        vote_recent=first_that_holds((serial > _CENTURY, RECENT)),
        **_votes_on_days(pl.when(numeric).then(a_long).when(serial.is_not_null()).then(True)),
    )
