"""Pictures of samples: the paper's Figs. 1 to 4 and 13, and the portrait of any lattice.

A *portrait* shows a lattice's arrows beside the clusters of one sample. Samples in three dimensions are drawn
in an oblique projection, and of those in more dimensions only a slice is drawn.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import EllipseCollection, LineCollection, PolyCollection
from matplotlib.colors import to_rgba, to_rgba_array
from matplotlib.figure import Figure

from sccperc.lattices import BACKWARD, FORWARD, MISSING, TWO_WAY, Model
from sccperc.report.published import paper_lattices
from sccperc.report.style import (
    BLUE,
    COLUMN,
    FAINT,
    GREEN,
    INK,
    PAGE,
    RED,
    add_heading,
    house_style,
    name_panels,
    panels,
)

if TYPE_CHECKING:
    from sccperc.sampling.configurations import Snapshot

# The third axis recedes up and to the right, at a slope that keeps the sites of a small cube apart.
OBLIQUE = np.array([[1.0, 0.0], [0.0, 1.0], [0.42, 0.29]])
# Of the clusters after the largest two. There is no green, which may stand for single sites.
OTHER_CLUSTERS = ("#E69F00", "#8E5BB5", "#56B4E9", "#CC79A7", "#8C613C", "#B5A800", "#2F4858", "#F4978E")
# How many sites a portrait's panels show well, by dimension.
ARROW_SITES = {2: 36} | {dimension: 3**dimension for dimension in range(3, 8)}
CLUSTER_SITES = {2: 2304, 3: 512, 4: 4096, 5: 7776, 6: 15625, 7: 16384}
MOST_SITES_WITH_ARROWS = 200
MOST_SITES = 2**16  # more would be smaller than a pixel


def take_sample(model: Model, size: int, p: float, seed: int = 1) -> "Snapshot":
    """Return one sample of a model, with its arrows and clusters."""
    from sccperc.sampling.configurations import snapshot

    return snapshot(model, size, p, seed)


def paper_sample(lattice: str, size: int, p: float, seed: int = 1) -> "Snapshot":
    return take_sample(paper_lattices()[lattice].model, size, p, seed)


def project(points: np.ndarray) -> np.ndarray:
    """Return where points in two or three dimensions lie on the page."""
    return points @ OBLIQUE[: points.shape[-1]]


def bond_length(sample: "Snapshot") -> float:
    """Return a typical bond's length, which is the unit in which sites and arrowheads are sized."""
    return float(np.median(np.linalg.norm(sample.vectors, axis=1)))


def draw_arrows(
    axes: Axes, centres: np.ndarray, vectors: np.ndarray, colours: Any, size: float, zorder: int = 2
) -> None:
    """Draw an arrowhead at each centre, pointing along its vector."""
    along = size * vectors / np.maximum(np.linalg.norm(vectors, axis=1, keepdims=True), 1e-12)
    across = 0.36 * along[:, ::-1] * [-1, 1]
    tail = centres - 0.42 * along
    corners = np.stack([centres + 0.58 * along, tail + across, tail - across], axis=1)
    axes.add_collection(PolyCollection(list(corners), facecolors=colours, linewidths=0, zorder=zorder))


