"""Plots of the threshold p_c: the paper's Figs. 5 and 7, and how fast each method converges.

Fig. 5 uses *out-components*: a site's out-component is all that can be reached from it. P(s) is the chance
that one has at least s sites, and its *scaled distribution* is s^(tau - 2) P(s) against s^sigma.

Fig. 7 uses wrapping. p_av is the mean p at which a sample of size L first wraps. A *cell-to-cell root* is the
p at which the wrapping probabilities of two sizes are equal.

The *best* p_c is the one that the analysis chose to quote, among those of all the methods. Each plot has
three functions: one returns its data as a table, one draws that table, and one writes its caption.
"""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sccperc.methods.context import WRAPPINGS
from sccperc.report import plotting
from sccperc.report.contents import LatticeTables, printed, resolved_w
from sccperc.report.formatting import with_error
from sccperc.report.style import BLUE, COLUMN, GREY, PAGE, look, name_panels, panels
from sccperc.report.tidy import stack


def out_components_table(lattice: LatticeTables) -> pd.DataFrame:
    """Return the data of Fig. 5: the scaled distribution at each p (panel a), and its slope against p (b)."""
    growth = lattice.table("growth")
    if growth.empty:
        return growth
    # The smallest clusters are far from scaling, and would squeeze the rest flat.
    shown = growth[growth.fitted | (growth.s >= np.sqrt(growth.cutoff) / 2)].assign(panel="a")
    lines = growth.drop_duplicates("curve")
    slopes = {"panel": "b", "p": lines.p, "x": lines.p, "y": lines.slope, "error": lines.slope_error}
    points = shown[["panel", "p", "s", "x", "y", "error", "fitted", "fit", "curve"]]
    estimate = lattice.estimate("p_c", "out_component")
    table = stack([points, slopes | {"curve": lines.curve}])
    return table.assign(p_c=estimate.value if estimate else np.nan)


def draw_out_components(table: pd.DataFrame) -> Figure:
    """Draw Fig. 5. The threshold is the p at which the scaled distribution is flat (Eq. 4)."""
    figure, (top, bottom) = panels(COLUMN, 4.9, 2, height_ratios=(3, 2))
    for index, points in table[table.panel == "a"].groupby("curve"):
        top.errorbar(points.x, points.y, points.error, lw=0.6, **look(index).points(size=3.2))
        ends = points.loc[[points.x[points.fitted.astype(bool)].idxmin(), points.x.idxmax()]]
        top.plot(ends.x, ends.fit, "--", color=look(index).colour, linewidth=0.6)
    top.set(xlabel=r"$s^\sigma$", ylabel=r"$s^{\tau-2}P(s)$")

    slopes = table[table.panel == "b"]
    for row in slopes.itertuples():
        bottom.errorbar(row.p, row.y, row.error, lw=0.7, **look(row.curve).points())
    bottom.plot(slopes.p, slopes.y, color=BLUE, linewidth=0.6, zorder=1)
    bottom.axhline(0, color=GREY, linewidth=0.6, zorder=0)
    plotting.mark_threshold(bottom, table.p_c.iloc[0])
    power = int(np.floor(np.log10(slopes.y.abs().max() or 1)))
    bottom.yaxis.set_major_formatter(lambda value, _: f"{value / 10.0**power:g}".replace("-", "−"))
    bottom.set(xlabel="$p$", ylabel=f"Slope / $10^{{{power}}}$")
    plotting.few_ticks(bottom.xaxis)
    plotting.few_ticks(bottom.yaxis)

    spacing = (slopes.p.max() - slopes.p.min()) / len(slopes)
    decimals = 1 - int(np.floor(np.log10(spacing))) if spacing else 6
    labels = [f"{p:.{decimals}f}" for p in slopes.p]
    plotting.legend(figure, labels, title="$p$", loc="outside lower center", ncols=4, handlelength=0.8)
    name_panels([top, bottom])
    return figure


