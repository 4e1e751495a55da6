"""A network's plots, and its maps where it has coordinates."""

import textwrap
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import to_rgba_array
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from sccperc.networks.estimates import PARTS, NetworkFindings
from sccperc.networks.experiments import CLUSTERS
from sccperc.networks.network import SIZE, Network
from sccperc.networks.tables import one_line, worst_weak_points
from sccperc.report.formatting import literal
from sccperc.report.style import (
    BLUE,
    COLOURS,
    FAINT,
    GREEN,
    GREY,
    INK,
    PAGE,
    RED,
    YELLOW,
    add_heading,
    house_style,
    name_panels,
    panels,
)
from sccperc.sampling.experiments import Task

MOST_DRAWN = 200_000  # sites or arcs in a map; past that, an even selection
_PART_COLOURS = (BLUE, GREEN, RED, YELLOW, GREY)
_LOGARITHMIC_BELOW = 0.05  # a peak this near to zero would be lost on a linear axis
_MARKED_BOTTLENECKS = 5
_MARKED_WEAK_POINTS = 8
_NULL_COLOURS = {"directions": GREEN, "ends": YELLOW}
_MARGIN_INCHES = 0.75  # for the titles and the key of a map


class Plot(NamedTuple):
    title: str
    caption: str  # markup
    draw: Callable[[], Figure]


def plots_of(findings: NetworkFindings) -> dict[str, Plot]:
    """Those that it has the data for, by the stems of their files."""
    network, plots = findings.network, {}
    sizes = (
        "(a) The largest and second largest clusters. (b) The mean size of a site's cluster outside the "
        "largest."
    )
    if findings.curves:
        caption = f"{sizes} Bands are one standard error, and a dashed line marks $p_\\mathrm{{peak}}$."
        if findings.nulls:
            caption += (
                f" Each wide band holds {len(findings.nulls[0].peaks)} shuffled copies: their largest "
                "clusters in (a), and their mean sizes in (b)."
            )
        plots["curves"] = "Cluster sizes against $p$", caption, _draw_curves
    if network.positions is not None:
        caption = (
            "(a) With every arc open. (b) One sample: the largest cluster is blue, other clusters have other "
            "colours, and lone sites and the arcs between clusters are grey."
        )
        plots["map"] = "The network by cluster", caption, _draw_map
    if network.positions is not None and len(findings.weak_points.arcs):
        caption = (
            "Closing any one red arc breaks the largest cluster, and a wider arc costs it more sites. "
            "Numbers mark the worst, by rank."
        )
        plots["weak_map"] = "Weak points", caption, _draw_weak_points
    if findings.ordered:
        order = literal(one_line(network.order))
        caption = (
            f"Every arc with at least this value is open. {sizes} Numbers mark the bottlenecks, by rank."
        )
        plots["ordered"] = f"Cluster sizes against {order}", caption, _draw_ordered
    return {
        stem: Plot(title, caption, partial(_styled, draw, findings))
        for stem, (title, caption, draw) in plots.items()
    }


def _styled(draw: Callable[[NetworkFindings], Figure], findings: NetworkFindings) -> Figure:
    with house_style():
        figure = draw(findings)
        add_heading(figure, literal(one_line(findings.network.name)), "")
    return figure


def _size_panels(x_label: str) -> tuple[Figure, dict[str, tuple[Axes, str, str]]]:
    """The figure, and each curve's panel, colour and label."""
    figure, (shares, means) = panels(PAGE, 2.9, 1, 2, sharex=True)
    shares.set(xlabel=x_label, ylabel="Share of the sites")
    means.set(xlabel=x_label, ylabel="Mean size outside the largest")
    name_panels([shares, means])
    return figure, {
        "largest": (shares, BLUE, "Largest"),
        "second": (shares, RED, "Second largest"),
        "mean": (means, INK, ""),
    }


