"""Draws a chart with matplotlib, as SVG to stand inside the page."""

import io
import re
import threading
import warnings
from dataclasses import dataclass
from typing import Any

import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_svg import FigureCanvasSVG
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from thiele.pipeline.arrays import Floats
from thiele.pipeline.engine.stage import Chart
from thiele.pipeline.report.chart_data import Plot
from thiele.pipeline.words import label, printable, shown

COLOURS = (
    *("#1f4e79", "#d08c28", "#2a9088", "#b5473c", "#7b68a8"),
    *("#7fb2d9", "#87953a", "#c98aa6", "#8a6a4f", "#8d99a6"),
)
LEVEL, RISE, FALL = COLOURS[0], COLOURS[2], COLOURS[1]
WIDTH, HEIGHT, CATEGORY_HEIGHT, LETTER_WIDTH = 7.6, 2.5, 0.24, 0.066
"""In inches."""
LONGEST_LABEL = 36
_STYLE = {
    "svg.fonttype": "none",
    "text.parse_math": False,
    "font.size": 8.5,
    "axes.axisbelow": True,
    "axes.labelcolor": "#55616e",
    "grid.color": "#e3e7eb",
    **{f"axes.spines.{side}": False for side in ("left", "right", "top", "bottom")},
    **{f"{axis}tick.labelcolor": "#333f4b" for axis in "xy"},
    **{f"{axis}tick.major.size": 0 for axis in "xy"},
}
_DRAWING = threading.Lock()
"""Matplotlib's settings are global, and two runs may share a process."""


@dataclass(frozen=True)
class Drawing:
    title: str
    scale: str
    """What the numbers on the axis are, such as "EUR million"."""
    legend: list[tuple[str, str]]
    """Name and colour."""
    svg: str


def draw(chart: Chart, plot: Plot, unit: str, currency: str, key: str) -> Drawing:
    """`key` keeps the ids inside this drawing apart from those of others on the page."""
    factor, scale = _scale(plot.values, unit, currency)
    plot = Plot(plot.x, plot.series, plot.values * factor)
    with (
        _DRAWING,
        matplotlib.style.context(["default", {**_STYLE, "svg.hashsalt": key}]),
        warnings.catch_warnings(),
    ):
        warnings.filterwarnings("ignore", "Glyph .* missing")  # The browser sets the text.
        if chart.kind == "waterfall":
            figure, cut = _waterfall(plot)
            scale = "; ".join(filter(None, [scale, "the axis does not start at 0" * cut]))
        elif plot.by_category:
            figure = _by_category(plot, stacked=chart.kind == "stacked")
        else:
            figure = _along_axis(plot, chart)
        svg = _inline(figure)
    several = len(plot.series) > 1 and chart.kind != "waterfall"
    legend = list(zip(plot.series, COLOURS, strict=False)) if several else []
    return Drawing(chart.title, scale, legend, svg)


def _scale(values: Floats, unit: str, currency: str) -> tuple[float, str]:
    if unit == "rate":
        return 100, "per cent"
    name = {"currency": currency, "number": ""}.get(unit, unit)
    for size, word in ((1e9, "billion"), (1e6, "million"), (1e3, "thousand")):
        if np.nanmax(np.abs(values)) >= max(3 * size, 100_000):
            return 1 / size, f"{name} {word}".strip()
    return 1, name


def _along_axis(plot: Plot, chart: Chart) -> Figure:
    figure, axes = _canvas(HEIGHT, left=0.65, bottom=0.45)
    dated = not isinstance(plot.x[0], int | float)
    x = np.array([d.year + (d.timetuple().tm_yday - 1) / 365 for d in plot.x] if dated else plot.x)
    if chart.kind == "line":
        for values, colour in zip(plot.values, COLOURS, strict=False):
            known = ~np.isnan(values)
            marker = "o" if known.sum() <= 15 else ""
            axes.plot(x[known], values[known], color=colour, lw=1.6, marker=marker, markersize=3)
    else:
        spacing = chart.band or (np.diff(x).min() if len(x) > 1 else 1)
        width = spacing * (0.82 if len(x) <= 150 else 1)
        _bars(axes, x, width, plot.values, stacked=chart.kind == "stacked", upright=True)
    axes.set_xlabel(label(chart.x or ""))
    axes.margins(x=0.01)
    whole = bool(chart.band) or all(float(value).is_integer() for value in x)
    axes.xaxis.set_major_locator(MaxNLocator(10, integer=whole, steps=[1, 2, 5, 10]))
    separators = "," if np.abs(x).max() >= 10_000 else ""
    axes.xaxis.set_major_formatter(FuncFormatter(lambda at, _: f"{at:z{separators}.10g}"))
    _value_axis(axes.yaxis)
    return figure


