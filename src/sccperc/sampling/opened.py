"""A sample at a fixed p as a plain list of arcs, and the kernels on such a list. They check no index."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sccperc.kernels.arcs import arc_list, label_clusters
from sccperc.kernels.clusters import Samples
from sccperc.kernels.keys import mark_occupied, occupation_limit
from sccperc.kernels.search import new_search
from sccperc.kernels.sweep import add_cluster_curves, new_sweep
from sccperc.lattices import BACKWARD, FORWARD, Model
from sccperc.lattices.box import crossings
from sccperc.lattices.cell import ALWAYS_SHIFT
from sccperc.lattices.model import bond_units
from sccperc.lattices.torus import torus_bonds, torus_positions


def cluster_labels(tails: np.ndarray, heads: np.ndarray, n_sites: int) -> np.ndarray:
    labels = np.empty(n_sites, np.int64)
    label_clusters(new_search(n_sites), arc_list(tails, heads), labels)
    return labels


def without_vacant(labels: np.ndarray, filled: np.ndarray) -> np.ndarray:
    """The same labels with -1 at vacant sites, and the others counted from 0 again."""
    labels[filled] = np.unique(labels[filled], return_inverse=True)[1]
    labels[~filled] = -1
    return labels


def sweep_arcs(
    tails: np.ndarray, heads: np.ndarray, n_sites: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """With the arcs added in order: their merge times, and the largest and mean size at each count."""
    n_arcs = len(tails)
    sweep = new_sweep(tails, heads, n_sites, n_arcs, np.empty((0, 2), np.int32), sites_are_units=False)
    ranks, arrows = np.arange(1, n_arcs + 1, dtype=np.int32)[None], np.full((1, n_arcs), FORWARD, np.uint8)
    largest, squares = np.zeros((2, n_arcs + 1))
    add_cluster_curves(new_search(n_sites), sweep, ranks, arrows, largest, squares)
    return sweep.times[::2].astype(np.int64), largest.astype(np.int64), squares / max(n_sites, 1)


class Torus:
    """What the samples of one size share. Arc 2b follows bond b as listed, and arc 2b + 1 runs against it."""

    def __init__(self, model: Model, size: int) -> None:
        self.model, self.size = model, size
        self.bonds, self.units = torus_bonds(model.cell, size), bond_units(model, size)
        self.tails, self.heads = (np.column_stack(ends).ravel() for ends in (self.bonds, self.bonds[::-1]))

    @cached_property
    def positions(self) -> np.ndarray:
        positions = torus_positions(self.model.cell, self.size)
        positions.flags.writeable = False
        return positions

    @cached_property
    def windings(self) -> np.ndarray:
        """[arc, axis]: how often it crosses the edge of the torus, with the sign of its direction."""
        turns = crossings(self.model, self.size)
        return np.stack([turns, -turns], axis=1).reshape(-1, self.model.dimension)

    def open(self, samples: Samples, index: int, p: float) -> "OpenSample":
        keys = samples.keys[index].copy()
        filled = np.empty(len(keys), bool)
        mark_occupied(keys, samples.salts[index], occupation_limit(p), np.empty(len(keys), np.int32), filled)
        return OpenSample(self, samples.arrows[min(index, len(samples.arrows) - 1)], filled)


@dataclass(frozen=True)
class OpenSample:
    torus: Torus
    drawn: np.ndarray  # by bond: the sampler's arrows
    filled: np.ndarray  # by unit

    @cached_property
    def arrows(self) -> np.ndarray:
        """By bond. Where nothing is diluted, they are the open arcs."""
        if self.torus.model.is_diluted:
            return self.drawn
        units = self.torus.units
        forward, backward = self.filled[units.T] if len(units) else (self.filled, self.filled)
        return self.drawn >> ALWAYS_SHIFT | self.drawn & (
            forward * np.uint8(FORWARD) | backward * np.uint8(BACKWARD)
        )

    @cached_property
    def occupied(self) -> np.ndarray:
        """By bond."""
        if not self.torus.model.is_diluted:
            return self.arrows > 0
        units = self.torus.units
        filled = self.filled[units[:, 0]] & self.filled[units[:, 1]] if len(units) else self.filled
        return filled & (self.arrows > 0)

    @cached_property
    def arcs(self) -> np.ndarray:
        """The numbers of the open ones."""
        arrows = self.arrows * self.occupied
        return np.flatnonzero(np.column_stack([arrows & FORWARD > 0, arrows & BACKWARD > 0]))

    @cached_property
    def ends(self) -> tuple[np.ndarray, np.ndarray]:
        """The tails and heads of the open arcs."""
        return self.torus.tails[self.arcs], self.torus.heads[self.arcs]

    def is_vacant(self, site: int) -> bool:
        return self.torus.model.percolation == "site" and not self.filled[site]

    def labels(self) -> np.ndarray:
        """By site: its cluster, counted from 0 in order of appearance, or -1 if it is vacant."""
        torus = self.torus
        labels = cluster_labels(*self.ends, torus.model.n_sites(torus.size))
        return without_vacant(labels, self.filled) if torus.model.percolation == "site" else labels