def _draw_curves(findings: NetworkFindings) -> Figure:
    assert findings.curves is not None
    columns, peak = findings.curves.columns, findings.peak
    figure, curves = _size_panels(f"$p$, the chance that each {findings.network.percolation} is open")
    shares, means = figure.axes
    # The mean falls to 0 where no site is left outside, which would flatten a low peak.
    lowest = 1.0 if peak else 0.0
    for name, (axes, colour, label) in curves.items():
        y, error = columns[name], columns[f"{name}_error"]
        axes.plot(columns["p"], y, color=colour, label=label)
        axes.fill_between(columns["p"], y - error, y + error, color=colour, alpha=0.25, linewidth=0)
    highest = (columns["mean"] + columns["mean_error"]).max()
    for null in findings.nulls:
        style: dict[str, Any] = {
            "color": _NULL_COLOURS[null.shuffle],
            "alpha": 0.3,
            "linewidth": 0,
            "zorder": 0,
        }
        for axes, name in ((shares, "largest"), (means, "mean")):
            low, high = (null.columns[f"{name}_{null.shuffle}_{side}"] for side in ("low", "high"))
            axes.fill_between(columns["p"], low, high, label=f"Shuffled {null.shuffle}", **style)
        highest = max(highest, high.max())
    shares.legend(loc="lower right" if peak and peak.value < 0.4 else "upper left", borderaxespad=1.5)
    shares.set_xlim(0, 1)
    if peak:
        rise = highest - lowest
        means.set_ylim(lowest - 0.05 * rise, lowest + 1.05 * rise)
        for axes in figure.axes:
            axes.axvline(peak.value, color=GREY, linestyle="--", linewidth=0.6)
        if peak.value < _LOGARITHMIC_BELOW:
            shares.set(xlim=(max(peak.value / 10, columns["p"][1]), 1), xscale="log")
    return figure


def _draw_ordered(findings: NetworkFindings) -> Figure:
    ordered, n_sites = findings.ordered, findings.network.n_sites
    assert ordered is not None
    figure, curves = _size_panels(f"Lowest open {literal(one_line(findings.network.order))}")
    for name, (axes, colour, label) in curves.items():
        axes.step(ordered.values, getattr(ordered, name), where="post", color=colour, label=label)
    shares = figure.axes[0]
    for rank, arc in enumerate(ordered.bottlenecks[:_MARKED_BOTTLENECKS], 1):
        _mark(shares, (arc.value, arc.largest / n_sites), rank)
    shares.legend(loc="upper right")
    for axes in figure.axes:
        axes.ticklabel_format(axis="x", useOffset=True, scilimits=(-4, 5))
    return figure


def _mark(axes: Axes, point: Sequence[float], rank: int) -> None:
    if np.isfinite(point).all():
        axes.plot(*point, "o", color=INK, markerfacecolor="none", zorder=4)
        axes.annotate(str(rank), (point[0], point[1]), (3, 3), textcoords="offset points", fontsize=8)


def _stretch(network: Network) -> float:
    """A degree of longitude shrinks toward the poles."""
    assert network.positions is not None
    return 1 / max(np.cos(np.radians(np.nanmean(network.positions[:, 1]))), 0.05) if network.in_degrees else 1


def _shape(network: Network) -> float:
    """The height of a map's panel, over its width."""
    assert network.positions is not None
    width, height = np.nanmax(network.positions, axis=0) - np.nanmin(network.positions, axis=0)
    return float(np.clip(_stretch(network) * height / width, 0.3, 1.4)) if width else 1.4


def _draw_map(findings: NetworkFindings) -> Figure:
    network, parts = findings.network, findings.bow_tie.parts
    p = findings.peak.value if findings.peak else 0.5
    figure, (whole, sample) = panels(PAGE, _MARGIN_INCHES + _shape(network) * PAGE / 2, 1, 2)
    _draw_sites(whole, network, (network.tails, network.heads), parts, to_rgba_array(_PART_COLOURS)[parts])
    for rank, arc in enumerate(
        findings.ordered.bottlenecks[:_MARKED_BOTTLENECKS] if findings.ordered else (), 1
    ):
        assert network.positions is not None
        _mark(whole, network.positions[[arc.tail, arc.head]].mean(axis=0), rank)
    keys = [
        Line2D([], [], color=colour, marker="o", linestyle="none", label=f"{part} ({count:,})")
        for part, colour in zip(PARTS, _PART_COLOURS, strict=True)
        if (count := findings.bow_tie.counts[part])
    ]
    figure.legend(handles=keys, loc="outside lower left", ncols=len(keys))
    opened = next(CLUSTERS.open_samples(Task(network.model, CLUSTERS, SIZE, findings.seed, p), range(1)))
    _draw_clusters(sample, network, opened.ends, opened.labels())
    bow_tie = "The bow-tie, $p$ = 1" + ", and the bottlenecks by rank" * bool(findings.ordered)
    name_panels([whole, sample], [bow_tie, f"Clusters, $p$ = {p:.3g}"])
    return figure


