"""Unit cells, built in or the user's own, and the torus of L cells along each axis that they make.

A bond is listed as (from-site, to-site, offset), where the offset counts cells from the first to the second.
Its *arrows* are a code for which ways it can be crossed: neither, as listed, the other way, or both. Each way
that it can be crossed is an *arc*. A *tile* is an array of arrows that repeats across the lattice.

A torus may be longer along some axes than others, in the ratios of its *aspect*, such as (2, 1). A *block* of
that many cells along each axis is then treated as one larger cell, so that there are still L along each axis.

On the torus, sites and bonds are numbered by their index in the cell first, and then by z, y and x. So on the
square geometry, site (x, y) is y L + x. In a docstring, "[bond, (z,) y, x]" names the axes of an array, where
z is there only in three dimensions.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import NamedTuple

import numpy as np

from sccperc.config.definition import UnitCell
from sccperc.errors import UserError

AXES = ("h", "v", "z", "x4", "x5", "x6", "x7")

# A bond's arrows: bit 0 lets it be crossed as listed, and bit 1 the other way.
MISSING, FORWARD, BACKWARD, TWO_WAY = range(4)
# Those arcs open once their bond or site is occupied. The same two bits, shifted up, are always open.
ALWAYS_SHIFT = 2

# The kernels pack a site's open arcs and its place in the cell into one 32-bit word.
MAX_DEGREE = 16
MAX_SITES = 64
MAX_OFFSET = 3

Offset = tuple[int, ...]
Bond = tuple[int, int, Offset]


class Slot(NamedTuple):
    """One end of a bond, as seen from the site at that end.

    `neighbour` is the site at the other end, and `offset` leads to its cell. `bond_offset` leads to the cell
    that the bond belongs to. Both offsets count cells from this site's own cell.
    """

    bond: int
    side: int  # 0 at the from-site, 1 at the to-site
    bond_offset: Offset
    neighbour: int
    offset: Offset


@dataclass(frozen=True)
class Cell:
    """A unit cell: its Cartesian vectors, its sites in units of those vectors, and its bonds."""

    vectors: tuple[tuple[float, ...], ...]
    sites: tuple[tuple[float, ...], ...]
    bonds: tuple[Bond, ...]
    # Only for the cell of a dual lattice: for each bond, the offset of the cell that holds its from-site.
    # A dual bond belongs to the cell of the bond that it crosses, so that offset need not be zero.
    tail_offsets: tuple[Offset, ...] | None = None
    # Where this is a block of smaller cells: one of them, and their number along each axis.
    block: "tuple[Cell, tuple[int, ...]] | None" = None

    @property
    def unit(self) -> "Cell":
        """The cell as the user gave it: this one, or the one that this block is made of."""
        return self.block[0] if self.block else self

    @property
    def aspect(self) -> tuple[int, ...]:
        return self.block[1] if self.block else (1,) * self.dimension

    @property
    def copies(self) -> int:
        """The number of the user's cells that make up this one, which is 1 unless it is a block.

        Bond number b of the block is a copy of bond number `b // copies` of `unit`.
        """
        return math.prod(self.aspect)

    @property
    def dimension(self) -> int:
        return len(self.vectors)

    @cached_property
    def slots(self) -> tuple[tuple[Slot, ...], ...]:
        """For each site, the ends of the bonds that meet there. A block keeps the order that `unit` has."""
        slots: list[list[Slot]] = [[] for _ in self.sites]
        for bond, (tail, head, offset) in enumerate(self.bonds):
            home = tuple(-n for n in self.tail_offsets[bond]) if self.tail_offsets else (0,) * len(offset)
            home_from_head = tuple(n - step for n, step in zip(home, offset, strict=True))
            slots[tail].append(Slot(bond, 0, home, head, offset))
            slots[head].append(Slot(bond, 1, home_from_head, tail, tuple(-n for n in offset)))
        return tuple(
            tuple(sorted(ends, key=lambda end: (end.bond // self.copies, end.side))) for ends in slots
        )

    @property
    def degree(self) -> int:
        return max(map(len, self.slots))

    @property
    def reach(self) -> int:
        """The greatest distance, in cells along one axis, from a site to its neighbours and bonds."""
        offsets = [slot.offset + slot.bond_offset for slots in self.slots for slot in slots]
        return max(1, int(np.abs(offsets).max()))

    def repeated_bond(self, *, reversed_too: bool) -> Bond | None:
        """Return the first bond that joins the same two sites as an earlier one, or None.

        A bond that is listed in the opposite direction counts only if `reversed_too`.
        """
        for index, (tail, head, offset) in enumerate(self.bonds):
            reverse = head, tail, tuple(-step for step in offset)
            if self.bonds[index] in self.bonds[:index] or (reversed_too and reverse in self.bonds[:index]):
                return self.bonds[index]
        return None

    @cached_property
    def bond_vectors(self) -> np.ndarray:
        """The Cartesian vector from each bond's from-site to its to-site."""
        sites = np.array(self.sites)
        steps = [sites[head] + offset - sites[tail] for tail, head, offset in self.bonds]
        return np.array(steps) @ np.array(self.vectors)


