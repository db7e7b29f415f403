"""Rows of figures, in which one that does not exist stays empty and leaves a warning."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any, Self

import polars as pl

from thiele.pipeline.risk.exact import Exact
from thiele.pipeline.risk.figures import Estimate, NoFigure
from thiele.pipeline.risk.layers import WHOLE, Layers
from thiele.schemas.table import Table

MOST_SIMULATED_CLAIMS = 2e9


@dataclass
class ResultRow:
    warnings: list[str]
    cells: dict[str, Any] = field(default_factory=dict)

    def get(self, column: str) -> Any:
        return self.cells.get(column)

    def put(self, column: str, what: str, find: Callable[[], Estimate | float]) -> Self:
        """A figure's error goes to the column of its name and `_error`."""
        try:
            found = find()
        except NoFigure as reason:
            self.warn(f"{what} is left empty: {reason}.")
            return self
        if isinstance(found, Estimate):
            self.cells[f"{column}_error"] = float(found.error)
        self.cells[column] = float(found.value if isinstance(found, Estimate) else found)
        return self

    def put_exact(
        self, column: str, what: str, find: Callable[[], Estimate], claims: Exact, layers: Layers
    ) -> None:
        value, error = self.put(column, what, find).get(column), self.get(f"{column}_error")
        if value is not None and claims.is_doubtful(Estimate(value, error), layers):
            self.warn(
                f"{what} is {value:,.6g} with an error of up to {error:,.2g}: "
                "even the finest grid is too coarse."
            )

    def put_tail(self, whose: str, claims: Exact, level: float, layers: Layers = WHOLE) -> Self:
        self.cells["level"] = level
        for column, find in (
            ("quantile", lambda: claims.quantile(level, layers)),
            ("expected_shortfall", lambda: claims.expected_shortfall(level, layers)),
        ):
            what = f"The {column.replace('_', ' ')} of {whose} at {per_cent(level)}"
            self.put_exact(column, what, find, claims, layers)
        return self

    def put_moments(self, whose: str, claims: Exact, layers: Layers = WHOLE) -> Self:
        self.put_exact("mean", f"The mean of {whose}", lambda: claims.mean(layers), claims, layers)
        what = f"The standard deviation of {whose}"
        self.put_exact("std_dev", what, lambda: claims.std_dev(layers), claims, layers)
        return self

    def warn(self, warning: str) -> None:
        if warning not in self.warnings:
            self.warnings.append(warning)


def per_cent(level: float) -> str:
    return f"{level * 100:.10g} %"


def frame_of(table: Table, rows: Iterable[ResultRow]) -> pl.DataFrame:
    cells = [[row.get(name) for name in table.names] for row in rows]
    return pl.DataFrame(cells, schema=table.dtypes, orient="row")


def too_many_paths(paths: int, claims: float) -> str | None:
    if paths * claims <= MOST_SIMULATED_CLAIMS:
        return None
    return (
        f"{paths:,} paths of {claims:,.0f} claims each are too many to simulate: "
        f"at most {MOST_SIMULATED_CLAIMS / claims:,.0f} paths will do"
    )
