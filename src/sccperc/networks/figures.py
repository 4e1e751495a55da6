"""The figures of a network: plots of its cluster sizes, and maps if its sites have coordinates.

Three *curves* are plotted: the sizes of the `largest` and `second` largest strong clusters, and the `mean`
size of a site's cluster outside the largest. The maps and plots also show these:

- The *bow-tie* sorts the sites into five parts: the largest cluster, the sites that reach it, those that it
  reaches, those that are joined to it in some other way, and the rest.
- A *weak point* is an arc (a directed link) whose closure alone breaks the largest cluster.
- A *bottleneck* is one of the arcs that join the most sites, as arcs open in order of a value such as speed.
"""

import textwrap
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import to_rgba_array
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from sccperc.errors import UserError
from sccperc.networks.curves import NullModel, OrderedOpening
from sccperc.networks.experiments import open_samples
from sccperc.networks.network import Network, one_line
from sccperc.networks.structure import BowTie, WeakPoints
from sccperc.report import style
from sccperc.report.formatting import literal
from sccperc.report.style import BLUE, COLOURS, FAINT, GREEN, GREY, INK, PAGE, RED, YELLOW

Ends = tuple[np.ndarray, np.ndarray]  # the tails and the heads of some arcs

MOST_DRAWN = 200_000  # sites or arcs in a map; past that, an even selection
MARKED_WEAK_POINTS = 8
_MARKED_BOTTLENECKS = 5
_MOST_VECTOR_ARCS = 5000  # a PDF with more holds them as an image
_BOW_TIE_COLOURS = (BLUE, GREEN, RED, YELLOW, GREY)
_NULL_COLOURS = {"directions": GREEN, "ends": YELLOW}
_LOGARITHMIC_BELOW = 0.05  # a peak this near to zero would be lost on a linear axis
_MARGIN_INCHES = 0.75  # for the titles and the key of a map
# The panel, colour and label of each curve.
_LOOKS = {"largest": (0, BLUE, "Largest"), "second": (0, RED, "Second largest"), "mean": (1, INK, "")}
_PANELS_CAPTION = (
    "(a) The largest and second largest clusters. (b) The mean size of a site's cluster outside the largest."
)


class Plot(NamedTuple):
    """A figure that is yet to be drawn, with its title and caption. Those may hold TeX between $ signs."""

    network: Network
    title: str
    caption: str
    draw_panels: Callable[[], Figure]

    def draw(self) -> Figure:
        """Draw the figure in the report's style, with the network's name above it."""
        with style.house_style():
            figure = self.draw_panels()
            style.add_heading(figure, literal(one_line(self.network.name)), "")
        return figure


def plot_curves(
    network: Network, columns: Mapping[str, np.ndarray], peak: float | None, nulls: Sequence[NullModel]
) -> Plot:
    """Return the plot of the curves against p. `columns` has p, and each curve with its error.

    A dashed line marks `peak`, the p at which `mean` is greatest. Each of the `nulls` is drawn as a band,
    which covers the curves of some randomly shuffled copies of the network.
    """

    def draw() -> Figure:
        """Draw each curve in its band of error, over the bands of the shuffled copies."""
        figure = _size_panels(f"$p$, the chance that each {network.percolation} is open")
        shares, means = figure.axes
        p = columns["p"]
        for name, (panel, colour, label) in _LOOKS.items():
            size = columns[name]
            error = columns[f"{name}_error"]
            figure.axes[panel].plot(p, size, color=colour, label=label)
            figure.axes[panel].fill_between(p, size - error, size + error, color=colour, alpha=0.25, lw=0)
        highest = (columns["mean"] + columns["mean_error"]).max()
        for null in nulls:
            look: dict[str, Any] = {"color": _NULL_COLOURS[null.shuffle], "alpha": 0.3, "lw": 0, "zorder": 0}
            for axes, name in ((shares, "largest"), (means, "mean")):
                low, high = (null.bands[f"{name}_{null.shuffle}_{side}"] for side in ("low", "high"))
                axes.fill_between(p, low, high, label=f"Shuffled {null.shuffle}", **look)
            highest = max(highest, null.bands[f"mean_{null.shuffle}_high"].max())
        rises_early = peak is not None and peak < 0.4
        shares.legend(loc="lower right" if rises_early else "upper left", borderaxespad=1.5)
        shares.set_xlim(0, 1)
        if peak is not None:
            # The mean falls to 0 where no site is left outside. Showing that would flatten a low peak.
            rise = highest - 1
            means.set_ylim(1 - 0.05 * rise, 1 + 1.05 * rise)
            for axes in figure.axes:
                axes.axvline(peak, color=GREY, linestyle="--", linewidth=0.6)
            if peak < _LOGARITHMIC_BELOW:
                shares.set(xlim=(max(peak / 10, p[1]), 1), xscale="log")
        return figure

    caption = f"{_PANELS_CAPTION} Bands are one standard error, and a dashed line marks $p_\\mathrm{{peak}}$."
    if nulls:
        caption += (
            f" Each wide band holds {len(nulls[0].peaks)} shuffled copies: their largest "
            "clusters in (a), and their mean sizes in (b)."
        )
    return Plot(network, "Cluster sizes against $p$", caption, draw)


