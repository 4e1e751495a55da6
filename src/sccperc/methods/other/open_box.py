"""An open box, where spanning takes the place of wrapping: its p_c, and the chances of spanning there.

A strong cluster *spans* an axis if it touches both of the faces across it. R_any, R_one and R_both count such
clusters as they count wrapping ones on a torus, and R_h is the chance of spanning the first axis. R_path is
the chance that a directed path leads from the first face to the opposite one.

The `spanning` experiment floods 512 boxes at once at one p, and keeps moments as `winding` does, so that each
probability is a polynomial in p. In the plane it also winds the torus from which the box is cut, which is the
better way to p_c.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sccperc.config.settings import FEWEST_SIZES
from sccperc.methods.context import UPPER_DIMENSION, WRAPPINGS, Context, Nu, Regime
from sccperc.methods.fast import winding, winding_fits
from sccperc.methods.fast.winding import AtOneP, WindingCurves
from sccperc.methods.fast.winding_fits import WindingFit
from sccperc.methods.fitting import (
    ALL_SIZES,
    full_fit,
    matching_roots_curve,
    present,
    reconciled,
    universal_fit,
)
from sccperc.methods.paper.wrapping import Histograms, wrapping_at
from sccperc.sampling.experiments.boxes import SPANNING_COUNTS, has_winding
from sccperc.statistics.bootstrap import DATA, most_precise
from sccperc.statistics.curves import SLOW_W, BySize, Curve
from sccperc.statistics.estimates import Estimate
from sccperc.statistics.sums import Sums


def spanning_curves(sums: Sequence[Sums], regime: Regime, context: Context) -> list[WindingCurves]:
    """Return the spanning probabilities of each size as polynomials in p. The one named `up` is R_path."""
    return winding.curves_of({of_size.size: _runs(of_size, regime, context) for of_size in sums})


def _runs(sums: Sums, regime: Regime, context: Context) -> list[AtOneP]:
    """Return the probabilities from one size's sums, for each p that was sampled."""
    n_units = context.model.n_units(sums.size)
    counts = {name: (name,) for name in SPANNING_COUNTS}
    runs = []
    for p, moments, no_directions in winding.moments_by_p(sums, counts, "box_moments", [], context):
        samples = moments.pop("samples")
        moments["up"] = moments.pop("path")
        moments["one"] = moments["one"] / context.model.dimension
        means = {name: winding.mean_moments(of_name, samples) for name, of_name in moments.items()}
        polynomials = winding.as_polynomials(means, n_units, p, regime, context)
        runs.append(AtOneP(p, int(samples[DATA, 0]), n_units, polynomials, no_directions))
    return runs


def threshold(
    sums: Sequence[Sums], curves: Sequence[WindingCurves], regime: Regime, nu: Nu, context: Context
) -> WindingFit:
    """Return p_c: in the plane from winding on the torus, and otherwise where the sizes' R_path cross."""
    context.log.note("The box is open. A strong cluster spans an axis if it touches both of its faces.")
    if has_winding(context.model):
        on_torus = replace(context, lattice=replace(context.lattice, model=context.model.closed))
        torus_curves = winding.winding_curves(sums, regime, on_torus)
        if torus_curves:
            context.log.note("The winding p_c is that of the torus from which the box is cut.")
        return winding_fits.threshold(torus_curves, regime, nu, on_torus)

    can_cross = regime.has_threshold_to_find and context.model.topology.is_one_piece
    if not (can_cross and any(of_size.is_movable for of_size in curves)):
        return WindingFit()
    roots = winding_fits.crossing_roots(curves, context)
    if roots is None:
        return WindingFit()
    return WindingFit(full_fit("p_c", ["spanning"], matching_roots_curve(roots, nu, context), context))


def critical_probabilities(
    curves: Sequence[WindingCurves],
    histograms: Sequence[Histograms],
    p_c: np.ndarray,
    nu: Nu,
    context: Context,
) -> list[Estimate]:
    """Return the limits of the spanning probabilities at p_c.

    The spanning experiment gives all five. The `histograms` of the thresholds give R_path and R_h again.
    """
    if context.model.dimension >= UPPER_DIMENSION:
        return []
    # Samples that cannot be moved would drop the error of p_c, unless it has none.
    movable = [of_size for of_size in curves if of_size.is_movable or np.ptp(p_c) == 0]
    at_p_c = {of_size.size: of_size.at(p_c) for of_size in movable}

    def from_spanning(quantity: str, name: str) -> Estimate | None:
        points = {size: by_name[name] for size, by_name in at_p_c.items() if by_name}
        return _limit(quantity, "spanning", points, nu, context)

    def from_thresholds(quantity: str, kind: str) -> Estimate | None:
        return _limit(quantity, ALL_SIZES, wrapping_at(p_c, kind, histograms), nu, context)

    path = present(from_spanning("R_path", "up"))
    first_axis = present(from_spanning("R_h", "h"))
    three = present(*(from_spanning(f"R_{kind}", kind) for kind in WRAPPINGS))
    path += present(from_thresholds("R_path", "path"))
    first_axis += present(from_thresholds("R_h", "h"))
    if nu.is_planar and (three or path or first_axis):
        context.log.note("The limits for paths and for ordinary clusters assume a leading correction of 1/L.")

    rows = reconciled(three) if context.model.dimension == 2 else three
    for by_method in (path, first_axis):
        rows += by_method
        rows += most_precise([[row] for row in by_method])
    return rows


def _limit(quantity: str, method: str, points: BySize, nu: Nu, context: Context) -> Estimate | None:
    """Return the full fit of one spanning probability, or None if it has too few sizes.

    A face lies a fraction of a bond from where it seems to, which gives a correction of 1/L. In ordinary
    percolation in the plane none is slower (Ziff, Phys. Rev. Lett. 69, 2670). A path crosses as an ordinary
    cluster does, so it also feels no crossover from ordinary to strong clusters.
    """
    if len(points) < FEWEST_SIZES:
        return None
    if quantity != "R_path" and not context.model.is_undirected:
        return universal_fit(quantity, [method], Curve.of(points, w=SLOW_W), context)
    w = (1.0, 1.0) if nu.is_planar else SLOW_W
    return full_fit(quantity, [method], Curve.of(points, w=w), context)
