"""Finds the fractal dimension d_h of a strongly-connected cluster's edge (the paper's Sec. IV D and Fig. 14).

A cluster that wraps, or *winds*, round the torus along one axis only is a band, and its two edges are its
*hulls*. Each sample is one lattice at a p close to p_c. Every hull in it is measured by walking along it, and
its length is the number of steps in that walk. At p_c

    mean hull length ~ L^d_h.

Samples are made in *blocks*, each with its own random numbers, and a block is stored as a table. A *task*
says what to sample: the model, L, p and so on. A *batch* is the part of a block that is drawn at once. Each
band found gives one *row* of the table: the number of its sample, the lengths of its two hulls, its number of
sites, the axis along which it winds, and the sample's number of occupied units. A *unit* is a bond or a site,
whichever is occupied at random.

There are two ways to find the bands. Small tori are taken 512 at a time: a *vector* is 512 bits in eight
64-bit *words*, and each bit position, or *lane*, belongs to one sample. A large torus is cut into *boards*,
which are patches of one sample with a bit for each site. Both ways *flood*: they mark as *wet* every site
that can be reached from some starting sites along open *arcs*, an arc being one direction of a bond.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa

from sccperc.lattices import Model
from sccperc.lattices.model import bond_units
from sccperc.methods.context import Context, Regime
from sccperc.methods.fitting import ALL_SIZES, fit_power, present
from sccperc.methods.fixed_p import means_at
from sccperc.sampling.experiment import (
    BASE_MEMORY,
    BLOCK_SECONDS,
    Columns,
    Extent,
    Task,
    power_of_two_below,
    sample_point,
    with_a_nearby_size,
)
from sccperc.sampling.on_boards import BoardSampler, OnBoards
from sccperc.sampling.samples import Streams, ice_seconds
from sccperc.sampling.summands import Terms, with_moments
from sccperc.statistics.bootstrap import Sums
from sccperc.statistics.curves import SLOW_W, BySize, Curve
from sccperc.statistics.estimates import Estimate, as_best

if TYPE_CHECKING:
    from sccperc.kernels.boards.peeling import Samples
    from sccperc.sampling.in_lanes import LaneSampler, Vectors


# ----- The samples, and their sums -----

LARGEST_IN_LANES = 128  # past this L, boards are the faster way
_LANES = 512
# Under a quarter of critical tori wind along one axis only, so this many samples leave about one vector.
_SHORTEST_BLOCK = 4 * _LANES
_BYTES_A_SITE_IN_LANES = 4000

_COLUMNS = ("sample", "length_a", "length_b", "size", "axis", "occupied")  # as in the kernels' rows


class Hulls(OnBoards):
    """Samples hulls at one p. Its table has a row for each cluster that winds along one axis only."""

    name = "hulls"
    version = board_version = 3
    needs_p = True
    stored_bytes_per_row = 5
    nanoseconds_on_boards = 1.5
    size_of_double_cost = 170.0
    bytes_on_boards = 10
    longest_chain = 256

    def columns(self, model: Model) -> dict[str, pa.DataType]:
        return dict.fromkeys(_COLUMNS, pa.int32())

    def measure(self, task: Task, blocks: Iterable[Streams]) -> Iterator[Columns]:
        find = _rows_in_lanes if _in_lanes(task) else _rows_on_boards
        for rows in find(task, blocks):
            yield dict(zip(_COLUMNS, rows.T, strict=True))

    def terms(self, task: Task, table: pa.Table) -> Terms:
        """Yield, by name, what each cluster adds to the sums that the analysis reads.

        That is its size, the mean length of its two hulls, and the product of those. Each comes with the
        further sums that are needed to reweight it to a p nearby.
        """
        length = (table["length_a"].to_numpy().astype(float) + table["length_b"].to_numpy()) / 2
        size = table["size"].to_numpy()
        values = {"length": length, "size": size, "size_by_length": size * length}
        yield from with_moments(values, table, task.model.n_units(task.size), sample_point(task))

    def skip_reason(self, model: Model) -> str | None:
        return None if model.geometry == "square" else "the hull walk is defined on the square geometry only"

    def larger(self, sizes: list[int], settings: Mapping[str, int]) -> Extent:
        return with_a_nearby_size(sizes), settings

    def smaller(self, sizes: list[int], settings: Mapping[str, int]) -> Extent | None:
        """Return a cheaper list of sizes and the same settings, for a run that is short of time, or None.

        The largest size is dropped, and half of the smallest is added if too few are left to fit. That is
        refused below L = 16, where hulls are nearly straight and only blur the fit.
        """
        extent = super().smaller(sizes, settings)
        if extent is None or min(extent[0]) < min(16, sizes[0]):
            return None
        return extent

    def block_length(self, task: Task) -> int:
        """Return the number of samples in a block.

        On a small torus a block has as many samples as are drawn at once. It has more on the ice lattice,
        whose arrows must be shuffled for a long time at the start of each block.
        """
        if not _in_lanes(task):
            return super().block_length(task)
        sites, longest = (2**23, 2**14) if task.model.has_chained_arrows else (2**21, 2**13)
        return max(_SHORTEST_BLOCK, min(longest, power_of_two_below(sites / task.model.n_sites(task.size))))

    def block_rows(self, task: Task) -> int:
        return task.block_length // 4 if _in_lanes(task) else task.block_length

    def block_seconds(self, task: Task) -> float:
        """Return a forecast of the seconds that one block takes, in lanes or on boards."""
        if not _in_lanes(task):
            return super().block_seconds(task)
        model = task.model
        walks = 14 / task.size
        floods = task.size / 80 * (1 + 2.3 * model.turning)
        per_site = (0.9 + walks + floods) * (1 if model.tile is not None else 1.5)
        sampling = task.block_length * model.n_sites(task.size) * per_site * 1e-9
        return 2 * BLOCK_SECONDS + sampling + ice_seconds(model, task.size, _LANES)

    def memory_bytes(self, task: Task) -> int:
        if not _in_lanes(task):
            return super().memory_bytes(task)
        return BASE_MEMORY + _BYTES_A_SITE_IN_LANES * task.model.n_sites(task.size)


def _in_lanes(task: Task) -> bool:
    """Tell whether a task is sampled in lanes, rather than on boards."""
    model = task.model
    has_lanes = model.is_square and model.rule != "function" and not model.has_drift
    return has_lanes and task.size <= LARGEST_IN_LANES


def _rows_on_boards(task: Task, blocks: Iterable[Streams]) -> Iterator[np.ndarray]:
    """Yield an array for each block, with a row for each band in its samples, found on boards."""
    from sccperc.kernels.boards.hulls import SAMPLE

    hulls = BoardHulls(task.model, task.size)
    for streams in blocks:
        found = []
        n_done = 0
        for batch in hulls.sampler.batches(streams, task.block_length, sample_point(task)):
            rows = hulls.measure(batch)
            rows[:, SAMPLE] += n_done
            found.append(rows)
            n_done += len(batch.occupied)
        rows = np.vstack(found)
        # Sorted, so that the order in which the clusters are met is no part of the result.
        yield rows[np.lexsort(rows.T[::-1])]


class BoardHulls:
    """Finds the hulls of a square torus on boards."""

    def __init__(self, model: Model, size: int) -> None:
        from sccperc.kernels.boards.hulls import new_walks
        from sccperc.kernels.boards.peeling import new_peeling

        self.sampler = BoardSampler(model, size)
        self._peeling = new_peeling(self.sampler.grid)
        self._walks = new_walks(self.sampler.grid)

    def measure(self, batch: "Samples") -> np.ndarray:
        """Return a row for each cluster of a batch that winds along one axis only."""
        from sccperc.kernels.boards.hulls import measure_hulls

        grid = self.sampler.grid
        # Each such cluster takes a site of the edge that it crosses, which limits their number.
        rows = np.empty((len(batch.occupied) * max(grid.width, grid.height), len(_COLUMNS)), np.int32)
        n_rows = measure_hulls(grid, self._peeling, self._walks, batch, rows)
        return rows[:n_rows].copy()


def _rows_in_lanes(task: Task, blocks: Iterable[Streams]) -> Iterator[np.ndarray]:
    """Yield an array for each block, with a row for each band in its samples, found in lanes."""
    from sccperc.kernels.boards.hulls import SAMPLE
    from sccperc.sampling.in_lanes import LaneSampler

    sampler = LaneSampler(task.model, task.size, task.experiment.block_length(task) // _LANES)
    hulls = LaneHulls(sampler)
    for streams in blocks:
        rows = hulls.measure(next(sampler.batches(streams, sample_point(task))))
        yield rows[: np.searchsorted(rows[:, SAMPLE], task.block_length)]  # a short block drops the rest


class LaneHulls:
    """Finds the hulls of a square torus with a sample in each lane.

    Only the samples that wind along exactly one axis are kept. They are packed into new vectors, and mirrored
    where needed so that all wind vertically. Then these steps repeat, until no path runs the height of the
    torus:

    1. Flood along the arcs from the bottom or top edge, and against them from the opposite edge. The sites
       that both floods reach lie on paths from one edge to the other.
    2. Flood along and against the arcs from one such site. What both floods reach is its cluster.
    3. Walk the cluster's two hulls to measure them. If the cluster proves not to wind, it gives no row.
    4. Remove the cluster.
    """

    def __init__(self, sampler: "LaneSampler") -> None:
        from sccperc.kernels.bit_hulls import states_ahead

        self.sampler = sampler
        self.model = sampler.model
        self.size = sampler.size
        self._bond_units = bond_units(self.model, self.size)
        self._ahead = states_ahead(self.size)

    def measure(self, batch: "Vectors") -> np.ndarray:
        """Return a row for each cluster of a batch that winds along one axis only, in order of sample."""
        from sccperc.kernels.boards.hulls import AXIS, OCCUPIED, SAMPLE
        from sccperc.kernels.lanes import set_lanes, to_lanes, to_rows
        from sccperc.sampling.in_lanes import Flood

        floods = [Flood(direction) for direction in ("right", "left", "up", "down")]
        right, left, up, down = self.sampler.winds(batch, floods)
        upright = up | down
        # A cycle that winds along one axis only would meet, and so join, any that winds along the other.
        samples = set_lanes((right | left) ^ upright)
        no_rows = np.empty((0, len(_COLUMNS)), np.int32)
        if len(samples) == 0:
            return no_rows
        units = to_rows(batch.units, samples)
        ways = to_rows(np.stack([upright, right | up, left | down], axis=1), samples)
        upright, rising, falling = to_lanes(ways)[:, :3].swapaxes(0, 1)
        arcs = self._open_arcs(to_lanes(units), batch.arrows, samples)
        # Mirror the sideways samples in the diagonal, which keeps every length.
        arcs ^= (arcs ^ arcs[:, :, ::-1].swapaxes(3, 4)) & ~upright[:, None, None, None, None]

        rows = np.vstack([no_rows, *self._measure_clusters(arcs, rising, falling)])
        lanes = rows[:, SAMPLE]
        rows[:, AXIS] = ways[lanes, 0] & np.uint64(1)
        rows[:, OCCUPIED] = np.bitwise_count(units).sum(axis=1)[lanes]
        rows[:, SAMPLE] = samples[lanes]
        return rows[np.argsort(rows[:, SAMPLE], kind="stable")]

    def _open_arcs(self, units: np.ndarray, arrows: np.ndarray, samples: np.ndarray) -> np.ndarray:
        """Return the open arcs of the chosen `samples` of a batch, packed one sample to a lane.

        The result is [vector, side, axis, y, x, word], where the side is 0 for a bond's forward arc and 1 for
        its backward one. `units` has the occupied units of the chosen samples only, whereas `arrows` has the
        bonds' directions for the whole batch.
        """
        from sccperc.kernels.lanes import WORDS, new_lanes, to_lanes, to_rows
        from sccperc.sampling.in_lanes import pattern_in_lanes

        model = self.model
        n_bonds = model.n_bonds(self.size)
        arcs = new_lanes(len(units), 2, n_bonds)
        if model.tile is not None and model.is_diluted:
            arcs[:] = pattern_in_lanes(model.tile, self.size)
        else:
            drawn = to_rows(arrows.reshape(len(arrows), -1, WORDS), samples % (len(arrows) * _LANES))
            arcs[:] = to_lanes(drawn)[:, : 2 * n_bonds].reshape(arcs.shape)
        if model.is_diluted:
            for unit in self._bond_units.T if len(self._bond_units) else [slice(n_bonds)]:
                arcs &= units[:, None, unit]
        return arcs.reshape(len(arcs), 2, 2, self.size, self.size, WORDS)

    def _measure_clusters(
        self, arcs: np.ndarray, rising: np.ndarray, falling: np.ndarray
    ) -> Iterator[np.ndarray]:
        """Measure the clusters in rounds, and yield an array of rows for each round.

        A round takes one cluster from each lane, and removes it from `arcs`. `rising` and `falling` have a
        bit set for each lane whose sample winds upward, or downward. A lane is done when no path is left that
        runs the height of the torus in a direction in which it winds.
        """
        from sccperc.kernels.bit_hulls import DOWNSTREAM, UPSTREAM, flood, measure_loops, take_cluster
        from sccperc.kernels.boards.hulls import SAMPLE, SHORTER
        from sccperc.kernels.lanes import WORDS, new_lanes, set_lanes, to_rows

        size = self.size
        middle = size // 2
        reached, reaching = new_lanes(2, len(arcs), size, size)
        bonds = new_lanes(len(arcs), 4 * size * size)
        stale = np.empty(size, bool)
        walked = np.empty(4 * size + 1, bool)

        def flood_from(sources: dict[int, np.ndarray], side: int, is_cut: bool) -> np.ndarray:
            """Return the sites that a flood reaches from `sources`, which maps a y to its starting bits.

            `side` says whether it runs along the arcs or against them. If `is_cut`, it may not pass between
            the top and bottom edges of the torus.
            """
            wet = reached if side == DOWNSTREAM else reaching
            wet[:] = 0
            for row, lanes in sources.items():
                wet[:, row] = lanes.reshape(len(wet), -1, WORDS)
            flood(arcs, side, is_cut, wet, stale)
            return wet

        while (rising | falling).any():
            # A lane that winds both ways has its upward paths taken first.
            only_falling = falling & ~rising
            wet = flood_from({0: rising, -1: only_falling}, DOWNSTREAM, is_cut=True)
            up = rising & np.bitwise_or.reduce(wet[:, -1], 1)
            down = only_falling & np.bitwise_or.reduce(wet[:, 0], 1)
            falling = falling & rising | down
            rising = up
            if not (up | down).any():
                continue
            crossing = wet[:, middle] & flood_from({-1: up, 0: down}, UPSTREAM, is_cut=True)[:, middle]
            crossing[:, 1:] &= ~np.bitwise_or.accumulate(crossing[:, :-1], axis=1)  # keeps each lane's first
            for side in (DOWNSTREAM, UPSTREAM):
                flood_from({middle: crossing}, side, is_cut=False)
            take_cluster(arcs, reached, reaching, bonds)
            lanes = set_lanes(up | down)
            rows = np.empty((len(lanes), len(_COLUMNS)), np.int32)
            rows[:, SAMPLE] = lanes
            measure_loops(to_rows(bonds, lanes), self._ahead, walked, rows)
            yield rows[rows[:, SHORTER] > 0]


# ----- The estimates -----

# One-way bonds add up to about 0.2/L to ln of the length, which a few noisy sizes can hide.
_ONE_WAY_CORRECTION = (0.2, 1.0)


def hull_dimension(sums: Sequence[Sums], p_c: np.ndarray, regime: Regime, context: Context) -> list[Estimate]:
    """Return the estimates of d_h, from mean hull length ~ L^d_h at p_c.

    Two are the paper's straight lines on log-log axes: `by_size` weights each cluster by its number of sites,
    and `unweighted` does not. The third is the full fit of the weighted means. The *full fit* fits all the
    sizes with a series of corrections that starts at L^-w, and its error includes how the value moves as
    small sizes are dropped. It is returned a second time under the name `best`, as the value to quote.
    """
    means = means_at(p_c, sums, ["length", "size_by_length", "size"], regime, context)
    if not means:
        return []
    # The paper starts from a random site, and so weights each cluster by its number of sites.
    weighted = {size: mean["size_by_length"] / mean["size"] for size, mean in means.items()}
    unweighted = {size: mean["length"] for size, mean in means.items()}
    weighted_fit = fit_power("d_h", [ALL_SIZES, "by_size"], _curve(weighted, context.model), context)
    unweighted_fit = fit_power("d_h", ["unweighted"], _curve(unweighted, context.model), context)
    context.log.trends["hull_by_size"] = weighted_fit.trend
    context.log.trends["hull_unweighted"] = unweighted_fit.trend

    rows = present(weighted_fit.line, unweighted_fit.line)
    if weighted_fit.full:
        rows += [weighted_fit.full, as_best(weighted_fit.full)]
    return rows


def _curve(lengths: BySize, model: Model) -> Curve:
    """Return the mean hull length at each size as a curve whose power of L is to be fitted.

    If the lattice has one-way bonds, the curve tells the fit to expect their correction of order 1/L.
    """
    curve = Curve.of(lengths, kind="power")
    if model.is_undirected:
        return curve
    return replace(curve, w=SLOW_W, expected=_ONE_WAY_CORRECTION)
