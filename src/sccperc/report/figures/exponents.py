"""Plots of critical exponents: the paper's Figs. 11 and 14, and two that are not in the paper.

Fig. 11 compares values of beta and gamma, and Fig. 14 gives the fractal dimension of a cluster's boundary, or
*hull*. The third plot shows how the exponents change with the size L. The fourth shows the power laws of
*observables*, which are quantities that the user has defined. Each plot has three functions: one returns its
data as a table, one draws that table, and one writes its caption.
"""

import math
from collections.abc import Sequence
from typing import Any

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from sccperc.methods.context import PLANAR_NU, UPPER_DIMENSION
from sccperc.report import plotting
from sccperc.report.contents import AVERAGE, LatticeTables, method_name, printed, quantity_name
from sccperc.report.formatting import listing, literal
from sccperc.report.published import earlier_fractal_dimensions, published
from sccperc.report.style import (
    BLUE,
    COLUMN,
    FAINT,
    GREEN,
    GREY,
    INK,
    PAGE,
    RED,
    YELLOW,
    Look,
    look,
    name_panels,
    panels,
)
from sccperc.report.tidy import stack
from sccperc.report.universality import ORDINARY, STRONG, TITLES, comparable_values
from sccperc.statistics.estimates import Estimate, find_estimate

_EXPONENTS = ("beta", "gamma")
# Where a point of Fig. 11 comes from.
_OURS = "this run"
_PUBLISHED = "published"
_DERIVED = "derived from d_f"


def _exponent_rows(series: str, origin: str, points: Sequence[tuple[float, float]]) -> pd.DataFrame:
    """Return the data for one entry of Fig. 11, as a table with a row for beta and a row for gamma.

    `points` has the (value, error) of each. `series` says whose values they are, and `origin` whether they
    are from this run, published, or derived from a fractal dimension.
    """
    values, errors = zip(*points, strict=True)
    return pd.DataFrame(
        {"quantity": _EXPONENTS, "series": series, "origin": origin, "value": values, "error": errors}
    )


def _our_exponents(series: str, estimates: Sequence[Estimate]) -> pd.DataFrame:
    """Return the data for one entry of Fig. 11, from the final beta and gamma among these estimates.

    The table is empty unless both are there.
    """
    found = filter(None, (find_estimate(estimates, quantity) for quantity in _EXPONENTS))
    points = [(estimate.value, estimate.total_error) for estimate in found]
    return _exponent_rows(series, _OURS, points) if len(points) == 2 else pd.DataFrame()


def exponents_table(lattice: LatticeTables) -> pd.DataFrame:
    """Return a lattice's beta and gamma for Fig. 11. The table is empty unless the lattice is in 2D."""
    return _our_exponents(lattice.name, lattice.estimates if lattice.model.dimension == 2 else ())


def other_exponents(averages: Sequence[Estimate]) -> pd.DataFrame:
    """Return the last entries of Fig. 11: our average over lattices, the paper's, and earlier authors'."""
    numbers = filter(None, (published(quantity, AVERAGE, "best") for quantity in _EXPONENTS))
    papers = [(number.value, number.error) for number in numbers]
    parts = [
        _our_exponents(AVERAGE, averages).assign(label="Average"),
        _exponent_rows("Newman, Grassberger and Ziff", _PUBLISHED, papers).assign(label="The paper"),
    ]
    for authors, d_f, _ in earlier_fractal_dimensions():
        beta = (PLANAR_NU * (2 - d_f.value), PLANAR_NU * d_f.error)  # Eq. 10
        gamma = (2 * PLANAR_NU * (d_f.value - 1), 2 * PLANAR_NU * d_f.error)
        parts.append(_exponent_rows(authors, _DERIVED, [beta, gamma]).assign(label=authors))
    return stack(parts)


