"""Find p_c by comparing a planar lattice with its dual, which percolates on the other side of the threshold.

The *dual* has a site in each face of the lattice, and a bond across each bond. An *arc* is one direction of a
bond. An arc of the dual is open unless it would cross an open arc of the lattice from that arc's left to its
right. So the dual crosses a vacant bond both ways, an occupied one-way bond one way, and an occupied two-way
bond not at all.

A graph on the L x L torus *wraps* if a directed cycle of its open arcs goes round the torus, along either
axis. Let R_any(p) be the chance that the lattice wraps, and D_L(p) the chance that its dual does. The
estimate of p_c at size L is the root p*(L) of

    R_any(p) = D_L(p).

The reason is that paths on the dual get through where those on the lattice are blocked. So as L grows, R_any
becomes a step up from 0 to 1 at p_c, while D_L should become a step down at the same p. The two curves then
meet within the step. On a lattice that is its own dual they meet exactly at p_c. On others the roots are
observed to tend to p_c quickly, as L^-w with an exponent w that is not known and is fitted.

To get both curves, a sample occupies its *units* one at a time in a random order. These are its bonds, or its
sites under site percolation. It records the number m of occupied units at which the lattice first wraps, and
the m at which the dual ceases to.

The dual's wrapping has an exact meaning for the lattice. Let the *winding* of a cycle be the vector of its
net turns round the two axes. Then the dual fails to wrap exactly when the windings of the lattice's cycles
point all round the plane, so that no half-plane holds them all. In the proof, v x u is the cross product.

    1. Let a dual cycle have winding u. Open arcs of the lattice cross it in one direction only. So the
       winding v of every cycle of the lattice has v x u >= 0, which is a half-plane.
    2. Conversely, let every v have v x u >= 0, for some vector u of integers. Unroll the torus into a plane,
       and give each arc the length (its step in winding) x u. No cycle has a negative length, so shortest
       paths exist. They give each site a height, which has an overall slope and never falls along an open
       arc. Open arcs therefore cross the height's contours in one direction only. So the contours are
       cycles of the dual, and because of the slope one of them wraps.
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
    """The experiment that finds the m at which the lattice starts to wrap, and that at which its dual stops.

    Its table has a row for each sample. The column `m_<axis>` is the number of occupied units at which the
    lattice first wraps along that axis. `m_dual` is the number at which the dual ceases to wrap.
    """

    name = "duality"
    version = 1
    nanoseconds_per_bond = 47.0
    small_lattice_cost = 20.0
    bytes_per_bond = 100

    def columns(self, model: Model) -> dict[str, pa.DataType]:
        return {**super().columns(model), "m_dual": pa.int32()}

    def searches(self, task: Task) -> list[Any]:
        """Return two objects that find each sample's m: one for the lattice, and one for its dual."""
        from sccperc.sampling.by_search import search_for

        return [search_for(task.model, task.size, dual) for dual in (False, True)]

    def kinds(self, m: np.ndarray, table: pa.Table, n_units: int) -> dict[str, np.ndarray]:
        return {"any": by_wrapping(m)["any"], "dual": read_counts(table, ["dual"], n_units)}

    def uses_boards(self, model: Model) -> bool:
        """Tell whether the faster sampler that packs sites into bits ("boards") can be used. Here it cannot.

        The lattice and its dual must see the units occupied in the same order, and only the ordinary search
        for clusters can give them that.
        """
        return False

    def skip_reason(self, model: Model) -> str | None:
        if reason := dual_obstacle(model):
            return reason
        if model.has_drift:
            return "the arrows have a net drift, so the duality root is not the wrapping threshold"
        return None


def dual_obstacle(model: Model) -> str | None:
    """Return why a model has no dual that the compiled code can handle, or None if it has one."""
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
    """Return p_c as the limit of the roots p*(L) at large L, or None if too few sizes have a root.

    `histograms` holds, for each size, the distributions of the m at which the lattice first wraps and at
    which its dual ceases to.
    """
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
    """Return one size's root p*(L), or None if there is no root at which R_any is well between 0 and 1.

    The result is an array, with the root of the data first and those of the bootstrap's resamplings last.
    """
    wraps = histograms.distributions["any"]
    dual_stops = histograms.distributions["dual"]  # its curve is the chance of having ceased, 1 - D_L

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
