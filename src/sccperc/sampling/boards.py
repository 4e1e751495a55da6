"""Thresholds, clusters and hulls of a square torus, with the memory that `kernels.boards` needs for them."""

import numpy as np

from sccperc.kernels.boards.clusters import measure_clusters
from sccperc.kernels.boards.flood import Water
from sccperc.kernels.boards.hulls import SAMPLE, measure_hulls
from sccperc.kernels.boards.loops import new_walks
from sccperc.kernels.boards.peeling import Samples, new_peeling
from sccperc.kernels.boards.strip import new_strip
from sccperc.kernels.boards.thresholds import find_thresholds, new_search
from sccperc.lattices import Model
from sccperc.sampling.board_samples import BoardSampler, as_rows
from sccperc.sampling.samples import Streams
from sccperc.sampling.size_bins import bin_of_size

# Enough for paths that make six laps. Longer ones are rare, but for lattices with a drift.
_FIRST_COPIES = 16


class BoardThresholds:
    def __init__(self, model: Model, size: int) -> None:
        self.sampler = sampler = BoardSampler(model, size)
        self.search = new_search(sampler.grid, sampler.units.ravel(), sampler.sites_are_units)
        self._lay_strips(_FIRST_COPIES)

    def _lay_strips(self, n_copies: int) -> None:
        self.n_copies = n_copies
        self.strips: tuple[Water, ...] = tuple(
            new_strip(self.sampler.grid, axis, n_copies) for axis in (0, 1)
        )

    def of_block(self, streams: Streams, n_samples: int) -> np.ndarray:
        """Return [sample, axis] for a block's first samples: the m at which each wraps, or else M + 1."""
        draw_arrows = self.sampler.arrows(streams)
        found = []
        for count in self.sampler.batch_lengths(n_samples):
            found.append(self.measure(draw_arrows(count), streams.salts.random_raw(count)))
        return np.vstack(found)

    def measure(self, arrows: np.ndarray, salts: np.ndarray) -> np.ndarray:
        """Return the thresholds of samples with these arrows, and with the orders that these salts give."""
        thresholds = np.empty((len(salts), 2), np.int32)
        n_done = 0
        while True:
            n_done = find_thresholds(self.search, self.strips, as_rows(arrows), salts, n_done, thresholds)
            if n_done == len(salts):
                return thresholds
            self._lay_strips(2 * self.n_copies)


class BoardClusters:
    def __init__(self, model: Model, size: int) -> None:
        self.sampler = sampler = BoardSampler(model, size)
        self._arrays = sampler.grid, new_peeling(sampler.grid), new_walks(sampler.grid)
        self._bins = bin_of_size(model.n_sites(size))

    def of_block(self, streams: Streams, n_samples: int, p: float) -> list[tuple[np.ndarray, np.ndarray]]:
        """Measure each batch of a block's first samples."""
        return [self.measure(batch) for batch in self.sampler.batches(streams, n_samples, p)]

    def measure(self, batch: Samples) -> tuple[np.ndarray, np.ndarray]:
        """Return a row of `kernels.clusters` for each sample, and all their sites by bin of cluster size."""
        rows = np.empty((len(batch.occupied), 4), np.int64)
        histogram = np.zeros(self._bins[-1] + 1, np.int64)
        measure_clusters(*self._arrays, batch, rows, self._bins, histogram)
        return rows, histogram


class BoardHulls:
    def __init__(self, model: Model, size: int) -> None:
        self.sampler = sampler = BoardSampler(model, size)
        self._arrays = sampler.grid, new_peeling(sampler.grid), new_walks(sampler.grid)

    def of_block(self, streams: Streams, n_samples: int, p: float) -> np.ndarray:
        """Return the rows of a block's first samples, which are numbered through the block."""
        found = []
        n_done = 0
        for batch in self.sampler.batches(streams, n_samples, p):
            rows = self.measure(batch)
            rows[:, SAMPLE] += n_done
            found.append(rows)
            n_done += len(batch.occupied)
        rows = np.vstack(found)
        # Sorted, so that the order in which the clusters are met is no part of the result.
        return rows[np.lexsort(rows.T[::-1])]

    def measure(self, batch: Samples) -> np.ndarray:
        """Return a row of `kernels.boards.hulls` for each cluster that wraps along one axis only."""
        grid = self.sampler.grid
        # Each of them takes a site of the seam that it crosses.
        rows = np.empty((len(batch.occupied) * max(grid.width, grid.height), 6), np.int32)
        n_rows = measure_hulls(*self._arrays, batch, rows)
        return rows[:n_rows].copy()
