"""A model at one size, with the memory that the kernels need to measure its samples.

Under `percolation: neighbour` each arc waits for its own tail. So every bond is listed twice: all the forward
arcs, and then all the backward ones. Other models pass through unchanged.
"""

from functools import cached_property

import numpy as np

from sccperc.kernels import clusters, sparse, sweep, thresholds
from sccperc.kernels.bisection import Bisection, new_bisection
from sccperc.kernels.clusters import Samples
from sccperc.kernels.keys import occupation_limit
from sccperc.kernels.layout import make_layout
from sccperc.kernels.planes import new_planes
from sccperc.kernels.search import WINDING_BITS, new_search
from sccperc.lattices import BACKWARD, FORWARD, Cell, Model
from sccperc.lattices.cell import ALWAYS_SHIFT, GEOMETRIES
from sccperc.lattices.dual import DUAL_ARROWS, planar_dual
from sccperc.lattices.model import bond_units
from sccperc.lattices.torus import torus_bonds
from sccperc.sampling.size_bins import bin_of_size

_EITHER_KIND = 1 | 1 << ALWAYS_SHIFT


def _is_split(model: Model) -> bool:
    return model.percolation == "neighbour"


def gated_cell(model: Model, cell: Cell) -> Cell:
    """`cell` is the model's own, or its dual."""
    if not _is_split(model):
        return cell
    return Cell(cell.vectors, cell.sites, cell.bonds * 2, cell.tail_offsets and cell.tail_offsets * 2)


def gated_units(model: Model, size: int) -> np.ndarray:
    units = bond_units(model, size)
    return np.repeat(units.T.reshape(-1, 1), 2, axis=1) if _is_split(model) else units


def gated_arrows(model: Model, arrows: np.ndarray, dual: bool = False) -> np.ndarray:
    arrows = DUAL_ARROWS.take(arrows) if dual else arrows
    if not _is_split(model):
        return arrows
    # An arc of the dual runs against the arc that closes it.
    ways = (BACKWARD, FORWARD) if dual else (FORWARD, BACKWARD)
    return np.hstack([arrows & way * _EITHER_KIND for way in ways])


