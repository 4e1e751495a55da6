"""The open box of `arms`, with a sample in each lane: the tables that its floods follow, and their counts."""

import math

import numpy as np

from sccperc.kernels.arms import BORDER, NOWHERE, PATCH_SITES, Box, Channels, add_arms, new_water
from sccperc.kernels.lanes import WORDS
from sccperc.lattices import Model
from sccperc.lattices.model import bond_units
from sccperc.lattices.sizes import margin_of, torus_round
from sccperc.lattices.torus import cell_coordinates, repeat_tile, torus_bonds
from sccperc.sampling.sliced import SlicedSampler, Vectors


def make_box(model: Model, size: int) -> Box:
    """Every site of the torus that is not in the box belongs to the border."""
    torus, n_sites, margin = torus_round(model, size), model.n_sites(size), margin_of(model, size)
    shape, cells = _patch_shape(model, size), cell_coordinates(model.dimension, torus)
    inside, members = (cells < size).all(axis=1), _members(model, shape)
    patches = _z_order(size // shape)[*(cells[inside] // shape).T]
    within = np.ravel_multi_index((cells[inside] % shape).T, shape, order="F")

    # numbers[site of the cell, cell of the torus] is the site's number in the box.
    numbers = np.full((len(members), len(cells)), n_sites + BORDER, np.int32)
    numbers[:, inside] = patches * members.size + members[:, within]
    counted = np.sort(numbers[:, ((margin <= cells) & (cells < size - margin)).all(axis=1)], axis=None)

    tails, heads, keys = _arcs(model, torus)
    tails, heads = numbers.ravel()[tails], numbers.ravel()[heads]
    return Box(
        _channels(tails, heads, keys, n_sites, members.size),
        _channels(heads, tails, keys, n_sites, members.size),
        (counted * WORDS).astype(np.uint32),
    )


def _patch_shape(model: Model, size: int) -> np.ndarray:
    """In cells along each axis: as large and as round as fits a word and divides the box."""
    shape = [1] * model.dimension
    while 2 * math.prod(shape) * len(model.cell.sites) <= PATCH_SITES and size % (2 * min(shape)) == 0:
        shape[shape.index(min(shape))] *= 2
    return np.array(shape)


def _z_order(shape: np.ndarray) -> np.ndarray:
    """Numbers for a grid, such that any run of them is compact: those of its interleaved binary digits."""
    grid = np.indices(tuple(shape)).reshape(len(shape), -1)
    digits = [along >> place & 1 for place in range(int(shape.max()).bit_length()) for along in grid]
    return np.lexsort(digits).argsort().reshape(shape)


def _members(model: Model, shape: np.ndarray) -> np.ndarray:
    """[site of the cell, cell of a patch]: its number in the patch.

    They go by diagonals, whose sites seldom wait for each other, so that the processor overlaps their work.
    """
    cells = np.unravel_index(np.arange(shape.prod()), shape, order="F")
    diagonals = np.add.outer(np.sum(model.cell.sites, axis=1), np.sum(cells, axis=0))
    return diagonals.argsort(axis=None, kind="stable").argsort().reshape(diagonals.shape)


def _arcs(model: Model, torus: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The tail, head and keys of every arc of the torus that can be open."""
    ends = np.array(torus_bonds(model.cell, torus))
    sides, bonds = np.nonzero([repeat_tile(chances > 0, torus) for chances in model.arc_chances])
    keys = np.zeros((len(bonds), 3), np.uint32)
    # Without dilution the arrows are the open arcs, and with a tile the units alone decide.
    if model.is_diluted:
        units = bond_units(model, torus)
        keys[:, :2] = units[bonds] if len(units) else bonds[:, None]
    if model.tile is None or not model.is_diluted:
        keys[:, 2] = sides * model.n_bonds(torus) + bonds
    return ends[sides, bonds], ends[1 - sides, bonds], keys * np.uint32(WORDS)


def _channels(tails: np.ndarray, heads: np.ndarray, keys: np.ndarray, n_sites: int, patch: int) -> Channels:
    """Water runs from tails to heads. A patch has so many sites."""
    arcs = np.flatnonzero(heads < n_sites)
    arcs = arcs[np.argsort(heads[arcs], kind="stable")]
    tails, heads, slots = tails[arcs], heads[arcs], _ranks(heads[arcs])
    sources = np.full((n_sites, slots.max(initial=0) + 1), n_sites + NOWHERE, np.uint32)
    by_slot = np.zeros((*sources.shape, 3), np.uint32)
    sources[heads, slots], by_slot[heads, slots] = tails, keys[arcs]

    n_patches, inner = n_sites // patch, tails < n_sites
    homes, members = np.divmod(tails[inner].astype(np.int64), patch)
    pairs, pair_of = np.unique(homes * n_patches + heads[inner] // patch, return_inverse=True)
    starts, ends = np.divmod(pairs, n_patches)
    links = _ranks(starts)
    fed = np.zeros((n_patches, links.max(initial=0) + 1), np.uint32)
    feeders = np.zeros(fed.shape, np.uint64)
    fed[starts, links] = ends
    np.bitwise_or.at(feeders, (homes, links[pair_of]), np.uint64(1) << members.astype(np.uint64))
    sources = sources.reshape(n_patches, patch, -1) * np.uint32(WORDS)
    return Channels(sources, by_slot.reshape(-1, 3), fed, feeders)


def _ranks(rising: np.ndarray) -> np.ndarray:
    """How many equal values come before each."""
    return np.arange(len(rising)) - np.searchsorted(rising, rising)


class ArmsSampler:
    def __init__(self, model: Model, size: int, n_vectors: int) -> None:
        """Its `batches` are those of the torus round the box."""
        self.batches = SlicedSampler(model, torus_round(model, size), n_vectors, ice_by_word=True).batches
        self._box = make_box(model, size)
        self._water = new_water(self._box)
        self._full = None if model.is_diluted else np.full((1, 1, WORDS), ~np.uint64(0))

    def add(self, batch: Vectors, sums: np.ndarray) -> None:
        """To sums[samples, in, out or both] add each sample's count, and that times its occupied units."""
        bonds = batch.units if self._full is None else self._full
        add_arms(self._box, self._water, batch.units, bonds, batch.arrows, sums)
