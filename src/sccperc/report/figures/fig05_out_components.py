"""Fig. 5: the threshold is the p at which the scaled distribution of out-components is flat (Eq. 4)."""

import numpy as np

from sccperc.analysis import LatticeResult
from sccperc.report.plotting import Plot, few_ticks, legend, mark_threshold, records
from sccperc.report.style import BLUE, COLUMN, GREY, look, name_panels, panels
from sccperc.report.subjects import Subject, printed


def shows(result: LatticeResult) -> bool:
    return result.growth_curves is not None


def caption(lattice: Subject) -> str:
    growth, estimate = lattice.result.growth_curves, lattice.result.estimate("p_c", "out_component")
    assert growth is not None
    zero = (
        f"It vanishes at $p_c$ = {printed(estimate)} (dashed)." if estimate else "It gives no threshold here."
    )
    return (
        r"(a) The chance $P(s)$ that an out-component has at least $s$ sites, scaled with the $\tau$ and "
        rf"$\sigma$ of {growth.kind} percolation, for $L$ = {growth.size} and a cutoff of {growth.cutoff} "
        r"sites. "
        f"Dashed lines are fitted to the last {np.count_nonzero(growth.fitted)} points. (b) The slope of "
        f"those lines. {zero} All values of $p$ are reweighted from the same clusters, so their errors are "
        "strongly correlated."
    )


def draw(lattice: Subject) -> Plot:
    growth, estimate = lattice.result.growth_curves, lattice.result.estimate("p_c", "out_component")
    assert growth is not None
    figure, (curves, slopes) = panels(COLUMN, 4.9, 2, height_ratios=(3, 2))
    # The smallest clusters are far from scaling, and would squeeze the rest flat.
    shown = growth.fitted | (growth.s >= np.sqrt(growth.cutoff) / 2)
    x, ends = growth.x[shown], np.array([growth.x[growth.fitted].min(), growth.x.max()])
    slope = np.array([line.slope for line in growth.lines])
    rows = []
    for index, (p, line) in enumerate(zip(growth.p, growth.lines, strict=True)):
        y, error, style = growth.y[index, shown], growth.error[index, shown], look(index)
        curves.errorbar(x, y, error, lw=0.6, **style.points(size=3.2))
        curves.plot(ends, line(ends), "--", color=style.colour, linewidth=0.6)
        slopes.errorbar(p, slope[index], growth.slope_error[index], lw=0.7, **style.points())
        rows += records(
            panel="a", p=p, s=growth.s[shown], x=x, y=y, error=error, fitted=growth.fitted[shown], fit=line(x)
        )
    rows += records(panel="b", p=growth.p, x=growth.p, y=slope, error=growth.slope_error)

    decimals = 1 - int(np.floor(np.log10(np.ptp(growth.p) / len(growth.p)))) if np.ptp(growth.p) else 6
    labels = [f"{p:.{decimals}f}" for p in growth.p]
    legend(figure, labels, title="$p$", loc="outside lower center", ncols=4, handlelength=0.8)
    curves.set(xlabel=r"$s^\sigma$", ylabel=r"$s^{\tau-2}P(s)$")
    slopes.plot(growth.p, slope, color=BLUE, linewidth=0.6, zorder=1)
    slopes.axhline(0, color=GREY, linewidth=0.6, zorder=0)
    mark_threshold(slopes, estimate.value if estimate else None)
    power = int(np.floor(np.log10(np.abs(slope).max() or 1)))
    slopes.yaxis.set_major_formatter(lambda value, _: f"{value / 10.0**power:g}".replace("-", "−"))
    slopes.set(xlabel="$p$", ylabel=f"Slope / $10^{{{power}}}$")
    few_ticks(slopes.xaxis)
    few_ticks(slopes.yaxis)
    name_panels([curves, slopes])
    return Plot(figure, rows)
