"""A lattice as the kernels hold it: planes of bytes with a border, and small tables of offsets.

There is a plane for each site and each bond of the cell. The border repeats the far side of the torus, so
that a neighbour is always the same distance away and whole planes can go through vector loops.
"""

from itertools import product
from typing import NamedTuple

import numpy as np
from numba import int64

from sccperc.kernels.jit import at, inlined
from sccperc.kernels.search import SLOT_BITS, pack_windings
from sccperc.lattices.cell import Cell

# Columns of Layout.slots.
BOND_SHIFT, SIDE, NEIGHBOUR_SHIFT, BOND_PLANE = range(4)


class Layout(NamedTuple):
    size: int
    dimension: int
    plane: int  # the length of a plane
    rows: np.ndarray  # where in a plane each row of `size` cells starts
    border: np.ndarray  # places in a plane, and the places that they repeat
    in_border: np.ndarray  # by place in a plane
    degrees: np.ndarray  # by site of the cell
    slots: np.ndarray  # by site of the cell and slot: from a site's place to its bond's and its neighbour's
    classes: np.ndarray  # by place: the site of the cell and the edges of the torus nearby; -1 in the border
    steps: np.ndarray  # by step: from a site to its neighbour, round the torus if need be
    windings: np.ndarray  # by step
    bond_steps: np.ndarray  # by step: from a site to its bond, round the torus if need be
    sides: np.ndarray  # by step: which end of the bond the site is
    sites: np.ndarray  # the place of every site
    rim: np.ndarray  # the sites with a bond across an edge of the torus; every wrapping cycle has one


@inlined
def step_of(layout: Layout, site: int, slot: int) -> int:
    return at(int64(layout.classes[at(site)]) << SLOT_BITS | slot)


def make_layout(cell: Cell, size: int) -> Layout:
    dimension, reach = cell.dimension, cell.reach
    width = size + 2 * reach
    # Rows a power of two apart would all fall in the same few sets of the cache.
    row_length = width if size < 128 else (width + 15) // 32 * 32 + 16
    shape = (width,) * (dimension - 1) + (row_length,)
    strides = np.cumprod((1, *shape[:0:-1]))
    plane = int(np.prod(shape))
    places = np.arange(plane, dtype=np.int32).reshape(shape)
    inside = (slice(reach, reach + size),) * dimension
    repeated = np.pad(places[inside], reach, mode="wrap")
    in_border = repeated != places[..., :width]

    # Along each axis, the coordinates near an edge have a class each, and all the others share one.
    coordinate = np.arange(size)
    near_edge = (coordinate < reach) | (coordinate >= size - reach)
    examples, kind = np.unique(np.where(near_edge, coordinate, reach), return_inverse=True)
    corners = np.array(list(product(examples, repeat=dimension)))[:, ::-1]
    corner_of = np.zeros((), np.int16)
    for _ in range(dimension):
        corner_of = corner_of[..., None] * len(examples) + kind.astype(np.int16)

    classes = np.full((len(cell.sites), *shape), -1, np.int16)
    slots = np.zeros((len(cell.sites), cell.degree, 4), np.int64)
    steps, bond_steps, windings, sides = np.zeros(
        (4, len(cell.sites), len(corners), 1 << SLOT_BITS), np.int64
    )
    crosses = np.zeros(steps.shape[:2], bool)
    for site, site_slots in enumerate(cell.slots):
        classes[site][inside] = site * len(corners) + corner_of
        for number, slot in enumerate(site_slots):
            to_bond, to_neighbour = (slot.bond - site) * plane, (slot.neighbour - site) * plane
            slots[site, number] = (
                to_bond + strides @ slot.bond_offset,
                slot.side,
                to_neighbour + strides @ slot.offset,
                slot.bond,
            )
            turns, landing = np.divmod(corners + slot.offset, size)
            steps[site, :, number] = to_neighbour + (landing - corners) @ strides
            bond_steps[site, :, number] = to_bond + ((corners + slot.bond_offset) % size - corners) @ strides
            windings[site, :, number] = pack_windings(turns)
            sides[site, :, number] = slot.side
            crosses[site] |= turns.any(axis=1)

    sites = (np.arange(len(cell.sites), dtype=np.int32)[:, None] * plane + places[inside].ravel()).ravel()
    return Layout(
        size=size,
        dimension=dimension,
        plane=plane,
        rows=places[inside][..., 0].flatten(),
        border=np.stack([places[..., :width][in_border], repeated[in_border]], axis=1),
        in_border=np.pad(in_border, [(0, 0)] * (dimension - 1) + [(0, row_length - width)]).ravel(),
        degrees=np.array([len(site_slots) for site_slots in cell.slots]),
        slots=slots,
        classes=classes.ravel(),
        steps=steps.ravel().astype(np.int32),
        windings=windings.flatten(),
        bond_steps=bond_steps.ravel().astype(np.int32),
        sides=sides.ravel().astype(np.uint8),
        sites=sites,
        rim=sites[crosses.ravel()[classes.ravel()[sites]]],
    )
