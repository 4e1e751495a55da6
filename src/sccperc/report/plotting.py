"""Helpers that the plots share, for drawing points, fitted lines, legends and axes.

A *trend* is a table of one quantity at each size L, with a straight line through some of its points. Its
columns are:

- `L`, and the point to plot: `x`, `y` and the `error` of y.
- `fitted`, which says whether the line was fitted to this point, and `fit`, the line's value at x.
- `power` and `limit`. In an extrapolation to infinite size, x is L^-power and the line reaches `limit` at x =
  0. For a power law, x is L and both are NaN.

A *look* is the colour and marker of one set of points.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator, NullFormatter, NullLocator

from sccperc.report.formatting import exponent, span
from sccperc.report.style import COLUMN, GREY, PAGE, Look, look

if TYPE_CHECKING:
    from sccperc.report.contents import LatticeTables

_BLANK = "blank"  # the id of a panel with nothing to show
_AXIS_LENGTH = 3  # an extrapolation's x axis reaches at most this many times the largest fitted x


class Plot(NamedTuple):
    """The three functions that make a plot: one builds its table of data, one draws it, one captions it.

    The plot is drawn from that table alone, and the table is saved beside it as a CSV file.
    """

    table: Callable[["LatticeTables"], pd.DataFrame]  # returns a lattice's rows: none if it lacks the data
    draw: Callable[[pd.DataFrame], Figure]
    caption: Callable[[pd.DataFrame, "LatticeTables"], str]  # of a table, and the first lattice in it
    has_wrapping: bool = False  # whether it shows wrapping, and so must say if the torus is not square


def wrapping_names(dimension: int) -> list[str]:
    return ["Any direction", "One direction", "Both directions" if dimension == 2 else "All directions"]


def _in_view(trend: pd.DataFrame) -> pd.DataFrame:
    """Return the points of a trend that are to be drawn.

    In an extrapolation, small sizes have a large x and would squeeze the fitted points into a corner. So
    points beyond three times the largest fitted x are left out.
    """
    if trend.limit.isna().all():
        return trend
    return trend[trend.x <= _AXIS_LENGTH * trend.x[trend.fitted].max()]


def draw_trend(axes: Axes, trend: pd.DataFrame, style: Look, marker_size: float = 4) -> None:
    """Draw a trend's points and line. Outside the fit, the points are hollow and the line is dotted."""
    shown = _in_view(trend)
    for is_fitted, points in shown.groupby("fitted"):
        axes.errorbar(points.x, points.y, points.error, lw=0.7, **style.points(is_fitted, marker_size))
    if not trend.fitted.any():
        return
    limit = trend.limit.iloc[0]
    for points, dashes in ((shown, ":"), (trend[trend.fitted], "-")):
        ends = points.sort_values("x")[["x", "fit"]].to_numpy()[[0, -1]]
        if not math.isnan(limit):
            ends[0] = (0, limit)
        axes.plot(*ends.T, dashes, color=style.colour, linewidth=0.7, zorder=1)


def fit_sentence(table: pd.DataFrame, *trend_columns: str) -> str:
    """Return a sentence for a caption, which says to which sizes the lines were fitted.

    `table` may hold several trends. `trend_columns` name the columns that say which trend a row belongs to.
    """
    if table.empty or not table.fitted.any():
        return "There are too few sizes to fit a line."
    shown = pd.concat(_in_view(trend) for _, trend in table.groupby(list(trend_columns)))
    clauses = [f"Lines are fitted to $L$ = {span(table.L[table.fitted])}"]
    if not shown.fitted.all():
        clauses.append("hollow points are left out")
    if len(shown) < len(table):
        clauses.append("the smallest sizes are off the scale")
    return "; ".join(clauses) + "."


def power_label(trend: pd.DataFrame) -> str:
    """Return the label of the axis along which a trend is extrapolated, such as L^-3/4."""
    power = trend.power.fillna(0).iloc[0]
    return "$1/L$" if power == 1 else f"$L^{{-{exponent(power)}}}$"


def draw_curve(axes: Axes, x: pd.Series, y: pd.Series, index: int) -> None:
    """Draw one of several smooth curves, with a few markers along it to tell it from its neighbours."""
    first_marker = 0.037 * (index + 1) % 0.2  # so that the markers of two curves seldom meet
    axes.plot(x, y, markevery=(first_marker, 0.2), **look(index).points(size=3.2, joined=True))


