"""Allocates bonus to a batch of policies at a given rate, and puts it to its use."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from thiele.pipeline.arrays import Floats
from thiele.pipeline.life.close.matching import CREDITED
from thiele.pipeline.life.close.systems import System
from thiele.pipeline.life.close.uses import USES, accounts_a_year_on
from thiele.pipeline.life.further_columns import (
    packed,
    travelling_columns,
)
from thiele.pipeline.life.marks import has_covers, row_id
from thiele.pipeline.life.stored_policies import by_row_id
from thiele.pipeline.rows import Batch, StoredRows
from thiele.schemas.life.close.bonus import Use


@dataclass(frozen=True)
class Allocation:
    system: System
    uses: dict[str, Use]
    """By product."""
    rate: float
    last_year: StoredRows | None
    """The allocation whose terminal bonus fund is carried on."""
    had_covers: bool = False

    def batch(self, policies: pl.DataFrame) -> Batch:
        rows = packed(
            policies, travelling_columns(self.system.book.run_file, policies.columns)
        ).with_row_index("_row")
        takes_part = rows.select(self.system.takes_part).to_series().to_numpy()
        own = self.system.measures(rows.filter(takes_part))
        measure, allocated = np.zeros((2, rows.height))
        measure[takes_part] = own["measure"]
        allocated[takes_part] = own["fixed"] + own["measure"] * np.maximum(
            self.rate - own["guarantee"], 0
        )
        terminal = allocated * self.system.options.terminal_share
        count = rows["count"].to_numpy()
        each = (allocated - terminal) / np.where(count > 0, count, np.inf)
        after = self._used(rows.with_columns(_bonus=each, cash=0.0, premium_offset=0.0))
        cash, offset = (after[name].to_numpy() for name in ("cash", "premium_offset"))
        carried = self._carried(policies)
        return Batch(
            {
                "measure": measure,
                "allocated": allocated,
                "cash": cash * count,
                "premium_offset": offset * count,
                "credited": (each - offset - cash) * count,
                "terminal_bonus": terminal,
                "terminal_fund": carried + terminal,
                **{name: after[name] for name in CREDITED},
                "bonus_account_next_year": self._next_accounts(after),
            },
            {"carried": carried.sum(keepdims=True)},
        )

    def _used(self, rows: pl.DataFrame) -> pl.DataFrame:
        use = pl.col("product").replace_strict(self.uses, default=None, return_dtype=pl.String)
        given = pl.col("_bonus") > 0
        parts = [rows.filter(~given)]
        for name in dict.fromkeys(self.uses.values()):
            if (own := rows.filter(given & (use == name))).height:
                parts.append(USES[name](self.system.book, own))
        return pl.concat(parts).sort("_row")

    def _next_accounts(self, after: pl.DataFrame) -> pl.Series:
        accounts, held = after["bonus_account"].clone(), (after["bonus_account"] > 0).arg_true()
        return accounts.scatter(held, accounts_a_year_on(self.system.book, after[held]))

    def _carried(self, rows: pl.DataFrame) -> Floats:
        """Last year's fund, for those of each row who are still there."""
        if self.last_year is None:
            return np.zeros(rows.height)
        funds = by_row_id(self.last_year, rows, ["count", "terminal_fund"], self.had_covers)
        rows = rows.select(row_id(has_covers(rows.columns)), "count")
        both = rows.join(funds, "policy_id", "left", suffix="_then", maintain_order="left")
        staying = (pl.col("count") / pl.col("count_then")).fill_nan(0.0).clip(0, 1)
        return both.select(pl.col("terminal_fund") * staying).to_series().fill_null(0.0).to_numpy()
