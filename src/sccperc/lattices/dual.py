"""The planar dual of a two-dimensional cell, found by tracing its faces."""

from functools import cache

import numpy as np

from sccperc.lattices.cell import ALWAYS_SHIFT, BACKWARD, FORWARD, MISSING, TWO_WAY, Cell


def _dual_arrows(arrows: int) -> int:
    """An arc of the dual is open unless the lattice's arc the other way along that bond is.

    So a vacant bond can be crossed both ways, a one-way bond as its arrow turned anticlockwise, and a two-way
    bond never. The dual's waiting arcs are open while their unit is vacant.
    """
    always, ever = arrows >> ALWAYS_SHIFT, (arrows | arrows >> ALWAYS_SHIFT) & TWO_WAY
    opposite = (MISSING, BACKWARD, FORWARD, TWO_WAY)
    return opposite[TWO_WAY ^ always] | opposite[TWO_WAY ^ ever] << ALWAYS_SHIFT


DUAL_ARROWS = np.array([_dual_arrows(arrows) for arrows in range(16)], np.uint8)


@cache
def planar_dual(cell: Cell) -> Cell | None:
    """A site in each face, and bond b crossing the cell's bond b from its right to its left.

    None unless the faces tile the plane once, which fails where bonds cross or the lattice falls apart.
    """
    if cell.dimension != 2:
        return None
    left_of: dict[tuple[int, int], tuple[int, np.ndarray]] = {}
    centres: list[tuple[float, ...]] = []
    area = 0.0
    for start in np.ndindex(len(cell.bonds), 2):
        if start in left_of:
            continue
        face = _trace_face(cell, start[0], start[1])
        if face is None:
            return None
        edges, corners = face
        shift = np.floor(corners.mean(axis=0)).astype(int)
        left_of.update({edge: (len(centres), shift - home) for edge, home in edges.items()})
        centres.append(tuple((corners.mean(axis=0) - shift).tolist()))
        x, y = (corners @ np.array(cell.vectors)).T
        area += (x @ np.roll(y, -1) - y @ np.roll(x, -1)) / 2
    euler = sum(map(bool, cell.slots)) - len(cell.bonds) + len(centres)
    if euler != 0 or not np.isclose(area, abs(np.linalg.det(np.array(cell.vectors)))):
        return None
    bonds, tail_offsets = [], []
    for bond in range(len(cell.bonds)):
        (left, left_offset), (right, right_offset) = left_of[bond, 0], left_of[bond, 1]
        bonds.append((right, left, tuple((left_offset - right_offset).tolist())))
        tail_offsets.append(tuple(right_offset.tolist()))
    return Cell(cell.vectors, tuple(centres), tuple(bonds), tuple(tail_offsets))


def _trace_face(
    cell: Cell, bond: int, side: int
) -> tuple[dict[tuple[int, int], np.ndarray], np.ndarray] | None:
    """Walk round the face on the left of a bond, leaving from its end `side`.

    Gives the cell of each (bond, side) passed and the face's corners, or None if the walk does not close.
    """

    def bearing(bond: int, side: int) -> float:
        x, y = cell.bond_vectors[bond] * (1 - 2 * side)
        return float(np.arctan2(y, x))

    site = cell.bonds[bond][1] if side else cell.bonds[bond][0]
    here = np.zeros(2, int)
    edges: dict[tuple[int, int], np.ndarray] = {}
    corners = []
    while (bond, side) not in edges:
        slot = next(slot for slot in cell.slots[site] if (slot.bond, slot.side) == (bond, side))
        edges[bond, side] = here + slot.bond_offset
        corners.append(here + cell.sites[site])
        site, here = slot.neighbour, here + slot.offset
        around = sorted(((end.bond, end.side) for end in cell.slots[site]), key=lambda end: bearing(*end))
        bond, side = around[around.index((bond, 1 - side)) - 1]
    return None if here.any() else (edges, np.array(corners))
