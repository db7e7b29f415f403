"""An age or a term as it is written in a cell: 65, "65 Jahre", "110+", "1-4", "6M" or "1Y6M"."""

import re

from thiele.schemas.intake.sources import TermUnit

_UNITS: dict[TermUnit, str] = {
    "years": r"years?|yrs?|y|jahre?|j|ans?",
    "months": r"months?|mths?|mos?|m|monate?|mois",
    "weeks": r"weeks?|wks?|w|wochen?|semaines?",
    "days": r"days?|d|tage?|jours?",
}
_UNIT = "|".join(_UNITS.values())
_COUNT = r"\d+(?:[.,]\d+)?"
STEP = re.compile(
    rf"(?i)(?:age |alter )?(?P<first>{_COUNT}(?:e[-+]?\d+)?)"
    r"(?: ?(?:-|–|to|à|bis(?: unter)?) ?(?P<last>\d+))?"
    rf"[ -]?(?:(?P<unit>{_UNIT})\.?(?: ?(?P<months>\d+) ?(?:{_UNITS['months']}))?)?"
    r" ?(?:\+|and (?:over|older)|(?:und|u\.) (?:mehr|älter)|et plus)?"
)
_AMONG_WORDS = (
    re.compile(rf"(?i)(?<![\d.,])(?P<count>{_COUNT})[ _-]?(?P<unit>{_UNIT})(?![^\W\d_])"),
    re.compile(rf"(?i)(?<![^\W\d_])(?P<unit>{_UNIT})[ _-]?(?P<count>\d{{1,3}}(?:[.,]\d+)?)\b"),
)
_OVERNIGHT = re.compile(r"(?i)o/?n|overnight")
_IN_YEARS: dict[TermUnit, tuple[int, int]] = {
    "years": (1, 1),
    "half_years": (1, 2),
    "quarters": (1, 4),
    "months": (1, 12),
    "weeks": (7, 365),
    "days": (1, 365),
    "days_360": (1, 360),
}


def step_of(cell: str) -> re.Match[str] | None:
    return STEP.fullmatch("1 day" if _OVERNIGHT.fullmatch(cell) else cell)


def count_of(step: re.Match[str]) -> float:
    return float(step["first"].replace(",", "."))


def unit_of(step: re.Match[str]) -> TermUnit | None:
    written = step["unit"] or ""
    return next((u for u, words in _UNITS.items() if re.fullmatch(words, written, re.I)), None)


def years_of(step: re.Match[str], unit: TermUnit) -> float:
    """A cell's own unit goes before that of its column, which still says how long a day is."""
    own = unit_of(step) or unit
    times, per = _IN_YEARS[unit if (own, unit) == ("days", "days_360") else own]
    return count_of(step) * times / per + float(step["months"] or 0) / 12


def term_in(header: str) -> tuple[str, str] | None:
    """The term that heads a column, and the header's other words: "Spot 10Y" is 10Y and Spot."""
    if step := step_of(header):
        return None if step["last"] else (header, "")
    for pattern in _AMONG_WORDS:
        if len(found := list(pattern.finditer(header))) == 1:
            return f"{found[0]['count']} {found[0]['unit']}", pattern.sub(" ", header).strip(" _")
    return None