def draw_bonds(
    axes: Axes,
    sample: "Snapshot",
    colours: Any = INK,
    *,
    shown: np.ndarray | None = None,
    width: float = 0.8,
    arrow: float = 0.26,
    zorder: int = 1,
) -> None:
    """Draw the bonds that the mask `shown` selects, or else all of them.

    `arrow` is the length of an arrowhead as a fraction of a bond's, and 0 draws none. A bond that crosses the
    periodic boundary appears as a stub at each of its ends.
    """
    drawn = sample.arrows != MISSING if shown is None else shown & (sample.arrows != MISSING)
    rgba = np.broadcast_to(to_rgba_array(colours), (len(drawn), 4))
    start = sample.positions[sample.tails]
    end = sample.positions[sample.heads]
    unit = bond_length(sample)
    crosses = np.linalg.norm(start + sample.vectors - end, axis=1) > 1e-6 * unit
    whole = np.flatnonzero(drawn & ~crosses)
    cut = np.flatnonzero(drawn & crosses)
    bonds = np.concatenate([whole, cut, cut])
    origins = project(np.concatenate([start[whole], start[cut], end[cut] - sample.vectors[cut]]))
    vectors = project(sample.vectors[bonds])
    stub = 0.7 if arrow else 0.5
    fractions = np.repeat([[0, 1], [0, stub], [1 - stub, 1]], [len(whole), len(cut), len(cut)], axis=0)
    segments = origins[:, None] + fractions[:, :, None] * vectors[:, None]
    axes.add_collection(LineCollection(list(segments), colors=rgba[bonds], linewidths=width, zorder=zorder))
    if not arrow:
        return
    size = arrow * unit
    kinds = sample.arrows[bonds]
    for sign, one_way in ((1, FORWARD), (-1, BACKWARD)):
        chosen = (kinds == one_way) | (kinds == TWO_WAY)
        forward = sign * vectors[chosen]
        # The two heads of a two-way bond stand back to back.
        apart = 0.5 * size * (kinds[chosen] == TWO_WAY) / np.maximum(np.linalg.norm(forward, axis=1), 1e-12)
        centres = origins[chosen] + 0.5 * vectors[chosen] + apart[:, None] * forward
        draw_arrows(axes, centres, forward, rgba[bonds[chosen]], size, zorder)


def draw_sites(axes: Axes, points: np.ndarray, faces: Any, diameter: float, edges: Any = "none") -> None:
    """Draw a disc at each point, with these colours for its face and edge."""
    discs = EllipseCollection(diameter, diameter, 0, units="xy", offset_transform=axes.transData)
    discs.set(offsets=project(points), facecolor=faces, edgecolor=edges, linewidth=0.7, zorder=5)
    axes.add_collection(discs)


def frame(axes: Axes, points: np.ndarray, margin: float) -> None:
    """Fit the panel round these points, and hide its axes."""
    low = project(points).min(axis=0) - margin
    high = project(points).max(axis=0) + margin
    axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), aspect="equal")
    axes.set_axis_off()


def draw_lattice(axes: Axes, sample: "Snapshot") -> None:
    """Draw every site, and every bond with its arrow."""
    unit = bond_length(sample)
    if sample.positions.shape[1] == 2:
        draw_bonds(axes, sample)
        draw_sites(axes, sample.positions, INK, 0.17 * unit)
    else:
        # Colour by the axis that a bond most nearly follows, since crossings hide which it is.
        by_axis = np.array([BLUE, RED, GREEN])[np.abs(sample.vectors).argmax(axis=1)]
        draw_bonds(axes, sample, by_axis.tolist(), width=0.7, arrow=0.13)
        draw_sites(axes, sample.positions, INK, 0.1 * unit)
    frame(axes, sample.positions, 0.8 * unit)


def cluster_sizes(sample: "Snapshot") -> np.ndarray:
    """Return the number of sites in each cluster, by its label."""
    return np.bincount(sample.labels[sample.labels >= 0], minlength=1)


def inside_clusters(sample: "Snapshot") -> np.ndarray:
    """Return which bonds are occupied and have both ends in one cluster."""
    return sample.occupied & (sample.labels[sample.tails] == sample.labels[sample.heads])


def site_colours(sample: "Snapshot", single: str) -> np.ndarray:
    """Return each site's colour, which is that of its cluster. A vacant site is white.

    The largest cluster is blue and the second red. A cluster of one site has the colour `single`.
    """
    sizes = cluster_sizes(sample)
    others = np.resize(OTHER_CLUSTERS, len(sizes)).tolist()
    by_label = np.empty((len(sizes), 4))
    by_label[np.argsort(-sizes, kind="stable")] = to_rgba_array([BLUE, RED, *others][: len(sizes)])
    by_label[sizes == 1] = to_rgba(single)
    return np.where(sample.labels[:, None] >= 0, by_label[sample.labels], to_rgba("white"))


def draw_clusters_with_arrows(axes: Axes, sample: "Snapshot") -> None:
    """Draw a small sample in full. Vacant bonds are grey, and occupied bonds between clusters black."""
    colours = site_colours(sample, GREEN)
    inside = inside_clusters(sample)
    unit = bond_length(sample)
    draw_bonds(axes, sample, FAINT, shown=~sample.occupied)
    draw_bonds(axes, sample, INK, shown=sample.occupied & ~inside, zorder=2)
    draw_bonds(axes, sample, colours[sample.tails], shown=inside, width=1.7, arrow=0.34, zorder=3)
    edges = np.where(sample.labels < 0, FAINT, "none").tolist()
    draw_sites(axes, sample.positions, colours, 0.28 * unit, edges)
    frame(axes, sample.positions, 0.8 * unit)


