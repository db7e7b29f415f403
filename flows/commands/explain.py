"""`thiele explain`."""

import sys
import textwrap
from pathlib import Path
from typing import TYPE_CHECKING

import click

from thiele.flows.options import store_option

if TYPE_CHECKING:
    from thiele.pipeline.formulas.sheets import GridColumn, Sheet

HEAD_WIDTH, HEAD_LINES = 14, 4


@click.command()
@click.argument("reference", metavar="RUN")
@click.argument("identifier", metavar="ID")
@click.option(
    "--out",
    type=click.Path(path_type=Path, dir_okay=False),
    metavar="FILE.xlsx",
    help="Write a workbook with live formulas, instead of printing.",
)
@click.option(
    "--stage", "stages", multiple=True, metavar="NAME", help="Only this stage; repeatable."
)
@store_option
def explain(
    reference: str, identifier: str, out: Path | None, stages: tuple[str, ...], store: Path
) -> None:
    """Show how one policy or member was valued, step by step.

    RUN is a run folder, `latest`, or the start of an id. Exits with 1 if a formula does not end
    at the stored figure.
    """
    from thiele.flows.auditing import intact_run, say
    from thiele.pipeline.audit import explaining
    from thiele.pipeline.audit.redacting import refuse_inside
    from thiele.pipeline.audit.workbook import write_workbook

    run = intact_run(reference, store)
    sheets = explaining.explain(run, identifier, stages)
    heading = f"{identifier} at {run.valuation.run_file.valuation.date}, in run {run.manifest.id}"
    if out:
        refuse_inside(run, out)
        write_workbook(out, heading, sheets)
        say(f"Wrote {out}", err=True)
    else:
        say(heading)
        for sheet in sheets:
            _print(sheet)
    results = [(sheet, result) for sheet in sheets for result in sheet.results]
    if wrong := [(sheet, result) for sheet, result in results if not result.agrees]:
        for sheet, result in wrong:
            figures = f"the formulas give {result.cell.value!r}, the run stored {result.stored!r}"
            say(f"DIFFERS: {sheet.name}, {result.label}: {figures}", err=True)
        say("FAILED: do not rely on these figures until the difference is explained.", err=True)
        sys.exit(1)
    say(f"The formulas end at all {len(results)} stored figures.", err=True)


def _print(sheet: "Sheet") -> None:
    from thiele.flows.auditing import fitting, print_columns, say
    from thiele.pipeline.formulas.cells import Cell

    for line in ("", f"== {sheet.name} ==", sheet.description, ""):
        say(line)
    values = (i.content.value if isinstance(i.content, Cell) else i.content for i in sheet.lines)
    lines = zip(sheet.lines, values, strict=True)
    print_columns(([i.label, _figure(value, i.unit), i.note] for i, value in lines), right={1})
    for grid in sheet.grids:
        for columns in fitting([_cells(column, grid.rows) for column in grid.columns]):
            say()
            say(grid.title)
            print_columns(filter(any, zip(*columns, strict=True)), right=range(len(columns)))
    if sheet.results:
        say()
        results = [
            [
                r.label,
                _figure(r.cell.value, r.unit),
                _figure(r.stored, r.unit),
                "DIFFERS" * (not r.agrees),
            ]
            for r in sheet.results
        ]
        print_columns([["Result", "Formula", "Stored", ""], *results], right={1, 2})


def _cells(column: "GridColumn", rows: int) -> list[str]:
    head = textwrap.wrap(column.label, max(HEAD_WIDTH, len(column.label) // 2))
    figures = [""] * column.blank + [_figure(cell.value, column.unit) for cell in column.cells]
    figures += [""] * (rows - len(figures))
    return [""] * (HEAD_LINES - len(head)) + head[:HEAD_LINES] + figures


def _figure(value: object, unit: str) -> str:
    if not isinstance(value, float):
        return str(value)
    if unit == "currency":
        return f"{value:z,.2f}"
    if unit == "rate":
        return f"{value * 100:z.4f} %"
    return f"{value:z.0f}" if value.is_integer() else f"{value:z.8f}"
