"""Which key of an exception a spreadsheet's header names."""

import re
from collections.abc import Iterator
from functools import cache
from typing import get_args

from thiele.pipeline.intake.extracts.header_words import is_unit
from thiele.pipeline.spelling import folded
from thiele.schemas.assumptions.bases import INTEREST_STAYS, BasisException
from thiele.schemas.assumptions.rates import TableRate
from thiele.schemas.section import Section, nearest_word

Key = tuple[str | int, ...]
"""As a dotted key of the run file. A number is a policy year, or a step of a ladder."""

WHERE = "where"
_UNIT = re.compile(r"(?i)\s*(\(.*\)|\[.*\]|(\bin )?[%‰]|\bin \w+|\bp\. ?a\.?)$")
_NUMBERED = re.compile(r"(?i)(.+?)[\s._\[(-]*(?:(?:year|age)[\s._]*)?(\d{1,4})[\])]?")


def key_named(header: str) -> Key | None:
    """Case, spaces and punctuation do not count, but for the dots between two states."""
    header = " ".join(header.split())
    if column := re.fullmatch(r"(?i)where ?[._: ] ?(.+)", header):
        return WHERE, column[1]
    header = without_unit(header)
    if move := re.fullmatch(r"(?i)transitions\.([^.]+)\.([^.]+)(?:\.(.+))?", header):
        parts = {folded(name): (name,) for name in TableRate.model_fields} | {"": ()}
        part = parts.get(folded(move[3] or ""))
        return None if part is None else ("transitions", move[1], move[2], *part)
    if key := _keys().get(folded(header)):
        return key
    numbered = _NUMBERED.fullmatch(header)
    if numbered and (key := _keys().get(folded(numbered[1]))):
        return *key, int(numbered[2])
    return None


def without_unit(header: str) -> str:
    unit = _UNIT.search(header)
    return without_unit(header[: unit.start()]) if unit and is_unit(unit[1]) else header


def written(key: Key) -> str:
    return ".".join(map(str, key))


def is_by_policy_year(key: Key) -> bool:
    field = BasisException.model_fields[str(key[0])]
    return len(key) == 1 and any(part is list for part in _parts(field.annotation))


def why_unknown(header: str) -> str:
    if folded(without_unit(header)) == "interest":
        return INTEREST_STAYS
    hint = nearest_word(header, map(written, _keys().values()))
    return (
        f"is no key of an exception. {hint + ' ' if hint.startswith('Did') else ''}If it picks "
        f'rows, head it "{WHERE}.{header}". If it is a remark, list it in "unused".'
    )


@cache
def _keys() -> dict[str, Key]:
    keys: list[Key] = []
    for name, field in BasisException.model_fields.items():
        if name not in (WHERE, "origin", "transitions"):
            kinds = (part for part in _parts(field.annotation) if isinstance(part, type))
            sections = (kind for kind in kinds if issubclass(kind, Section))
            keys += [(name,), *((name, key) for kind in sections for key in kind.model_fields)]
    return {folded(written(key)): key for key in keys}


def _parts(annotation: object) -> Iterator[object]:
    yield getattr(annotation, "__origin__", annotation)
    for part in get_args(annotation):
        yield from _parts(part)
