"""Fig. 14: the power law that gives the hull dimension."""

from sccperc.analysis import LatticeResult
from sccperc.report import plotting
from sccperc.report.style import BLUE, COLUMN, YELLOW, Look, panels
from sccperc.report.subjects import Subject, method_name, printed

KEYS = ("hull_by_size", "hull_unweighted")
LOOKS = (Look(BLUE, "o"), Look(YELLOW, "s"))
MARKER_SIZES = (6.5, 3)  # the two nearly coincide


def shows(result: LatticeResult) -> bool:
    return bool(plotting.trends(result, KEYS))


def caption(lattice: Subject) -> str:
    return (
        r"The mean length $\ell$ of the hulls of clusters that wrap along exactly one axis, at the "
        "threshold. The slope is the hull dimension $d_h$. Starting from a random site weights each "
        "cluster by its size; the plain mean is shown too. "
        f"{plotting.fit_sentence(plotting.trends(lattice.result, KEYS).values())}"
    )


def draw(lattice: Subject) -> plotting.Plot:
    figure, (axes,) = panels(COLUMN, 2.8)
    rows, labels = [], []
    for index, (key, trend) in enumerate(plotting.trends(lattice.result, KEYS).items()):
        method = key.removeprefix("hull_")
        rows += plotting.draw_trend(axes, trend, LOOKS[index], MARKER_SIZES[index], method=method)
        slope = lattice.result.estimate("d_h", method)
        labels.append(method_name(method).capitalize() + (f", $d_h$ = {printed(slope)}" if slope else ""))
    plotting.size_axis(axes, (row["L"] for row in rows))
    plotting.log_ordinate(axes)
    axes.set_ylabel(r"Hull length $\ell$")
    plotting.legend(axes, labels, LOOKS[: len(labels)], loc="upper left")
    return plotting.Plot(figure, rows)
