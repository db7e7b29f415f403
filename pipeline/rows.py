"""What the mathematics says of an input's rows, and what it hands back for a batch of them."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Protocol

import polars as pl
from numpy.typing import NDArray

from thiele.pipeline.arrays import Floats
from thiele.pipeline.findings import Rule
from thiele.schemas.run_file import RunFile
from thiele.schemas.table import Column, Table


class Doubt(NamedTuple):
    """A warning on a place in the run file."""

    place: str
    reason: str
    is_unused: bool = False
    """The reason then ends the sentence "… reaches no figure, since"."""


MARK = "_"
"""Begins the name of a mark, and of no column of the user's."""


class Marks(NamedTuple):
    """What intake works out from all rows together, so that no batch needs to see another."""

    columns: Mapping[str, pl.Expr] = {}
    """Stored with the rows."""
    warnings: Sequence[Rule] = ()


@dataclass(frozen=True)
class InputKind:
    """What the rows of an input must be."""

    table: Table
    key: tuple[str, ...] = ()
    """Columns that no two rows may share."""
    rules: Callable[[RunFile], Iterable[Rule]] = lambda run_file: ()
    """Across columns and against the run file. A cell that could not be read is null."""
    sections: tuple[str, ...] = ()
    """Sections of the run file that rows point into, and that are so read with them."""
    batch_rows: int = 131_072
    further_columns: Callable[[RunFile], Iterable[Column]] = lambda run_file: ()
    """Those that the entries of its `sections` ask for."""
    doubts: Callable[[RunFile], Iterable[Doubt]] = lambda run_file: ()
    """On those entries."""
    further_key: Callable[[RunFile], Iterable[Column]] = lambda run_file: ()
    """Those of the further columns that join the key, and so the stages' tables of rows."""
    marks: Callable[[RunFile], Marks] = lambda run_file: Marks()

    def in_run(self, run_file: RunFile) -> "InputKind":
        columns = (*self.table.columns, *self.further_columns(run_file))
        key = (*self.key, *(column.name for column in self.further_key(run_file)))
        return replace(self, table=replace(self.table, columns=columns), key=key)


class Use(NamedTuple):
    """For which rows a stage uses a column that may be left out."""

    rows: pl.Expr | None = None
    """None is all."""
    otherwise: str = ""
    """Why not for the others. It ends the sentence "… reaches no figure, since"."""


def always(*columns: str) -> dict[str, Use]:
    return dict.fromkeys(columns, Use())


class Batch(NamedTuple):
    """What a stage makes of one batch of rows."""

    columns: Mapping[str, NDArray[Any] | pl.Series]
    """One value for each row. The table's other columns are taken from the input."""
    sums: Mapping[str, Floats] = {}
    """Arrays to add up over all batches, such as cash flows by month."""


class StoredRows(Protocol):
    """A table that may be too large to hold."""

    @property
    def rows(self) -> int: ...

    def scan(self) -> pl.LazyFrame: ...

    def read(self) -> pl.DataFrame: ...
