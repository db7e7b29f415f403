"""The words of a header that change what its figures mean: a scale, a period or a unit of time.

This module only recognises them. Whoever reads the column applies each or stops the run, and shows
the words that are left.
"""

import re
import unicodedata
from dataclasses import dataclass
from functools import partial
from typing import Literal, NamedTuple

Span = Literal["hour", "day", "week", "month", "quarter", "half-year", "year"]
Sense = Literal["fraction", "multiple", "either"]
IN_A_YEAR: dict[Span, int] = {"month": 12, "quarter": 4, "half-year": 2, "year": 1}
"""Hours, days and weeks are missing, since their number is a convention."""


class Scale(NamedTuple):
    power: int
    """Of ten: 2 for per cent, 3 for per mille and for thousands."""
    sense: Sense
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
_POWER_OF_TEN = r"(?:10{0,2} ?k\b|1(?:[ ,.']?0){2,9}|10 ?(?:\^|\*\*) ?\d|1e\+?\d)"
_POWER_OF_TEN += r"(?![ ,.']?\d)"
_PER = r"per|pro|je|pour|par|por|auf|out of"
_BASIS_POINTS = r"bps?|basis[ -]?(?:points?|punkten?)|points? de base"
_PER_CENT = (
    rf"(?:{_PER}|vom)[ -]?(?:ci?ent(?:age|o)?|hundred|hundert)|pct|prozent(?:satz)?|v\. ?h\.?"
    r"|hundertsteln?"
)
_FIGURE = (
    rf"(?<![\w/.,-])\d{{1,3}}(?:[.,]\d+)? ?(?:%(?![o0°])|{_word(f'{_PER_CENT}|{_BASIS_POINTS}')})"
)
"""As in "at 3 %" or "plus 50 bp", which give no unit."""
_SCALES: tuple[tuple[str, int | None, Sense], ...] = (
    (rf"{_word(_PER)} ?{_POWER_OF_TEN}|/ ?(?P<below>10{{2,9}})\b", None, "fraction"),
    (r"(?:(?<![^\W\d_])x|[×*·])? ?(?<![\d.,])(?:10 ?\^ ?|1e)[-−]0?\d\b", None, "fraction"),
    (
        _word(rf"(?:{_PER}) ?(?:(?:one )?hundred ?thousand|hunderttausend|cent mille)"),
        5,
        "fraction",
    ),
    (_word(rf"(?:{_PER}) ?(?:ten ?thousand|zehntausend|dix mille|myriad)"), 4, "fraction"),
    (_word(_BASIS_POINTS) + r"|‱|% ?[o0]{2}(?!\w)|\b[o0]/[o0]{3}\b", 4, "fraction"),
    (r"‰|% ?[o0°](?![\w.,-]?\w)|(?:\b[o0]|°)/[o0°]{2}(?!\w)", 3, "fraction"),
    (_word(rf"(?:{_PER}|vom)[ -]?(?:mill?e?|thousand|tausend|duizend)"), 3, "fraction"),
    (_word(r"v\. ?t\.?|tausendsteln?|thousandths|millièmes|promill?(?:age|es)"), 3, "fraction"),
    (_word(rf"(?:{_PER}) ?million|ppm"), 6, "fraction"),
    (_word(_PER_CENT) + r"|%|\bo/o\b", 2, "fraction"),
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


def scales_of(header: str) -> tuple[tuple[Scale, ...], str]:
    """The scales, and the header without them in small letters."""
    rest = re.sub("(?<=10)(?=[⁻²³⁴⁵⁶])", "^", header).replace("’", "'").replace("_", " ")
    rest = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", unicodedata.normalize("NFKC", rest))
    rest = " ".join(rest.lower().split())
    scales: list[Scale] = []

    def take(power: int | None, sense: Sense, match: re.Match[str]) -> str:
        if match["figure"]:
            return match[0]
        scales.append(Scale(power or _power_in(match[0]), sense, match[0].strip()))
        return " "

    for pattern, power, sense in _SCALES:
        rest = re.sub(
            f"(?P<figure>{_FIGURE})|{_LEAD}(?:{pattern})", partial(take, power, sense), rest
        )
    return tuple(scales), rest


def qualifiers_of(header: str) -> Qualifiers:
    scales, rest = scales_of(header)

    def take(pattern: str) -> bool:
        nonlocal rest
        rest, count = re.subn(f"{_LEAD}(?:{pattern})", " ", rest)
        return count > 0

    in_scale = re.search(_CURRENCY, " ".join(scale.written for scale in scales))
    currency = in_scale or re.search(_word(_CURRENCY), rest)
    take(_word(_CURRENCY))
    periods = {
        span
        for span, (noun, adjective, compound) in _SPANS.items()
        if take(rf"(?:{_word(f'{_PER}|a|im')} |/ ?){_word(noun)}|{_word(adjective)}|\b{compound}")
    }
    units = {span for span, (noun, _, _) in _SPANS.items() if take(_word(noun))}
    rest = " ".join(re.sub(r"[(\[][\s,;]*[)\]]", " ", rest).split()).strip(" ,;:")
    return Qualifiers(scales, frozenset(periods), frozenset(units), currency and currency[0], rest)


def _power_in(written: str) -> int:
    exponent = re.search(r"(?:\^|\*\*|1e) ?[-−+]?0?(\d)", written)
    return int(exponent[1]) if exponent else written.count("0") + 3 * written.endswith("k")
