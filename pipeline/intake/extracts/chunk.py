"""Some rows of an extract, as they are written."""

from dataclasses import dataclass, replace
from typing import Self

import polars as pl

from thiele.pipeline.intake.cells.columns import WrittenColumn


@dataclass(frozen=True)
class Chunk:
    cells: pl.DataFrame
    """Columns by position, named "0", "1", …"""
    lines: pl.Series
    numbers: pl.DataFrame | None = None
    """Those cells of a workbook that hold a number."""
    misshapen: pl.Series | None = None
    """For each row, why its fields do not match the header."""
    may_end_in_totals: bool = False
    per_cent: pl.DataFrame | None = None
    """Those cells of a workbook that are formatted as per cent."""

    def column(self, place: int) -> WrittenColumn:
        exact = None if self.numbers is None else self.numbers.to_series(place)
        return WrittenColumn(
            self.cells.to_series(place), exact if exact is not None and exact.count() else None
        )

    def in_per_cent(self, place: int) -> pl.Series:
        """Which cells show a sign of per cent or per mille, as text or through their format."""
        cells = self.cells.to_series(place)
        if cells.dtype != pl.String:
            return pl.repeat(False, cells.len(), eager=True)
        signed = cells.str.contains("[%‰]").fill_null(False)
        return signed if self.per_cent is None else signed | self.per_cent.to_series(place)

    def filter(self, keep: pl.Series) -> Self:
        return replace(
            self,
            cells=self.cells.filter(keep),
            lines=self.lines.filter(keep),
            numbers=None if self.numbers is None else self.numbers.filter(keep),
            misshapen=None if self.misshapen is None else self.misshapen.filter(keep),
            per_cent=None if self.per_cent is None else self.per_cent.filter(keep),
        )
