"""What a header says of its figures is applied, stops the run, or is shown as not understood.

Only what leaves no doubt is applied: per cent of a rate, and months of a length of time. A year
may have 12, 13 or 14 monthly salaries, and a whole valuation may be in thousands.
"""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import NamedTuple

import polars as pl

from thiele.pipeline.findings import Severity, finding
from thiele.pipeline.intake.cells.conventions import Votes
from thiele.pipeline.intake.extracts.heading import Caption
from thiele.pipeline.intake.extracts.wanted import Wanted
from thiele.pipeline.intake.qualifiers import IN_A_YEAR, Qualifiers, Scale, Span, qualifiers_of
from thiele.pipeline.spelling import folded
from thiele.schemas.intake.input_source import TERMS
from thiele.schemas.table import Column

_ABOUT_IN_A_YEAR: dict[Span, float] = {**IN_A_YEAR, "week": 52, "day": 365.25, "hour": 2080}
CURRENCIES = {"EUR": "eur|€", "CHF": r"chf|fr\.|franken", "GBP": "gbp|£|pound", "USD": "usd"}
_POINT_IN_TIME = re.compile(r"\b(of|the|last|this|next|previous|end|ende|des|du)\b")
_TIMES_A_YEAR = re.compile(r"(?<!\d)1[234](?!\d)")
_THOUSAND = re.compile(r"\b1[ ,.']?000\b")
_AGE = re.compile(r"\b[aâ]ge\b|alter\b|leeftijd|\bedad\b")
_AMOUNTS = r"amount|figure|value|betr[aä]g|werte|angaben|montant"
_PAY_PERIODS = {
    r"fortnight|\b(bi|two|2)[ -]?week|zweiw": 26,
    r"\b(four|4)[ -]?week|vierw": 13,
    r"\b(semi|half)[ -]?month|halbmonat": 24,
}
_OTHER_MEANINGS = (
    (
        TERMS,
        r"remain|outstanding|residual|unexpired|\bto go\b|\brest|résidu|verbleib",
        "what is left of a term",
        "the years from issue",
    ),
    (
        ("entry_age",),
        r"attained|current|\bnow\b|today|valuation|erreicht|aktuell|heut|stichtag|atteint",
        "today's age",
        "the age at issue",
    ),
    (
        ("gross_premium",),
        r"\bmodal|instal+ment|zahlweise|\brate\b|raten|per payment|fraction",
        "one instalment",
        "the premium of a year",
    ),
)
"""Columns, words in their header, what those seem to name, and how the column is read."""
_FAR = 0.2
"""A factor may differ so far from the header's by a rate of exchange or a 14th salary."""
_WHOLE_WITHIN = 0.01
"""Of a year, for lengths that were given in days or with a rounded factor."""
_ABOVE_ONE, _ABOVE_FIVE, _NOT_NIL = "above 1 %", "above 5 %", "not 0 %"


class UnitDoubt(NamedTuple):
    reason: str
    severity: Severity = "error"
    factor: float = 1.0
    """What would convert the figures."""


@dataclass(frozen=True)
class Measure:
    """How a column's figures are read."""

    factor: float = 1.0
    read_as: str = "as written"
    declared: bool = False
    unexplained: str = ""
    currency: str | None = None
    doubt: UnitDoubt | None = None
    is_exchanged: bool = False
    """The run file's factor may hold a rate of exchange."""

    @property
    def in_per_cent(self) -> bool:
        return self.factor == 0.01 and not self.declared


