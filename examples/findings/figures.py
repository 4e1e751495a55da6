"""Draw the figures of docs/findings.md from the tables that are kept in results/reference.

python examples/findings/figures.py
"""

from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sccperc.report.published import class_values, hypotheses, published

REFERENCE = Path(__file__).parents[2] / "results" / "reference"
THE_PAPER = published("d_f", "all", "best")
WANG_AND_LI = next(test.number for test in hypotheses() if test.claim == "Wang and Li")
# Each quantity's symbol, and the values to compare it with.
COMPARED = {
    "R_one": (r"$R_\mathrm{one}$", {"3/4": 3 / 4}),
    "d_f": ("$d_f$", {"The paper": THE_PAPER.value, "Wang and Li": WANG_AND_LI.value}),
    "d_h": ("$d_h$", {"4/3": 4 / 3}),
}
ORDINARY_D_F = {d: class_values("ordinary", d)["d_f"].value for d in (3, 4, 5)} | {6: 4}


def best_rows(folder: Path, quantity: str) -> pd.DataFrame:
    """Return each lattice's `best` row for a quantity, with its `total` error."""
    rows = pd.read_csv(folder / "estimates.csv").query(f"method == 'best' and quantity == '{quantity}'")
    return rows.assign(total=np.hypot(rows.error, rows.systematic)).set_index("lattice")


def draw_stability(axes: Axes, quantity: str) -> None:
    """Draw the plain fits that have a degree of freedom and a fair chi-squared, round the joint value."""
    best = best_rows(REFERENCE, quantity).loc["all"]
    symbol, others = COMPARED[quantity]
    fits = pd.read_csv(REFERENCE / "stability.csv").query(
        f"quantity == '{quantity}' and lattice == 'all' and method == 'best'"
        " and dof > 0 and chi2 < dof + 3 * (2 * dof) ** 0.5"
    )
    fits = fits[fits.error < 4 * best.total]
    axes.axhspan(best.value - best.total, best.value + best.total, color="0.88", label="Our value")
    for (name, value), style in zip(others.items(), ("--", ":"), strict=False):
        axes.axhline(value, color="black", linestyle=style, label=name)
    for terms, rows in fits.groupby("terms"):
        label = "1 correction" if terms == 1 else f"{terms} corrections"
        shifted = rows.smallest * 1.03 ** (terms - 1)
        axes.errorbar(shifted, rows.value, rows.error, fmt="Dos^"[terms], color=f"C{terms}", label=label)
    axes.set(xscale="log", xlabel="Smallest $L$ in the fit", ylabel=symbol)
    ticks = [size for size in 2 ** np.arange(3, 10) if size <= fits.smallest.max()]
    axes.set_xticks(ticks, map(str, ticks))
    axes.minorticks_off()
    axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.2), ncols=2, frameon=False)


def draw_dimensions(axes: Axes) -> None:
    """Draw d_f of strong clusters in three to six dimensions, beside that of ordinary percolation."""
    dimensions = list(ORDINARY_D_F)
    rows = best_rows(REFERENCE / "dimensions", "d_f").loc[[f"d{d}" for d in dimensions]]
    axes.plot(dimensions, list(ORDINARY_D_F.values()), "s", color="0.5", label="Ordinary percolation")
    axes.errorbar(dimensions, rows.value, rows.total, fmt="o", label="Strong clusters")
    axes.plot(6, 2, "k*", markersize=10, label="$d/3$")
    axes.set(xlabel="Dimensions $d$", ylabel="$d_f$", xticks=dimensions)
    axes.legend()


def draw_open_square(axes: Axes) -> None:
    """Draw the chance to span an open square against 1/L for three lattices, with its limits."""
    folder = REFERENCE / "open_square"
    points = pd.read_csv(folder / "by_size.csv").query("quantity == 'R_one' and method == 'spanning'")
    names = {"manhattan": "Manhattan", "random_diode": "Random diodes", "half_two_way": "Half two-way"}
    for index, (lattice, name) in enumerate(names.items()):
        rows = points[points.lattice == lattice]
        limit = best_rows(folder, "R_one").loc[lattice]
        axes.errorbar(1 / rows.L, rows.value, rows.error, fmt="o", color=f"C{index}", label=name)
        axes.errorbar(0.002 * (index - 1), limit.value, limit.total, fmt="o", color=f"C{index}", mfc="white")
    axes.set(xlabel="$1/L$ (open points are limits)", ylabel="Chance to span one axis")
    axes.legend()


def main() -> None:
    """Save the three figures into results/reference."""
    figure = Figure(figsize=(11, 4), layout="constrained")
    for axes, quantity in zip(figure.subplots(1, 3), COMPARED, strict=True):
        draw_stability(axes, quantity)
    figure.savefig(REFERENCE / "stability.png", dpi=100)
    for study, draw in {"dimensions": draw_dimensions, "open_square": draw_open_square}.items():
        figure = Figure(figsize=(5, 3.3), layout="constrained")
        draw(figure.subplots())
        figure.savefig(REFERENCE / study / f"{study}.png", dpi=100)


if __name__ == "__main__":
    main()
