"""Fig. 6: the wrapping probability R_L(p) (Eq. 5)."""

import numpy as np

from sccperc.analysis import LatticeResult
from sccperc.methods.context import WRAPPINGS
from sccperc.report.formatting import listing
from sccperc.report.plotting import Plot, draw_curve, legend, mark_threshold, records
from sccperc.report.style import PAGE, name_panels, panels
from sccperc.report.subjects import Subject, wrapping_names

SHOWS_WRAPPING = True


def shows(result: LatticeResult) -> bool:
    return bool(result.wrapping_curves)


def caption(lattice: Subject) -> str:
    result = lattice.result
    both = "both axes" if lattice.dimension == 2 else "all axes"
    return (
        "The probability $R_L(p)$ that a strongly-connected cluster wraps (a) along any axis, (b) along one "
        f"given axis and (c) along {both}, for $L$ = "
        f"{listing(curve.size for curve in result.wrapping_curves)}. Markers only name the curves."
        + (f" The dashed line is at {lattice.threshold}." if result.estimate("p_c") else "")
    )


def _window(result: LatticeResult) -> tuple[float, float]:
    """Where the curves rise. The smallest lattices may run out of it."""
    curves = result.wrapping_curves
    curve = curves[max(0, min(len(curves) // 2 - 1, len(curves) - 5))]
    started, unfinished = curve.probability["any"] > 0.01, curve.probability["both"] < 0.99
    if not (started.any() and unfinished.any()):
        return 0, 1
    low, high = curve.p[started].min(), curve.p[unfinished].max()
    return (low, high) if low < high else (0, 1)


def draw(lattice: Subject) -> Plot:
    result = lattice.result
    figure, axes = panels(PAGE, 2.5, 1, 3, sharey=True)
    best, window, rows = result.estimate("p_c"), _window(result), []
    for panel, wrapping in zip(axes, WRAPPINGS, strict=True):
        for index, curve in enumerate(result.wrapping_curves):
            draw_curve(panel, curve.p, np.asarray(curve.probability[wrapping]), index)
        mark_threshold(panel, best.value if best else None)
        panel.set(xlim=window, ylim=(-0.02, 1.02), xlabel="$p$")
        panel.locator_params(axis="x", nbins=5)
    for curve in result.wrapping_curves:
        rows += records(
            L=curve.size, p=curve.p, **{f"R_{name}": curve.probability[name] for name in WRAPPINGS}
        )
    axes[0].set_ylabel("$R_L(p)$")
    legend(axes[2], [str(curve.size) for curve in result.wrapping_curves], title="$L$", loc="upper left")
    name_panels(axes, wrapping_names(lattice.dimension))
    return Plot(figure, rows)
