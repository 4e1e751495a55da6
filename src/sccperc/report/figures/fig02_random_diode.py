"""Fig. 2: the clusters of a critical sample of random diodes."""

from matplotlib.figure import Figure

from sccperc.report.sketch import draw_clusters, paper_sample
from sccperc.report.style import COLUMN, panels

SIZE = 64
CAPTION = (
    f"Random diodes with $L$ = {SIZE} at their threshold, $p$ = 1. Sites and bonds are coloured by cluster, "
    "the largest in blue, and each grey site is a cluster by itself. The boundaries are periodic."
)


def draw() -> Figure:
    figure, (axes,) = panels(COLUMN, COLUMN)
    draw_clusters(axes, paper_sample("random_diode", SIZE, 1.0), COLUMN)
    return figure