def draw_exponents(table: pd.DataFrame) -> Figure:
    """Draw Fig. 11: our beta and gamma, the paper's, and those implied by earlier fractal dimensions."""
    lines = table[table.quantity == "beta"]
    other_looks = {_OURS: Look(INK, "P"), _PUBLISHED: Look(INK, "^"), _DERIVED: Look(GREY, "v")}
    figure, axes = panels(COLUMN, 0.8 + 0.31 * len(lines), 1, 2, sharey=True)
    for panel, quantity in zip(axes, _EXPONENTS, strict=True):
        for height, row in enumerate(table[table.quantity == quantity].itertuples()):
            style = other_looks[row.origin] if math.isnan(row.look) else look(int(row.look))
            panel.errorbar(row.value, height, xerr=row.error, lw=0.8, **style.points(row.origin != _DERIVED))
        panel.axhline((lines.origin == _OURS).sum() - 0.5, color=FAINT, linewidth=0.6)
        panel.set_xlabel(quantity_name(quantity))
        panel.locator_params(axis="x", nbins=3)
        panel.tick_params(axis="y", length=0)
    labels = lines.label.mask(lines.origin == _DERIVED, lines.label + "\n(from $d_f$)")
    axes[0].set_yticks(range(len(lines)), labels, linespacing=1.1)
    axes[0].set_ylim(len(lines) - 0.4, -0.6)
    return figure


def _exponents_caption(table: pd.DataFrame, lattice: LatticeTables) -> str:
    """Return the caption of Fig. 11."""
    earlier = []
    for authors, d_f, is_range in earlier_fractal_dimensions():
        quoted = f"{d_f.value - d_f.error:g} to {d_f.value + d_f.error:g}" if is_range else d_f.printed
        earlier.append(f"{quoted} ({authors})")
    return (
        r"This run's $\beta$ and $\gamma$, with total errors, above the paper's averages and earlier work "
        "in two dimensions. The paper's text does not give the earlier exponents, so the hollow points are "
        rf"derived with $\nu$ = 4/3 from the values of $d_f$ that it quotes: {listing(earlier)}. It quotes "
        "none for Verbavatz and Barthelemy, who are therefore missing."
    )


def hull_length_table(lattice: LatticeTables) -> pd.DataFrame:
    """Return the data of Fig. 14: the mean length of a hull at each L, with its fitted power law.

    There are two means. One weights each cluster by its size, and the other weights all clusters equally.
    """
    parts = []
    for method in ("by_size", "unweighted"):
        label = method_name(method).capitalize()
        d_h = lattice.estimate("d_h", method)
        if d_h:
            label += f", $d_h$ = {printed(d_h)}"
        trend = lattice.trends(f"hull_{method}").rename(columns={"trend": "method"})
        parts.append(trend.assign(method=method, label=label))
    return stack(parts)


def draw_hull_length(table: pd.DataFrame) -> Figure:
    """Draw Fig. 14: the power law that gives the hull dimension."""
    figure, (axes,) = panels(COLUMN, 2.8)
    looks = (Look(BLUE, "o"), Look(YELLOW, "s"))
    marker_sizes = (6.5, 3)  # the two trends nearly coincide
    for index, (_, trend) in enumerate(table.groupby("method", sort=False)):
        plotting.draw_trend(axes, trend, looks[index], marker_sizes[index])
    plotting.size_axis(axes, table.L)
    plotting.log_ordinate(axes)
    axes.set_ylabel(r"Hull length $\ell$")
    labels = table.label.unique()
    plotting.legend(axes, labels, looks[: len(labels)], loc="upper left")
    return figure


def _hull_length_caption(table: pd.DataFrame, lattice: LatticeTables) -> str:
    return (
        r"The mean length $\ell$ of the hulls of clusters that wrap along exactly one axis, at the "
        "threshold. The slope is the hull dimension $d_h$. Starting from a random site weights each "
        f"cluster by its size; the plain mean is shown too. {plotting.fit_sentence(table, 'method')}"
    )


_CLASS_LINES: dict[str, dict[str, Any]] = {
    ORDINARY: {"color": GREEN, "linestyle": "--", "linewidth": 0.9},
    STRONG: {"color": RED, "linestyle": ":", "linewidth": 0.9},
}


def effective_exponents_table(lattice: LatticeTables) -> pd.DataFrame:
    """Return a table of the exponents and wrapping probabilities at each size, before extrapolation.

    An exponent comes from the slope between two neighbouring sizes. Each universality class whose known
    values apply to this lattice has a further column, which holds those values.
    """
    table = lattice.table("effective").copy()
    if table.empty or not 1 < lattice.model.topology.span <= UPPER_DIMENSION:
        return pd.DataFrame()
    for name in _CLASS_LINES:
        values = {
            quantity: number.value for quantity, number in comparable_values(lattice.model, name).items()
        }
        if values:
            table[name] = table.quantity.map(values)
    return table


