"""The fractal dimension d_h of a strong cluster's hull (the paper's Sec. IV D and Fig. 14).

A cluster that wraps round the torus along one axis only is a band, and its two edges are its hulls. Each
sample is one lattice at a p close to p_c, in which the hulls of every such band are walked. At p_c

    mean hull length ~ L^d_h.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sccperc.lattices import Model
from sccperc.methods.context import Context, Regime
from sccperc.methods.fitting import ALL_SIZES, fit_power, present
from sccperc.methods.fixed_p import means_at
from sccperc.statistics.curves import SLOW_W, BySize, Curve
from sccperc.statistics.estimates import Estimate, as_best
from sccperc.statistics.sums import Sums

# One-way bonds add up to about 0.2/L to ln of the length, which a few noisy sizes can hide.
_ONE_WAY_CORRECTION = (0.2, 1.0)


def hull_dimension(sums: Sequence[Sums], p_c: np.ndarray, regime: Regime, context: Context) -> list[Estimate]:
    """Estimate d_h from mean hull length ~ L^d_h.

    Returns the paper's straight lines, `by_size` and `unweighted`, and the full fit, which is also `best`.
    """
    means = means_at(p_c, sums, ["length", "size_by_length", "size"], regime, context)
    if not means:
        return []
    # The paper starts from a random site, and so weights each cluster by its number of sites.
    weighted = {size: mean["size_by_length"] / mean["size"] for size, mean in means.items()}
    unweighted = {size: mean["length"] for size, mean in means.items()}
    weighted_fit = fit_power("d_h", [ALL_SIZES, "by_size"], _curve(weighted, context.model), context)
    unweighted_fit = fit_power("d_h", ["unweighted"], _curve(unweighted, context.model), context)
    context.log.trends["hull_by_size"] = weighted_fit.trend
    context.log.trends["hull_unweighted"] = unweighted_fit.trend

    rows = present(weighted_fit.line, unweighted_fit.line)
    if weighted_fit.full:
        rows += [weighted_fit.full, as_best(weighted_fit.full)]
    return rows


def _curve(lengths: BySize, model: Model) -> Curve:
    """Return mean lengths as a power law to fit, with the correction to scaling that one-way bonds bring."""
    curve = Curve.of(lengths, kind="power")
    if model.is_undirected:
        return curve
    return replace(curve, w=SLOW_W, expected=_ONE_WAY_CORRECTION)
