"""Draw a phase diagram, and a plot of what is measured along its phase boundary.

The data come from a *scan*: a family of lattices that differ in one or two parameters, its *settings*. Each
of those lattices is a *point*, and has a row in the table scans/<name>.csv, from which both plots are drawn.
The columns before `p_c` are the settings. The first runs along the horizontal axis, and each value of a
second has a curve of its own. A value is *flagged* if it failed a check in the analysis.

A lattice has a *drift* if its arrows have a net direction. Directed paths then percolate at p_c, but a giant
strongly-connected cluster appears only at a higher threshold, p_strong.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize, to_hex
from matplotlib.figure import Figure
from numpy.lib.stride_tricks import sliding_window_view

from sccperc.report.contents import ALWAYS, NO_TRANSITION, NOT_MEASURED, ScanTables, quantity_name
from sccperc.report.formatting import literal
from sccperc.report.style import BLUE, COLOURS, GREY, INK, PAGE, RED, Look, name_panels, panels

_CRITICAL = ("d_f", "R_any", "R_one", "R_both")
_DIAGRAM_CAPTION = (
    "The thresholds with their total errors, joined by straight lines. An open symbol is a flagged "
    "value, and a mark on the frame is a point with no threshold."
)
_CRITICAL_CAPTION = "The fractal dimension and the wrapping probabilities at $p_c$, with their total errors."

_MEANINGS_OF_P = {
    "bond": "occupied bonds",
    "site": "occupied sites",
    "two_way": "bonds made two-way",
    "neighbour": "sites with one more neighbour",
}
_SETTINGS = {
    "two_way": "Share of two-way bonds",
    "bias": "Share of arrows that point forward",
    "k": "Out-neighbours of a site",
    "weights": "Weight of a neighbour",
}
# For a point with no threshold: the marker, and its height within the frame.
_MARKS = {NO_TRANSITION: ("^", 1.0), ALWAYS: ("v", 0.0), NOT_MEASURED: ("x", 0.0)}
# The colour of each phase, from the bottom up.
_PHASES = {"No percolation": "#F2F2F2", "Directed paths only": "#FBE9D0", "Giant strong cluster": "#D9EAF5"}


def _settings(table: pd.DataFrame) -> list[str]:
    return list(table.columns[: table.columns.get_loc("p_c")])


def _axis_label(setting: str) -> str:
    """Return the axis label for a setting, given its name in the config, such as two_way or weights.right."""
    name, _, part = setting.partition(".")
    if not part:
        return _SETTINGS[name]
    return f"{_SETTINGS[name]} (bond {part})" if part.isdigit() else f"{_SETTINGS[name]} ({literal(part)})"


def _curves(table: pd.DataFrame, figure: Figure, axes: Sequence[Axes]) -> list[tuple[str, str, pd.DataFrame]]:
    """Return the label, colour and points of each curve. If they are too many to label, add a colour bar."""
    settings = _settings(table)
    if len(settings) == 1:
        return [("", BLUE, table)]
    groups = list(table.groupby(settings[1]))
    if len(groups) <= len(COLOURS):
        return [(f"{value:g}", COLOURS[index], points) for index, (value, points) in enumerate(groups)]
    shades = ScalarMappable(Normalize(groups[0][0], groups[-1][0]), colormaps["viridis"])
    figure.colorbar(shades, ax=axes, label=_axis_label(settings[1]))
    return [("", to_hex(tuple(shades.to_rgba(value))), points) for value, points in groups]


def _is_flagged(points: pd.DataFrame, quantity: str) -> pd.Series:
    """Return, for each point, whether its value of this quantity is flagged."""
    flagged = points.flag.fillna("").astype(str).str.contains(f"(?:^|; ){quantity}: ")
    if quantity == "p_strong":  # which is p_c where there is no drift
        return flagged.where(points.drift, _is_flagged(points, "p_c"))
    return flagged


def _draw_curve(
    axes: Axes, points: pd.DataFrame, quantity: str, look: Look, label: str, line: str = "-"
) -> None:
    """Draw a quantity against the first setting. Flagged values have open markers."""
    if quantity not in points or points[quantity].isna().all():
        return
    setting = _settings(points)[0]
    axes.plot(points[setting], points[quantity], color=look.colour, linestyle=line, linewidth=0.9)
    measured = points[points[quantity].notna()]
    for is_flagged, rows in measured.groupby(_is_flagged(measured, quantity)):
        style = look.points(filled=not is_flagged)
        axes.errorbar(rows[setting], rows[quantity], rows[f"{quantity}_error"], label=label, **style)
        label = ""


def _boundary(table: pd.DataFrame, quantity: str, grid: np.ndarray) -> np.ndarray:
    """Return the threshold `quantity`, p_c or p_strong, interpolated to the values of the setting in `grid`.

    The result is 1 where the phase above that threshold never appears, and 0 where it is there at every p. It
    is NaN between a point that has a threshold and one that has none, since the boundary may end anywhere
    between them.
    """
    x = table[_settings(table)[0]].to_numpy()
    on_frame = table.status.map({NO_TRANSITION: 1.0, ALWAYS: 0.0})
    if quantity == "p_strong":
        on_frame = on_frame.mask(table.never_strong, 1.0)
    measured = table[quantity]
    # Two points are of one kind if both are measured, or both lie on one side of the frame.
    kind = np.where(measured.notna(), -1, on_frame)
    after = np.searchsorted(x, grid).clip(1, len(x) - 1)
    return np.where(kind[after - 1] == kind[after], np.interp(grid, x, measured.fillna(on_frame)), np.nan)


def _write_between(axes: Axes, name: str, x: np.ndarray, below: np.ndarray, above: np.ndarray) -> bool:
    """Write a phase's name where there is most room between two curves. Return whether there was enough."""
    half_width = 130  # points of the grid, so that a name is a third as wide as the frame
    bottom = sliding_window_view(below, 2 * half_width + 1).max(axis=1)
    top = sliding_window_view(above, 2 * half_width + 1).min(axis=1)
    room = np.nan_to_num(top - bottom, nan=-1)
    off_centre = np.abs(np.linspace(-1, 1, len(room)))
    best = int(np.argmax(room - 1e-3 * off_centre))
    if room[best] <= 0.05:
        return False
    axes.text(
        x[best + half_width], (bottom[best] + top[best]) / 2, name, ha="center", va="center", color=GREY
    )
    return True


