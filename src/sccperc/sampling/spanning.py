"""An open box at one size, with the memory that its floods need."""

import numpy as np

from sccperc.kernels.clusters import WRAPS, Samples
from sccperc.kernels.keys import mark_occupied, occupation_limit
from sccperc.kernels.lanes import WORDS, new_lanes
from sccperc.kernels.spanning import Arcs, find_spanning, find_spanning_lanes
from sccperc.kernels.sweep import shuffle_ranks
from sccperc.lattices import Model
from sccperc.lattices.box import Box
from sccperc.sampling.sliced import Vectors
from sccperc.sampling.workspace import workspace_for


class BoxWorkspace:
    """Like a torus's, with spanning in the place of wrapping."""

    def __init__(self, model: Model, size: int) -> None:
        self.model, self.size, self.box = model, size, Arcs(**vars(Box.of(model, size)))
        self._keys = np.empty(len(self.box.heads), np.int32)
        self._work = np.zeros((4, model.n_sites(size) + 1), np.int32)

    def first_spanning(self, ranks: np.ndarray, arrows: np.ndarray, top: int) -> np.ndarray:
        found = np.empty((len(ranks), self.model.dimension + 1), np.int32)
        find_spanning(self.box, ranks, arrows, top, self._keys, self._work, found)
        return found

    def thresholds(self, samples: Samples) -> np.ndarray:
        """[sample, each axis and then the path]: the m at which it first spans, or M + 1 if it never does."""
        ranks = np.empty(samples.keys.shape, np.int32)
        shuffle_ranks(samples.salts, ranks)
        return self.first_spanning(ranks, samples.arrows, self.model.n_units(self.size))


class BoxClusters(BoxWorkspace):
    def __init__(self, model: Model, size: int) -> None:
        super().__init__(model, size)
        self._torus = workspace_for(model, size)  # the cut bonds have no arrows, so it finds the box's sizes

    def clusters(self, samples: Samples, p: float) -> tuple[np.ndarray, np.ndarray]:
        filled, ties = np.empty(samples.keys.shape, bool), np.empty(samples.keys.shape[1], np.int32)
        for keys, salt, row in zip(samples.keys.copy(), samples.salts, filled, strict=True):
            mark_occupied(keys, salt, occupation_limit(p), ties, row)
        spans = self.first_spanning((~filled).astype(np.int32), samples.arrows, 0)[:, :-1] == 0
        rows, histogram = self._torus.clusters(samples, p)
        rows[:, WRAPS] = spans @ (1 << np.arange(self.model.dimension))
        return rows, histogram


class BoxLanes:
    def __init__(self, model: Model, size: int, n_vectors: int) -> None:
        self.model, self.box = model, Arcs(**vars(Box.of(model, size)))
        self._opened = new_lanes(n_vectors, len(self.box.heads))
        self._work = (*new_lanes(2, model.n_sites(size)), np.empty(model.n_sites(size), np.uint8))

    def spans(self, batch: Vectors) -> np.ndarray:
        """[each axis and then the path, vector, word]: the lanes that span."""
        box, opened = self.box, self._opened
        if batch.arrows[0].size == WORDS:  # a tile, of which the box lists only the arcs that it has
            opened[...] = batch.arrows[0, 0, 0]
        else:
            opened[...] = batch.arrows[:, box.sides, box.bonds]
        for units in box.units.T[: {"bond": 1, "site": 2}.get(self.model.percolation, 0)]:
            opened &= batch.units.take(units, axis=1)
        spans = new_lanes(self.model.dimension + 1, len(opened))
        find_spanning_lanes(box, opened, *self._work, spans)
        return spans
