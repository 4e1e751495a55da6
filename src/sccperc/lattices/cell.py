"""Unit cells: the built-in geometries, and the checks on a user's own."""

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
# Those arcs wait for their unit to be occupied. The same two bits, shifted up, are arcs that are always open.
ALWAYS_SHIFT = 2

# The kernels pack a site's open arcs and its place in the cell into one 32-bit word.
MAX_DEGREE = 16
MAX_SITES = 64
MAX_OFFSET = 3

Offset = tuple[int, ...]
Bond = tuple[int, int, Offset]


class Slot(NamedTuple):
    """One end of a bond, as the site there sees it. Offsets count cells from that site's own."""

    bond: int
    side: int  # 0 at the from-site, 1 at the to-site
    bond_offset: Offset
    neighbour: int
    offset: Offset


@dataclass(frozen=True)
class Cell:
    vectors: tuple[tuple[float, ...], ...]
    sites: tuple[tuple[float, ...], ...]
    bonds: tuple[Bond, ...]
    # A dual bond belongs to the cell of the bond that it crosses, so its from-site may lie in another.
    tail_offsets: tuple[Offset, ...] | None = None
    # Where this is a block of smaller cells: one of them, and their number along each axis.
    block: "tuple[Cell, tuple[int, ...]] | None" = None

    @property
    def unit(self) -> "Cell":
        """The cell as the user gave it."""
        return self.block[0] if self.block else self

    @property
    def aspect(self) -> tuple[int, ...]:
        return self.block[1] if self.block else (1,) * self.dimension

    @property
    def copies(self) -> int:
        """Bond b is a copy of the unit's bond b // copies."""
        return math.prod(self.aspect)

    @property
    def dimension(self) -> int:
        return len(self.vectors)

    @cached_property
    def slots(self) -> tuple[tuple[Slot, ...], ...]:
        """The bond ends at each site, in the order that they have in the unit."""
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
        """How many cells away a site's neighbours and bonds can be."""
        offsets = [slot.offset + slot.bond_offset for slots in self.slots for slot in slots]
        return max(1, int(np.abs(offsets).max()))

    def repeated_bond(self, *, reversed_too: bool) -> Bond | None:
        """The first bond that joins the same two sites as an earlier one."""
        for index, (tail, head, offset) in enumerate(self.bonds):
            reverse = head, tail, tuple(-step for step in offset)
            if self.bonds[index] in self.bonds[:index] or (reversed_too and reverse in self.bonds[:index]):
                return self.bonds[index]
        return None

    @cached_property
    def bond_vectors(self) -> np.ndarray:
        """Cartesian, from each bond's from-site to its to-site."""
        sites = np.array(self.sites)
        return np.array([sites[j] + offset - sites[i] for i, j, offset in self.bonds]) @ np.array(
            self.vectors
        )


def make_cell(cell: UnitCell) -> Cell:
    """Check a cell, and round it so that the same cell has one spelling."""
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


def _named(vectors: list[list[float]], sites: list[list[float]], bonds: list[Bond]) -> Cell:
    return make_cell(UnitCell.model_validate({"vectors": vectors, "sites": sites, "bonds": bonds}))


def _hypercubic(dimension: int) -> Cell:
    axes = np.eye(dimension, dtype=int).tolist()
    return _named(axes, [[0] * dimension], [(0, 0, tuple(axis)) for axis in axes])


def _centred_cube(sites: list[list[float]], steps: list[tuple[float, ...]]) -> Cell:
    """The conventional cell, so that the torus is a cube. Each site has a bond along each of `steps`."""
    bonds: list[Bond] = []
    for (tail, site), step in product(enumerate(sites), steps):
        offset, landing = np.divmod(np.add(site, step), 1)
        bonds.append((tail, sites.index(landing.tolist()), tuple(offset.astype(int).tolist())))
    return _named(np.eye(3).tolist(), sites, bonds)


_RHOMBUS = [[1.0, 0.0], [0.5, 3**0.5 / 2]]

GEOMETRIES = {
    "square": _named([[1, 0], [0, 1]], [[0, 0]], [(0, 0, (1, 0)), (0, 0, (0, 1))]),
    "triangular": _named(_RHOMBUS, [[0, 0]], [(0, 0, (1, 0)), (0, 0, (0, 1)), (0, 0, (-1, 1))]),
    "honeycomb": _named(
        _RHOMBUS, [[1 / 3, 1 / 3], [2 / 3, 2 / 3]], [(0, 1, (0, 0)), (1, 0, (1, 0)), (1, 0, (0, 1))]
    ),
    "kagome": _named(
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
