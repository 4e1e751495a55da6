"""One sample at a fixed p, as a plain list of its open arcs, for a user's functions and for drawings.

An *arc* is one direction of a bond, from its tail to its head. A bond's *arrows* are a byte that says which
of its two arcs it has: FORWARD, BACKWARD or both. A *unit* is a bond or a site, whichever is occupied at
random. A *cluster* is a strongly-connected one: each of its sites can reach every other along open arcs.

The compiled functions that are called here do not check their indices, so every site number must be in range.
"""

import threading
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import product

import numpy as np

from sccperc.kernels.boards import clusters as board_clusters
from sccperc.kernels.boards import peeling
from sccperc.kernels.boards.grid import new_grid
from sccperc.kernels.boards.hulls import Walks, new_walks
from sccperc.kernels.clusters import Samples, label_sites
from sccperc.kernels.keys import mark_occupied, occupation_limit
from sccperc.kernels.lanes import LANES
from sccperc.kernels.search import arc_list, label_clusters, new_search
from sccperc.kernels.sweep import add_cluster_curves, new_sweep
from sccperc.lattices import BACKWARD, FORWARD, Model
from sccperc.lattices.cell import ALWAYS_SHIFT, torus_bonds, torus_positions
from sccperc.lattices.model import bond_units, crossings
from sccperc.sampling.by_search import GridSearch, split_arrows
from sccperc.sampling.on_boards import BoardSampler
from sccperc.sampling.samples import Sampler, block_streams
from sccperc.sampling.summands import bin_of_size

_STEPS = ((1, 0), (0, 1), (-1, 0), (0, -1))  # east, north, west and south


def cluster_labels(tails: np.ndarray, heads: np.ndarray, n_sites: int) -> np.ndarray:
    """Return the number of each site's cluster in the graph of these arcs.

    The clusters are numbered from 0, in the order of their first sites.
    """
    labels = np.empty(n_sites, np.int64)
    label_clusters(new_search(n_sites), arc_list(tails, heads), labels)
    return labels


def without_vacant(labels: np.ndarray, filled: np.ndarray) -> np.ndarray:
    """Change `labels`, each site's cluster number, so that the sites not in `filled` have -1, and return it.

    The clusters that remain are numbered again from 0, with no gaps.
    """
    remains = np.zeros(len(labels), bool)
    remains[labels[filled]] = True
    labels[:] = np.where(filled, np.cumsum(remains)[labels] - 1, -1)
    return labels


