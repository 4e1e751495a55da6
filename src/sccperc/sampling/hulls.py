"""Hulls on a square torus, with a sample in each lane.

Only the samples that wind along exactly one axis are kept. They are packed into new vectors, and mirrored
where needed so that all wind vertically. Then, until no path crosses the torus:

1. A flood from one end and a backward one from the other find the paths that cross. A winding cycle has one.
2. One site on those paths is flooded forward and backward. What both floods reach is its cluster.
3. The hull walk measures the cluster's two wrapping loops. If it has none, it does not wind and gives no row.
4. The cluster is removed.
"""

from collections.abc import Iterator

import numpy as np

from sccperc.kernels.bit_hulls import DOWNSTREAM, UPSTREAM, flood, measure_loops, states_ahead, take_cluster
from sccperc.kernels.boards.hulls import AXIS, OCCUPIED, SAMPLE, SHORTER
from sccperc.kernels.lanes import LANES, WORDS, new_lanes
from sccperc.kernels.transpose import set_lanes, to_lanes, to_rows
from sccperc.lattices.model import bond_units
from sccperc.lattices.torus import repeat_tile
from sccperc.sampling.sliced import Flood, SlicedSampler, Vectors

_FLOODS = [Flood(direction) for direction in ("right", "left", "up", "down")]


class SlicedHulls:
    def __init__(self, sampler: SlicedSampler) -> None:
        self.sampler, self.model, self.size = sampler, sampler.model, sampler.size
        self._bond_units, self._ahead = bond_units(self.model, self.size), states_ahead(self.size)

    def measure(self, batch: Vectors) -> np.ndarray:
        """A row of `kernels.boards.hulls` for each cluster that winds along one axis only, by sample."""
        right, left, up, down = self.sampler.winds(batch, _FLOODS)
        sideways, upright = right | left, up | down
        # A cycle that winds along one axis only would meet, and so join, any that winds along the other.
        samples = set_lanes(sideways ^ upright)
        if len(samples) == 0:
            return np.empty((0, 6), np.int32)
        units = to_rows(batch.units, samples)
        ways = to_rows(np.stack([upright, right | up, left | down], axis=1), samples)
        upright, rising, falling = to_lanes(ways)[:, :3].swapaxes(0, 1)
        arcs = self._open_arcs(to_lanes(units), batch.arrows, samples)
        # Mirror the sideways samples in the diagonal, which keeps every length.
        arcs ^= (arcs ^ arcs[:, :, ::-1].swapaxes(3, 4)) & ~upright[:, None, None, None, None]

        rows = np.vstack([np.empty((0, 6), np.int32), *self._measure_clusters(arcs, rising, falling)])
        lanes = rows[:, SAMPLE]
        rows[:, AXIS] = ways[lanes, 0] & np.uint64(1)
        rows[:, OCCUPIED] = np.bitwise_count(units).sum(axis=1)[lanes]
        rows[:, SAMPLE] = samples[lanes]
        return rows[np.argsort(rows[:, SAMPLE], kind="stable")]

    def _open_arcs(self, units: np.ndarray, arrows: np.ndarray, samples: np.ndarray) -> np.ndarray:
        """As `square_flood` holds them, from the units of these samples and the arrows of their batch."""
        model, n_bonds = self.model, self.model.n_bonds(self.size)
        arcs = new_lanes(len(units), 2, n_bonds)
        if model.tile is not None and model.is_diluted:
            sides = repeat_tile(model.tile, self.size) >> np.arange(2)[:, None] & 1
            arcs[:] = (sides.astype(np.uint64) * ~np.uint64(0))[..., None]
        else:
            drawn = to_rows(arrows.reshape(len(arrows), -1, WORDS), samples % (len(arrows) * LANES))
            arcs[:] = to_lanes(drawn)[:, : 2 * n_bonds].reshape(arcs.shape)
        if model.is_diluted:
            for unit in self._bond_units.T if len(self._bond_units) else [slice(n_bonds)]:
                arcs &= units[:, None, unit]
        return arcs.reshape(len(arcs), 2, 2, self.size, self.size, WORDS)

    def _measure_clusters(
        self, arcs: np.ndarray, rising: np.ndarray, falling: np.ndarray
    ) -> Iterator[np.ndarray]:
        """Take a cluster from each lane at a time, until no path is left that crosses in a way that winds."""
        size, middle = self.size, self.size // 2
        reached, reaching = new_lanes(2, len(arcs), size, size)
        bonds = new_lanes(len(arcs), 4 * size * size)
        stale, walked = np.empty(size, bool), np.empty(4 * size + 1, bool)

        def flood_from(sources: dict[int, np.ndarray], side: int, is_cut: bool) -> np.ndarray:
            wet = reached if side == DOWNSTREAM else reaching
            wet[:] = 0
            for row, lanes in sources.items():
                wet[:, row] = lanes.reshape(len(wet), -1, WORDS)
            flood(arcs, side, is_cut, wet, stale)
            return wet

        while (rising | falling).any():
            up, down = rising, falling & ~rising
            wet = flood_from({0: up, -1: down}, DOWNSTREAM, is_cut=True)
            up, down = up & np.bitwise_or.reduce(wet[:, -1], 1), down & np.bitwise_or.reduce(wet[:, 0], 1)
            rising, falling = up, falling & rising | down
            if not (up | down).any():
                continue
            crossing = wet[:, middle] & flood_from({-1: up, 0: down}, UPSTREAM, is_cut=True)[:, middle]
            crossing[:, 1:] &= ~np.bitwise_or.accumulate(crossing[:, :-1], axis=1)
            for side in (DOWNSTREAM, UPSTREAM):
                flood_from({middle: crossing}, side, is_cut=False)
            take_cluster(arcs, reached, reaching, bonds)
            lanes = set_lanes(up | down)
            rows = np.empty((len(lanes), 6), np.int32)
            rows[:, SAMPLE] = lanes
            measure_loops(to_rows(bonds, lanes), self._ahead, walked, rows)
            yield rows[rows[:, SHORTER] > 0]
