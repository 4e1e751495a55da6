"""Measure the fractal dimension d_f of strong clusters by flooding an open box, without finding any cluster.

To *flood* a box is to mark every site that can be reached from its border along open arcs. Each sample is
flooded twice: once along the arrows, and once against them. In the middle of the box we count the sites with
a path *in* from the border, those with a path *out* to it, and those with *both*. A site with both looks like
a site of the giant strong cluster, as far as the box can tell. So at p_c, in a box of side L in d dimensions,
the shares of the sites obey

    both ~ L^(d_f - d),    in ~ out ~ L^-x,    Q = both/(in out) ~ L^(d_f - d + 2x).

The three counts rise and fall together, so Q is far less noisy than any of them. One flood alone is ordinary
percolation, whose x = beta/nu is known. Where the samples bear that out, d_f is taken from Q and the known x.

The box is cut from a slightly larger torus, whose other sites are its border. Only the sites beyond a
*margin* of L/8 or L/4 from the border are counted. Samples are flooded 512 at a time, one in each bit or
*lane* of a 512-bit *vector*. The flood works through the box in compact *patches* of up to 64 sites.

A *unit* is a bond or a site, whichever is occupied at random, and m is the number of occupied units. Samples
are drawn in *blocks*, each with its own random numbers. An uncertain number is an array of *variants*: its
value in the data, under each systematic error, and in each bootstrap resampling.
"""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import islice
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pyarrow as pa

from sccperc.config.values import MOST_COUNTED
from sccperc.errors import UserError
from sccperc.lattices import Model
from sccperc.lattices.cell import cell_coordinates, repeat_tile, torus_bonds
from sccperc.lattices.model import bond_units
from sccperc.lattices.sizes import (
    FEWEST_BOXES,
    adapt_to_step,
    margin_divisor,
    margin_of,
    n_counted,
    size_step,
    torus_round,
)
from sccperc.methods.context import Context, Nu, Regime, name_sizes
from sccperc.methods.fast.winding import BATCH_UNITS, LANES, reason_against_lanes, vectors_in_block
from sccperc.methods.fitting import full_fit, hidden_amplitude, present, universal_fit
from sccperc.sampling.experiment import (
    BASE_MEMORY,
    BLOCK_SECONDS,
    Columns,
    Experiment,
    Extent,
    Task,
    power_of_two_below,
    sample_point,
    with_a_nearby_size,
)
from sccperc.sampling.samples import WORD_ICE_VECTORS, Streams, ice_seconds
from sccperc.statistics.bootstrap import (
    DATA,
    OTHER_NU,
    OTHER_THRESHOLD,
    Sums,
    error,
    resample,
    with_more_doubt,
)
from sccperc.statistics.curves import SLOW_W, Curve
from sccperc.statistics.estimates import Z_LIMIT, Estimate, as_best
from sccperc.statistics.reweighting import centre_of

if TYPE_CHECKING:
    from sccperc.kernels.arms import Box, Channels
    from sccperc.sampling.in_lanes import Vectors


# ----- The samples, and their sums -----

# Totals over a block. Each has a column `<name>_moment` for the same total weighted by m - centre, where
# centre is the whole number nearest to the mean of m.
COUNTS = ("samples", "in", "out", "both")
MOMENTS = tuple(f"{name}_moment" for name in COUNTS)