def _by_category(plot: Plot, *, stacked: bool) -> Figure:
    abreast = 1 if stacked else len(plot.series)
    figure, axes = _category_canvas(plot.x, CATEGORY_HEIGHT * max(1, 0.55 * abreast))
    _bars(axes, np.arange(len(plot.x)), 0.7, plot.values, stacked=stacked, upright=False)
    if len(plot.series) == 1:
        _figures(axes, plot.values[0], np.maximum(plot.values[0], 0))
    return figure


def _waterfall(plot: Plot) -> tuple[Figure, bool]:
    """Steps of nil are left out. Also tells if the axis is cut, so that small steps can be seen."""
    values = np.nansum(plot.values, axis=0)
    kept = [i for i, value in enumerate(values) if value or i in (0, len(values) - 1)]
    values = values[kept]
    starts = np.cumsum(values) - values
    starts[-1] = 0
    ends = starts + values
    cut = len(values) > 3 and bool(ends.max() > ends.min() > 0.7 * ends.max())
    if cut:
        starts[[0, -1]] = ends.min() - np.ptp(ends) / 3
    colours = [RISE if value >= 0 else FALL for value in values]
    colours[0] = colours[-1] = LEVEL
    figure, axes = _category_canvas([str(plot.x[i]) for i in kept], CATEGORY_HEIGHT)
    places = np.arange(len(values))
    _rectangles(axes, places - 0.35, 0.7, starts, ends, colours, upright=False)
    axes.vlines(ends[:-1], places[:-1] - 0.35, places[1:] + 0.35, color="#8d99a6", lw=0.6)
    if cut:
        axes.set_xlim(left=starts[0])
    _figures(axes, values, np.maximum(starts, ends))
    return figure, cut


def _canvas(height: float, left: float, bottom: float, right: float = 0.2) -> tuple[Figure, Axes]:
    figure = Figure(figsize=(WIDTH, height))
    box = (left / WIDTH, bottom / height, 1 - (left + right) / WIDTH, 1 - (bottom + 0.08) / height)
    return figure, figure.add_axes(box)


def _category_canvas(names: list[str], row_height: float) -> tuple[Figure, Axes]:
    names = [printable(name) for name in names]
    names = [n if len(n) <= LONGEST_LABEL else n[: LONGEST_LABEL - 1] + "…" for n in names]
    left = 0.2 + LETTER_WIDTH * max(map(len, names))
    figure, axes = _canvas(0.4 + row_height * len(names), left, bottom=0.25, right=0.6)
    axes.set_yticks(range(len(names)), names)
    axes.set_ylim(len(names) - 0.5, -0.5)
    _value_axis(axes.xaxis)
    return figure, axes


def _value_axis(axis: Any) -> None:
    axis.grid(True)
    axis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
    axis.set_major_formatter(FuncFormatter(lambda at, _: f"{round(at, 12):z,.10g}"))


def _bars(
    axes: Axes, at: Any, width: float, values: Floats, *, stacked: bool, upright: bool
) -> None:
    """Stacked bars grow from nil, gains upwards and losses downwards."""
    above, below = np.zeros((2, len(at)))
    each = width if stacked else width / len(values)
    for index, row in enumerate(np.nan_to_num(values)):
        start = np.where(row >= 0, above, below)
        edge = at - width / 2 + (0 if stacked else index * each)
        _rectangles(axes, edge, each, start, start + row, [COLOURS[index]], upright=upright)
        if stacked:
            above, below = above + row.clip(min=0), below + row.clip(max=0)
    (axes.axhline if upright else axes.axvline)(0, color="#55616e", lw=0.7)


def _rectangles(
    axes: Axes, edge: Any, width: float, start: Any, end: Any, colours: list[str], *, upright: bool
) -> None:
    """One collection draws many times faster than as many bars."""
    corners = np.array([(edge, start), (edge, end), (edge + width, end), (edge + width, start)])
    shapes = corners.transpose(2, 0, 1)[:, :, :: 1 if upright else -1]
    bars = PolyCollection(list(shapes), facecolors=colours, linewidths=0, clip_on=False)
    (bars.sticky_edges.y if upright else bars.sticky_edges.x).append(0)
    axes.add_collection(bars)
    axes.autoscale_view()


def _figures(axes: Axes, values: Floats, at: Floats) -> None:
    largest = np.nanmax(np.abs(values))
    places = 0 if largest >= 1000 else 1 if largest >= 10 else 2 if largest >= 0.5 else 4
    for row in np.flatnonzero(~np.isnan(values)):
        text = shown(float(values[row]), "currency", places)
        axes.annotate(text, (at[row], row), (4, 0), textcoords="offset points", va="center")


def _inline(figure: Figure) -> str:
    """Without what only a file needs, and without the ids that every drawing would repeat."""
    text = io.StringIO()
    FigureCanvasSVG(figure).print_svg(text)  # type: ignore[no-untyped-call]
    svg = text.getvalue()
    box = re.findall(r'viewBox="[^"]*"', svg)[0]
    body = re.sub(r'<g id="[^"]*"', "<g", svg[svg.index('<g id="figure') :])
    return f'<svg {box} role="img">{body}'