def make_cell(cell: UnitCell) -> Cell:
    """Check a unit cell from the config, and return it as a `Cell`.

    Its coordinates are rounded, so that cells that differ only by rounding errors compare equal.
    """
    _check_shapes(cell)
    _check_bonds(cell)
    vectors, sites = (
        tuple(tuple(round(x, 12) + 0.0 for x in row) for row in rows) for rows in (cell.vectors, cell.sites)
    )
    made = Cell(vectors, sites, cell.bonds)
    if made.degree > MAX_DEGREE:
        raise UserError(
            f"geometry.bonds: a site has {made.degree} bonds, and the limit is {MAX_DEGREE}. "
            "List each bond once, from one of its ends."
        )
    return made


def _check_shapes(cell: UnitCell) -> None:
    """Raise a UserError unless the vectors are independent, and each site has a coordinate for each."""
    dimension = len(cell.vectors)
    if not 2 <= dimension <= len(AXES) or any(len(vector) != dimension for vector in cell.vectors):
        raise UserError(
            "geometry.vectors: give two vectors of two numbers, or three of three, and so on up to seven."
        )
    vectors = np.array(cell.vectors)
    if abs(np.linalg.det(vectors)) <= 1e-9 * np.linalg.norm(vectors, axis=1).prod():
        raise UserError("geometry.vectors: they enclose no cell. Give vectors that are linearly independent.")
    if not 1 <= len(cell.sites) <= MAX_SITES:
        raise UserError(
            f"geometry.sites: there are {len(cell.sites)}. Give a cell of 1 to {MAX_SITES} sites."
        )
    for site in cell.sites:
        if len(site) != dimension:
            raise UserError(
                f"geometry.sites: {list(site)} does not fit the vectors. Give {dimension} numbers."
            )


def _check_bonds(cell: UnitCell) -> None:
    """Raise a UserError unless each bond joins two different sites that exist, and is short enough."""
    if not cell.bonds:
        raise UserError("geometry.bonds: there are none. List each as [from-site, to-site, cell offset].")
    for tail, head, offset in cell.bonds:
        where = f"geometry.bonds: [{tail}, {head}, {list(offset)}]"
        if not (0 <= tail < len(cell.sites) and 0 <= head < len(cell.sites)):
            raise UserError(f"{where} names a site that is not there. Count from 0 to {len(cell.sites) - 1}.")
        if len(offset) != len(cell.vectors):
            raise UserError(
                f"{where} does not fit the vectors. Give an offset of {len(cell.vectors)} numbers."
            )
        if max(map(abs, offset)) > MAX_OFFSET:
            raise UserError(f"{where} reaches past the limit of {MAX_OFFSET} cells. Use a larger cell.")
        if tail == head and not any(offset):
            raise UserError(f"{where} joins a site to itself. Give the offset of the cell that it leads to.")


def _built_in(vectors: list[list[float]], sites: list[list[float]], bonds: list[Bond]) -> Cell:
    return make_cell(UnitCell.model_validate({"vectors": vectors, "sites": sites, "bonds": bonds}))


def _hypercubic(dimension: int) -> Cell:
    axes = np.eye(dimension, dtype=int).tolist()
    return _built_in(axes, [[0] * dimension], [(0, 0, tuple(axis)) for axis in axes])


def _centred_cube(sites: list[list[float]], steps: list[tuple[float, ...]]) -> Cell:
    """Return a cubic cell with these sites, in which a bond leaves every site along each of the `steps`.

    It serves for bcc and fcc. The cubic cell is used, and not the primitive one, so that the torus is a cube.
    """
    bonds: list[Bond] = []
    for (tail, site), step in product(enumerate(sites), steps):
        offset, landing = np.divmod(np.add(site, step), 1)
        bonds.append((tail, sites.index(landing.tolist()), tuple(offset.astype(int).tolist())))
    return _built_in(np.eye(3).tolist(), sites, bonds)


_RHOMBUS = [[1.0, 0.0], [0.5, 3**0.5 / 2]]

