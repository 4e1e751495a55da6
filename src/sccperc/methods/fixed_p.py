"""Finds means at one p from samples that were taken at another, p0, by reweighting them.

A sample with m of its M bonds occupied is (p/p0)^m ((1 - p)/(1 - p0))^(M - m) times as likely at p as at p0.
Weighting each sample by that ratio gives the mean at p. The further p lies from p0, the fewer samples count:
the *efficiency* is the effective number of samples over the real one.

Single samples are not kept. A `Sums` holds the totals of one size's samples, in the *groups* that the
bootstrap resamples. For each measured quantity f it has the total of f, and the *moments*: the totals of f
times the first few polynomials in m. From those the weighted total is built as a power series in p - p0.

An uncertain number is held as an array of *variants*: its value in the data, its value as each systematic
error moves it, and its value in each bootstrap resampling of the data, or *replica*.
"""

from collections import Counter
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from sccperc.methods.context import Context, Regime, name_sizes
from sccperc.sampling.summands import HIGHEST_MOMENT, MOMENTS, SQUARED
from sccperc.statistics.bootstrap import DATA, OTHER_THRESHOLD, Sums, resample, with_more_doubt
from sccperc.statistics.reweighting import LOW_EFFICIENCY, efficiency, taylor_factors

_FEWEST_EFFECTIVE = (
    100  # samples. With fewer, a few heavy ones decide the mean, and the bootstrap cannot tell
)
# Down to this efficiency, the moments that are kept hold 96% of the mean square of the weight, and a smooth
# mean is right to far within its error.
_LEAST_EFFICIENCY = 0.01
_FARTHEST_FROM_END = 0.5  # widths of the transition, within which samples at 0 or 1 stand for those at p_c


def sampled_at(sums: Iterable[Sums]) -> float | None:
    """Return the p at which the first of these samples were taken, or None if there are no samples."""
    return next((p for of_size in sums for p in of_size.by_p), None)


def means_at(
    p: np.ndarray, sums: Sequence[Sums], names: Sequence[str], regime: Regime, context: Context
) -> dict[int, dict[str, np.ndarray]]:
    """Return the mean at p of each quantity in `names`, as result[size][name].

    p is an array of variants, and so is each mean. Sizes with a low efficiency get a warning, and those with
    too few effective samples are left out.
    """
    by_size = {of_size.size: _reweight(p, of_size, names, regime, context) for of_size in sums}
    inefficient = [
        f"{moved.efficiency:.0%} at L = {size}"
        for size, moved in by_size.items()
        if moved.efficiency < LOW_EFFICIENCY
    ]
    if inefficient:
        context.log.warn(
            f"Reweighting the {sums[0].experiment} samples to p = {p[DATA]:.6f} leaves an effective "
            f"sample size of {', '.join(inefficient)}. Set sample_at near that value."
        )
    lost = [size for size, moved in by_size.items() if moved.means is None]
    if lost:
        context.log.warn(
            f"The {sums[0].experiment} samples at {name_sizes(lost)} are left out, because too few of "
            "them count. Take more samples, close to p_c."
        )
    return {
        size: dict(zip(names, moved.means.T, strict=True))
        for size, moved in by_size.items()
        if moved.means is not None
    }


class _Reweighted(NamedTuple):
    """One size's means at the new p, and the efficiency with which they were found."""

    means: np.ndarray | None  # [variant, name]; None if too few samples count
    efficiency: float


