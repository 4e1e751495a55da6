"""Fig. 12: the collapse of the distribution of cluster sizes (Eq. 11)."""

import numpy as np

from sccperc.analysis import LatticeResult
from sccperc.report.plotting import Plot, legend, records
from sccperc.report.style import COLUMN, look, panels
from sccperc.report.subjects import Subject, printed

SMALLEST = 16  # below this, the lattice allows some sizes of cluster and forbids others


def shows(result: LatticeResult) -> bool:
    large_enough = any((sizes.s >= SMALLEST).any() for sizes in result.size_distributions)
    return large_enough and result.estimate("tau") is not None and result.estimate("d_f") is not None


def caption(lattice: Subject) -> str:
    result = lattice.result
    return (
        rf"The chance $p(s)$ that a site lies in a cluster of $s$ sites, for $s \geq {SMALLEST}$, collapsed "
        rf"with this lattice's $\tau$ = {printed(result.estimate('tau'))} and $d_f$ = "
        f"{printed(result.estimate('d_f'))}. The samples were taken at $p$ = "
        f"{result.size_distributions[-1].p:.7g} and are not reweighted."
    )


def draw(lattice: Subject) -> Plot:
    result = lattice.result
    tau, d_f = result.estimate("tau"), result.estimate("d_f")
    assert tau is not None and d_f is not None
    figure, (axes,) = panels(COLUMN, 2.8)
    distributions = [sizes for sizes in result.size_distributions if (sizes.s >= SMALLEST).any()]
    rows = []
    for index, sizes in enumerate(distributions):
        shown = sizes.s >= SMALLEST
        s = sizes.s[shown]
        x, factor = s / sizes.size**d_f.value, s ** (tau.value - 1)
        y, error = factor * sizes.probability[shown], factor * sizes.error[shown]
        axes.errorbar(x, y, error, lw=0.5, **look(index).points(size=2.8))
        rows += records(L=sizes.size, s=s, x=x, y=y, error=error)
    # The last bin is often nearly empty, and would flatten the rest.
    heights = np.array([row["y"] for row in rows])
    axes.set(xscale="log", yscale="log", ylim=(np.median(heights) / 5, 1.6 * heights.max()))
    axes.set(xlabel="$s/L^{d_f}$", ylabel=r"$s^{\tau-1}p(s)$")
    legend(axes, [str(sizes.size) for sizes in distributions], title="$L$", loc="upper left")
    return Plot(figure, rows)