def draw_effective_exponents(table: pd.DataFrame) -> Figure:
    """Draw each exponent and wrapping probability against L, with a line for each universality class."""
    count = table.quantity.nunique()
    rows = math.ceil(count / 3)
    columns = min(count, 3)
    figure, axes = panels(PAGE * max(columns, 2) / 3, 0.6 + 1.8 * rows, rows, columns)
    classes = [name for name in _CLASS_LINES if name in table]
    for panel, (quantity, points) in zip(axes, table.groupby("quantity", sort=False), strict=False):
        panel.errorbar(points.x, points.y, points.error, lw=0.7, **look(0).points())
        for name, value in points[classes].iloc[0].dropna().items():
            panel.axhline(value, zorder=0, **_CLASS_LINES[name])
        plotting.size_axis(panel, points.x.round())
        panel.set_ylabel(quantity_name(quantity))
        panel.margins(0.1)
    for unused in axes[count:]:
        unused.remove()
    name_panels(axes[:count])
    if classes:
        handles = [Line2D([], [], label=TITLES[name].capitalize(), **_CLASS_LINES[name]) for name in classes]
        figure.legend(handles=handles, loc="outside lower center", ncols=2)
    return figure


def _effective_exponents_caption(table: pd.DataFrame, lattice: LatticeTables) -> str:
    return (
        f"Each exponent from the slope between two sizes, and each {lattice.model.words.wrapping} "
        "probability at one size, with total errors. The lines are the classes' values, where they apply to "
        "this lattice. A value that is still moving toward a line may yet reach it."
    )


def observables_table(lattice: LatticeTables) -> pd.DataFrame:
    """Return a table of the mean of each observable at each L, with its fitted power law.

    The column `label` is a title for its panel, which gives the p of the samples and the power of L. A panel
    with no line gives the limit at large L instead.
    """
    table = lattice.table("observables")
    with_line = {row.quantity for row in lattice.rows("observables") if row.fitted}
    labels = []
    for row in lattice.rows("observables"):
        power = lattice.estimate(row.quantity, "power")
        limit = lattice.estimate(row.quantity, "limit")
        label = f"$p$ = {row.p:.7g}"
        if limit and row.quantity not in with_line:
            label += f", limit {printed(limit)}"
        elif power:
            label += f", power {printed(power)}"
        labels.append(label)
    return table.assign(label=labels)


def draw_observables(table: pd.DataFrame) -> Figure:
    """Draw each of the user's own observables against L, with its power law."""
    count = table.quantity.nunique()
    columns = min(count, 2)
    rows = math.ceil(count / columns)
    figure, axes = panels(COLUMN if columns == 1 else PAGE, 0.3 + 2.5 * rows, rows, columns)
    for panel, (name, trend) in zip(axes, table.groupby("quantity", sort=False), strict=False):
        plotting.draw_trend(panel, trend, look(0))
        plotting.size_axis(panel, trend.L)
        if trend.fitted.any():
            plotting.log_ordinate(panel)
        panel.set_ylabel(literal(str(name)))
        panel.set_title(trend.label.iloc[0], loc="left", y=1)
    for unused in axes[count:]:
        unused.remove()
    return figure


def _observables_caption(table: pd.DataFrame, lattice: LatticeTables) -> str:
    lines = plotting.fit_sentence(table, "quantity") if table.fitted.any() else ""
    return (
        "The mean of each observable against $L$, at the $p$ shown, with the limit or the power of $L$ from "
        f"its full fit. {lines}"
    ).rstrip()


PLOTS = {
    "exponents": plotting.Plot(exponents_table, draw_exponents, _exponents_caption),
    "hull_length": plotting.Plot(hull_length_table, draw_hull_length, _hull_length_caption),
    "effective_exponents": plotting.Plot(
        effective_exponents_table, draw_effective_exponents, _effective_exponents_caption, has_wrapping=True
    ),
    "observables": plotting.Plot(observables_table, draw_observables, _observables_caption),
}
