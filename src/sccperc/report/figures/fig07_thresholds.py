"""Fig. 7: p_av (Eq. 6) and the cell-to-cell roots (Eq. 7), extrapolated to infinite size."""

from sccperc.analysis import LatticeResult
from sccperc.methods.context import WRAPPINGS
from sccperc.report.plotting import (
    Plot,
    draw_trend,
    fit_sentence,
    leave_blank,
    legend_below,
    power_label,
    trends,
)
from sccperc.report.style import PAGE, look, name_panels, panels
from sccperc.report.subjects import Subject, wrapping_names
from sccperc.statistics.estimates import Trend

ORDINATES = {"p_av": r"$p_\mathrm{av}$", "cell": r"$p_\mathrm{c\text{-}c}$"}


def _trends(result: LatticeResult, estimator: str) -> dict[str, Trend]:
    return trends(result, (f"{estimator}_{wrapping}" for wrapping in WRAPPINGS))


def shows(result: LatticeResult) -> bool:
    return any(_trends(result, estimator) for estimator in ORDINATES)


def caption(lattice: Subject) -> str:
    first, cell = (fit_sentence(_trends(lattice.result, estimator).values()) for estimator in ORDINATES)
    return (
        rf"(a) The mean value of $p$ at which a cluster first wraps, against $L^{{-1/\nu}}$. {first} (b) "
        rf"The value of $p$ at which $R_L$ crosses the curve of the next size, against $L^{{-1-1/\nu}}$. "
        f"{cell} The intercepts are the estimates of $p_c$, with {lattice.nu_used}."
    )


def draw(lattice: Subject) -> Plot:
    figure, axes = panels(PAGE, 3.0, 1, 2)
    rows = []
    for letter, panel, (estimator, ordinate) in zip("ab", axes, ORDINATES.items(), strict=True):
        found = _trends(lattice.result, estimator)
        for key, trend in found.items():
            style = look(WRAPPINGS.index(key.removeprefix(f"{estimator}_")))
            rows += draw_trend(panel, trend, style, panel=letter, method=key)
            panel.set(xlabel=power_label(trend), ylabel=ordinate)
        panel.set_xlim(left=0)
        panel.locator_params(nbins=6)
        if not found:
            leave_blank(
                panel, "Some samples never wrap" if estimator == "p_av" else "The curves do not cross"
            )
    name_panels(axes, [lattice.result.lattice.model.worded("First wrapping"), "Cell-to-cell"])
    legend_below(figure, wrapping_names(lattice.dimension))
    return Plot(figure, rows)
