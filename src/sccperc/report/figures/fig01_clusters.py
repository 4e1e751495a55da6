"""Fig. 1: a small Manhattan sample, with every bond and cluster."""

import numpy as np
from matplotlib.figure import Figure

from sccperc.report.sketch import cluster_sizes, draw_clusters_with_arrows, paper_sample
from sccperc.report.style import COLUMN, panels

SIZE, P = 8, 0.7
CAPTION = (
    f"A sample of the Manhattan lattice with $L$ = {SIZE} at $p$ = {P}, chosen for having just two clusters "
    "of more than one site (blue and red). Each green site is a cluster by itself. Black bonds are occupied "
    "but lead from one cluster to another, and grey bonds are vacant. The boundaries are periodic."
)


def draw() -> Figure:
    def second_of_two_clusters(seed: int) -> int:
        sizes = np.sort(cluster_sizes(paper_sample("manhattan", SIZE, P, seed)))
        return int(sizes[-2]) if np.count_nonzero(sizes > 1) == 2 else 0

    figure, (axes,) = panels(COLUMN, COLUMN)
    draw_clusters_with_arrows(
        axes, paper_sample("manhattan", SIZE, P, max(range(100), key=second_of_two_clusters))
    )
    return figure
