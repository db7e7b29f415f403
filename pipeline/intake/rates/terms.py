"""A column of ages, durations or terms in years, whatever its header and its cells count in."""

import re
from collections.abc import Iterator

from thiele.pipeline.findings import BadInput, finding
from thiele.pipeline.intake.qualifiers import Span, qualifiers_of
from thiele.pipeline.intake.rates.blocks import Block, Cell, Field, shown
from thiele.pipeline.intake.rates.labels import TERM_WORD, spaced
from thiele.pipeline.intake.rates.steps import count_of, step_of, unit_of, years_of
from thiele.pipeline.intake.receiving import Received
from thiele.schemas.intake.sources import CurveSource, TermUnit

BANDS = "Thiele needs a rate for every single age: spread or graduate the bands first."
LONGEST_TERM = 1000

_UNITS: dict[Span, TermUnit] = {
    "year": "years",
    "half-year": "half_years",
    "quarter": "quarters",
    "month": "months",
    "week": "weeks",
    "day": "days",
}
_WAY_OUT = 'Set term_unit = "years", "months" or "days".'
_UNKNOWN_UNIT = re.compile(r"(?:(?<=[(\[])|\b(?:in|en) )(?![tnya]\b|j\b)[^\W\d_]+")
_WORKING_DAYS = r"(?:business|trading|working|bank|handels|arbeits|werk|börsen) ?(?:days|tage)"
_COMPOUND = re.compile(r"(?<=[^\W\d_]{3})(?<!halb)(?=(monate|months|tage|days|jahre|years)\b)")
_POINT_IN_TIME = re.compile(
    r"\b(?:at|am|on|zum|end of) [^(\[]*?(?=\bin\b|[(\[]|$)|\w+[ -]end\b|\w+sende\b|birth ?days?"
)
_SHORT: dict[str, Span] = {"d": "day", "w": "week", "m": "month", "y": "year"}


def in_years(file: Received, block: Block, field: Field, role: str, unit: TermUnit) -> list[Cell]:
    """Without their words. "64-65" is the single age 64. A cell that is no figure stays."""
    years: list[Cell] = []
    for cell, line in zip(field.cells, block.lines, strict=True):
        step = step_of(shown(cell))
        if step and step["last"] and (role == "term" or float(step["last"]) != count_of(step) + 1):
            reason = f"is a band. {BANDS}" if role != "term" else "is a band, not one term"
            raise BadInput(
                finding(file.name, reason, line=line, column=field.header, value=shown(cell))
            )
        years.append(years_of(step, unit) if step else cell)
    return years


def unit_of_axis(file: Received, field: Field) -> TermUnit:
    """Of a table's ages or durations, which must come to whole years."""
    spans = _units_in(field.name)
    if "year" in spans or not spans:
        return "years"
    if spans == {"month"} and all(count % 12 == 0 for count in _bare_counts(field)):
        return "months"
    reason = f"counts in {min(spans)}s, but a table needs one rate for each whole year"
    raise file.fault(f"{reason}. Give it in years.", column=field.header)


def unit_of_terms(
    file: Received, block: Block, field: Field, source: CurveSource
) -> tuple[TermUnit, list[str]]:
    """With any doubts about it."""
    counts = _bare_counts(field)
    steps = [step for cell in field.cells if (step := step_of(shown(cell)))]
    if not counts and "days" not in map(unit_of, steps):
        return "years", []
    said = [*_spans_in_header(field), *_spans_in_title(block)]
    spans = next(filter(None, said), frozenset())
    unit = _UNITS.get(min(spans)) if len(spans) == 1 else None
    if declared := source.term_unit:
        differs = unit and not declared.startswith(unit)
        reason = (
            f'has its terms headed as {unit}, but they are read as "term_unit" says: {declared}'
        )
        return declared, [reason] if differs else []
    if not counts:
        return "years", []
    if not spans:
        doubts = [*_unlike_years(counts)]
        if max(counts) > LONGEST_TERM:
            raise file.fault(doubts[0], column=field.header)
        if not doubts and (words := _UNKNOWN_UNIT.search(spaced(field.name))):
            doubts = [
                f'"{words[0]}" is no unit that is known, so the terms count as years. {_WAY_OUT}'
            ]
        return "years", doubts
    if unit is None or re.search(_WORKING_DAYS, spaced(*field.parts)):
        reason = f"leaves the unit of its terms in doubt. {_WAY_OUT}"
        raise file.fault(reason, column=field.header)
    years = [count for count in counts if count >= 360]
    if unit == "days" and years and all(count % 360 == 0 for count in years):
        reason = 'counts days. Set term_unit = "days_360" if 360 make a year, or "days" if 365 do.'
        raise file.fault(reason, column=field.header)
    return unit, []


def _bare_counts(field: Field) -> list[float]:
    steps = (step_of(shown(cell)) for cell in field.cells)
    return [count_of(step) for step in steps if step and not step["unit"]]


def _units_in(words: str) -> frozenset[Span]:
    """Also of "Laufzeitmonate" and of "term (m)", but not of "age at month end"."""
    words = _POINT_IN_TIME.sub(" ", spaced(words))
    if short := re.search(r"(?:term|tenor|maturity|laufzeit) ?[(\[ ]([dwmy])[)\]]?$", words):
        return frozenset([_SHORT[short[1]]])
    apart = re.sub(r"\bmon\b", "months", _COMPOUND.sub(" ", words)).replace("/", " ")
    return qualifiers_of(apart).units


def _spans_in_header(field: Field) -> Iterator[frozenset[Span]]:
    """From the lowest row up. A "monthly term" counts months; a "monthly report" leaves a doubt."""
    for part in reversed(field.parts):
        words = _POINT_IN_TIME.sub(" ", spaced(part))
        is_about_terms = part == field.name or bool(re.search(TERM_WORD, words))
        is_about_terms = is_about_terms or not re.search(r"\w", qualifiers_of(words).rest)
        monthly: list[Span] = ["month"] if re.search("month|monat", words) else []
        if is_about_terms:
            yield _units_in(part) or frozenset(monthly)
        elif monthly:
            yield frozenset([*monthly, "year"])


def _spans_in_title(block: Block) -> Iterator[frozenset[Span]]:
    """As in "by maturity in months", or a unit on a line of its own."""
    for line in [*reversed(block.title), *block.captions]:
        words = spaced(line)
        if found := re.search(rf"{TERM_WORD}\W*(?:are |is )?(?:in |en )?([^\W\d_]+)", words):
            yield qualifiers_of(found[1]).units
        elif not (qualifiers := qualifiers_of(words)).rest:
            yield qualifiers.units


def _unlike_years(counts: list[float]) -> Iterator[str]:
    long = [count for count in counts if count >= 12]
    if max(counts) > 200 or (len(long) > 1 and all(count % 12 == 0 for count in long)):
        yield f"has terms that look like months or days, but count as years. {_WAY_OUT}"