def bond_windings(cell: Cell, size: int) -> np.ndarray:
    """[word, bond], with three axes packed in each word."""
    n_words = -(-cell.dimension // sparse.AXES_PER_WORD)
    windings = np.zeros((n_words, len(cell.bonds), *(size,) * cell.dimension), np.int64)
    for bond, (*_, offset) in enumerate(cell.bonds):
        for axis in np.flatnonzero(offset):
            word, field = divmod(axis, sparse.AXES_PER_WORD)
            turns = (np.arange(size) + offset[axis]) // size
            windings[word, bond] += turns.reshape(-1, *(1,) * axis) << WINDING_BITS * field
    return windings.reshape(n_words, -1)


class SparseWorkspace:
    def __init__(self, model: Model, size: int) -> None:
        self.model, cell, n_sites = model, gated_cell(model, model.cell), model.n_sites(size)
        ends = np.stack(torus_bonds(cell, size), axis=1)
        self.sparse = sparse.new_sparse(ends, bond_windings(cell, size), n_sites, model.dimension)
        # The bisection finds a bond from its place in a layout. In a single row, the two numbers are the
        # same.
        self.layout = make_layout(GEOMETRIES["cubic"], 2)._replace(
            size=len(ends), plane=len(ends), rows=np.zeros(1, np.int32)
        )
        self.planes = new_planes(self.layout, 1, model.n_units(size), gated_units(model, size))
        self.bisection = new_bisection(self.layout, len(ends), dual=False)
        self.search, self._bins = new_search(n_sites), bin_of_size(n_sites)

    def thresholds(self, samples: Samples) -> np.ndarray:
        ranks = np.empty((len(samples.salts), self.model.dimension), np.int32)
        gated = samples._replace(arrows=gated_arrows(self.model, samples.arrows))
        sparse.find_sparse_thresholds(
            self.sparse, self.layout, self.planes, self.search, self.bisection, gated, ranks
        )
        return ranks

    def clusters(self, samples: Samples, p: float) -> tuple[np.ndarray, np.ndarray]:
        rows, histogram = np.empty((len(samples.salts), 4), np.int64), np.zeros(self._bins[-1] + 1, np.int64)
        gated = samples._replace(arrows=gated_arrows(self.model, samples.arrows))
        arguments = occupation_limit(p), self.model.percolation == "site", rows, self._bins, histogram
        sparse.measure_sparse_clusters(self.sparse, self.planes, self.search, gated, *arguments)
        return rows, histogram


class Workspace:
    def __init__(self, model: Model, size: int, dual: bool = False) -> None:
        cell = planar_dual(model.cell) if dual else model.cell
        if cell is None:
            raise ValueError("this lattice has no planar dual")
        self.model, self.size, self.dual = model, size, dual
        cell = gated_cell(model, cell)
        self.layout = make_layout(cell, size)
        self.planes = new_planes(self.layout, len(cell.bonds), model.n_units(size), gated_units(model, size))
        self.search = new_search(len(self.layout.classes), int(self.layout.rows[1] - self.layout.rows[0]))

    @cached_property
    def bisection(self) -> Bisection:
        return new_bisection(
            self.layout, max(self.model.n_bonds(self.size), len(self.planes.units)), self.dual
        )

    def thresholds(self, samples: Samples) -> np.ndarray:
        """[sample, axis]: the m at which wrapping starts, or M + 1 if it never does.

        A dual has one column: the m at which its wrapping along any axis ends.
        """
        samples = samples._replace(arrows=gated_arrows(self.model, samples.arrows, self.dual))
        ranks = np.empty((len(samples.salts), self.model.dimension), np.int32)
        thresholds.find_thresholds(self.layout, self.planes, self.search, self.bisection, samples, ranks)
        return self.model.n_units(self.size) + 1 - ranks[:, :1] if self.dual else ranks

    @cached_property
    def _size_bins(self) -> np.ndarray:
        return bin_of_size(self.model.n_sites(self.size))

    def clusters(self, samples: Samples, p: float) -> tuple[np.ndarray, np.ndarray]:
        """A row of `kernels.clusters` for each sample, and all their sites by cluster size bin."""
        rows, bins = np.empty((len(samples.salts), 4), np.int64), self._size_bins
        histogram, by_site = np.zeros(bins[-1] + 1, np.int64), self.model.percolation == "site"
        clusters.measure_clusters(
            self.layout,
            self.planes,
            self.search,
            samples._replace(arrows=gated_arrows(self.model, samples.arrows)),
            occupation_limit(p),
            by_site,
            rows,
            bins,
            histogram,
        )
        return rows, histogram


def workspace_for(model: Model, size: int, dual: bool = False) -> Workspace | SparseWorkspace:
    return Workspace(model, size, dual) if model.dimension <= 3 else SparseWorkspace(model, size)


class SweepWorkspace:
    def __init__(self, model: Model, size: int) -> None:
        self.model = model
        tails, heads = torus_bonds(gated_cell(model, model.cell), size)
        n_sites, by_site = model.n_sites(size), model.percolation == "site"
        self.search = new_search(n_sites)
        self.sweep = sweep.new_sweep(
            tails, heads, n_sites, model.n_units(size), gated_units(model, size), by_site
        )

    def add_curves(self, samples: Samples, largest: np.ndarray, squares: np.ndarray) -> np.ndarray:
        """Add each sample's largest size and sum of squared sizes for m = 0..M. Returns the units' ranks.

        A sweep needs the whole order, which is cheaper to shuffle from the salt than to sort from the keys.
        """
        ranks = np.empty(samples.keys.shape, np.int32)
        sweep.shuffle_ranks(samples.salts, ranks)
        sweep.add_cluster_curves(
            self.search, self.sweep, ranks, gated_arrows(self.model, samples.arrows), largest, squares
        )
        return ranks
