"""Columns that stand for one duration or year each, in words or in actuarial notation."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from thiele.pipeline.intake.qualifiers import scales_of
from thiele.pipeline.intake.rates.blocks import Field
from thiele.pipeline.intake.rates.labels import LONGEST_HEADER, role_of, without_sex

FIRST_YEAR = 1700

_NOTATION = re.compile(
    r"(?P<letter>q|l|mu|μ|m)?(?:\[[xy](?:-(?P<back>\d{1,2}))?\](?:[+,](?P<since>\d{1,2}))?"
    r"|\[?[xy][+,](?P<ahead>\d{1,2})\]?|(?P<bare>[xy]))"
)
_DURATION = re.compile(
    r"dur(ations?)?|durée|\w*dauer|years?|yrs?|\w*jahre?|ann[ée]es?|select|sel|[tdky]"
)
_BESIDE = re.compile(
    r"q[xy]?|rates?|policy|pol|st|nd|rd|th|and|or|over|more|later|plus|und|u|mehr|ab|et|in|at|of"
)
_ULTIMATE = re.compile(r"\b(ult(imate|imo|ime)?|thereafter|later|subsequent|schlusstafel|danach)\b")


class RateColumn(NamedTuple):
    field: Field
    across: int
    """Its duration or year, as the file counts it."""
    ahead: int | None
    """By how much its attained age lies above the row's, where the notation says so."""
    survivors: bool


class _Heading(NamedTuple):
    step: int | None
    """None for the ultimate column."""
    ahead: int | None = None
    letter: str = "q"
    bracketed: bool = False


def years_ahead(field: Field) -> int:
    """The 2 of q(x+2) and of q[x]+2."""
    heading = _heading(field) if re.search(r"\+", field.name) else None
    return (heading and heading.ahead) or 0


def is_duration(field: Field) -> bool:
    """Whether it is headed as one duration or year, or as the ultimate one."""
    return _heading(field) is not None


def is_select(field: Field) -> bool:
    """Whether it is headed as one duration of several."""
    heading = _heading(field)
    if heading is None or heading.step is None or field.name.isdecimal():
        return False
    return heading.bracketed or (heading.ahead is None and heading.step < FIRST_YEAR)


def columns_across(fields: Sequence[Field], *, declared: bool) -> list[RateColumn]:
    """Of the columns of one sex. None, unless they are one series with no other rates beside."""
    headings = {field: _heading(field) for field in fields}
    if any(own and own.letter != "l" for own in headings.values()):
        headings = {f: own for f, own in headings.items() if not own or own.letter != "l"}
    series = {field: own for field, own in headings.items() if own}
    rest = [f for f, own in headings.items() if not own and role_of(f.parts) in (None, "rate")]
    steps = [own.step for own in series.values() if own.step is not None]
    in_notation = all(own.ahead is not None for own in series.values())
    if not steps or _repeats_next_row(series):
        return []
    if rest == [fields[-1]] and role_of(rest[0].parts) == "rate" and len(steps) > 1:
        series[rest.pop()] = _Heading(None)
    if in_notation and not any(own.bracketed for own in series.values()):
        series = {f: own._replace(step=own.ahead) for f, own in series.items()}
    elif not any(own.bracketed for own in series.values()):
        plain = [field for field, own in series.items() if own.ahead is not None]
        if plain and (len(steps) < 2 or plain != [*series][-1:]):
            return []
        series = {field: own._replace(ahead=None) for field, own in series.items()}
    if (rest and not in_notation) or (max(steps) >= FIRST_YEAR and len(steps) < len(series)):
        return []
    columns = [
        RateColumn(
            f, max(steps) + 1 if own.step is None else own.step, own.ahead, own.letter == "l"
        )
        for f, own in series.items()
    ]
    distinct = len({column.across for column in columns}) == len(columns)
    enough = len(columns) > 1 or declared
    return sorted(columns, key=lambda column: column.across) if distinct and enough else []


def _heading(field: Field) -> _Heading | None:
    if (name := field.name[:LONGEST_HEADER]).isdecimal():
        return _Heading(int(name)) if len(name) <= len(str(FIRST_YEAR)) else None
    names = (scales_of(without_sex(part[:LONGEST_HEADER]))[1] for part in reversed(field.parts))
    name = next((words for words in names if re.search(r"\w", words)), "")
    symbol = _NOTATION.fullmatch(re.sub(r"[\s(){}$]", "", re.sub("[−–]", "-", name)))
    if symbol and (symbol["letter"] or "[" in name):
        letter = symbol["letter"] or "q"
        if symbol["bare"]:
            return None if field.name.startswith("L") else _Heading(None, 0, letter)
        if symbol["ahead"] and "," in name:
            return _Heading(int(symbol["ahead"]))  # q(x,1) leaves open which age x is.
        if symbol["ahead"]:
            return _Heading(int(symbol["ahead"]), int(symbol["ahead"]), letter)
        since = int(symbol["since"] or 0)
        return _Heading(since, since - int(symbol["back"] or 0), letter, bracketed=True)
    numbers = re.findall(r"\d+", name)
    words = [word for word in re.findall(r"[^\W\d_]+", name) if not _BESIDE.fullmatch(word)]
    if _ULTIMATE.search(name) and (not numbers or "ult" in name):
        return _Heading(None)
    if len(numbers) != 1 or len(numbers[0]) > len(str(FIRST_YEAR)):
        return None
    is_bare = re.fullmatch(r"\d+ ?(\+|and over|or more|und mehr)?", name.strip())
    is_duration = is_bare or (words and all(map(_DURATION.fullmatch, words)))
    return _Heading(int(numbers[0])) if is_duration else None


def _repeats_next_row(series: dict[Field, _Heading]) -> bool:
    """A column q(x+1) that only shows the next age's q(x)."""
    plain = [field for field, own in series.items() if own.step is None and own.ahead == 0]
    if len(plain) != 1 or any(own.bracketed or own.ahead is None for own in series.values()):
        return False
    return all(
        cell == later
        for field, own in series.items()
        for cell, later in zip(field.cells, plain[0].cells[own.ahead :], strict=False)
    )
