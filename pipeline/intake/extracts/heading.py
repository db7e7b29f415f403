"""Finds the lines that head an extract: titles, the header, and a second tier or row of units."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import zip_longest
from typing import NamedTuple

import polars as pl

from thiele.pipeline.intake.extracts.footers import is_note
from thiele.pipeline.intake.extracts.header_words import is_unit, names_a_unit
from thiele.pipeline.intake.extracts.wanted import Wanted
from thiele.pipeline.intake.files.delimited import Record
from thiele.pipeline.intake.qualifiers import qualifiers_of
from thiele.pipeline.intake.receiving import Received
from thiele.pipeline.spelling import SEXES, folded
from thiele.schemas.table import Column

_DATE = re.compile(r"\d{1,4}[-./ ]+\w+[-./ ]+\d{1,4}|\d\d\w{3}\d{4}|\d{5,8}(\.0)?$")
_FIGURE = re.compile(r"([A-Z]{3}|\W){0,3}\d[\d.,'’\s]*([A-Z]{3}|\W){0,3}")
_AS_A_UNIT = re.compile(r"(?i)\b(in|en|per|pro|je|par)\b|[(\[/]")
_NO_HEADER = (
    "holds data, where the header should be. If the file has none, set header = false. "
    "If this is the header, set header = true."
)


class Caption(NamedTuple):
    """Text outside the header that may say what its figures are."""

    line: int | None
    """None for the name of the sheet."""
    text: str
    over: Sequence[int] = ()
    """The columns that it may head."""


@dataclass(frozen=True)
class Heading:
    headers: list[str]
    captions: list[str]
    """For each column, what all tiers of the header say."""
    line: int | None = None
    last_line: int = 0
    """The rows start after it."""
    above: Sequence[Record] = ()
    notes: list[Caption] = field(default_factory=list)


def fitness(rows: Sequence[Record], wanted: Wanted) -> tuple[int, int]:
    """How well a way of splitting the lines suits: by the cells that are known, then by width."""
    numbered = _numbered(wanted)
    marks = [
        (max(wanted.likeness(row.fields), _hits(row, numbered, wanted)[0]), _filled(row))
        for row in rows
    ]
    known, width = max(marks, default=(0, 0))
    return (known, 0) if known else (0, width)


def find_heading(file: Received, rows: Sequence[Record], wanted: Wanted) -> Heading:
    """`rows` are the first that are not blank."""
    if wanted.source.header is False:
        return _without_header(rows)
    index = _header_index(file, rows, wanted)
    main, above = rows[index], rows[:index]
    upper = above[-1] if above and _is_upper_tier(above[-1], main, wanted) else None
    lower = next((row for row in rows[index + 1 :][:1] if _is_lower_tier(main, row, wanted)), None)
    tiers = [tier.fields if tier else [] for tier in (upper, main, lower)]
    columns = list(zip_longest(*tiers, fillvalue=""))[: len(main.fields)]
    titles = above[:-1] if upper else above
    notes = [Caption(row.line, " ".join(dict.fromkeys(filter(None, row.fields)))) for row in titles]
    return Heading(
        [_header_of(over, own, under, wanted) for over, own, under in columns],
        [_caption(*cells) for cells in columns],
        main.line,
        (lower or main).last_line,
        titles,
        [*notes, *(_spread(above[-1], len(columns)) if above else ())],
    )


def is_whole_row(row: Record, places: Mapping[str, int], wanted: Wanted) -> bool:
    hits, misses = _hits(row, places, wanted)
    needed = [c.name for c in wanted.table.columns if not c.optional and c.default is None]
    filled = all(_cell(row, places[name]) for name in needed if name in places)
    return hits > 1 and not misses and filled


def _without_header(rows: Sequence[Record]) -> Heading:
    """Only lines of words in a single cell are titles."""
    titles = []
    for row in rows if any(_filled(row) > 1 for row in rows) else ():
        text = "".join(row.fields)
        if _filled(row) > 1 or not (is_note(text) or text.startswith("sep=")):
            break
        titles.append(row)
    widths = [len(row.fields) for row in rows[len(titles) :]]
    blank = [""] * max(sorted({*widths}), key=widths.count)
    notes = [Caption(row.line, "".join(row.fields)) for row in titles]
    return Heading(blank, blank, None, titles[-1].last_line if titles else 0, (), notes)


def _header_index(file: Received, rows: Sequence[Record], wanted: Wanted) -> int:
    """The row with the most known headers, else the widest, of those that hold no data."""
    numbered = _numbered(wanted)
    is_data = [_is_data(row, numbered, wanted) for row in rows]
    first = is_data.index(True) if any(is_data) else len(rows)
    known = [0 if is_data[at] else wanted.likeness(row.fields) for at, row in enumerate(rows)]
    if max(known) > 1:
        return known.index(max(known))
    if any(known[:first]):
        return known.index(1)
    widths = [_filled(row) for row in rows[:first]]
    if first == len(rows) or 2 * max(widths, default=0) > len({*numbered.values()}):
        return widths.index(max(widths))
    if wanted.source.header:
        return first
    raise file.fault(_NO_HEADER, line=rows[first].line)


def _numbered(wanted: Wanted) -> dict[str, int]:
    return {name: at - 1 for name, at in wanted.mapped.items() if isinstance(at, int)}


def _is_data(row: Record, places: Mapping[str, int], wanted: Wanted) -> bool:
    """A header may be a year, or may count the columns."""
    counting = [[str(at) for at in range(start, start + len(row.fields))] for start in (0, 1)]
    hits, misses = _hits(row, places, wanted)
    if not hits or hits <= wanted.likeness(row.fields):
        return False
    if hits == misses == 1:
        return not any(re.fullmatch(r"(19|20)\d\d", cell) for cell in row.fields)
    return hits >= misses and (len(row.fields) == 1 or row.fields not in counting)


def _hits(row: Record, places: Mapping[str, int], wanted: Wanted) -> tuple[int, int]:
    """Of the cells that must be dates, numbers or codes: how many look so, and how many do not."""
    looks = [
        _looks_right(cell, column, wanted)
        for column in wanted.typed.columns
        if column.name in places and (column.dtype != pl.String or column.choices)
        if column.dtype != pl.Boolean and (cell := _cell(row, places[column.name]))
        if cell not in wanted.source.empty
    ]
    return sum(looks), looks.count(False)


def _looks_right(cell: str, column: Column, wanted: Wanted) -> bool:
    if cell in wanted.source.values.get(column.name, ()):
        return True
    if column.dtype == pl.String:
        words = SEXES if {*column.choices} == {"M", "F"} else column.choices
        return folded(cell) in map(folded, words)
    if column.dtype == pl.Date:
        return bool(_DATE.match(cell))
    return bool(_FIGURE.fullmatch(cell)) and not re.fullmatch(r"\d\d?\.\d\d?\.\d{4}", cell)


def _is_upper_tier(row: Record, main: Record, wanted: Wanted) -> bool:
    """As against a title, or a line such as "Date;31.12.2025"."""
    cells = {*filter(None, row.fields)}
    if row.last_line + 1 != main.line or any(map(_is_value, cells)):
        return False
    joined = [f"{over} {own}" for over, own in zip(row.fields, main.fields, strict=False) if over]
    return len(cells) > 1 or any(map(is_unit, cells)) or bool(wanted.likeness([*cells, *joined]))


def _is_lower_tier(main: Record, row: Record, wanted: Wanted) -> bool:
    """No cell is a value, and they are units, or the rest of the header, or a second header."""
    pairs = list(zip_longest(main.fields, row.fields, fillvalue=""))
    own = [cell for header, cell in pairs if cell and cell != header]
    if all(map(is_unit, own)):
        return True
    places = {name: at for at, header in enumerate(main.fields) if (name := wanted.name_of(header))}
    places |= _numbered(wanted)
    if any(map(_is_value, own)) or _hits(row, places, wanted)[0]:
        return False
    joined = [_header_of("", header, cell, wanted) for header, cell in pairs]
    if wanted.likeness(joined) > wanted.likeness(main.fields):
        return True
    typed = [c for c in wanted.typed.columns if c.dtype != pl.String and c.name in places]
    labels = [_cell(row, places[column.name]) for column in typed]
    in_words = all(re.search(r"[^\W\d_]{3}", label) for label in labels)
    return any(map(names_a_unit, labels)) or (in_words and len({*labels}) == len(labels) > 1)


def _is_value(cell: str) -> bool:
    return bool(_DATE.match(cell) or _FIGURE.fullmatch(cell)) and not is_unit(cell)


def _header_of(upper: str, main: str, lower: str, wanted: Wanted) -> str:
    """Premium over term is premium_term. A cell over an empty one heads its column."""
    over, own, under = ("" if is_unit(c) and names_a_unit(c) else c for c in (upper, main, lower))
    joined = [" ".join(pair) for pair in ((over, own), (own, under)) if all(pair)]
    unnamed = not main or is_unit(main)
    known = filter(wanted.name_of, [*joined, main, lower, *[upper] * unnamed])
    return next(known, main or lower or upper)


def _caption(upper: str, main: str, lower: str) -> str:
    """A time that is named above the header, as in "Monthly report", is left to the notes."""
    said = qualifiers_of(upper)
    in_passing = (said.periods or said.units) and not (said.scales or _AS_A_UNIT.search(upper))
    upper = "" if main and in_passing and not is_unit(upper) else upper
    return " ".join(dict.fromkeys(filter(None, (upper, main, lower))))


def _spread(row: Record, width: int) -> Iterator[Caption]:
    """A text file keeps a merged cell only over the first of its columns."""
    starts = [at for at, cell in enumerate(row.fields) if cell]
    for start, end in zip(starts, [*starts[1:], width], strict=True):
        if start and not is_unit(row.fields[start]):
            yield Caption(row.line, row.fields[start], range(start, end))


def _cell(row: Record, place: int) -> str:
    return row.fields[place] if place < len(row.fields) else ""


def _filled(row: Record) -> int:
    return sum(map(bool, row.fields))