def _shade_phases(axes: Axes, table: pd.DataFrame) -> None:
    """Shade the phases of a scan of one setting. Each is named in place, or in the legend if it is thin."""
    setting = table[_settings(table)[0]]
    x = np.linspace(setting.min(), setting.max(), 801)
    lower = _boundary(table, "p_c", x)
    upper = _boundary(table, "p_strong", x) if table.drift.any() else lower
    edges = [np.zeros_like(x), lower, upper, np.ones_like(x)]
    for (name, colour), below, above in zip(_PHASES.items(), edges, edges[1:], strict=False):
        is_named = _write_between(axes, name, x, below, above)
        label = "" if is_named or not (above > below).any() else name
        axes.fill_between(x, below, above, color=colour, linewidth=0, zorder=0, label=label)
    unknown = np.isnan(upper) | np.isnan(lower)
    if unknown.any():
        band = axes.fill_between(x, np.nan_to_num(lower), 1, where=unknown, label="Phase not determined")
        band.set(facecolor="none", edgecolor="0.8", hatch="////", linewidth=0, zorder=0)
    axes.update_datalim([(x[0], 0), (x[-1], 0)])


def _mark_missing(axes: Axes, points: pd.DataFrame, colour: str) -> None:
    """Mark each point that has no threshold on the plot's top or bottom edge, with a marker that says why.

    Each kind of marker enters the legend once.
    """
    on_frame: dict[str, Any] = {"transform": axes.get_xaxis_transform(), "clip_on": False, "zorder": 5}
    for status, (marker, height) in _MARKS.items():
        x = points[_settings(points)[0]][points.status == status]
        if len(x):
            is_listed = any(line.get_label() == status.capitalize() for line in axes.lines)
            label = "" if is_listed else status.capitalize()
            axes.plot(x, [height] * len(x), label=label, **on_frame, **Look(colour, marker).points(size=5))


