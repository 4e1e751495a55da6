"""Plots of the sizes of clusters: the paper's Figs. 9, 10 and 12, a fitted collapse, and a giant cluster.

S is the size of the largest cluster, q is the mean size of the cluster of a random site, and N is the number
of sites. A *collapse* rescales the axes by powers of L, so that the curves of all sizes fall on one. Each
plot has three functions: one returns its data as a table, one draws that table, and one writes its caption.
"""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from sccperc.report import fits, plotting
from sccperc.report.contents import LatticeTables, printed
from sccperc.report.formatting import listing
from sccperc.report.style import COLUMN, INK, look, name_panels, panels
from sccperc.report.tidy import stack

_COLLAPSE_HALF_WIDTH = 2.0  # in L^(1/nu) (p - p_c)
_COLLAPSE_POINTS = 12  # for each size
_SMALLEST_CLUSTER = 16  # below this, the lattice allows some sizes of cluster and forbids others


def collapse_table(lattice: LatticeTables) -> pd.DataFrame:
    """Return the data of Fig. 9: S/N and q/N against p in panels a and c, and their collapses in b and d."""
    sweep = lattice.table("sweep")
    if sweep.empty:
        return sweep
    p_c = lattice.summary.critical_p
    nu = lattice.summary.nu
    beta = lattice.estimate("beta")
    gamma = lattice.estimate("gamma")
    parts = []
    for index, (size, curve) in enumerate(sweep.groupby("L")):
        for letter, y in (("a", curve.largest), ("c", curve["mean"])):
            parts.append({"panel": letter, "L": size, "p": curve.p, "x": curve.p, "y": y})
        if p_c is None or nu is None or beta is None or gamma is None:
            continue
        # Each size takes its own values of x, so that no marker hides another.
        steps = np.arange(_COLLAPSE_POINTS) + (index + 0.5) / sweep.L.nunique()
        x = _COLLAPSE_HALF_WIDTH * (2 * steps / _COLLAPSE_POINTS - 1) * min(p_c, 0.7)
        p = p_c + x * size ** (-1 / nu)
        in_range = (p >= 0) & (p <= 1)
        for letter, scaled in (
            ("b", size ** (beta.value / nu) * curve.largest),
            ("d", size ** (-gamma.value / nu) * curve.N * curve["mean"]),
        ):
            y = np.interp(p[in_range], curve.p, scaled)
            parts.append({"panel": letter, "L": size, "p": p[in_range], "x": x[in_range], "y": y})
    return stack(parts).assign(p_c=np.nan if p_c is None else p_c)


def draw_collapse(table: pd.DataFrame) -> Figure:
    """Draw Fig. 9: the largest and the mean cluster against p, and their collapses (Eq. 8)."""
    figure, axes = panels(COLUMN, 3.7, 2, 2)
    sizes = table.L.unique().tolist()
    p_c = table.p_c.iloc[0]
    centre = p_c if p_c > 0 else 1.0
    for letter, panel, ordinate in (("a", axes[0], "$S/N$"), ("c", axes[2], "$q/N$")):
        for size, curve in table[table.panel == letter].groupby("L"):
            plotting.draw_curve(panel, curve.x, curve.y, sizes.index(size))
        plotting.mark_threshold(panel, p_c)
        panel.set(xlim=(0.5 * centre, min(1.0, 1.6 * centre)), ylim=(0, None), xlabel="$p$", ylabel=ordinate)
        panel.locator_params(nbins=5)
    for letter, panel, ordinate in (
        ("b", axes[1], r"$L^{\beta/\nu}S/N$"),
        ("d", axes[3], r"$L^{-\gamma/\nu}q$"),
    ):
        rows = table[table.panel == letter]
        if rows.empty:
            plotting.leave_blank(panel, "No exponents")
            continue
        for size, points in rows.groupby("L"):
            panel.plot(points.x, points.y, **look(sizes.index(size)).points(size=2.2))
        plotting.mark_threshold(panel, 0)
        panel.set(ylim=(0, None), xlabel=r"$L^{1/\nu}(p-p_c)$", ylabel=ordinate)
    plotting.legend(axes[0], sizes, title="$L$", loc="upper left", handlelength=0.8)
    name_panels(axes)
    return figure


