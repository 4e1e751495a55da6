"""The user's own observables against L, each with its power law."""

import math

from matplotlib.axes import Axes

from sccperc.analysis import LatticeResult
from sccperc.methods.other.observables import OwnMeans
from sccperc.report import plotting
from sccperc.report.formatting import literal
from sccperc.report.style import COLUMN, PAGE, look, panels
from sccperc.report.subjects import Subject, printed


def shows(result: LatticeResult) -> bool:
    return bool(result.own_means)


def caption(lattice: Subject) -> str:
    fits = plotting.fit_sentence(each.trend for each in lattice.result.own_means)
    return (
        "The mean of each observable against $L$, at the $p$ shown, and the power of $L$ from its full fit. "
        f"{fits}"
    )


def _draw_one(axes: Axes, result: LatticeResult, means: OwnMeans) -> plotting.Records:
    rows = plotting.draw_trend(axes, means.trend, look(0), quantity=means.name)
    plotting.size_axis(axes, means.trend.sizes)
    power = result.estimate(means.name, "power")
    if means.trend.line:
        plotting.log_ordinate(axes)
    axes.set_ylabel(literal(means.name))
    axes.set_title(f"$p$ = {means.p:.7g}" + (f", power {printed(power)}" if power else ""), loc="left", y=1)
    return rows


def draw(lattice: Subject, only: str | None = None) -> plotting.Plot:
    shown = [each for each in lattice.result.own_means if only in (None, each.name)]
    columns = min(len(shown), 2)
    lines = math.ceil(len(shown) / columns)
    figure, axes = panels(COLUMN if columns == 1 else PAGE, 0.3 + 2.5 * lines, lines, columns)
    rows = [
        row
        for panel, means in zip(axes, shown, strict=False)
        for row in _draw_one(panel, lattice.result, means)
    ]
    for unused in axes[len(shown) :]:
        unused.remove()
    return plotting.Plot(figure, rows)
