"""The chance that a strong cluster spans an open box, against the box's shape, beside Cardy's for a path.

python examples/spanning_curve.py [SAMPLES]   # a few minutes
"""

import sys

import numpy as np
from matplotlib.figure import Figure
from scipy.special import betainc, ellipk

import sccperc

ASPECTS = [(1, 3), (1, 2), (2, 3), (1, 1), (3, 2), (2, 1), (3, 1)]
LABELS = {"R_path": "A directed path", "R_h": "A strong cluster"}


def cardy() -> tuple[np.ndarray, np.ndarray]:
    """Return values of length over height, and the chance of crossing the length (J. Phys. A 25, L201)."""
    x = 1 / (1 + np.geomspace(1e-4, 1e4, 200))
    return ellipk(1 - x) / ellipk(x), betainc(1 / 3, 1 / 3, x)


def measure(aspect: tuple[int, int], samples: float) -> list[list[float]]:
    """Return each chance of spanning with its total error, on random diodes, whose threshold is exactly 1."""
    box = sccperc.lattice(
        geometry="square", orientation="random", boundary="open", aspect=aspect, exact_threshold=1
    )
    sizes = [size // min(aspect) for size in (8, 12, 16, 24, 32, 48)]
    rows = sccperc.analyse(sccperc.simulate(box, "spanning", sizes=sizes, samples=samples)).to_frame()
    best = rows[rows.method == "best"].set_index("quantity").loc[list(LABELS)]
    return np.column_stack([best.value, np.hypot(best.error, best.systematic)]).tolist()


if __name__ == "__main__":
    samples = float(sys.argv[1]) if sys.argv[1:] else 3e5
    ratios = [x / y for x, y in ASPECTS]
    found = np.array([measure(aspect, samples) for aspect in ASPECTS])
    figure = Figure(figsize=(4.5, 3.2), layout="constrained")
    axes = figure.add_subplot(xlabel="Length over height", ylabel="Chance of spanning the length")
    axes.plot(*cardy(), color="grey", linewidth=0.8, label="Cardy's formula")
    for label, (values, errors) in zip(LABELS.values(), found.transpose(1, 2, 0), strict=True):
        axes.errorbar(ratios, values, errors, fmt="o", markersize=4, label=label)
    axes.legend(frameon=False)
    figure.savefig("spanning_curve.png", dpi=150)
    for ratio, (path, cluster) in zip(ratios, found, strict=True):
        print("{:.3f}  R_path = {:.4f} +/- {:.4f}  R_h = {:.4f} +/- {:.4f}".format(ratio, *path, *cluster))
    print("Wrote spanning_curve.png")