def _collapse_caption(table: pd.DataFrame, lattice: LatticeTables) -> str:
    """Return the caption of Fig. 9."""
    collapses = "The collapses (b) and (d) need a threshold and exponents, which this run lacks."
    if (table.panel == "b").any():
        collapses = (
            f"(b), (d) The same curves collapsed with {lattice.threshold}, {lattice.nu_used}, and this "
            rf"lattice's $\beta$ = {printed(lattice.estimate('beta'))} and $\gamma$ = "
            f"{printed(lattice.estimate('gamma'))}."
        )
    return (
        "(a) The size $S$ of the largest cluster and (c) the mean size $q$ of the cluster of a random site, "
        f"as fractions of the $N$ sites, for $L$ = {listing(table.L.unique())}. {collapses}"
    )


def fitted_collapse_table(lattice: LatticeTables) -> pd.DataFrame:
    """Return the data of a collapse of S in which p_c and the exponents were fitted to make it best.

    Fig. 9(b) is the same collapse, but with values that were measured in other ways.
    """
    table = lattice.table("collapse")
    return table if table.empty else table.astype({"L": int})


def _fitted_collapse_caption(table: pd.DataFrame, lattice: LatticeTables) -> str:
    """Return the caption of the fitted collapse."""
    fit = table.iloc[0]
    flag = f" It is flagged ({fit.flag}), and its errors are widened." if fit.flag else ""
    return (
        r"The size $S$ of the largest cluster, collapsed by a fit in which $p_c$, $\nu$ and the power "
        rf"$a = d_f$ are all free: {fits.collapse_parameters(table)}. Its quality, $\chi^2$ for each degree "
        f"of freedom, is {fit.quality:.2f}.{flag} Hollow points lie outside the fit. The points of one size "
        "share their samples, so their residuals move together."
    )


def cluster_sizes_table(lattice: LatticeTables) -> pd.DataFrame:
    """Return a lattice's data for Fig. 10: S and q/N at p_c for each L, with their fitted power laws."""
    return lattice.trends("largest", "mean").rename(columns={"trend": "quantity"})


def draw_cluster_sizes(table: pd.DataFrame) -> Figure:
    """Draw Fig. 10: the power laws that give beta and gamma."""
    figure, axes = panels(COLUMN, 5.0, 2, sharex=True)
    for panel, quantity, ordinate in ((axes[0], "largest", "$S$"), (axes[1], "mean", "$q/N$")):
        for (_, index), trend in table[table.quantity == quantity].groupby(["lattice", "look"], sort=False):
            plotting.draw_trend(panel, trend, look(index))
        panel.set_ylabel(ordinate)
        plotting.log_ordinate(panel)
    plotting.size_axis(axes[-1], table.L)
    name_panels(axes, ["Largest cluster", "Mean cluster"])
    plotting.lattice_legend(figure, table)
    return figure


def _cluster_sizes_caption(table: pd.DataFrame, lattice: LatticeTables) -> str:
    return (
        "(a) The number of sites $S$ in the largest cluster at the best threshold, which grows as "
        r"$L^{d-\beta/\nu}$. (b) The mean size $q$ of the cluster of a random site, as a fraction of the "
        rf"$N$ sites, which falls as $L^{{\gamma/\nu-d}}$. "
        f"{plotting.fit_sentence(table, 'lattice', 'quantity')} Their slopes give the exponents."
    )


