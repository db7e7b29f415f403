"""Which of a file's columns is which."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from difflib import SequenceMatcher, get_close_matches

import polars as pl

from thiele.pipeline.findings import Severity, finding
from thiele.pipeline.intake.extracts.header_words import key_of
from thiele.pipeline.intake.extracts.wanted import Wanted
from thiele.schemas.section import matches_any


@dataclass(frozen=True)
class Matched:
    places: dict[str, int]
    """The position in the file of each column that it has, further ones included."""
    unusable: set[str]
    """Columns that are needed but missing or in doubt."""
    findings: list[pl.DataFrame]
    unnamed: list[int]
    """The positions of the columns that have no header, and that no number names."""


def match_headers(headers: Sequence[str], wanted: Wanted, file: str, line: int | None) -> Matched:
    matched = Matched({}, set(), [], [])

    def report(name: str, reason: str, severity: Severity = "error") -> None:
        matched.findings.append(finding(file, reason, line=line, column=name, severity=severity))
        if severity == "error":
            matched.unusable.add(name)

    mapped, shared = wanted.mapped, {*wanted.where, *wanted.telling_apart}
    taken: set[int] = set()
    for name in sorted(wanted.names, key=lambda name: name not in mapped):
        places = _places(mapped.get(name, name), headers) or _with_unit(name, headers, wanted)
        if name not in mapped and (name not in shared or name in wanted.table.names):
            places = [place for place in places if place not in taken]
        taken.update(places)
        if len(places) == 1:
            matched.places[name] = places[0]
            other = wanted.name_of(headers[places[0]])
            if isinstance(mapped.get(name), int) and other in {*wanted.table.names} - {name}:
                reason = f"is read from column {places[0] + 1}, whose header is that of {other}"
                report(
                    name, f'{reason}. If that is meant, name the header in "columns".', "warning"
                )
        elif places:
            numbers = " and ".join(str(place + 1) for place in places)
            report(name, f'columns {numbers} share this header. Give one\'s number in "columns".')
    others = {
        place: header for place, header in enumerate(headers) if header and place not in taken
    }
    matched.unnamed.extend(sorted({*range(len(headers))} - taken - others.keys()))

    given = ({end.term for end in wanted.ends} - mapped.keys()) | wanted.source.defaults.keys()
    for name in wanted.names:
        if name in matched.places or name in matched.unusable or name in given:
            continue
        if fault := _absence(name, wanted, headers, list(others.values())):
            report(name, *fault)
    for place, header in others.items():
        name = " ".join(header.split())
        for known in wanted.table.names:
            if known in matched.places and _is_slip(key_of(name), key_of(known)):
                report(known, f'is read, and "{name}", which is nearly the same, is not', "warning")
        while name in matched.places or name in wanted.names or name.startswith("_"):
            name = f"column {place + 1} {name}"
        matched.places[name] = place
    return matched


def _places(header: str | int, headers: Sequence[str]) -> list[int]:
    if isinstance(header, int):
        return [header - 1] if header <= len(headers) else []
    alike = [place for place, own in enumerate(headers) if own and key_of(own) == key_of(header)]
    return alike if len(alike) < 2 else [p for p in alike if headers[p] == header] or alike


def _with_unit(name: str, headers: Sequence[str], wanted: Wanted) -> list[int]:
    return [
        place
        for place, header in enumerate(headers)
        if wanted.is_with_unit(name, header) and not matches_any(header, wanted.source.unused)
    ]


def _absence(
    name: str, wanted: Wanted, headers: Sequence[str], others: list[str]
) -> tuple[str, Severity] | None:
    """What to say of a column that the file lacks."""
    header = wanted.mapped.get(name)
    by_key = {key_of(other): other for other in others}
    close = [by_key[key] for key in get_close_matches(key_of(str(header or name)), by_key, 1, 0.7)]
    listed = f"Its other columns are: {', '.join(others[:40])}." if others else ""
    hint = f'Did you mean "{close[0]}"?' if close else listed
    if header is not None:
        key = "columns" if name in wanted.source.columns else name.partition(".")[0]
        return f'the file has no column "{header}", which "{key}" names. {hint}'.strip(), "error"
    if name not in [*wanted.table.names, *wanted.where, *wanted.group_by]:
        return None  # An exception names it, and may be meant for another input.
    if name not in wanted.table.names or name in wanted.where:
        key = "where" if name in wanted.where else "group_by"
        return f'the file has no such column, which "{key}" names. {hint}'.strip(), "error"
    column = wanted.table[name]
    if not column.optional and column.default is None:
        way_out = 'Name its header in "columns", or give its value in "defaults".'
        if wanted.source.header is False:
            way_out = 'Give its number in "columns", or its value in "defaults".'
        elif wanted.likeness(headers) < 2 and any(header[:1].isdigit() for header in headers):
            way_out += " If the file has no header, set header = false."
        return f"the column is missing. {way_out} {hint}".strip(), "error"
    for other, severity in _look_alikes(name, by_key):
        return (
            f'the column is missing, but there is "{other}". If that is it, set columns = '
            f'{{ {name} = "{other}" }}. If not, set defaults = {{ {name} = "" }}.'
        ), severity
    return None


def _look_alikes(name: str, by_key: Mapping[str, str]) -> Iterator[tuple[str, Severity]]:
    """A slip of the pen stops the run, since the column's default would change the figures."""
    key = key_of(name)
    yield from ((header, "error") for other, header in by_key.items() if _is_slip(other, key))
    for other, header in by_key.items():
        words, own = {*re.split(r"[\W_]+", header.lower())}, {*name.split("_")}
        close = len(key) > 5 and SequenceMatcher(None, other, key).ratio() >= 0.8
        if close or own <= words or (len(own) == 2 and words == {name.split("_")[1]}):
            yield header, "warning"


def _is_slip(word: str, known: str) -> bool:
    """Two letters swapped, or one added, dropped or changed; in a long word, two."""
    if word == known or abs(len(word) - len(known)) > 2:
        return False
    if sorted(word) == sorted(known):
        return sum(a != b for a, b in zip(word, known, strict=True)) <= 2
    changes = SequenceMatcher(None, word, known).get_opcodes()
    edits = sum(max(b - a, d - c) for kind, a, b, c, d in changes if kind != "equal")
    return edits <= (2 if len(known) >= 10 else 1) and len(word) + len(known) > 8
