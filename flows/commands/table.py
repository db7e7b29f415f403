"""`thiele table`."""

import tempfile
from pathlib import Path
from typing import Any

import click


def _pairs(
    context: click.Context, option: click.Parameter, given: tuple[str, ...]
) -> dict[str, str]:
    if not all("=" in pair for pair in given):
        raise click.BadParameter(f"write it as {option.metavar}")
    return dict(pair.split("=", 1) for pair in given)


@click.command()
@click.argument("file", type=click.Path(path_type=Path))
@click.option("--sheet", help="The sheet of a workbook.")
@click.option(
    "--columns",
    "--column",
    multiple=True,
    callback=_pairs,
    metavar="NAME=HEADER",
    help="Which column is which, as in rate=2020/22. One or two digits are a column's number.",
)
@click.option("--where", multiple=True, callback=_pairs, metavar="HEADER=VALUE", help="Pick rows.")
@click.option("--block", type=int, help="Which of several tables in the file.")
@click.option("--unit", help="Such as decimal, per_cent, per_mille, per_100000 or survivors.")
@click.option("--kind", help="Of rate, such as central or force, or par or forward for a curve.")
@click.option("--period", help="The time that each rate is for, such as month.")
@click.option("--compounding", help="Of a curve, such as continuous or half_yearly.")
@click.option("--term-unit", help="Of a curve, such as months or days.")
@click.option("--ultimate-by", type=click.Choice(["age", "issue_age"]), help="Of a select table.")
@click.option("--years", type=click.Choice(["calendar", "birth"]), help="Of a table by year.")
@click.option("--decimal", type=click.Choice([".", ","]), help="The decimal mark.")
@click.option("--encoding", help="The code page of a text file.")
@click.option("--separator", help="The character between fields.")
@click.option("--curve", is_flag=True, help="Read interest rates by term.")
def table(file: Path, curve: bool, columns: dict[str, str], **keys: Any) -> None:
    """Show how a file of rates or a curve is understood.

    The options are the keys of [tables.NAME] and [curves.NAME] in a run file.
    """
    from thiele.flows.results import show_findings
    from thiele.flows.terminal import plain
    from thiele.pipeline.intake.rates.preview import preview

    keys["columns"] = {
        name: int(header) if header.isdecimal() and len(header) <= 2 else header
        for name, header in columns.items()
    }
    with tempfile.TemporaryDirectory() as scratch:
        given = {key: value for key, value in keys.items() if value not in (None, {})}
        lines, warnings = preview(file, given, Path(scratch), curve=curve)
    show_findings(warnings)
    for line in lines:
        click.echo(plain(line))