def _out_components_caption(table: pd.DataFrame, lattice: LatticeTables) -> str:
    """Return the caption of Fig. 5."""
    growth = lattice.rows("growth")[0]
    n_fitted = table.fitted[table.curve == 0].sum()
    estimate = lattice.estimate("p_c", "out_component")
    zero = (
        f"It vanishes at $p_c$ = {printed(estimate)} (dashed)." if estimate else "It gives no threshold here."
    )
    return (
        r"(a) The chance $P(s)$ that an out-component has at least $s$ sites, scaled with the $\tau$ and "
        rf"$\sigma$ of {growth.kind} percolation, for $L$ = {growth.L} and a cutoff of {growth.cutoff} "
        f"sites. Dashed lines are fitted to the last {n_fitted} points. (b) The slope of those lines. {zero} "
        "All values of $p$ are reweighted from the same clusters, so their errors are strongly correlated."
    )


_PANEL_OF_METHOD = {f"p_av_{way}": "a" for way in WRAPPINGS} | {f"cell_{way}": "b" for way in WRAPPINGS}


def thresholds_table(lattice: LatticeTables) -> pd.DataFrame:
    """Return the data of Fig. 7: p_av (panel a) and the cell-to-cell roots (b) at each L, and their fits."""
    table = lattice.trends(*_PANEL_OF_METHOD)
    if table.empty:
        return table
    table.insert(0, "method", table.pop("trend"))
    table.insert(0, "panel", table.method.map(_PANEL_OF_METHOD))
    return table.assign(dimension=lattice.model.dimension, event=lattice.model.words.wrapping)


def draw_thresholds(table: pd.DataFrame) -> Figure:
    """Draw Fig. 7: p_av (Eq. 6) and the cell-to-cell roots (Eq. 7), extrapolated to infinite size."""
    figure, (left, right) = panels(PAGE, 3.0, 1, 2)
    for letter, axes, ordinate, if_blank in (
        ("a", left, r"$p_\mathrm{av}$", "Some samples never wrap"),
        ("b", right, r"$p_\mathrm{c\text{-}c}$", "The curves do not cross"),
    ):
        rows = table[table.panel == letter]
        for method, trend in rows.groupby("method", sort=False):
            way = method.rpartition("_")[2]
            plotting.draw_trend(axes, trend, look(WRAPPINGS.index(way)))
            axes.set(xlabel=plotting.power_label(trend), ylabel=ordinate)
        axes.set_xlim(left=0)
        axes.locator_params(nbins=6)
        if rows.empty:
            plotting.leave_blank(axes, if_blank)
    name_panels([left, right], [f"First {table.event.iloc[0]}", "Cell-to-cell"])
    plotting.legend_below(figure, plotting.wrapping_names(table.dimension.iloc[0]))
    return figure


def _thresholds_caption(table: pd.DataFrame, lattice: LatticeTables) -> str:
    """Return the caption of Fig. 7."""
    first, cell = (plotting.fit_sentence(table[table.panel == letter], "method") for letter in "ab")
    return (
        f"(a) The mean value of $p$ at which a cluster first {lattice.model.words.wraps}, against "
        rf"$L^{{-1/\nu}}$. {first} (b) The value of $p$ at which $R_L$ crosses the curve of the next size, "
        rf"against $L^{{-1-1/\nu}}$. {cell} The intercepts are the estimates of $p_c$, with "
        f"{lattice.nu_used}."
    )


# The methods that the plot of convergence compares. Each has a label, a trend and an extrapolated estimate.
_LABELS = ("First wrapping", "Cell-to-cell", "Duality", "Out-components", "Winding")
_TRENDS = ("p_av_one", "cell_one", "duality", "", "winding")
_LIMITS = ("p_av_one", "cell", "duality", "out_component", "winding")
_RESOLVED = 2  # errors by which a point must differ from p_c to be drawn as a value and not as a bound


def convergence_table(lattice: LatticeTables) -> pd.DataFrame:
    """Return a table of each method's p_c minus the best p_c: at each L (panel a), and extrapolated (b).

    Where a difference in panel a is within two errors of zero, the column `bound` has an upper bound on its
    size.
    """
    best = lattice.estimate("p_c")
    trends = lattice.trends(*_TRENDS)
    if best is None or trends.empty:
        return pd.DataFrame()
    points = pd.DataFrame(
        {"panel": "a", "method": trends.trend, "L": trends.L.astype("Int64"), "p": trends.y}
    )
    points["offset"] = points.p - best.value
    points["error"] = np.hypot(trends.error, best.total_error)
    distance = points.offset.abs()
    points["bound"] = (distance + _RESOLVED * points.error).mask(distance > _RESOLVED * points.error)
    limits = [
        {
            "panel": "b",
            "method": estimate.method,
            "p": estimate.value,
            "offset": estimate.value - best.value,
            "error": estimate.total_error,
            "statistical_error": estimate.error,
        }
        for estimate in filter(None, (lattice.estimate("p_c", method) for method in _LIMITS))
    ]
    return stack([points, limits]).assign(p_c=best.value)


