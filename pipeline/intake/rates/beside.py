"""What the columns that are not read say against those that are."""

import re
from collections.abc import Iterator
from dataclasses import replace
from statistics import median

from thiele.pipeline.intake.cells.conventions import SHEET_ERROR
from thiele.pipeline.intake.rates.blocks import Block, Field, is_number, shown
from thiele.pipeline.intake.rates.choosing import Choice
from thiele.pipeline.intake.rates.durations import is_duration
from thiele.pipeline.intake.rates.kinds import PLAIN, kind_in
from thiele.pipeline.intake.rates.labels import SEX_BY_SYMBOL, role_of, sex_of
from thiele.pipeline.intake.rates.steps import step_of, unit_of
from thiele.pipeline.intake.rates.wording import unexplained
from thiele.pipeline.spelling import folded

_ALIKE = 2.0
"""Columns whose figures are within this factor of each other may hold the same kind of rate."""
_MOST_LABELS = 10


def with_labels(block: Block, *, picks_rows: bool) -> Block:
    """A column of units, such as M and Y, joins the terms before it. Other labels become notes."""
    fields, notes = {field.number: field for field in block.fields}, list(block.notes)
    for field in block.fields:
        labels = list(dict.fromkeys(map(shown, field.cells)))
        if field.has_figures or labels[_MOST_LABELS:]:
            continue
        steps, terms = [step_of(f"1 {label}") for label in labels], fields.get(field.number - 1)
        if terms and all(map(is_number, terms.cells)) and all(s and unit_of(s) for s in steps):
            pairs = zip(terms.cells, field.cells, strict=True)
            fields[terms.number] = replace(terms, cells=[f"{shown(n)} {u}" for n, u in pairs])
            del fields[field.number]
        elif labels[1:] and not picks_rows:
            notes += labels
    return replace(block, fields=list(fields.values()), notes=notes)


def about_other_columns(choice: Choice, *, curve: bool) -> Iterator[str]:
    if not curve:
        yield from _of_the_other_sex(choice)
    if choice.is_named or choice.block.transposed:
        return
    read, way_out = choice.figures[0].column, 'If that is meant, name the rates in "columns".'
    headers = {field.parts for field in choice.fields}
    for field in (f for f in choice.block.fields if f not in choice.fields and f.parts):
        role, in_series = role_of(field.parts), choice.is_wide and is_duration(field)
        if not field.has_figures:
            has_failed = any(re.match(SHEET_ERROR, shown(cell)) for cell in field.cells)
            is_headed = role == "rate" or in_series or (not curve and sex_of(field.parts[-1:]))
            is_flag = unexplained(field, curve=curve) or field.parts in headers
            if (is_headed and not is_flag) or (has_failed and role is None):
                holds = "errors or uncalculated formulas" if has_failed else "no figures"
                yield f'"{field.header}" holds {holds}, and is left out. {way_out}'
        elif role is None and _are_alike(field, read) and _is_plain(field, read, curve):
            yield f'"{read.header}" is read, but "{field.header}" has such rates too. {way_out}'


def _of_the_other_sex(choice: Choice) -> Iterator[str]:
    letters = {SEX_BY_SYMBOL.get(folded(field.name)) for field in choice.block.fields}
    for figures in choice.figures:
        column = figures.column
        by_letter = SEX_BY_SYMBOL.get(folded(column.name)) if {"M", "F"} <= letters else None
        if {figures.sex, sex_of(column.parts) or by_letter} == {"M", "F"}:
            whom = "men" if figures.sex == "M" else "women"
            yield f'"{column.header}" is read for {whom}, but is headed as for the other sex'


def _is_plain(field: Field, read: Field, curve: bool) -> bool:
    """Nothing in its header tells it from the column that is read."""
    kind = kind_in(field.parts, curve=curve)
    return kind in (None, *PLAIN) and sex_of(field.parts) == sex_of(read.parts)


def _are_alike(one: Field, other: Field) -> bool:
    pairs = zip(map(_size, one.cells), map(_size, other.cells), strict=True)
    ratios = [a / b for a, b in pairs if a and b]
    return bool(ratios) and ratios != [1.0] * len(ratios) and 1 / _ALIKE < median(ratios) < _ALIKE


def _size(cell: str | float) -> float:
    try:
        return float(shown(cell).replace(",", ".").rstrip(" %‰"))
    except ValueError:
        return 0.0
