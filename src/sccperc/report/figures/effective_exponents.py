"""The exponents and wrapping probabilities at each size, with the values of the universality classes."""

import math
from typing import Any

import numpy as np
from matplotlib.lines import Line2D

from sccperc.analysis import LatticeResult
from sccperc.methods.context import UPPER_DIMENSION
from sccperc.report import plotting
from sccperc.report.style import GREEN, PAGE, RED, look, name_panels, panels
from sccperc.report.subjects import Subject, quantity_name
from sccperc.report.universality import ORDINARY, QUANTITIES, STRONG, TITLES, comparable_values
from sccperc.statistics.bootstrap import DATA, error, systematic
from sccperc.statistics.curves import Curve

SHOWS_WRAPPING = True
_LINES: dict[str, dict[str, Any]] = {
    ORDINARY: {"color": GREEN, "linestyle": "--"},
    STRONG: {"color": RED, "linestyle": ":"},
}


def _effective(result: LatticeResult) -> dict[str, Curve]:
    """What each quantity looks like at each size, before any fit."""
    found = {}
    for name in QUANTITIES:
        curve = result.curve(name, "width" if name == "nu" else "all_sizes")
        if curve and curve.can_be_fitted:
            found[name] = curve.local_slopes() if curve.kind == "power" else curve
    if (slopes := found.pop("nu", None)) and slopes.variants.max() < 0:
        found["nu"] = Curve(slopes.sizes, -1 / slopes.variants)
    return {name: found[name] for name in QUANTITIES if name in found}


def shows(result: LatticeResult) -> bool:
    return bool(_effective(result)) and 1 < result.lattice.model.topology.span <= UPPER_DIMENSION


def caption(lattice: Subject) -> str:
    return (
        "Each exponent from the slope between two sizes, and each wrapping probability at one size, with "
        "total errors. The lines are the classes' values, where they apply to this lattice. A value that is "
        "still moving toward a line may yet reach it."
    )


def draw(lattice: Subject) -> plotting.Plot:
    shown = _effective(lattice.result)
    classes = {key: comparable_values(lattice.result.lattice.model, key) for key in TITLES}
    lines, columns = math.ceil(len(shown) / 3), min(len(shown), 3)
    figure, axes = panels(PAGE * max(columns, 2) / 3, 0.6 + 1.8 * lines, lines, columns)
    rows = []
    for panel, (name, each) in zip(axes, shown.items(), strict=False):
        y, errors = each.variants[DATA], np.hypot(error(each.variants), systematic(each.variants))
        panel.errorbar(each.sizes, y, errors, lw=0.7, **look(0).points())
        values = {key: known[name].value for key, known in classes.items() if name in known}
        for key, value in values.items():
            panel.axhline(value, linewidth=0.9, zorder=0, **_LINES[key])
        plotting.size_axis(panel, [round(size) for size in each.sizes])
        panel.set_ylabel(quantity_name(name))
        panel.margins(0.1)
        rows += plotting.records(quantity=name, x=each.sizes, y=y, error=errors, **values)
    for unused in axes[len(shown) :]:
        unused.remove()
    name_panels(axes[: len(shown)])
    if drawn := [key for key, known in classes.items() if known]:
        handles = [Line2D([], [], linewidth=0.9, **_LINES[key]) for key in drawn]
        figure.legend(
            handles, [TITLES[key].capitalize() for key in drawn], loc="outside lower center", ncols=2
        )
    return plotting.Plot(figure, rows)