def draw_clusters(axes: Axes, sample: "Snapshot", inches: float) -> None:
    """Draw a large sample about `inches` across, with only the bonds inside clusters and no arrows."""
    colours = site_colours(sample, "#B0B0B0")
    unit = bond_length(sample)
    points_per_bond = 72 * inches * unit / (np.ptp(project(sample.positions), axis=0).max() + 2 * unit)
    thickness = 0.36 if sample.positions.shape[1] == 2 else 0.08
    inside = inside_clusters(sample)
    draw_bonds(axes, sample, colours[sample.tails], shown=inside, width=thickness * points_per_bond, arrow=0)
    present = sample.labels >= 0
    x, y = project(sample.positions[present]).T
    diameter = 1.6 * thickness * points_per_bond
    axes.scatter(x, y, s=diameter**2, c=colours[present], linewidths=0, zorder=5)
    frame(axes, sample.positions, unit)


def size_for(model: Model, sites: int) -> int:
    """Return the size L, among those that the lattice allows, at which it has about `sites` sites."""
    wanted = (sites / len(model.cell.sites)) ** (1 / model.dimension)
    fewest_periods = math.ceil(max(model.smallest_size, 2) / model.period)
    return model.period * max(round(wanted / model.period), fewest_periods)


def _visible(sample: "Snapshot") -> "Snapshot":
    """Return the part of a sample to draw. Up to three dimensions that is all of it.

    Above three, it is the slice in which every coordinate after the third is 0. If that slice has no bonds,
    the whole sample is projected onto the first three axes.
    """
    if sample.model.dimension <= 3:
        return sample
    cell_of_site = np.arange(len(sample.labels)) % sample.size**sample.model.dimension
    shown = cell_of_site < sample.size**3
    bonds = shown[sample.tails] & shown[sample.heads] & sample.vectors[:, :3].any(axis=1)
    if not bonds.any():
        shown[:] = True
        bonds[:] = True
    number = np.cumsum(shown) - 1
    return replace(
        sample,
        positions=sample.positions[shown, :3],
        tails=number[sample.tails[bonds]],
        heads=number[sample.heads[bonds]],
        vectors=sample.vectors[bonds, :3],
        arrows=sample.arrows[bonds],
        occupied=sample.occupied[bonds],
        labels=sample.labels[shown],
    )


def _draw_any_sample(axes: Axes, sample: "Snapshot", inches: float) -> None:
    """Draw a sample's clusters, with its arrows too if it is small and two-dimensional."""
    if sample.model.dimension == 2 and len(sample.labels) <= MOST_SITES_WITH_ARROWS:
        draw_clusters_with_arrows(axes, sample)
    else:
        draw_clusters(axes, _visible(sample), inches)


@house_style()
def draw_sample(sample: "Snapshot", p: float) -> Figure:
    """Draw the clusters of a sample that was taken at p, as a figure of its own."""
    inches = 4.5
    figure, (axes,) = panels(inches, inches + 0.2)
    _draw_any_sample(axes, sample, inches)
    add_heading(figure, f"$L$ = {sample.size}, $p$ = {p:.4g}", "")
    return figure


def draw_portrait(model: Model, title: str, p: float, seed: int, size: int | None = None) -> Figure:
    """Draw a portrait in two panels: the arrows of a small sample, and the clusters at p of a larger one.

    `size` is the L of the larger sample. By default it is one that shows well.
    """
    small = size_for(model, ARROW_SITES[model.dimension])
    size = size or size_for(model, CLUSTER_SITES[model.dimension])
    figure, (arrows, clusters) = panels(PAGE, 3.8, 1, 2)
    draw_lattice(arrows, _visible(take_sample(model, small, 1.0 if model.is_diluted else p, seed)))
    _draw_any_sample(clusters, take_sample(model, size, p, seed), PAGE / 2)
    for panel in (arrows, clusters):
        panel.set_anchor("N")
    tallest = max(panel.get_data_ratio() for panel in (arrows, clusters))
    titles_inches = 0.5
    figure.set_figheight(titles_inches + min(tallest, 1.2) * (PAGE / 2 - 0.1))
    name_panels([arrows, clusters], [f"Arrows, $L$ = {small}", f"Clusters, $L$ = {size}, $p$ = {p:.4g}"])
    add_heading(figure, title, "")
    return figure


