"""Arms: the sites of an open box with a path in from its border, a path out to it, or both.

The box is cut from a slightly larger torus, whose other sites are its border. Only the sites beyond a
*margin* from the border are counted. Samples are flooded 512 at a time, one in each bit or *lane* of a
*vector*. The flood sweeps the box in *patches* of up to 64 sites. A *unit* is a bond or a site, whichever is
occupied at random, and m counts the occupied ones.
"""

import math
from collections.abc import Iterable, Iterator, Mapping
from itertools import islice
from typing import TYPE_CHECKING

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
from sccperc.sampling.experiments.winding import BATCH_UNITS, LANES, reason_against_lanes, vectors_in_block
from sccperc.sampling.samples import WORD_ICE_VECTORS, Streams, ice_seconds
from sccperc.statistics.expansion import centre_of

if TYPE_CHECKING:
    from sccperc.kernels.arms import Box, Channels
    from sccperc.sampling.in_lanes import Vectors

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
