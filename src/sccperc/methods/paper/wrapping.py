"""Finds the wrapping probability, and from it nu, p_c and its own value at p_c (the paper's Sec. IV A and B).

R_L(p) is the chance that a strongly-connected cluster wraps round a torus of size L. A *unit* is a bond or a
site, whichever is occupied at random. Each sample occupies its M units in a random order. Its *threshold* m_t
is the number that are occupied when a cluster first wraps. A histogram of m_t then gives R_L at every p
(Eq. 5):

    R_L(p) = the mean over samples of P(Binomial(M, p) >= m_t).

There are three *kinds* of wrapping: along `any` axis, along `one` given axis, and along `both`. The rise of
R_L narrows as L^(-1/nu), and its mean position p_av tends to p_c as L^(-1/nu) too (Eq. 6, Fig. 7a and Table
I). R_L(p_c) tends to a universal number (Fig. 8 and Table II).

Limits at infinite L are taken in two ways. The paper's *line* is a straight line through the largest sizes.
The *full fit* fits all the sizes with a series of corrections that starts at L^-w, and its error includes how
the value moves as small sizes are dropped. An uncertain number is held as an array of *variants*: its value
in the data, its value as each systematic error moves it, and its value in each bootstrap resampling of the
data, or *replica*.

Samples are made in *blocks*, each with its own random numbers, and a block is stored as a table. A *task*
says what to sample: the model, L, p and so on. On the square lattice, thresholds are found on *boards*:
patches of one sample with a bit for each site, which are processed whole (docs/boards.md). Other lattices use
a *search*, which goes from site to site.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa
import scipy
from numpy.typing import ArrayLike

from sccperc.config.settings import FEWEST_SIZES
from sccperc.lattices import AXES, Model
from sccperc.methods.context import UPPER_DIMENSION, WRAPPINGS, Context, Nu, Regime, name_sizes
from sccperc.methods.fitting import (
    ALL_SIZES,
    full_fit,
    hidden_amplitude,
    line_estimate,
    reconciled,
    universal_fit,
)
from sccperc.methods.paper.cluster_sizes import ClusterMeans
from sccperc.sampling.experiment import Columns, Task
from sccperc.sampling.on_boards import BoardSampler, OnBoards, as_rows
from sccperc.sampling.samples import Sampler, Streams
from sccperc.sampling.summands import Terms, sparse_term
from sccperc.statistics import reweighting
from sccperc.statistics.bootstrap import DATA, Bootstrap, Sums, error, resample_mean
from sccperc.statistics.curves import BySize, Curve, straight_line
from sccperc.statistics.estimates import Estimate, as_best
from sccperc.statistics.reweighting import covering_grid, falling_roots, interpolate

if TYPE_CHECKING:
    import pandas as pd


# ----- The samples, and their sums -----

# Enough copies of the torus for paths that go round six times. Longer ones are rare, unless the arrows
# have a net direction.
_FIRST_COPIES = 16


class Thresholds(OnBoards):
    """Samples m_t. Its table has a row for each sample, with m_t along each axis, or null for never."""

    name = "thresholds"
    version = 1
    nanoseconds_per_bond = 17.0
    bytes_per_bond = 40
    stored_bytes_per_row = 4
    small_lattice_cost = 36.0

    board_version = 2
    nanoseconds_on_boards = 2.4
    size_of_double_cost = 110.0
    bytes_on_boards = 12
    longest_chain = 1024

    def columns(self, model: Model) -> dict[str, pa.DataType]:
        return {f"m_{axis}": pa.int32() for axis in AXES[: model.dimension]}

    def measure(self, task: Task, blocks: Iterable[Streams]) -> Iterator[Columns]:
        """Yield each block's thresholds, from boards where the model allows, and otherwise by a search."""
        never = task.model.n_units(task.size) + 1
        find = self._flood if self.uses_boards(task.model) else self._search
        for thresholds in find(task, blocks):
            yield {
                name: np.ma.masked_array(column, column == never) if column.max() == never else column
                for name, column in zip(self.columns(task.model), thresholds.T, strict=True)
            }

    def _flood(self, task: Task, blocks: Iterable[Streams]) -> Iterator[np.ndarray]:
        """Yield each block's thresholds as [sample, axis], from boards."""
        boards = BoardThresholds(task.model, task.size)
        for streams in blocks:
            yield boards.of_block(streams, task.block_length)

    def _search(self, task: Task, blocks: Iterable[Streams]) -> Iterator[np.ndarray]:
        """Yield each block's thresholds as [sample, column], from the search that serves any lattice."""
        sampler = Sampler(task.model, task.size)
        searches = self.searches(task)
        for streams in blocks:
            batches = sampler.batches(streams, task.block_length)
            found = [np.hstack([search.thresholds(batch) for search in searches]) for batch in batches]
            yield np.vstack(found)

    def searches(self, task: Task) -> list[Any]:
        """Return the site-to-site searches to run on each sample. Here there is one, for m_t along each axis.

        A subclass may list more. The method `thresholds` of each gives the next columns of the table.
        """
        from sccperc.sampling.by_search import search_for

        return [search_for(task.model, task.size)]

    def terms(self, task: Task, table: pa.Table) -> Terms:
        """Yield, by name, what each sample adds to the sums that the analysis reads.

        That is its m_t along each axis, and its entry in the histogram of m_t for each kind of wrapping.
        """
        n_units = task.model.n_units(task.size)
        m = read_counts(table, AXES[: task.model.dimension], n_units)
        yield "m", m.T.astype(np.int64)
        for kind, thresholds in self.kinds(m, table, n_units).items():
            # With two axes the histogram of `one` is the sum of those of `any` and `both`, so it is not kept.
            if kind != "one" or len(m) > 2:
                yield kind, _threshold_histogram(thresholds, n_units)

    def kinds(self, m: np.ndarray, table: pa.Table, n_units: int) -> dict[str, np.ndarray]:
        """Return the thresholds of which histograms are kept, by kind of wrapping, given m[axis, sample].

        Each is an array [entry, sample], since a sample may make several entries: for `one`, one for each
        axis. A subclass may add kinds from other columns of `table`.
        """
        return by_wrapping(m)

    def uses_boards(self, model: Model) -> bool:
        """Tell whether this model's thresholds are found on boards.

        That algorithm starts from a number of units at which nothing wraps. So it serves only bond and site
        percolation, where no bond can be crossed when no unit is occupied.
        """
        return model.has_boards and model.is_diluted

    def slowdown_on_boards(self, model: Model) -> float:
        """Return how many times as long this model takes on boards as the Manhattan lattice does.

        Arrows with a net direction cost more on an oblong torus, where paths then go round many times.
        """
        elongation = max(model.cell.aspect) / min(model.cell.aspect)
        return 1 + elongation / 10 if model.has_drift else 1

    def sample_factor(self, model: Model) -> int:
        """Return the factor by which this model multiplies the configured numbers of samples.

        It is 3 in three dimensions, and otherwise 1. The methods `duality` and `winding` run only in the
        plane, so their time is free to be spent here. Above three dimensions it goes on larger sizes instead.
        """
        return 3 if model.dimension == 3 else 1

    def to_frame(self, table: pa.Table) -> "pd.DataFrame":
        """Return the table as a DataFrame whose thresholds stay integers, even where some are null."""
        import pandas as pd

        return table.to_pandas(use_threads=False, types_mapper={pa.int32(): pd.Int32Dtype()}.get)


