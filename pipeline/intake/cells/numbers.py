"""Numbers with decimal commas, thousands marks, currency signs and per cent."""

from collections import Counter
from functools import partial

import polars as pl

from thiele.pipeline.intake.cells.conventions import (
    EITHER,
    Convention,
    Reading,
    by_distinct,
    first_that_holds,
)

MARKS = (".", ",")
CURRENCY = "currency "
"""Starts the vote of a cell that names its currency."""
ROUNDISH = "round with "
"""Starts the vote of a cell such as 117.000 or 19,200, and is followed by its mark."""
GROUPED, SMALL, LARGE = "with thousands marks", "number below 1,000", "number from 1,000"
"""Votes of a cell of text, and of a workbook's cell that holds a number."""
NOT_A_NUMBER = "is not a number"
UNDECIDED = (
    "could have a decimal mark or a thousands mark, and the file does not tell which. "
    'Set decimal = "." or decimal = ",".'
)

_SIGNS = {"€": "EUR", "EURO": "EUR", "$": "USD", "US$": "USD", "£": "GBP", "¥": "JPY"}
_SIGNS |= dict.fromkeys(("FR.", "FR", "SFR.", "SFR"), "CHF")
_CURRENCY = r"(?i:euro?|chf|s?fr\.?|usd|us\$|gbp|cad|aud|jpy|sek|nok|dkk|pln|czk|huf|[€$£¥])"
_FULL_WIDTH = {chr(ord(sign) + 0xFEE0): sign for sign in "0123456789.,+-%"}
_TWO_WAYS = r"^[+-]?[1-9]\d{0,2}[.,]\d{3}$"


def _form(decimal: str, thousands: str) -> str:
    grouped = rf"[1-9]\d{{0,2}}(?:(?:[{thousands}]\d{{3}})+|(?:[ ']\d{{3}})+)"
    return rf"^(?:(?:\d+|{grouped})(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[eE][+-]?\d{{1,3}})?$"


def read_numbers(cells: pl.Series, convention: Convention, *, money: bool = False) -> Reading:
    if (plain := cells.cast(pl.Int64, strict=False)).null_count() == cells.null_count():
        return Reading(plain.cast(pl.Float64), None, Counter())
    if convention.sure and (read := _unadorned(cells, convention.choice)):
        return read
    return by_distinct(cells, partial(_read, convention=convention, money=money))


def beside_numbers(text: Reading, exact: pl.Series) -> Reading:
    """A workbook's column as a whole, from its cells of text and those that hold a number."""
    size = exact.abs()
    votes = {SMALL: int(((size > 0) & (size < 1000)).sum()), LARGE: int((size >= 1000).sum())}
    return Reading(text.values.fill_null(exact), text.faults, text.votes + Counter(votes))


def _unadorned(cells: pl.Series, mark: str) -> Reading | None:
    """The fast path, for cells that hold no more than a sign, digits and the decimal mark."""
    if mark == ",":
        if cells.str.contains(".", literal=True).any():
            return None
        cells = cells.str.replace(",", ".", literal=True)
    values = cells.cast(pl.Float64, strict=False)
    if values.null_count() > cells.null_count():
        return None
    open_cells = cells.filter(cells.str.contains(_TWO_WAYS))
    votes = {
        mark: int(cells.str.contains(".", literal=True).sum()) - open_cells.len(),
        EITHER: open_cells.len(),
        ROUNDISH + mark: int(open_cells.str.ends_with("0").sum()),
    }
    return Reading(values, None, Counter(votes))


def _read(cells: pl.DataFrame, convention: Convention, money: bool) -> pl.DataFrame:
    cell, bare, digits = pl.col("cell"), pl.col("bare"), pl.col("digits")
    cells = cells.with_columns(
        bare=cell.str.replace_many(_FULL_WIDTH)
        .str.replace_all(r"\s+", " ")
        .str.replace_all("[’‘`´ʼ]", "'")
        .str.replace_all("[−–—]", "-")
        .str.replace(rf"^([-+(]?) ?{_CURRENCY} ?|^(.*?) ?{_CURRENCY}(\)?)$", "${1}${2}${3}")
        .str.replace(r"([.,])--?$", "${1}00"),
        currency=cell.str.extract(f"({_CURRENCY})").str.to_uppercase().replace(_SIGNS),
    ).with_columns(
        digits=bare.str.replace(r" ?[%‰]$", "").str.replace(
            r"^[-+] ?(.*)$|^(.*)-$|^\((.*)\)$", "${1}${2}${3}"
        ),
        shift=pl.when(bare.str.ends_with("%")).then(2).when(bare.str.ends_with("‰")).then(3),
    )
    cells = cells.with_columns(
        point=digits.str.contains(_form(".", ",")), comma=digits.str.contains(_form(",", "."))
    )
    point, comma, shift = pl.col("point"), pl.col("comma"), pl.col("shift")
    fits, other = (point, comma) if convention.choice == "." else (comma, point)
    either = point & comma & digits.str.contains("[.,]")
    thousands = "," if convention.choice == "." else "."
    plain = digits.str.replace_all(f"[ '{thousands}]", "").str.replace(",", ".", literal=True)
    # Shifting the exponent gives 1.1 % the same bits as 0.011, which dividing does not.
    scaled = pl.when(shift.is_null()).then(plain).otherwise(plain + "e-" + shift.cast(pl.String))
    size = scaled.cast(pl.Float64, strict=False)
    name = "point" if convention.choice == "." else "comma"
    return cells.with_columns(
        value=pl.when(bare.str.contains(r"^[-(]|-$")).then(-size).otherwise(size),
        fault=first_that_holds(
            (cell.str.contains("(?i)^[+-]?(nan|inf|infinity)$"), "is not a finite number"),
            (~fits & other, f"does not fit the decimal {name} by which this column is read"),
            (~fits | size.is_null(), NOT_A_NUMBER),
            (shift.is_not_null() & money, "is a percentage, not an amount"),
            (either & (not convention.sure), UNDECIDED),
        ),
        vote=first_that_holds((either, EITHER), (point & ~comma, "."), (comma & ~point, ",")),
        vote_grouped=first_that_holds(
            (fits & digits.str.contains(thousands, literal=True), GROUPED)
        ),
        vote_roundish=pl.when(either).then(ROUNDISH + digits.str.extract(r"([.,])\d\d0$")),
        vote_currency=pl.when(point | comma).then(CURRENCY + pl.col("currency")),
    )
