"""Growth: the chance that an out-component reaches each size, reweighted to a grid of p."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa
from pydantic import Field

from sccperc.config.settings import Sampling
from sccperc.config.values import Size
from sccperc.errors import UserError
from sccperc.lattices import Model
from sccperc.sampling.experiment import (
    BASE_MEMORY,
    BLOCK_SECONDS,
    Experiment,
    Extent,
    Task,
    list_column,
    power_of_two_below,
    sample_point,
)
from sccperc.sampling.ice import ice_seconds
from sccperc.sampling.terms import Terms, column_term

if TYPE_CHECKING:
    from sccperc.sampling.samples import Streams

GRID_POINTS = 33
MAX_CUTOFF = 2**24
_ROOM = 16  # cells for each site of the cutoff, in which a cluster seldom meets itself

# Below this a flood overshoots the cutoff by so much that tiles gain no time, and reweight less well.
SMALLEST_TILED_CUTOFF = 256
_NANOSECONDS_BY_TILES, _SMALL_CLUSTER_COST = 1.4, 130

# Random arrows are drawn afresh this many times in a block.
_LATTICES_PER_BLOCK = 32
# Ice is dear, and fewer states of it add under a tenth to the variance. From this cutoff on its blocks are
# also twice as long, to repay the burn-in.
_ICE_STATES_PER_BLOCK = 8
_LONG_ICE_CUTOFF = 2**16


def checkpoints(cutoff: int) -> np.ndarray:
    return 1 << np.arange(cutoff.bit_length())


def p_grid(p: float, cutoff: int) -> np.ndarray:
    """As far either side of p as the largest clusters can be reweighted, and inside (0, 1)."""
    reach = min(0.5 / np.sqrt(cutoff), p / 2)
    highest = min(p + reach, 1 - 1e-12)
    return np.linspace(highest - 2 * reach, highest, GRID_POINTS)


def weight_sums(
    counts: np.ndarray, p: float, cutoff: int, grid_around: Callable[[float, int], np.ndarray] = p_grid
) -> tuple[np.ndarray, np.ndarray]:
    """Sums of w and w^2 by checkpoint and grid point, from the trials [sample, checkpoint, outcome].

    A cluster that got there after a successes and c failures has w = (p'/p)^a ((1 - p')/(1 - p))^c.
    """
    grid = grid_around(p, cutoff)
    log_open, log_closed = np.log(grid / p), np.log((1 - grid) / (1 - p)) if p < 1 else 0 * grid
    sums = np.empty((2, counts.shape[1], GRID_POINTS))
    for i in range(counts.shape[1]):
        pairs = counts[:, i, 0].astype(np.int64) << 32 | counts[:, i, 1]
        pairs, repeats = np.unique(pairs[pairs >= 0], return_counts=True)
        successes, failures = np.array(np.divmod(pairs[:, None], 1 << 32), float)
        weights, repeats = (
            np.exp(successes * log_open + failures * log_closed),
            repeats[:, None].astype(float),
        )
        sums[:, i] = [(repeats * terms).sum(axis=0) for terms in (weights, weights * weights)]
    return sums[0], sums[1]


class GrowthSampling(Sampling):
    cutoff: Size | None = Field(
        default=None, description="Cluster size at which growth stops: a power of two.", examples=[4096]
    )


class Growth(Experiment):
    name = "growth"
    version = 1  # the square geometry has its own
    needs_p = True
    sampling = GrowthSampling
    fewest_sizes = 1
    narrows_with_size = False  # its range of p is set by the cutoff
    max_bonds = 2**30
    nanoseconds_per_bond = 7.5
    bytes_per_bond = 6
    stored_bytes_per_row = 16

    def skip_reason(self, model: Model) -> str | None:
        needs = "its fit takes tau and sigma from percolation in two dimensions"
        if model.has_straight_lines:
            return f"{needs}, which need not hold where arrows are correlated along whole lines"
        return None

    def version_for(self, model: Model) -> int:
        if _is_plain_ice(model):
            return 4
        return 2 if _has_tiles(model) else self.version

    def check_settings(self, task: Task) -> None:
        cutoff = _cutoff(task)
        most = power_of_two_below(min(MAX_CUTOFF, task.model.n_sites(task.size)))
        if cutoff != power_of_two_below(cutoff):
            raise UserError(
                f"the cutoff {cutoff} is not a power of two. Use {power_of_two_below(cutoff)}, say."
            )
        if cutoff > most:
            raise UserError(f"the cutoff {cutoff} is past the limit at L = {task.size}. Use at most {most}.")

    def pools(self, size: int, settings: Mapping[str, int], planned: Sequence[Task]) -> bool:
        return any((size, settings) == (task.size, task.settings) for task in planned)

    def larger(self, sizes: list[int], settings: Mapping[str, int]) -> Extent:
        return [2 * sizes[-1]], {"cutoff": 4 * settings["cutoff"]}

    def smaller(self, sizes: list[int], settings: Mapping[str, int]) -> Extent | None:
        """A torus with room to spare shrinks first."""
        size, cutoff = sizes[-1] // 2, settings["cutoff"]
        if size**2 >= _ROOM * cutoff:
            return [size], settings
        return ([size], {"cutoff": cutoff // 4}) if cutoff >= 256 else None

    def columns(self, model: Model) -> dict[str, pa.DataType]:
        sums = pa.list_(pa.float64())
        return {"samples": pa.int64(), "wrapped": pa.int64(), "weights": sums, "squared_weights": sums}

    def terms(self, task: Task, table: pa.Table) -> Terms:
        """Yield the columns, but the squared weights only at the cutoff."""
        yield "wrapped", column_term(table, "wrapped")
        yield "weights", column_term(table, "weights").astype(np.float32)
        yield "squared_weights", column_term(table, "squared_weights")[:, -GRID_POINTS:].astype(np.float32)

    def block_length(self, task: Task) -> int:
        """Random arrows cost a pass over the whole torus, so their seeds cover it several times."""
        if task.model.tile is None:
            covers = 1024 if _is_plain_ice(task.model) and _cutoff(task) >= _LONG_ICE_CUTOFF else 512
            return max(256, power_of_two_below(covers * task.model.n_sites(task.size) / _cutoff(task)))
        sites = 2**28 if _by_tiles(task) else 2**26
        return max(256, min(1024, power_of_two_below(sites / _cutoff(task))))

    def block_rows(self, task: Task) -> int:
        """One row, but as heavy as this many."""
        return GRID_POINTS * _cutoff(task).bit_length()

    def block_seconds(self, task: Task) -> float:
        model, cutoff = task.model, _cutoff(task)
        per_site = (
            _NANOSECONDS_BY_TILES * (1 + _SMALL_CLUSTER_COST / cutoff**0.5)
            if _by_tiles(task)
            else model.n_bonds(1) / model.n_sites(1) * self.nanoseconds_per_bond
        )
        # About this many sites are visited on average, since P(>= s) falls as s^(-5/91).
        visited = task.block_length * cutoff ** (86 / 91)
        drawn = 0 if model.tile is not None else _lattices_per_block(model) * model.n_bonds(task.size)
        nanoseconds = visited * per_site + (1 if model.has_chained_arrows else 2) * drawn
        return (
            8 * BLOCK_SECONDS + nanoseconds * 1e-9 + ice_seconds(model, task.size, _lattices_per_block(model))
        )

    def memory_bytes(self, task: Task) -> int:
        # On a repeating lattice every cluster starts near the centre, and most marks are never touched.
        per_bond = self.bytes_per_bond if task.model.tile is None else 0.2
        if getattr(task.model.orientation, "sampler", None) == "potts":
            per_bond = 3.2  # measured at L = 16384, where it is the paper scale's largest job
        cutoff = _cutoff(task)
        counts = (16 * cutoff.bit_length() + 500) * task.block_length
        return BASE_MEMORY + int(per_bond * task.model.n_bonds(task.size)) + 32 * cutoff + counts

    def measure(self, task: Task, blocks: Iterable["Streams"]) -> Iterator[dict[str, Any]]:
        from sccperc.sampling.growth import GrowthBySites, GrowthByTiles

        p, cutoff = sample_point(task), _cutoff(task)
        growth = (GrowthByTiles if _by_tiles(task) else GrowthBySites)(task.model, task.size, cutoff)
        for streams in blocks:
            grown = []
            for arrows, seeds in _lattices(task, streams):
                grown.append(growth.grow(arrows, seeds, p, streams.salts))
                del arrows
            counts, met_itself = map(np.concatenate, zip(*grown, strict=True))
            weights, squared_weights = weight_sums(counts, p, cutoff)
            yield {
                "samples": np.array([task.block_length]),
                "wrapped": np.array([met_itself.sum()]),
                "weights": list_column(weights),
                "squared_weights": list_column(squared_weights),
            }


def _cutoff(task: Task) -> int:
    return task.settings["cutoff"]


def _is_plain_ice(model: Model) -> bool:
    """Tell whether ice is all that is random in the arrows. Two-way bonds would carry far more variance."""
    return model.has_chained_arrows and model.two_way_on_top is None


def _lattices_per_block(model: Model) -> int:
    return _ICE_STATES_PER_BLOCK if _is_plain_ice(model) else _LATTICES_PER_BLOCK


def _has_tiles(model: Model) -> bool:
    return model.is_square and model.is_diluted


def _by_tiles(task: Task) -> bool:
    return _has_tiles(task.model) and _cutoff(task) >= SMALLEST_TILED_CUTOFF


def _lattices(task: Task, streams: "Streams") -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """The arrows [bond, y, x] of each lattice of a block, and its seeds."""
    from sccperc.sampling.samples import Sampler

    model, size = task.model, task.size
    if model.tile is not None:
        yield model.tile, _seeds(task, streams, task.block_length, model.tile.shape[1:])
        return
    next_arrows, most = (
        Sampler(model, size).arrows(streams),
        -(-task.block_length // _lattices_per_block(model)),
    )
    for left in range(task.block_length, 0, -most):
        yield next_arrows(1).reshape(-1, size, size), _seeds(task, streams, min(most, left), (size, size))


def _seeds(task: Task, streams: "Streams", count: int, periods: tuple[int, ...]) -> np.ndarray:
    """Rows of (site of the cell, x, y), uniform over one period of the arrows at the centre of the torus."""
    choices = np.array([len(task.model.cell.sites), *periods[::-1]], np.uint64)
    seeds = (streams.keys.random_raw((count, 3)) % choices).astype(np.int64)
    seeds[:, 1:] = (seeds[:, 1:] + task.size // 2) % task.size
    if _by_tiles(task) and task.model.tile is None:
        # In strips, so that each cluster finds the tiles of the last one in the cache.
        return seeds[np.lexsort((seeds[:, 1], seeds[:, 2] >> 8))]
    return seeds