class Arms(Experiment):
    """The experiment that counts the sites with a path in, a path out and both, at a fixed p.

    Its table has a row for each block. `sites` is the number of counted sites in one box, and the columns in
    COUNTS are totals over the block's samples. Each `<name>_moment` is the same total with every sample
    weighted by how far its m is from the mean. It tells how that count changes with p.
    """

    name = "arms"
    version = 1
    needs_p = True
    fewest_sizes = FEWEST_BOXES
    max_bonds = 2**21
    nanoseconds_per_bond = 0.05  # to draw it
    bytes_per_bond = 100  # for its unit; random arrows and the floods take more

    def columns(self, model: Model) -> dict[str, pa.DataType]:
        return dict.fromkeys(("sites", *COUNTS, *MOMENTS), pa.int64())

    def measure(self, task: Task, blocks: Iterable[Streams]) -> Iterator[Columns]:
        """Flood each block's samples from the border, forward and backward, and yield their counts."""
        model = task.model
        p = sample_point(task)
        n_vectors = vectors_in_block(task)
        n_units = model.n_units(torus_round(model, task.size))
        sites = n_counted(model, task.size)
        batch_vectors = math.gcd(n_vectors, power_of_two_below(BATCH_UNITS / n_units))
        sampler = ArmsSampler(model, task.size, batch_vectors)
        for streams in blocks:
            sums = np.zeros((len(COUNTS), 2), np.int64)
            for batch in islice(sampler.batches(streams, p), n_vectors // batch_vectors):
                sampler.add(batch, sums)
            counts = sums[:, 0]
            moments = sums[:, 1] - centre_of(n_units, p) * counts
            row = np.array([sites, *counts, *moments], np.int64)
            yield dict(zip(self.columns(model), row[:, None], strict=True))

    def skip_reason(self, model: Model) -> str | None:
        """Return why the experiment cannot run on a model, or None if it can.

        Either its samples cannot be flooded 512 at a time, or the fit would need a box that is too large.
        """
        if reason := reason_against_lanes(model):
            return reason
        size = FEWEST_BOXES * size_step(model)
        if size > self.largest_size(model):
            return (
                f"its fit needs {FEWEST_BOXES} boxes of one shape, and the last of those, "
                f"L = {size}, has too many bonds"
            )
        return None

    def check(self, task: Task) -> None:
        """Refuse an L that is too large, or whose margin does not fit the lattice's repeating pattern."""
        step = size_step(task.model)
        if task.size < step or task.size % step:
            below = max(step, task.size - task.size % step)
            tile = " that fits the tile" if step > margin_divisor(task.model) else ""
            raise UserError(
                f"L = {task.size} does not fit: arms needs a margin of exactly "
                f"L/{margin_divisor(task.model)}{tile}. "
                f"Use a multiple of {step}, such as {below} or {below + step}."
            )
        super().check(task)

    def largest_size(self, model: Model) -> int:
        size = super().largest_size(model)
        return size - size % size_step(model)

    def adapt_counts(self, model: Model, counts: Mapping[int, int]) -> dict[int, int]:
        return adapt_to_step(model, counts, size_step(model), self.largest_size(model))

    def larger(self, sizes: list[int], settings: Mapping[str, int]) -> Extent:
        return with_a_nearby_size(sizes), settings

    def most_samples(self, task: Task) -> int:
        """Return the most samples that one may ask for: 10^12, or fewer if a box has over 32^2 sites."""
        return min(MOST_COUNTED, MOST_COUNTED * 32**2 // task.model.n_sites(task.size))

    def block_length(self, task: Task) -> int:
        """Return the number of samples in a block, which is a few milliseconds' worth.

        A block fills at least one vector. On the ice lattice several vectors share their random arrows, and a
        block holds at least that many.
        """
        shortest = LANES * (WORD_ICE_VECTORS if task.model.has_chained_arrows else 1)
        return max(shortest, power_of_two_below(2**24 / task.model.n_bonds(task.size)))

    def block_rows(self, task: Task) -> int:
        return 4  # a block is one row, but takes the room of about four plain ones

    def block_seconds(self, task: Task) -> float:
        """Return a forecast of the seconds that a block takes to draw the torus and flood the box."""
        model = task.model
        torus = torus_round(model, task.size)
        n_arcs = 2 * model.n_bonds(task.size) * float(np.mean(model.arc_chances > 0))
        # A large box takes more passes to flood, and outgrows the cache. More dimensions shorten its paths.
        sweeps = math.sqrt(n_arcs) * 2 / model.dimension * (1 + 3 * model.turning)
        floods = n_arcs * (0.065 + 0.0012 * sweeps)
        draws = model.n_bonds(torus) * self.nanoseconds_per_bond * _drawing_cost(model)
        chain = ice_seconds(model, torus, task.block_length // (64 * WORD_ICE_VECTORS))
        return BLOCK_SECONDS + task.block_length * (floods + draws) * 1e-9 + chain

    def memory_bytes(self, task: Task) -> int:
        model = task.model
        torus = torus_round(model, task.size)
        by_bond = self.bytes_per_bond + 300 * (_drawing_cost(model) - 1)
        by_site = 200 + 120 * model.cell.degree
        return BASE_MEMORY + by_bond * model.n_bonds(torus) + by_site * model.n_sites(torus)


def _drawing_cost(model: Model) -> int:
    """Return how many times more work it is to draw a whole sample, arrows included, than only its units."""
    cost = 1
    if model.tile is None or not model.is_diluted:
        cost += 1
    if model.two_way_on_top is not None or model.percolation == "two_way":
        cost += 1
    if model.rule == "neighbours":
        cost += 2
    return cost


class ArmsSampler:
    """Draws samples of the torus that holds a box, and floods the box.

    `batches(streams, p)` yields the samples, `n_vectors` vectors at a time, and `add` floods one such batch.
    """

    def __init__(self, model: Model, size: int, n_vectors: int) -> None:
        from sccperc.kernels.arms import new_water
        from sccperc.kernels.lanes import WORDS
        from sccperc.sampling.in_lanes import ALL_LANES, LaneSampler

        self.batches = LaneSampler(model, torus_round(model, size), n_vectors, ice_by_word=True).batches
        self._box = _box_tables(model, size)
        self._water = new_water(self._box)
        # In a model where p adds arcs and removes nothing, the arrows alone say which arcs are open. So every
        # bond counts as occupied.
        self._every_bond = None if model.is_diluted else np.full((1, 1, WORDS), ALL_LANES)

    def add(self, batch: "Vectors", sums: np.ndarray) -> None:
        """Flood a batch of samples, and add its counts to `sums`.

        `sums` has a row for each name in COUNTS. Its first column totals that count, and its second totals
        the count times the sample's m.
        """
        from sccperc.kernels.arms import add_arms

        bonds = batch.units if self._every_bond is None else self._every_bond
        add_arms(self._box, self._water, batch.units, bonds, batch.arrows, sums)


def _box_tables(model: Model, size: int) -> "Box":
    """Return a box's arcs, arranged for the forward and the backward flood, and the sites that are counted.

    The sites are numbered patch by patch.
    """
    from sccperc.kernels.arms import BORDER, PATCH_SITES, Box
    from sccperc.kernels.lanes import WORDS

    torus = torus_round(model, size)
    n_sites = model.n_sites(size)
    shape = _patch_shape(model, size, PATCH_SITES)
    members = _numbers_in_patch(model, shape)
    cells = cell_coordinates(model.dimension, torus)
    inside = (cells < size).all(axis=1)
    patches = _z_order(size // shape)[*(cells[inside] // shape).T]
    within = np.ravel_multi_index((cells[inside] % shape).T, shape, order="F")

    # numbers[site of the cell, cell of the torus] is the site's number in the box.
    numbers = np.full((len(members), len(cells)), n_sites + BORDER, np.int32)
    numbers[:, inside] = patches * members.size + members[:, within]
    margin = margin_of(model, size)
    is_counted = ((margin <= cells) & (cells < size - margin)).all(axis=1)
    counted = np.sort(numbers[:, is_counted], axis=None)

    tails, heads, keys = _arcs(model, torus)
    keys *= np.uint32(WORDS)
    tails = numbers.ravel()[tails]
    heads = numbers.ravel()[heads]
    forward = _channels(tails, heads, keys, n_sites, members.size)
    backward = _channels(heads, tails, keys, n_sites, members.size)
    return Box(forward, backward, (counted * WORDS).astype(np.uint32))


def _patch_shape(model: Model, size: int, most_sites: int) -> np.ndarray:
    """Return the sides of a patch, in unit cells: the largest, squarest shape that tiles the box."""
    shape = [1] * model.dimension
    while 2 * math.prod(shape) * len(model.cell.sites) <= most_sites and size % (2 * min(shape)) == 0:
        shape[shape.index(min(shape))] *= 2
    return np.array(shape)


def _z_order(shape: np.ndarray) -> np.ndarray:
    """Number the points of a grid so that points with close numbers tend to lie close together.

    This is the Z-order: points are sorted by the interleaved binary digits of their coordinates.
    """
    grid = np.indices(tuple(shape)).reshape(len(shape), -1)
    digits = [along >> place & 1 for place in range(int(shape.max()).bit_length()) for along in grid]
    return np.lexsort(digits).argsort().reshape(shape)


def _numbers_in_patch(model: Model, shape: np.ndarray) -> np.ndarray:
    """Return each site's number within its patch, as [site of the unit cell, unit cell of the patch].

    The sites are numbered one diagonal after another, and the flood updates them in that order. Sites on one
    diagonal are seldom neighbours, so the processor can start on one before it has finished the last.
    """
    cells = np.unravel_index(np.arange(shape.prod()), shape, order="F")
    diagonals = np.add.outer(np.sum(model.cell.sites, axis=1), np.sum(cells, axis=0))
    return diagonals.argsort(axis=None, kind="stable").argsort().reshape(diagonals.shape)


def _arcs(model: Model, torus: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the tail site, the head site and three keys for every arc of the torus that can be open.

    The keys say where to look up whether the arc is open in a sample. Two are the indices of the units that
    must be occupied: its two sites, or its bond twice. The third is the index of its arrow, which must point
    this way.
    """
    ends = np.array(torus_bonds(model.cell, torus))
    sides, bonds = np.nonzero([repeat_tile(chances > 0, torus) for chances in model.arc_chances])
    keys = np.zeros((len(bonds), 3), np.uint32)
    # A key that is not needed stays 0. Units matter only if p removes bonds or sites, and in that case arrows
    # matter only if they are random.
    if model.is_diluted:
        units = bond_units(model, torus)
        keys[:, :2] = units[bonds] if len(units) else bonds[:, None]
    if model.tile is None or not model.is_diluted:
        keys[:, 2] = sides * model.n_bonds(torus) + bonds
    return ends[sides, bonds], ends[1 - sides, bonds], keys


def _channels(tails: np.ndarray, heads: np.ndarray, keys: np.ndarray, n_sites: int, patch: int) -> "Channels":
    """Return the look-up tables for a flood that follows these arcs from their tails to their heads.

    For each site they list the arcs that lead into it, with their `keys` from `_arcs`. For each patch, of
    `patch` sites, they list the patches that its arcs lead to.
    """
    from sccperc.kernels.arms import NOWHERE, Channels
    from sccperc.kernels.lanes import WORDS

    # For each site of the box, the arcs that lead into it.
    arcs = np.flatnonzero(heads < n_sites)
    arcs = arcs[np.argsort(heads[arcs], kind="stable")]
    tails = tails[arcs]
    heads = heads[arcs]
    slots = _repeats_before(heads)
    sources = np.full((n_sites, slots.max(initial=0) + 1), n_sites + NOWHERE, np.uint32)
    sources[heads, slots] = tails
    keys_by_slot = np.zeros((*sources.shape, 3), np.uint32)
    keys_by_slot[heads, slots] = keys[arcs]

    # For each patch, the patches that its arcs lead to, and which of its sites have such arcs.
    n_patches = n_sites // patch
    inner = tails < n_sites
    homes, members = np.divmod(tails[inner].astype(np.int64), patch)
    pairs, pair_of = np.unique(homes * n_patches + heads[inner] // patch, return_inverse=True)
    starts, ends = np.divmod(pairs, n_patches)
    links = _repeats_before(starts)
    fed = np.zeros((n_patches, links.max(initial=0) + 1), np.uint32)
    fed[starts, links] = ends
    feeders = np.zeros(fed.shape, np.uint64)
    np.bitwise_or.at(feeders, (homes, links[pair_of]), np.uint64(1) << members.astype(np.uint64))
    sources = sources.reshape(n_patches, patch, -1) * np.uint32(WORDS)
    return Channels(sources, keys_by_slot.reshape(-1, 3), fed, feeders)


def _repeats_before(rising: np.ndarray) -> np.ndarray:
    """Return how many equal values come before each value of a sorted array."""
    return np.arange(len(rising)) - np.searchsorted(rising, rising)


# ----- The estimates -----

# x = beta/nu of ordinary percolation by dimension, with its error.
ORDINARY_X = {2: (5 / 48, 0.0), 3: (0.47705, 0.00015), 4: (0.9554, 0.0007)}
# The bootstrap resamples groups of blocks. If fewer groups have samples at a p, it could miss them all.
_FEWEST_GROUPS = 16
_FARTHEST = 0.1  # the longest extrapolation in p, in widths of the transition
# The logarithms of (in, out, both), times this matrix, are those of (sqrt(in out), both, Q).
_TO_FLOOD_BOTH_Q = np.array([[0.5, 0, -1], [0.5, 0, -1], [0, 1, 1]])


def fractal_dimension(
    sums: Sequence[Sums], p_c: np.ndarray, regime: Regime, nu: Nu, context: Context
) -> list[Estimate]:
    """Return the estimates of d_f and of x, which is named `x_flood`, from the totals at each size.

    The list is empty if too few sizes were sampled near p_c, or if paths cannot spread in all d dimensions.
    """
    model = context.model
    d = model.dimension
    if model.topology.span < d:
        return []
    logs = log_shares(sums, p_c, regime, context)
    lost = [of_size.size for of_size in sums if of_size.size not in logs]
    if lost:
        context.log.warn(
            f"The arms samples at {name_sizes(lost)} are left out, since they are too far from "
            f"p = {p_c[DATA]:.6f}. Set sample_at to that value."
        )
    if len(logs) < FEWEST_BOXES:
        return []
    one_flood, both, ratio = (
        Curve.of({size: np.exp(three[:, column]) for size, three in logs.items()}, kind="power", w=SLOW_W)
        for column in range(3)
    )

    x_flood = full_fit("x_flood", ["arms"], one_flood, context, np.negative)
    x, x_error = ORDINARY_X[d]
    may_be_ordinary = nu.is_planar if d == 2 else not model.has_straight_lines
    if x_flood and may_be_ordinary and abs(x_flood.weakest_z(x, x_error)) <= Z_LIMIT:
        context.log.note(
            f"The arms d_f assumes that one flood falls as in ordinary percolation, as L^-{x:.5f}."
        )
        assumed_x = with_more_doubt(context.bootstrap.constant(x), x_error, OTHER_NU)
        both = replace(both, variants=ratio.variants * both.sizes ** (-2 * assumed_x[:, None]))
    else:
        context.log.note("The arms d_f assumes no exponent for one flood, which may not be ordinary here.")
    n_sites = replace(both, variants=both.variants * both.sizes**d, expected=(hidden_amplitude(model), 1.0))
    rows = present(universal_fit("d_f", ["arms"], n_sites, context))
    if x_flood:
        rows += [x_flood, as_best(x_flood)]
    return rows


def is_within_reach(regime: Regime, n_units: int, sampled_p: float, p: float) -> bool:
    """Tell whether p is so near to `sampled_p` that a mean can be extrapolated there along its slope in p."""
    return regime.widths_per_p(n_units) * abs(p - sampled_p) <= _FARTHEST


class _Counts(NamedTuple):
    """The totals of one size's samples at one p. `counts` and `moments` are [variant, name in COUNTS]."""

    size: int
    p: float
    counts: np.ndarray
    moments: np.ndarray  # the same sums, weighted by how far the number of open bonds is from its mean
    logs: np.ndarray  # [variant, 3]: ln of one flood's share of the sites, of both's share, and of Q


def _counts_by_p(sums: Sums, context: Context) -> list[_Counts]:
    """Return one size's counts at each p that has enough samples."""
    found = []
    for p, summed in sums.by_p.items():
        if np.count_nonzero(summed["both"]) < _FEWEST_GROUPS:
            continue
        totals = np.hstack([summed[name] for name in (*COUNTS, *MOMENTS)])
        counts, moments = np.split(resample(context.bootstrap.draw(sums), totals), 2, axis=1)
        shares = counts[:, 1:] / counts[:, :1] / n_counted(context.model, sums.size)
        found.append(_Counts(sums.size, p, counts, moments, np.log(shares) @ _TO_FLOOD_BOTH_Q))
    return found


def log_shares(
    sums: Sequence[Sums], p: np.ndarray, regime: Regime, context: Context
) -> dict[int, np.ndarray]:
    """Return, for each size, three logarithms at p as an array [variant, 3].

    They are those of sqrt(in out), of both and of Q, where in, out and both are shares of the counted sites.
    Each is extrapolated from the p that was sampled. A size that was sampled too far from p is left out.
    """
    runs = [run for of_size in sums for run in _counts_by_p(of_size, context)]
    if not runs:
        return {}
    # The scatter of a single sample, for use at p = 0 or 1 below. All sizes share one value. If each had its
    # own, the fit would mistake the noise in those values for a real dependence on L.
    scatter = np.max([error(run.logs) * np.sqrt(run.counts[DATA, 0]) for run in runs], axis=0)
    moved: dict[int, list[np.ndarray]] = {}
    n_samples: dict[int, list[float]] = {}
    for run in runs:
        n_units = context.model.n_units(run.size)
        if not is_within_reach(regime, n_units, run.p, p[DATA]):
            continue
        if 0 < run.p < 1:  # a mean's slope is its covariance with the number of open bonds, over p (1 - p)
            mean_open = run.moments / run.counts
            covariances = (mean_open[:, 1:] - mean_open[:, :1]) @ _TO_FLOOD_BOTH_Q
            move = covariances * ((p - run.p) / run.p / (1 - run.p))[:, None]
        else:  # there is no slope at p = 0 or 1, but twice the scatter bounds the change over a width
            offsets = with_more_doubt(p - p[DATA], run.p - p[DATA], OTHER_THRESHOLD)
            move = np.outer(offsets, 2 * regime.widths_per_p(n_units) * scatter)
        moved.setdefault(run.size, []).append(run.logs + move)
        n_samples.setdefault(run.size, []).append(run.counts[DATA, 0])
    return {size: np.average(moved[size], axis=0, weights=n_samples[size]) for size in moved}