def sweep_arcs(
    tails: np.ndarray, heads: np.ndarray, n_sites: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Add these arcs to an empty graph one at a time, in order, and follow how its clusters grow.

    Returns three arrays. The first gives, for each arc, how many arcs have been added when its two ends first
    share a cluster. The second is the size of the largest cluster after 0, 1, 2, ... arcs. The third is,
    after the same numbers of arcs, the size of a site's cluster averaged over the sites.
    """
    n_arcs = len(tails)
    sweep = new_sweep(tails, heads, n_sites, n_arcs, np.empty((0, 2), np.int32), sites_are_units=False)
    ranks = np.arange(1, n_arcs + 1, dtype=np.int32)[None]
    arrows = np.full((1, n_arcs), FORWARD, np.uint8)
    largest, squares = np.zeros((2, n_arcs + 1))
    add_cluster_curves(new_search(n_sites), sweep, ranks, arrows, largest, squares)
    return sweep.times[::2].astype(np.int64), largest.astype(np.int64), squares / max(n_sites, 1)


class Torus:
    """The sites and arcs of a model at one size.

    Arc 2b runs from the first end of bond b to its second, and arc 2b + 1 runs back.
    """

    def __init__(self, model: Model, size: int) -> None:
        self.model = model
        self.size = size
        self.bonds = torus_bonds(model.cell, size)
        self.units = bond_units(model, size)  # [bond, 2]: the units that open it; empty if bond b is unit b
        self.tails = np.column_stack(self.bonds).ravel()
        self.heads = np.column_stack(self.bonds[::-1]).ravel()
        self._searches: dict[int, GridSearch] = {}  # by thread, since a search holds its work arrays

    @cached_property
    def positions(self) -> np.ndarray:
        """The Cartesian position of each site."""
        positions = torus_positions(self.model.cell, self.size)
        positions.flags.writeable = False
        return positions

    @cached_property
    def windings(self) -> np.ndarray:
        """How often each arc crosses the edge of the torus, with its sign, as [arc, axis]."""
        turns = crossings(self.model, self.size)
        return np.stack([turns, -turns], axis=1).reshape(-1, self.model.dimension)

    def labels(self, arrows: np.ndarray) -> np.ndarray:
        """Return the number of each site's cluster, from each bond's open arcs, in up to 3D."""
        thread = threading.get_ident()
        if thread not in self._searches:
            self._searches[thread] = GridSearch(self.model, self.size)
        grid = self._searches[thread]
        always_open = split_arrows(self.model, arrows << ALWAYS_SHIFT)
        labels = np.empty(len(grid.layout.sites), np.int64)
        label_sites(grid.layout, grid.planes, grid.search, always_open, labels)
        return labels

    def open(self, samples: Samples, index: int, p: float) -> "OpenSample":
        """Return sample number `index` of `samples`, at p.

        `samples` holds a random number, or key, for each unit. The units with keys under a limit are
        occupied, and the limit is set so that this has probability p.
        """
        keys = samples.keys[index].copy()
        filled = np.empty(len(keys), bool)
        mark_occupied(keys, samples.salts[index], occupation_limit(p), np.empty(len(keys), np.int32), filled)
        return OpenSample(self, samples.arrows[min(index, len(samples.arrows) - 1)], filled)


class OpenSample:
    """One sample at a fixed p, which can tell which of its arcs are open."""

    def __init__(self, torus: Torus, drawn: np.ndarray, filled: np.ndarray) -> None:
        self.torus = torus
        self.drawn = drawn  # by bond: the sampler's arrows
        self.filled = filled  # by unit: whether it is occupied

    @property
    def n_occupied(self) -> int:
        """The number of occupied units."""
        return int(np.count_nonzero(self.filled))

    @cached_property
    def arrows(self) -> np.ndarray:
        """Each bond's arrows.

        Under bond or site percolation these are the arrows as drawn, whether the bond is occupied or not.
        Under the other kinds, an occupied unit adds an arc to some that are always open, and these are the
        open arcs.
        """
        if self.torus.model.is_diluted:
            return self.drawn
        units = self.torus.units
        forward, backward = self.filled[units.T] if len(units) else (self.filled, self.filled)
        allowed = forward * np.uint8(FORWARD) | backward * np.uint8(BACKWARD)
        return self.drawn >> ALWAYS_SHIFT | self.drawn & allowed

    @cached_property
    def occupied(self) -> np.ndarray:
        """Whether each bond has an open arc."""
        if not self.torus.model.is_diluted:
            return self.arrows > 0
        units = self.torus.units
        filled = self.filled[units[:, 0]] & self.filled[units[:, 1]] if len(units) else self.filled
        return filled & (self.arrows > 0)

    @cached_property
    def arcs(self) -> np.ndarray:
        """The numbers of the open arcs."""
        arrows = self.arrows * self.occupied
        return np.flatnonzero(np.column_stack([arrows & FORWARD > 0, arrows & BACKWARD > 0]))

    @cached_property
    def ends(self) -> tuple[np.ndarray, np.ndarray]:
        """The tails and heads of the open arcs."""
        return self.torus.tails[self.arcs], self.torus.heads[self.arcs]

    def is_vacant(self, site: int) -> bool:
        """Tell whether a site is unoccupied, which only site percolation allows."""
        return self.torus.model.percolation == "site" and not self.filled[site]

    def labels(self) -> np.ndarray:
        """Return the number of each site's cluster, or -1 if the site is vacant.

        The clusters are numbered from 0, in the order of their first sites.
        """
        model = self.torus.model
        if model.space == "torus" and model.dimension <= 3:  # a grid is quicker than a list of arcs
            labels = self.torus.labels(self.arrows * self.occupied)
        else:
            labels = cluster_labels(*self.ends, model.n_sites(self.torus.size))
        return without_vacant(labels, self.filled) if model.percolation == "site" else labels


class BoardSample(OpenSample):
    """One sample of a square torus that is still packed as bits, on *boards* of 512 sites each.

    Unpacking costs more than finding the clusters, so it waits until the arrows or units are asked for.
    """

    def __init__(self, torus: Torus, sampler: BoardSampler, batch: peeling.Samples, index: int) -> None:
        self.torus = torus
        self._sampler = sampler
        self._batch = batch
        self._index = index

    @cached_property
    def _unpacked(self) -> tuple[np.ndarray, np.ndarray]:
        return self._sampler.unpack(self._batch, self._index)

    @property
    def drawn(self) -> np.ndarray:  # type: ignore[override]
        return self._unpacked[0]

    @property
    def filled(self) -> np.ndarray:  # type: ignore[override]
        return self._unpacked[1]

    @property
    def n_occupied(self) -> int:
        """The number of occupied units."""
        return int(np.bitwise_count(self._batch.occupied[self._index]).sum())

    def labels(self) -> np.ndarray:
        """Return each site's strong cluster, counted from 0 in order of appearance, or -1 if it is vacant."""
        model = self.torus.model
        if max(model.cell.aspect) > 1:  # an oblong torus numbers its sites in another order than its boards
            return super().labels()
        grid = self._sampler.grid
        n_sites = grid.width * grid.height
        work, walks, bins = _board_work(grid.width, threading.get_ident())
        marks = np.zeros(LANES * len(grid.boards), np.int32)
        result = np.empty((1, 4), np.int64)
        histogram = np.zeros(bins[-1] + 1, np.int64)
        board_clusters.measure_clusters(grid, work, walks, self._alone(), result, bins, histogram, marks)
        labels = np.empty(n_sites, np.int64)
        board_clusters.number_clusters(grid, marks, np.empty(n_sites + 1, np.int32), labels)
        return without_vacant(labels, self.filled) if model.percolation == "site" else labels

    def _alone(self) -> peeling.Samples:
        """Return a batch of just this sample. An array of one row, or none, is shared by all samples."""

        def own(rows: np.ndarray) -> np.ndarray:
            return rows[self._index : self._index + 1] if len(rows) > 1 else rows

        occupied, sites_are_units, arrows, always_open, sites = self._batch
        return peeling.Samples(own(occupied), sites_are_units, own(arrows), own(always_open), own(sites))


@lru_cache(maxsize=4)
def _board_work(size: int, _thread: int) -> tuple[peeling.Peeling, Walks, np.ndarray]:
    """Return the work arrays for finding clusters on an L x L torus's boards, one set to a thread."""
    grid = new_grid(size, size)
    return peeling.new_peeling(grid), new_walks(grid), bin_of_size(size * size)


@dataclass(frozen=True)
class Snapshot:
    """All that a drawing needs of one sample."""

    model: Model
    size: int
    positions: np.ndarray  # by site, Cartesian
    tails: np.ndarray  # by bond, as listed
    heads: np.ndarray
    vectors: np.ndarray  # by bond, Cartesian, from tail to head without wrapping
    arrows: np.ndarray
    occupied: np.ndarray
    labels: np.ndarray  # by site: its cluster, or -1 if it is vacant


def snapshot(model: Model, size: int, p: float, seed: int) -> Snapshot:
    """Draw one sample from a seed, and return it ready for a drawing."""
    batch = next(Sampler(model, size).batches(block_streams(seed, 0), 1))
    return snapshot_of(Torus(model, size).open(batch, 0, p))


def snapshot_of(sample: OpenSample) -> Snapshot:
    """Return a given sample ready for a drawing."""
    torus = sample.torus
    model = torus.model
    vectors = np.repeat(model.cell.bond_vectors, torus.size**model.dimension, axis=0)
    labels = sample.labels()
    return Snapshot(
        model, torus.size, torus.positions, *torus.bonds, vectors, sample.arrows, sample.occupied, labels
    )


def hull_loops(picture: Snapshot, label: int) -> list[np.ndarray]:
    """Return the boundaries, outer and inner, of cluster number `label` on a square lattice.

    Each is the closed path of a walker. If the cluster has the bond that the walker faces, it follows the
    bond and turns right. Otherwise it stays and turns left. A path is an array with x, y and the direction
    for each step. x and y run on past the edges of the torus, and directions 0 to 3 are east, north, west and
    south. The compiled code that measures the lengths of such boundaries takes the same walk.
    """
    size = picture.size
    is_member = picture.labels == label
    present = picture.occupied & is_member[picture.tails] & is_member[picture.heads]
    present = present.reshape(2, size, size)
    walked = set()
    loops = []
    for site, direction in product(np.flatnonzero(is_member).tolist(), range(4)):
        y, x = divmod(site, size)
        states = []
        while (x % size, y % size, direction) not in walked:
            walked.add((x % size, y % size, direction))
            states.append((x, y, direction))
            dx, dy = _STEPS[direction]
            if present[abs(dy), min(y, y + dy) % size, min(x, x + dx) % size]:
                x += dx
                y += dy
                direction = (direction - 1) % 4
            else:
                direction = (direction + 1) % 4
        if states:
            loops.append(np.array(states))
    return loops
