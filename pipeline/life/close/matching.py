"""Brings together, batch by batch, all that the two runs and the movements hold of a policy."""

from dataclasses import dataclass

import polars as pl

from thiele.pipeline.assumptions.calendar import month_number
from thiele.pipeline.assumptions.matching import column_in
from thiele.pipeline.caching import cached_property
from thiele.pipeline.findings import refusal
from thiele.pipeline.life.close.by_cover import by_cover, with_cover_apart
from thiele.pipeline.life.close.misfits import as_findings
from thiele.pipeline.life.close.movement import Moved, ReserveMovement
from thiele.pipeline.life.close.periods import SHARED
from thiele.pipeline.life.further_columns import (
    further_columns,
    packed,
    travelling_columns,
    with_dropped_columns,
)
from thiele.pipeline.life.marks import LEADS, MARKS, MATURED, RISE, has_covers, row_id
from thiele.pipeline.life.stored_policies import by_row_id, rows_of
from thiele.pipeline.life.terms import Terms
from thiele.pipeline.rows import StoredRows
from thiele.schemas.life.close.movements import MOVEMENTS
from thiele.schemas.life.policies import POLICIES

CREDITED = ["sum_insured", "term", "premium_term", "bonus_sum", "bonus_account"]
"""The columns of the policies that an allocation of bonus changes."""
_UNKNOWN = "has a movement, but is in neither year's policies"
_STRAY = "has a movement, but had matured before, or its policy has no such cover"
_ROW = "_row id"


@dataclass(frozen=True)
class Matching:
    movement: ReserveMovement
    opening: StoredRows
    closing: StoredRows
    movements: StoredRows
    allocations: list[StoredRows]

    def listed(self, now: pl.DataFrame) -> Moved:
        """For a batch of this year's policies."""
        now = _with_all_covers(now, self.closing)
        then = rows_of(self.opening, now, self._read_of_last_year)
        return self._moved(then, with_dropped_columns(now, self.opening, self._last_years_columns))

    def gone(self, then: pl.DataFrame) -> Moved:
        """For those of a batch of last year's policies that this year's lack."""
        then = _with_all_covers(then, self.opening)
        staying = rows_of(self.closing, then, ["policy_id"])
        then = then.join(staying, "policy_id", "anti", maintain_order="left")
        return self._moved(then, then.clear())

    def unknown(self, movements: pl.DataFrame) -> pl.DataFrame:
        """The findings on a batch of movements, for policies that neither run holds."""
        for policies in (self.opening, self.closing):
            held = rows_of(policies, movements, ["policy_id"])
            movements = movements.join(held, "policy_id", "anti", maintain_order="left")
        ids = movements.select(row_id(self._has_covers)).unique(maintain_order=True)
        return self._as_written(as_findings(ids.with_columns(finding=pl.lit(_UNKNOWN))))

    @cached_property
    def _has_covers(self) -> bool:
        return has_covers(_columns(self.closing))

    @cached_property
    def _last_years_columns(self) -> list[str]:
        return further_columns(self.movement.books.opening.run_file, _columns(self.opening))

    @cached_property
    def _read_of_last_year(self) -> list[str]:
        needed = {*POLICIES.names, *self._last_years_columns, "cover", LEADS, *MARKS}
        return [name for name in _columns(self.opening) if name in needed]

    @cached_property
    def _either_years_columns(self) -> list[str]:
        books = self.movement.books
        old = travelling_columns(books.opening.run_file, _columns(self.opening))
        new = travelling_columns(books.closing.run_file, _columns(self.closing))
        both = [*old, *(name for name in new if not column_in(old, name))]
        return [name for name in both if name not in (MATURED, RISE)]

    def _records(self, policies: pl.DataFrame) -> pl.DataFrame:
        """Those in force, with the columns that either year's exceptions name.

        From here on, each cover is a policy of its own, and an annuity has its first amount.
        """
        policies = policies.with_columns(row_id(has_covers(policies.columns)))
        if MATURED in policies.columns:
            policies = policies.filter(pl.col(MATURED) == 0)
        if RISE in policies.columns:
            policies = policies.with_columns(pl.col("sum_insured", "bonus_sum") / pl.col(RISE))
        return packed(policies, self._either_years_columns)

    def _moved(self, then: pl.DataFrame, now: pl.DataFrame) -> Moved:
        ids = pl.concat(policies.select("policy_id") for policies in (then, now))
        movements = rows_of(self.movements, ids, [*MOVEMENTS.names, *["cover"] * self._has_covers])
        opening, credited, closing = map(self._records, (then, self._credited(then), now))
        if self._has_covers:
            movements = by_cover(self.movement.books, movements, opening, closing)
        else:
            movements = movements.with_columns(pl.lit(None, pl.UInt32).alias(SHARED))
        records = pl.concat([closing, opening])
        moved = self.movement.of(
            opening, credited, closing, self._first_amounts(movements, records)
        )
        strays = movements.join(records, "policy_id", "anti", maintain_order="left")
        strays = strays.select(
            pl.col("policy_id").unique(maintain_order=True), finding=pl.lit(_STRAY)
        )
        return moved._replace(
            policies=self._as_written(moved.policies),
            findings=self._as_written(pl.concat([moved.findings, as_findings(strays)])),
        )

    def _first_amounts(self, movements: pl.DataFrame, records: pl.DataFrame) -> pl.DataFrame:
        """Where the policies give a rising annuity at today's amount, so does a movement."""
        months = month_number(pl.col("date")) - month_number(pl.col("issue_date")) + 1
        if (rise := Terms(self.movement.books.closing.run_file).rise(months)) is None:
            return movements
        records = records.unique("policy_id", keep="first").drop("sum_insured", "count", "state")
        both = movements.join(records, "policy_id", "left", maintain_order="left")
        return both.with_columns(pl.col("sum_insured") / rise).select(movements.columns)

    def _as_written(self, rows: pl.DataFrame) -> pl.DataFrame:
        return with_cover_apart(rows) if self._has_covers else rows

    def _credited(self, then: pl.DataFrame) -> pl.DataFrame:
        """The rows that last year's allocations changed, as they were afterwards."""
        covers, columns = has_covers(then.columns), ["policy_id", *CREDITED]
        parts = [by_row_id(own, then, [*CREDITED, "credited"], covers) for own in self.allocations]
        changed = [part.filter(pl.col("credited") != 0).select(columns) for part in parts]
        after = pl.concat([then.select(columns).clear(), *changed]).rename({"policy_id": _ROW})
        if after[_ROW].is_duplicated().any():
            raise refusal("inputs.previous", "has several allocations credited to one policy")
        rows = then.drop(CREDITED).with_columns(row_id(covers).alias(_ROW))
        return rows.join(after, _ROW, maintain_order="left").select(then.columns)


def _columns(table: StoredRows) -> list[str]:
    return table.scan().collect_schema().names()


def _with_all_covers(batch: pl.DataFrame, policies: StoredRows) -> pl.DataFrame:
    """A policy goes with the batch that holds its first row."""
    if not has_covers(batch.columns):
        return batch
    return rows_of(policies, batch.filter(LEADS), batch.columns)
