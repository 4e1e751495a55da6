"""Fig. 11: beta and gamma beside the paper's, and beside what follows from earlier values of d_f (Eq. 10)."""

from collections.abc import Sequence

from sccperc.analysis import LatticeResult
from sccperc.methods.context import PLANAR_NU
from sccperc.report.formatting import listing
from sccperc.report.plotting import Plot, lattice_looks
from sccperc.report.published import earlier_fractal_dimensions, published
from sccperc.report.style import COLUMN, FAINT, GREY, INK, Look, panels
from sccperc.report.subjects import AVERAGE, Subjects, quantity_name
from sccperc.statistics.estimates import Estimate, find_estimate

EXPONENTS = ("beta", "gamma")

Point = tuple[float, float]  # value and error


def shows(result: LatticeResult) -> bool:
    return result.lattice.model.dimension == 2 and all(result.estimate(name) for name in EXPONENTS)


def caption(subjects: Subjects) -> str:
    earlier = listing(
        f"{d_f.value - d_f.error:g} to {d_f.value + d_f.error:g} ({authors})"
        if is_range
        else f"{d_f.printed} ({authors})"
        for authors, d_f, is_range in earlier_fractal_dimensions()
    )
    return (
        r"This run's $\beta$ and $\gamma$, with total errors, above the paper's averages and earlier work "
        "in two dimensions. The paper's text does not give the earlier exponents, so the hollow points are "
        rf"derived with $\nu$ = 4/3 from the values of $d_f$ that it quotes: {earlier}. It quotes none for "
        "Verbavatz and Barthelemy, who are therefore missing."
    )


def _ours(estimates: Sequence[Estimate]) -> list[Point]:
    return [(row.value, row.total_error) for name in EXPONENTS if (row := find_estimate(estimates, name))]


def draw(subjects: Subjects) -> Plot:
    entries = [
        (lattice.title, lattice.name, "this run", _ours(lattice.result.estimates), style)
        for lattice, style in zip(subjects.lattices, lattice_looks(subjects.lattices), strict=True)
    ]
    if subjects.listed_averages:
        entries.append(("Average", AVERAGE, "this run", _ours(subjects.averages), Look(INK, "P")))
    n_ours = len(entries)
    paper = [
        (number.value, number.error) for name in EXPONENTS if (number := published(name, AVERAGE, "best"))
    ]
    entries.append(("The paper", "Newman, Grassberger and Ziff", "published", paper, Look(INK, "^")))
    for authors, d_f, _ in earlier_fractal_dimensions():
        derived = [
            (PLANAR_NU * (2 - d_f.value), PLANAR_NU * d_f.error),
            (2 * PLANAR_NU * (d_f.value - 1), 2 * PLANAR_NU * d_f.error),
        ]
        entries.append((f"{authors}\n(from $d_f$)", authors, "derived from d_f", derived, Look(GREY, "v")))

    figure, axes = panels(COLUMN, 0.8 + 0.31 * len(entries), 1, 2, sharey=True)
    rows: list[dict[str, object]] = []
    for height, (_, name, origin, points, style) in enumerate(entries):
        for panel, quantity, (value, error) in zip(axes, EXPONENTS, points, strict=True):
            panel.errorbar(value, height, xerr=error, lw=0.8, **style.points(filled=height <= n_ours))
            rows.append(
                {"quantity": quantity, "series": name, "origin": origin, "value": value, "error": error}
            )
    for panel, quantity in zip(axes, EXPONENTS, strict=True):
        panel.axhline(n_ours - 0.5, color=FAINT, linewidth=0.6)
        panel.set_xlabel(quantity_name(quantity))
        panel.locator_params(axis="x", nbins=3)
        panel.tick_params(axis="y", length=0)
    axes[0].set_yticks(range(len(entries)), [entry[0] for entry in entries], linespacing=1.1)
    axes[0].set_ylim(len(entries) - 0.4, -0.6)
    return Plot(figure, rows)
