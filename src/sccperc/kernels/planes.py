"""Lay a lattice out in flat arrays, and prepare a sample for the *search* for strongly-connected clusters.

Each site and each bond of the unit cell has a *plane*: an array with an entry for every cell of the torus.
The planes lie end to end, and an index into them is a *place*. A plane has a *border* that repeats the far
side of the torus. So a given neighbour is always the same number of places away, and a loop over a whole
plane can use the processor's vector instructions.

A *slot* is one of the bond ends at a site, and its *side*, 0 or 1, says which end of the bond it is. Sites of
one *class* are the same site of the unit cell, and lie alike with respect to the edges of the torus, so that
their neighbours are at the same offsets. A *step* is a class and a slot, packed into one index.

A *unit* is a bond or a site, whichever is occupied at random. Each has a random *key*, and at a given *level*
the units with keys up to it are occupied. An *arc* is one direction of a bond, and a bond's *arrows* are bits
that say which arcs it has. A site is *alive* until it is *trimmed*, or left out of the search, for having no
open arc in or none out. Such a site is a cluster by itself.
"""

from itertools import product
from typing import NamedTuple

import numpy as np
from numba import int16, int32, int64, uint8, uint16

from sccperc.kernels.jit import at, helper, inlined
from sccperc.kernels.search import DONE, MASK_BITS, SLOT_BITS, UNVISITED, pack_windings
from sccperc.lattices.cell import Cell

# Columns of Layout.slots.
BOND_SHIFT, SIDE, NEIGHBOUR_SHIFT = range(3)


class Layout(NamedTuple):
    """The tables that say where a lattice's sites and bonds are in the planes, and how they are joined."""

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
    windings: np.ndarray  # by step: its signed crossings of the torus's edges, with all axes in one integer
    bond_steps: np.ndarray  # by step: from a site to its bond, round the torus if need be
    sides: np.ndarray  # by step: which end of the bond the site is
    sites: np.ndarray  # the place of every site
    rim: np.ndarray  # the sites with a bond across an edge of the torus; every wrapping cycle has one


@inlined
def step_of(layout: Layout, site: int, slot: int) -> int:
    """Return the step, an index into the layout's tables, for one slot of the site at the place `site`."""
    return at(int64(layout.classes[at(site)]) << SLOT_BITS | slot)


def make_layout(cell: Cell, size: int) -> Layout:
    """Return the layout of the torus that has `size` cells along each axis."""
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
    slots = np.zeros((len(cell.sites), cell.degree, 3), np.int64)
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


_CHUNK = 2048
# It has two bits set, so that `opened & alive` keeps both arcs of a bond to a living site.
ALIVE = 0b11


class Planes(NamedTuple):
    """The arrays that hold one sample while it is searched. They are reused for the next."""

    keys: np.ndarray  # by bond place
    arrows: np.ndarray  # by bond place: bits 0 and 1 are arcs that open with the key, 2 and 3 always open
    opened: np.ndarray  # by bond place: the open arcs
    alive: np.ndarray  # by site place: ALIVE or 0
    ends: np.ndarray  # by side, for one chunk of sites: the open arcs of their bonds to living sites
    masks: np.ndarray  # by site place: a bit for each slot with an open arc to a living site
    units: np.ndarray  # by bond: the two units that open it; no rows if bond b is unit b
    ties: np.ndarray  # room for the units that share a key


def new_planes(layout: Layout, n_bond_planes: int, n_units: int, units: np.ndarray) -> Planes:
    """Return the arrays for one sample, with `n_bond_planes` bonds in a cell and `n_units` units in all.

    units[bond] gives the two units that must be occupied to open a bond. It is empty if bond b is unit b.
    """
    n_places = n_bond_planes * layout.plane
    return Planes(
        keys=np.zeros(n_places, np.int16),
        arrows=np.zeros(n_places, np.uint8),
        opened=np.zeros(n_places, np.uint8),
        alive=np.zeros(len(layout.classes), np.uint8),
        ends=np.zeros((2, _CHUNK), np.uint8),
        masks=np.zeros(len(layout.classes), np.uint16),
        units=units,
        ties=np.empty(n_units, np.int32),
    )


@inlined
def _fill_border(layout: Layout, values: np.ndarray) -> None:
    """Copy into the border of each plane the values at the far side of the torus."""
    for first in range(0, len(values), layout.plane):
        for i in range(len(layout.border)):
            values[at(first + layout.border[i, 0])] = values[at(first + layout.border[i, 1])]


@helper
def load_arrows(layout: Layout, planes: Planes, arrows: np.ndarray) -> None:
    """Copy a sample's arrows, which are in the order of the bonds, into the planes."""
    bond = 0
    for first in range(0, len(planes.arrows), layout.plane):
        for row in layout.rows:
            source, target = arrows[bond:], planes.arrows[first + row :]
            for x in range(layout.size):
                target[x] = source[x]
            bond += layout.size
    _fill_border(layout, planes.arrows)


