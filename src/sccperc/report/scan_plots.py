"""A scan's two figures: the phase diagram, and what is measured along its boundary."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize, to_hex
from matplotlib.figure import Figure
from numpy.lib.stride_tricks import sliding_window_view

from sccperc.analysis import LatticeResult
from sccperc.report.formatting import literal
from sccperc.report.scans import ALWAYS, NO_TRANSITION, NOT_MEASURED, ScanResult, status
from sccperc.report.style import BLUE, COLOURS, GREY, INK, PAGE, RED, Look, name_panels, panels
from sccperc.report.subjects import quantity_name

CRITICAL = ("d_f", "R_any", "R_one", "R_both")
DIAGRAM_CAPTION = (
    "The thresholds with their total errors, joined by straight lines. An open symbol is a flagged "
    "value, and a mark on the frame is a point with no threshold."
)
CRITICAL_CAPTION = "The fractal dimension and the wrapping probabilities at $p_c$, with their total errors."

_MEANINGS = {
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
_PHASES = (
    ("No percolation", "#F2F2F2"),
    ("Directed paths only", "#FBE9D0"),
    ("Giant strong cluster", "#D9EAF5"),
)

_Curve = tuple[str, str, list[LatticeResult]]  # label, colour and points


def _in_words(key: str) -> str:
    """Such as two_way, bias.1 or weights.right."""
    setting, _, part = key.partition(".")
    return _SETTINGS[setting] + (f" ({'bond ' * part[0].isdigit()}{literal(part)})" if part else "")


def _curves(scan: ScanResult, figure: Figure, axes: Sequence[Axes]) -> list[_Curve]:
    """One for each value of the second setting. A colour bar names them, if a legend cannot."""
    if len(scan.keys) == 1:
        return [("", BLUE, list(scan.points))]
    key = scan.keys[1]
    values = sorted({point.lattice.at[key] for point in scan.points})
    groups = [[point for point in scan.points if point.lattice.at[key] == value] for value in values]
    if len(values) <= len(COLOURS):
        return list(zip([f"{value:g}" for value in values], COLOURS, groups, strict=False))
    shades = ScalarMappable(Normalize(values[0], values[-1]), colormaps["viridis"])
    figure.colorbar(shades, ax=axes, label=_in_words(key))
    return [
        ("", to_hex(shade), group)
        for shade, group in zip(shades.to_rgba(np.array(values)), groups, strict=True)
    ]


def _settings(scan: ScanResult, points: Sequence[LatticeResult]) -> np.ndarray:
    return np.array([point.lattice.at[scan.keys[0]] for point in points])


def _plot(
    axes: Axes,
    scan: ScanResult,
    points: Sequence[LatticeResult],
    quantity: str,
    look: Look,
    label: str,
    line: str = "-",
) -> None:
    rows, x = [scan.estimate(point, quantity) for point in points], _settings(scan, points)
    if not any(rows):
        return
    y, error, flagged = np.array(
        [(row.value, row.total_error, bool(row.flag)) if row else (np.nan,) * 3 for row in rows]
    ).T
    axes.plot(x, y, color=look.colour, linestyle=line, linewidth=0.9)
    for filled in (True, False):
        if (shown := flagged == (not filled)).any():
            axes.errorbar(x[shown], y[shown], error[shown], label=label, **look.points(filled))
            label = ""


def _boundary(scan: ScanResult, quantity: str, fine: np.ndarray) -> np.ndarray:
    """At each value in `fine`: 1 or 0 where the phase above it is never or always there, and NaN if unknown.

    That includes the stretch from a point with a threshold to one without, since it may end anywhere there.
    """
    rows, states = [scan.estimate(point, quantity) for point in scan.points], list(map(status, scan.points))
    limits = [{NO_TRANSITION: 1.0, ALWAYS: 0.0}.get(state, np.nan) for state in states]
    if quantity == "p_strong":
        never = (point.is_never_strong for point in scan.points)
        limits = [1.0 if is_never else limit for is_never, limit in zip(never, limits, strict=True)]
    x, y = (
        _settings(scan, scan.points),
        [row.value if row else limit for row, limit in zip(rows, limits, strict=True)],
    )
    kinds, after = (
        np.array([-1 if row else limit for row, limit in zip(rows, limits, strict=True)]),
        np.searchsorted(x, fine).clip(1, len(x) - 1),
    )
    return np.where(kinds[after - 1] == kinds[after], np.interp(fine, x, y), np.nan)


def _shade_phases(axes: Axes, scan: ScanResult) -> None:
    """Each is named where it is thickest, or in the legend if it is too thin."""
    x = np.linspace(min(settings := _settings(scan, scan.points)), max(settings), 801)
    lower = _boundary(scan, "p_c", x)
    edges = [
        np.zeros_like(x),
        lower,
        _boundary(scan, "p_strong", x) if scan.has_drift else lower,
        np.ones_like(x),
    ]
    for (name, colour), below, above in zip(_PHASES, edges, edges[1:], strict=False):
        # The room for a name, which is a third as wide as the frame.
        floor, ceiling = (sliding_window_view(edge, 261) for edge in (below, above))
        bottom, top = floor.max(axis=1), ceiling.min(axis=1)
        room = np.nan_to_num(top - bottom, nan=-1)
        best = int(np.argmax(room - 1e-3 * np.abs(np.linspace(-1, 1, len(room)))))
        if fits := room[best] > 0.05:
            axes.text(
                x[best + 130], (bottom[best] + top[best]) / 2, name, ha="center", va="center", color=GREY
            )
        label = "" if fits or not (above > below).any() else name
        axes.fill_between(x, below, above, color=colour, linewidth=0, zorder=0, label=label)
    # The boundary may end anywhere between a point that has it and one that has not.
    if (unknown := np.isnan(edges[2]) | np.isnan(lower)).any():
        band = axes.fill_between(x, np.nan_to_num(lower), 1, where=unknown, label="Phase not determined")
        band.set(facecolor="none", edgecolor="0.8", hatch="////", linewidth=0, zorder=0)
    axes.update_datalim([(x[0], 0), (x[-1], 0)])


def draw_diagram(scan: ScanResult) -> Figure:
    figure, (axes,) = panels(0.7 * PAGE, 3.9)
    curves, marked = _curves(scan, figure, [axes]), set()
    for label, colour, points in curves:
        alone = len(scan.keys) == 1
        _plot(axes, scan, points, "p_c", Look(colour, "o"), quantity_name("p_c") if alone else label)
        if not alone and not any(scan.estimate(point, "p_c") for point in points):
            axes.plot([], [], color=colour, label=label)  # for the legend, to name its marks
        if scan.has_drift:
            look = Look(RED if alone else colour, "s")
            _plot(axes, scan, points, "p_strong", look, quantity_name("p_strong") * alone, line="--")
        for name, (marker, height) in _MARKS.items():
            if len(x := _settings(scan, [point for point in points if status(point) == name])):
                style = Look(INK if alone else colour, marker).points(size=5)
                style |= {"transform": axes.get_xaxis_transform(), "clip_on": False, "zorder": 5}
                axes.plot(x, [height] * len(x), label=name.capitalize() * (name not in marked), **style)
                marked.add(name)
    if len(scan.keys) == 1 and len(scan.points) > 1:
        _shade_phases(axes, scan)
    else:
        phases = "No percolation below the circles; a giant strong cluster above "
        axes.set_title(
            phases + ("the squares" if scan.has_drift else "them"), loc="left", color=GREY, fontsize=8
        )
    meaning = _MEANINGS[scan.points[0].lattice.model.percolation]
    axes.set(xlabel=_in_words(scan.keys[0]), ylabel=f"$p$, the share of {meaning}", ylim=(0, 1))
    _legend(figure, axes, scan, curves)
    return figure


def draw_critical(scan: ScanResult) -> Figure:
    quantities = [name for name in CRITICAL if name in scan.quantities]
    rows = 2 if len(quantities) > 2 else 1
    figure, axes = panels(PAGE, 0.4 + 2.1 * rows, rows, 2, sharex=True)
    curves = _curves(scan, figure, axes)
    for panel, quantity in zip(axes, quantities, strict=False):
        for label, colour, points in curves:
            _plot(panel, scan, points, quantity, Look(colour, "o"), label)
        panel.set(ylabel=quantity_name(quantity))
        if scan.shape and quantity.startswith("R_"):
            panel.set_title(scan.shape, loc="right", color=GREY, fontsize=8)
    for panel in axes[-2:]:
        panel.set(xlabel=_in_words(scan.keys[0]))
    for panel in axes[len(quantities) :]:
        panel.set_axis_off()
    name_panels(axes[: len(quantities)])
    _legend(figure, axes[0], scan, curves)
    return figure


class ScanPlot(NamedTuple):
    name: str
    stem: str  # of its files, in the output folder
    title: str
    caption: str
    draw: Callable[[ScanResult], Figure]


def scan_plots(scan: ScanResult) -> list[ScanPlot]:
    """Those that it has the results for."""
    stem = f"scans/{scan.name}"
    diagram = ScanPlot("phase_diagram", stem, "Phase diagram", DIAGRAM_CAPTION, draw_diagram)
    critical = ScanPlot("critical", f"{stem}/critical", "Along the boundary", CRITICAL_CAPTION, draw_critical)
    return [diagram, critical] if set(CRITICAL) & set(scan.quantities) else [diagram]


def _legend(figure: Figure, axes: Axes, scan: ScanResult, curves: Sequence[_Curve]) -> None:
    handles, labels = axes.get_legend_handles_labels()
    if handles:
        title = _in_words(scan.keys[1]) if any(label for label, _, _ in curves) else None
        figure.legend(handles, labels, title=title, loc="outside lower center", ncols=min(len(handles), 4))