def measure_of(column: Column, caption: str, wanted: Wanted, currency: str) -> Measure:
    """`currency` is the valuation's, and may name a scale: "TEUR"."""
    said, own = qualifiers_of(caption), column.name.split("_")
    words = [word for word in re.findall(r"[^\W_]+%?", said.rest) if word not in own]
    unexplained = "" if folded(said.rest) == folded(column.name) else " ".join(words)
    declared = wanted.source.factors.get(column.name)
    is_users = column.named_by_user and folded(caption) == folded(column.name)
    is_users = is_users and not {*caption} & {"%", "‰"}
    if (
        is_users
        or column.unit == "year"
        or (column.choices and column.name in wanted.source.values)
    ):
        measure = Measure(unexplained=unexplained)
    else:
        measure = replace(_by_header(column, caption, said, currency), unexplained=unexplained)
    if declared is None:
        return measure
    needed = measure.factor * (measure.doubt.factor if measure.doubt else 1.0)
    is_sure = measure.factor != 1 or (measure.doubt and measure.doubt.severity == "error")
    is_sure = is_sure or said.periods == {column.per}
    doubt = None
    if is_sure and declared != 1 and not _FAR < declared / needed < 1 / _FAR:
        reason = f"calls for a factor of about {needed:.10g}, but is multiplied by {declared:.10g}."
        doubt = UnitDoubt(reason, "warning")
    is_exchanged = declared == 1 or declared != needed
    read_as = f"times {declared:.10g}"
    return Measure(declared, read_as, True, unexplained, measure.currency, doubt, is_exchanged)


def _by_header(column: Column, caption: str, said: Qualifiers, currency: str) -> Measure:
    scales, valued_in = _scales(said), _scales(qualifiers_of(currency))
    if column.unit == "currency" and _powers(scales) == _powers(valued_in):
        scales = ()
    if column.unit in ("years", "a year"):  # A heading that starts here is meant for amounts.
        scales = tuple(scale for scale in scales if scale.sense != "multiple")
    factor, read_as = 1.0, "as written"
    spans = said.periods | said.units
    if column.unit == "rate" and _powers(scales) == {-2}:
        factor, read_as, scales = 0.01, "in per cent", ()
    if column.unit == "years" and len(spans) == 1 and not _is_vague(said):
        for unit in said.units & IN_A_YEAR.keys() - {"year"}:
            factor, read_as, spans = 1 / IN_A_YEAR[unit], f"in {unit}s", frozenset()
    doubt = _doubt(column, scales, spans, said, caption) or _other_meaning(column, said)
    if column.unit == "currency" and valued_in and said.currency and not _scales(said):
        whole = 10.0 ** -valued_in[0].power
        reason = f"names whole units, but the valuation is in {currency}. To convert the figures,"
        doubt = doubt or UnitDoubt(f"{reason} {_set(column, whole)}.", "warning", whole)
    return Measure(factor, read_as, currency=currency_in(said), doubt=doubt)


def _other_meaning(column: Column, said: Qualifiers) -> UnitDoubt | None:
    for names, words, seems, is_read in _OTHER_MEANINGS:
        if column.name in names and re.search(words, said.rest):
            reason = (
                f"names {seems}, but is read as {is_read}. If that is right, {_set(column, 1)}."
            )
            return UnitDoubt(reason, "warning")
    return None


def _scales(said: Qualifiers) -> tuple[Scale, ...]:
    bare = _THOUSAND.search(said.rest)
    return said.scales or ((Scale(3, "either", bare[0]),) if bare else ())


def _powers(scales: Iterable[Scale]) -> set[int]:
    return {-scale.power if scale.sense == "fraction" else scale.power for scale in scales}


def _is_vague(said: Qualifiers) -> bool:
    """As "at the end of the month" and "12 times the monthly salary" are."""
    in_time = not said.periods and _POINT_IN_TIME.search(said.rest)
    return bool(in_time or _TIMES_A_YEAR.search(said.rest))


def currency_in(said: Qualifiers) -> str | None:
    return next((c for c, form in CURRENCIES.items() if re.match(form, said.currency or "")), None)


