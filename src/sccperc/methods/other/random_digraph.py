"""Sample the random digraph, where any site may point at any other, and find its threshold and exponents.

A size is the number of sites N, and p is the mean out-degree. Each of the N (N - 1) possible arcs is open
with probability p/(N - 1). Only the open ones are ever drawn. The threshold is proven to be p_c = 1. Near it,
the mean size S of the largest strong cluster obeys

    ln S = a + d_f ln N + b (p - p_c) N^(1/nu),

where a and b are constants, with corrections in powers of N^(-1/3). So S gives the exponent d_f, and its
slope d ln S/dp gives the exponent nu.

There are two experiments. One samples at a fixed p. The other is a *sweep*, which follows each sample as p
rises from 0 to 3. Both draw their samples in *blocks*, each with its own random numbers.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pyarrow as pa

from sccperc.errors import UserError
from sccperc.lattices import Model
from sccperc.methods.context import Context
from sccperc.methods.fitting import ALL_SIZES, full_fit, present
from sccperc.sampling.experiment import (
    BASE_MEMORY,
    BLOCK_SECONDS,
    Columns,
    Experiment,
    Task,
    list_column,
    power_of_two_below,
    sample_point,
)
from sccperc.sampling.samples import Streams
from sccperc.sampling.summands import Terms, column_term
from sccperc.statistics.bootstrap import DATA, Sums, error, resample_mean, summarise
from sccperc.statistics.curves import BySize, Curve
from sccperc.statistics.estimates import Estimate, as_best

# ----- The samples, and their sums -----

DEGREES = np.arange(151) / 50  # the sweep's values of p

_ARCS_AT_ONCE = 2**14
_BATCH_SITES = 2**15


class _OnDigraphs(Experiment):
    """The base of the two experiments on the random digraph.

    In `max_bonds`, `nanoseconds_per_bond` and `bytes_per_bond`, each site and each open arc counts as a bond.
    """

    spaces = ("complete",)
    version = 1

    def _degree(self, task: Task) -> float:
        """Return the highest p that is sampled: the fixed p, or the end of the sweep."""
        return sample_point(task) if self.needs_p else DEGREES[-1]

    def _items(self, task: Task) -> float:
        """Return the mean number of sites and open arcs in a sample."""
        return min(task.size, 10**12) * (1 + self._degree(task))

    def check(self, task: Task) -> None:
        least = max(task.model.smallest_size, self._degree(task) + 1)
        if task.size < least:
            raise UserError(f"N = {task.size} is too small at this p. Use at least {np.ceil(least):.0f}.")
        if self._items(task) > self.max_bonds:
            most = int(self.max_bonds / (1 + self._degree(task)))
            raise UserError(f"N = {task.size} is past the limit for {self.name}. Use at most {most}.")

    def adapt_counts(self, model: Model, counts: Mapping[int, int]) -> dict[int, int]:
        return {size**2: count for size, count in counts.items()}

    def block_length(self, task: Task) -> int:
        return min(512, power_of_two_below(2**19 / task.size))

    def block_seconds(self, task: Task) -> float:
        slowdown = 1 + 0.5 * max(0, np.log2(task.size / 2**18))  # from cache misses
        seconds = (self._items(task) + self.small_lattice_cost) * self.nanoseconds_per_bond * slowdown * 1e-9
        return float(BLOCK_SECONDS + task.block_length * seconds)

    def memory_bytes(self, task: Task) -> int:
        return BASE_MEMORY + int(self.bytes_per_bond * self._items(task))


class DigraphClusters(_OnDigraphs):
    """The experiment that finds the strong clusters at a fixed p.

    Its table has a row for each sample, with the size of the largest cluster, the mean over the sites of the
    size of their cluster, and the number of open arcs.
    """

    name = "clusters"
    needs_p = True
    max_bonds = 2**30
    nanoseconds_per_bond = 25.0
    bytes_per_bond = 20

    def columns(self, model: Model) -> dict[str, pa.DataType]:
        return {"largest": pa.int32(), "mean": pa.float64(), "occupied": pa.int32()}

    def measure(self, task: Task, blocks: Iterable[Streams]) -> Iterator[Columns]:
        """Yield each block's rows, from the size of every site's strong cluster."""
        for streams in blocks:
            found = []
            for batch in digraph_batches(streams.keys, task.size, sample_point(task), task.block_length):
                labels = batch.labels()
                sizes = np.bincount(labels).astype(np.int32)[labels].reshape(-1, task.size)
                found.append([sizes.max(axis=1), sizes.mean(axis=1), np.diff(batch.starts[:: task.size])])
            columns = (np.concatenate(column)[: task.block_length] for column in zip(*found, strict=True))
            yield dict(zip(self.columns(task.model), columns, strict=True))

    def terms(self, task: Task, table: pa.Table) -> Terms:
        """Yield, by name, the three numbers of each sample that are added up for the analysis.

        They are the size of the largest cluster, the *score*, and the product of the two. The score is the
        derivative in p of the logarithm of the sample's probability. Its covariance with the size is dS/dp.
        """
        p = sample_point(task)
        largest = column_term(table, "largest")
        excess = column_term(table, "occupied") - p * task.size
        variance_over_n = p * (1 - p / (task.size - 1))
        score = excess / variance_over_n if variance_over_n else 0.0 * excess
        yield "largest", largest
        yield "score", score
        yield "largest_by_score", largest * score

    def adapt_counts(self, model: Model, counts: Mapping[int, int]) -> dict[int, int]:
        """Return the number of samples to take at each N, from the config's `counts` for L x L lattices.

        Each L becomes N = L^2, and the samples are shared out so that each N takes about the same time. One
        smaller N is added, since S nears its power of N slowly and the small N pin down the corrections.
        """
        counts = super().adapt_counts(model, counts)
        sites = 4 * max(counts) * counts[max(counts)]
        sizes = sorted({max(min(counts) // 4, 16), *counts})
        return {size: min(sites // size, 50 * max(counts.values())) for size in sizes}


class DigraphSweep(_OnDigraphs):
    """The experiment that follows the largest and the mean cluster size as p rises.

    Its table has a row for each block. That holds both sizes at each p in DEGREES, summed over the block's
    samples.
    """

    name = "sweep"
    fewest_sizes = 1
    max_bonds = 2**24
    nanoseconds_per_bond = 110.0
    bytes_per_bond = 200
    small_lattice_cost = 1500.0

    def columns(self, model: Model) -> dict[str, pa.DataType]:
        return {"samples": pa.int64(), "largest": pa.list_(pa.float64()), "mean": pa.list_(pa.float64())}

    def measure(self, task: Task, blocks: Iterable[Streams]) -> Iterator[Columns]:
        """Yield each block's sums. A sample is drawn at the highest p, and each arc opens at a random p."""
        from sccperc.sampling.configurations import sweep_arcs

        for streams in blocks:
            rng = np.random.Generator(streams.keys)
            sums = np.zeros((2, len(DEGREES)))
            for _ in range(task.block_length):
                tails, heads = OpenDigraphs.draw(rng, task.size, DEGREES[-1], 1).ends
                opens_at = rng.uniform(0, DEGREES[-1], len(tails))
                order = np.argsort(opens_at)
                curves = sweep_arcs(tails[order], heads[order], task.size)[1:]
                sums += np.array(curves)[:, np.searchsorted(opens_at[order], DEGREES)]
            largest, mean = map(list_column, sums)
            yield {"samples": np.array([task.block_length]), "largest": largest, "mean": mean}

    def block_length(self, task: Task) -> int:
        return min(32, super().block_length(task))

    def block_rows(self, task: Task) -> int:
        return 2 * len(DEGREES)


