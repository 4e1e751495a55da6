"""Fig. 9: the largest and the mean cluster against p, and their collapses (Eq. 8)."""

import numpy as np

from sccperc.analysis import LatticeResult
from sccperc.report.formatting import listing
from sccperc.report.plotting import Plot, draw_curve, leave_blank, legend, mark_threshold, records
from sccperc.report.style import COLUMN, look, name_panels, panels
from sccperc.report.subjects import Subject, printed

HALF_WIDTH = 2.0  # of the collapses, in L^(1/nu) (p - p_c)
POINTS = 12  # for each size in a collapse


def shows(result: LatticeResult) -> bool:
    return bool(result.sweep_curves)


def _scaling(result: LatticeResult) -> tuple[float, float, float, float] | None:
    """p_c, nu, beta and gamma, if the run has them all."""
    beta, gamma = result.estimate("beta"), result.estimate("gamma")
    if result.critical_p is None or result.nu.value is None or beta is None or gamma is None:
        return None
    return result.critical_p, result.nu.value, beta.value, gamma.value


def caption(lattice: Subject) -> str:
    result = lattice.result
    collapses = (
        f"(b), (d) The same curves collapsed with {lattice.threshold}, {lattice.nu_used}, and this "
        rf"lattice's $\beta$ = {printed(result.estimate('beta'))} and $\gamma$ = "
        f"{printed(result.estimate('gamma'))}."
        if _scaling(result)
        else "The collapses (b) and (d) need a threshold and exponents, which this run lacks."
    )
    return (
        "(a) The size $S$ of the largest cluster and (c) the mean size $q$ of the cluster of a random site, "
        "as fractions of the $N$ sites, for $L$ = "
        f"{listing(curve.size for curve in result.sweep_curves)}. {collapses}"
    )


def draw(lattice: Subject) -> Plot:
    result, scaling = lattice.result, _scaling(lattice.result)
    curves = result.sweep_curves
    figure, axes = panels(COLUMN, 3.7, 2, 2)
    rows = []
    for index, curve in enumerate(curves):
        for letter, panel, y in (("a", axes[0], curve.largest), ("c", axes[2], curve.mean)):
            draw_curve(panel, curve.p, y, index)
            rows += records(panel=letter, L=curve.size, p=curve.p, x=curve.p, y=y)
        if scaling is None:
            continue
        p_c, nu, beta, gamma = scaling
        # Each size takes its own abscissae, so that no marker hides another.
        x = HALF_WIDTH * (2 * (np.arange(POINTS) + (index + 0.5) / len(curves)) / POINTS - 1) * min(p_c, 0.7)
        p = p_c + x * curve.size ** (-1 / nu)
        x, p = x[(p >= 0) & (p <= 1)], p[(p >= 0) & (p <= 1)]
        for letter, panel, scaled in (
            ("b", axes[1], curve.size ** (beta / nu) * curve.largest),
            ("d", axes[3], curve.size ** (-gamma / nu) * curve.n_sites * curve.mean),
        ):
            y = np.interp(p, curve.p, scaled)
            panel.plot(x, y, **look(index).points(size=2.2))
            rows += records(panel=letter, L=curve.size, p=p, x=x, y=y)

    centre = result.critical_p or 1.0
    window = (0.5 * centre, min(1.0, 1.6 * centre))
    for panel, ordinate in ((axes[0], "$S/N$"), (axes[2], "$q/N$")):
        mark_threshold(panel, result.critical_p)
        panel.set(xlim=window, ylim=(0, None), xlabel="$p$", ylabel=ordinate)
        panel.locator_params(nbins=5)
    for panel, ordinate in ((axes[1], r"$L^{\beta/\nu}S/N$"), (axes[3], r"$L^{-\gamma/\nu}q$")):
        if scaling is None:
            leave_blank(panel, "No exponents")
            continue
        mark_threshold(panel, 0)
        panel.set(ylim=(0, None), xlabel=r"$L^{1/\nu}(p-p_c)$", ylabel=ordinate)
    legend(axes[0], [str(curve.size) for curve in curves], title="$L$", loc="upper left", handlelength=0.8)
    name_panels(axes)
    return Plot(figure, rows)