def _doubt(
    column: Column, scales: tuple[Scale, ...], spans: frozenset[Span], said: Qualifiers, text: str
) -> UnitDoubt | None:
    needed: Span = column.per or "year"
    others = sorted(spans - {needed})
    named, factor = [f'"{scale.written}"' for scale in scales], 1.0
    for power in _powers(scales):
        factor *= 10.0 ** (-abs(power) if column.unit == "rate" else power)
    if others and column.choices:
        return _doubt_on_frequency(column, others[0]) if others[0] in said.units else None
    if others:
        in_a_year = (n for words, n in _PAY_PERIODS.items() if re.search(words, text.lower()))
        times = next(in_a_year, _ABOUT_IN_A_YEAR[others[0]]) / _ABOUT_IN_A_YEAR[needed]
        factor *= 1 / times if column.unit == "years" else times
        whole = "years are" if column.unit == "years" else f"a {needed}ly figure is"
        named.append(f"the {others[0]}" + (f", but {whole} needed" * _has_span(column)))
    if not named:
        if column.name in TERMS and _AGE.search(said.rest):
            way_out = f'If it is one, name it in "end_ages" instead. If not, {_set(column, 1)}.'
            return UnitDoubt(f"names an age, but is read as a term. {way_out}", "warning")
        return None
    sure = scales or (_has_span(column) and needed not in spans and not _is_vague(said))
    reason = (
        f"names {' and '.join(named)}. To convert the figures, {_set(column, factor)}. "
        "To take them as they stand, set that factor to 1."
    )
    return UnitDoubt(reason, "error" if sure else "warning", factor)


def _has_span(column: Column) -> bool:
    return bool(column.per) or column.unit == "years"


def _doubt_on_frequency(column: Column, span: Span) -> UnitDoubt:
    return UnitDoubt(
        f"names {span}s, but instalments a year are needed. Say what the figures mean, as in "
        f"values = {{ {column.name} = {{ 1 = 12, 3 = 4, 6 = 2, 12 = 1 }} }}."
    )


def _set(column: Column, factor: float) -> str:
    key = f'"{column.name}"' if "." in column.name else column.name
    return f"set factors = {{ {key} = {factor:.10g} }}"


def scaled(column: Column, measure: Measure, signed: pl.Series, values: pl.Series) -> pl.Series:
    """`signed` marks cells that show a per cent sign of their own, and so are scaled already."""
    ratio = Fraction(measure.factor).limit_denominator(10**9)
    result = pl.Series(values.name, values.to_numpy() * ratio.numerator / ratio.denominator)
    result = result.set(values.is_null(), None)
    if column.dtype.is_integer():
        near = ((result - result.round()).abs() <= _WHOLE_WITHIN).fill_null(False)
        result = result.round().zip_with(near, result)
    return values.zip_with(signed, result)


def size_votes(rates: pl.Series) -> Votes:
    """Of rates that only their header says to be in per cent."""
    sizes = {_NOT_NIL: 0, _ABOVE_ONE: 0.01, _ABOVE_FIVE: 0.05}
    return Counter({vote: int((rates.abs() > size).sum()) for vote, size in sizes.items()})


def doubt_on_size(column: Column, votes: Votes) -> UnitDoubt | None:
    """Decimals often stand under a header that says per cent."""
    if not votes[_NOT_NIL] or votes[_ABOVE_FIVE]:
        return None
    reason = (
        "says per cent, but the figures are so small that they may be decimals. If 0.5 means "
        f"50 %, {_set(column, 1)}. If it means 0.5 %, set that factor to 0.01."
    )
    return UnitDoubt(reason, "warning" if votes[_ABOVE_ONE] else "error")


def note_findings(
    file: str, notes: Iterable[Caption], amounts: Mapping[int, Column], currency: str
) -> Iterator[pl.DataFrame]:
    """Titles and footnotes. `amounts` are the columns, by place, whose unit nothing else gives."""
    told: set[str] = set()
    for note in notes:
        said = qualifiers_of(note.text[:300])
        scales = [s for s in said.scales if s.sense != "fraction" and s.power >= 3]
        if _powers(scales) == _powers(qualifiers_of(currency).scales):
            scales = []
        for place, column in amounts.items():
            near = place in note.over
            about = near or re.search(f"{_AMOUNTS}|{column.name.split('_')[-1][:5]}", said.rest)
            periods = said.periods if about and column.per else frozenset()
            doubt = _doubt(
                column, tuple(scales) if near or not note.over else (), periods, said, ""
            )
            if doubt and column.name not in told:
                told.add(column.name)
                place_of_note = "the text on this line" if note.line else "the sheet's name"
                reason = f"is read as written, but {place_of_note} {doubt.reason}"
                yield finding(file, reason, line=note.line, column=column.name, severity="warning")