def portrait_caption(model: Model, p: float) -> str:
    """Return the caption of a lattice's portrait at p."""
    caption = "(a) The arrows; a bond with two heads runs both ways"
    if model.space == "torus":
        caption += ", and one that crosses the periodic boundary appears at both its ends"
    caption += f". (b) The clusters of one sample at $p$ = {p:.4g}, the largest in blue."
    if model.dimension >= 3:
        caption += " The third axis recedes up and to the right."
    if model.dimension > 3:
        caption += " Only a slice through the first three axes is shown."
    return caption


def _draw_two_clusters() -> Figure:
    """Draw Fig. 1: a small sample of the Manhattan lattice with just two clusters of more than one site.

    Of 100 samples that are tried, it shows the one of that kind whose second cluster is largest.
    """

    def second_size(sample: "Snapshot") -> int:
        sizes = np.sort(cluster_sizes(sample))
        return int(sizes[-2]) if np.count_nonzero(sizes > 1) == 2 else 0

    samples = (paper_sample("manhattan", 8, 0.7, seed) for seed in range(100))
    figure, (axes,) = panels(COLUMN, COLUMN)
    draw_clusters_with_arrows(axes, max(samples, key=second_size))
    return figure


def _draw_random_diodes() -> Figure:
    """Draw Fig. 2: the clusters of a critical sample of random diodes."""
    figure, (axes,) = panels(COLUMN, COLUMN)
    draw_clusters(axes, paper_sample("random_diode", 64, 1.0), COLUMN)
    return figure


def _draw_paper_lattices() -> Figure:
    """Draw Fig. 3: the arrows of the paper's four lattices."""
    keys = ("manhattan", "l_lattice", "random_diode", "ice")  # the paper's tables have another order
    figure, axes = panels(COLUMN, 3.7, 2, 2)
    for panel, key in zip(axes, keys, strict=True):
        draw_lattice(panel, paper_sample(key, 4, 1.0))
    name_panels(axes, [paper_lattices()[key].title for key in keys])
    return figure


def covering_lattice(tails: np.ndarray, heads: np.ndarray) -> tuple[np.ndarray, ...]:
    """Return the arcs (directed bonds) of a graph's covering lattice, as arrays of their tails and heads.

    The covering lattice has a site i for each given arc, tails[i] -> heads[i]. It has an arc from i to j
    wherever arc i ends at the site where arc j starts.
    """
    return np.nonzero(np.asarray(heads)[:, None] == np.asarray(tails))


def _draw_mapping() -> Figure:
    """Draw Fig. 4: the bonds of the L-lattice are the sites of a Manhattan lattice."""
    sample = paper_sample("l_lattice", 4, 1.0)
    sites = sample.positions
    inside = np.isclose(sites[sample.tails] + sample.vectors, sites[sample.heads]).all(axis=1)
    tails = np.where(sample.arrows == BACKWARD, sample.heads, sample.tails)[inside]
    heads = np.where(sample.arrows == BACKWARD, sample.tails, sample.heads)[inside]
    centres = (sites[tails] + sites[heads]) / 2
    first, second = covering_lattice(tails, heads)

    figure, (axes,) = panels(COLUMN, COLUMN)
    for start, end, colour, arrow_at in (
        (sites[tails], sites[heads], INK, 0.74),
        (centres[first], centres[second], RED, 0.5),
    ):
        segments = list(np.stack([start, end], axis=1))
        axes.add_collection(LineCollection(segments, colors=colour, linewidths=0.9))
        draw_arrows(axes, start + arrow_at * (end - start), end - start, colour, 0.13)
    draw_sites(axes, sites, "white", 0.15, INK)
    draw_sites(axes, centres, RED, 0.13)
    frame(axes, sites, 0.2)
    return figure


_EAST_NORTH_WEST_SOUTH = np.array([[1, 0], [0, 1], [-1, 0], [0, -1]])
HULL_CLEARANCE = 0.13  # keeps the hull walk off the bonds that it bounces from, and off itself


