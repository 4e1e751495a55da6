"""Plot a single fit: either a scaling collapse, or an extrapolation to infinite size L.

A *collapse* plots y / L^a against (x - p_c) L^(1/nu), with p_c, nu and a fitted so that all sizes fall on one
curve. An extrapolation is made by the *full fit*, which averages over many forms of the finite-size
corrections. The leading correction falls as L^-w. A *plain fit* is one least-squares fit, with a fixed number
of correction terms, to the sizes from some smallest L up. Plain fits show how stable the result is.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sccperc.report.formatting import literal, with_error
from sccperc.report.plotting import legend, mark_threshold, size_axis
from sccperc.report.style import COLUMN, GREY, INK, PAGE, house_style, look, name_panels, panels
from sccperc.report.tidy import collapse_table
from sccperc.statistics.bootstrap import DATA, error
from sccperc.statistics.collapse import FittedCollapse
from sccperc.statistics.curves import Curve
from sccperc.statistics.estimates import Estimate

_MARGIN = 1.5  # the width of a collapse's plot, as a multiple of the width that was fitted
_IN_VIEW = 8  # the plain fits' panel shows this many total errors above and below the full fit's value


def collapse_parameters(table: pd.DataFrame) -> str:
    """Return a label that gives p_c, nu and a with their errors, from a collapse's table of points."""
    fit = table.iloc[0]
    p_c, nu, exponent = (with_error(fit[name], fit[f"{name}_error"]) for name in ("p_c", "nu", "exponent"))
    return rf"$p_c$ = {p_c}, $\nu$ = {nu}, $a$ = {exponent.replace('-', '−')}"


def draw_fitted_collapse(table: pd.DataFrame, x: str = "$p$", y: str = "$S$", size: str = "$L$") -> Figure:
    """Draw a collapse above its residuals. Points that were left out of the fit are hollow.

    `table` has the scaled points and the fitted parameters. `x`, `y` and `size` name the variables in the
    labels.
    """
    figure, (top, bottom) = panels(COLUMN, 3.8, 2, sharex=True, height_ratios=(3, 1.2))
    fitted = table[table.fitted]
    shown = table[table.x.abs() <= _MARGIN * fitted.x.abs().max()]
    sizes = np.unique(table.L)
    for index, length in enumerate(sizes):
        for is_fitted, points in shown[length == shown.L].groupby("fitted"):
            top.errorbar(points.x, points.y, points.error, lw=0.6, **look(index).points(is_fitted, 2.8))
        points = fitted[length == fitted.L]
        bottom.plot(points.x, (points.y - points.fit) / points.error, **look(index).points(size=2.8))
    curve = fitted.sort_values("x")
    top.plot(curve.x, curve.fit, color=INK, linewidth=0.6, zorder=1)
    bottom.axhline(0, color=GREY, linewidth=0.6, zorder=0)
    mark_threshold(top, 0)
    top.set_ylabel(f"{y} / {size}$^a$")
    top.set_title(collapse_parameters(table), loc="left", y=1, fontsize=8)
    bottom.set(xlabel=rf"({x} − $p_c$) {size}$^{{1/\nu}}$", ylabel="Residual / error")
    legend(top, [f"{length:g}" for length in sizes], title=size, handlelength=0.8)
    return figure


@house_style()
def plot_collapse(fit: FittedCollapse, *names: str) -> Figure:
    """Draw a collapse that was fitted to the user's own data. `names` are the labels for x, y and L."""
    return draw_fitted_collapse(collapse_table(fit), *map(literal, names))


def _draw_plain_fits(axes: Axes, fit: Estimate) -> None:
    """Draw each plain fit's result against its smallest L. A grey band is the full fit's value and error."""
    trials = pd.DataFrame(fit.stability)
    for terms, rows in trials.groupby("terms") if fit.stability else ():
        shifted = rows.smallest * 1.03**terms  # so that the error bars do not hide each other
        axes.errorbar(shifted, rows.value, rows.error, lw=0.7, label=str(terms), **look(terms).points())
    axes.axhspan(fit.value - fit.total_error, fit.value + fit.total_error, color=GREY, alpha=0.25, lw=0)
    size_axis(axes, (trial.smallest for trial in fit.stability))
    if fit.total_error:
        axes.set_ylim(fit.value - _IN_VIEW * fit.total_error, fit.value + _IN_VIEW * fit.total_error)


@house_style()
def plot_extrapolation(fit: Estimate, curves: Sequence[Curve]) -> Figure:
    """Draw an extrapolation in two panels: the data against L^-w with their limit, and the plain fits.

    Each of `curves` holds a quantity at each L. If it grows as a power of L, the first panel shows its
    logarithmic slope between neighbouring sizes, whose limit is that power.
    """
    assert fit.w is not None
    w = fit.w[0]
    is_power = curves[0].kind == "power"
    figure, (left, right) = panels(PAGE, 3.0, 1, 2)
    for index, curve in enumerate(curves):
        shown = curve.local_slopes() if is_power else curve
        left.errorbar(
            shown.sizes**-w, shown.variants[DATA], error(shown.variants), lw=0.7, **look(index).points()
        )
    left.errorbar(0, fit.value, fit.total_error, color="black", marker="*", lw=0.9, clip_on=False, zorder=5)
    left.set(xlabel=f"$L^{{-{w:.2f}}}$", ylabel="Slope between two sizes" if is_power else "Value")
    left.set_xlim(left=0)
    _draw_plain_fits(right, fit)
    right.set(xlabel="Smallest $L$ in the fit", ylabel="Power" if is_power else "Limit")
    handles, labels = right.get_legend_handles_labels()
    figure.legend(handles, labels, title="Corrections in a plain fit", loc="outside lower right", ncols=4)
    name_panels(
        [left, right], [f"Full fit: {with_error(fit.value, fit.total_error)}", "Plain fits beside it"]
    )
    return figure