def size_distribution_table(lattice: LatticeTables) -> pd.DataFrame:
    """Return the data of Fig. 12: s^(tau - 1) p(s) against s / L^d_f, for each L.

    p(s) is the chance that a site lies in a cluster of s sites, and tau and d_f are this lattice's estimates.
    """
    bins = lattice.table("size_distribution")
    tau = lattice.estimate("tau")
    d_f = lattice.estimate("d_f")
    if bins.empty or tau is None or d_f is None:
        return pd.DataFrame()
    bins = bins[bins.s >= _SMALLEST_CLUSTER]
    x = bins.s / bins.L**d_f.value
    factor = bins.s ** (tau.value - 1)
    y = factor * bins.probability
    return pd.DataFrame({"L": bins.L, "s": bins.s, "x": x, "y": y, "error": factor * bins.error, "p": bins.p})


def draw_size_distribution(table: pd.DataFrame) -> Figure:
    """Draw Fig. 12: the collapse of the distribution of cluster sizes (Eq. 11)."""
    figure, (axes,) = panels(COLUMN, 2.8)
    for index, (_, points) in enumerate(table.groupby("L")):
        axes.errorbar(points.x, points.y, points.error, lw=0.5, **look(index).points(size=2.8))
    # The last bin is often nearly empty, and would flatten the rest.
    axes.set(xscale="log", yscale="log", ylim=(table.y.median() / 5, 1.6 * table.y.max()))
    axes.set(xlabel="$s/L^{d_f}$", ylabel=r"$s^{\tau-1}p(s)$")
    plotting.legend(axes, table.L.unique(), title="$L$", loc="upper left")
    return figure


def _size_distribution_caption(table: pd.DataFrame, lattice: LatticeTables) -> str:
    return (
        rf"The chance $p(s)$ that a site lies in a cluster of $s$ sites, for $s \geq {_SMALLEST_CLUSTER}$, "
        rf"collapsed with this lattice's $\tau$ = {printed(lattice.estimate('tau'))} and $d_f$ = "
        f"{printed(lattice.estimate('d_f'))}. The samples were taken at $p$ = {table.p.iloc[-1]:.7g} and are "
        "not reweighted."
    )


def giant_cluster_table(lattice: LatticeTables) -> pd.DataFrame:
    """Return a table of a random directed graph's S/N against p, the mean number of arcs out of a site.

    The column `limit` has the exact S/N for infinite N.
    """
    table = lattice.table("giant")
    if table.empty:
        return table
    from scipy.special import lambertw  # here, since no other plot needs to wait for scipy

    p = table.p[table.p > 1]
    limit = (1 + lambertw(-p * np.exp(-p)).to_numpy().real / p) ** 2
    return table.assign(limit=limit.reindex(table.index, fill_value=0.0))


def draw_giant_cluster(table: pd.DataFrame) -> Figure:
    """Draw the giant strong cluster of the random digraph. This is not in the paper."""
    figure, (axes,) = panels(COLUMN, 2.6)
    for index, (_, curve) in enumerate(table.groupby("N")):
        plotting.draw_curve(axes, curve.p, curve.share, index)
    axes.plot(curve.p, curve.limit, "--", color=INK, linewidth=0.7)
    axes.set(xlim=(0, table.p.max()), ylim=(0, 1), xlabel="Mean out-degree $p$", ylabel="$S/N$")
    plotting.legend(axes, table.N.unique(), title="$N$", loc="upper left")
    return figure


def _giant_cluster_caption(table: pd.DataFrame, lattice: LatticeTables) -> str:
    return (
        "The share of the $N$ sites that are in the largest strong cluster. The dashed line is its exact "
        "limit $x^2$, where $1 - x = e^{-px}$ (Karp, 1990)."
    )


PLOTS = {
    "collapse": plotting.Plot(collapse_table, draw_collapse, _collapse_caption),
    "fitted_collapse": plotting.Plot(
        fitted_collapse_table, fits.draw_fitted_collapse, _fitted_collapse_caption
    ),
    "cluster_sizes": plotting.Plot(cluster_sizes_table, draw_cluster_sizes, _cluster_sizes_caption),
    "size_distribution": plotting.Plot(
        size_distribution_table, draw_size_distribution, _size_distribution_caption
    ),
    "giant_cluster": plotting.Plot(giant_cluster_table, draw_giant_cluster, _giant_cluster_caption),
}