class BoardThresholds:
    """Finds the thresholds of a square torus on boards.

    For each axis the torus is unrolled into a *strip* of copies of itself. All that can be reached from the
    middle copy is marked, and that runs on without end exactly when a cluster wraps along the axis.
    """

    def __init__(self, model: Model, size: int) -> None:
        from sccperc.kernels.boards.thresholds import new_search

        self.sampler = BoardSampler(model, size)
        self.search = new_search(self.sampler.grid, self.sampler.units.ravel(), self.sampler.sites_are_units)
        self._lay_strips(_FIRST_COPIES)

    def _lay_strips(self, n_copies: int) -> None:
        """Allocate the two strips, with so many copies of the torus in each."""
        from sccperc.kernels.boards.thresholds import new_strip

        self.n_copies = n_copies
        self.strips = tuple(new_strip(self.sampler.grid, axis, n_copies) for axis in (0, 1))

    def of_block(self, streams: Streams, n_samples: int) -> np.ndarray:
        """Return the thresholds of a block's first samples, as [sample, axis], with M + 1 for never."""
        draw_arrows = self.sampler.arrows(streams)
        lengths = self.sampler.batch_lengths(n_samples)
        return np.vstack([self.measure(draw_arrows(n), streams.salts.random_raw(n)) for n in lengths])

    def measure(self, arrows: np.ndarray, salts: np.ndarray) -> np.ndarray:
        """Return the thresholds [sample, axis] of samples with these arrows, with M + 1 for never.

        `salts` has a random 64-bit integer for each sample, which fixes the order in which its units are
        occupied.
        """
        from sccperc.kernels.boards.thresholds import find_thresholds

        thresholds = np.empty((len(salts), 2), np.int32)
        n_done = 0
        while True:
            n_done = find_thresholds(self.search, self.strips, as_rows(arrows), salts, n_done, thresholds)
            if n_done == len(salts):
                return thresholds
            self._lay_strips(2 * self.n_copies)  # the next sample has a path that runs off the strip


