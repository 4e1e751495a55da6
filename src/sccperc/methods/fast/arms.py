"""d_f from two floods of an open box, with no search for clusters.

Each sample floods a box from its border, once along the arrows and once against them. In the middle of the
box it counts the sites with a path *in* from the border, those with a path *out* to it, and those with
*both*. A site with both looks like a site of the giant strong cluster, as far as the box can tell. So at p_c

    both ~ L^(d_f - d),    in ~ out ~ L^-x,    Q = both/(in out) ~ L^(d_f - d + 2x).

The three counts rise and fall together, so Q is far less noisy than any of them. One flood alone is ordinary
percolation, whose x = beta/nu is known. Where the samples bear that out, d_f is taken from Q and the known x.

The box is cut from a slightly larger torus, whose other sites are its border. Only the sites beyond a
*margin* from the border are counted. Samples are flooded 512 at a time, one in each bit or *lane* of a
*vector*, and in *patches* of up to 64 sites. A *unit* is a bond or a site, whichever is occupied at random.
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

# Sums over a block, each with a column `<name>_moment` for the same sum weighted by m - centre.
COUNTS = ("samples", "in", "out", "both")
MOMENTS = tuple(f"{name}_moment" for name in COUNTS)


class Arms(Experiment):
    """A row for each block, with the number of counted sites that have each kind of path, and its moment."""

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
        """Return why a model cannot be flooded in lanes, or cannot have enough boxes, or else None."""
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
        """Refuse a size whose margin is not a whole number of the lattice's periods, or that is too large."""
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
        """Return the samples that have as many sites as 10^12 at L = 32."""
        return min(MOST_COUNTED, MOST_COUNTED * 32**2 // task.model.n_sites(task.size))

    def block_length(self, task: Task) -> int:
        """Return a few milliseconds of samples, but at least a vector, or all those that share their ice."""
        shortest = LANES * (WORD_ICE_VECTORS if task.model.has_chained_arrows else 1)
        return max(shortest, power_of_two_below(2**24 / task.model.n_bonds(task.size)))

    def block_rows(self, task: Task) -> int:
        return 4  # one row of several numbers

    def block_seconds(self, task: Task) -> float:
        """Return a forecast of the seconds that a block takes to draw the torus and flood the box."""
        model = task.model
        torus = torus_round(model, task.size)
        n_arcs = 2 * model.n_bonds(task.size) * float(np.mean(model.arc_chances > 0))
        # A large box takes more sweeps, and then leaves the cache. More dimensions make its paths shorter.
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
    """Return the work of drawing a sample with its arrows, over that of drawing its units alone."""
    cost = 1
    if model.tile is None or not model.is_diluted:
        cost += 1
    if model.two_way_on_top is not None or model.percolation == "two_way":
        cost += 1
    if model.rule == "neighbours":
        cost += 2
    return cost


class ArmsSampler:
    """Draws the torus round a box, in its `batches`, and floods the box."""

    def __init__(self, model: Model, size: int, n_vectors: int) -> None:
        from sccperc.kernels.arms import new_water
        from sccperc.kernels.lanes import WORDS
        from sccperc.sampling.in_lanes import ALL_LANES, LaneSampler

        self.batches = LaneSampler(model, torus_round(model, size), n_vectors, ice_by_word=True).batches
        self._box = _box_tables(model, size)
        self._water = new_water(self._box)
        # Where units add arcs and remove nothing, the arrows are the open arcs, and every bond is there.
        self._every_bond = None if model.is_diluted else np.full((1, 1, WORDS), ALL_LANES)

    def add(self, batch: "Vectors", sums: np.ndarray) -> None:
        """Add a batch to the sums, which have a row for each of COUNTS: the count, and the count times m."""
        from sccperc.kernels.arms import add_arms

        bonds = batch.units if self._every_bond is None else self._every_bond
        add_arms(self._box, self._water, batch.units, bonds, batch.arrows, sums)


def _box_tables(model: Model, size: int) -> "Box":
    """Return the tables that the two floods of a box follow, with its sites numbered patch by patch."""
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
    """Return a patch's length in cells along each axis: the largest and squarest that divides the box."""
    shape = [1] * model.dimension
    while 2 * math.prod(shape) * len(model.cell.sites) <= most_sites and size % (2 * min(shape)) == 0:
        shape[shape.index(min(shape))] *= 2
    return np.array(shape)


def _z_order(shape: np.ndarray) -> np.ndarray:
    """Number the points of a grid by their interleaved binary digits, so that any run of them is compact."""
    grid = np.indices(tuple(shape)).reshape(len(shape), -1)
    digits = [along >> place & 1 for place in range(int(shape.max()).bit_length()) for along in grid]
    return np.lexsort(digits).argsort().reshape(shape)


def _numbers_in_patch(model: Model, shape: np.ndarray) -> np.ndarray:
    """Return each site's number within its patch, as [site of the cell, cell of the patch].

    They go by diagonals, whose sites seldom wait for each other, so that the processor overlaps their work.
    """
    cells = np.unravel_index(np.arange(shape.prod()), shape, order="F")
    diagonals = np.add.outer(np.sum(model.cell.sites, axis=1), np.sum(cells, axis=0))
    return diagonals.argsort(axis=None, kind="stable").argsort().reshape(diagonals.shape)


def _arcs(model: Model, torus: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the tail, the head and the keys of every arc of the torus that can be open.

    Its three keys are the numbers of the two units and of the arrow that open it.
    """
    ends = np.array(torus_bonds(model.cell, torus))
    sides, bonds = np.nonzero([repeat_tile(chances > 0, torus) for chances in model.arc_chances])
    keys = np.zeros((len(bonds), 3), np.uint32)
    # Without dilution the arrows are the open arcs, and with a tile the units alone decide.
    if model.is_diluted:
        units = bond_units(model, torus)
        keys[:, :2] = units[bonds] if len(units) else bonds[:, None]
    if model.tile is None or not model.is_diluted:
        keys[:, 2] = sides * model.n_bonds(torus) + bonds
    return ends[sides, bonds], ends[1 - sides, bonds], keys


def _channels(tails: np.ndarray, heads: np.ndarray, keys: np.ndarray, n_sites: int, patch: int) -> "Channels":
    """Return the tables of a flood that runs from tails to heads, in a box with `patch` sites to a patch."""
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
_FEWEST_GROUPS = 16  # of the bootstrap, at one p. With fewer, a replica could miss them all
_FARTHEST = 0.1  # in widths of the transition: as far as a first-order step in p is taken
# Times the logarithms of in, out and both, this gives those of one flood (their geometric mean), both and Q.
_TO_FLOOD_BOTH_Q = np.array([[0.5, 0, -1], [0.5, 0, -1], [0, 1, 1]])


def fractal_dimension(
    sums: Sequence[Sums], p_c: np.ndarray, regime: Regime, nu: Nu, context: Context
) -> list[Estimate]:
    """Return d_f from the sites that both floods reach, and the exponent x_flood of one flood."""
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
    """Return whether samples that were taken at one p can be moved to another by a first-order step."""
    return regime.widths_per_p(n_units) * abs(p - sampled_p) <= _FARTHEST


class _Counts(NamedTuple):
    """The counts of one size at one p, as [variant, count] in the order of COUNTS."""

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
    """Return ln of one flood's share, of both's and of Q at p, as [variant, 3], by size if within reach."""
    runs = [run for of_size in sums for run in _counts_by_p(of_size, context)]
    if not runs:
        return {}
    # One scatter serves all sizes. A fit would take the noise of each size's own for the shape of the shift.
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
