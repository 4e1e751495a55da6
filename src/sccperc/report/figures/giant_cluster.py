"""Not in the paper: the giant strong cluster of the random digraph."""

import numpy as np
from scipy.special import lambertw

from sccperc.analysis import LatticeResult
from sccperc.report.plotting import Plot, draw_curve, legend, records
from sccperc.report.style import COLUMN, INK, panels
from sccperc.report.subjects import Subject


def shows(result: LatticeResult) -> bool:
    return bool(result.giant_curves)


def caption(lattice: Subject) -> str:
    return (
        "The share of the $N$ sites that are in the largest strong cluster. The dashed line is its exact "
        "limit $x^2$, where $1 - x = e^{-px}$ (Karp, 1990)."
    )


def draw(lattice: Subject) -> Plot:
    figure, (axes,) = panels(COLUMN, 2.6)
    curves, rows = lattice.result.giant_curves, []
    p = curves[0].p
    limit = np.zeros(len(p))
    limit[p > 1] = (1 + lambertw(-p[p > 1] * np.exp(-p[p > 1])).real / p[p > 1]) ** 2
    for index, curve in enumerate(curves):
        draw_curve(axes, p, curve.share, index)
        rows += records(N=curve.size, p=p, share=curve.share, error=curve.error, limit=limit)
    axes.plot(p, limit, "--", color=INK, linewidth=0.7)
    axes.set(xlim=(0, p[-1]), ylim=(0, 1), xlabel="Mean out-degree $p$", ylabel="$S/N$")
    legend(axes, [str(curve.size) for curve in curves], title="$N$", loc="upper left")
    return Plot(figure, rows)