def read_counts(table: pa.Table, names: Sequence[str], n_units: int) -> np.ndarray:
    """Return the threshold columns m_<name>, as [name, sample], with M + 1 for never."""
    return np.stack([table[f"m_{name}"].fill_null(n_units + 1).to_numpy() for name in names])


def by_wrapping(m: np.ndarray) -> dict[str, np.ndarray]:
    """Turn thresholds [axis, sample] into those of each kind of wrapping, as [entry, sample].

    `any` takes a sample's least threshold and `both` its greatest. `one` has an entry for each axis.
    """
    return {"any": m.min(axis=0, keepdims=True), "one": m, "both": m.max(axis=0, keepdims=True)}


def _threshold_stride(n_units: int) -> int:
    """Return the *stride*: the distance in m between the bins of a histogram of thresholds.

    Binning adds about M/6000 to the variance of the thresholds. That is negligible beside the M p (1 - p)
    that the binomial distribution adds in going from m to p.
    """
    return max(1, math.isqrt(n_units) // 32)


def threshold_bins(n_units: int) -> np.ndarray:
    """Return the m at each bin of a histogram of thresholds. The last two are M, and M + 1 for never."""
    stride = _threshold_stride(n_units)
    return np.append(n_units - stride * np.arange(n_units // stride + 1, -1, -1), n_units + 1)


def _threshold_histogram(m: np.ndarray, n_units: int) -> Any:
    """Return what each sample adds to the histogram of m[entry, sample], as a sparse array [sample, bin].

    A threshold is shared between the bins on either side of it, with more going to the nearer one. The two
    shares are whole numbers that add up to the distance between bins. Sharing keeps the mean threshold exact,
    and R_L(1) too.
    """
    stride = _threshold_stride(n_units)
    n_bins = len(threshold_bins(n_units))
    steps, beyond = np.divmod(np.maximum(n_units - m, 0).astype(np.int64), stride)
    upper = n_bins - 2 - steps + (m > n_units)
    rows = np.broadcast_to(np.arange(m.shape[1]), m.shape)
    shares = np.concatenate([stride - beyond, beyond], axis=None)
    bins = np.concatenate([upper, upper - 1], axis=None)
    return sparse_term(shares, np.concatenate([rows, rows], axis=None), bins, (m.shape[1], n_bins))


# ----- The estimates -----

_TAIL = 0.002  # the part of R_L's rise, at each end, that lies outside its window
_LEAST_RISE = 0.3  # of R_L, for a width to be taken from it
_LARGEST_NU = 10  # a width that falls more slowly than L^(-1/10) is not scaling at all
# The scaling variable is not linear in p, which multiplies the width by 1 + b L^(-1/nu) with b under 1.
_BENDING = (0.3, 0.75)


@dataclass(frozen=True)
class Distribution:
    """The histogram of m_t for one kind of wrapping at one size, from which R_L(p) follows."""

    n_units: int  # M, the number of bonds, or of sites in site percolation
    m: np.ndarray  # the value of m_t in each bin, with M + 1 for a sample that never wraps
    counts: np.ndarray  # [bootstrap group, bin]
    draws: np.ndarray  # [variant, bootstrap group]: how often the group counts

    @property
    def is_whole(self) -> bool:
        """Whether every sample starts to wrap between p = 0 and 1. If not, p_av and the width are biased."""
        return not self.counts[:, (self.m <= 0) | (self.m > self.n_units)].any()

    def _mean(self, by_bin: np.ndarray) -> np.ndarray:
        """Return variants of the mean over samples of a function of m_t, given its value in each bin."""
        sums = np.einsum("gk,...k->g...", self.counts, by_bin)
        return resample_mean(self.draws, sums, self.counts.sum(axis=1))

    def probability(self, p: np.ndarray) -> np.ndarray:
        """Return R_L(p) as [variant, p] (Eq. 5)."""
        return _continued(lambda at: self._mean(reweighting.at_least(self.m, self.n_units, at)), p)

    def curve(self, p: ArrayLike) -> np.ndarray:
        """Return R_L(p) for the data alone, which is far quicker than with all its variants."""
        total = self.counts.sum(axis=0)

        def within_range(at: np.ndarray) -> np.ndarray:
            return np.einsum("pk,k->p", reweighting.at_least(self.m, self.n_units, at), total) / total.sum()

        return _continued(within_range, np.atleast_1d(p))

    def p_av(self) -> np.ndarray:
        """Return variants of the mean p at which a sample first wraps, which is mean(m_t)/(M + 1)."""
        return self._mean(self.m / (self.n_units + 1))

    def width(self) -> np.ndarray:
        """Return variants of the standard deviation of the p at which a sample first wraps.

        Given m_t, that p is distributed as Beta(m_t, M + 1 - m_t).
        """
        mean_square = self._mean(self.m / (self.n_units + 1) * (self.m + 1) / (self.n_units + 2))
        return np.sqrt(mean_square - self.p_av() ** 2)

    def window(self) -> tuple[float, float]:
        """Return the two values of p between which R_L makes nearly all of its rise."""
        cumulative = self.counts.sum(axis=0).cumsum()
        ends = self.m[np.searchsorted(cumulative, cumulative[-1] * np.array([_TAIL, 1 - _TAIL]))]
        low, high = np.clip(ends / self.n_units + np.array([-1, 1]) / np.sqrt(self.n_units), 0, 1)
        return float(low), float(high)

    def bracket(self) -> tuple[float, float]:
        """Return the range of p in which to solve an equation for R_L(p).

        It is the range in which R_L rises. If p = 0 or 1 cuts the rise short, it extends past that end.
        """
        low, high = self.window()
        margin = (high - low) / 3
        at_zero, at_one = self.curve([0, 1])
        if at_zero > _TAIL:
            low -= margin
        if at_one < 1 - _TAIL:
            high += margin
        return low, high


def _continued(within_range: Callable[[np.ndarray], np.ndarray], p: np.ndarray) -> np.ndarray:
    """Return R_L at any p, even outside 0 to 1, given the function `within_range` for it inside.

    An estimate of p_c, or its error bar, may lie past an end of that range. The probit of R_L (the inverse of
    the normal distribution function) is nearly straight in p, and exactly so for a Gaussian step. So it is
    continued past the end by turning its graph half a turn about the end point.
    """
    end = np.clip(p, 0, 1)
    values = within_range(np.clip(2 * end - p, 0, 1))
    is_past = p != end
    if is_past.any():
        at_end = _probit(within_range(end[is_past]))
        values[..., is_past] = scipy.special.ndtr(2 * at_end - _probit(values[..., is_past]))
    return values


def _probit(probability: np.ndarray) -> np.ndarray:
    return scipy.special.ndtri(np.clip(probability, 1e-12, 1 - 1e-12))


@dataclass(frozen=True)
class Histograms:
    """The histograms of m_t at one size, for every kind of wrapping."""

    size: int
    distributions: dict[str, Distribution]  # any, one, both; in a box also path and h; for duality any, dual
    axis_means: np.ndarray  # [variant, axis]: the mean m_t along each axis


def histograms_of(sums: Sums, model: Model, bootstrap: Bootstrap) -> Histograms:
    """Return the histograms of m_t that are in one size's sums, without their empty bins."""
    n_units = model.n_units(sums.size)
    draws = bootstrap.draw(sums)
    counts = {kind: sums.total(kind) for kind in sums.names if kind not in ("samples", "m")}
    if "both" in counts and "one" not in counts:  # two axes' thresholds are the first and the last
        counts["one"] = counts["any"] + counts["both"]
    distributions = {}
    for kind, by_bin in counts.items():
        in_use = np.unique(by_bin.nonzero()[1])
        m = threshold_bins(n_units)[in_use]
        distributions[kind] = Distribution(n_units, m, by_bin[:, in_use].toarray(), draws)
    return Histograms(sums.size, distributions, resample_mean(draws, sums.total("m"), sums.samples))


def of_kind(kind: str, histograms: Sequence[Histograms]) -> dict[int, Distribution]:
    """Return the histogram of m_t for one kind of wrapping, by size."""
    return {of_size.size: of_size.distributions[kind] for of_size in histograms}


@dataclass(frozen=True)
class WrappingCurve:
    """R_L(p) at one size (Fig. 6), on a grid from 0 to 1 that is dense where the curve rises."""

    size: int
    p: np.ndarray
    probability: Mapping[str, np.ndarray]  # by kind of wrapping


def wrapping_curve(histograms: Histograms) -> WrappingCurve:
    """Return R_L(p) at one size for each of the three kinds of wrapping, as Fig. 6 draws it."""
    low, _ = histograms.distributions["any"].window()
    _, high = histograms.distributions["both"].window()
    margin = (high - low) / 4
    dense = np.linspace(max(low - margin, 0), min(high + margin, 1), 101)
    p = np.union1d(np.linspace(0, 1, 101), dense)
    return WrappingCurve(
        histograms.size, p, {kind: histograms.distributions[kind].curve(p) for kind in WRAPPINGS}
    )


def curve_records(histograms: Histograms) -> list[dict[str, object]]:
    """Return the rows of a table of R_L(p) and its statistical error, at one size.

    Each kind of wrapping gets 41 values of p, across the range in which its R_L rises.
    """
    records: list[dict[str, object]] = []
    for kind, distribution in histograms.distributions.items():
        grid = np.linspace(*distribution.window(), 41)
        variants = distribution.probability(grid)
        for p, value, spread in zip(grid, variants[DATA], error(variants), strict=True):
            records.append({"L": histograms.size, "wrapping": kind, "p": p, "R": value, "error": spread})
    return records


def nu_from_width(histograms: Sequence[Histograms], regime: Regime, context: Context) -> Estimate | None:
    """Estimate nu from the width in p of R_L's rise, which goes as L^(-1/nu). This needs no p_c.

    Returns None if the widths cannot be fitted, or hardly fall with L.
    """
    along_one = of_kind("one", histograms)
    if not (along_one and regime.has_threshold_to_find):
        return None
    widths = {size: rise.width() for size, rise in along_one.items() if rise.is_whole}
    if len(widths) < min(len(along_one), FEWEST_SIZES):
        widths = _partial_widths(along_one)
    if not widths:
        return None
    curve = Curve.of(widths, kind="power", expected=_BENDING)
    nu = universal_fit("nu", ["width"], curve, context, nu_from_power)
    return nu if nu and nu.variants.max() < _LARGEST_NU else None


def nu_from_power(power: np.ndarray) -> np.ndarray:
    """Return nu = -1/power for a width that goes as L^power, but at most `_LARGEST_NU`."""
    return -1 / np.minimum(power, -1 / _LARGEST_NU)


def _partial_widths(along_one: Mapping[int, Distribution]) -> dict[int, np.ndarray]:
    """Return a width in p of R_L's rise at each size, for use when p = 0 or 1 cuts the rise short.

    The standard deviation is then biased. So this takes the range of R that every size covers between p = 0
    and 1, and measures the distance in p over which R_L climbs from 10% to 90% of that range.
    """
    ends = np.array([rise.curve([0, 1]) for rise in along_one.values()])
    low = ends[:, 0].max()
    high = ends[:, 1].min()
    if not high - low > _LEAST_RISE:
        return {}
    widths = {}
    for size, rise in along_one.items():
        grid = np.linspace(*rise.bracket(), 65)
        probability = rise.probability(grid)
        start = falling_roots(grid, low + 0.1 * (high - low) - probability, grid.mean())
        finish = falling_roots(grid, low + 0.9 * (high - low) - probability, grid.mean())
        if start and finish:
            widths[size] = finish.variants - start.variants
    return widths


def first_wrapping_thresholds(
    histograms: Sequence[Histograms], regime: Regime, nu: Nu, context: Context
) -> list[Estimate]:
    """Return p_c for each kind of wrapping, from the line p_av - p_c ~ L^(-1/nu) (Eq. 6).

    These are precise, but biased by corrections to scaling, so none is ever chosen as the p_c to quote.
    """
    if not regime.has_threshold_to_find:
        return []
    _note_sizes_without_p_av(histograms, context)
    rows = []
    for kind in WRAPPINGS:
        p_av = {size: rise.p_av() for size, rise in of_kind(kind, histograms).items() if rise.is_whole}
        if not p_av:
            continue
        method = f"p_av_{kind}"
        curve = Curve.of(p_av)
        power = None if nu.variants is None else 1 / nu.variants
        # From six dimensions up, short cycles wrap the tori that fit in memory, and Eq. 6 fails.
        if nu.value is None or len(p_av) < FEWEST_SIZES or context.model.dimension >= UPPER_DIMENSION:
            context.log.trends[method] = curve.unfitted(power)
            continue
        intercept, trend = straight_line(curve, context.fits, power)
        context.log.trends[method] = trend
        full = full_fit("p_c", [method], replace(curve, w=(0.9 / nu.value, 1.1 / nu.value)), context)
        if full:
            rows.append(line_estimate(full, method, intercept, trend.line))
    return rows


def _note_sizes_without_p_av(histograms: Sequence[Histograms], context: Context) -> None:
    """Tell the user of any size that has no p_av, because some sample never wraps or wraps even at p = 0."""
    lacking = [
        of_size.size
        for of_size in histograms
        if not all(rise.is_whole for rise in of_size.distributions.values())
    ]
    if lacking:
        wrap = context.model.words.wrap
        or_always = "" if context.model.is_diluted else f", or {wrap} even at p = 0"
        context.log.note(
            f"Some samples at {name_sizes(lacking)} never {wrap} along some axis{or_always}. There p_av "
            "does not exist."
        )


def wrapping_at(p: np.ndarray, kind: str, histograms: Sequence[Histograms]) -> BySize:
    """Return the variants of R_L(p) by size. p has variants too, and R's i-th is taken at p's i-th."""
    grid = covering_grid(p)
    return {
        size: interpolate(grid, rise.probability(grid), p) for size, rise in of_kind(kind, histograms).items()
    }


def critical_probabilities(
    histograms: Sequence[Histograms], clusters: ClusterMeans, p_c: np.ndarray, context: Context
) -> list[Estimate]:
    """Return the limits of R_any, R_one and R_both at p_c, by the paper's line against 1/L and the full fit.

    R_L(p_c) usually comes from the histograms of m_t. `clusters` has a second measure of it: the share that
    wrap among the samples that were taken at a fixed p for their cluster sizes. That is used if the
    histograms have too few sizes, and also if p_c = 1, where a histogram tells no more than that share does.
    """
    if context.model.dimension >= UPPER_DIMENSION:
        context.log.note("No R is given: in six dimensions and more they creep up to 1 at the threshold.")
        return []
    prefers_clusters = len(histograms) < FEWEST_SIZES or np.all(p_c == 1)
    if prefers_clusters and len(clusters.largest) >= min(len(histograms), FEWEST_SIZES):
        wrapping = clusters.wrapping
    else:
        wrapping = {kind: wrapping_at(p_c, kind, histograms) for kind in WRAPPINGS}
    expected = (hidden_amplitude(context.model), 1.0)
    curves = {f"R_{kind}": Curve.of(points, expected=expected) for kind, points in wrapping.items() if points}

    power = context.bootstrap.constant(context.fits.correction_exponent)
    lines = []
    full_fits = []
    for quantity, curve in curves.items():
        full = universal_fit(quantity, [ALL_SIZES, "at_p_c"], curve, context)
        if full is None or len(curve.sizes) < FEWEST_SIZES:
            context.log.trends[quantity] = curve.unfitted(power)
            continue
        # With the same weights, the three lines keep R_one the mean of the other two.
        intercept, trend = straight_line(curve, context.fits, power, weighted_as=curves["R_one"])
        context.log.trends[quantity] = trend
        lines.append(line_estimate(full, "at_p_c", intercept, trend.line))
        full_fits.append(full)
    if context.model.dimension == 2:
        full_fits = reconciled(full_fits)
    return lines + full_fits


def one_axis_only(clusters: ClusterMeans, context: Context) -> list[Estimate]:
    """Estimate the chances at p_c of wrapping only horizontally and only vertically, on an oblong torus.

    Each is a full fit, and is listed a second time under the method `best`, as the value to quote. On any
    other torus the list is empty.
    """
    both = clusters.wrapping["both"]
    is_oblong = context.model.dimension == 2 and len(set(context.model.cell.aspect)) > 1
    if not is_oblong or len(both) < FEWEST_SIZES:
        return []
    rows = []
    for axis, quantity in enumerate(["R_h_only", "R_v_only"]):
        only = {size: by_axis[:, axis] - both[size] for size, by_axis in clusters.by_axis.items()}
        full = universal_fit(quantity, [ALL_SIZES], Curve.of(only), context)
        if full and full.total_error:
            rows += [full, as_best(full)]
    return rows
