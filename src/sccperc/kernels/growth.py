"""Out-components by breadth-first search with a size cutoff, in two dimensions (the paper's Sec. IV A)."""

from typing import NamedTuple

import numpy as np

from sccperc.kernels.jit import at, helper, kernel, lowest_bit, random_word
from sccperc.lattices.cell import MAX_DEGREE, MAX_OFFSET, Cell

# A mark is _REACHED, with the parity of the site's winding along each axis in the bits below it.
_REACHED = 4


class Growth(NamedTuple):
    size: int
    stride: int  # between rows of marks; never a power of two, which would thrash the cache
    sites_are_units: bool
    neighbours: np.ndarray  # by site of the cell and slot: the site of the cell, and the offset in x and y
    wrapped: np.ndarray  # by coordinate + MAX_OFFSET: where it lands, and the parity of its winding
    marks: np.ndarray
    queue: np.ndarray  # site of the cell, x, y and mark
    blocked: np.ndarray  # the marks of vacant sites, to be cleared


def new_growth(cell: Cell, size: int, cutoff: int, sites_are_units: bool) -> Growth:
    neighbours = np.zeros((len(cell.sites), MAX_DEGREE, 3), np.int32)
    for site, slots in enumerate(cell.slots):
        for number, slot in enumerate(slots):
            neighbours[site, number] = slot.neighbour, *slot.offset
    turns, landing = np.divmod(np.arange(-MAX_OFFSET, size + MAX_OFFSET, dtype=np.int32), size)
    stride = size + 64
    return Growth(
        size=size,
        stride=stride,
        sites_are_units=sites_are_units,
        neighbours=neighbours.ravel(),
        wrapped=landing << 1 | turns & 1,
        marks=np.zeros(len(cell.sites) * size * stride, np.uint8),
        queue=np.empty(4 * (cutoff + 1), np.int32),
        blocked=np.empty(cell.degree * cutoff + 1, np.uint32),
    )


@kernel
def grow_clusters(
    growth: Growth,
    masks: np.ndarray,
    seeds: np.ndarray,
    salts: np.ndarray,
    limit: int,
    closed: np.ndarray,
    met_itself: np.ndarray,
) -> None:
    """Grow from each seed (site of the cell, x, y), along the arcs in masks[site of the cell, y, x].

    The masks repeat if they are smaller than the torus. closed[sample, i] becomes the number of failed
    trials when the size reached 2^i, or -1. The successful ones were always 2^i - 1.
    """
    for sample in range(len(salts)):
        met_itself[sample] = _grow(growth, masks, seeds[sample], salts[sample], limit, closed[sample])


@helper
def _grow(
    growth: Growth, masks: np.ndarray, seed: np.ndarray, salt: int, limit: int, closed: np.ndarray
) -> bool:
    size, stride, sites_are_units, neighbours, wrapped, marks, queue, blocked = growth
    height, width = at(masks.shape[1]), at(masks.shape[2])
    by_bits = (height & (height - 1) == 0) & (width & (width - 1) == 0)
    for checkpoint in range(len(closed)):
        closed[checkpoint] = -1
    queue[0], queue[1], queue[2], queue[3] = seed[0], seed[1], seed[2], _REACHED
    marks[(seed[0] * size + seed[2]) * stride + seed[1]] = _REACHED
    closed[0] = n_closed = n_blocked = done = 0
    reached, checkpoint, met = 1, 1, False
    while done < reached and checkpoint < len(closed):
        kind, x, y = queue[at(4 * done)], queue[at(4 * done + 1)], queue[at(4 * done + 2)]
        mark = queue[at(4 * done + 3)]
        done += 1
        if by_bits:
            mask = np.int64(masks[at(kind), at(y & (height - 1)), at(x & (width - 1))])
        else:
            mask = np.int64(masks[at(kind), at(at(y) % height), at(at(x) % width)])
        site = (kind * size + y) * size + x
        while mask:
            slot = lowest_bit(mask)
            mask &= mask - 1
            entry = 3 * (kind * MAX_DEGREE + slot)
            next_kind = neighbours[at(entry)]
            across = wrapped[at(x + neighbours[at(entry + 1)] + MAX_OFFSET)]
            up = wrapped[at(y + neighbours[at(entry + 2)] + MAX_OFFSET)]
            next_x, next_y, next_mark = across >> 1, up >> 1, mark ^ (across & 1) ^ (up & 1) << 1
            row = next_kind * size + next_y
            place = at(row * stride + next_x)
            seen = marks[place]
            fresh = seen == 0
            met |= (not fresh) & (seen != next_mark)
            # A bond is tried at most once, from whichever end is reached first.
            trial = row * size + next_x if sites_are_units else site * MAX_DEGREE + slot
            joins = fresh & (np.int64(random_word(salt, trial) >> np.uint64(11)) < limit)
            marks[place] = seen | next_mark * (joins | fresh & sites_are_units)
            if sites_are_units:
                blocked[at(n_blocked)] = place
                n_blocked += fresh & (not joins)
            queue[at(4 * reached)], queue[at(4 * reached + 1)] = next_kind, next_x
            queue[at(4 * reached + 2)], queue[at(4 * reached + 3)] = next_y, next_mark
            reached += joins
            n_closed += fresh & (not joins)
            if reached >> checkpoint:
                closed[checkpoint] = n_closed
                checkpoint += 1
                if checkpoint == len(closed):
                    break
    for i in range(0, 4 * reached, 4):
        marks[at((queue[i] * size + queue[i + 2]) * stride + queue[i + 1])] = 0
    for i in range(n_blocked):
        marks[blocked[i]] = 0
    return met
