"""Measure when samples first wrap, and their cluster sizes, on any lattice by a search from site to site.

The searches are compiled functions, or *kernels*. The classes here hold their work arrays and call them.

A *unit* is a bond or a site, whichever is occupied at random, and m counts the occupied ones among M. An
*arc* is one direction of a bond, and a bond's *arrows* are a byte that says which arcs it has. A *cell* lists
the sites and bonds that repeat to make the lattice. The *dual* of a planar lattice has a site in each face,
and an arc across each bond that is open when the lattice's matching arc is closed.

The kernels take one pair of units for each bond, and open the bond when both are occupied. That cannot
describe `percolation: neighbour`, where each arc opens when the site that it leaves is occupied. So there
every bond is *split* in two: all the forward arcs are listed as bonds, and then all the backward ones.
"""

from collections.abc import Callable
from functools import cached_property, partial

import numpy as np

from sccperc.kernels.clusters import Samples, measure_clusters
from sccperc.kernels.keys import occupation_limit
from sccperc.kernels.planes import make_layout, new_planes
from sccperc.kernels.search import WINDING_BITS, new_search
from sccperc.kernels.sparse import AXES_PER_WORD, find_sparse_thresholds, measure_sparse_clusters, new_sparse
from sccperc.kernels.thresholds import Bisection, find_thresholds, new_bisection
from sccperc.lattices import BACKWARD, FORWARD, Cell, Model
from sccperc.lattices.cell import ALWAYS_SHIFT, GEOMETRIES, torus_bonds
from sccperc.lattices.model import bond_units
from sccperc.lattices.topology import DUAL_ARROWS, planar_dual
from sccperc.sampling.summands import bin_of_size

_EITHER_KIND = 1 | 1 << ALWAYS_SHIFT  # an arc that waits for its unit, or one that is always open


def split_cell(model: Model, cell: Cell) -> Cell:
    """Return `cell`, of the lattice or of its dual, with every bond listed twice if bonds must be split."""
    if model.percolation != "neighbour":
        return cell
    tail_offsets = cell.tail_offsets * 2 if cell.tail_offsets else cell.tail_offsets
    return Cell(cell.vectors, cell.sites, cell.bonds * 2, tail_offsets)


def split_units(model: Model, size: int) -> np.ndarray:
    """Return, as [bond, 2], the two units that must be occupied to open each bond, after any splitting.

    The array is empty if bond b is simply unit b.
    """
    units = bond_units(model, size)
    return np.repeat(units.T.reshape(-1, 1), 2, axis=1) if model.percolation == "neighbour" else units


def split_arrows(model: Model, arrows: np.ndarray, dual: bool = False) -> np.ndarray:
    """Turn the lattice's arrows [sample, bond] into those that the kernels take.

    They become the dual's arrows if `dual` is set. Then the bonds are split, if the model needs that.
    """
    if dual:
        arrows = DUAL_ARROWS.take(arrows)
    if model.percolation != "neighbour":
        return arrows
    # An arc of the dual runs against the arc that closes it.
    ways = (BACKWARD, FORWARD) if dual else (FORWARD, BACKWARD)
    return np.hstack([arrows & way * _EITHER_KIND for way in ways])


class TorusSearch:
    """Measures the samples of one model at one size. A subclass supplies the kernels and work arrays."""

    _find_thresholds: Callable[..., None]
    _measure_clusters: Callable[..., None]

    def __init__(self, model: Model, size: int, dual: bool) -> None:
        self.model = model
        self.size = size
        self.dual = dual

    @cached_property
    def _size_bins(self) -> np.ndarray:
        return bin_of_size(self.model.n_sites(self.size))

    def _split(self, samples: Samples) -> Samples:
        return samples._replace(arrows=split_arrows(self.model, samples.arrows, self.dual))

    def thresholds(self, samples: Samples) -> np.ndarray:
        """Return the m at which each sample first wraps, as [sample, axis], or M + 1 if it never does.

        A dual loses arcs as m rises. So for a dual there is a single column instead: the m from which it no
        longer wraps along any axis.
        """
        ranks = np.empty((len(samples.salts), self.model.dimension), np.int32)
        self._find_thresholds(self._split(samples), ranks)
        return self.model.n_units(self.size) + 1 - ranks[:, :1] if self.dual else ranks

    def clusters(self, samples: Samples, p: float) -> tuple[np.ndarray, np.ndarray]:
        """Return four numbers about each sample at p, as [sample, 4], and a histogram of cluster sizes.

        The numbers are the size of the largest cluster, the sum of the squared sizes, a bit for each axis
        along which a cluster wraps, and m. The histogram counts the sites of all the samples, binned by the
        size of their cluster.
        """
        rows = np.empty((len(samples.salts), 4), np.int64)
        bins = self._size_bins
        histogram = np.zeros(bins[-1] + 1, np.int64)
        by_site = self.model.percolation == "site"
        self._measure_clusters(self._split(samples), occupation_limit(p), by_site, rows, bins, histogram)
        return rows, histogram


