"""Reads the chosen columns of a block into one row for each rate."""

import re
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import replace

import polars as pl

from thiele.pipeline.findings import FILE, LINE, BadInput, cell_findings, gathered
from thiele.pipeline.intake.cells.columns import WrittenColumn, read_column
from thiele.pipeline.intake.cells.conventions import Convention, Votes, settle
from thiele.pipeline.intake.cells.numbers import MARKS, read_numbers
from thiele.pipeline.intake.rates.blocks import Block, Cell, Field, PerCent, shown
from thiele.pipeline.intake.rates.choosing import Choice
from thiele.pipeline.intake.rates.terms import in_years, unit_of_axis
from thiele.pipeline.intake.receiving import Received
from thiele.schemas.intake.sources import RateLayout, TermUnit
from thiele.schemas.intake.tables import CURVE, RATES
from thiele.schemas.table import number

ACROSS, AHEAD, HEADER = "across", "ahead", "header"
"""Columns that tell `Figures.across` and `Figures.ahead` of each rate, and the header above it."""
SIGNED, FORMATTED = "signed", "formatted"
"""Columns that tell whether a cell has its own % or ‰, and whether it is formatted as per cent."""

_AXES = {
    "issue_age": RATES["age"],
    "policy_year": replace(RATES["duration"], low=1),
    "birth_year": RATES["year"],
    "term": CURVE["term"],
} | {name: RATES[name] for name in ("sex", "age", "duration", "year")}
_FIGURE = number("rate", "rate", "", optional=True)
_NOTHING = re.compile(
    r"[\s\-–—.…:/*]*|x|n\W? ?[adv]\W?|k\. ?a\.?|null|none|not (available|applicable)"
)
_FAILED = ("nan", "#n/a", "#nv")
"""What a program writes where it finds no rate. Beside other columns, this one may be shorter."""


def read_figures(
    file: Received,
    choice: Choice,
    layout: RateLayout,
    *,
    survivors: bool = False,
    term_unit: TermUnit = "years",
) -> pl.DataFrame:
    """The axes, `rate` (null where the cell is empty), the columns named above, FILE and LINE."""
    block = choice.block
    places = pl.DataFrame({LINE: block.lines}).with_columns(pl.lit(file.name).alias(FILE))
    found = []

    def read(role: str, field: Field, cells: WrittenColumn, style: Convention | None) -> pl.Series:
        column = _FIGURE if role == "rate" else replace(_AXES[role], optional=True)
        values, faults, _ = read_column(column, cells, style)
        if faults is not None:
            written = pl.Series([shown(cell) or None for cell in field.cells], dtype=pl.String)
            found.append(cell_findings(places, field.header, written, faults))
        return values.alias(role)

    def read_axis(role: str, field: Field) -> pl.Series:
        if role == "sex":
            return read(role, field, _cells(field.cells), None)
        is_time = role in ("age", "issue_age", "duration", "policy_year")
        unit = term_unit if role == "term" else unit_of_axis(file, field) if is_time else "years"
        cells = _cells(in_years(file, block, _without_marks(field), role, unit))
        return read(role, field, cells, Convention(".", True))

    own_axes = dict.fromkeys(axis for figures in choice.figures for axis in figures.axes.items())
    axes = {(role, field): read_axis(role, field) for role, field in own_axes}
    columns = [_rates_alone(block, figures.column) for figures in choice.figures]
    style = _decimal_mark(columns, layout, survivors=survivors)
    parts = []
    for figures, column in zip(choice.figures, columns, strict=True):
        part = places.with_columns(
            *(axes[axis] for axis in sorted(figures.axes.items(), key=lambda axis: axis[0])),
            read("rate", column, _cells(column.cells), style),
            pl.lit(figures.across, pl.Int64).alias(ACROSS),
            pl.lit(figures.ahead, pl.Int64).alias(AHEAD),
            pl.lit(column.header).alias(HEADER),
            pl.Series(SIGNED, [shown(cell).endswith(("%", "‰")) for cell in column.cells]),
            pl.Series(FORMATTED, [isinstance(cell, PerCent) for cell in column.cells]),
        )
        if figures.sex or "sex" not in figures.axes:
            part = part.with_columns(sex=pl.lit(figures.sex, pl.String))
        found += _unplaced(places, column, figures.axes)
        parts.append(part.drop_nulls([*figures.axes]))
    if found:
        raise BadInput(gathered(found).unique(maintain_order=True))
    return pl.concat(parts, how="diagonal")


def _unplaced(places: pl.DataFrame, rates: Field, axes: Mapping[str, Field]) -> list[pl.DataFrame]:
    """A rate needs its age. A row with neither belongs to a longer table beside this one."""
    found = []
    for field in axes.values():
        pairs = zip(_without_marks(field).cells, rates.cells, strict=True)
        reasons = ["is empty" if step == "" and rate != "" else None for step, rate in pairs]
        if any(reasons):
            found.append(cell_findings(places, field.header, None, pl.Series(reasons)))
    return found


def _without_marks(field: Field) -> Field:
    """With each cell empty that only says that it has no figure."""
    cells = ["" if _NOTHING.fullmatch(shown(cell).casefold()) else cell for cell in field.cells]
    return replace(field, cells=cells)


def _rates_alone(block: Block, field: Field) -> Field:
    """Without words. A gap that this leaves is refused, and `unknown_marks` tells of the rest."""
    has_others = sum(other.has_figures for other in block.fields) > 2

    def is_word(cell: str) -> bool:
        return (
            has_others
            if cell.casefold() in _FAILED
            else not re.search(r"(?i)\d|^#|^[-+]?inf(inity)?$", cell)
        )

    return replace(field, cells=["" if is_word(shown(cell)) else cell for cell in field.cells])


def unknown_marks(choice: Choice) -> Iterator[str]:
    for column in (figures.column for figures in choice.figures):
        rates = _rates_alone(choice.block, column)
        pairs = zip(_without_marks(column).cells, rates.cells, strict=True)
        words = [shown(cell) for cell, kept in pairs if cell != "" and kept == ""]
        if word := next((word for word in words if word.casefold() not in _FAILED), None):
            yield f'"{word[:40]}" under "{column.header}" is taken to mean that there is no rate'


def _cells(cells: list[Cell]) -> WrittenColumn:
    text = pl.Series([shown(cell) or None for cell in cells], dtype=pl.String)
    numbers = [float(cell) if isinstance(cell, float) else None for cell in cells]
    return WrittenColumn(text, pl.Series(numbers, dtype=pl.Float64))


def _decimal_mark(columns: list[Field], layout: RateLayout, *, survivors: bool) -> Convention:
    written = [cell for column in columns for cell in column.cells if isinstance(cell, str)]
    text = pl.Series([cell for cell in written if cell], dtype=pl.String)
    if not text.str.contains("[.,]").any():
        return Convention(".", True)
    votes: Votes = read_numbers(text, Convention(".", False)).votes
    # No rate runs into the thousands, so in 1.234 the point is a decimal one.
    marks = Counter({mark: int(text.str.contains(mark, literal=True).sum()) for mark in MARKS})
    return settle(MARKS, layout.decimal, votes, Counter() if survivors else marks)