def _reweight(
    p: np.ndarray, sums: Sums, names: Sequence[str], regime: Regime, context: Context
) -> _Reweighted:
    """Return one size's means at each variant of p.

    The samples are reweighted to the data's value of p. The other variants of p differ from it by its errors,
    and each moves the mean <f> by that difference times the slope d<f>/dp.

    Samples taken at p0 = 0 or 1 all have the same m, so they cannot be reweighted. If p lies close to that
    p0, they may be used as they are, with a wider error.
    """
    n_units = context.model.n_units(sums.size)
    nearest_end = float(round(p[DATA]))
    totals_by_end = weighted_totals(sums, names, n_units, p[DATA])
    entries = Counter({p0: summed["entries"].sum() for p0, summed in sums.by_p.items()})
    effective = sum(n * efficiency(p0, p[DATA], n_units) for p0, n in sorted(entries.items()) if 0 < p0 < 1)

    steepness = 0.0
    if nearest_end in totals_by_end and np.any(p != nearest_end):
        steepness = regime.widths_per_p(n_units)
    is_near_end = steepness * abs(p[DATA] - nearest_end) <= _FARTHEST_FROM_END
    uses_end = is_near_end and entries[nearest_end] > effective
    if uses_end:
        effective = entries[nearest_end]
    overall = effective / entries.total() if entries.total() else 1.0

    totals = totals_by_end.get(nearest_end if uses_end else None)
    if totals is None or (overall < LOW_EFFICIENCY and overall * entries.total() < _FEWEST_EFFECTIVE):
        return _Reweighted(None, overall)
    weighted = resample(context.bootstrap.draw(sums), totals[:, 0])
    if not np.all(weighted[:, 0] > 0):
        return _Reweighted(None, overall)

    as_sampled = totals[:, 1:].sum(axis=0)
    mean, mean_square, mean_scored = as_sampled / as_sampled[0, 0]
    slope = mean_scored - mean * mean_scored[0]
    offsets = p - p[DATA]
    if uses_end:
        # These samples give no slope. But over one width of the transition, the largest and the mean
        # cluster size move by under twice their standard deviation.
        slope = 2 * steepness * _scatter(mean, mean_square)
        offsets = with_more_doubt(offsets, p[DATA] - nearest_end, OTHER_THRESHOLD)
    return _Reweighted(weighted[:, 1:] / weighted[:, :1] + np.outer(offsets, slope[1:]), overall)


def weighted_totals(
    sums: Sums, names: Sequence[str], n_units: int, p: float
) -> dict[float | None, np.ndarray]:
    """Return four totals over the samples for each named quantity f, in arrays [group, total, quantity].

    The totals are of f times its weight at p, of f, of f^2, and of f times d(ln likelihood)/dp. The first
    quantity is f = 1, which serves to normalise, and those in `names` follow.

    The result has up to three such arrays. Under the key None are the samples from every p0 between 0 and 1,
    each p0 counted in proportion to its efficiency. Samples at p0 = 0 or 1 cannot be reweighted, and are kept
    apart under the keys 0 and 1.
    """
    totals: dict[float | None, np.ndarray] = {}
    names = ["entries", *names]
    for p0, summed in sums.by_p.items():
        end = p0 if p0 in (0, 1) else None
        share = efficiency(p0, p, n_units) if end is None else 1
        if share < _LEAST_EFFICIENCY:
            continue
        plain = np.stack([summed[name] for name in names], axis=1)[..., 0]
        squared = np.stack([summed[SQUARED + name] for name in names], axis=1)[..., 0]
        moments = np.stack([summed[MOMENTS + name] for name in names], axis=1)
        factors = taylor_factors(n_units, p0, HIGHEST_MOMENT)[1:]
        powers = (p - p0) ** np.arange(1, HIGHEST_MOMENT + 1)
        weighted = plain + np.einsum("gfk,k->gf", moments, factors * powers)
        scored = moments[..., 0] * factors[0]
        totals[end] = totals.get(end, 0) + share * np.stack([weighted, plain, squared, scored], axis=1)
    return totals


def _scatter(mean: np.ndarray, mean_square: np.ndarray) -> np.ndarray:
    """Return the standard deviation. Where the squares have overflowed, the mean stands in for it."""
    is_known = np.isfinite(mean_square)
    variance = np.where(is_known, mean_square, 0) - np.where(is_known, mean, 0) ** 2
    return np.where(is_known, np.sqrt(np.maximum(variance, 0)), np.abs(mean))
