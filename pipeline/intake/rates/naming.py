"""Finds the columns and the rows of a block that the run file names."""

import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from datetime import date, datetime

from thiele.pipeline.intake.rates.blocks import Block, Field, is_figure, shown
from thiele.pipeline.intake.receiving import Received
from thiele.pipeline.spelling import folded
from thiele.schemas.section import nearest_word

_MOST_LISTED = 60
_COUNTRY = re.compile("[A-Z]{2}")
_DAYS = (
    "%Y-%m-%d",
    "%Y/%m/%d",
    "%d.%m.%Y",
    "%m/%d/%Y",
    "%d/%m/%Y",
    "%Y%m%d",
    "%d %b %Y",
    "%d %b %y",
)


def listing(fields: Iterable[Field]) -> str:
    named = [f'{f.number} "{f.header[:120]}"' for f in sorted(fields, key=lambda f: f.number)]
    return ", ".join(named[:_MOST_LISTED]) + (", …" if named[_MOST_LISTED:] else "")


def fields_named(file: Received, block: Block, header: str | int) -> list[Field]:
    """By number, by one row of the header, or by several joined with " / "."""
    if isinstance(header, int):
        alike = [field for field in block.fields if field.number == header]
    else:
        wanted = {folded(part) for part in header.split(" / ")}
        exact = [field for field in block.fields if header in (field.header, *field.parts)]
        alike = exact or [f for f in block.fields if wanted <= {*map(folded, f.parts)}]
    if not alike:
        known = listing(field for field in block.fields if field.parts or field.has_figures)
        hint = " A header that is a number goes in quotes." if isinstance(header, int) else ""
        raise file.fault(f'has no column "{header}". Its columns are: {known}.{hint}')
    return [field for field in alike if field.has_figures] or alike


def picked(file: Received, block: Block, where: Mapping[str, str | float | date]) -> Block:
    """The rows that `where` asks for. A word that all of them hold is a caption of theirs."""
    for header, value in where.items():
        field, *others = fields_named(file, block, header)
        if others:
            raise file.fault(f'has several columns "{header}": {listing([field, *others])}.')
        wanted = str(value) if isinstance(value, str | date) else shown(float(value))
        keep = [shown(cell).casefold() == wanted.casefold() for cell in field.cells]
        if not any(keep) and not any(keep := _on_the_day(field, wanted)):
            held = list(dict.fromkeys(map(shown, field.cells)))
            span = f"It runs from {held[0]} to {held[-1]}."
            among = span if held[12:] else nearest_word(wanted, held)
            raise file.fault(f'has no row with "{wanted}" under "{header}". {among}')
        block = block.keeping(keep)
    constant = [f for f in block.fields if len({*f.cells}) == 1 and not f.is_blank]
    words = [(f.name, shown(f.cells[0])) for f in constant if not is_figure(f.cells[0])]
    captions = [f"{name}: {word}" for name, word in words if not _COUNTRY.fullmatch(word)]
    return replace(block, captions=[*block.captions, *captions])


def _on_the_day(field: Field, wanted: str) -> list[bool]:
    """For a day written as 2025-12-31, where the column's dates can be read in only one way."""
    readings = set()
    for form in _DAYS if re.fullmatch(r"\d{4}-\d\d-\d\d", wanted) else ():
        with suppress(ValueError):
            days = (datetime.strptime(shown(cell), form).date() for cell in field.cells)
            readings.add(tuple(str(day) == wanted for day in days))
    return list(readings.pop()) if len(readings) == 1 else []
