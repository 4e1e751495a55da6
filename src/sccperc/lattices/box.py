"""An open box: the torus without the bonds that cross its edges."""

from dataclasses import dataclass

import numpy as np

from sccperc.lattices.model import Model, bond_units
from sccperc.lattices.torus import cell_coordinates, repeat_tile, torus_bonds


def crossings(model: Model, size: int) -> np.ndarray:
    """[bond, axis]: how often it crosses the edge of the torus, with the sign of its direction."""
    cells = cell_coordinates(model.dimension, size)
    return np.vstack([((cells + offset) // size).astype(np.int8) for *_, offset in model.cell.bonds])


@dataclass(frozen=True)
class Box:
    """Its arcs in order of their tails. Sites are numbered row by row, so that a flood runs along them."""

    starts: np.ndarray  # by site: its first arc
    heads: np.ndarray
    bonds: np.ndarray
    sides: np.ndarray  # 0 for an arc that follows its bond as listed
    units: np.ndarray  # [arc, 2]: both must be occupied to open it
    faces: np.ndarray  # by site: bit 2a if it lost a bond through the low face of axis a, and 2a + 1 the high

    @classmethod
    def of(cls, model: Model, size: int) -> "Box":
        places = np.array(model.cell.sites)[:, None] + cell_coordinates(model.dimension, size)
        number = np.argsort(np.lexsort(places.reshape(-1, model.dimension).T)).astype(np.int32)
        ends, turns = np.array(torus_bonds(model.cell, size)), crossings(model, size)
        faces = np.zeros(len(number), np.int32)
        for axis, turn in enumerate(turns.T):
            faces[number[np.r_[ends[0, turn < 0], ends[1, turn > 0]]]] |= 1 << 2 * axis
            faces[number[np.r_[ends[0, turn > 0], ends[1, turn < 0]]]] |= 2 << 2 * axis

        exists = np.tile(~turns.any(axis=1), (2, 1))
        if model.tile is not None and model.is_diluted:
            exists &= repeat_tile(model.tile, size) >> np.arange(2)[:, None] & 1 > 0
        sides, bonds = np.nonzero(exists)
        order = np.argsort(number[ends[sides, bonds]], kind="stable")
        sides, bonds = sides[order].astype(np.uint8), bonds[order].astype(np.int32)
        tails, heads, units = ends[sides, bonds], ends[1 - sides, bonds], bond_units(model, size)
        if model.percolation == "neighbour":
            units = np.column_stack([tails, tails])
        else:
            units = units[bonds] if len(units) else np.column_stack([bonds, bonds])
        starts = np.searchsorted(number[tails], np.arange(len(number) + 1)).astype(np.int32)
        return cls(starts, number[heads], bonds, sides, units, faces)