def _legend(figure: Figure, axes: Axes, table: pd.DataFrame, has_labelled_curves: bool) -> None:
    """Put a panel's legend under the figure. If it lists the second setting's values, it has a title."""
    handles, labels = axes.get_legend_handles_labels()
    if handles:
        title = _axis_label(_settings(table)[1]) if has_labelled_curves else None
        figure.legend(handles, labels, title=title, loc="outside lower center", ncols=min(len(handles), 4))


def draw_diagram(table: pd.DataFrame) -> Figure:
    """Draw the phase diagram: p_c, and under a drift p_strong, against the first setting."""
    figure, (axes,) = panels(0.7 * PAGE, 3.9)
    settings = _settings(table)
    if table.drift.any() and "p_strong" not in table:  # it is still known where there is no drift
        table = table.assign(p_strong=table.p_c.mask(table.drift), p_strong_error=table.p_c_error)
    curves = _curves(table, figure, [axes])
    if len(settings) == 1:
        _draw_curve(axes, table, "p_c", Look(BLUE, "o"), quantity_name("p_c"))
        _draw_curve(axes, table, "p_strong", Look(RED, "s"), quantity_name("p_strong"), line="--")
        _mark_missing(axes, table, INK)
    else:
        for label, colour, points in curves:
            _draw_curve(axes, points, "p_c", Look(colour, "o"), label)
            if points.p_c.isna().all():
                axes.plot([], [], color=colour, label=label)  # for the legend, to name its marks
            _draw_curve(axes, points, "p_strong", Look(colour, "s"), "", line="--")
            _mark_missing(axes, points, colour)
    if len(settings) == 1 and len(table) > 1:
        _shade_phases(axes, table)
    else:
        upper = "the squares" if table.drift.any() else "them"
        title = f"No percolation below the circles; a giant strong cluster above {upper}"
        axes.set_title(title, loc="left", color=GREY, fontsize=8)
    meaning = _MEANINGS_OF_P[table.percolation.iloc[0]]
    axes.set(xlabel=_axis_label(settings[0]), ylabel=f"$p$, the share of {meaning}", ylim=(0, 1))
    _legend(figure, axes, table, any(label for label, _, _ in curves))
    return figure


def draw_critical(table: pd.DataFrame) -> Figure:
    """Draw the fractal dimension and the three wrapping probabilities at p_c, against the first setting."""
    quantities = [name for name in _CRITICAL if name in table]
    rows = 2 if len(quantities) > 2 else 1
    figure, axes = panels(PAGE, 0.4 + 2.1 * rows, rows, 2, sharex=True)
    curves = _curves(table, figure, axes)
    for panel, quantity in zip(axes, quantities, strict=False):
        for label, colour, points in curves:
            _draw_curve(panel, points, quantity, Look(colour, "o"), label)
        panel.set(ylabel=quantity_name(quantity))
        if "shape" in table and quantity.startswith("R_"):
            panel.set_title(table["shape"].dropna().max(), loc="right", color=GREY, fontsize=8)
    for panel in axes[-2:]:
        panel.set(xlabel=_axis_label(_settings(table)[0]))
    for panel in axes[len(quantities) :]:
        panel.set_axis_off()
    name_panels(axes[: len(quantities)])
    _legend(figure, axes[0], table, any(label for label, _, _ in curves))
    return figure


class ScanPlot(NamedTuple):
    """One of a scan's plots."""

    name: str  # by which a user asks for it
    stem: str  # of its files, in the output folder
    title: str
    caption: str
    draw: Callable[[pd.DataFrame], Figure]


def scan_plots(scan: ScanTables) -> list[ScanPlot]:
    """Return the plots that a scan has the results for."""
    stem = f"scans/{scan.name}"
    plots = [ScanPlot("phase_diagram", stem, "Phase diagram", _DIAGRAM_CAPTION, draw_diagram)]
    if set(_CRITICAL) & set(scan.quantities):
        plots.append(
            ScanPlot("critical", f"{stem}/critical", "Along the boundary", _CRITICAL_CAPTION, draw_critical)
        )
    return plots