@helper
def load_keys(layout: Layout, planes: Planes, keys: np.ndarray, flip: int) -> None:
    """Copy the units' keys into the bonds' planes. A bond that needs two units gets the higher of their keys.

    Each key is XORed with `flip`. That is 0, or else has all the bits of a key set, which reverses the order.
    """
    bond, inverted = 0, int16(flip)
    for first in range(0, len(planes.keys), layout.plane):
        for row in layout.rows:
            target = planes.keys[first + row :]
            if len(planes.units):
                units = planes.units[bond:]
                for x in range(layout.size):
                    target[x] = max(keys[at(units[x, 0])], keys[at(units[x, 1])]) ^ inverted
            else:
                source = keys[bond:]
                for x in range(layout.size):
                    target[x] = source[x] ^ inverted
            bond += layout.size
    _fill_border(layout, planes.keys)


@inlined
def bond_number(layout: Layout, place: int) -> int:
    """Return the index, in the lattice's list of bonds, of the bond at a place that is not in the border."""
    plane, within = divmod(place, layout.plane)
    low, high = 0, len(layout.rows)
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if layout.rows[middle] <= within else (low, middle)
    return (plane * len(layout.rows) + low) * layout.size + within - layout.rows[low]


@helper
def prepare_search(layout: Layout, planes: Planes, state: np.ndarray, level: int, rounds: int) -> None:
    """Open the arcs at `level`, trim the living sites `rounds` times, and set the search's `state` by place.

    Each site that is still alive is marked as unvisited, and every other place as done.
    """
    keys, arrows, opened, alive = planes.keys, planes.arrows, planes.opened, planes.alive
    last = int16(level)
    for i in range(len(opened)):
        opened[i] = (arrows[i] & (3 if keys[i] <= last else 0)) | arrows[i] >> 2
    first, stop = layout.rows[0], layout.rows[-1] + layout.size
    for trimmed in range(rounds + 1):
        _fill_border(layout, alive)
        for site in range(len(layout.degrees)):
            slots = layout.slots[site, : layout.degrees[site]]
            for start in range(site * layout.plane + first, site * layout.plane + stop, _CHUNK):
                length = min(_CHUNK, site * layout.plane + stop - start)
                if trimmed < rounds:
                    _trim(planes, slots, layout.in_border[start - site * layout.plane :], start, length)
                else:
                    _mark_unvisited(planes, slots, layout.classes[start:], state[start:], start, length)


@inlined
def _trim(planes: Planes, slots: np.ndarray, in_border: np.ndarray, start: int, length: int) -> None:
    """Trim those of the `length` sites from `start` that have no open arc from, or none to, a living site.

    Places in the border are left as they are, since not all their neighbours are in the plane.
    """
    as_tail, as_head = planes.ends[0], planes.ends[1]
    for i in range(length):
        as_tail[i] = as_head[i] = 0
    for slot in range(len(slots)):
        ends = planes.ends[slots[slot, SIDE]]
        opened = planes.opened[start + slots[slot, BOND_SHIFT] :]
        neighbours = planes.alive[start + slots[slot, NEIGHBOUR_SHIFT] :]
        for i in range(length):
            ends[i] |= opened[i] & neighbours[i]
    alive = planes.alive[start:]
    for i in range(length):
        way_out = uint8((as_tail[i] & 1) | (as_head[i] & 2))
        way_in = uint8((as_tail[i] & 2) | (as_head[i] & 1))
        # Not a choice of alive[i] or 0: LLVM makes that a masked store, which only AVX-512 has for bytes.
        alive[i] &= uint8(ALIVE * ((way_out != 0) & (way_in != 0) | in_border[i]))


@inlined
def _mark_unvisited(
    planes: Planes, slots: np.ndarray, classes: np.ndarray, state: np.ndarray, start: int, length: int
) -> None:
    """Write the state in which the search is to find each of the `length` sites from the place `start`.

    A living site gets UNVISITED, with its class and a bit for each slot that has an open arc to a living
    site. Any other place gets DONE.
    """
    masks = planes.masks[start:]
    for i in range(length):
        masks[i] = 0
    for slot in range(len(slots)):
        outward, bit = uint8(1 << slots[slot, SIDE]), uint16(1 << slot)
        opened = planes.opened[start + slots[slot, BOND_SHIFT] :]
        neighbours = planes.alive[start + slots[slot, NEIGHBOUR_SHIFT] :]
        for i in range(length):
            masks[i] |= bit if uint8(opened[i] & neighbours[i] & outward) else uint16(0)
    alive = planes.alive[start:]
    for i in range(length):
        unvisited = int32(UNVISITED | int32(classes[i]) << MASK_BITS | masks[i])
        state[i] = unvisited if (alive[i] != 0) & (classes[i] >= 0) else int32(DONE)
