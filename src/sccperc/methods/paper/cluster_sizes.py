"""Finds critical exponents from the sizes of strong, or strongly-connected, clusters (the paper's Sec. IV C).

Each sample is one lattice of N sites at a p close to p_c. It gives the size S of the largest strong cluster,
the mean size q = sum(s^2)/N of the cluster that a random site is in, and a histogram of the sizes s. Let p(s)
be the chance that a random site is in a cluster of s sites. At p_c

    S ~ L^d_f,    q N ~ L^(2 d_f),    p(s) ~ s^(1 - tau),

where d_f is the fractal dimension. In d dimensions, *hyperscaling* gives beta = nu (d - d_f), gamma = nu
(2 d_f - d) and tau = 1 + d/d_f (Eqs. 8 to 11; see also Figs. 10 and 12, and Table III).

A power of L is fitted in two ways. The paper's *line* is a straight line through the largest sizes on log-log
axes. The *full fit* fits all the sizes with a series of corrections that starts at L^-w, and its error
includes how the value moves as small sizes are dropped. An uncertain number is held as an array of
*variants*: its value in the data, its value as each systematic error moves it, and its value in each
bootstrap resampling of the data, or *replica*.

Samples are made in *blocks*, each with its own random numbers, and a block is stored as a table. A *task*
says what to sample: the model, L, p and so on. A *batch* is the part of a block that is drawn at once. A
*unit* is a bond or a site, whichever is occupied at random. On the square lattice, clusters are found on
*boards*: patches of one sample with a bit for each site, which are processed whole (docs/boards.md). Other
lattices use a *search*, which goes from site to site.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa

from sccperc.config.settings import FEWEST_SIZES
from sccperc.lattices import AXES, Model
from sccperc.methods.context import UPPER_DIMENSION, WRAPPINGS, Context, Nu, Regime
from sccperc.methods.fitting import ALL_SIZES, fit_power, universal_fit, with_flags_of
from sccperc.methods.fixed_p import means_at
from sccperc.sampling.experiment import Columns, Task, list_column, sample_point
from sccperc.sampling.on_boards import BoardSampler, OnBoards
from sccperc.sampling.samples import Sampler, Streams
from sccperc.sampling.summands import Terms, bin_of_size, histogram_term, size_bin_edges, with_moments
from sccperc.statistics.bootstrap import (
    DATA,
    OTHER_THRESHOLD,
    Sums,
    error,
    resample_mean,
    summarise,
    with_more_doubt,
)
from sccperc.statistics.curves import BySize, Curve, straight_line
from sccperc.statistics.estimates import Estimate, as_best, with_refits_of

if TYPE_CHECKING:
    from sccperc.kernels.boards.peeling import Samples
    from sccperc.sampling.configurations import OpenSample, Torus


# ----- The samples, and their sums -----


class Clusters(OnBoards):
    """Samples the strong clusters at one p.

    Its table has a row for each sample: S, q, whether a cluster wraps round the torus along each axis, and
    the number of occupied units. The first row of a block also has the histogram of cluster sizes in the
    whole block.
    """

    name = "clusters"
    version = 1
    needs_p = True
    nanoseconds_per_bond = 7.5
    bytes_per_bond = 20
    stored_bytes_per_row = 16

    board_version = 2
    nanoseconds_on_boards = 6.0
    size_of_double_cost = 20.0
    bytes_on_boards = 10
    longest_chain = 256

    def columns(self, model: Model) -> dict[str, pa.DataType]:
        return {
            "largest": pa.int32(),
            "mean": pa.float64(),
            **{f"wraps_{axis}": pa.bool_() for axis in AXES[: model.dimension]},
            "occupied": pa.int32(),
            "histogram": pa.list_(pa.int64()),
        }

    def measure(self, task: Task, blocks: Iterable[Streams]) -> Iterator[Columns]:
        """Yield the columns of each block's table, found on boards if the model allows, or else by search."""
        from sccperc.kernels.clusters import LARGEST, OCCUPIED, SQUARES, WRAPS

        model = task.model
        p = sample_point(task)
        batches: Any  # boards and the search each have their own type of batch
        if self.uses_boards(model):
            boards = BoardClusters(model, task.size)
            batches = partial(boards.sampler.batches, p=p)
            measure_batch = boards.measure
        else:
            batches = Sampler(model, task.size).batches
            measure_batch = partial(self.search(task).clusters, p=p)
        for streams in blocks:
            measured = [measure_batch(batch) for batch in batches(streams, task.block_length)]
            rows = np.vstack([rows for rows, _ in measured])
            histogram = np.sum([histogram for _, histogram in measured], axis=0)
            wraps = rows[:, WRAPS]  # a bit for each axis
            yield {
                "largest": rows[:, LARGEST].astype(np.int32),
                "mean": rows[:, SQUARES] / model.n_sites(task.size),
                **{f"wraps_{AXES[bit]}": wraps >> bit & 1 == 1 for bit in range(model.dimension)},
                "occupied": rows[:, OCCUPIED].astype(np.int32),
                "histogram": list_column(histogram, len(rows)),
            }

    def search(self, task: Task) -> Any:
        """Return the site-to-site search for this task. Its method `clusters` measures a batch of samples."""
        from sccperc.sampling.by_search import search_for

        return search_for(task.model, task.size)

    def terms(self, task: Task, table: pa.Table) -> Terms:
        """Yield, by name, what each sample adds to the sums that the analysis reads.

        That is S, q, whether it wraps (along each axis, along any and along all), and the histogram. All but
        the histogram come with the further sums that are needed to reweight them to a p nearby.
        """
        wraps = {f"wraps_{axis}": table[f"wraps_{axis}"].to_numpy() for axis in AXES[: task.model.dimension]}
        values = {
            "largest": table["largest"].to_numpy(),
            "mean": table["mean"].to_numpy(),
            "wraps_any": np.any(list(wraps.values()), axis=0),
            "wraps_both": np.all(list(wraps.values()), axis=0),
            **wraps,
        }
        yield from with_moments(values, table, task.model.n_units(task.size), sample_point(task))
        yield "histogram", histogram_term(table, "histogram")

    def open_samples(self, task: Task, torus: "Torus", wanted: range) -> Iterator["OpenSample"]:
        """Yield the samples whose numbers are in `wanted`, each as its arrows and its occupied units.

        They are the very samples that `measure` sees. The numbering starts at 0, and runs on from each block
        into the next.
        """
        from sccperc.sampling.configurations import BoardSample

        p = sample_point(task)
        batches: Any  # boards and the search each have their own type of batch
        open_sample: Any
        if self.uses_boards(task.model):
            boards = BoardSampler(task.model, task.size)
            batches = partial(boards.batches, p=p)
            open_sample = partial(BoardSample, torus, boards)
        else:
            batches = Sampler(task.model, task.size).batches
            open_sample = partial(torus.open, p=p)
        length = task.block_length
        for start in range(wanted.start - wanted.start % length, wanted.stop, length):
            first = start
            for batch in batches(self.streams(task, start // length), min(length, wanted.stop - start)):
                count = len(batch[0])  # the first array of either kind of batch has a row for each sample
                for index in range(max(0, wanted.start - first), count):
                    yield open_sample(batch, index)
                first += count


class BoardClusters:
    """Finds the strong clusters of a square torus on boards."""

    def __init__(self, model: Model, size: int) -> None:
        from sccperc.kernels.boards.hulls import new_walks
        from sccperc.kernels.boards.peeling import new_peeling

        self.sampler = BoardSampler(model, size)
        self._peeling = new_peeling(self.sampler.grid)
        self._walks = new_walks(self.sampler.grid)
        self._bins = bin_of_size(model.n_sites(size))

    def measure(self, batch: "Samples") -> tuple[np.ndarray, np.ndarray]:
        """Return the measurements of a batch as [sample, 4], and one histogram for the whole batch.

        The four columns are S, the sum of s^2, a bit for each axis along which a cluster wraps, and the
        number of occupied units. The histogram counts sites by the size of the cluster that they are in.
        """
        from sccperc.kernels.boards.clusters import measure_clusters

        rows = np.empty((len(batch.occupied), 4), np.int64)
        histogram = np.zeros(self._bins[-1] + 1, np.int64)
        grid = self.sampler.grid
        measure_clusters(grid, self._peeling, self._walks, batch, rows, self._bins, histogram, None)
        return rows, histogram


# ----- The estimates -----

_NO_HYPERSCALING = "At and above six dimensions hyperscaling is not assumed, so it gives no nu, tau or d_f."
_SMALLEST_FOR_TAU = 8  # below this, the lattice allows some sizes of cluster and forbids others
_FARTHEST_FOR_TAU = 0.1  # from p_c, in widths of the transition


@dataclass(frozen=True)
class ClusterMeans:
    """The means of S, of q and of wrapping at one p. Each maps a size L to the variants of the mean."""

    largest: BySize  # S
    mean: BySize  # q
    wrapping: dict[str, BySize]  # the share of samples that wrap, by kind of wrapping
    by_axis: BySize  # the share that wrap along each axis, as [variant, axis]


def cluster_means(sums: Sequence[Sums], p: np.ndarray, regime: Regime, context: Context) -> ClusterMeans:
    """Return the means of S, of q and of wrapping at each size, reweighted to p from the p of the samples."""
    axes = [f"wraps_{axis}" for axis in AXES[: context.model.dimension]]
    means = means_at(p, sums, ["largest", "mean", "wraps_any", "wraps_both", *axes], regime, context)

    def by_size(name: str) -> BySize:
        return {size: by_name[name] for size, by_name in means.items()}

    by_axis = {size: np.column_stack([by_name[axis] for axis in axes]) for size, by_name in means.items()}
    along_one = {size: shares.mean(axis=1) for size, shares in by_axis.items()}
    wrapping = dict(zip(WRAPPINGS, [by_size("wraps_any"), along_one, by_size("wraps_both")], strict=True))
    return ClusterMeans(by_size("largest"), by_size("mean"), wrapping, by_axis)


def exponents(clusters: ClusterMeans, nu: Nu, context: Context) -> list[Estimate]:
    """Return estimates of d_f, beta and gamma, and of the nu that hyperscaling gives back from those.

    d_f comes from the line of S, the line of q (Fig. 10) and the full fit of S. beta follows from the line of
    S, and gamma from that of q. Those that do not hold on this lattice, or that need an unknown nu, are left
    out.
    """
    if not clusters.largest:
        return []
    model = context.model
    d = model.dimension
    root_of_q = {size: np.sqrt(np.abs(q) * model.n_sites(size)) for size, q in clusters.mean.items()}
    from_s = fit_power("d_f", [ALL_SIZES, "from_beta"], Curve.of(clusters.largest, kind="power"), context)
    from_q = fit_power("d_f", ["from_gamma"], Curve.of(root_of_q, kind="power"), context)
    context.log.trends["largest"] = from_s.trend
    _log_trend_of_q(clusters, context)
    if not (from_s.line and from_s.full and from_q.line and from_q.full):
        return []
    if model.topology.span < d:  # hyperscaling fails in a stack of separate strips
        return [from_s.line, from_s.full]

    if d < UPPER_DIMENSION:
        rows = [from_s.line, from_q.line, from_s.full]
    elif d == UPPER_DIMENSION:
        context.log.note(f"{_NO_HYPERSCALING} The power laws carry logarithms, which the fits leave out.")
        rows = [from_s.line, from_s.full]
    else:
        context.log.note(
            f"{_NO_HYPERSCALING} On a torus the largest cluster grows as L^(2d/3) and the transition "
            "narrows as L^(-d/3), so neither d_f nor the correlation length's nu can be measured "
            "there. The fits take the width's exponent in place of nu."
        )
        rows = []
    if nu.variants is None:
        context.log.note("beta and gamma need nu, which could not be measured. Set nu for this lattice.")
        return rows

    beta = beta_from(from_s.line, nu.variants, d)
    gamma = gamma_from(from_q.line, nu.variants, d)
    rows += [beta, gamma]
    if d < UPPER_DIMENSION:
        # The paper's check of d nu = 2 beta + gamma. It gives back the nu that went into those two.
        hyperscaling = summarise("nu", "hyperscaling", (2 * beta.variants + gamma.variants) / d)
        hyperscaling = with_refits_of(hyperscaling, [beta, gamma], [2 / d, 1 / d])
        rows.append(with_flags_of(hyperscaling, [beta, gamma]))
    else:
        rows.append(beta_from(as_best(from_s.full), nu.variants, d))
        rows.append(gamma_from(as_best(replace(from_q.full, method=ALL_SIZES)), nu.variants, d))
    return rows


def _log_trend_of_q(clusters: ClusterMeans, context: Context) -> None:
    """Record q/N against L, with its straight line, for Fig. 10b."""
    shares = {size: q / context.model.n_sites(size) for size, q in clusters.mean.items()}
    curve = Curve.of(shares, kind="power")
    if curve.can_be_fitted:
        _, context.log.trends["mean"] = straight_line(curve, context.fits)
    else:
        context.log.trends["mean"] = curve.unfitted()


def beta_from(d_f: Estimate, nu: np.ndarray, d: int) -> Estimate:
    """Return beta = nu (d - d_f)."""
    return _following("beta", nu * (d - d_f.variants), d_f, slope=-nu[DATA])


def gamma_from(d_f: Estimate, nu: np.ndarray, d: int) -> Estimate:
    """Return gamma = nu (2 d_f - d)."""
    return _following("gamma", nu * (2 * d_f.variants - d), d_f, slope=2 * nu[DATA])


def tau_from(d_f: Estimate, d: int) -> Estimate:
    """Return tau = 1 + d/d_f."""
    return _following("tau", 1 + d / d_f.variants, d_f, slope=-d / d_f.value**2)


def _following(quantity: str, variants: np.ndarray, d_f: Estimate, slope: float) -> Estimate:
    """Return the estimate of an exponent that was worked out from d_f, given the exponent's variants.

    It takes over d_f's method and any warning flag. d_f also carries *refits*, its values when small sizes
    are dropped. `slope`, the exponent's derivative with respect to d_f, converts those too.
    """
    row = replace(summarise(quantity, d_f.method, variants), source=d_f.source)
    return with_flags_of(with_refits_of(row, [d_f], [slope]), [d_f])


@dataclass(frozen=True)
class SizeDistribution:
    """The distribution p(s) at one L (Fig. 12), in the bins of s that are not empty.

    It is not reweighted: the field `p` is the occupation probability at which the samples were taken.
    """

    size: int
    p: float
    s: np.ndarray
    probability: np.ndarray
    error: np.ndarray


def _histogram(sums: Sums, context: Context) -> tuple[np.ndarray, np.ndarray, float]:
    """Return the histogram of cluster sizes at one L, as three things.

    They are the edges of the bins of s, the share of the sites that are in clusters of each bin as
    [variant, bin], and the mean p at which the samples were taken.
    """
    n_sites = context.model.n_sites(sums.size)
    sites = resample_mean(context.bootstrap.draw(sums), sums.total("histogram").toarray(), sums.samples)
    mean_p = sum(p * (summed["samples"].sum() / sums.n_samples) for p, summed in sums.by_p.items())
    return size_bin_edges(n_sites), sites / n_sites, float(mean_p)


def size_distribution(sums: Sums, context: Context) -> SizeDistribution:
    """Return the chance p(s) that a random site is in a cluster of s sites, at one L."""
    edges, shares, p = _histogram(sums, context)
    density = shares / np.diff(edges)
    is_filled = shares[DATA] > 0
    s = np.sqrt(edges[:-1] * (edges[1:] - 1.0))
    return SizeDistribution(sums.size, p, s[is_filled], density[DATA, is_filled], error(density)[is_filled])


def tau_from_histogram(
    sums: Sequence[Sums], p_c: np.ndarray, regime: Regime, context: Context
) -> list[Estimate]:
    """Estimate tau from the share of the sites in clusters of s or more, which falls as s^(2 - tau).

    Each L gives one point of the fit, at about s = L. Such clusters are far smaller than the largest, so they
    do not feel the finite size of the torus. The list holds one estimate, or none if no fit can be made.
    """
    model = context.model
    tails = {}
    for of_size in sums:
        edges, shares, p = _histogram(of_size, context)
        s = edges[edges <= of_size.size][-1]
        # A histogram cannot be reweighted, but it changes by under a factor e in a width of p.
        widths_per_p = regime.widths_per_p(s) / (p if model.is_diluted and p else 1)
        if s >= _SMALLEST_FOR_TAU and widths_per_p * abs(p_c[DATA] - p) < _FARTHEST_FOR_TAU:
            moves = with_more_doubt(p_c - p_c[DATA], p_c[DATA] - p, OTHER_THRESHOLD)
            tails[int(s)] = shares[:, edges[:-1] >= s].sum(axis=1) * np.exp(widths_per_p * moves)
    has_hyperscaling = model.topology.span == model.dimension < UPPER_DIMENSION
    if len(tails) < FEWEST_SIZES or not has_hyperscaling:
        return []
    curve = Curve.of(tails, kind="power", w=(0.25, 1.5))
    tau = universal_fit("tau", ["histogram"], curve, context, lambda power: 2 - power)
    return [tau] if tau else []
