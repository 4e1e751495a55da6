"""Fig. 3: the arrows of the paper's four lattices."""

from matplotlib.figure import Figure

from sccperc.report.published import paper_lattices
from sccperc.report.sketch import draw_lattice, paper_sample
from sccperc.report.style import COLUMN, name_panels, panels

SIZE = 4
_PANELS = ("manhattan", "l_lattice", "random_diode", "ice")  # the paper's tables have another order
CAPTION = (
    f"The paper's four lattices as the simulator builds them, with $L$ = {SIZE}. The last two are random, "
    "and one sample of each is shown. A bond that crosses the periodic boundary appears at both its ends."
)


def draw() -> Figure:
    lattices = [paper_lattices()[key] for key in _PANELS]
    figure, axes = panels(COLUMN, 3.7, 2, 2)
    for panel, lattice in zip(axes, lattices, strict=True):
        draw_lattice(panel, paper_sample(lattice.key, SIZE, 1.0))
    name_panels(axes, [lattice.title for lattice in lattices])
    return figure
