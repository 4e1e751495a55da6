"""p*(L), the root of R_any(p) = D_L(p), and its limit. The exponent of the approach is not known.

D_L is the chance that the dual wraps. It fails to exactly when the windings w of the lattice's cycles lie in
no half-plane. A dual cycle of winding u crosses open arcs from one side only, so every w has w x u >= 0.

Conversely, let every w have w x u >= 0, with u a vector of integers. Weigh each arc by its step in winding
x u. No cycle is negative, so shortest paths give a height on the unwrapped plane that has a slope and never
falls along an arc. Its contours cross arcs from one side only. So they are dual cycles, and one wraps.
"""

from collections.abc import Iterator

import numpy as np
import scipy

from sccperc.config.settings import FEWEST_SIZES
from sccperc.estimators.base import (
    Candidate,
    Estimator,
    Evidence,
    Finding,
    Note,
    Nu,
    Plotted,
    Regime,
    name_sizes,
)
from sccperc.estimators.fitting import full_fit, matched_roots, settling
from sccperc.estimators.wrapping_curves import Reduced, Reductions
from sccperc.statistics.curves import Curve
from sccperc.statistics.grids import falling_roots, grid_around

ACCEPTED_WRAPPING = (0.05, 0.95)


def find_root(thresholds: Reduced) -> np.ndarray | None:
    """Variants of p*(L), or None if there is no root at which R_any is in the accepted range."""
    wraps, dual_stops = thresholds.distributions["any"], thresholds.distributions["dual"]

    def excess(p: float) -> float:
        return float(1 - dual_stops.curve(p)[0] - wraps.curve(p)[0])

    low, high = min(wraps.bracket()[0], 0.0), max(wraps.bracket()[1], dual_stops.bracket()[1], 1.0)
    if not excess(low) > 0 > excess(high):
        return None
    root = scipy.optimize.brentq(excess, low, high, xtol=1e-12)
    if not ACCEPTED_WRAPPING[0] <= wraps.curve(root)[0] <= ACCEPTED_WRAPPING[1]:
        return None
    low, high = wraps.window()
    grid = grid_around(root, (high - low) / 4)
    roots = falling_roots(grid, 1 - dual_stops.probability(grid) - wraps.probability(grid), root)
    return roots.variants if roots else None


class DualityRoots(Estimator):
    needs = (Reductions, Regime, Nu)
    gives = (Candidate,)
    quantities = {"p_c": "$p_c$"}
    methods = {"duality": "duality"}

    def estimate(self, given: Evidence) -> Iterator[Finding]:
        series = given.the(Reductions).duality
        if not (series and given.the(Regime).has_threshold_to_find):
            return
        found = {each.size: find_root(each) for each in series}
        points = {size: variants for size, variants in found.items() if variants is not None}
        if rejected := [size for size in found if size not in points]:
            yield Note(
                f"Duality is rejected at {name_sizes(rejected)}: it has no root with R_any between "
                f"{ACCEPTED_WRAPPING[0]} and {ACCEPTED_WRAPPING[1]}."
            )
        # If the largest size fails, the small ones passed only because their curves are wide.
        if series[-1].size in rejected or len(points) < FEWEST_SIZES:
            yield Note("Duality gives no p_c: that takes roots at three sizes, the largest among them.")
            if points:
                yield Plotted("duality", Curve.of(points).unfitted())
            return
        curve = matched_roots(given, Curve.of(points))
        if full := (yield from full_fit("p_c", ["duality"], curve)):
            yield from (Plotted("duality", settling(curve, full)), Candidate(full))
