"""The plot of one fit: its points on their way to the value, and how stable that is."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from sccperc.report.formatting import with_error
from sccperc.report.plotting import size_axis
from sccperc.report.style import GREY, PAGE, house_style, look, name_panels, panels
from sccperc.statistics.bootstrap import DATA, error
from sccperc.statistics.curves import Curve
from sccperc.statistics.estimates import Estimate

_IN_VIEW = 8  # total errors each way, so that the fits that matter can be told apart


def plot_extrapolation(fit: Estimate, curves: Sequence[Curve]) -> Figure:
    assert fit.w is not None
    is_power, w = curves[0].kind == "power", fit.w[0]
    with house_style():
        figure, (approach, trials) = panels(PAGE, 3.0, 1, 2)
        for index, curve in enumerate(each.local_slopes() if is_power else each for each in curves):
            approach.errorbar(
                curve.sizes**-w, curve.rows[DATA], error(curve.rows), lw=0.7, **look(index).points()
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
