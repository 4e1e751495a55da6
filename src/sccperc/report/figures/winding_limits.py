"""Not in the paper: the wrapping probabilities from winding, and their extrapolation."""

from sccperc.analysis import LatticeResult
from sccperc.methods.context import WRAPPINGS
from sccperc.report.plotting import Plot, Records, power_label, records, trends
from sccperc.report.style import PAGE, look, panels
from sccperc.report.subjects import Subject

SHOWS_WRAPPING = True
KEYS = [f"winding_R_{wrapping}" for wrapping in WRAPPINGS]


def shows(result: LatticeResult) -> bool:
    return bool(trends(result, KEYS))


def caption(lattice: Subject) -> str:
    return (
        "The wrapping probabilities from winding, against the fitted leading power of $L$. The point at 0 is "
        "the limit of the full fit, with its total error."
    )


def draw(lattice: Subject) -> Plot:
    found = trends(lattice.result, KEYS)
    figure, axes = panels(PAGE, 2.4, 1, len(found))
    rows: Records = []
    for panel, (key, trend) in zip(axes, found.items(), strict=True):
        quantity = key.removeprefix("winding_")
        panel.errorbar(trend.x, trend.y, trend.error, lw=0.7, **look(0).points())
        if limit := lattice.result.estimate(quantity, "winding"):
            panel.errorbar(0, limit.value, limit.total_error, lw=0.7, **look(1).points())
        panel.set(xlabel=power_label(trend), ylabel=rf"$R_\mathrm{{{quantity.removeprefix('R_')}}}$")
        panel.locator_params(nbins=4)
        panel.ticklabel_format(useOffset=False)
        rows += records(
            quantity=quantity, L=trend.sizes, x=trend.x, y=trend.y, error=trend.error, fitted=trend.fitted
        )
    return Plot(figure, rows)
