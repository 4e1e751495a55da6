"""Fig. 10: the power laws that give beta and gamma."""

from sccperc.analysis import LatticeResult
from sccperc.report import plotting
from sccperc.report.style import COLUMN, name_panels, panels
from sccperc.report.subjects import Subjects

ORDINATES = {"largest": "$S$", "mean": "$q/N$"}


def shows(result: LatticeResult) -> bool:
    return bool(plotting.trends(result, ORDINATES))


def caption(subjects: Subjects) -> str:
    fits = [trend for one in subjects.lattices for trend in plotting.trends(one.result, ORDINATES).values()]
    return (
        "(a) The number of sites $S$ in the largest cluster at the best threshold, which grows as "
        r"$L^{d-\beta/\nu}$. (b) The mean size $q$ of the cluster of a random site, as a fraction of the "
        rf"$N$ sites, which falls as $L^{{\gamma/\nu-d}}$. {plotting.fit_sentence(fits)} Their slopes give "
        r"the exponents."
    )


def draw(subjects: Subjects) -> plotting.Plot:
    figure, axes = panels(COLUMN, 5.0, 2, sharex=True)
    looks, rows = plotting.lattice_looks(subjects.lattices), []
    for panel, (key, ordinate) in zip(axes, ORDINATES.items(), strict=True):
        for lattice, style in zip(subjects.lattices, looks, strict=True):
            for trend in plotting.trends(lattice.result, [key]).values():
                rows += plotting.draw_trend(panel, trend, style, quantity=key, lattice=lattice.name)
        panel.set_ylabel(ordinate)
        plotting.log_ordinate(panel)
    plotting.size_axis(axes[-1], (row["L"] for row in rows))
    name_panels(axes, ["Largest cluster", "Mean cluster"])
    plotting.legend_below(figure, [lattice.title for lattice in subjects.lattices], looks)
    return plotting.Plot(figure, rows)
