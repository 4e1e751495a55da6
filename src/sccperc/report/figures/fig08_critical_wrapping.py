"""Fig. 8: the wrapping probabilities at the threshold, extrapolated to infinite size."""

from sccperc.analysis import LatticeResult
from sccperc.methods.context import WRAPPINGS
from sccperc.report.plotting import (
    Plot,
    draw_trend,
    fit_sentence,
    lattice_looks,
    legend_below,
    power_label,
    trends,
)
from sccperc.report.style import COLUMN, name_panels, panels
from sccperc.report.subjects import Subjects, wrapping_names

SHOWS_WRAPPING = True
KEYS = [f"R_{wrapping}" for wrapping in WRAPPINGS]


def shows(result: LatticeResult) -> bool:
    return bool(trends(result, KEYS))


def caption(subjects: Subjects) -> str:
    fits = fit_sentence(trend for one in subjects.lattices for trend in trends(one.result, KEYS).values())
    return (
        "The probability of wrapping at each lattice's best threshold, (a) along any axis, (b) along one "
        f"given axis and (c) along every axis. {fits} The intercepts are the estimates. The error of $p_c$ "
        "moves all the points of one lattice together."
    )


def draw(subjects: Subjects) -> Plot:
    figure, axes = panels(COLUMN, 5.4, 3, sharex=True)
    looks, rows = lattice_looks(subjects.lattices), []
    for lattice, style in zip(subjects.lattices, looks, strict=True):
        for key, trend in trends(lattice.result, KEYS).items():
            rows += draw_trend(axes[KEYS.index(key)], trend, style, quantity=key, lattice=lattice.name)
            axes[-1].set_xlabel(power_label(trend))
    for panel in axes:
        panel.set_ylabel("$R_L(p_c)$")
        panel.locator_params(nbins=5)
    axes[-1].set_xlim(left=0)
    name_panels(axes, wrapping_names(subjects.dimension))
    legend_below(figure, [lattice.shaped_title for lattice in subjects.lattices], looks)
    return Plot(figure, rows)