class GridSearch(TorusSearch):
    """The search in two or three dimensions, which finds a site's neighbours by fixed steps in a grid."""

    def __init__(self, model: Model, size: int, dual: bool = False) -> None:
        super().__init__(model, size, dual)
        cell = planar_dual(model.cell) if dual else model.cell
        if cell is None:
            raise ValueError("this lattice has no planar dual")
        cell = split_cell(model, cell)
        self.layout = make_layout(cell, size)
        self.planes = new_planes(self.layout, len(cell.bonds), model.n_units(size), split_units(model, size))
        self.search = new_search(len(self.layout.classes), int(self.layout.rows[1] - self.layout.rows[0]))
        self._measure_clusters = partial(measure_clusters, self.layout, self.planes, self.search)

    @cached_property
    def bisection(self) -> Bisection:
        """The work arrays for finding by bisection the m at which a sample wraps. `clusters` needs none."""
        n_bonds = max(self.model.n_bonds(self.size), len(self.planes.units))
        return new_bisection(self.layout, n_bonds, self.dual)

    def _find_thresholds(self, samples: Samples, ranks: np.ndarray) -> None:
        find_thresholds(self.layout, self.planes, self.search, self.bisection, samples, ranks)


class SparseSearch(TorusSearch):
    """The search in any dimension, which first makes a list of a sample's open arcs.

    That suits more than three dimensions, where only a small share of the arcs is open near the threshold.
    """

    def __init__(self, model: Model, size: int) -> None:
        super().__init__(model, size, dual=False)
        cell = split_cell(model, model.cell)
        n_sites = model.n_sites(size)
        ends = np.stack(torus_bonds(cell, size), axis=1)
        n_bonds = len(ends)
        sparse = new_sparse(ends, _bond_windings(cell, size), n_sites, model.dimension)
        # The bisection works out a bond's number from its place in a grid, or layout. There is no grid here,
        # so it is given one with a single row, in which a bond's place is its number.
        layout = make_layout(GEOMETRIES["cubic"], 2)
        layout = layout._replace(size=n_bonds, plane=n_bonds, rows=np.zeros(1, np.int32))
        planes = new_planes(layout, 1, model.n_units(size), split_units(model, size))
        bisection = new_bisection(layout, n_bonds, dual=False)
        search = new_search(n_sites)
        self._find_thresholds = partial(find_sparse_thresholds, sparse, layout, planes, search, bisection)
        self._measure_clusters = partial(measure_sparse_clusters, sparse, planes, search)


def _bond_windings(cell: Cell, size: int) -> np.ndarray:
    """Return how often each bond crosses the edge of the torus along each axis, with its sign.

    The counts of three axes are packed into each 64-bit integer, so the result is [group of axes, bond].
    """
    n_words = -(-cell.dimension // AXES_PER_WORD)
    windings = np.zeros((n_words, len(cell.bonds), *(size,) * cell.dimension), np.int64)
    for bond, (*_, offset) in enumerate(cell.bonds):
        for axis in np.flatnonzero(offset):
            word, field = divmod(axis, AXES_PER_WORD)
            turns = (np.arange(size) + offset[axis]) // size
            windings[word, bond] += turns.reshape(-1, *(1,) * axis) << WINDING_BITS * field
    return windings.reshape(n_words, -1)


def search_for(model: Model, size: int, dual: bool = False) -> TorusSearch:
    """Return the search that suits a model's dimension. With `dual`, it measures the lattice's dual."""
    return GridSearch(model, size, dual) if model.dimension <= 3 else SparseSearch(model, size)
