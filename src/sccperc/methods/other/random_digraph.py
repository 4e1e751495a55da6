"""The random digraph, where any site may point at any other: its giant cluster, threshold and exponents.

A size is the number of sites N, and p is the mean out-degree. Near p_c the largest strong cluster has

    ln S = a + d_f ln N + b (p - p_c) N^(1/nu),

with corrections in powers of N^(-1/3). So S gives d_f, and its slope d ln S/dp gives nu.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from sccperc.methods.context import Context
from sccperc.methods.fitting import ALL_SIZES, full_fit, present
from sccperc.sampling.experiments.digraphs import DEGREES
from sccperc.statistics.bootstrap import DATA, error, resample_mean, summarise
from sccperc.statistics.curves import BySize, Curve
from sccperc.statistics.estimates import Estimate, as_best
from sccperc.statistics.sums import Sums

_CLEAR = 5  # errors, by which a divisor must exceed zero
_FEWEST_GROUPS = 16  # of the bootstrap, at one p. With fewer, a replica could miss them all


@dataclass(frozen=True)
class GiantCurve:
    """The share S/N of the sites in the largest strong cluster against the mean out-degree, at one N."""

    size: int
    p: np.ndarray
    share: np.ndarray
    error: np.ndarray


def giant_curve(sums: Sums, context: Context) -> GiantCurve:
    """Return S/N against p from the sweeps of one N."""
    share = resample_mean(context.bootstrap.draw(sums), sums.total("largest"), sums.samples) / sums.size
    return GiantCurve(sums.size, DEGREES, share[DATA], error(share))


def estimates(sums: Sequence[Sums], p: float, context: Context) -> list[Estimate]:
    """Return p_c, d_f, nu and beta from the clusters that were sampled at p, the proven threshold."""
    context.log.note(
        "A size is the number of sites N, p is the mean out-degree, and exponents are against N."
    )
    largest, slopes = _largest_and_slope(sums, p, context)
    if not largest:
        if sums:
            context.log.warn(f"There are no estimates, which take clusters at p = {p:g}. Sample there.")
        return []
    context.log.note(
        f"The exponents are taken at the proven threshold, p = {p:g}. The fit of p_c does not assume it. "
        "All take their corrections to be powers of N^(-1/3)."
    )
    p_c = _threshold(largest, slopes, p, context)
    d_f = full_fit("d_f", [ALL_SIZES], _in_cube_roots(Curve.of(largest, kind="power"), 1.0), context)
    steepness = _in_cube_roots(Curve.of(slopes, kind="power"), 1.0)
    nu = full_fit("nu", [ALL_SIZES], steepness, context, np.reciprocal)
    if nu and not nu.value > _CLEAR * nu.total_error / 2:
        nu = None
    beta = summarise("beta", ALL_SIZES, nu.variants * (1 - d_f.variants)) if d_f and nu else None
    rows = present(p_c, d_f, nu, beta)
    return rows + [as_best(row) for row in rows]


def _largest_and_slope(sums: Sequence[Sums], p: float, context: Context) -> tuple[BySize, BySize]:
    """Return S and d ln S/dp at p, by size. The slope is the covariance of S with the number of arcs."""
    largest = {}
    slopes = {}
    for of_size in sums:
        summed = of_size.by_p.get(p)
        if summed is None or np.count_nonzero(summed["samples"]) < min(_FEWEST_GROUPS, len(of_size.samples)):
            continue
        totals = np.hstack([summed[name] for name in ("largest", "score", "largest_by_score")])
        mean, score, scored = resample_mean(
            context.bootstrap.draw(of_size), totals, summed["samples"][:, 0]
        ).T
        largest[of_size.size] = mean
        slopes[of_size.size] = scored / mean - score
    return largest, slopes


def _in_cube_roots(curve: Curve, power: float) -> Curve:
    """Return the curve, set to be fitted with corrections that start at this power of N^(-1/3).

    One site more or less in the largest cluster is that share of it.
    """
    return replace(curve, lengths=np.cbrt(curve.sizes), w=(0.75 * power, power), expected=(1.0, power))


def _threshold(largest: BySize, slopes: BySize, p: float, context: Context) -> Estimate | None:
    """Return the p at which ln S is straight against ln N, without assuming the slope of that line.

    Between two sizes the local power is d_f + (p - p_c) g. The p at which it has a given level is therefore
    p_c plus a multiple of 1/g. Any level would do, and the last local power leaves that term small.
    """
    local_powers = Curve.of(largest).local_slopes().variants
    steepness = Curve.of(slopes, kind="power")
    if len(largest) < 4 or not steepness.can_be_fitted:
        context.log.note(
            "There is no p_c: that takes four sizes, with enough samples to show how S rises with p."
        )
        return None
    # The slopes are noisy, so g comes from the power law through them.
    log_sizes = np.log(steepness.sizes)
    log_slopes = np.log(steepness.variants)
    power, log_amplitude = np.polyfit(log_sizes, log_slopes.T, 1, w=1 / error(log_slopes))
    g = np.diff(np.exp(np.outer(power, log_sizes) + log_amplitude[:, None])) / np.diff(log_sizes)
    if np.any(g[DATA] < _CLEAR * error(g)):
        context.log.note("There is no p_c: these samples hardly show how S rises with p. Take more.")
        return None
    roots = p + (local_powers[DATA, -1] - local_powers) / g[DATA]
    roots += (roots[DATA] - p) * (g[DATA] / g - 1)  # the error of g, to first order
    curve = _in_cube_roots(Curve(steepness.sizes[1:], roots, term=1 / g[DATA]), 2.0)
    return full_fit("p_c", [ALL_SIZES], curve, context)
