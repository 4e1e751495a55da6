"""Means of samples taken at a fixed p, reweighted to another."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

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
from sccperc.statistics.binomial import LOW_EFFICIENCY, efficiency, log_likelihood
from sccperc.statistics.bootstrap import (
    DATA,
    OTHER_THRESHOLD,
    count_groups,
    group_of,
    resample,
    with_more_doubt,
)
from sccperc.statistics.curves import BySize
from sccperc.store.blocks import Series

_FEWEST_EFFECTIVE = 100  # below this a few heavy samples decide the mean, and the bootstrap cannot tell
_FARTHEST_FROM_END = 0.5  # widths of the transition, within which samples at 0 or 1 stand for those at p_c

Observe = Callable[[pa.Table], list[np.ndarray]]


@dataclass(frozen=True)
class Reweighted:
    means: np.ndarray | None  # [variant, observable]; None if too few samples count
    efficiency: float


def _tally(
    series: Series, observe: Observe, n_units: int, p: float
) -> tuple[dict[float | None, np.ndarray], Counter[float]]:
    """Sums as [group, what, 1 + observable], and the number of entries at each p0.

    They are of f with its weight at p, and of f, f^2 and f d(ln likelihood)/dp as sampled. Samples at 0 or 1
    cannot be moved, and are summed apart under that p0.
    """
    sums: dict[float | None, np.ndarray] = {}
    entries = Counter[float]()
    for batch in series.read():
        assert batch.p is not None
        entries[batch.p] += len(batch.table)
        end = batch.p if batch.p in (0, 1) else None
        share = efficiency(batch.p, p, n_units) if end is None else 1
        if share == 0 or len(batch.table) == 0:
            continue
        values = np.array([np.ones(len(batch.table)), *observe(batch.table)])
        occupied, weight, score = batch.table["occupied"].to_numpy(), np.ones(1), np.zeros(1)
        if end is None:
            weight = np.exp(log_likelihood(occupied, n_units, p) - log_likelihood(occupied, n_units, batch.p))
            score = (occupied - n_units * batch.p) / (batch.p * (1 - batch.p))
        block, n_blocks = batch.table["block"].to_numpy() - batch.first_block, len(batch.block_samples)
        terms = (weight * values, values, values**2, score * values)
        by_block = share * np.array([[np.bincount(block, f, n_blocks) for f in each] for each in terms])
        own = sums.setdefault(end, np.zeros((count_groups(series), *by_block.shape[:2])))
        # Adding block by block makes the rounding independent of how the blocks were batched.
        np.add.at(own, group_of(series, batch.first_block + np.arange(n_blocks)), by_block.transpose(2, 0, 1))
    return sums, entries


def reweight(given: Evidence, series: Series, observe: Observe, p: np.ndarray) -> Reweighted:
    """The means at each variant's own p. Runs at different p0 count in proportion to their efficiency.

    The weights move the data, and the slope d<f>/dp carries the error of p: weights alone would stop short.
    """
    n_units, offsets, end = given.model.n_units(series.size), p - p[DATA], float(round(p[DATA]))
    sums, entries = _tally(series, observe, n_units, p[DATA])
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
        slope = 2 * steepness * np.sqrt(np.maximum(square - mean**2, 0))
        offsets = with_more_doubt(offsets, p[DATA] - end, OTHER_THRESHOLD)
    return Reweighted(totals[:, 1:] / totals[:, :1] + np.outer(offsets, slope[1:]), overall)


def reweight_sizes(
    given: Evidence, all_series: Sequence[Series], observe: Observe, p: np.ndarray
) -> Yields[dict[int, np.ndarray]]:
    """The means at every size that can be moved to p, with a warning about those that suffer or cannot."""
    results = {series.size: reweight(given, series, observe, p) for series in all_series}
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


def sampled_at(series: Iterable[Series]) -> float | None:
    """The p of the first block."""
    return next((batch.p for each in series for batch in each.read()), None)


@dataclass(frozen=True)
class ClusterMeans(Fact):
    largest: BySize
    mean: BySize
    wrapping: dict[str, BySize]
    by_axis: BySize  # the wrapping probability, as [variant, axis]


def measure_clusters(given: Evidence, series: Sequence[Series], p: np.ndarray) -> Yields[ClusterMeans]:
    def observe(table: pa.Table) -> list[np.ndarray]:
        axes = AXES[: given.model.dimension]
        wraps = np.stack([table[f"wraps_{axis}"].to_numpy() for axis in axes])
        sizes = [table[name].to_numpy() for name in ("largest", "mean")]
        return [*sizes, wraps.max(axis=0), wraps.min(axis=0), *wraps]

    means = yield from reweight_sizes(given, series, observe, p)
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
