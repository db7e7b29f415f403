"""How a file's columns were read: the doubts about it, and the account for the manifest."""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any

import polars as pl

from thiele.pipeline.findings import finding
from thiele.pipeline.intake.extracts import units
from thiele.pipeline.intake.extracts.checking import Checker
from thiele.pipeline.intake.extracts.heading import Caption, is_whole_row
from thiele.pipeline.intake.extracts.opening import Extract
from thiele.pipeline.intake.extracts.styles import currencies, described
from thiele.pipeline.intake.extracts.tally import Tally
from thiele.pipeline.intake.qualifiers import qualifiers_of
from thiele.pipeline.spelling import folded
from thiele.schemas.table import Column


def heading_findings(
    extract: Extract, checker: Checker, tally: Tally, currency: str
) -> Iterator[pl.DataFrame]:
    file, heading, reader = checker.file, extract.heading, checker.reader
    typed, polls = reader.wanted.typed, tally.polls.get(file, {})
    for row in heading.above:
        if is_whole_row(row, reader.places, reader.wanted):
            reason = "looks like a row, but stands above the header and is not read"
            yield finding(file, reason, line=row.line, severity="warning")
    filled = {name: m for name, m in reader.measures.items() if name in tally.filled[file]}
    for name, measure in filled.items():
        if doubt := measure.doubt or units.doubt_on_size(typed[name], polls[name]):
            reason = f'has the header "{reader.captions[name]}", which {doubt.reason}'
            yield finding(file, reason, line=heading.line, column=name, severity=doubt.severity)
    amounts = {n: m for n, m in filled.items() if typed[n].unit == "currency" and not m.declared}
    footer = tally.footers.get(file)
    notes = [*heading.notes, *(Caption(*note) for note in (footer.notes if footer else ()))]
    if sheet := extract.detected.get("sheet"):
        notes.append(Caption(None, sheet))
    plain = {
        reader.places[name]: typed[name]
        for name, measure in amounts.items()
        if not (measure.doubt or qualifiers_of(reader.captions[name]).currency)
    }
    yield from units.note_findings(file, notes, plain, currency)


def currency_findings(
    checkers: Sequence[Checker], tally: Tally, currency: str
) -> Iterator[pl.DataFrame]:
    """Of the currencies that the headers or cells of all files name."""
    usual = units.currency_in(qualifiers_of(currency))
    for checker in checkers:
        file, polls = checker.file, tally.polls.get(checker.file, {})
        for name, measure in checker.reader.measures.items():
            if checker.reader.wanted.typed[name].unit != "currency" or measure.is_exchanged:
                continue
            own = next(iter(currencies(polls.get(name, Counter()))), measure.currency)
            is_named = own in units.CURRENCIES and name in tally.filled[file]
            if is_named and own != (usual := usual or own):
                reason = (
                    f"is in {own}, but is read as {usual}, since Thiele converts no currency. "
                    f"Put the rate of exchange into its factor: factors = {{ {name} = 1.05 }}."
                )
                yield finding(file, reason, column=name, severity="warning")


def detected(extract: Extract, checker: Checker, tally: Tally) -> dict[str, Any]:
    reader, headers = checker.reader, extract.heading.headers
    places, footer = reader.places, tally.footers.get(checker.file)
    conventions = described(checker.styles, tally.polls.get(checker.file, {}))
    more = {
        "header_line": extract.heading.line,
        "footer_lines": footer and footer.lines,
        "columns": {n: headers[p] or p + 1 for n, p in places.items() if headers[p] != n},
        "defaults": [name for name in reader.defaults if name not in places],
        "conventions": dict(conventions),
        "figures": {
            name: {
                "header": reader.captions[name],
                "read_as": f"{_meaning(reader.wanted.typed[name])}, {measure.read_as}",
                "unexplained": measure.unexplained,
            }
            for name, measure in reader.measures.items()
            if measure.factor != 1 or folded(reader.captions[name]) not in ("", folded(name))
        },
    }
    return extract.detected | {key: value for key, value in more.items() if value}


def _meaning(column: Column) -> str:
    if column.unit == "currency":
        recurring = "a sum or " * column.name.startswith("sum") + f"a {column.per}ly amount"
        return recurring if column.per else "an amount"
    meanings = {"years": "a number of years", "rate": "a rate", "a year": "a number a year"}
    return meanings.get(column.unit, f"a {column.unit}")