def mark_threshold(axes: Axes, p: float) -> None:
    """Draw a dashed vertical line at p, unless p is NaN."""
    if not math.isnan(p):
        axes.axvline(p, color=GREY, linestyle="--", linewidth=0.6, zorder=0)


def legend(
    owner: Axes | Figure, labels: Iterable[object], looks: Sequence[Look] = (), **options: Any
) -> None:
    """Add a legend with a marker for each label. Without `looks`, label i gets the standard look number i."""
    texts = [str(label) for label in labels]
    looks = looks or [look(index) for index in range(len(texts))]
    owner.legend([Line2D([], [], **style.points()) for style in looks], texts, **options)


def legend_below(figure: Figure, labels: Sequence[str], looks: Sequence[Look] = ()) -> None:
    """Add a legend of markers under the panels, in as many columns as fit."""
    column_inches = 0.33 + 0.055 * max(map(len, labels))
    most_columns = max(1, int(figure.get_figwidth() / column_inches))
    rows = math.ceil(len(labels) / most_columns)
    legend(figure, labels, looks, loc="outside lower center", ncols=math.ceil(len(labels) / rows))


def lattice_legend(figure: Figure, table: pd.DataFrame) -> None:
    """Add a legend under the panels that names each lattice in a plot's table.

    The column `label` has the lattice's name in print, and `look` has the number of its colour and marker.
    """
    lattices = table.drop_duplicates("lattice")
    legend_below(figure, [str(label) for label in lattices.label], [look(index) for index in lattices.look])


def size_axis(axes: Axes, sizes: Iterable[float]) -> None:
    """Make the horizontal axis a logarithmic one of L, with ticks at sizes that were run."""
    ticks: list[int] = []
    for size in sorted({int(size) for size in sizes}):
        if not ticks or size >= 1.45 * ticks[-1]:
            ticks.append(size)
    if sum(len(str(size)) for size in ticks) > 21:  # the labels would touch
        ticks = sorted(ticks[::-2])
    axes.set_xscale("log")
    axes.set_xticks(ticks, [str(size) for size in ticks])
    axes.xaxis.set_minor_locator(NullLocator())
    axes.set_xlabel("$L$")


def log_ordinate(axes: Axes) -> None:
    """Make the vertical axis of a finished plot logarithmic, with plain numbers if it spans few decades."""
    axes.set_yscale("log")
    low, high = axes.get_ylim()
    if high / low < 100:
        decades = range(int(np.log10(low)) - 1, int(np.log10(high)) + 1)
        ticks = [digit * 10.0**decade for decade in decades for digit in (1, 2, 5)]
        if high / low < 8:
            ticks = list(MaxNLocator(5, steps=[1, 2, 5, 10]).tick_values(low, high))
        ticks = [tick for tick in ticks if low <= tick <= high]
        axes.set_yticks(ticks, [f"{tick:g}" for tick in ticks])
    axes.yaxis.set_minor_formatter(NullFormatter())


def few_ticks(axis: Axis) -> None:
    """Give an axis only three or four ticks, since its labels have many digits."""
    axis.set_major_locator(MaxNLocator(3, steps=[1, 2, 3, 4, 5, 10], min_n_ticks=3))


def leave_blank(axes: Axes, reason: str) -> None:
    """Write in a panel why it has nothing to show."""
    axes.text(0.5, 0.5, reason, ha="center", va="center", color=GREY, fontsize=8, transform=axes.transAxes)
    axes.set(xticks=[], yticks=[], gid=_BLANK)


def drop_blank_panels(figure: Figure) -> None:
    """Remove the panels that were left blank. The others close up, and keep their letters."""
    kept = [axes for axes in figure.axes if axes.get_gid() != _BLANK]
    if len(kept) in (0, len(figure.axes)):
        return
    for axes in set(figure.axes) - set(kept):
        axes.remove()
    grid = figure.add_gridspec(1, len(kept))
    for index, axes in enumerate(kept):
        axes.set_subplotspec(grid[index])
    figure.set_size_inches(COLUMN if len(kept) == 1 else PAGE, 3.0)
