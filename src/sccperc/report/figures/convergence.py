"""Not in the paper: how fast p_av, the cell-to-cell roots and those of duality and winding approach p_c."""

import numpy as np
from matplotlib.axes import Axes

from sccperc.analysis import LatticeResult
from sccperc.report.formatting import with_error
from sccperc.report.plotting import (
    Plot,
    Records,
    few_ticks,
    legend_below,
    log_ordinate,
    records,
    size_axis,
    trends,
)
from sccperc.report.style import GREY, PAGE, look, name_panels, panels
from sccperc.report.subjects import Subject, resolved_w
from sccperc.statistics.estimates import Estimate

RESOLVED = 2  # errors by which a point must differ from p_c to be drawn as a value and not as a bound
# Label, trend, and the method of the extrapolated value.
ESTIMATORS = (
    ("First wrapping", "p_av_one", "p_av_one"),
    ("Cell-to-cell", "cell_one", "cell"),
    ("Duality", "duality", "duality"),
    ("Out-components", "", "out_component"),
    ("Winding", "winding", "winding"),
)
KEYS = [key for _, key, _ in ESTIMATORS]


def shows(result: LatticeResult) -> bool:
    return result.estimate("p_c") is not None and bool(trends(result, KEYS))


def caption(lattice: Subject) -> str:
    speed = "".join(
        f" The {method} roots converge as $L^{{-w}}$ with $w$ = {with_error(*w)}."
        for method in ("duality", "winding")
        if (w := resolved_w(lattice.result.estimate("p_c", method)))
    )
    return (
        "(a) The distance of each finite-size estimate from the best threshold, "
        f"{lattice.threshold}; first wrapping and cell-to-cell are for one direction. Where the distance is "
        f"under {RESOLVED} errors, a hollow point with an arrow marks the distance plus {RESOLVED} errors, "
        f"as an upper bound.{speed} (b) Each method's final value, with statistical (thick) and total "
        "(thin) errors."
    )


def _draw_distances(axes: Axes, result: LatticeResult, best: Estimate) -> Records:
    rows = []
    for key, trend in trends(result, KEYS).items():
        style, offset = look(KEYS.index(key)), trend.y - best.value
        distance, error = np.abs(offset), np.hypot(trend.error, best.total_error)
        resolved = distance > RESOLVED * error
        bound = np.where(resolved, np.nan, distance + RESOLVED * error)
        joined = style.points(joined=True)
        axes.errorbar(trend.sizes[resolved], distance[resolved], error[resolved], lw=0.7, **joined)
        if not resolved.all():
            limits = bound[~resolved]
            axes.errorbar(
                trend.sizes[~resolved],
                limits,
                0.35 * limits,
                uplims=True,
                capsize=1.5,
                lw=0.6,
                **style.points(False),
            )
        rows += records(
            panel="a", method=key, L=trend.sizes, p=trend.y, offset=offset, error=error, bound=bound
        )
    size_axis(axes, (row["L"] for row in rows))
    axes.set_yscale("log")
    low, high = axes.get_ylim()
    axes.set_ylim(min(low, high / 30), high)  # room for the arrows, should every point be a bound
    log_ordinate(axes)
    axes.set_ylabel("$|p(L)-p_c|$")
    return rows


def _draw_limits(axes: Axes, result: LatticeResult, best: Estimate) -> Records:
    rows: Records = []
    labels: list[str] = []
    for index, (label, _, method) in enumerate(ESTIMATORS):
        if (estimate := result.estimate("p_c", method)) is not None:
            axes.errorbar(
                estimate.value, len(labels), xerr=estimate.total_error, lw=0.7, **look(index).points(size=5)
            )
            axes.errorbar(estimate.value, len(labels), xerr=estimate.error, lw=2, color=look(index).colour)
            labels.append(label)
            offset = estimate.value - best.value
            rows += records(
                panel="b", method=method, p=estimate.value, offset=offset, error=estimate.total_error
            )
    axes.axvline(best.value, color=GREY, linestyle="--", linewidth=0.6, zorder=0)
    axes.set_yticks(range(len(labels)), labels)
    axes.set(ylim=(len(labels) - 0.4, -0.6), xlabel="$p_c$")
    axes.tick_params(axis="y", length=0)
    few_ticks(axes.xaxis)
    return rows


def draw(lattice: Subject) -> Plot:
    result, best = lattice.result, lattice.result.estimate("p_c")
    assert best is not None
    figure, axes = panels(PAGE, 3.0, 1, 2, width_ratios=(4, 3))
    rows = _draw_distances(axes[0], result, best) + _draw_limits(axes[1], result, best)
    drawn = [KEYS.index(key) for key in trends(result, KEYS)]
    legend_below(figure, [ESTIMATORS[index][0] for index in drawn], [look(index) for index in drawn])
    name_panels(axes, ["At each size", "Extrapolated"])
    return Plot(figure, rows)
