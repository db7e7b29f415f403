"""The page that lists every column of every table."""

from collections.abc import Iterator
from importlib import import_module
from pkgutil import walk_packages

from docs.generator.markdown import NOTICE, table
from thiele import pipeline, schemas
from thiele.pipeline.rows import InputKind
from thiele.pipeline.stages import KINDS, stage_of
from thiele.schemas.intake.tables import CURVE, FINDINGS, RATES, SET_ASIDE
from thiele.schemas.table import Column, Table

INTRODUCTION = f"""# Columns

{NOTICE}

A row's amounts are for its whole `count`, and are not rounded. Rows keep the order of their
input. A stage with `sensitivities` also writes a table of that name, with `sensitivity` and the
columns of its `summary`. Columns named in `group_by` are added to its rows and totals."""


def columns_page() -> str:
    blocks = [INTRODUCTION, "## Inputs"]
    for name, kind in sorted(_input_kinds().items()):
        unique = f" Unique by {', '.join(f'`{key}`' for key in kind.key)}." if kind.key else ""
        rows = ((f"`{c.name}`", c.unit, _if_empty(c), c.description) for c in kind.table.columns)
        listed = table(("Column", "Unit", "If empty", "Meaning"), rows)
        blocks += [f"### {name}", f"{kind.table.description}.{unique}", listed]
    blocks.append("## Kept with the inputs")
    beside = {"tables/NAME": RATES, "curves/NAME": CURVE, "set_aside/NAME": SET_ASIDE}
    for name, kept in (beside | {"findings": FINDINGS}).items():
        blocks += _output(f"inputs/{name}", kept, set())
    for kind_name in KINDS:
        stage, seen = stage_of(kind_name), set[Column]()
        blocks.append(f"## Stage {kind_name}")
        for name, written in stage.tables.items():
            blocks += _output(f"{kind_name}/{name}", written, seen)
    return "\n\n".join(blocks) + "\n"


def _output(name: str, written: Table, seen: set[Column]) -> Iterator[str]:
    """A column that the stage has described already is only named."""
    known = ", ".join(f"`{column.name}`" for column in written.columns if column in seen)
    yield f"### {name}"
    yield f"{written.description}." + (f" As above: {known}." if known else "")
    if new := [column for column in written.columns if column not in seen]:
        yield table(
            ("Column", "Unit", "Meaning"), ((f"`{c.name}`", c.unit, c.description) for c in new)
        )
    seen.update(written.columns)


def _if_empty(column: Column) -> str:
    if column.default is not None:
        return f"`{column.default}`"
    return "allowed" if column.optional else "an error"


def _input_kinds() -> dict[str, InputKind]:
    """Every kind of input in the pipeline, named after its table's constant."""
    constants = [
        item
        for package in (schemas, pipeline)
        for module in walk_packages(package.__path__, f"{package.__name__}.")
        for item in vars(import_module(module.name)).items()
    ]
    kinds = [value for _, value in constants if isinstance(value, InputKind)]
    named = [
        (next(name.lower() for name, value in constants if value is kind.table), kind)
        for kind in kinds
    ]
    by_name = dict(named)
    if shared := {name for name, kind in named if kind.table is not by_name[name].table}:
        raise ValueError(f"two inputs share a name, so one would go unlisted: {sorted(shared)}")
    return by_name
