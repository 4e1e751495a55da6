"""One sample at a fixed p, as a plain list of its open arcs, for a user's functions and for drawings.

An *arc* is one direction of a bond, from its tail to its head. A *unit* is a bond or a site, whichever is
occupied at random. The kernels that are called here check no index.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np

from sccperc.kernels.clusters import Samples
from sccperc.kernels.keys import mark_occupied, occupation_limit
from sccperc.kernels.search import arc_list, label_clusters, new_search
from sccperc.kernels.sweep import add_cluster_curves, new_sweep
from sccperc.lattices import BACKWARD, FORWARD, Model
from sccperc.lattices.cell import ALWAYS_SHIFT, torus_bonds, torus_positions
from sccperc.lattices.model import bond_units, crossings
from sccperc.sampling.samples import Sampler, block_streams

_STEPS = ((1, 0), (0, 1), (-1, 0), (0, -1))  # east, north, west and south


def cluster_labels(tails: np.ndarray, heads: np.ndarray, n_sites: int) -> np.ndarray:
    """Return each site's strong cluster in the graph of these arcs, counted from 0 in order of appearance."""
    labels = np.empty(n_sites, np.int64)
    label_clusters(new_search(n_sites), arc_list(tails, heads), labels)
    return labels


def without_vacant(labels: np.ndarray, filled: np.ndarray) -> np.ndarray:
    """Set the labels of the vacant sites to -1, count the others from 0 again, and return them."""
    labels[filled] = np.unique(labels[filled], return_inverse=True)[1]
    labels[~filled] = -1
    return labels


def sweep_arcs(
    tails: np.ndarray, heads: np.ndarray, n_sites: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Add these arcs to an empty graph in order, and follow its strong clusters.

    Returns the number of arcs at which each arc's ends first share a cluster. Then come the largest size and
    the mean size of a site's cluster, at each number of arcs from 0 up.
    """
    n_arcs = len(tails)
    sweep = new_sweep(tails, heads, n_sites, n_arcs, np.empty((0, 2), np.int32), sites_are_units=False)
    ranks = np.arange(1, n_arcs + 1, dtype=np.int32)[None]
    arrows = np.full((1, n_arcs), FORWARD, np.uint8)
    largest, squares = np.zeros((2, n_arcs + 1))
    add_cluster_curves(new_search(n_sites), sweep, ranks, arrows, largest, squares)
    return sweep.times[::2].astype(np.int64), largest.astype(np.int64), squares / max(n_sites, 1)


class Torus:
    """The sites and arcs of a model at one size. Arc 2b follows bond b as listed, and 2b + 1 opposes it."""

    def __init__(self, model: Model, size: int) -> None:
        self.model = model
        self.size = size
        self.bonds = torus_bonds(model.cell, size)
        self.units = bond_units(model, size)  # [bond, 2]: what each waits for; empty if each is its own unit
        self.tails = np.column_stack(self.bonds).ravel()
        self.heads = np.column_stack(self.bonds[::-1]).ravel()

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

    def open(self, samples: Samples, index: int, p: float) -> "OpenSample":
        """Return one sample of a batch, with the units occupied whose keys fall below p."""
        keys = samples.keys[index].copy()
        filled = np.empty(len(keys), bool)
        mark_occupied(keys, samples.salts[index], occupation_limit(p), np.empty(len(keys), np.int32), filled)
        return OpenSample(self, samples.arrows[min(index, len(samples.arrows) - 1)], filled)


@dataclass(frozen=True)
class OpenSample:
    """One sample at a fixed p, which can tell which of its arcs are open."""

    torus: Torus
    drawn: np.ndarray  # by bond: the sampler's arrows
    filled: np.ndarray  # by unit: whether it is occupied

    @cached_property
    def arrows(self) -> np.ndarray:
        """Each bond's arrows. Where units add arcs, and remove no bond or site, these are the open arcs."""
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
        """Return each site's strong cluster, counted from 0 in order of appearance, or -1 if it is vacant."""
        torus = self.torus
        labels = cluster_labels(*self.ends, torus.model.n_sites(torus.size))
        return without_vacant(labels, self.filled) if torus.model.percolation == "site" else labels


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
    """Return every loop round a cluster on the square geometry, as rows of x, y (not wrapped) and direction.

    The walker follows the bond that it faces and turns right, if the cluster has that bond, and otherwise
    turns left. The kernels of the hulls experiment take the same walk, but keep only its length.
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
