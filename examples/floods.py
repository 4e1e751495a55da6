"""Draws what `winding` and `arms` look for, in one sample each of the Manhattan lattice.

python examples/floods.py
"""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.sparse import csgraph, csr_array

import sccperc
from sccperc import Configuration

COLOURS = {"in only": "#56b4e9", "out only": "#e69f00", "both": "#202020"}


def graph_of(tails: np.ndarray, heads: np.ndarray, n_sites: int) -> csr_array:
    """Return the adjacency matrix of some arcs."""
    return csr_array((np.ones(len(tails)), (tails, heads)), shape=(n_sites, n_sites))


def upward_cycle(sample: Configuration) -> np.ndarray:
    """Return the sites of the shortest cycle that winds once upward, or no sites if there is none.

    With three copies of the torus stacked up, such a cycle is a path from a site to its next copy.
    """
    n = sample.n_sites
    up = sample.windings[:, 1]
    tails = np.concatenate([sample.tails + copy * n for copy in range(3)])
    heads = np.concatenate([sample.heads + (copy + up) * n for copy in range(3)])
    inside = (heads >= 0) & (heads < 3 * n)
    graph = graph_of(tails[inside], heads[inside], 3 * n)
    lengths, before = csgraph.shortest_path(graph, indices=range(n), return_predecessors=True)
    start = np.argmin(lengths.diagonal(n))
    path = [start + n]
    while before[start, path[-1]] >= 0:
        path.append(before[start, path[-1]])
    return np.array(path[:0:-1], int) % n


def floods(sample: Configuration) -> list[np.ndarray]:
    """Return which sites have a path in from the border of the box, and which a path out to it."""
    is_border = np.isin(sample.positions, [0, sample.size - 1]).any(axis=1)
    graph = graph_of(sample.tails, sample.heads, sample.n_sites)
    start = np.flatnonzero(is_border)
    return [np.isfinite(csgraph.dijkstra(arcs, indices=start, min_only=True)) for arcs in (graph, graph.T)]


def draw_arcs(axes: Axes, sample: Configuration, chosen: np.ndarray | slice, **style: Any) -> None:
    """Draw the chosen arcs as arrows. One that crosses the edge of the torus is drawn leaving it."""
    tails = sample.positions[sample.tails[chosen]]
    heads = sample.positions[sample.heads[chosen]]
    steps = heads - tails + sample.size * sample.windings[chosen]
    axes.quiver(*tails.T, *steps.T, angles="xy", scale_units="xy", scale=1, **style)


def main() -> None:
    """Write floods.png."""
    figure = Figure(figsize=(8.4, 4.5), layout="constrained")
    left, right = figure.subplots(1, 2, subplot_kw={"aspect": 1, "xticks": [], "yticks": []})

    samples = sccperc.configurations("manhattan", 16, samples=50)
    torus = next(sample for sample in samples if len(upward_cycle(sample)))
    cycle = upward_cycle(torus)
    following = np.full(torus.n_sites, -1)
    following[cycle] = np.roll(cycle, -1)
    draw_arcs(left, torus, slice(None), color="0.7", width=0.004)
    draw_arcs(left, torus, following[torus.tails] == torus.heads, color="#d55e00", width=0.008)
    left.set(title="winding: a cycle goes up round the torus", xlim=(-1.2, 16.2), ylim=(-1.2, 16.2))

    (box,) = sccperc.configurations("manhattan", 48)
    has_in, has_out = floods(box)
    kinds = {"in only": has_in & ~has_out, "out only": has_out & ~has_in, "both": has_in & has_out}
    for kind, sites in kinds.items():
        right.scatter(
            *box.positions[sites].T, s=22, marker="s", linewidths=0, color=COLOURS[kind], label=kind
        )
    right.set(title="arms: paths in from the border, and out to it")
    right.legend(loc="upper center", bbox_to_anchor=(0.5, 0), ncols=3, frameon=False)
    figure.savefig("floods.png", dpi=110, bbox_inches="tight")


if __name__ == "__main__":
    main()
