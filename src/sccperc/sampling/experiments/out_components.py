"""Growth: the chance P(>= s) that the out-component of a random site has at least s sites.

A cluster grows from a *seed* site along the open arcs, until it dies or reaches the *cutoff* size. Each bond
or site that it meets is a *trial*, which succeeds with probability p. Each power of two up to the cutoff is a
*checkpoint*. The successes and failures on the way there give the cluster a weight at each p of a grid
nearby.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence

import numpy as np
import pyarrow as pa
from pydantic import Field

from sccperc.config.settings import Sampling
from sccperc.config.values import Size
from sccperc.errors import UserError
from sccperc.lattices import Cell, Model
from sccperc.lattices.cell import seen_from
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

GRID_POINTS = 33
MAX_CUTOFF = 2**24
_ROOM = 16  # cells for each site of the cutoff, in which a cluster seldom meets itself round the torus

# Below this, growth by tiles overshoots the cutoff by so much that it gains no time, and reweights less well.
SMALLEST_TILED_CUTOFF = 256

# Random arrows are drawn afresh this many times in a block.
_LATTICES_PER_BLOCK = 32
# Ice is dear, and fewer states of it add under a tenth to the variance. From this cutoff on its blocks are
# also twice as long, to repay the burn-in.
_ICE_STATES_PER_BLOCK = 8
_LONG_ICE_CUTOFF = 2**16


class GrowthSampling(Sampling):
    cutoff: Size | None = Field(
        default=None, description="Cluster size at which growth stops: a power of two.", examples=[4096]
    )


class UpToCutoff(Experiment):
    """An experiment that grows clusters on one torus. The cutoff takes the place of L as its true size."""

    sampling = GrowthSampling
    fewest_sizes = 1

    def check(self, task: Task) -> None:
        """Refuse a size that does not fit, and a cutoff that is no power of two or is too large."""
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
        """Tell whether others' samples have a planned size and cutoff. No others can join the fit."""
        return any((size, settings) == (task.size, task.settings) for task in planned)

    def larger(self, sizes: list[int], settings: Mapping[str, int]) -> Extent:
        """Return a torus and a cutoff with four times the sites."""
        return [2 * sizes[-1]], {"cutoff": 4 * settings["cutoff"]}

    def smaller(self, sizes: list[int], settings: Mapping[str, int]) -> Extent | None:
        """Return a torus of half the size, with a quarter of the cutoff unless it has room to spare."""
        size = sizes[-1] // 2
        cutoff = settings["cutoff"]
        if size**2 >= _ROOM * cutoff:
            return [size], settings
        return ([size], {"cutoff": cutoff // 4}) if cutoff >= 256 else None


class Growth(UpToCutoff):
    """A row for each block, with its clusters' weights summed by checkpoint and by p.

    `wrapped` counts the clusters that met themselves round the torus.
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
        """Yield the columns, but the squared weights only at the cutoff."""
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
        """Return the seeds in a block. Random arrows cost a pass over the torus, so there they are many."""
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
    """Return a grid in (0, 1) that goes as far either side of p as the largest clusters can be reweighted."""
    reach = min(0.5 / np.sqrt(cutoff), p / 2)
    highest = min(p + reach, 1 - 1e-12)
    return np.linspace(highest - 2 * reach, highest, GRID_POINTS)


def weight_sums(
    counts: np.ndarray, p: float, cutoff: int, grid_around: Callable[[float, int], np.ndarray] = p_grid
) -> tuple[np.ndarray, np.ndarray]:
    """Return the sums of w and w^2 as [checkpoint, grid point], from the trials [seed, checkpoint, outcome].

    A cluster that got there after a successes and c failures has w = (p'/p)^a ((1 - p')/(1 - p))^c at p'.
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
    """Tell whether ice is all that is random in the arrows. Two-way bonds would carry far more variance."""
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
    """Yield the arrows [bond, y, x] of each lattice of a block, and the seeds to grow on it."""
    model = task.model
    if model.tile is not None:
        yield model.tile, _seeds(task, streams, task.block_length)
        return
    next_arrows = Sampler(model, task.size).arrows(streams)
    n_seeds = -(-task.block_length // _lattices_per_block(model))
    for left in range(task.block_length, 0, -n_seeds):
        yield next_arrows(1).reshape(-1, task.size, task.size), _seeds(task, streams, min(n_seeds, left))


def _seeds(task: Task, streams: Streams, count: int) -> np.ndarray:
    """Return rows of (site of the cell, x, y), uniform over one period of the arrows at the centre."""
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
        """Grow a cluster from each seed, on arrows [bond, y, x] that repeat to cover the torus.

        Returns the successes and failures [seed, checkpoint, 2] by the time that the cluster got there, or -1
        if it never did; and whether each cluster met itself round the torus.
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
    """Turn arrows [bond, y, x] into a mask [site of the cell, y, x], with a bit for each arc leading out."""
    masks = np.zeros((len(cell.sites), *arrows.shape[1:]), np.uint16)
    for site, slots in enumerate(cell.slots):
        for number, slot in enumerate(slots):
            outward = seen_from(arrows[slot.bond], slot.bond_offset)
            outward >>= slot.side
            outward &= 1
            masks[site] |= outward * np.uint16(1 << number)
    return masks


class GrowthByTiles:
    """Grows clusters on the square geometry by flooding tiles of 8 x 8 sites, with a bit for each site."""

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
        """Grow a cluster from each seed. Return its trials by checkpoint, and whether it met itself."""
        from sccperc.kernels.lanes import new_generator
        from sccperc.kernels.tiles import grow_by_tiles, new_trials, pack_arcs

        arcs = pack_arcs(np.tile(arrows, self.repeats) if max(self.repeats) > 1 else arrows).reshape(-1, 4)
        counts = np.empty((len(seeds), self.cutoff.bit_length(), 2), np.int32)
        met_itself = np.empty(len(seeds), bool)
        trials = new_trials(new_generator(stream), p, arcs)
        grow_by_tiles(self.tiles, arcs, trials, np.ascontiguousarray(seeds[:, 1:]), counts, met_itself)
        return counts, met_itself
