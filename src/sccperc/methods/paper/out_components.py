"""Finds p_c by growing out-components (the paper's Sec. IV A and Fig. 5).

A site's *out-component*, here also called a cluster, is all that can be reached from it along the arrows.
Out-components percolate at the same p as strongly-connected clusters, and with the exponents tau and sigma of
ordinary percolation. Near p_c the chance P(>= s) that one has s sites or more obeys (Eq. 4)

    s^(tau - 2) P(>= s) = A + B (p - p_c) s^sigma.

So the left side, plotted against s^sigma, is a line whose slope is zero at p_c. That p is the *level point*.

Each sample grows one cluster from a *seed* site, until it stops or reaches the *cutoff* size. It is counted
at each *checkpoint* s = 1, 2, 4, ... that it reaches. The line goes through the five largest checkpoints, or
as many as the setting `growth_points` says.

Each bond or site that the cluster meets is a *trial*, which succeeds with probability p. The numbers of
successes and failures on the way to a checkpoint tell how much more or less likely that growth would be at
another p. Counting the cluster with that *weight* gives P(>= s) on a narrow grid of p from one run.

Samples are made in *blocks*, each with its own random numbers, and a block is stored as a table. A *task*
says what to sample: the model, L, p and so on. An uncertain number is held as an array of *variants*: its
value in the data, its value as each systematic error moves it, and its value in each bootstrap resampling of
the data, or *replica*. A *flag* on an estimate names a check that it failed.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import scipy
from pydantic import Field

from sccperc.config.settings import Sampling
from sccperc.config.values import Size
from sccperc.errors import UserError
from sccperc.lattices import Cell, Model
from sccperc.lattices.cell import seen_from
from sccperc.methods.context import Context, Nu, Regime
from sccperc.methods.fitting import full_fit, line_estimate
from sccperc.sampling.experiment import (
    BASE_MEMORY,
    BLOCK_SECONDS,
    Columns,
    Experiment,
    Extent,
    Task,
    list_column,
    power_of_two_below,
    sample_point,
)
from sccperc.sampling.samples import Sampler, Streams, ice_seconds
from sccperc.sampling.summands import Terms, column_term
from sccperc.statistics.bootstrap import DATA, Sums, error, resample_mean, weights_of, widen
from sccperc.statistics.curves import Curve, fit_line
from sccperc.statistics.estimates import Z_LIMIT, Estimate, Line
from sccperc.statistics.reweighting import LOW_EFFICIENCY, falling_roots
from sccperc.statistics.series import plain_fit

# ----- The samples, and their sums -----

GRID_POINTS = 33
MAX_CUTOFF = 2**24
_ROOM = 16  # cells for each site of the cutoff, in which a cluster seldom meets itself round the torus

# Below this, growth by tiles overshoots the cutoff by so much that it gains no time, and reweights less well.
SMALLEST_TILED_CUTOFF = 256

# Random arrows are drawn afresh this many times in a block.
_LATTICES_PER_BLOCK = 32
# Arrows that obey the ice rule are slow to draw, so they are drawn fewer times, which adds under a tenth to
# the variance. From the cutoff below, their blocks are also twice as long, to repay the Markov chain's start.
_ICE_STATES_PER_BLOCK = 8
_LONG_ICE_CUTOFF = 2**16


class GrowthSampling(Sampling):
    cutoff: Size | None = Field(
        default=None, description="Cluster size at which growth stops: a power of two.", examples=[4096]
    )


class UpToCutoff(Experiment):
    """The base of the samplers that grow clusters up to a cutoff, on a torus of a single size L.

    It is a larger cutoff that brings the results closer to the limit. L need only leave the clusters room.
    """

    sampling = GrowthSampling
    fewest_sizes = 1

    def check(self, task: Task) -> None:
        """Raise a UserError if L does not suit the model, or the cutoff is no power of two or too large."""
        task.model.check_size(task.size)  # first, since the largest cutoff depends on it
        cutoff = task.settings["cutoff"]
        rounded = power_of_two_below(cutoff)
        if cutoff != rounded:
            raise UserError(f"the cutoff {cutoff} is not a power of two. Use {rounded}, say.")
        most = self.largest_cutoff(task)
        if cutoff > most:
            raise UserError(f"the cutoff {cutoff} is past the limit at L = {task.size}. Use at most {most}.")
        super().check(task)

    def largest_cutoff(self, task: Task) -> int:
        """Return the largest cutoff that fits on the task's torus."""
        return power_of_two_below(min(MAX_CUTOFF, task.model.n_sites(task.size)))

    def block_rows(self, task: Task) -> int:
        return GRID_POINTS * task.settings["cutoff"].bit_length()

    def pools(self, size: int, settings: Mapping[str, int], planned: Sequence[Task]) -> bool:
        """Tell whether samples from another run, of this L and cutoff, may be added to this run's.

        They may only if a `planned` task has the same L and cutoff, since the fit uses just one such pair.
        """
        return any((size, settings) == (task.size, task.settings) for task in planned)

    def larger(self, sizes: list[int], settings: Mapping[str, int]) -> Extent:
        """Return the sizes and settings of the next larger run: twice the L, and four times the cutoff."""
        return [2 * sizes[-1]], {"cutoff": 4 * settings["cutoff"]}

    def smaller(self, sizes: list[int], settings: Mapping[str, int]) -> Extent | None:
        """Return the sizes and settings of the next cheaper run, or None if the cutoff would get too small.

        L is halved. The cutoff is quartered, unless the smaller torus still has room for it.
        """
        size = sizes[-1] // 2
        cutoff = settings["cutoff"]
        if size**2 >= _ROOM * cutoff:
            return [size], settings
        return ([size], {"cutoff": cutoff // 4}) if cutoff >= 256 else None


class Growth(UpToCutoff):
    """Samples out-components at one p. Its table has a row for each block.

    `weights` and `squared_weights` hold sums over the block's clusters, for each checkpoint and each p of the
    grid. `wrapped` counts the clusters that went round the torus and met themselves.
    """

    name = "growth"
    version = 1
    needs_p = True
    narrows_with_size = False  # its range of p is set by the cutoff
    max_bonds = 2**30
    nanoseconds_per_bond = 7.5
    bytes_per_bond = 6
    stored_bytes_per_row = 16

    def columns(self, model: Model) -> dict[str, pa.DataType]:
        sums = pa.list_(pa.float64())
        return {"samples": pa.int64(), "wrapped": pa.int64(), "weights": sums, "squared_weights": sums}

    def measure(self, task: Task, blocks: Iterable[Streams]) -> Iterator[Columns]:
        """Grow each block's clusters, and yield the sums of their weights."""
        p = sample_point(task)
        cutoff = task.settings["cutoff"]
        growth = (GrowthByTiles if _by_tiles(task) else GrowthBySites)(task.model, task.size, cutoff)
        for streams in blocks:
            grown = []
            for arrows, seeds in _lattices(task, streams):
                grown.append(growth.grow(arrows, seeds, p, streams.salts))
                del arrows  # before the next are drawn
            counts, met_itself = map(np.concatenate, zip(*grown, strict=True))
            weights, squared_weights = weight_sums(counts, p, cutoff)
            yield {
                "samples": np.array([task.block_length]),
                "wrapped": np.array([met_itself.sum()]),
                "weights": list_column(weights),
                "squared_weights": list_column(squared_weights),
            }

    def terms(self, task: Task, table: pa.Table) -> Terms:
        """Yield, by name, what each block adds to the sums that the analysis reads.

        That is `wrapped`, all of `weights`, and the `squared_weights` of the last checkpoint only.
        """
        yield "wrapped", column_term(table, "wrapped")
        yield "weights", column_term(table, "weights").astype(np.float32)
        yield "squared_weights", column_term(table, "squared_weights")[:, -GRID_POINTS:].astype(np.float32)

    def skip_reason(self, model: Model) -> str | None:
        if model.has_straight_lines:
            return (
                "its fit takes tau and sigma from percolation in two dimensions, "
                "which need not hold where arrows are correlated along whole lines"
            )
        return None

    def version_for(self, model: Model) -> int:
        if _is_plain_ice(model):
            return 4
        return 2 if _has_tiles(model) else self.version

    def block_length(self, task: Task) -> int:
        """Return the number of clusters in a block.

        Random arrows must be drawn for the whole torus, so there a block has many clusters to share that
        cost.
        """
        cutoff = task.settings["cutoff"]
        if task.model.tile is None:
            covers = 1024 if _is_plain_ice(task.model) and cutoff >= _LONG_ICE_CUTOFF else 512
            return max(256, power_of_two_below(covers * task.model.n_sites(task.size) / cutoff))
        sites = 2**28 if _by_tiles(task) else 2**26
        return max(256, min(1024, power_of_two_below(sites / cutoff)))

    def block_seconds(self, task: Task) -> float:
        """Return a forecast of the seconds that a block takes to draw its arrows and grow its clusters."""
        model = task.model
        cutoff = task.settings["cutoff"]
        if _by_tiles(task):
            per_site = 1.4 * (1 + 130 / cutoff**0.5)  # small clusters fill their tiles poorly
        else:
            per_site = model.n_bonds(1) / model.n_sites(1) * self.nanoseconds_per_bond
        # About this many sites are visited on average, since P(>= s) falls as s^(-5/91).
        visited = task.block_length * cutoff ** (86 / 91)
        n_lattices = _lattices_per_block(model)
        drawn = 0 if model.tile is not None else n_lattices * model.n_bonds(task.size)
        nanoseconds = visited * per_site + (1 if model.has_chained_arrows else 2) * drawn
        return 8 * BLOCK_SECONDS + nanoseconds * 1e-9 + ice_seconds(model, task.size, n_lattices)

    def memory_bytes(self, task: Task) -> int:
        """Return a forecast of the memory for the torus, for one cluster and for a block's counts."""
        # On a repeating lattice every cluster starts near the centre, and most of the torus is never touched.
        per_bond = self.bytes_per_bond if task.model.tile is None else 0.2
        if getattr(task.model.orientation, "sampler", None) == "potts":
            per_bond = 3.2  # measured at L = 16384, where it is the paper scale's largest job
        cutoff = task.settings["cutoff"]
        counts = (16 * cutoff.bit_length() + 500) * task.block_length
        return BASE_MEMORY + int(per_bond * task.model.n_bonds(task.size)) + 32 * cutoff + counts


def checkpoints(cutoff: int) -> np.ndarray:
    """Return the sizes at which clusters are counted: 1, 2, 4, ..., cutoff."""
    return 1 << np.arange(cutoff.bit_length())


def p_grid(p: float, cutoff: int) -> np.ndarray:
    """Return the grid of values, around the sampled p, at which the clusters are given weights.

    It lies between 0 and 1, and reaches as far either side as clusters of the cutoff size can be reweighted.
    """
    reach = min(0.5 / np.sqrt(cutoff), p / 2)
    highest = min(p + reach, 1 - 1e-12)
    return np.linspace(highest - 2 * reach, highest, GRID_POINTS)


def weight_sums(
    counts: np.ndarray, p: float, cutoff: int, grid_around: Callable[[float, int], np.ndarray] = p_grid
) -> tuple[np.ndarray, np.ndarray]:
    """Return the sums over clusters of the weight w and of w^2, each as [checkpoint, point p' of the grid].

    counts[cluster, checkpoint] holds the numbers of successes a and failures c with which the cluster reached
    the checkpoint, or -1 if it did not. Grown at p, it has w = (p'/p)^a ((1 - p')/(1 - p))^c at p'.
    """
    grid = grid_around(p, cutoff)
    log_open = np.log(grid / p)
    log_closed = np.log((1 - grid) / (1 - p)) if p < 1 else 0 * grid
    sums = np.empty((2, counts.shape[1], GRID_POINTS))
    for checkpoint in range(counts.shape[1]):
        # Many clusters have the same a and c, and the weight of each such pair is found once.
        pairs = counts[:, checkpoint, 0].astype(np.int64) << 32 | counts[:, checkpoint, 1]
        pairs, repeats = np.unique(pairs[pairs >= 0], return_counts=True)
        repeats = repeats[:, None].astype(float)
        successes, failures = np.array(np.divmod(pairs[:, None], 1 << 32), float)
        weights = np.exp(successes * log_open + failures * log_closed)
        sums[0, checkpoint] = (repeats * weights).sum(axis=0)
        sums[1, checkpoint] = (repeats * (weights * weights)).sum(axis=0)
    return sums[0], sums[1]


def _is_plain_ice(model: Model) -> bool:
    """Tell whether the arrows are a random state of ice, with no bonds made two-way at random on top.

    Ice has two arrows into and two out of each site. Its states are slow to draw, but they add little to the
    variance, so a block can do with fewer. Random two-way bonds would add far more.
    """
    return model.has_chained_arrows and model.two_way_on_top is None


def _lattices_per_block(model: Model) -> int:
    return _ICE_STATES_PER_BLOCK if _is_plain_ice(model) else _LATTICES_PER_BLOCK


def _has_tiles(model: Model) -> bool:
    """Tell whether `GrowthByTiles` can grow this model's clusters."""
    return model.is_square and model.is_diluted


def _by_tiles(task: Task) -> bool:
    """Tell whether `GrowthByTiles` grows this task's clusters."""
    return _has_tiles(task.model) and task.settings["cutoff"] >= SMALLEST_TILED_CUTOFF


def _periods(model: Model, size: int) -> tuple[int, ...]:
    """Return the lengths along y and x after which the arrows repeat."""
    return (size, size) if model.tile is None else model.tile.shape[1:]


def _lattices(task: Task, streams: Streams) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yield the arrows [bond of the unit cell, y, x] of each lattice of a block, and the seeds to grow on it.

    Fixed arrows give one lattice. Random arrows are drawn afresh several times in a block.
    """
    model = task.model
    if model.tile is not None:
        yield model.tile, _seeds(task, streams, task.block_length)
        return
    next_arrows = Sampler(model, task.size).arrows(streams)
    n_seeds = -(-task.block_length // _lattices_per_block(model))
    for left in range(task.block_length, 0, -n_seeds):
        yield next_arrows(1).reshape(-1, task.size, task.size), _seeds(task, streams, min(n_seeds, left))


def _seeds(task: Task, streams: Streams, count: int) -> np.ndarray:
    """Return `count` random seeds, each as (site of the unit cell, x, y).

    They are uniform over one repeat of the pattern of arrows, which starts at the centre of the torus. Random
    arrows do not repeat, so their seeds lie anywhere.
    """
    choices = np.array([len(task.model.cell.sites), *_periods(task.model, task.size)[::-1]], np.uint64)
    seeds = (streams.keys.random_raw((count, 3)) % choices).astype(np.int64)
    seeds[:, 1:] = (seeds[:, 1:] + task.size // 2) % task.size
    if _by_tiles(task) and task.model.tile is None:
        # In strips, so that each cluster finds the tiles of the last one in the cache.
        return seeds[np.lexsort((seeds[:, 1], seeds[:, 2] >> 8))]
    return seeds


class GrowthBySites:
    """Grows clusters one site at a time, on any lattice in two dimensions."""

    def __init__(self, model: Model, size: int, cutoff: int) -> None:
        from sccperc.kernels.growth import new_growth

        self.cell = model.cell
        self.cutoff = cutoff
        self.growth = new_growth(model.cell, size, _periods(model, size), cutoff, model.percolation == "site")

    def grow(
        self, arrows: np.ndarray, seeds: np.ndarray, p: float, stream: np.random.BitGenerator
    ) -> tuple[np.ndarray, np.ndarray]:
        """Grow a cluster from each seed, on arrows [bond of the unit cell, y, x] that repeat over the torus.

        Returns two arrays. The first is [seed, checkpoint, 2]: the numbers of successes and of failures when
        the cluster reached the checkpoint, or -1 if it never did. The second says whether each cluster met
        itself round the torus.
        """
        from sccperc.kernels.growth import grow_clusters, trial_limit

        failures = np.empty((len(seeds), self.cutoff.bit_length()), np.int32)
        met_itself = np.empty(len(seeds), bool)
        masks = arc_masks(self.cell, arrows).ravel()
        salts = stream.random_raw(len(seeds))
        grow_clusters(self.growth, masks, seeds, salts, trial_limit(p), failures, met_itself)
        successes = checkpoints(self.cutoff).astype(np.int32) - 1  # each success adds one site to the seed
        return np.stack([np.where(failures < 0, -1, successes), failures], axis=2), met_itself


def arc_masks(cell: Cell, arrows: np.ndarray) -> np.ndarray:
    """Return a bit mask for each site, which says along which of its bonds an arrow leads out of it.

    `arrows` is [bond of the unit cell, y, x], and the result is [site of the unit cell, y, x].
    """
    masks = np.zeros((len(cell.sites), *arrows.shape[1:]), np.uint16)
    for site, slots in enumerate(cell.slots):
        for number, slot in enumerate(slots):
            outward = seen_from(arrows[slot.bond], slot.bond_offset)
            outward >>= slot.side
            outward &= 1
            masks[site] |= outward * np.uint16(1 << number)
    return masks


class GrowthByTiles:
    """Grows clusters on the square lattice a *tile* at a time: 8 x 8 sites, held as the bits of one integer.

    All the trials of a tile are drawn when the cluster first enters it, but only those at sites that the
    cluster has reached are counted. Each step takes in all that can be reached within up to 16 tiles, so the
    size may jump past a checkpoint. The checkpoint then gets the counts at the end of that step. The growth
    so far has depended on just those trials, so the weights are still exact.
    """

    def __init__(self, model: Model, size: int, cutoff: int) -> None:
        from sccperc.kernels.tiles import new_tiles

        # The arrows are repeated until they fill whole tiles, or the torus.
        periods = _periods(model, size)
        lengths = [min(size, math.lcm(8, period)) for period in periods]
        self.repeats = [length // period for length, period in zip(lengths, periods, strict=True)]
        self.cutoff = cutoff
        self.tiles = new_tiles(size, tuple(-(-n // 8) for n in lengths), cutoff, model.percolation == "site")

    def grow(
        self, arrows: np.ndarray, seeds: np.ndarray, p: float, stream: np.random.BitGenerator
    ) -> tuple[np.ndarray, np.ndarray]:
        """Grow a cluster from each seed, and return two arrays.

        The first is [seed, checkpoint, 2]: the numbers of successes and of failures when the cluster reached
        or passed the checkpoint, or -1 if it never did. The second says whether each cluster met itself round
        the torus.
        """
        from sccperc.kernels.lanes import new_generator
        from sccperc.kernels.tiles import grow_by_tiles, new_trials, pack_arcs

        arcs = pack_arcs(np.tile(arrows, self.repeats) if max(self.repeats) > 1 else arrows).reshape(-1, 4)
        counts = np.empty((len(seeds), self.cutoff.bit_length(), 2), np.int32)
        met_itself = np.empty(len(seeds), bool)
        trials = new_trials(new_generator(stream), p, arcs)
        grow_by_tiles(self.tiles, arcs, trials, np.ascontiguousarray(seeds[:, 1:]), counts, met_itself)
        return counts, met_itself


# ----- The estimates -----

_SMALLEST_CLUSTER = 16  # below this, P(>= s) depends on the details of the lattice
_MOST_WRAPPED = 1e-3  # the share of clusters that may meet themselves round the torus
_FINE_POINTS = 257  # of the grid on which the level point is sought


class Scaling(NamedTuple):
    """The exponents that a fit of out-components assumes, and the names that label its result."""

    kind: str  # of percolation, such as "ordinary"
    quantity: str
    method: str
    tau: float
    sigma: float
    omega: float  # the exponent of the leading correction to P(>= s)
    may_cross_over: bool = False  # whether small clusters may still have another tau
    grid: Callable[[float, int], np.ndarray] = p_grid  # from the sampled p and the cutoff
    grows_with_p: bool = True  # False for clusters on the dual lattice, which shrink as p rises


ORDINARY = Scaling("ordinary", "p_c", "out_component", tau=187 / 91, sigma=36 / 91, omega=72 / 91)


@dataclass(frozen=True)
class GrowthCurves:
    """The points and lines of Fig. 5, at eight values of p around the threshold."""

    size: int
    cutoff: int
    p: np.ndarray
    s: np.ndarray  # the checkpoints
    x: np.ndarray  # s^sigma
    y: np.ndarray  # s^(tau - 2) P(>= s), as [p, checkpoint]
    error: np.ndarray
    fitted: np.ndarray  # whether the lines go through each checkpoint
    lines: tuple[Line, ...]  # by p; their slopes are panel (b)
    slope_error: np.ndarray
    kind: str = "ordinary"  # of the percolation whose exponents scale them


class GrowthFit(NamedTuple):
    """The threshold that the out-components give, and what Fig. 5 draws. Either may be None."""

    threshold: Estimate | None = None
    curves: GrowthCurves | None = None
    percolates_at_one: bool = False  # clusters that shrink as p rises are still unbounded at p = 1


class GrowthTotals(NamedTuple):
    """The totals of the grown clusters on a grid of p, by group of blocks, for the bootstrap to resample."""

    grid: np.ndarray
    samples: np.ndarray  # [group]
    wrapped: np.ndarray  # [group]: how many met themselves round the torus
    weights: np.ndarray  # [group, checkpoint, p]: the weighted number that reached the checkpoint
    squared_weights: np.ndarray  # [group, p], of those that reached the cutoff; zero if they were not kept


def threshold(sums: Sequence[Sums], regime: Regime, nu: Nu, context: Context) -> GrowthFit:
    """Return the fit of p_c, which is empty unless the tau and sigma of ordinary 2D percolation hold."""
    if not (sums and regime.has_threshold_to_find):
        return GrowthFit()
    if nu.is_planar:
        return fit_growth(sums, ORDINARY, context)
    if context.model.dimension == 2:
        context.log.note(
            "The out-components are not used: their fit needs the ordinary tau and sigma, which hold for "
            "isotropic two-dimensional lattices with nu = 4/3."
        )
    return GrowthFit()


def fit_growth(runs: Sequence[Sums], scaling: Scaling, context: Context) -> GrowthFit:
    """Return the p at which s^(tau - 2) P(>= s) is level, from the run with the largest cutoff."""
    sums = max(runs, key=lambda run: (run.settings["cutoff"], run.size))
    cutoff = sums.settings["cutoff"]
    if len(runs) > 1:
        context.log.note(
            f"Of the {sums.experiment} runs, only L = {sums.size} with cutoff {cutoff} is analysed."
        )
    # At p = 1 no bond is found closed, so the paper's weights cannot move clusters away from there.
    sampled = [p for p in sums.by_p if p != 1 or scaling.grid is not p_grid]
    if not sampled:
        context.log.note("Out-components grown at p = 1 give no threshold.")
        return GrowthFit()
    totals = pooled_totals(sums, sampled, scaling.grid, context)

    s = np.asarray(checkpoints(cutoff), dtype=float)
    n_fitted = min(context.fits.growth_points, len(s) - 1)  # P(>= 1) is 1, and has no error to weight by
    if n_fitted < 3 or np.count_nonzero(totals.weights[:, -1, 0]) < 8:
        context.log.warn(
            "The out-components give no threshold: the cutoff is under 8, or too few clusters reached it. "
            "They need a larger cutoff, or more samples close to p_c."
        )
        return GrowthFit()
    survival = resample_mean(context.bootstrap.draw(sums), totals.weights, totals.samples)
    scaled = _Scaled(
        grid=totals.grid,
        s=s,
        x=s**scaling.sigma,
        y=survival * s[:, None] ** (scaling.tau - 2),
        fitted=np.arange(len(s)) >= len(s) - n_fitted,
    )

    low = totals.grid[0]
    high = totals.grid[-1]
    level_point = _level_point(scaled, scaling)
    if level_point is None:
        percolates_at_one = _explain_no_level_point(scaled, scaling, context)
        return GrowthFit(None, _figure(scaled, low, high, sums, scaling), percolates_at_one)
    row = _extrapolate(scaled, level_point, scaling, context)
    half_width = max(8 * row.total_error, 0.01 / np.sqrt(cutoff))
    curves = _figure(
        scaled, max(low, row.value - half_width), min(high, row.value + half_width), sums, scaling
    )
    if scaling.may_cross_over:
        row = _check_tau(row, scaled, level_point, scaling)
    return GrowthFit(_check_samples(row, sums, totals, context), curves)


def pooled_totals(
    sums: Sums, sampled: Sequence[float], grid_of: Callable[[float, int], np.ndarray], context: Context
) -> GrowthTotals:
    """Return the totals of the runs at the `sampled` values of p, added up on a grid that they all cover.

    A run whose p lies far from that of the run with the most samples is left out, with a warning.
    """
    cutoff = sums.settings["cutoff"]
    main = max(sampled, key=lambda p: sums.by_p[p]["samples"].sum())
    reach = np.ptp(grid_of(main, cutoff)) / 4
    grids = {p: grid_of(p, cutoff) for p in sampled if abs(p - main) <= reach}
    distant = [f"{p:.7g}" for p in sampled if p not in grids]
    if distant:
        context.log.warn(
            f"Out-components grown at p = {', '.join(distant)} are too far from those at {main:.7g} to be "
            "pooled with them, and are left out."
        )
    low = max(own[0] for own in grids.values())
    high = min(own[-1] for own in grids.values())
    grid = np.linspace(low, high, len(grids[main]))

    def add_on_grid(by_p: Mapping[float, np.ndarray]) -> np.ndarray:
        return np.sum(
            [scipy.interpolate.CubicSpline(grids[p], by_p[p], axis=-1)(grid) for p in grids], axis=0
        )

    weights = {p: sums.by_p[p]["weights"].reshape(len(sums.samples), -1, GRID_POINTS) for p in grids}
    squared = {p: sums.by_p[p].get("squared_weights", np.zeros_like(weights[p][:, -1])) for p in grids}
    return GrowthTotals(
        grid,
        samples=np.sum([sums.by_p[p]["samples"][:, 0] for p in grids], axis=0),
        wrapped=np.sum([sums.by_p[p]["wrapped"][:, 0] for p in grids], axis=0),
        weights=add_on_grid(weights),
        squared_weights=add_on_grid(squared),
    )


class _Scaled(NamedTuple):
    """P(>= s), scaled as in Fig. 5a: y = s^(tau - 2) P(>= s) against x = s^sigma, at each p of the grid."""

    grid: np.ndarray  # of p
    s: np.ndarray  # the checkpoints
    x: np.ndarray  # s^sigma
    y: np.ndarray  # s^(tau - 2) P(>= s), as [variant, checkpoint, p]
    fitted: np.ndarray  # whether the lines go through each checkpoint

    def at(self, p: np.ndarray) -> np.ndarray:
        """Return y at values of p that lie between the points of the grid."""
        return scipy.interpolate.CubicSpline(self.grid, self.y, axis=2)(p)

    def line_through(self, y: np.ndarray) -> tuple[Line, float]:
        """Return the line through y[variant, checkpoint] against s^sigma, and the error of its slope."""
        y = y[:, self.fitted]
        (_, slope), line = fit_line(self.x[self.fitted], y, weights_of(y))
        return line, float(error(slope))


def _level_point(scaled: _Scaled, scaling: Scaling) -> np.ndarray | None:
    """Return variants of the p at which the line through the largest checkpoints is level, or None."""
    grid = scaled.grid
    x = scaled.x[scaled.fitted]
    y = (scaled.y if scaling.grows_with_p else -scaled.y)[:, scaled.fitted]
    weights = weights_of(y[:, :, len(grid) // 2])
    # A weighted least-squares slope is proportional to the sum of y times this.
    lever = weights * (x - np.average(x, weights=weights))
    fine = np.linspace(grid[0], grid[-1], _FINE_POINTS)
    slopes = scipy.interpolate.CubicSpline(grid, np.einsum("rcp,c->rp", y, lever), axis=1)(fine)
    roots = falling_roots(fine, -slopes, float(grid.mean()))
    return roots.variants if roots else None


def _explain_no_level_point(scaled: _Scaled, scaling: Scaling, context: Context) -> bool:
    """Log why the line is level at no p of the grid, and return whether that is itself a finding.

    It is one for clusters grown on the dual lattice, which shrink as p rises, if they are still unbounded at
    p = 1. The lattice itself then has no giant strongly-connected cluster at any p. Otherwise this warns that
    more samples are needed, and returns False.
    """
    at_highest_p = scaled.y[:, scaled.fitted, -1]
    rise = at_highest_p[:, -1] - at_highest_p[:, 0]
    if not scaling.grows_with_p and scaled.grid[-1] == 1 and rise[DATA] > Z_LIMIT * error(rise):
        context.log.note(
            "There is no p_strong: the dual still percolates at p = 1, so no giant strong cluster appears "
            "at any p."
        )
        return True
    cure = "Take more samples, close to p_c" if scaling.grows_with_p else "Take more samples"
    context.log.warn(
        f"The out-components show no clear {scaling.quantity} between p = {scaled.grid[0]:.6f} and "
        f"{scaled.grid[-1]:.6f}, the range that they cover. {cure}."
    )
    return False


def octave_roots(grid: np.ndarray, y: np.ndarray, s: np.ndarray, near: float) -> tuple[Curve, np.ndarray]:
    """Return an estimate of p_c from each doubling of s, and how sensitive each doubling is to p.

    y is s^(tau - 2) P(>= s), as [variant, checkpoint, p]. The first result is a curve, against s, of the
    *root*: the p at which y(s) = y(s/2). The second is d/dp of log2(y(s)/y(s/2)) at each s. The roots of
    small clusters lie beyond the grid, so each root is found by one step of Newton's method from p = `near`.
    """
    local_slopes = np.diff(np.log2(np.maximum(y, 1e-300)), axis=1)
    spline = scipy.interpolate.CubicSpline(grid, local_slopes, axis=2)
    rates = spline(near, 1)[DATA]
    roots = Curve(s[1:].astype(int), near - spline(near) / np.where(rates, rates, 1))
    roots = roots.from_size(_SMALLEST_CLUSTER, 4)
    return roots, rates[-len(roots.sizes) :]


def _extrapolate(scaled: _Scaled, level_point: np.ndarray, scaling: Scaling, context: Context) -> Estimate:
    """Return the level point as an estimate of the threshold, with an error that allows for finite s.

    The p at which y(s) = y(s/2) tends to the threshold as s^-w, where theory gives w = sigma + omega. The
    *full fit* finds that limit: it fits all s with a series of corrections that starts at s^-w, and its error
    includes how the value moves as small s are dropped. It does not fix w, but allows it the prior range of
    0.7 to 1.5 times sigma + omega. The level point's error is then widened to reach that limit.
    """
    line, _ = scaled.line_through(scaled.at(level_point[DATA]))
    roots, _ = octave_roots(scaled.grid, scaled.y, scaled.s, level_point[DATA])
    w = scaling.sigma + scaling.omega
    # A tau that is still crossing over moves the roots as s^-sigma.
    slowest = scaling.sigma if scaling.may_cross_over else 0.7 * w
    full = full_fit(scaling.quantity, [scaling.method], replace(roots, w=(slowest, 1.5 * w)), context)
    assert full is not None
    return line_estimate(full, scaling.method, level_point, line)


def _check_tau(row: Estimate, scaled: _Scaled, level_point: np.ndarray, scaling: Scaling) -> Estimate:
    """Return the estimate, flagged and with a wider error if a fit with tau free finds another threshold."""
    roots, _ = octave_roots(scaled.grid, scaled.y, scaled.s, level_point[DATA])
    second_fitted = scaled.s[scaled.fitted][1]
    with_free_tau = plain_fit([roots.from_size(second_fitted, 2)], 1, scaling.sigma)
    if not with_free_tau:
        return row
    shift = with_free_tau.variants - level_point
    if abs(shift[DATA]) > Z_LIMIT * error(shift):
        return widen(row, "clusters do not scale yet", shift[DATA])
    return row


def _check_samples(row: Estimate, sums: Sums, totals: GrowthTotals, context: Context) -> Estimate:
    """Return the estimate, flagged and with a wider error if too many clusters met themselves.

    That happens when the torus is too small. This also warns if the clusters were grown far from the
    threshold.
    """
    reached = totals.weights[:, -1].sum(axis=0)
    wrapped = totals.wrapped.sum() / totals.samples.sum()
    if wrapped > _MOST_WRAPPED:
        context.log.warn(
            f"{wrapped:.1%} of the out-components met themselves round the torus of L = {sums.size}, which "
            f"biases their threshold. Raise the size of the {sums.experiment} experiment or lower its cutoff."
        )
        # Had the torus stopped them all, P(>= s) would have lost that share.
        survival = reached / totals.samples.sum()
        row = widen(row, "torus too small", wrapped * np.ptp(totals.grid) / max(np.ptp(survival), wrapped))
    if totals.squared_weights.any():
        effective = reached**2 / np.maximum(totals.squared_weights.sum(axis=0), 1e-300)
        efficiency = np.interp(row.value, totals.grid, effective) / reached[len(totals.grid) // 2]
        if efficiency < LOW_EFFICIENCY:
            context.log.warn(
                f"Reweighting the out-components to their threshold leaves an effective sample size of "
                f"{efficiency:.0%}. Samples at p = {row.value:.6f} would keep more."
            )
    return row


def _figure(scaled: _Scaled, low: float, high: float, sums: Sums, scaling: Scaling) -> GrowthCurves:
    """Return what Fig. 5 draws, at eight values of p from `low` to `high`."""
    p = np.linspace(low, high, 8)
    y = scaled.at(p).transpose(0, 2, 1)
    lines, slope_errors = zip(*(scaled.line_through(y[:, index]) for index in range(len(p))), strict=True)
    return GrowthCurves(
        size=sums.size,
        cutoff=sums.settings["cutoff"],
        p=p,
        s=scaled.s,
        x=scaled.x,
        y=y[DATA],
        error=error(y),
        fitted=scaled.fitted,
        lines=lines,
        slope_error=np.array(slope_errors),
        kind=scaling.kind,
    )
