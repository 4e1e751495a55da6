"""A cell repeated along each axis. On a torus that is not square, a block of cells becomes one larger cell.

Sites and bonds are numbered by their place in the cell first, and then by z, y and x: on the square
geometry, site (x, y) is y L + x.
"""

import math
from itertools import product
from typing import NamedTuple

import numpy as np

from sccperc.errors import UserError
from sccperc.lattices.cell import MAX_SITES, Cell, Offset


class Bonds(NamedTuple):
    tails: np.ndarray
    heads: np.ndarray


def cell_coordinates(dimension: int, size: int) -> np.ndarray:
    """(x, y[, z]) of every cell, in order."""
    return np.indices((size,) * dimension).reshape(dimension, -1)[::-1].T


def seen_from(values: np.ndarray, offset: Offset) -> np.ndarray:
    """At each cell, the value `offset` cells away. The last axes of `values` are (z,) y, x."""
    return np.roll(values, [-n for n in offset], axis=tuple(range(-1, -1 - len(offset), -1)))


def torus_bonds(cell: Cell, size: int) -> Bonds:
    sites = np.arange(len(cell.sites) * size**cell.dimension, dtype=np.int32)
    sites = sites.reshape(-1, *(size,) * cell.dimension)
    ends = np.empty((2, len(cell.bonds), *sites.shape[1:]), np.int32)
    for site, slots in enumerate(cell.slots):
        for slot in slots:
            ends[slot.side, slot.bond] = seen_from(sites[site], tuple(-n for n in slot.bond_offset))
    return Bonds(*ends.reshape(2, -1))


def torus_positions(cell: Cell, size: int) -> np.ndarray:
    """The Cartesian position of every site."""
    places = np.array(cell.sites)[:, None] + cell_coordinates(cell.dimension, size)
    return places.reshape(-1, cell.dimension) @ np.array(cell.vectors)


def repeat_tile(tile: np.ndarray, size: int) -> np.ndarray:
    """The arrows of every bond."""
    return np.tile(tile, (1, *(size // n for n in tile.shape[1:]))).ravel()


def stretch(unit: Cell, aspect: tuple[int, ...] | None) -> Cell:
    """A block of cells, so many along each axis. The copies of a site or a bond are adjacent."""
    if aspect is None:
        return unit
    if len(aspect) != unit.dimension:
        example = [2] + [1] * (unit.dimension - 1)
        raise UserError(
            f"aspect: the lattice has {unit.dimension} axes. Give a number for each, as in {example}."
        )
    if (copies := math.prod(aspect)) == 1:
        return unit
    if copies * len(unit.sites) > MAX_SITES:
        raise UserError(
            f"aspect: its numbers multiply to {copies}, and the limit for this geometry is "
            f"{MAX_SITES // len(unit.sites)}. Use smaller ones."
        )
    places = [place[::-1] for place in product(*map(range, aspect[::-1]))]
    bonds = []
    for (tail, head, offset), (copy, place) in product(unit.bonds, enumerate(places)):
        beyond, landing = np.divmod(np.add(place, offset), aspect)
        bonds.append(
            (tail * copies + copy, head * copies + places.index(tuple(landing)), tuple(beyond.tolist()))
        )
    return Cell(
        vectors=tuple(tuple(n * x for x in vector) for n, vector in zip(aspect, unit.vectors, strict=True)),
        sites=tuple(
            tuple((np.add(site, place) / aspect).tolist()) for site in unit.sites for place in places
        ),
        bonds=tuple(bonds),
        block=(unit, aspect),
    )


def fold(arrows: np.ndarray, aspect: tuple[int, ...]) -> np.ndarray:
    """From [..., bond, (z,) y, x] in the geometry's own cells to the same in blocks of them."""
    axes, first = len(aspect), arrows.ndim - len(aspect)
    blocks = [length // n for length, n in zip(arrows.shape[first:], aspect[::-1], strict=True)]
    split = arrows.reshape(*arrows.shape[:first], *np.column_stack([blocks, aspect[::-1]]).ravel())
    within = range(first + 1, first + 2 * axes, 2)
    return np.moveaxis(split, within, range(first, first + axes)).reshape(
        *arrows.shape[: first - 1], -1, *blocks
    )


def unfold(arrows: np.ndarray, aspect: tuple[int, ...]) -> np.ndarray:
    """Undo `fold` in two dimensions: from [..., bond of the block, y, x] to the geometry's own cells."""
    across, up = aspect
    *others, _, height, width = arrows.shape
    split = arrows.reshape(*others, -1, up, across, height, width)
    joined = np.moveaxis(split, (-4, -3), (-3, -1))
    return joined.reshape(*others, -1, height * up, width * across)


def fold_tile(tile: np.ndarray, aspect: tuple[int, ...]) -> np.ndarray:
    """Like `fold`, for arrows that repeat."""
    repeats = [n // math.gcd(n, length) for length, n in zip(tile.shape[1:], aspect[::-1], strict=True)]
    return fold(np.tile(tile, (1, *repeats)), aspect)