@dataclass(frozen=True)
class OpenDigraphs:
    """The open arcs of several samples, stored as one graph in which each sample has its own `size` sites.

    One call of numpy or scipy then serves them all, which saves time if N is small.
    """

    size: int
    starts: np.ndarray  # by site: its first arc
    heads: np.ndarray  # by arc

    @classmethod
    def draw(cls, rng: np.random.Generator, size: int, p: float, count: int) -> "OpenDigraphs":
        """Return `count` new samples of `size` sites, with mean out-degree p."""
        starts = np.zeros(count * size + 1, np.int32)
        heads = [np.empty(0, np.int32)]
        for pairs in filter(len, _open_pairs(rng, count * size * (size - 1), p / (size - 1))):
            tails = pairs // (size - 1)
            others = tails // size * size + (pairs - tails * (size - 1))
            heads.append((others + (others >= tails)).astype(np.int32))  # no arc leads to its own tail
            starts[tails[0] + 1 : tails[-1] + 2] += np.bincount(tails - tails[0])
        return cls(size, np.cumsum(starts, out=starts), np.concatenate(heads))

    @property
    def count(self) -> int:
        """The number of samples."""
        return len(self.starts) // self.size

    def sample(self, index: int) -> "OpenDigraphs":
        """Return one of the samples by itself."""
        starts = self.starts[index * self.size : (index + 1) * self.size + 1]
        heads = self.heads[starts[0] : starts[-1]] - index * self.size
        return OpenDigraphs(self.size, starts - starts[0], heads)

    @cached_property
    def ends(self) -> tuple[np.ndarray, np.ndarray]:
        """The tails and heads of the open arcs."""
        return np.arange(len(self.starts) - 1, dtype=np.int32).repeat(np.diff(self.starts)), self.heads

    @property
    def n_occupied(self) -> int:
        """The number of open arcs."""
        return len(self.heads)

    def is_vacant(self, site: int) -> bool:
        return False

    def labels(self) -> np.ndarray:
        """Return the number of each site's strong cluster."""
        from scipy.sparse import csr_array  # planning a run needs no scipy
        from scipy.sparse.csgraph import connected_components

        n_sites = len(self.starts) - 1
        ones = np.broadcast_to(1.0, len(self.heads))
        matrix = csr_array((ones, self.heads, self.starts), (n_sites, n_sites))
        return connected_components(matrix, connection="strong")[1]


