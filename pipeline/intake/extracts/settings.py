"""Checks an input's keys in the run file against the columns that it has."""

from collections.abc import Iterator
from typing import NamedTuple

import polars as pl

from thiele.pipeline.findings import FILE, LINE, RUN_FILE, BadInput, finding, gathered
from thiele.pipeline.intake.cells.columns import WrittenColumn, read_column
from thiele.pipeline.intake.extracts.selecting import Kept
from thiele.pipeline.intake.extracts.styles import styles_for
from thiele.pipeline.intake.extracts.wanted import Wanted
from thiele.schemas.intake.input_source import TERMS
from thiele.schemas.section import nearest_word

ROWS = "rows"
_SMALLEST_FACTOR = 1e-9


class Settings(NamedTuple):
    """The values of `defaults` and `where`, in their columns' types."""

    defaults: dict[str, object]
    kept: Kept


def checked_settings(name: str, wanted: Wanted) -> Settings:
    """Refuses any key that is amiss."""
    table, source = wanted.typed, wanted.source
    faults = [*_unknown_names(wanted), *_at_odds(wanted)]
    styles = styles_for(table, source, {})

    def typed(section: str, key: str, value: object) -> object:
        if key not in table.names:
            return str(value)
        values, fault, _ = read_column(table[key], WrittenColumn(pl.Series([value])), styles[key])
        if fault is not None:
            faults.append((f"{section}.{key}", f'"{value}" {fault.item()}'))
        return values.item()

    def label(key: str, value: object) -> object:
        """A code of the file stands for what `values` makes of it."""
        codes = source.values.get(key, {})
        meant = value if value in codes.values() else codes.get(str(value), value)
        return typed("where", key, meant)

    defaults = {key: typed("defaults", key, value) for key, value in source.defaults.items()}
    defaults = {key: None if value == "" else value for key, value in defaults.items()}
    kept = {key: [label(key, value) for value in values] for key, values in wanted.where.items()}
    for key, codes in source.values.items():
        choices = [str(c) for c in table[key].choices] if key in table.names else []
        meanings = {str(meaning) for meaning in codes.values()}
        if codes and {*codes} <= {*choices} and not meanings & {"", *choices}:
            code, meaning = next(iter(codes.items()))
            reason = f'the file\'s code stands on the left: write "{meaning}" = "{code}"'
            faults.append((f"values.{key}", reason))
    if faults:
        found = (finding(RUN_FILE, why, column=f"inputs.{name}.{key}") for key, why in faults)
        raise BadInput(gathered(found))
    return Settings(defaults, kept)


def _at_odds(wanted: Wanted) -> Iterator[tuple[str, str]]:
    source = wanted.source
    for key, factor in source.factors.items():
        if abs(factor) < _SMALLEST_FACTOR:
            yield f"factors.{key}", f"{factor:g} would leave nothing of the figures"
    for end in wanted.ends:
        if end.term not in wanted.table.names:
            yield end.column.name, f'this input has no column "{end.term}"'
    for key, header in wanted.mapped.items() if source.header is False else ():
        if isinstance(header, str):
            place = f"columns.{key}" if key in source.columns else key
            yield (
                place,
                f'"{header}" is a header, and with header = false give the column\'s number',
            )
    for key, names in (("where", wanted.where), ("group_by", wanted.group_by)):
        for own in sorted({FILE, LINE} & {*names}):
            yield key, f'"{own}" is a name of Thiele\'s own. Give the column another in "columns".'
    if len(wanted.where) < len(source.where):
        yield "where", "names one column twice. Give a list of its values."


def _unknown_names(wanted: Wanted) -> Iterator[tuple[str, str]]:
    source = wanted.source
    figures = [column.name for column in wanted.typed.columns if column.dtype.is_numeric()]
    summable = [ROWS, *(name for name in figures if name in wanted.table.names)]
    ends = {end.column.name for end in wanted.ends}
    for section, keys, known in (
        ("columns", source.columns, wanted.names),
        ("values", source.values, wanted.names),
        ("defaults", source.defaults, [name for name in wanted.names if name not in ends]),
        ("factors", source.factors, figures),
        ("control", source.control, summable),
    ):
        for key in keys:
            if key not in known:
                hint = nearest_word(key, known)
                if section == "columns" and (ours := source.columns[key]) in known:
                    hint = f'Thiele\'s name stands on the left: write {ours} = "{key}".'
                elif section == "columns" and TERMS[0] in known and key.endswith(("_date", "_age")):
                    ending = f'end_{key.rpartition("_")[2]}s = {{ term = "{ours}" }}'
                    hint += f" If a term ends there, write {ending}."
                yield section, f'unknown key "{key}". {hint}'
