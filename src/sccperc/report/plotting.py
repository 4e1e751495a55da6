"""Pieces that several plots share."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator, NullFormatter, NullLocator

from sccperc.analysis import LatticeResult
from sccperc.report.formatting import exponent, span
from sccperc.report.published import paper_lattices
from sccperc.report.style import COLUMN, GREY, PAGE, Look, look
from sccperc.report.subjects import Subject
from sccperc.statistics.estimates import Trend

Records = list[dict[str, Any]]
_BLANK = "blank"
AXIS_LENGTH = 3  # of an extrapolation's axis, over that of its fit


class Plot(NamedTuple):
    figure: Figure
    records: Records  # the plotted numbers, for the CSV file


def records(**columns: Any) -> Records:
    """Rows from columns. A single value is repeated down its column."""
    arrays = np.broadcast_arrays(*(np.atleast_1d(column) for column in columns.values()))
    return [
        dict(zip(columns, row, strict=True))
        for row in zip(*(array.tolist() for array in arrays), strict=True)
    ]


def trends(result: LatticeResult, keys: Iterable[str]) -> dict[str, Trend]:
    """Those of the named trends that have a point to draw."""
    return {
        key: result.trends[key]
        for key in keys
        if key in result.trends and np.isfinite(result.trends[key].y).any()
    }


def lattice_looks(lattices: Sequence[Subject]) -> list[Look]:
    """Each of the paper's lattices has the look that the paper gives it."""
    order = list(paper_lattices())
    if all(lattice.is_simulated_in_paper for lattice in lattices):
        return [look(order.index(str(lattice.key))) for lattice in lattices]
    return [look(index) for index in range(len(lattices))]


def _in_view(trend: Trend) -> np.ndarray:
    """Sizes far below those that were fitted would squeeze an extrapolation into a corner."""
    if trend.line is None or trend.line.logarithmic:
        return np.ones(len(trend.x), bool)
    return trend.x <= AXIS_LENGTH * trend.x[trend.fitted].max()


def draw_trend(axes: Axes, trend: Trend, style: Look, size: float = 4, **labels: str) -> Records:
    """Points with their errors, and the line. Outside the fit, points are hollow and the line is dotted."""
    fitted, shown = trend.fitted if trend.line else np.zeros(len(trend.x), bool), _in_view(trend)
    for filled in (False, True):
        if (chosen := shown & (fitted == filled)).any():
            points = style.points(filled, size)
            axes.errorbar(trend.x[chosen], trend.y[chosen], trend.error[chosen], lw=0.7, **points)
    fit = np.full(len(trend.x), np.nan)
    if trend.line:
        fit = trend.line(trend.x)
        for spanned, dashes in ((shown, ":"), (fitted, "-")):
            ends = np.array([trend.x[spanned].min() if trend.line.logarithmic else 0, trend.x[spanned].max()])
            axes.plot(ends, trend.line(ends), dashes, color=style.colour, linewidth=0.7, zorder=1)
    return records(**labels, L=trend.sizes, x=trend.x, y=trend.y, error=trend.error, fitted=fitted, fit=fit)


def draw_curve(axes: Axes, x: np.ndarray, y: np.ndarray, index: int) -> None:
    """A smooth curve, with a few markers along it to tell it from its neighbours."""
    style = look(index).points(size=3.2, joined=True)
    axes.plot(x, y, markevery=(0.037 * (index + 1) % 0.2, 0.2), **style)


def mark_threshold(axes: Axes, p: float | None) -> None:
    if p is not None:
        axes.axvline(p, color=GREY, linestyle="--", linewidth=0.6, zorder=0)


def legend(owner: Axes | Figure, labels: Sequence[str], looks: Sequence[Look] = (), **options: Any) -> None:
    looks = looks or [look(index) for index in range(len(labels))]
    owner.legend([Line2D([], [], **style.points()) for style in looks], labels, **options)


def legend_below(figure: Figure, labels: Sequence[str], looks: Sequence[Look] = ()) -> None:
    """In as many columns as fit."""
    column_inches = 0.33 + 0.055 * max(map(len, labels))
    fitting = max(1, int(figure.get_figwidth() / column_inches))
    rows = -(-len(labels) // fitting)
    legend(figure, labels, looks, loc="outside lower center", ncols=-(-len(labels) // rows))


def size_axis(axes: Axes, sizes: Iterable[float]) -> None:
    """A logarithmic axis of L, with ticks at sizes that were run."""
    ticks: list[int] = []
    for size in sorted({int(size) for size in sizes}):
        if not ticks or size >= 1.45 * ticks[-1]:
            ticks.append(size)
    if sum(len(str(size)) for size in ticks) > 21:  # the labels would touch
        ticks = ticks[::-2][::-1]
    axes.set_xscale("log")
    axes.set_xticks(ticks, [str(size) for size in ticks])
    axes.xaxis.set_minor_locator(NullLocator())
    axes.set_xlabel("$L$")


def log_ordinate(axes: Axes) -> None:
    """Call after plotting. Where powers of ten would leave too few labels, use plain numbers."""
    axes.set_yscale("log")
    low, high = axes.get_ylim()
    if high / low < 100:
        ticks = [
            m * 10.0**e for e in range(int(np.log10(low)) - 1, int(np.log10(high)) + 1) for m in (1, 2, 5)
        ]
        if high / low < 8:
            ticks = list(MaxNLocator(5, steps=[1, 2, 5, 10]).tick_values(low, high))
        ticks = [tick for tick in ticks if low <= tick <= high]
        axes.set_yticks(ticks, [f"{tick:g}" for tick in ticks])
    axes.yaxis.set_minor_formatter(NullFormatter())


def few_ticks(axis: Axis) -> None:
    """Three or four, for labels with many digits."""
    axis.set_major_locator(MaxNLocator(3, steps=[1, 2, 3, 4, 5, 10], min_n_ticks=3))


def power_label(trend: Trend) -> str:
    return "$1/L$" if trend.power == 1 else f"$L^{{-{exponent(trend.power or 0)}}}$"


def leave_blank(axes: Axes, reason: str) -> None:
    axes.text(0.5, 0.5, reason, ha="center", va="center", color=GREY, fontsize=8, transform=axes.transAxes)
    axes.set(xticks=[], yticks=[], gid=_BLANK)


def drop_blank_panels(figure: Figure) -> None:
    """The others close up, and keep the letters that the caption gives them."""
    kept = [axes for axes in figure.axes if axes.get_gid() != _BLANK]
    if len(kept) in (0, len(figure.axes)):
        return
    for axes in set(figure.axes) - set(kept):
        axes.remove()
    grid = figure.add_gridspec(1, len(kept))
    for index, axes in enumerate(kept):
        axes.set_subplotspec(grid[index])
    figure.set_size_inches(COLUMN if len(kept) == 1 else PAGE, 3.0)


def fit_sentence(fits: Iterable[Trend]) -> str:
    """For a caption: which points the lines go through."""
    fits = list(fits)
    sizes = [size for trend in fits if trend.line for size in trend.sizes[trend.fitted]]
    if not sizes:
        return "There are too few sizes to fit a line."
    hollow = any(trend.line is None or not trend.fitted[_in_view(trend)].all() for trend in fits)
    hidden = not all(_in_view(trend).all() for trend in fits)
    return (
        f"Lines are fitted to $L$ = {span(sizes)}"
        + ("; hollow points are left out" if hollow else "")
        + ("; the smallest sizes are off the scale." if hidden else ".")
    )
