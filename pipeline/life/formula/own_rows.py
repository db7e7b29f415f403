"""What a formula product reads from each policy's own row."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
import polars as pl

from thiele.pipeline.arrays import Floats, Ints
from thiele.pipeline.assumptions.calendar import month_number
from thiele.schemas.life.formula_set import FormulaSet
from thiele.schemas.life.policies import CLAIM_DATE, LARGEST_AMOUNT, POLICIES
from thiele.schemas.run_file import RunFile
from thiele.schemas.table import Column, number

AS_ISSUED = "_as issued"
"""A column that is true where a policy is valued from its issue, though its row is of later."""
_ENTERED = "_entered at"
Memory = Mapping[tuple[str, int], Floats]
"""By a formula's name and the months ago: its value for each row, or NaN for its `start`."""


def formula_sets(run_file: RunFile) -> dict[str, FormulaSet]:
    products = run_file.products.items()
    return {name: FormulaSet.of(product) for name, product in products if product.kind == "formula"}


def formula_columns(run_file: RunFile) -> list[Column]:
    """Those that the policies have beyond the usual ones."""
    sets = formula_sets(run_file).values()
    names = dict.fromkeys(name for own in sets for name in own.keys["columns"])
    kind = {"low": -LARGEST_AMOUNT, "high": LARGEST_AMOUNT, "named_by_user": True}
    columns = [
        number(name, "number", "Read by formulas", optional=True, **kind)
        for name in names
        if name not in POLICIES.names
    ]
    return columns + [CLAIM_DATE] * any(own.timed_states for own in sets)


@dataclass(frozen=True)
class OwnRows:
    ids: pl.Series
    """Of the whole batch."""
    row: Ints
    columns: Mapping[str, Floats]
    entered: Ints
    """The months from issue to the first whole month in the present state."""
    memory: Memory = field(default_factory=dict)

    @classmethod
    def of(cls, formulas: FormulaSet, policies: pl.DataFrame, rows: Ints) -> Self:
        """Columns may come as text. An empty balance is 0, which intake allows only at issue."""

        def cells(name: str) -> pl.Expr:
            value = pl.col(name) if name in policies.columns else pl.lit(None)
            if name not in formulas.balances:
                empty = 0.0 if name in formulas.indexed else np.nan
                return value.cast(pl.Float64).fill_null(empty).alias(name)
            is_new = pl.col(AS_ISSUED) if AS_ISSUED in policies.columns else pl.lit(False)
            return pl.when(~is_new).then(value.cast(pl.Float64)).fill_null(0.0).alias(name)

        entered = pl.lit(0)
        if formulas.timed_states and CLAIM_DATE.name in policies.columns:
            began = pl.col(CLAIM_DATE.name).cast(pl.String).str.to_date("%Y-%m-%d", strict=False)
            months = month_number(began) - month_number(pl.col("issue_date"))
            entered = (months + (began.dt.day() > 1)).fill_null(0)
        names = formulas.keys["columns"]
        own = policies.with_columns(*map(cells, names), entered.cast(pl.Int64).alias(_ENTERED))
        columns = {name: own[name].to_numpy()[rows] for name in names}
        return cls(policies["policy_id"], rows, columns, own[_ENTERED].to_numpy()[rows])

    def taken(self, entries: Ints) -> Self:
        return replace(
            self,
            row=self.row[entries],
            columns={name: values[entries] for name, values in self.columns.items()},
            entered=self.entered[entries],
            memory={key: values[entries] for key, values in self.memory.items()},
        )

    def months_in_state(self, since_issue: Ints) -> Ints:
        return np.asarray(np.maximum(since_issue - self.entered, 0))