def _draw_distances(axes: Axes, points: pd.DataFrame) -> None:
    """Draw each method's distance from p_c against L. One within two errors of zero is drawn as a bound."""
    for method, rows in points.groupby("method", sort=False):
        style = look(_TRENDS.index(method))
        values = rows[rows.bound.isna()]
        axes.errorbar(values.L, values.offset.abs(), values.error, lw=0.7, **style.points(joined=True))
        bounds = rows[rows.bound.notna()]
        if len(bounds):
            arrow = {"yerr": 0.35 * bounds.bound, "uplims": True, "capsize": 1.5}
            axes.errorbar(bounds.L, bounds.bound, lw=0.6, **arrow, **style.points(filled=False))
    plotting.size_axis(axes, points.L)
    axes.set_yscale("log")
    low, high = axes.get_ylim()
    axes.set_ylim(min(low, high / 30), high)  # room for the arrows, should every point be a bound
    plotting.log_ordinate(axes)
    axes.set_ylabel("$|p(L)-p_c|$")


def _draw_limits(axes: Axes, limits: pd.DataFrame) -> None:
    """Draw each method's extrapolated p_c with horizontal error bars, one method below another."""
    for height, row in enumerate(limits.itertuples()):
        style = look(_LIMITS.index(row.method))
        axes.errorbar(row.p, height, xerr=row.error, lw=0.7, **style.points(size=5))
        axes.errorbar(row.p, height, xerr=row.statistical_error, lw=2, color=style.colour)
    axes.set_yticks(range(len(limits)), [_LABELS[_LIMITS.index(method)] for method in limits.method])
    axes.set(ylim=(len(limits) - 0.4, -0.6), xlabel="$p_c$")
    axes.tick_params(axis="y", length=0)
    plotting.few_ticks(axes.xaxis)


def draw_convergence(table: pd.DataFrame) -> Figure:
    """Draw how fast each method approaches p_c as L grows, and its limit. This is not in the paper."""
    figure, (left, right) = panels(PAGE, 3.0, 1, 2, width_ratios=(4, 3))
    points = table[table.panel == "a"].astype({"L": int})
    _draw_distances(left, points)
    _draw_limits(right, table[table.panel == "b"])
    plotting.mark_threshold(right, table.p_c.iloc[0])
    drawn = [_TRENDS.index(method) for method in points.method.unique()]
    plotting.legend_below(figure, [_LABELS[index] for index in drawn], [look(index) for index in drawn])
    name_panels([left, right], ["At each size", "Extrapolated"])
    return figure


def _convergence_caption(table: pd.DataFrame, lattice: LatticeTables) -> str:
    """Return the caption of the plot of convergence."""
    speeds = ""
    for method in ("duality", "winding"):
        w = resolved_w(lattice.estimate("p_c", method))
        if w:
            speeds += f" The {method} roots converge as $L^{{-w}}$ with $w$ = {with_error(*w)}."
    return (
        f"(a) The distance of each finite-size estimate from the best threshold, {lattice.threshold}; first "
        f"{lattice.model.words.wrapping} and cell-to-cell are for one direction. Where the distance is "
        f"under {_RESOLVED} errors, a hollow point with an arrow marks the distance plus {_RESOLVED} errors, "
        f"as an upper bound.{speeds} (b) Each method's final value, with statistical (thick) and total "
        "(thin) errors."
    )


PLOTS = {
    "out_components": plotting.Plot(out_components_table, draw_out_components, _out_components_caption),
    "thresholds": plotting.Plot(thresholds_table, draw_thresholds, _thresholds_caption),
    "convergence": plotting.Plot(convergence_table, draw_convergence, _convergence_caption),
}
