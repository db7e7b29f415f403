"""A curve whose terms run across, with a row for each date or currency."""

import re
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

from thiele.pipeline.findings import BadInput
from thiele.pipeline.intake.rates.blocks import (
    Block,
    Field,
    FileRow,
    is_figure,
    is_number,
    refuse_ragged,
    shown,
    words_of,
)
from thiele.pipeline.intake.rates.labels import TERM_WORD, axis_hinted, role_of, spaced
from thiele.pipeline.intake.rates.naming import picked
from thiele.pipeline.intake.rates.steps import step_of, term_in, years_of
from thiele.pipeline.intake.rates.terms import LONGEST_TERM
from thiele.pipeline.intake.receiving import Received
from thiele.schemas.intake.sources import CurveSource

_HEADER_WITHIN = 50
_DATE = re.compile(
    r"(?i)\d{1,4}([./ -])(\d\d?|[a-zä]{3,9})\1\d{2,4}.*|(19|20)\d{6}|\d{4} ?[-/qm]\d\d?"
    r"|(\d\d?[/-]|(q\d|[a-zä]{3,9}\.?)[ /-])(19|20)\d\d"
)
_UNIT = re.compile(rf"{TERM_WORD}|\b(years|months|weeks|days|jahren?|monaten?|tagen?)\b")


class TermsAcross(BadInput):
    """A fault in a file that has its terms across."""


class _Terms(NamedTuple):
    """A row of them."""

    row: FileRow
    terms: dict[int, tuple[str, str]]
    """By place, each term and the other words of its cell."""

    @property
    def years(self) -> list[float]:
        return [
            years_of(step, "years") for term, _ in self.terms.values() if (step := step_of(term))
        ]

    @property
    def have_units(self) -> bool:
        return not any(is_number(term) for term, _ in self.terms.values())

    @property
    def label(self) -> list[str]:
        return [shown(cell) for cell in self.row.cells[: min(self.terms)]]


def _terms_in(row: FileRow) -> _Terms | None:
    found = {place: term_in(shown(cell)) for place, cell in enumerate(row.cells) if cell != ""}
    terms = {place: term for place, term in found.items() if term}
    return _Terms(row, terms) if len(terms) > 1 else None


def curve_across(
    file: Received, rows: list[FileRow], source: CurveSource, separator: str | None = None
) -> Block | None:
    """The row that `where` leaves, as a block of terms and rates. None if the terms run down."""
    with_figures = (at for at, row in enumerate(rows) if sum(map(is_figure, row.cells)) > 1)
    first = next((at for at, row in enumerate(rows[:_HEADER_WITHIN]) if _terms_in(row)), None)
    if first is None or next(with_figures, first) < first:
        return None
    header = _terms_in(rows[first])
    assert header
    body = [row for row in rows[first + 1 :] if _holds_rates(row, header)]
    if not body or not _runs_across(header, rows[:first], body):
        return None
    try:
        return _one_row(file, header, rows, body, source, separator)
    except BadInput as error:
        raise TermsAcross(error.findings) from None


def _one_row(
    file: Received,
    header: _Terms,
    rows: list[FileRow],
    body: list[FileRow],
    source: CurveSource,
    separator: str | None,
) -> Block:
    first = rows.index(header.row)
    if source.columns:
        raise file.fault(
            f'has its terms across, on line {header.row.line}, so "columns" does not apply: each '
            'row is a whole curve. Remove that key, and pick the row with "where".'
        )
    block = picked(file, _as_it_stands(header, rows[:first], body), source.where)
    if len(block.lines) > 1:
        label = next((f for f in block.fields if len({*f.cells}) > 1), block.fields[0])
        name = label.parts[0] if label.parts else label.header
        raise file.fault(
            f"has its terms across, and a curve in each of {len(block.lines):,} rows. Pick one, "
            f'as with where = {{ "{name}" = "{shown(label.cells[-1])}" }}.'
        )
    row = next(row for row in body if row.line == block.lines[0])
    if separator:
        refuse_ragged(file, [header.row], [row], len(header.row.cells), separator)
    above = (other for other in rows[first + 1 :] if other.line < row.line)
    if other := next((other for other in above if _is_other_header(other, header)), None):
        reason = "has other terms than those above. Save each table of curves as a file of its own."
        raise file.fault(reason, line=other.line)
    notes = [" ".join(words_of(own)) for own in rows[-_HEADER_WITHIN:] if own.line > body[-1].line]
    return replace(_transposed(file, block, header, row), notes=notes)


