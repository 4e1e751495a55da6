"""Plots of the probability R that a cluster wraps round the torus: the paper's Figs. 6 and 8, and one more.

There are three R: R_any for wrapping along any axis, R_one along one given axis, and R_both along every axis.
The third plot shows them as measured by *winding*, a faster method that is not in the paper, which asks
whether a cycle winds round the torus in a given direction.

Each plot has three functions: one returns its data as a table, one draws that table, and one writes its
caption.
"""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from sccperc.report import plotting
from sccperc.report.contents import LatticeTables, quantity_name
from sccperc.report.formatting import listing
from sccperc.report.style import COLUMN, PAGE, look, name_panels, panels

_QUANTITIES = ("R_any", "R_one", "R_both")


def wrapping_table(lattice: LatticeTables) -> pd.DataFrame:
    """Return the data of Fig. 6: the three R at each size and each p."""
    best = lattice.estimate("p_c")
    return lattice.table("wrapping").assign(
        p_c=best.value if best else np.nan, dimension=lattice.model.dimension
    )


def _where_curves_rise(table: pd.DataFrame) -> tuple[float, float]:
    """Return the range of p to plot, in which the R of a middling size rise from 0.01 to 0.99.

    The curves of smaller sizes are wider, and may be cut off at the ends of that range.
    """
    sizes = table.L.unique()
    curve = table[sizes[max(0, min(len(sizes) // 2 - 1, len(sizes) - 5))] == table.L]
    low = curve.p[curve.R_any > 0.01].min()
    high = curve.p[curve.R_both < 0.99].max()
    return (low, high) if low < high else (0, 1)


def draw_wrapping(table: pd.DataFrame) -> Figure:
    """Draw Fig. 6: the wrapping probability R_L(p) (Eq. 5)."""
    figure, axes = panels(PAGE, 2.5, 1, 3, sharey=True)
    for panel, quantity in zip(axes, _QUANTITIES, strict=True):
        for index, (_, curve) in enumerate(table.groupby("L")):
            plotting.draw_curve(panel, curve.p, curve[quantity], index)
        plotting.mark_threshold(panel, table.p_c.iloc[0])
        panel.set(xlim=_where_curves_rise(table), ylim=(-0.02, 1.02), xlabel="$p$")
        panel.locator_params(axis="x", nbins=5)
    axes[0].set_ylabel("$R_L(p)$")
    plotting.legend(axes[2], table.L.unique(), title="$L$", loc="upper left")
    name_panels(axes, plotting.wrapping_names(table.dimension.iloc[0]))
    return figure


def _wrapping_caption(table: pd.DataFrame, lattice: LatticeTables) -> str:
    """Return the caption of Fig. 6."""
    both = "both axes" if lattice.model.dimension == 2 else "all axes"
    dashed = f" The dashed line is at {lattice.threshold}." if lattice.estimate("p_c") else ""
    return (
        f"The probability $R_L(p)$ that a strongly-connected cluster {lattice.model.words.wraps} (a) along "
        f"any axis, (b) along one given axis and (c) along {both}, for $L$ = {listing(table.L.unique())}. "
        f"Markers only name the curves.{dashed}"
    )


def critical_wrapping_table(lattice: LatticeTables) -> pd.DataFrame:
    """Return a lattice's data for Fig. 8: each R at p_c for each L, with the line that extrapolates it."""
    table = lattice.trends(*_QUANTITIES).rename(columns={"trend": "quantity"})
    return table.assign(dimension=lattice.model.dimension)


def draw_critical_wrapping(table: pd.DataFrame) -> Figure:
    """Draw Fig. 8: the wrapping probabilities at the threshold, extrapolated to infinite size."""
    figure, axes = panels(COLUMN, 5.4, 3, sharex=True)
    for (_, index, quantity), trend in table.groupby(["lattice", "look", "quantity"], sort=False):
        plotting.draw_trend(axes[_QUANTITIES.index(quantity)], trend, look(index))
        axes[-1].set_xlabel(plotting.power_label(trend))
    for panel in axes:
        panel.set_ylabel("$R_L(p_c)$")
        panel.locator_params(nbins=5)
    axes[-1].set_xlim(left=0)
    name_panels(axes, plotting.wrapping_names(table.dimension.max()))
    plotting.lattice_legend(figure, table)
    return figure


def _critical_wrapping_caption(table: pd.DataFrame, lattice: LatticeTables) -> str:
    """Return the caption of Fig. 8."""
    return (
        f"The probability of {lattice.model.words.wrapping} at each lattice's best threshold, (a) along any "
        "axis, (b) along one given axis and (c) along every axis. "
        f"{plotting.fit_sentence(table, 'lattice', 'quantity')} The intercepts are the estimates. The error "
        "of $p_c$ moves all the points of one lattice together."
    )


def winding_limits_table(lattice: LatticeTables) -> pd.DataFrame:
    """Return a table of each R from winding at each L, with its limit at infinite L and the limit's error."""
    table = lattice.trends(*(f"winding_{quantity}" for quantity in _QUANTITIES))
    if table.empty:
        return table
    table.insert(0, "quantity", table.pop("trend").str.removeprefix("winding_"))
    limits = [lattice.estimate(quantity, "winding") for quantity in table.quantity]
    table["limit"] = [limit.value if limit else np.nan for limit in limits]
    table["limit_error"] = [limit.total_error if limit else np.nan for limit in limits]
    return table.drop(columns="fit")


def draw_winding_limits(table: pd.DataFrame) -> Figure:
    """Draw the wrapping probabilities from winding, and their limits. This is not in the paper."""
    figure, axes = panels(PAGE, 2.4, 1, table.quantity.nunique())
    for panel, (quantity, trend) in zip(axes, table.groupby("quantity", sort=False), strict=True):
        panel.errorbar(trend.x, trend.y, trend.error, lw=0.7, **look(0).points())
        if trend.limit.notna().any():
            panel.errorbar(0, trend.limit.iloc[0], trend.limit_error.iloc[0], lw=0.7, **look(1).points())
        panel.set(xlabel=plotting.power_label(trend), ylabel=quantity_name(quantity))
        panel.locator_params(nbins=4)
        panel.ticklabel_format(useOffset=False)
    return figure


def _winding_limits_caption(table: pd.DataFrame, lattice: LatticeTables) -> str:
    return (
        "The wrapping probabilities from winding, against the fitted leading power of $L$. The point at 0 is "
        "the limit of the full fit, with its total error."
    )


PLOTS = {
    "wrapping": plotting.Plot(wrapping_table, draw_wrapping, _wrapping_caption, has_wrapping=True),
    "critical_wrapping": plotting.Plot(
        critical_wrapping_table, draw_critical_wrapping, _critical_wrapping_caption, has_wrapping=True
    ),
    "winding_limits": plotting.Plot(
        winding_limits_table, draw_winding_limits, _winding_limits_caption, has_wrapping=True
    ),
}