def _draw_weak_points(findings: NetworkFindings) -> Figure:
    network, (arcs, lost) = findings.network, (each[:MOST_DRAWN] for each in findings.weak_points)
    assert network.positions is not None
    figure, (axes,) = panels(PAGE, _MARGIN_INCHES + max(_shape(network), 0.5) * PAGE * 0.6)
    is_outside = (findings.bow_tie.parts > 0).astype(int)
    ends = network.tails, network.heads
    _draw_sites(axes, network, ends, is_outside, to_rgba_array([GREY, FAINT])[is_outside])
    segments = network.positions[np.column_stack([each[arcs] for each in ends])]
    widths = 0.6 + 2.4 * np.sqrt(lost / lost[0])
    axes.add_collection(
        LineCollection(list(segments), colors=RED, linewidths=widths, zorder=3, rasterized=len(arcs) > 5000)
    )
    keys = []
    for rank, (source, target, name, count) in enumerate(worst_weak_points(findings, _MARKED_WEAK_POINTS), 1):
        _mark(axes, segments[rank - 1].mean(axis=0), rank)
        label = literal(textwrap.shorten(name or f"{source} to {target}", 32, placeholder="..."))
        keys.append(Line2D([], [], linestyle="none", label=f"{rank}. {label}: {count:,}"))
    figure.legend(handles=keys, title="Sites lost", loc="outside right center", handlelength=0)
    return figure


def draw_sample(
    network: Network, ends: tuple[np.ndarray, np.ndarray], labels: np.ndarray, p: float
) -> Figure:
    with house_style():
        figure, (axes,) = panels(4.5, 4.7)
        _draw_clusters(axes, network, ends, labels)
        add_heading(figure, f"{literal(one_line(network.name))}, $p$ = {p:.4g}", "")
    return figure


def _draw_clusters(
    axes: Axes, network: Network, ends: tuple[np.ndarray, np.ndarray], labels: np.ndarray
) -> None:
    sizes = np.bincount(labels + 1)
    sizes[0] = 0  # the vacant sites
    ranks = np.argsort(np.argsort(-sizes, kind="stable"))[labels + 1]
    colours = to_rgba_array(COLOURS)[np.where(ranks, 1 + (ranks - 1) % (len(COLOURS) - 1), 0)]
    colours[sizes[labels + 1] == 1] = to_rgba_array(FAINT)
    colours[labels < 0] = 0
    _draw_sites(axes, network, ends, labels, colours)


def _draw_sites(
    axes: Axes, network: Network, ends: tuple[np.ndarray, np.ndarray], groups: np.ndarray, colours: np.ndarray
) -> None:
    """An arc inside a group takes its colour."""
    positions = network.positions
    assert positions is not None
    tails, heads = (each[:: len(each) // MOST_DRAWN + 1] for each in ends)
    is_inside = groups[tails] == groups[heads]
    width, is_large = min(1.0, 25 / np.sqrt(network.n_sites) + 0.1), network.n_arcs > 5000
    for chosen, shades in ((~is_inside, FAINT), (is_inside, colours[tails[is_inside]])):
        segments = np.stack([positions[tails[chosen]], positions[heads[chosen]]], axis=1)
        axes.add_collection(
            LineCollection(list(segments), colors=shades, linewidths=width, rasterized=is_large)
        )
    sites = slice(None, None, network.n_sites // MOST_DRAWN + 1)
    axes.scatter(
        positions[sites, 0],
        positions[sites, 1],
        s=(3 * width) ** 2,
        c=colours[sites],
        linewidths=0,
        zorder=2,
        rasterized=is_large,
    )
    axes.set_aspect(_stretch(network), adjustable="datalim")
    axes.set_axis_off()
