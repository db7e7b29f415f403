"""What stands in an extract but is no row: blank rows, a totals row, and notes below."""

import re
from collections.abc import Mapping
from typing import NamedTuple

import polars as pl

from thiele.pipeline.intake.cells.words import TOTAL, as_text, trimmed
from thiele.pipeline.intake.extracts.chunk import Chunk
from thiele.pipeline.intake.extracts.wanted import Wanted
from thiele.pipeline.spelling import folded

_MOST_LINES = 20


class Footer(NamedTuple):
    lines: list[int]
    totals: Chunk
    labelled: bool
    """Whether the totals row says that it is one. If not, only its sums can show it."""
    notes: list[tuple[int, str]]


def without_blank_rows(chunk: Chunk) -> Chunk:
    blank = pl.repeat(True, chunk.cells.height, eager=True)
    for cells in chunk.cells:
        if cells.dtype == pl.String:
            blank &= ~cells.str.contains(r"[^\s\x00]").fill_null(False)
        else:
            blank &= cells.is_null()
        if not blank.any():
            return chunk
    return chunk.filter(~blank)


def split_footer(chunk: Chunk, wanted: Wanted, places: Mapping[str, int]) -> tuple[Chunk, Footer]:
    """No row that has all its needed cells is ever taken for a footer."""
    table = wanted.table
    tail = chunk.cells.tail(_MOST_LINES if chunk.may_end_in_totals else 0)
    rows = pl.DataFrame([trimmed(as_text(cells)) for cells in tail]).rows()
    needed = [c for c in table.columns if not c.optional and c.default is None and c.name in places]
    labels = [places[c.name] for c in needed if not c.additive]
    figures = [places[c.name] for c in needed if c.dtype != pl.String]
    codes = {
        places[c.name]: {
            folded(str(code)) for code in (*c.choices, *wanted.source.values.get(c.name, ()))
        }
        for c in needed
        if c.choices
    }
    lines: list[int] = []
    totals: list[int] = []
    notes: list[tuple[int, str]] = []
    labelled = False
    for row, line in zip(reversed(rows), reversed(chunk.lines.tail(len(rows))), strict=False):
        filled = {place: cell for place, cell in enumerate(row) if cell}
        said = [place for place, cell in filled.items() if TOTAL.match(cell)]
        others = [place for place in labels if place in filled and place not in said]
        unfit = any(p in figures or (p in codes and TOTAL.fullmatch(filled[p])) for p in said)
        whole = all(places[c.name] in filled for c in needed) and not unfit
        is_item = labels and all(folded(row[p] or "") in codes.get(p, ()) for p in labels)
        if whole or is_item or not filled:
            break
        if len(filled) == 1 and is_note(*filled.values()):
            lines.append(line)
            notes.append((line, *filled.values()))
        elif (len(others) <= 1 and said) or (labels and not others and not totals):
            lines.append(line)
            if not totals:
                totals, labelled = [line], bool(said)
        else:
            break
    footer = Footer(sorted(lines), chunk.filter(chunk.lines.is_in(totals)), labelled, notes)
    return (chunk.filter(~chunk.lines.is_in(lines)) if lines else chunk), footer


def is_note(cell: str) -> bool:
    """Words or a rule, as against the id of a row that was cut off."""
    return bool(re.search(r"^\W+$|[^\W\d]{3}.*[ :]|[ :].*[^\W\d]{3}", cell))
