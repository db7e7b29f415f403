"""The words of a header that change what its figures mean: a scale, a period or a unit of time.

This module only recognises them. Whoever reads the column applies each or stops the run, and shows
the words that are left.
"""

import re
import unicodedata
from dataclasses import dataclass
from typing import Literal, NamedTuple

Span = Literal["hour", "day", "week", "month", "quarter", "half-year", "year"]
IN_A_YEAR: dict[Span, int] = {"month": 12, "quarter": 4, "half-year": 2, "year": 1}
"""Hours, days and weeks are missing, since their number is a convention."""


class Scale(NamedTuple):
    power: int
    """Of ten: 2 for per cent, 3 for per mille and for thousands."""
    sense: Literal["fraction", "multiple", "either"]
    """Per mille is a fraction and thousands a multiple. "× 1000" is written for both."""
    written: str


@dataclass(frozen=True)
class Qualifiers:
    scales: tuple[Scale, ...]
    """More than one, unless they agree, leaves the header in doubt."""
    periods: frozenset[Span]
    """What an amount or a rate is for: "per month", "p.a."."""
    units: frozenset[Span]
    """What a length of time is counted in: "months", "in Tagen"."""
    currency: str | None
    rest: str
    """The header without all these, in small letters."""


def _word(pattern: str) -> str:
    return rf"(?<![^\W\d_])(?:{pattern})(?![^\W\d_])"


_CURRENCY = r"euros?|eur|chf|usd|gbp|fr\.|dollars?|pounds?|franken|[€$£]"
_POWER_OF_TEN = r"(?P<ten>1(?:[ ,.']?0){2,9}|10 ?(?:\^|\*\*) ?\d|1e\d)(?![ ,.']?\d)"
_PER = r"per|pro|je|pour|par|por|auf|out of"
_SCALES: tuple[tuple[str, int | None, Literal["fraction", "multiple", "either"]], ...] = (
    (rf"{_word(_PER)} ?{_POWER_OF_TEN}|/ ?(?P<below>10{{2,9}})\b", None, "fraction"),
    (_word(r"bps?|basis ?(?:points?|punkten?)|points? de base") + "|‱", 4, "fraction"),
    (r"‰|% ?[o0°](?!\w)|\b[o0]/[o0]{2}\b|" + _word(r"v\. ?t\."), 3, "fraction"),
    (_word(rf"(?:{_PER}|vom) ?(?:mill?e?|thousand|tausend)"), 3, "fraction"),
    (_word(rf"(?:{_PER}) ?million"), 6, "fraction"),
    (
        _word(rf"(?:{_PER}|vom) ?(?:cent(?:age)?|hundred|hundert)|pct|prozent|v\. ?h\."),
        2,
        "fraction",
    ),
    (r"(?<!\d)(?<!\d )%", 2, "fraction"),  # "3 %" is a figure, such as a table's interest.
    (_word(r"cents?|pence|rappen|centimes"), 2, "fraction"),
    (rf"(?:(?<![^\W\d_])x|[×*·]) ?{_POWER_OF_TEN}", None, "either"),
    (rf"^{_POWER_OF_TEN} ?[*·×]? ?(?=[^\W\d_])", None, "either"),
    (rf"{_word('in|en')} {_POWER_OF_TEN}", None, "either"),
    (_word(rf"thousands?|tausend|tsd\.?|milliers?|[tk] ?(?:{_CURRENCY})"), 3, "multiple"),
    (
        rf"(?:{_CURRENCY}) ?k\b|(?<=[(\[])k(?=[)\]])|(?<![\d,.])'?000'?s?\b|\b1,?000s\b",
        3,
        "multiple",
    ),
    (_word(rf"millions?|millionen|mio\.?|mn|m ?(?:{_CURRENCY})|(?:{_CURRENCY}) ?m"), 6, "multiple"),
    (_word(r"billions?|milliarden?|milliards?|mrd\.?|bn"), 9, "multiple"),
)
_SPANS: dict[Span, tuple[str, str, str]] = {
    # As a noun; as an adjective; as the first part of a German compound.
    "half-year": (
        r"half[- ]?years?|halbjahre?n?|semestres?",
        r"half[- ]?yearly|semi[- ]?annual(?:ly)?|halbj(?:ä|ae)hrlich\w*|semestriel\w*",
        "halbjahres",
    ),
    "hour": (r"hours?|stunden?|heures?", r"hourly|st(?:ü|ue)ndlich\w*|horaire", "stunden"),
    "day": (r"days?|tage?n?|jours?|d[ií]as?", r"daily|t(?:ä|ae)glich\w*|journali\w+", "tages"),
    "week": (
        r"weeks?|wochen?|semaines?",
        r"weekly|fortnightly|biweekly|w(?:ö|oe)chentlich\w*|hebdo\w*|p\. ?w\.?",
        "wochen",
    ),
    "month": (
        r"months?|mths?|mos?|monate?n?|mois|mes(?:es)?",
        r"monthly|mthly|monatl\w*\.?|mtl\.?|mensu[ae]l\w*|p\. ?m\.?|pcm|pm",
        "monats",
    ),
    "quarter": (
        r"quarters?|qtrs?|quartale?n?|trimestres?",
        r"quarterly|viertelj(?:ä|ae)hrlich\w*|trimestriel\w*",
        "quartals",
    ),
    "year": (
        r"years?|yrs?|jahre?n?|annum|ans|années?|años?",
        r"yearly|annual(?:ly|i[sz]ed)?|j(?:ä|ae)hrl\w*\.?|annuel\w*|p\. ?a\.?|pa|par an",
        "jahres",
    ),
}
_LEAD = rf"(?:{_word('in|en')} )?"


def qualifiers_of(header: str) -> Qualifiers:
    rest = unicodedata.normalize("NFKC", header).replace("’", "'").replace("_", " ")
    rest = " ".join(re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", rest).lower().split())

    def take(pattern: str) -> list[re.Match[str]]:
        nonlocal rest
        found = list(re.finditer(f"{_LEAD}(?:{pattern})", rest))
        rest = re.sub(f"{_LEAD}(?:{pattern})", " ", rest)
        return found

    currency = re.search(_word(_CURRENCY), rest)
    scales = [
        Scale(power or _power_in(match[0]), sense, match[0].strip())
        for pattern, power, sense in _SCALES
        for match in take(pattern)
    ]
    take(_word(_CURRENCY))
    periods = {
        span
        for span, (noun, adjective, compound) in _SPANS.items()
        if take(rf"(?:{_word(f'{_PER}|a|im')} |/ ?){_word(noun)}|{_word(adjective)}|\b{compound}")
    }
    units = {span for span, (noun, _, _) in _SPANS.items() if take(_word(noun))}
    rest = " ".join(re.sub(r"[(\[][\s,;]*[)\]]", " ", rest).split()).strip(" ,;:")
    return Qualifiers(
        tuple(scales), frozenset(periods), frozenset(units), currency and currency[0], rest
    )


def _power_in(written: str) -> int:
    exponent = re.search(r"(?:\^|\*\*|1e) ?(\d)", written)
    return int(exponent[1]) if exponent else written.count("0")
