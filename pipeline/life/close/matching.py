"""Brings together, batch by batch, all that the two runs and the movements hold of a policy."""

from dataclasses import dataclass

import polars as pl

from thiele.pipeline.assumptions.matching import column_in
from thiele.pipeline.caching import cached_property
from thiele.pipeline.findings import refusal
from thiele.pipeline.life.close.misfits import as_findings
from thiele.pipeline.life.close.movement import Moved, ReserveMovement
from thiele.pipeline.life.further_columns import further_columns, packed, with_dropped_columns
from thiele.pipeline.life.stored_policies import rows_of
from thiele.pipeline.rows import StoredRows
from thiele.schemas.life.close.movements import MOVEMENTS
from thiele.schemas.life.policies import POLICIES

CREDITED = ["sum_insured", "term", "premium_term", "bonus_sum", "bonus_account"]
"""The columns of the policies that an allocation of bonus changes."""


@dataclass(frozen=True)
class Matching:
    movement: ReserveMovement
    opening: StoredRows
    closing: StoredRows
    movements: StoredRows
    allocations: list[StoredRows]

    def listed(self, now: pl.DataFrame) -> Moved:
        """For a batch of this year's policies."""
        then = rows_of(self.opening, now, [*POLICIES.names, *self._last_years_columns])
        now = with_dropped_columns(now, self.opening, self._last_years_columns)
        return self._moved(self._records(then), self._records(now))

    def gone(self, then: pl.DataFrame) -> Moved:
        """For those of a batch of last year's policies that this year's lack."""
        staying = rows_of(self.closing, then, ["policy_id"])
        then = self._records(then).join(staying, "policy_id", "anti", maintain_order="left")
        return self._moved(then, then.clear())

    def unknown(self, movements: pl.DataFrame) -> pl.DataFrame:
        """The findings on a batch of movements, for policies that neither run holds."""
        for policies in (self.opening, self.closing):
            held = rows_of(policies, movements, ["policy_id"])
            movements = movements.join(held, "policy_id", "anti", maintain_order="left")
        ids = movements.select("policy_id").unique(maintain_order=True)
        finding = pl.lit("has a movement, but is in neither year's policies")
        return as_findings(ids.with_columns(finding=finding))

    @cached_property
    def _last_years_columns(self) -> list[str]:
        return further_columns(
            self.movement.books.opening.run_file, self.opening.scan().collect_schema().names()
        )

    @cached_property
    def _either_years_columns(self) -> list[str]:
        old = self._last_years_columns
        new = further_columns(
            self.movement.books.closing.run_file, self.closing.scan().collect_schema().names()
        )
        return [*old, *(name for name in new if not column_in(old, name))]

    def _records(self, policies: pl.DataFrame) -> pl.DataFrame:
        """With the columns that either year's exceptions name."""
        return packed(policies, self._either_years_columns)

    def _moved(self, then: pl.DataFrame, now: pl.DataFrame) -> Moved:
        movements = rows_of(self.movements, pl.concat([then, now]), MOVEMENTS.names)
        return self.movement.of(then, self._credited(then), now, movements)

    def _credited(self, then: pl.DataFrame) -> pl.DataFrame:
        """The records that last year's allocations changed, as they were afterwards."""
        columns = ["policy_id", *CREDITED]
        parts = [rows_of(table, then, [*columns, "credited"]) for table in self.allocations]
        changed = [part.filter(pl.col("credited") != 0).select(columns) for part in parts]
        after = pl.concat([then.select(columns).clear(), *changed])
        if after["policy_id"].is_duplicated().any():
            raise refusal("inputs.previous", "has several allocations credited to one policy")
        return (
            then.drop(CREDITED).join(after, "policy_id", maintain_order="left").select(then.columns)
        )
