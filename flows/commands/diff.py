"""`thiele diff`."""

import json
from collections.abc import Iterator, Mapping
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from thiele.flows.options import store_option
from thiele.pipeline.words import decimals, setting, shown

if TYPE_CHECKING:
    from thiele.pipeline.audit.comparing import Comparison, Effect
    from thiele.pipeline.audit.row_changes import RowChanges

Block = tuple[str, list[list[str]], range]
"""A heading, its lines, and which of their columns hold figures."""


@click.command()
@click.argument("before", metavar="RUN")
@click.argument("after", metavar="RUN")
@click.option(
    "--rows",
    type=click.IntRange(1, 100_000),
    default=10,
    show_default=True,
    help="How many single rows each list shows.",
)
@click.option("--json", "as_json", is_flag=True, help="Print the comparison as JSON.")
@store_option
def diff(before: str, after: str, rows: int, as_json: bool, store: Path) -> None:
    """Show what changed from the first run to the second, and with what effect.

    RUN is a run folder, `latest`, or the start of an id.
    """
    from thiele.flows.auditing import intact_run, print_columns, say
    from thiele.pipeline.audit.comparing import compare

    old, new = intact_run(before, store), intact_run(after, store)
    comparison = compare(old, new, rows)
    if as_json:
        click.echo(json.dumps(asdict(comparison), indent=1, default=str))
        return
    say(f"From run {old.manifest.id} to run {new.manifest.id}")
    for heading, lines, figures in _blocks(comparison):
        say()
        say(heading)
        print_columns((["", *line] for line in lines), right=[index + 1 for index in figures])


def _blocks(comparison: "Comparison") -> Iterator[Block]:
    for heading, changes in (("Run file", comparison.settings), ("Software", comparison.software)):
        lines = [[c.place, _value(c.before), "->", _value(c.after)] for c in changes]
        yield heading if lines else f"{heading}: no change", lines, range(0)
    if not comparison.data and not comparison.notes:
        yield "Tables and data: no change", [], range(0)
    yield from (_rows(place, changes) for place, changes in comparison.data.items())
    yield from ((note, [], range(0)) for note in comparison.notes)
    head = ["Stage", "Figure", "Before", "After", "Change", ""]
    yield "Headline figures", [head, *map(_effect, comparison.effects)], range(2, 6)
    for place, movements in comparison.movements.items():
        lines = [
            [_key(m.row), *(shown(x, "currency", 2) or "-" for x in (m.before, m.after, m.change))]
            for m in movements
        ]
        yield f"Rows that moved most: {place}", [["", *head[2:5]], *lines], range(1, 4)


def _rows(place: str, changes: "RowChanges") -> Block:
    counts = f"{changes.added:,} added, {changes.gone:,} gone, {changes.altered:,} altered"
    if by_column := changes.altered_by_column.items():
        counts += f" ({', '.join(f'{name} in {rows:,}' for name, rows in by_column)})"
    lines = [["added", "column", name] for name in changes.columns_added]
    lines += [["gone", "column", name] for name in changes.columns_gone]
    for row in changes.examples:
        cell = f"{row.column}: {_value(row.before)} -> {_value(row.after)}" if row.column else ""
        lines.append([row.change, _key(row.row), cell])
    return f"{place}: {counts}", lines, range(0)


def _effect(effect: "Effect") -> list[str]:
    figures = (effect.before, effect.after, effect.change)
    places = max(decimals(figures, effect.unit), 2)
    share = ""
    if effect.change and isinstance(effect.before, int | float) and effect.before:
        share = f"{effect.change / abs(effect.before) * 100:+,.2f} %"
    return [
        effect.stage,
        effect.figure,
        *(shown(x, effect.unit, places) or "-" for x in figures),
        share,
    ]


def _key(row: Mapping[str, Any]) -> str:
    return ", ".join(f"{name} {setting(value)}" for name, value in row.items() if value is not None)


def _value(value: object) -> str:
    return "(none)" if value is None else setting(value)