def _holds_rates(row: FileRow, header: _Terms) -> bool:
    """As against a note, or the terms once more. A holiday's row has only its date."""
    label = " ".join(map(shown, row.cells[: min(header.terms)]))
    if row.cells == header.row.cells or _is_other_header(row, header):
        return False
    if _names_terms(label) and (own := _terms_in(row)) and own.years == sorted(own.years):
        return False
    return bool(_DATE.fullmatch(label)) or any(is_number(row.at(p)) for p in header.terms)


def _is_other_header(row: FileRow, header: _Terms) -> bool:
    same_label = any(header.label) and [*map(shown, row.cells[: len(header.label)])] == header.label
    return same_label and row.cells != header.row.cells


def _names_terms(label: str) -> bool:
    return bool(_UNIT.fullmatch(spaced(label).strip(" :")))


def _runs_across(header: _Terms, above: list[FileRow], body: list[FileRow]) -> bool:
    labels = [place for place in range(len(header.row.cells)) if place not in header.terms]
    columns = [[shown(row.at(place)) for row in body if row.at(place) != ""] for place in labels]
    is_dated = any(column and all(map(_DATE.fullmatch, column)) for column in columns)
    is_one_day = len(body) > 1 and any(
        {*c} == {c[0]} and _DATE.fullmatch(c[0]) for c in columns if c
    )
    for place, column in zip(labels, columns, strict=True):
        name = [shown(header.row.at(place))]
        years = [years_of(step, "years") for cell in column if (step := step_of(cell))]
        if 2 * len(years) > len(column):
            is_term = role_of(name) == "term" or axis_hinted(name, curve=True)
            is_calendar = min(years) > LONGEST_TERM
            if not is_calendar and (is_term or is_one_day or not is_dated):
                return False
    if header.have_units:
        return True
    is_data = any(_DATE.fullmatch(shown(cell)) for cell in header.row.cells) or (
        any(header.label) and header.label[0] == shown(body[0].at(0))
    )
    names = {shown(above[-1].at(place)) for place in header.terms} - {""} if above else set()
    if is_data or (len(names) > 1 and not (is_dated and any(header.label))):
        return False
    rises = all(earlier < later for earlier, later in pairwise(header.years))
    if not any(columns):
        return rises and len(body) == 1 and len(header.terms) > 2
    return is_dated or (rises and (len(header.terms) > 2 or _names_terms(" ".join(header.label))))


def _as_it_stands(header: _Terms, above: list[FileRow], body: list[FileRow]) -> Block:
    """The columns beside the terms. That of dates can always be called "date"."""
    fields = []
    for place, cell in enumerate(header.row.cells):
        cells = [row.at(place) for row in body]
        if place not in header.terms:
            name = " ".join(shown(cell).split())
            is_dated = all(_DATE.fullmatch(shown(own)) for own in cells)
            alias = "date" if is_dated and name.casefold() != "date" else ""
            fields.append(Field(place + 1, tuple(filter(None, (alias, name))), cells))
    fields = fields or [Field(1, (), [row.at(0) for row in body])]
    return Block([" ".join(words_of(row)) for row in above], fields, [row.line for row in body])


def _transposed(file: Received, block: Block, header: _Terms, row: FileRow) -> Block:
    """A term with no rate that day is left out."""
    given = [p for p in header.terms if re.search(r"\d|^#(?!N/A)", shown(row.at(p)))]
    if not given:
        raise file.fault("has no rates in the row that was picked", line=row.line)
    inside = range(min(header.terms), max(header.terms))
    if odd := [p for p in inside if p not in header.terms and is_number(row.at(p))]:
        reason = "stands among the terms, but is none. Write it as 6M or 10Y, or delete the column."
        raise file.fault(reason, line=header.row.line, column=shown(header.row.at(odd[0])) or None)
    units = tuple(word for word in header.label if _UNIT.search(spaced(word)))
    words = [own for _, own in header.terms.values()]
    words += [shown(cell) for cell in row.cells[: min(header.terms)]]
    terms = Field(1, units or ("terms",), [header.terms[p][0] for p in given])
    parts = tuple(dict.fromkeys(filter(None, words))) or ("rates",)
    rates = Field(2, parts, [row.at(place) for place in given])
    title = [*block.title, *(word for word in header.label if len(word.split()) > 1)]
    return Block(title, [terms, rates], [row.line] * len(given), [], block.captions, [], True)