def plot_ordered(network: Network, ordered: OrderedOpening) -> Plot:
    """Return the plot of cluster sizes as the arcs open from the largest value down."""
    order = literal(one_line(network.order))

    def draw() -> Figure:
        """Draw each curve as steps, and number the worst bottlenecks."""
        figure = _size_panels(f"Lowest open {order}")
        shares, _ = figure.axes
        curves = ordered.curves
        for name, (panel, colour, label) in _LOOKS.items():
            figure.axes[panel].step(curves["value"], curves[name], where="post", color=colour, label=label)
        largest = np.divide(ordered.bottlenecks["largest"], network.n_sites)
        _mark_by_rank(shares, np.c_[ordered.bottlenecks["value"], largest][:_MARKED_BOTTLENECKS])
        shares.legend(loc="upper right")
        for axes in figure.axes:
            axes.ticklabel_format(axis="x", useOffset=True, scilimits=(-4, 5))
        return figure

    caption = (
        f"Every arc with at least this value is open. {_PANELS_CAPTION} "
        "Numbers mark the bottlenecks, by rank."
    )
    return Plot(network, f"Cluster sizes against {order}", caption, draw)


def _size_panels(x_label: str) -> Figure:
    """Return a figure with one panel for the two largest clusters, and one for the mean of the rest."""
    figure, (shares, means) = style.panels(PAGE, 2.9, 1, 2, sharex=True)
    shares.set(xlabel=x_label, ylabel="Share of the sites")
    means.set(xlabel=x_label, ylabel="Mean size outside the largest")
    style.name_panels([shares, means])
    return figure


def _mark_by_rank(axes: Axes, points: np.ndarray) -> None:
    """Ring each point, and number it from 1."""
    for rank, (x, y) in enumerate(points, 1):
        if np.isfinite([x, y]).all():
            axes.plot(x, y, "o", color=INK, markerfacecolor="none", zorder=4)
            axes.annotate(str(rank), (x, y), (3, 3), textcoords="offset points", fontsize=8)


def plot_map(network: Network, bow_tie: BowTie, ordered: OrderedOpening | None, p: float, seed: int) -> Plot:
    """Return a map of the bow-tie beside a map of the clusters in one sample at p."""

    def draw() -> Figure:
        """Draw the two maps, with a legend for the parts of the bow-tie."""
        figure, (whole, sampled) = style.panels(PAGE, _MARGIN_INCHES + _map_shape(network) * PAGE / 2, 1, 2)
        colours = to_rgba_array(_BOW_TIE_COLOURS)[bow_tie.parts]
        _draw_groups(whole, network, (network.tails, network.heads), bow_tie.parts, colours)
        title = "The bow-tie, $p$ = 1"
        if ordered:
            ends = ordered.bottleneck_ends[:_MARKED_BOTTLENECKS]
            _mark_by_rank(whole, _positions(network)[ends].mean(axis=1))
            title += ", and the bottlenecks by rank"
        keys = [
            Line2D([], [], color=colour, marker="o", linestyle="none", label=f"{part} ({count:,})")
            for (part, count), colour in zip(bow_tie.counts.items(), _BOW_TIE_COLOURS, strict=True)
            if count
        ]
        figure.legend(handles=keys, loc="outside lower left", ncols=len(keys))
        sample = next(open_samples(network.model, p, seed, range(1)))
        _draw_clusters(sampled, network, sample.ends, sample.labels())
        style.name_panels([whole, sampled], [title, f"Clusters, $p$ = {p:.3g}"])
        return figure

    caption = (
        "(a) With every arc open. (b) One sample: the largest cluster is blue, other clusters have other "
        "colours, and lone sites and the arcs between clusters are grey."
    )
    return Plot(network, "The network by cluster", caption, draw)


