"""What a file says about a column, and the words of its header that nothing explains."""

import re
from collections.abc import Iterator
from typing import Any, NamedTuple

from thiele.pipeline.intake.qualifiers import qualifiers_of
from thiele.pipeline.intake.rates.blocks import Block, Field
from thiele.pipeline.intake.rates.choosing import Choice
from thiele.pipeline.intake.rates.durations import FIRST_YEAR
from thiele.pipeline.intake.rates.kinds import without_kinds
from thiele.pipeline.intake.rates.labels import (
    AGE_WORD,
    OTHER,
    TERM_WORD,
    role_of,
    spaced,
    without_sex,
)

_LONGEST_TITLE = 120
_CATALOGUE = re.compile(r"(Table [^:\d]{1,20}|Comments|Provider \w+|Content Type|Keywords):")
"""The Society of Actuaries describes each table in prose, under such labels."""
_ORDINARY = re.compile(
    r"[a-z]|of|in|at|the|and|for|der|die|des|und|f(ü|ue)r|de|du|rates?|taux|values?|wert|yields?"
    r"|mortality|deaths?|dying|sterblichkeit|zins\w*|interest|effective|decimals?|coupon"
    rf"|dur(ations?)?|ult(imate)?|select|{AGE_WORD}|{TERM_WORD}"
)
_LIKE_A_UNIT = re.compile(
    r"\b(?:per|je|pro|pour|times|mal)\b ?(?!\d\d?\.|ende\b|ultimo\b|stichtag\b)\w+"
    r"|[×*] ?\w+|\b(?:act(?:ual)?|30e?) ?/ ?\w+"
    r"|\b(?:log|ln|logit|cumulative|kumuliert\w*|spreads?)\b|(?<![\d.,])10{3,6}\b"
)
_SEVERAL_YEARS = re.compile(
    r"\b(?:[2-9]|\d\d|five|ten)[ -](?:year|yr|jahres) ?(?=\W?[a-z])|\b(?:[2-9]|10)q ?x\b"
)


class Surroundings(NamedTuple):
    titles: list[str]
    """Short lines that are about all the figures."""
    asides: list[str]
    """Prose and footnotes, which may be about something else."""


def surroundings(block: Block) -> Surroundings:
    lines = [line for line in block.title if not _CATALOGUE.match(line)]
    titles = [line for line in [*lines, *block.captions] if len(line) < _LONGEST_TITLE]
    return Surroundings(titles, [*(line for line in lines if line not in titles), *block.notes])


def _left_over(part: str, curve: bool) -> str:
    return without_kinds(qualifiers_of(spaced(without_sex(part))).rest, curve=curve)


def unexplained(field: Field, *, curve: bool) -> list[str]:
    """In small letters. Figures, such as a table's year, are left out."""
    parts = [part for part in field.parts if not re.fullmatch(r"\w+", part) or not role_of([part])]
    rest = [own for part in parts if not _is_name(own := _left_over(part, curve))]
    words = dict.fromkeys(re.findall(r"[^\W\d_]+", " ".join(rest)))
    return [word for word in words if not _ORDINARY.fullmatch(word) and not _is_name(word)]


def _is_name(words: str) -> bool:
    return len(words.split()) <= 3 and "(" not in words and role_of([words]) not in (None, OTHER)


def unknown_units(choice: Choice, *, curve: bool) -> Iterator[str]:
    """Words that are put as a unit is, and that name none that is known."""
    for field in dict.fromkeys(figures.column for figures in choice.figures):
        qualifiers = qualifiers_of(spaced(*field.parts[-2:]))
        found = [scale.written for scale in qualifiers.scales if scale.sense == "multiple"]
        found += _LIKE_A_UNIT.findall(qualifiers.rest)
        if found := found or ([] if curve else _SEVERAL_YEARS.findall(spaced(field.name))):
            yield (
                f'"{found[0].strip()}" in the header "{field.header}" is not understood, and '
                'changes no figure. If these are rates for one year, confirm their "unit".'
            )


def across_axis(choice: Choice) -> str | None:
    """What the columns of a wide table run by."""
    if len(choice.block.axes) > 1:
        return role_of(choice.block.axes[1:2])
    if (choice.figures[0].across or 0) >= FIRST_YEAR:
        return "year"
    return "duration" if {"age", "issue_age"} & {*choice.axes} else "age"


def described(choice: Choice, *, curve: bool) -> dict[str, Any]:
    """Which of the file's columns were read as what, and the words that had no part in it."""
    read: dict[str, dict[Field, None]] = {}
    for figures in choice.figures:
        name = {"M": "male", "F": "female", None: "rate"}[figures.sex]
        for role, field in (*figures.axes.items(), (name, figures.column)):
            read.setdefault(role, {})[field] = None
    columns = {role: ", ".join(field.header for field in own) for role, own in read.items()}
    if choice.is_wide:
        first, last = choice.figures[0].column, choice.figures[-1].column
        columns = {role: columns[role] for role in choice.axes}
        columns[str(across_axis(choice))] = f"columns {first.header} to {last.header}"
    words = {field.header: " ".join(unexplained(field, curve=curve)) for field in choice.fields}
    words = {header: own for header, own in words.items() if own}
    return {"columns": columns, **({"unexplained": words} if words else {})}