GEOMETRIES = {
    "square": _hypercubic(2),
    "triangular": _built_in(_RHOMBUS, [[0, 0]], [(0, 0, (1, 0)), (0, 0, (0, 1)), (0, 0, (-1, 1))]),
    "honeycomb": _built_in(
        _RHOMBUS, [[1 / 3, 1 / 3], [2 / 3, 2 / 3]], [(0, 1, (0, 0)), (1, 0, (1, 0)), (1, 0, (0, 1))]
    ),
    "kagome": _built_in(
        _RHOMBUS,
        [[0, 0], [0.5, 0], [0, 0.5]],
        [(0, 1, (0, 0)), (1, 0, (1, 0)), (0, 2, (0, 0)), (2, 0, (0, 1)), (1, 2, (0, 0)), (2, 1, (-1, 1))],
    ),
    "cubic": _hypercubic(3),
    "bcc": _centred_cube(
        [[0, 0, 0], [0.5, 0.5, 0.5]], [(x, y, 0.5) for y in (0.5, -0.5) for x in (0.5, -0.5)]
    ),
    "fcc": _centred_cube(
        [[0, 0, 0], [0.5, 0.5, 0], [0.5, 0, 0.5], [0, 0.5, 0.5]],
        [step for x in (0.5, -0.5) for step in ((x, 0.5, 0), (x, 0, 0.5), (0, x, 0.5))],
    ),
    **{f"hypercubic_{dimension}": _hypercubic(dimension) for dimension in range(4, len(AXES) + 1)},
}


class Bonds(NamedTuple):
    tails: np.ndarray
    heads: np.ndarray


def cell_coordinates(dimension: int, size: int) -> np.ndarray:
    """Return the coordinates (x, y, ...) of every cell of the torus, in the order of their numbers."""
    return np.indices((size,) * dimension).reshape(dimension, -1)[::-1].T


def seen_from(values: np.ndarray, offset: Offset) -> np.ndarray:
    """Return, at each cell, the value `offset` cells away. The last axes of `values` are (z,) y, x."""
    return np.roll(values, [-n for n in offset], axis=tuple(range(-1, -1 - len(offset), -1)))


def torus_bonds(cell: Cell, size: int) -> Bonds:
    """Return the from-site and the to-site of every bond of the torus."""
    sites = np.arange(len(cell.sites) * size**cell.dimension, dtype=np.int32)
    sites = sites.reshape(-1, *(size,) * cell.dimension)
    ends = np.empty((2, len(cell.bonds), *sites.shape[1:]), np.int32)
    for site, slots in enumerate(cell.slots):
        for slot in slots:
            ends[slot.side, slot.bond] = seen_from(sites[site], tuple(-n for n in slot.bond_offset))
    return Bonds(*ends.reshape(2, -1))


def torus_positions(cell: Cell, size: int) -> np.ndarray:
    """Return the Cartesian position of every site of the torus."""
    places = np.array(cell.sites)[:, None] + cell_coordinates(cell.dimension, size)
    return places.reshape(-1, cell.dimension) @ np.array(cell.vectors)


def repeat_tile(tile: np.ndarray, size: int) -> np.ndarray:
    """Return the arrows of every bond of the torus, by repeating a tile [bond, (z,) y, x]."""
    return np.tile(tile, (1, *(size // n for n in tile.shape[1:]))).ravel()


def stretch(unit: Cell, aspect: tuple[int, ...] | None) -> Cell:
    """Return a block of `aspect` copies of the cell `unit` along each axis, as one larger cell.

    The copies of each site, and of each bond, get consecutive numbers.
    """
    if aspect is None:
        return unit
    if len(aspect) != unit.dimension:
        example = [2] + [1] * (unit.dimension - 1)
        raise UserError(
            f"aspect: the lattice has {unit.dimension} axes. Give a number for each, as in {example}."
        )
    copies = math.prod(aspect)
    if copies == 1:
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
    """Regroup arrows [..., bond, (z,) y, x] of single cells as the arrows of blocks of `aspect` cells."""
    axes = len(aspect)
    first = arrows.ndim - axes  # the index of the first axis of space
    blocks = [length // n for length, n in zip(arrows.shape[first:], aspect[::-1], strict=True)]
    split = arrows.reshape(*arrows.shape[:first], *np.column_stack([blocks, aspect[::-1]]).ravel())
    within = range(first + 1, first + 2 * axes, 2)
    return np.moveaxis(split, within, range(first, first + axes)).reshape(
        *arrows.shape[: first - 1], -1, *blocks
    )


def unfold(arrows: np.ndarray, aspect: tuple[int, ...]) -> np.ndarray:
    """Regroup arrows [..., bond, y, x] of blocks of `aspect` cells as those of single cells, in the plane."""
    across, up = aspect
    *others, _, height, width = arrows.shape
    split = arrows.reshape(*others, -1, up, across, height, width)
    joined = np.moveaxis(split, (-4, -3), (-3, -1))
    return joined.reshape(*others, -1, height * up, width * across)


def fold_tile(tile: np.ndarray, aspect: tuple[int, ...]) -> np.ndarray:
    """Convert a tile of single cells into a tile of blocks, which have `aspect` cells along each axis.

    The tile is first repeated until it covers a whole number of blocks.
    """
    repeats = [n // math.gcd(n, length) for length, n in zip(tile.shape[1:], aspect[::-1], strict=True)]
    return fold(np.tile(tile, (1, *repeats)), aspect)
