"""What the frame does for a stage: batches, writing rows as they come, and totals."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack
from copy import copy
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, NamedTuple, TypeVar

import polars as pl

from thiele.pipeline.arrays import Floats
from thiele.pipeline.engine.stage import Stage
from thiele.pipeline.engine.valuation import Valuation
from thiele.pipeline.findings import refusal
from thiele.pipeline.rows import Batch
from thiele.pipeline.store.parquet import StoredTable, TableWriter
from thiele.pipeline.totals import add_padded, sum_by
from thiele.pipeline.workers import Progress, Workers, no_progress, on_threads
from thiele.schemas.section import nearest_word
from thiele.schemas.stage_options import StageOptions
from thiele.schemas.table import ROWS, Table
from thiele.schemas.usage import Usage

Item = TypeVar("Item")
Result = TypeVar("Result")


class Valued(NamedTuple):
    totals: pl.DataFrame
    summary: pl.DataFrame
    sums: Mapping[str, Floats]


def checked(table: Table, frame: pl.DataFrame) -> pl.DataFrame:
    """The frame in its table's types, having passed its schema. Further columns stay."""
    frame = frame.cast(table.dtypes)
    table.validate(frame)
    return frame


@dataclass
class Job:
    """One stage at work."""

    valuation: Valuation
    name: str
    stage: Stage[Any]
    options: StageOptions
    writer: Callable[[str], TableWriter] | None = None
    """Opens one of the stage's tables. Without it, rows are valued but not kept."""
    workers: Workers = on_threads
    progress: Progress = no_progress
    warnings: list[str] = field(default_factory=list)
    """Append a sentence to tell the user of something doubtful in the result."""
    usage: Usage = field(default_factory=Usage)
    """Where the valuation and the options note what is read of them."""

    def refuse(self, key: str, reason: str) -> Exception:
        """The error to raise where one of the stage's options cannot be met."""
        return refusal(f"stages.{self.name}.{key}".rstrip("."), reason)

    def aside(self, valuation: Valuation) -> "Job":
        """The same job on another valuation, such as last year's, keeping no rows."""
        return replace(self, valuation=valuation, writer=None, warnings=[])

    def map(self, work: Callable[[Item], Result], items: Iterable[Item]) -> Iterator[Result]:
        """The results of `work`, in order. What it reads in another process is noted here."""
        for result, usage in self.workers(partial(_with_usage, work, self.usage), items):
            self.usage.add(usage)
            yield result

    def map_batches(
        self, source: str, work: Callable[[pl.DataFrame], Result], size: int | None = None
    ) -> Iterator[Result]:
        """The results of `work` on each batch of an input, in order. No rows make one batch.

        `work` may run in another process: make it a `partial` of a module's function.
        """
        stored = self.valuation.input(source)
        rows, size = stored.rows, size or self.stage.reads(self.options)[source].batch_rows
        offsets = range(0, max(rows, 1), size)
        results = self.map(partial(_on_slice, stored, size, work), offsets)
        for offset, result in zip(offsets, results, strict=True):
            self.progress(self.name, min(offset + size, rows), rows)
            yield result

    def value_rows(
        self,
        source: str,
        work: Callable[[pl.DataFrame], Batch],
        table: str | None = None,
        batch_rows: int | None = None,
    ) -> Valued:
        """Value an input into `table` (by default of the input's name), and total it.

        The totals are by the columns of the stage's table `totals` that do not add up.
        """
        table = table or source
        schema, extra = self.stage.tables[table], self.group_by(source)
        keys = [c.name for c in self.stage.tables["totals"].columns if not c.additive]
        keys = [key for key in dict.fromkeys([*keys, *extra]) if key in (*schema.names, *extra)]
        parts: list[pl.DataFrame] = []
        sums: dict[str, Floats] = {}
        with ExitStack() as stack:
            writer = stack.enter_context(self.writer(table)) if self.writer else None
            for rows, totals, more in self.map_batches(
                source, partial(_value_batch, work, schema, keys), batch_rows
            ):
                if writer:
                    writer.write(rows)
                parts.append(totals)
                for name, part in more.items():
                    sums[name] = add_padded(sums.get(name), part)
        added = [ROWS.name, *(column.name for column in schema.additive)]
        totals = sum_by(pl.concat(parts), keys, added)
        return Valued(totals, sum_by(totals, [], added), sums)

    def group_by(self, source: str) -> list[str]:
        """The further columns by which totals are split: the stage's, else the input's."""
        own: list[str] | None = getattr(self.options, "group_by", None)
        names = self.valuation.run_file.inputs[source].group_by if own is None else own
        place = f"inputs.{source}.group_by" if own is None else f"stages.{self.name}.group_by"
        columns = self.valuation.input(source).columns
        summed = [column.name for column in self.stage.tables["totals"].additive]
        for name in names:
            if name not in columns:
                reason = f'{source} has no column "{name}". {nearest_word(name, columns)}'
                raise refusal(place, reason)
            if name in summed:
                raise refusal(place, f'"{name}" is added up in the totals, so cannot split them')
        return names


def _with_usage(work: Callable[[Item], Result], usage: Usage, item: Item) -> tuple[Result, Usage]:
    """The sets are copied, since other threads may add to them."""
    return work(item), Usage(copy(usage.keys), copy(usage.tables_by_age_alone))


def _on_slice(
    stored: StoredTable, size: int, work: Callable[[pl.DataFrame], Result], offset: int
) -> Result:
    return work(stored.slice(offset, size))


def _value_batch(
    work: Callable[[pl.DataFrame], Batch], schema: Table, keys: list[str], source: pl.DataFrame
) -> tuple[pl.DataFrame, pl.DataFrame, Mapping[str, Floats]]:
    batch = work(source)
    rows = source.with_columns(pl.Series(name, values) for name, values in batch.columns.items())
    rows = checked(schema, rows.select(list(dict.fromkeys([*schema.names, *keys]))))
    added = [column.name for column in schema.additive]
    counted = rows.with_columns(pl.col(added).fill_null(0), rows=pl.lit(1, pl.Int64))
    return rows, sum_by(counted, keys, [ROWS.name, *added]), batch.sums
