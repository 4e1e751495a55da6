"""Pictures of a sample, on any geometry in two or three dimensions, and the portrait of a lattice."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import EllipseCollection, LineCollection, PolyCollection
from matplotlib.colors import to_rgba, to_rgba_array
from matplotlib.figure import Figure

from sccperc.lattices import BACKWARD, FORWARD, MISSING, TWO_WAY, Model
from sccperc.report.published import paper_lattices
from sccperc.report.style import (
    BLUE,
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
    from sccperc.sampling.snapshot import Snapshot

# The third axis recedes up and to the right, at a slope that keeps the sites of a small cube apart.
OBLIQUE = np.array([[1.0, 0.0], [0.0, 1.0], [0.42, 0.29]])
# Of the clusters after the largest two. There is no green, which may stand for single sites.
OTHER_CLUSTERS = ("#E69F00", "#8E5BB5", "#56B4E9", "#CC79A7", "#8C613C", "#B5A800", "#2F4858", "#F4978E")


def take_sample(model: Model, size: int, p: float, seed: int = 1) -> "Snapshot":
    from sccperc.sampling.snapshot import snapshot  # here, so that only the jobs that draw one load numba

    return snapshot(model, size, p, seed)


def paper_sample(lattice: str, size: int, p: float, seed: int = 1) -> "Snapshot":
    return take_sample(paper_lattices()[lattice].model, size, p, seed)


def project(points: np.ndarray) -> np.ndarray:
    return points @ OBLIQUE[: points.shape[-1]]


def bond_length(sample: "Snapshot") -> float:
    """The unit in which sites and arrowheads are sized."""
    return float(np.median(np.linalg.norm(sample.vectors, axis=1)))


def draw_arrows(
    axes: Axes, centres: np.ndarray, vectors: np.ndarray, colours: Any, size: float, zorder: int = 2
) -> None:
    """An arrowhead at each centre, pointing along its vector."""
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
    """A bond that crosses the boundary appears as a stub at each of its ends."""
    drawn = sample.arrows != MISSING if shown is None else shown & (sample.arrows != MISSING)
    rgba = np.broadcast_to(to_rgba_array(colours), (len(drawn), 4))
    start, end = sample.positions[sample.tails], sample.positions[sample.heads]
    unit = bond_length(sample)
    crosses = np.linalg.norm(start + sample.vectors - end, axis=1) > 1e-6 * unit
    whole, cut = np.flatnonzero(drawn & ~crosses), np.flatnonzero(drawn & crosses)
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
    for sign, one_way in ((1, FORWARD), (-1, BACKWARD)):
        kinds = sample.arrows[bonds]
        chosen = (kinds == one_way) | (kinds == TWO_WAY)
        forward = sign * vectors[chosen]
        # The two heads of a two-way bond stand back to back.
        apart = 0.5 * size * (kinds[chosen] == TWO_WAY) / np.maximum(np.linalg.norm(forward, axis=1), 1e-12)
        centres = origins[chosen] + 0.5 * vectors[chosen] + apart[:, None] * forward
        draw_arrows(axes, centres, forward, rgba[bonds[chosen]], size, zorder)


def draw_sites(axes: Axes, points: np.ndarray, faces: Any, diameter: float, edges: Any = "none") -> None:
    axes.add_collection(
        EllipseCollection(
            diameter,
            diameter,
            0,
            units="xy",
            offsets=project(points),
            offset_transform=axes.transData,
            facecolors=faces,
            edgecolors=edges,
            linewidths=0.7,
            zorder=5,
        )
    )


def frame(axes: Axes, points: np.ndarray, margin: float) -> None:
    flat = project(points)
    low, high = flat.min(axis=0) - margin, flat.max(axis=0) + margin
    axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), aspect="equal")
    axes.set_axis_off()


def draw_lattice(axes: Axes, sample: "Snapshot") -> None:
    """Every bond with its arrow."""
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
    """By label."""
    return np.bincount(sample.labels[sample.labels >= 0], minlength=1)


def inside_clusters(sample: "Snapshot") -> np.ndarray:
    """Which bonds are occupied and have both ends in one cluster."""
    return sample.occupied & (sample.labels[sample.tails] == sample.labels[sample.heads])


def site_colours(sample: "Snapshot", single: str) -> np.ndarray:
    """The largest cluster is blue and the next red. Vacant sites are white."""
    sizes = cluster_sizes(sample)
    others: Sequence[str] = np.resize(OTHER_CLUSTERS, len(sizes)).tolist()
    by_label = np.empty((len(sizes), 4))
    by_label[np.argsort(-sizes, kind="stable")] = to_rgba_array([BLUE, RED, *others][: len(sizes)])
    by_label[sizes == 1] = to_rgba(single)
    return np.where(sample.labels[:, None] >= 0, by_label[sample.labels], to_rgba("white"))


def draw_clusters_with_arrows(axes: Axes, sample: "Snapshot") -> None:
    """A small sample in full: vacant bonds are grey, and occupied bonds between clusters black."""
    colours, inside, unit = site_colours(sample, GREEN), inside_clusters(sample), bond_length(sample)
    draw_bonds(axes, sample, FAINT, shown=~sample.occupied)
    draw_bonds(axes, sample, INK, shown=sample.occupied & ~inside, zorder=2)
    draw_bonds(axes, sample, colours[sample.tails], shown=inside, width=1.7, arrow=0.34, zorder=3)
    draw_sites(
        axes, sample.positions, colours, 0.28 * unit, np.where(sample.labels < 0, FAINT, "none").tolist()
    )
    frame(axes, sample.positions, 0.8 * unit)


def draw_clusters(axes: Axes, sample: "Snapshot", inches: float) -> None:
    """A large sample, about `inches` across: only the bonds inside clusters, and no arrows."""
    colours, unit = site_colours(sample, "#B0B0B0"), bond_length(sample)
    points_per_bond = 72 * inches * unit / (np.ptp(project(sample.positions), axis=0).max() + 2 * unit)
    thickness = 0.36 if sample.positions.shape[1] == 2 else 0.08
    inside = inside_clusters(sample)
    draw_bonds(axes, sample, colours[sample.tails], shown=inside, width=thickness * points_per_bond, arrow=0)
    present = sample.labels >= 0
    x, y = project(sample.positions[present]).T
    axes.scatter(
        x,
        y,
        s=(1.6 * thickness * points_per_bond) ** 2,
        c=colours[present],
        linewidths=0,
        zorder=5,
    )
    frame(axes, sample.positions, unit)


# Sites that a panel shows well, by dimension.
ARROW_SITES = {2: 36} | {dimension: 3**dimension for dimension in range(3, 8)}
CLUSTER_SITES = {2: 2304, 3: 512, 4: 4096, 5: 7776, 6: 15625, 7: 16384}
MOST_SITES_WITH_ARROWS = 200
MOST_SITES = 2**16  # more would be smaller than a pixel
TITLES_INCHES = 0.5
SAMPLE_INCHES = 4.5


def size_for(model: Model, sites: int) -> int:
    """The size nearest to so many sites that the lattice allows."""
    wanted = (sites / len(model.cell.sites)) ** (1 / model.dimension)
    return model.period * max(
        round(wanted / model.period), math.ceil(max(model.smallest_size, 2) / model.period)
    )


def portrait_caption(model: Model, p: float) -> str:
    projection = " The third axis recedes up and to the right." if model.dimension >= 3 else ""
    projection += " Only a slice through the first three axes is shown." * (model.dimension > 3)
    edge = ", and one that crosses the periodic boundary appears at both its ends" * (model.space == "torus")
    return (
        f"(a) The arrows; a bond with two heads runs both ways{edge}. "
        f"(b) The clusters of one sample at $p$ = {p:.4g}, the largest in "
        f"blue.{projection}"
    )


def _visible(sample: "Snapshot") -> "Snapshot":
    """Above three dimensions, the cells that lie at 0 on every further axis, and the bonds among them."""
    if sample.model.dimension <= 3:
        return sample
    cells, size = sample.size**sample.model.dimension, sample.size
    shown = np.arange(len(sample.labels)) % cells < size**3
    bonds = shown[sample.tails] & shown[sample.heads] & sample.vectors[:, :3].any(axis=1)
    if not bonds.any():
        shown, bonds = np.ones_like(shown), np.ones_like(bonds)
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


def _draw_clusters(axes: Axes, sample: "Snapshot", inches: float) -> None:
    if sample.model.dimension == 2 and len(sample.labels) <= MOST_SITES_WITH_ARROWS:
        draw_clusters_with_arrows(axes, sample)
    else:
        draw_clusters(axes, _visible(sample), inches)


def draw_sample(sample: "Snapshot", p: float) -> Figure:
    with house_style():
        figure, (axes,) = panels(SAMPLE_INCHES, SAMPLE_INCHES + 0.2)
        _draw_clusters(axes, sample, SAMPLE_INCHES)
        add_heading(figure, f"$L$ = {sample.size}, $p$ = {p:.4g}", "")
    return figure


def draw_portrait(model: Model, title: str, p: float, seed: int, size: int | None = None) -> Figure:
    small, size = (
        size_for(model, ARROW_SITES[model.dimension]),
        size or size_for(model, CLUSTER_SITES[model.dimension]),
    )
    figure, (arrows, clusters) = panels(PAGE, 3.8, 1, 2)
    draw_lattice(arrows, _visible(take_sample(model, small, 1.0 if model.is_diluted else p, seed)))
    _draw_clusters(clusters, take_sample(model, size, p, seed), PAGE / 2)
    for panel in (arrows, clusters):
        panel.set_anchor("N")
    tallest = max(panel.get_data_ratio() for panel in (arrows, clusters))
    figure.set_figheight(TITLES_INCHES + min(tallest, 1.2) * (PAGE / 2 - 0.1))
    name_panels([arrows, clusters], [f"Arrows, $L$ = {small}", f"Clusters, $L$ = {size}, $p$ = {p:.4g}"])
    add_heading(figure, title, "")
    return figure
