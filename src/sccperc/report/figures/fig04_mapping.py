"""Fig. 4: the bonds of the L-lattice are the sites of a Manhattan lattice."""

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from sccperc.lattices import BACKWARD
from sccperc.report.sketch import draw_arrows, draw_sites, frame, paper_sample
from sccperc.report.style import COLUMN, INK, RED, panels


def covering_lattice(tails: np.ndarray, heads: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A site for each arc, with an arc from it to each arc that can follow it (the paper's Fig. 4)."""
    first, second = np.nonzero(np.asarray(heads)[:, None] == np.asarray(tails))
    return first, second


SIZE = 4
CAPTION = (
    "Put a site (red) on each bond of the L-lattice (black, open sites), and join two such sites wherever "
    "one bond leads into the other. The result is a Manhattan lattice turned through 45°, so bond "
    "percolation on the first lattice is site percolation on the second."
)


def draw() -> Figure:
    sample = paper_sample("l_lattice", SIZE, 1.0)
    sites = sample.positions
    inside = np.isclose(sites[sample.tails] + sample.vectors, sites[sample.heads]).all(axis=1)
    tails, heads = np.where(
        sample.arrows == BACKWARD, [sample.heads, sample.tails], [sample.tails, sample.heads]
    )[:, inside]
    centres = (sites[tails] + sites[heads]) / 2
    first, second = covering_lattice(tails, heads)

    figure, (axes,) = panels(COLUMN, COLUMN)
    for start, end, colour, arrow_at in (
        (sites[tails], sites[heads], INK, 0.74),
        (centres[first], centres[second], RED, 0.5),
    ):
        axes.add_collection(
            LineCollection(list(np.stack([start, end], axis=1)), colors=colour, linewidths=0.9)
        )
        draw_arrows(axes, start + arrow_at * (end - start), end - start, colour, 0.13)
    draw_sites(axes, sites, "white", 0.15, INK)
    draw_sites(axes, centres, RED, 0.13)
    frame(axes, sites, 0.2)
    return figure
