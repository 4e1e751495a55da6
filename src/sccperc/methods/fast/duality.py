"""p_c from a planar lattice and its dual, which percolate on opposite sides of the threshold.

Each sample gives the m at which the lattice first wraps, and the m at which its dual ceases to. D_L(p) is the
chance that the dual wraps. The root p*(L) of

    R_any(p) = D_L(p)

tends to p_c quickly, with an exponent that is not known and is fitted.

The dual fails to wrap exactly when the windings w of the lattice's cycles lie in no half-plane. A dual cycle
of winding u crosses open arcs from one side only, so every w has w x u >= 0. Conversely, let every w have
w x u >= 0, with u a vector of integers. Weigh each arc by its step in winding x u. No cycle is negative, so
shortest paths give a height on the unwrapped plane that has a slope and never falls along an arc. Its
contours cross arcs from one side only. So they are dual cycles, and one wraps.

An arc of the dual is open unless the arc of the lattice that it crosses is.
A *unit* is a bond or a site, whichever is occupied at random. m counts the occupied ones.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import scipy

from sccperc.config.settings import FEWEST_SIZES
from sccperc.lattices import Model
from sccperc.lattices.cell import MAX_DEGREE, MAX_OFFSET, MAX_SITES
from sccperc.lattices.topology import planar_dual
from sccperc.methods.context import Context, Nu, Regime, name_sizes
from sccperc.methods.fitting import approach_to_limit, full_fit, matching_roots_curve
from sccperc.methods.paper.wrapping import Histograms, Thresholds, by_wrapping, read_counts
from sccperc.sampling.experiment import Task
from sccperc.statistics.curves import Curve
from sccperc.statistics.estimates import Estimate
from sccperc.statistics.reweighting import falling_roots, grid_around

# ----- The samples, and their sums -----


class Duality(Thresholds):
    """The rows of `thresholds`, and in `m_dual` the number of units at which the dual ceases to wrap."""

    name = "duality"
    version = 1
    nanoseconds_per_bond = 47.0
    small_lattice_cost = 20.0
    bytes_per_bond = 100

    def columns(self, model: Model) -> dict[str, pa.DataType]:
        return {**super().columns(model), "m_dual": pa.int32()}

    def searches(self, task: Task) -> list[Any]:
        """Return a search of the lattice, and one of its dual."""
        from sccperc.sampling.by_search import search_for

        return [search_for(task.model, task.size, dual) for dual in (False, True)]

    def kinds(self, m: np.ndarray, table: pa.Table, n_units: int) -> dict[str, np.ndarray]:
        return {"any": by_wrapping(m)["any"], "dual": read_counts(table, ["dual"], n_units)}

    def uses_boards(self, model: Model) -> bool:
        """Return False: only the search can give the lattice and its dual the same order of units."""
        return False

    def skip_reason(self, model: Model) -> str | None:
        if reason := dual_obstacle(model):
            return reason
        if model.has_drift:
            return "the arrows have a net drift, so the duality root is not the wrapping threshold"
        return None


def dual_obstacle(model: Model) -> str | None:
    """Return why the kernels cannot work on a model's planar dual, or None if they can."""
    if model.dimension != 2:
        return "only a two-dimensional lattice has a planar dual"
    dual = planar_dual(model.cell)
    if dual is None:
        return "the lattice has no planar dual: its bonds cross, or do not join it into one piece"
    sides = MAX_DEGREE // (2 if model.percolation == "neighbour" else 1)
    if dual.degree > sides or dual.reach > 2 * MAX_OFFSET or len(dual.sites) > 2 * MAX_SITES:
        return f"a face of the lattice is too large for the kernels, which allow {sides} sides"
    return None


# ----- The estimates -----

# A root at which R_any lies outside this range is in the tails of both curves, and says nothing of p_c.
_LEAST_WRAPPING = 0.05
_MOST_WRAPPING = 0.95


def threshold(histograms: Sequence[Histograms], regime: Regime, nu: Nu, context: Context) -> Estimate | None:
    """Return p_c as the limit of the roots p*(L), or None if too few sizes have one."""
    if not (histograms and regime.has_threshold_to_find):
        return None
    found = {of_size.size: _root(of_size) for of_size in histograms}
    roots = {size: root for size, root in found.items() if root is not None}
    rejected = [size for size in found if size not in roots]
    if rejected:
        context.log.note(
            f"Duality is rejected at {name_sizes(rejected)}: it has no root with R_any between "
            f"{_LEAST_WRAPPING} and {_MOST_WRAPPING}."
        )
    # If the largest size fails, the small ones passed only because their curves are wide.
    if histograms[-1].size in rejected or len(roots) < FEWEST_SIZES:
        context.log.note("Duality gives no p_c: that takes roots at three sizes, the largest among them.")
        if roots:
            context.log.trends["duality"] = Curve.of(roots).unfitted()
        return None
    curve = matching_roots_curve(Curve.of(roots), nu, context)
    p_c = full_fit("p_c", ["duality"], curve, context)
    if p_c:
        context.log.trends["duality"] = approach_to_limit(curve, p_c)
    return p_c


def _root(histograms: Histograms) -> np.ndarray | None:
    """Return variants of p*(L), or None if there is no root at which R_any is well between 0 and 1."""
    wraps = histograms.distributions["any"]
    dual_stops = histograms.distributions["dual"]  # its curve is 1 - D_L

    def excess(p: float) -> float:
        return float(1 - dual_stops.curve(p)[0] - wraps.curve(p)[0])

    low = min(wraps.bracket()[0], 0.0)
    high = max(wraps.bracket()[1], dual_stops.bracket()[1], 1.0)
    if not excess(low) > 0 > excess(high):
        return None
    root = scipy.optimize.brentq(excess, low, high, xtol=1e-12)
    if not _LEAST_WRAPPING <= wraps.curve(root)[0] <= _MOST_WRAPPING:
        return None
    low, high = wraps.window()
    grid = grid_around(root, (high - low) / 4)
    roots = falling_roots(grid, 1 - dual_stops.probability(grid) - wraps.probability(grid), root)
    return roots.variants if roots else None
