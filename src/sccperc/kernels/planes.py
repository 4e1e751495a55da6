"""The vector loops that take a sample from keys and arrows to the start of a search."""

from typing import NamedTuple

import numpy as np
from numba import int16, int32, uint8, uint16

from sccperc.kernels.jit import at, helper, inlined
from sccperc.kernels.layout import BOND_SHIFT, NEIGHBOUR_SHIFT, SIDE, Layout
from sccperc.kernels.search import DONE, MASK_BITS, UNVISITED

_CHUNK = 2048
# Both bits, so that it masks the two arcs of a bond.
ALIVE = 0b11


class Planes(NamedTuple):
    keys: np.ndarray  # by bond place
    arrows: np.ndarray  # by bond place: bits 0 and 1 are arcs that open with the key, 2 and 3 always open
    opened: np.ndarray  # by bond place: the open arcs
    alive: np.ndarray  # by site place: ALIVE or 0
    ends: np.ndarray  # by side, for one chunk of sites: the open arcs of their bonds to living sites
    masks: np.ndarray  # by site place: a bit for each slot with an open arc to a living site
    units: np.ndarray  # by bond: the two units that open it; no rows if bond b is unit b
    ties: np.ndarray  # room for the units that share a coarse key


def new_planes(layout: Layout, n_bond_planes: int, n_units: int, units: np.ndarray) -> Planes:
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
    for first in range(0, len(values), layout.plane):
        for i in range(len(layout.border)):
            values[at(first + layout.border[i, 0])] = values[at(first + layout.border[i, 1])]


@helper
def load_arrows(layout: Layout, planes: Planes, arrows: np.ndarray) -> None:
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
    """Give each bond the later of its units' keys, with the bits of `flip` inverted."""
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
    """The bond at a place that is not in the border."""
    plane, within = divmod(place, layout.plane)
    low, high = 0, len(layout.rows)
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if layout.rows[middle] <= within else (low, middle)
    return (plane * len(layout.rows) + low) * layout.size + within - layout.rows[low]


@inlined
def fill(values: np.ndarray, value: int) -> None:
    for i in range(len(values)):
        values[i] = value


@helper
def prepare_search(layout: Layout, planes: Planes, state: np.ndarray, level: int, rounds: int) -> None:
    """Open the bonds with keys up to `level`, trim the living sites, and mark those left as unvisited."""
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
    """Kill the sites with no way in or no way out, but not in the border, where they lack neighbours."""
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
