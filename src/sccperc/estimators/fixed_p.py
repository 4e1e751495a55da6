"""Means of samples taken at a fixed p, reweighted to another."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from sccperc.estimators.base import (
    Caution,
    CriticalPoint,
    Estimator,
    Evidence,
    Fact,
    Finding,
    Regime,
    Yields,
    name_sizes,
)
from sccperc.lattices import AXES
from sccperc.sampling.terms import HIGHEST_MOMENT, MOMENTS, SQUARED
from sccperc.statistics.binomial import LOW_EFFICIENCY, efficiency
from sccperc.statistics.bootstrap import (
    DATA,
    OTHER_THRESHOLD,
    resample,
    with_more_doubt,
)
from sccperc.statistics.curves import BySize
from sccperc.statistics.expansion import taylor_factors
from sccperc.statistics.sums import Sums

_FEWEST_EFFECTIVE = 100  # below this a few heavy samples decide the mean, and the bootstrap cannot tell
# Down to this, the moments that are kept hold 96% of the mean square of the weight, and a smooth mean is
# right to far within its error.
_LEAST_EFFICIENCY = 0.01
_FARTHEST_FROM_END = 0.5  # widths of the transition, within which samples at 0 or 1 stand for those at p_c


@dataclass(frozen=True)
class Reweighted:
    means: np.ndarray | None  # [variant, observable]; None if too few samples count
    efficiency: float


def _tally(series: Sums, names: Sequence[str], n_units: int, p: float) -> dict[float | None, np.ndarray]:
    """Return sums as [group, what, 1 + observable].

    They are of f with its weight at p, and of f, f^2 and f d(ln likelihood)/dp as sampled. The weight is the
    likelihood ratio, as the series of `statistics.expansion`. Samples at 0 or 1 cannot be moved, and are
    summed apart under that p0.
    """
    sums: dict[float | None, np.ndarray] = {}
    for p0, summed in series.by_p.items():
        end = p0 if p0 in (0, 1) else None
        share = efficiency(p0, p, n_units) if end is None else 1
        if share < _LEAST_EFFICIENCY:
            continue
        plain, squared, moments = (
            np.stack([summed[prefix + name] for name in ("entries", *names)], axis=1)
            for prefix in ("", SQUARED, MOMENTS)
        )
        factors = taylor_factors(n_units, p0, HIGHEST_MOMENT)[1:]
        powers = (p - p0) ** np.arange(1, HIGHEST_MOMENT + 1)
        weighted = plain[..., 0] + np.einsum("gfk,k->gf", moments, factors * powers)
        scored = moments[..., 0] * factors[0]
        terms = np.stack([weighted, plain[..., 0], squared[..., 0], scored], axis=1)
        sums[end] = sums.get(end, 0) + share * terms
    return sums


def _scatter(mean: np.ndarray, mean_square: np.ndarray) -> np.ndarray:
    """Return the standard deviation. Where the squares have overflowed, the mean stands in for it."""
    is_known = np.isfinite(mean_square)
    variance = np.where(is_known, mean_square, 0) - np.where(is_known, mean, 0) ** 2
    return np.where(is_known, np.sqrt(np.maximum(variance, 0)), np.abs(mean))


def reweight(given: Evidence, series: Sums, names: Sequence[str], p: np.ndarray) -> Reweighted:
    """The means at each variant's own p. Runs at different p0 count in proportion to their efficiency.

    The weights move the data, and the slope d<f>/dp carries the error of p: weights alone would stop short.
    """
    n_units, offsets, end = given.model.n_units(series.size), p - p[DATA], float(round(p[DATA]))
    sums = _tally(series, names, n_units, p[DATA])
    entries = Counter({p0: summed["entries"].sum() for p0, summed in series.by_p.items()})
    effective = sum(n * efficiency(at, p[DATA], n_units) for at, n in sorted(entries.items()) if 0 < at < 1)
    steepness = given.the(Regime).widths_per_p(n_units) if np.any(p != end) and end in sums else 0
    at_end = entries[end] > effective and steepness * abs(p[DATA] - end) <= _FARTHEST_FROM_END
    overall = (entries[end] if at_end else effective) / entries.total() if entries.total() else 1.0
    own = sums.get(end if at_end else None)
    if own is None or (overall < LOW_EFFICIENCY and overall * entries.total() < _FEWEST_EFFECTIVE):
        return Reweighted(None, overall)
    totals, sampled = resample(given.bootstrap.draw(series), own[:, 0]), own[:, 1:].sum(axis=0)
    if not np.all(totals[:, 0] > 0):
        return Reweighted(None, overall)
    mean, square, scored = sampled / sampled[0, 0]
    slope = scored - mean * scored[0]
    if at_end:  # there is no slope, but over one width S and q move by under twice their scatter
        slope = 2 * steepness * _scatter(mean, square)
        offsets = with_more_doubt(offsets, p[DATA] - end, OTHER_THRESHOLD)
    return Reweighted(totals[:, 1:] / totals[:, :1] + np.outer(offsets, slope[1:]), overall)


def reweight_sizes(
    given: Evidence, all_series: Sequence[Sums], names: Sequence[str], p: np.ndarray
) -> Yields[dict[int, np.ndarray]]:
    """The means at every size that can be moved to p, with a warning about those that suffer or cannot."""
    results = {series.size: reweight(given, series, names, p) for series in all_series}
    if weak := {size: each.efficiency for size, each in results.items() if each.efficiency < LOW_EFFICIENCY}:
        shares = ", ".join(f"{share:.0%} at L = {size}" for size, share in weak.items())
        yield Caution(
            f"Reweighting the {all_series[0].experiment} samples to p = {p[DATA]:.6f} leaves an effective "
            f"sample size of {shares}. Set sample_at near that value."
        )
    if lost := [size for size, each in results.items() if each.means is None]:
        yield Caution(
            f"The {all_series[0].experiment} samples at {name_sizes(lost)} are left out, because too few of "
            "them count. Take more samples, close to p_c."
        )
    return {size: each.means for size, each in results.items() if each.means is not None}


def sampled_at(series: Iterable[Sums]) -> float | None:
    """The p of the first block."""
    return next((p for each in series for p in each.by_p), None)


@dataclass(frozen=True)
class ClusterMeans(Fact):
    largest: BySize
    mean: BySize
    wrapping: dict[str, BySize]
    by_axis: BySize  # the wrapping probability, as [variant, axis]


def measure_clusters(given: Evidence, series: Sequence[Sums], p: np.ndarray) -> Yields[ClusterMeans]:
    """Return the means of the clusters experiment at each variant of p."""
    axes = AXES[: given.model.dimension]
    names = ["largest", "mean", "wraps_any", "wraps_both", *(f"wraps_{axis}" for axis in axes)]
    means = yield from reweight_sizes(given, series, names, p)
    largest, mean, along_any, along_all = ({size: m[:, i] for size, m in means.items()} for i in range(4))
    by_axis = {size: each[:, 4:] for size, each in means.items()}
    along_one = {size: each.mean(axis=1) for size, each in by_axis.items()}
    return ClusterMeans(largest, mean, {"any": along_any, "one": along_one, "both": along_all}, by_axis)


class MeasureClusters(Estimator):
    reads = ("clusters",)
    needs = (CriticalPoint, Regime)
    gives = (ClusterMeans,)

    def estimate(self, given: Evidence) -> Iterator[Finding]:
        if (p := given.the(CriticalPoint).variants) is not None:
            yield (yield from measure_clusters(given, given.series["clusters"], p))
