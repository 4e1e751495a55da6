"""The random digraph: its giant cluster, its threshold, and its exponents against N.

Near p_c, ln S = a + d_f ln N + b (p - p_c) N^(1/nu), with corrections in powers of N^(-1/3).
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from sccperc.estimators.base import (
    Caution,
    CriticalPoint,
    Estimator,
    Evidence,
    Finding,
    Note,
    Reported,
    Yields,
)
from sccperc.estimators.fitting import ALL_SIZES, full_fit
from sccperc.sampling.experiments.digraphs import DEGREES
from sccperc.statistics.bootstrap import DATA, error, resample_mean, summarise
from sccperc.statistics.curves import BySize, Curve
from sccperc.statistics.estimates import Array, Estimate, as_best
from sccperc.statistics.sums import Sums

_CLEAR = 5  # errors, by which a divisor must exceed zero


@dataclass(frozen=True)
class GiantCurve(Reported):
    """S/N against the mean out-degree, at one N."""

    size: int
    p: Array
    share: Array
    error: Array


def _giant_curve(given: Evidence, series: Sums) -> GiantCurve:
    share = resample_mean(given.bootstrap.draw(series), series.total("largest"), series.samples) / series.size
    return GiantCurve(series.size, DEGREES, share[DATA], error(share))


def _largest_at(given: Evidence, series: Sums, p: float) -> tuple[np.ndarray, np.ndarray] | None:
    """S and d ln S/dp, from the samples at p. The slope is S's covariance with the number of arcs."""
    summed = series.by_p.get(p)
    if summed is None or np.count_nonzero(summed["samples"]) < min(16, len(series.samples)):
        return None
    sums = np.hstack([summed[name] for name in ("largest", "score", "largest_by_score")])
    largest, score, scored = resample_mean(given.bootstrap.draw(series), sums, summed["samples"][:, 0]).T
    return largest, scored / largest - score


def _in_cube_roots(curve: Curve, power: float) -> Curve:
    """With corrections from this power of N^(-1/3) on, since one site more or less is that share of S."""
    return replace(curve, lengths=np.cbrt(curve.sizes), w=(0.75 * power, power), expected=(1.0, power))


def _threshold(largest: BySize, slopes: BySize, p: float) -> Yields[Estimate | None]:
    """Where ln S is straight against ln N. Its slope is not assumed.

    Between two sizes the local power is d_f + (p - p_c) g. The p at which it has a given level is therefore
    p_c plus a multiple of 1/g. Any level would do, and the last local power leaves that term small.
    """
    powers, steepness = Curve.of(largest).local_slopes(), Curve.of(slopes, kind="power")
    if len(largest) < 4 or not steepness.can_be_fitted:
        yield Note("There is no p_c: that takes four sizes, with enough samples to show how S rises with p.")
        return None
    # The slopes are noisy, so g comes from the power law through them.
    log_sizes, logs = np.log(steepness.sizes), np.log(steepness.variants)
    law = np.polyfit(log_sizes, logs.T, 1, w=1 / error(logs))
    g = np.diff(np.exp(np.outer(law[0], log_sizes) + law[1][:, None])) / np.diff(log_sizes)
    if np.any(g[DATA] < _CLEAR * error(g)):
        yield Note("There is no p_c: these samples hardly show how S rises with p. Take more.")
        return None
    roots = p + (powers.variants[DATA, -1] - powers.variants) / g[DATA]
    roots += (roots[DATA] - p) * (g[DATA] / g - 1)
    curve = _in_cube_roots(Curve(steepness.sizes[1:], roots, term=1 / g[DATA]), 2.0)
    return (yield from full_fit("p_c", [ALL_SIZES], curve))


class RandomDigraph(Estimator):
    spaces = ("complete",)
    reads = ("clusters", "sweep")
    gives = (CriticalPoint, GiantCurve)

    def estimate(self, given: Evidence) -> Iterator[Finding]:
        yield Note("A size is the number of sites N, p is the mean out-degree, and exponents are against N.")
        yield from (_giant_curve(given, each) for each in given.series["sweep"])
        p = given.model.known_point
        assert p is not None
        yield CriticalPoint(given.bootstrap.constant(p), is_threshold=True, transition="below_one")
        found = {
            each.size: at_p for each in given.series["clusters"] if (at_p := _largest_at(given, each, p))
        }
        if not found:
            if given.series["clusters"]:
                yield Caution(f"There are no estimates, which take clusters at p = {p:g}. Sample there.")
            return
        largest, slopes = ({size: pair[part] for size, pair in found.items()} for part in (0, 1))
        yield Note(
            f"The exponents are taken at the proven threshold, p = {p:g}. The fit of p_c does not assume it. "
            "All take their corrections to be powers of N^(-1/3)."
        )
        p_c = yield from _threshold(largest, slopes, p)
        d_f = yield from full_fit("d_f", [ALL_SIZES], _in_cube_roots(Curve.of(largest, kind="power"), 1.0))
        steep = _in_cube_roots(Curve.of(slopes, kind="power"), 1.0)
        nu = yield from full_fit("nu", [ALL_SIZES], steep, np.reciprocal)
        nu = nu if nu and nu.value > _CLEAR * nu.total_error / 2 else None
        beta = d_f and nu and summarise("beta", ALL_SIZES, nu.variants * (1 - d_f.variants))
        for estimate in filter(None, (p_c, d_f, nu, beta)):
            yield from (estimate, as_best(estimate))
