"""What a stage is made of."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Generic, Literal, TypeVar

import polars as pl

from thiele.pipeline.findings import Rule
from thiele.pipeline.rows import InputKind, Use
from thiele.schemas.run_file import RunFile
from thiele.schemas.stage_options import StageOptions
from thiele.schemas.table import Table, text
from thiele.schemas.tracing import traced
from thiele.schemas.usage import Usage

if TYPE_CHECKING:
    from thiele.pipeline.assumptions.run_data import Subject
    from thiele.pipeline.engine.job import Job
    from thiele.pipeline.engine.valuation import Valuation
    from thiele.pipeline.formulas.sheets import Sheet

Options = TypeVar("Options", bound=StageOptions)
Tables = Mapping[str, pl.DataFrame]


@dataclass(frozen=True)
class Chart:
    """A chart in the report, of columns `y` over column `x` of one of the stage's tables.

    Rows that share an `x` and a `series` are added up. Without `x`, the columns `y` of the table's
    total are the categories. A waterfall shows its first and last category as levels and the others
    as steps.
    """

    title: str
    kind: Literal["bar", "stacked", "line", "waterfall"]
    table: str
    y: tuple[str, ...]
    x: str | None = None
    series: str | None = None
    """A column whose values each get their own line or colour."""
    minus: tuple[str, ...] = ()
    """Those of `y` that are drawn downwards, such as outgo or a cost that is taken off."""
    band: int | None = None
    """Adds up a numeric `x` in bands of this width, such as five years of age."""


@dataclass(frozen=True)
class Stage(Generic[Options]):
    title: str
    options: type[Options]
    tables: Mapping[str, Table]
    """All that it may write. `summary` has one row."""
    compute: Callable[["Job", Options], Tables]
    """Returns its tables, but for those that it wrote through `Job.value_rows`."""
    headline: tuple[str, ...]
    """The columns of `summary` to show first."""
    reads: Callable[[Options], Mapping[str, InputKind]] = lambda options: {}
    """Its inputs, by their names under [inputs]."""
    reads_previous: Callable[[Options], bool] = lambda options: False
    rules: Callable[["Valuation", Options, str, pl.DataFrame], Iterable[Rule]] = lambda *_: ()
    """Its own demands on a batch of the named input, such as ages that its tables must hold.

    It sees only rows that passed the input's own rules, and of the valuation only the run file and
    the assumptions. It may raise `findings.refusal` for a fault in the run file.
    """
    uses: Callable[[RunFile, Options, str], Mapping[str, Use]] = lambda *_: {}
    """Those columns of the named input that may be left out, and that reach one of its figures.

    A cell that no stage uses gets a warning.
    """
    check: Callable[["Job", Options], object] = lambda *_: None
    """Raises what it refuses in the run file, before any stage is computed and in `thiele check`.

    The inputs and last year's run are at hand, but not the tables of this run's stages. It is
    called again under each sensitivity.
    """
    doubts: Callable[[RunFile, str, Options], Iterable[str]] = lambda *_: ()
    """Warnings on how the named stage fits the others of the whole run file."""
    charts: tuple[Chart, ...] = ()
    explain: Callable[["Subject", Options], Sequence["Sheet"]] | None = None
    """Worksheets that lead from one input row to its stored figures; see `explain.sheets`."""
    tables_in: Callable[[RunFile, Options], Mapping[str, Table]] | None = None
    """Its tables in one run, where the run file decides on some of their columns."""

    def table(self, name: str) -> Table:
        if name != "sensitivities":
            return self.tables[name]
        label = text("sensitivity", "A name under [sensitivities]")
        return Table("The summary on each changed basis", (label, *self.tables["summary"].columns))


def stage_in(run_file: RunFile, options: StageOptions) -> Stage[Any]:
    """With the columns that this run file adds to its tables."""
    stage: Stage[Any] = run_file.catalogue(options.kind)
    if stage.tables_in:
        stage = replace(stage, tables=stage.tables_in(run_file, options))
    if any(source.also_read for source in run_file.inputs.values()):
        kinds = stage.reads(traced(options, Usage())).values()
        for key, after in {c: k.key[0] for k in kinds for c in k.further_key(run_file)}.items():
            column = replace(key, optional=True, default=None)
            tables = {name: own.with_column(column, after) for name, own in stage.tables.items()}
            stage = replace(stage, tables=tables)
    return stage