def _interior_sizes(sample: "Snapshot") -> np.ndarray:
    """Return each cluster's size by its label, or 0 if it touches the edge of the picture."""
    sizes = cluster_sizes(sample)
    on_edge = np.isin(sample.positions.round(), (0, sample.size - 1)).any(axis=1)
    sizes[sample.labels[on_edge]] = 0
    return sizes


def hull_corners(loop: np.ndarray) -> np.ndarray:
    """Return the points at which to draw the corners of a hull walk, which goes round a cluster's boundary.

    `loop` has a row for each step: the x and y of the walker's site, and the direction that it faces, from 0
    to 3 for east, north, west and south.
    """
    sites = loop[:, :2]
    facing = _EAST_NORTH_WEST_SOUTH[loop[:, 2]]
    bounces = (np.roll(sites, -1, axis=0) != sites).any(axis=1)
    right_hand = facing[:, ::-1] * [1, -1]
    return sites + 0.5 * facing + HULL_CLEARANCE * np.where(bounces[:, None], right_hand, -facing / 2)


def _draw_hull_walk() -> Figure:
    """Draw Fig. 13: the walk round the boundary, or hull, of a small cluster, as the simulator traces it."""
    from sccperc.sampling.configurations import hull_loops

    samples = (paper_sample("manhattan", 10, 0.62, seed) for seed in range(100))
    sample = max(samples, key=lambda sample: _interior_sizes(sample).max())
    label = int(_interior_sizes(sample).argmax())
    members = sample.labels == label

    figure, (axes,) = panels(COLUMN, COLUMN)
    draw_bonds(axes, sample, FAINT, width=0.5, arrow=0)
    own_bonds = inside_clusters(sample) & members[sample.tails]
    draw_bonds(axes, sample, BLUE, shown=own_bonds, width=2, arrow=0, zorder=2)
    draw_sites(axes, sample.positions, np.where(members, BLUE, FAINT).tolist(), 0.2)
    loops = [hull_corners(loop) for loop in hull_loops(sample, label)]
    outer = max(loops, key=lambda points: points[:, 0].max())
    for points in loops:
        closed = np.vstack([points, points[:1]])
        if points is outer:
            axes.plot(*closed.T, "-", color=RED, linewidth=1)
            steps = np.diff(closed, axis=0)
            draw_arrows(axes, (points + steps / 2)[::4], steps[::4], RED, 0.22)
        else:
            axes.plot(*closed.T, "--", color=GREEN, linewidth=1)
    frame(axes, sample.positions[members], 0.8)
    return figure


class Drawing(NamedTuple):
    """One of the paper's figures that only pictures a lattice or a sample, and needs no measured results."""

    draw: Callable[[], Figure]
    caption: str


DRAWINGS = {
    "clusters": Drawing(
        _draw_two_clusters,
        "A sample of the Manhattan lattice with $L$ = 8 at $p$ = 0.7, chosen for having just two clusters of "
        "more than one site (blue and red). Each green site is a cluster by itself. Black bonds are occupied "
        "but lead from one cluster to another, and grey bonds are vacant. The boundaries are periodic.",
    ),
    "random_diode": Drawing(
        _draw_random_diodes,
        "Random diodes with $L$ = 64 at their threshold, $p$ = 1. Sites and bonds are coloured by cluster, "
        "the largest in blue, and each grey site is a cluster by itself. The boundaries are periodic.",
    ),
    "lattices": Drawing(
        _draw_paper_lattices,
        "The paper's four lattices as the simulator builds them, with $L$ = 4. The last two are random, and "
        "one sample of each is shown. A bond that crosses the periodic boundary appears at both its ends.",
    ),
    "mapping": Drawing(
        _draw_mapping,
        "Put a site (red) on each bond of the L-lattice (black, open sites), and join two such sites "
        "wherever one bond leads into the other. The result is a Manhattan lattice turned through 45°, so "
        "bond percolation on the first lattice is site percolation on the second.",
    ),
    "hull_walk": Drawing(
        _draw_hull_walk,
        "The hull walk round a cluster (blue) of the Manhattan lattice. Each step runs diagonally from the "
        "centre of one bond to the next and has length 1; the walk bounces off the cluster's own bonds and "
        "crosses all others. The solid red loop is the outer hull, and the dashed green loops line the "
        "holes.",
    ),
}
