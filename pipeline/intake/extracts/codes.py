"""What the codes in a column mean, and where two of them cannot both mean it."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping

import polars as pl

from thiele.pipeline.findings import finding
from thiele.pipeline.intake.cells.words import as_text, trimmed
from thiele.pipeline.intake.qualifiers import IN_A_YEAR, qualifiers_of
from thiele.pipeline.spelling import FLAGS, SEXES, spelling
from thiele.schemas.intake.input_source import InputSource
from thiele.schemas.table import Column, Table

_MOST_CODES = 2000
_UNCERTAIN = {"h": "H and M may stand for hombre and mujer", "x": "x may stand for unknown"}


def has_codes(column: Column) -> bool:
    return bool(column.choices) or column.dtype == pl.Boolean


def distinct_cells(cells: pl.Series) -> list[str]:
    """An empty cell is ""."""
    return trimmed(as_text(cells.unique())).fill_null("").unique().sort().to_list()[:_MOST_CODES]


def meanings(
    column: Column, cells: Collection[str], declared: Mapping[str, object], names: Collection[str]
) -> dict[str, object]:
    """The declared codes, and these cells where they are one of those or of `names`, respelt."""
    known: dict[str, set[object]] = defaultdict(set)
    for code, meaning in declared.items():
        known[spelling(code)].add(meaning)
    for name in names:
        known.setdefault(spelling(name), {own for own in names if spelling(own) == spelling(name)})
    found = dict(declared)
    for cell in cells:
        if cell and cell not in declared and cell not in names:
            if len(meant := known[spelling(cell)]) == 1:
                [found[cell]] = meant
            elif column.unit == "a year" and (times := _times_a_year(cell)):
                found[cell] = times
    return found


def _times_a_year(word: str) -> int | None:
    said = qualifiers_of(word)
    spans = said.periods | said.units
    return IN_A_YEAR.get(min(spans)) if len(spans) == 1 and not said.rest.strip(".") else None


def code_findings(
    file: str, table: Table, source: InputSource, seen: Mapping[str, set[str]]
) -> Iterator[pl.DataFrame]:
    """`seen` holds the distinct cells of each column of codes, in all files of the input."""
    sexes: dict[str, str] = {}
    for column in table.columns:
        declared = {spelling(code): to for code, to in source.values.get(column.name, {}).items()}
        cells = {spelling(cell) for cell in seen.get(column.name, ())}
        own = sorted(cells - declared.keys())
        if {*column.choices} == {"M", "F"}:
            sexes = {cell: column.name for cell in own if cell in SEXES} | sexes
            given = {SEXES.get(str(declared[cell]).lower()) for cell in cells & declared.keys()}
            meant = given | {SEXES.get(cell) for cell in own}
            if len(meant - {None}) == 1 and given - {None} and any(len(c) == 1 for c in own):
                reason = 'has a code beside those in "values", and all are read as the same sex'
                yield _doubt(file, column.name, reason, 'M = "F"')
        elif column.dtype == pl.Boolean:
            if pair := _sharing_a_meaning(own, FLAGS):
                yield _doubt(file, column.name, _both(pair, "the same"), f"{pair[0]} = false")
        elif column.unit == "a year" and {"3", "6"} <= {*own} and not {"2", "4"} & cells:
            reason = "has 3 and 6 but neither 2 nor 4, and so may be months between instalments"
            yield _doubt(file, column.name, reason, "1 = 12, 3 = 4, 6 = 2, 12 = 1")
    if pair := _sharing_a_meaning(sexes, SEXES):
        reason = _both(pair, "a man" if SEXES[pair[0]] == "M" else "a woman")
        doubt = _doubt(
            file, sexes[pair[0]], reason, f'{pair[0].upper()} = "M", {pair[1].upper()} = "F"'
        )
        grave = "h" in pair and "F" not in map(SEXES.get, sexes)
        yield doubt.with_columns(severity=pl.lit("error")) if grave else doubt


def _sharing_a_meaning(cells: Collection[str], known: Mapping[str, object]) -> list[str]:
    """Two letters read alike, where one is uncertain or nothing has the other meaning."""
    alone = len({known[cell] for cell in cells if cell in known}) == 1
    letters: dict[object, list[str]] = defaultdict(list)
    for cell in sorted(cells):
        if len(cell) == 1 and cell in known:
            letters[known[cell]].append(cell)
    pairs = (own for own in letters.values() if own[1:] and (alone or _UNCERTAIN.keys() & own))
    return sorted(next(pairs, []), key=lambda cell: cell not in _UNCERTAIN)[:2]


def _both(pair: list[str], meaning: str) -> str:
    why = f", but {_UNCERTAIN[pair[0]]}" if pair[0] in _UNCERTAIN else ""
    return f"has both {pair[0].upper()} and {pair[1].upper()}, which are read as {meaning}{why}"


def _doubt(file: str, name: str, reason: str, example: str) -> pl.DataFrame:
    way_out = (
        f'Say in "values" what each code means, as in values = {{ {name} = {{ {example} }} }}.'
    )
    return finding(file, f"{reason}. {way_out}", column=name, severity="warning")
