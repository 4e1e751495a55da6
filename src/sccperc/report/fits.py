"""The plots of one fit: a limit with its stability, and a collapse."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from sccperc.report.formatting import literal, with_error
from sccperc.report.plotting import legend, mark_threshold, size_axis
from sccperc.report.style import COLUMN, GREY, INK, PAGE, house_style, look, name_panels, panels
from sccperc.statistics.bootstrap import DATA, error
from sccperc.statistics.collapse import FittedCollapse
from sccperc.statistics.curves import Curve
from sccperc.statistics.estimates import Estimate

_MARGIN = 1.5  # how far the plot reaches, over the fitted window


def parameters(fit: FittedCollapse) -> str:
    """Markup."""
    p_c, nu, exponent = (with_error(each.value, each.total_error) for each in (fit.p_c, fit.nu, fit.exponent))
    return rf"$p_c$ = {p_c}, $\nu$ = {nu}, $a$ = {exponent.replace('-', '−')}"


def collapse_panels(fit: FittedCollapse, x: str, y: str, size: str) -> Figure:
    """Points outside the fitted window are hollow. The names are markup."""
    figure, (top, bottom) = panels(COLUMN, 3.8, 2, sharex=True, height_ratios=(3, 1.2))
    shown, sizes = np.abs(fit.x) <= _MARGIN * np.abs(fit.x[fit.fitted]).max(), np.unique(fit.size)
    for index, each in enumerate(sizes):
        for filled in (False, True):
            own = shown & (fit.size == each) & (fit.fitted == filled)
            top.errorbar(fit.x[own], fit.y[own], fit.error[own], lw=0.6, **look(index).points(filled, 2.8))
        bottom.plot(fit.x[own], (fit.y - fit.curve)[own] / fit.error[own], **look(index).points(size=2.8))
    order = np.argsort(fit.x[fit.fitted])
    top.plot(fit.x[fit.fitted][order], fit.curve[fit.fitted][order], color=INK, linewidth=0.6, zorder=1)
    bottom.axhline(0, color=GREY, linewidth=0.6, zorder=0)
    mark_threshold(top, 0)
    top.set_ylabel(f"{y} / {size}$^a$")
    top.set_title(parameters(fit), loc="left", y=1, fontsize=8)
    bottom.set(xlabel=rf"({x} − $p_c$) {size}$^{{1/\nu}}$", ylabel="Residual / error")
    legend(top, [f"{each:g}" for each in sizes], title=size, handlelength=0.8)
    return figure


def plot_collapse(fit: FittedCollapse, *names: str) -> Figure:
    with house_style():
        return collapse_panels(fit, *map(literal, names))


_IN_VIEW = 8  # total errors each way, so that the fits that matter can be told apart


def plot_extrapolation(fit: Estimate, curves: Sequence[Curve]) -> Figure:
    assert fit.w is not None
    is_power, w = curves[0].kind == "power", fit.w[0]
    with house_style():
        figure, (approach, trials) = panels(PAGE, 3.0, 1, 2)
        for index, curve in enumerate(each.local_slopes() if is_power else each for each in curves):
            approach.errorbar(
                curve.sizes**-w, curve.variants[DATA], error(curve.variants), lw=0.7, **look(index).points()
            )
        approach.errorbar(
            0, fit.value, fit.total_error, color="black", marker="*", lw=0.9, clip_on=False, zorder=5
        )
        approach.set(xlabel=f"$L^{{-{w:.2f}}}$", ylabel="Slope between two sizes" if is_power else "Value")
        approach.set_xlim(left=0)
        for terms in sorted({each.terms for each in fit.stability}):
            x, y, errors = np.transpose(
                [(t.smallest, t.value, t.error) for t in fit.stability if t.terms == terms]
            )
            trials.errorbar(x * 1.03**terms, y, errors, lw=0.7, label=str(terms), **look(terms).points())
        trials.axhspan(fit.value - fit.total_error, fit.value + fit.total_error, color=GREY, alpha=0.25, lw=0)
        size_axis(trials, (each.smallest for each in fit.stability))
        trials.set(xlabel="Smallest $L$ in the fit", ylabel="Power" if is_power else "Limit")
        if fit.total_error:
            trials.set_ylim(fit.value - _IN_VIEW * fit.total_error, fit.value + _IN_VIEW * fit.total_error)
        figure.legend(
            *trials.get_legend_handles_labels(),
            title="Corrections in a plain fit",
            loc="outside lower right",
            ncols=4,
        )
        name_panels(
            [approach, trials],
            [f"Full fit: {with_error(fit.value, fit.total_error)}", "Plain fits beside it"],
        )
    return figure