def _open_pairs(rng: np.random.Generator, n_pairs: int, chance: float) -> Iterator[np.ndarray]:
    """Yield, in rising order and many at a time, the indices of the open arcs among `n_pairs` possible ones.

    Each is open with probability `chance`. So the gaps between open ones have a geometric distribution, and
    only those gaps are drawn.
    """
    last = -1
    while chance and last < n_pairs:
        gaps = rng.standard_exponential(_ARCS_AT_ONCE) / (-np.log1p(-chance) if chance < 1 else np.inf)
        longest = min(n_pairs, 2**62 // _ARCS_AT_ONCE)  # so that their sum cannot overflow
        numbers = last + np.cumsum(np.minimum(gaps, longest).astype(np.int64) + 1)
        last = numbers[-1]
        yield numbers[: np.searchsorted(numbers, n_pairs)]


def digraph_batches(
    stream: np.random.BitGenerator, size: int, p: float, count: int
) -> Iterator[OpenDigraphs]:
    """Yield new samples, several to each OpenDigraphs, until there are at least `count` in all."""
    rng = np.random.Generator(stream)
    batch_length = max(1, _BATCH_SITES // size)
    for _ in range(0, count, batch_length):
        yield OpenDigraphs.draw(rng, size, p, batch_length)


# ----- The estimates -----

_CLEAR = 5  # a number must be this many errors above zero before we divide by it
# The bootstrap resamples groups of blocks. If fewer groups have samples at a p, it could miss them all.
_FEWEST_GROUPS = 16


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
    """Return estimates of p_c, d_f, nu and beta from the samples that were taken at p.

    `p` is the threshold that theory proves. The exponents are taken there, but the fit of p_c does not assume
    it.
    """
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
    """Return S and d ln S/dp at p, each as a dict by N.

    The slope comes from the covariance of the largest cluster's size with the number of open arcs.
    """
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
    """Return values against N, marked to be fitted with corrections that start at N^(-power/3).

    The corrections are powers of N^(-1/3) because the largest cluster has about N^(1/3) sites at p_c. One
    site more or less changes its size by a share N^(-1/3).
    """
    return replace(curve, lengths=np.cbrt(curve.sizes), w=(0.75 * power, power), expected=(1.0, power))


def _threshold(largest: BySize, slopes: BySize, p: float, context: Context) -> Estimate | None:
    """Return p_c as the p at which S is a pure power of N, or None if the samples cannot show it.

    The power is not assumed. Between two neighbouring sizes, the slope of ln S against ln N is d_f + (p -
    p_c) g, where g grows with N and is found from `slopes`, the values of d ln S/dp. For each pair of sizes
    we solve for the p at which that slope equals one common level. The solution is p_c + (level - d_f)/g, so
    a fit with a term in 1/g gives p_c. Any level would do. We take the slope between the two largest sizes,
    which keeps that term small.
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
