"""The numbers that a chart shows, added up from a table of any length."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from thiele.pipeline.arrays import Floats
from thiele.pipeline.engine.stage import Chart
from thiele.pipeline.words import label

MOST_CATEGORIES, MOST_SERIES, MOST_POINTS = 24, 10, 2000
FEW_BARS = 12
"""Up to so many bars over fractions, such as levels of confidence, stand as categories."""
NEGLIGIBLE = 0.002
"""Of the largest amount: a run-off is drawn only until it stays below this."""


@dataclass(frozen=True)
class Plot:
    x: list[Any]
    """Numbers or dates in rising order, or the names of categories."""
    series: list[str]
    values: Floats
    """By series and x; NaN where the table has none."""

    @property
    def by_category(self) -> bool:
        return isinstance(self.x[0], str)


def plot_of(chart: Chart, rows: pl.LazyFrame, additive: bool) -> Plot | None:
    """None where there is nothing to see."""
    sums = _sums(chart, rows)
    if sums.is_empty():
        return None
    xs, groups = (sums[key].unique(maintain_order=True).to_list() for key in ("x", "series"))
    if additive:
        sizes = dict(sums.group_by("series").agg(pl.col("y0").abs().sum().round_sig_figs(6)).rows())
        groups.sort(key=lambda group: -sizes[group])
    x_at, group_at = ({value: i for i, value in enumerate(axis)} for axis in (xs, groups))
    values = np.full((len(groups), len(chart.y), len(xs)), np.nan)
    for x, group, *amounts in sums.iter_rows():
        values[group_at[group], :, x_at[x]] = np.array(amounts, dtype=np.float64)
    values[:, [name in chart.minus for name in chart.y]] *= -1
    if not np.nan_to_num(values).any():
        return None
    if chart.x is None:
        return Plot([label(name) for name in chart.y], groups, values[:, :, 0])
    names = [
        ": ".join(filter(None, [group, label(name) if len(chart.y) > 1 or not group else ""]))
        for group in groups
        for name in chart.y
    ]
    if chart.kind != "line" and not chart.band and isinstance(xs[0], float) and len(xs) <= FEW_BARS:
        xs = [f"{x:,.10g}" for x in xs]
    plot = Plot(xs, names, values.reshape(len(names), len(xs)))
    return plot if chart.kind == "waterfall" else _tidied(plot, additive)


def _sums(chart: Chart, rows: pl.LazyFrame) -> pl.DataFrame:
    """Columns x, series and one for each y; categories stand in the order of the table."""
    dtype = rows.collect_schema()[chart.x] if chart.x else pl.String()
    ordered = dtype.is_numeric() or dtype.is_temporal()
    x = pl.col(chart.x) if chart.x and ordered else _names(chart.x)
    if chart.band:
        x = x // chart.band * chart.band + (chart.band - dtype.is_integer()) / 2
    amounts = {f"y{index}": pl.col(name).cast(pl.Float64) for index, name in enumerate(chart.y)}
    each = pl.col(*amounts)
    sums = (
        rows.with_row_index("<row>")
        .select("<row>", x=x, series=_names(chart.series), **amounts)
        .drop_nulls("x")
        .group_by("x", "series")
        .agg(pl.col("<row>").min(), each.sum(), each.count().name.suffix(" known"))
        .sort(["x", "<row>"] if ordered else "<row>")
        .collect(engine="streaming")
    )
    # Polars' grouped sums vary in their last digits; the page must not.
    known = [pl.when(pl.col(f"{y} known") > 0).then(pl.col(y).round_sig_figs(9)) for y in amounts]
    return sums.select("x", "series", *known)


def _names(column: str | None) -> pl.Expr:
    return pl.col(column).cast(pl.String).fill_null("(none)") if column else pl.lit("")


def _tidied(plot: Plot, additive: bool) -> Plot:
    """Without series that are nil or a run-off's invisible tail, and with few enough of each."""
    sizes = np.abs(np.nan_to_num(plot.values))
    seen = np.flatnonzero(sizes.sum(axis=1))
    series = [plot.series[index] for index in seen]
    series, values = _largest(series, plot.values[seen], MOST_SERIES, additive)
    if plot.by_category:
        x, values = _largest(plot.x, values.T, MOST_CATEGORIES, additive)
        return Plot(x, series, values.T)
    end = len(plot.x)
    if additive:
        end = np.flatnonzero(sizes.max(axis=0) >= NEGLIGIBLE * sizes.max())[-1] + 1
    drawn = slice(0, end, end // MOST_POINTS + 1)
    return Plot(plot.x[drawn], series, values[:, drawn])


def _largest(names: list[str], rows: Floats, most: int, additive: bool) -> tuple[list[str], Floats]:
    """The smallest rows make one: their sum, or where they do not add up, a mere mention."""
    if len(names) <= most:
        return names, rows
    by_size = np.argsort(-np.nansum(np.abs(rows), axis=1), kind="stable")
    kept, rest = np.sort(by_size[: most - 1]), by_size[most - 1 :]
    others = np.nansum(rows[rest], axis=0) if additive else np.full(rows.shape[1], np.nan)
    name = f"{len(rest):,} others" + ("" if additive else ", not drawn")
    return [*(names[index] for index in kept), name], np.vstack([rows[kept], others])