def plot_weak_points(
    network: Network, bow_tie: BowTie, weak_points: WeakPoints, marked: Sequence[tuple[str, str, str, int]]
) -> Plot:
    """Return a map of the weak points.

    `marked` lists those to number in the legend: each one's source, target and name, and the number of sites
    that the largest cluster loses if it closes.
    """

    def draw() -> Figure:
        """Draw the weak points in red, over the whole network in grey."""
        figure, (axes,) = style.panels(PAGE, _MARGIN_INCHES + max(_map_shape(network), 0.5) * PAGE * 0.6)
        is_outside = (bow_tie.parts > 0).astype(int)
        colours = to_rgba_array([GREY, FAINT])[is_outside]
        _draw_groups(axes, network, (network.tails, network.heads), is_outside, colours)
        arcs = weak_points.arcs[:MOST_DRAWN]
        segments = _positions(network)[np.c_[network.tails[arcs], network.heads[arcs]]]
        widths = 0.6 + 2.4 * np.sqrt(weak_points.lost[:MOST_DRAWN] / weak_points.lost[0])
        is_large = len(arcs) > _MOST_VECTOR_ARCS
        axes.add_collection(
            LineCollection(list(segments), colors=RED, linewidths=widths, zorder=3, rasterized=is_large)
        )
        _mark_by_rank(axes, segments[: len(marked)].mean(axis=1))
        keys = []
        for rank, (source, target, name, lost) in enumerate(marked, 1):
            label = literal(textwrap.shorten(name or f"{source} to {target}", 32, placeholder="..."))
            keys.append(Line2D([], [], linestyle="none", label=f"{rank}. {label}: {lost:,}"))
        figure.legend(handles=keys, title="Sites lost", loc="outside right center", handlelength=0)
        return figure

    caption = (
        "Closing any one red arc breaks the largest cluster, and a wider arc costs it more sites. "
        "Numbers mark the worst, by rank."
    )
    return Plot(network, "Weak points", caption, draw)


def draw_sample(network: Network, ends: Ends, labels: np.ndarray, p: float) -> Figure:
    """Return a map of one sample, from the ends of its open arcs and the cluster of each site."""
    with style.house_style():
        figure, (axes,) = style.panels(4.5, 4.7)
        _draw_clusters(axes, network, ends, labels)
        style.add_heading(figure, f"{literal(one_line(network.name))}, $p$ = {p:.4g}", "")
    return figure


def _draw_clusters(axes: Axes, network: Network, ends: Ends, labels: np.ndarray) -> None:
    """Draw a sample, coloured by cluster. `labels` has each site's cluster, or -1 to hide a vacant site.

    The first colour of the palette is kept for the largest cluster.
    """
    sizes = np.bincount(labels + 1)
    sizes[0] = 0  # the vacant sites
    ranks = np.argsort(np.argsort(-sizes, kind="stable"))[labels + 1]
    colours = to_rgba_array(COLOURS)[np.where(ranks, 1 + (ranks - 1) % (len(COLOURS) - 1), 0)]
    colours[sizes[labels + 1] == 1] = to_rgba_array(FAINT)
    colours[labels < 0] = 0
    _draw_groups(axes, network, ends, labels, colours)


def _draw_groups(axes: Axes, network: Network, ends: Ends, groups: np.ndarray, colours: np.ndarray) -> None:
    """Draw the sites in their `colours`, and the arcs that have these `ends`.

    `groups` gives each site a number, such as that of its cluster. An arc between two sites of one group
    takes their colour, and any other arc is faint.
    """
    positions = _positions(network)
    tails, heads = (sites[:: len(sites) // MOST_DRAWN + 1] for sites in ends)
    is_inside = groups[tails] == groups[heads]
    width = min(1.0, 25 / np.sqrt(network.n_sites) + 0.1)
    is_large = network.n_arcs > _MOST_VECTOR_ARCS
    for chosen, shades in ((~is_inside, FAINT), (is_inside, colours[tails[is_inside]])):
        segments = list(positions[np.c_[tails[chosen], heads[chosen]]])
        axes.add_collection(LineCollection(segments, colors=shades, linewidths=width, rasterized=is_large))
    stride = network.n_sites // MOST_DRAWN + 1
    x, y = positions[::stride].T
    axes.scatter(x, y, s=(3 * width) ** 2, c=colours[::stride], linewidths=0, zorder=2, rasterized=is_large)
    axes.set_aspect(_aspect(network), adjustable="datalim")
    axes.set_axis_off()


def _positions(network: Network) -> np.ndarray:
    if network.positions is None:
        raise UserError("This network has no coordinates. Give its sites x and y, or draw to_networkx().")
    return network.positions


def _aspect(network: Network) -> float:
    """Return how many times longer a unit of y should be drawn than a unit of x.

    It is 1 unless they are latitude and longitude, since a degree of longitude shrinks toward the poles.
    """
    if not network.in_degrees:
        return 1
    latitude = np.radians(np.nanmean(_positions(network)[:, 1]))
    return float(1 / max(np.cos(latitude), 0.05))


def _map_shape(network: Network) -> float:
    """Return the height of a map's panel over its width."""
    positions = _positions(network)
    width, height = np.nanmax(positions, axis=0) - np.nanmin(positions, axis=0)
    return float(np.clip(_aspect(network) * height / width, 0.3, 1.4)) if width else 1.4
