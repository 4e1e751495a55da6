"""Out-components by breadth-first search with a size cutoff, in two dimensions (the paper's Sec. IV A)."""

from typing import NamedTuple

import numpy as np
from numba import int64, uint64

from sccperc.kernels.jit import at, helper, inlined, kernel, lowest_bit, random_word
from sccperc.lattices.cell import MAX_DEGREE, Cell

# A mark is _REACHED, with the parity of the site's winding along each axis in the bits below it.
_REACHED = 4

# A cursor is a site's place among the marks, with its x and y above, so that one addition moves all three.
_X, _Y, _COORDINATE = 32, 48, 2**16 - 1


class Growth(NamedTuple):
    size: int
    reach: int
    n_kinds: int  # sites in a cell
    sites_are_units: bool
    strides: np.ndarray  # from a cursor to that of the next cell in x and in y
    offsets: np.ndarray  # by site of the cell and slot: in x and y
    steps: np.ndarray  # by site of the cell and slot: from a cursor to its neighbour's, away from the edges
    marks: np.ndarray
    queue: np.ndarray  # cursors
    blocked: np.ndarray  # the places of vacant sites, to be cleared


def new_growth(cell: Cell, size: int, cutoff: int, sites_are_units: bool) -> Growth:
    n_kinds = len(cell.sites)
    # Rows a power of two apart would thrash the cache.
    row = n_kinds * size + 64
    strides = np.array([n_kinds + (1 << _X), row + (1 << _Y)])
    offsets, kinds = np.zeros((n_kinds, MAX_DEGREE, 2), np.int64), np.zeros((n_kinds, MAX_DEGREE), np.int64)
    for site, slots in enumerate(cell.slots):
        for number, slot in enumerate(slots):
            offsets[site, number], kinds[site, number] = slot.offset, slot.neighbour - site
    return Growth(
        size=size,
        reach=cell.reach,
        n_kinds=n_kinds,
        sites_are_units=sites_are_units,
        strides=strides,
        offsets=offsets.reshape(-1, 2),
        steps=(offsets @ strides + kinds).ravel(),
        marks=np.zeros(size * row, np.uint8),
        queue=np.empty(cutoff + 1, np.int64),
        blocked=np.empty(cell.degree * cutoff + 1, np.uint32),
    )


def trial_limit(p: float) -> int:
    """A trial succeeds if 63 random bits are at most this."""
    return round(p * 2**63) - 1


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
        seed = seeds[sample, 0] + seeds[sample, 1] * growth.strides[0] + seeds[sample, 2] * growth.strides[1]
        met_itself[sample] = _grow(growth, masks, seed, salts[sample], limit, closed[sample])


@inlined
def _modulo(number: int, period: int) -> int:
    """Division is slow, and most periods are powers of two."""
    return at(number & (period - 1)) if period & (period - 1) == 0 else at(at(number) % at(period))


@helper
def _grow(growth: Growth, masks: np.ndarray, seed: int, salt: int, limit: int, closed: np.ndarray) -> bool:
    size, reach, n_kinds, sites_are_units, strides, offsets, steps, marks, queue, blocked = growth
    for checkpoint in range(len(closed)):
        closed[checkpoint] = -1
    queue[0], marks[at(seed)] = seed, _REACHED
    closed[0] = n_tried = n_arcs = done = clashes = 0
    reached, checkpoint, cutoff = 1, 2, 1 << len(closed) - 1
    while done < reached < cutoff:
        cursor = queue[at(done)]
        done += 1
        x, y, mark = cursor >> _X & _COORDINATE, cursor >> _Y, int64(marks[at(cursor)])
        kind = 0 if n_kinds == 1 else at(cursor - x * strides[0] - y * strides[1])
        mask = int64(masks[at(kind), _modulo(y, masks.shape[1]), _modulo(x, masks.shape[2])])
        near_edge = max(at(x - reach), at(y - reach)) >= size - 2 * reach
        while mask:
            slot = at(kind * MAX_DEGREE + lowest_bit(mask))
            mask &= mask - 1
            neighbour, its_mark = cursor + steps[slot], mark
            if near_edge:
                across, up = (x + offsets[slot, 0]) // size, (y + offsets[slot, 1]) // size
                neighbour -= size * (across * strides[0] + up * strides[1])
                its_mark ^= (across & 1) | (up & 1) << 1
            seen = int64(marks[at(neighbour)])
            clashes |= seen * (seen ^ its_mark)
            # Only an arc to a new site is a trial, so no bond is tried twice.
            fresh = seen == 0
            joins = fresh & (int64(random_word(salt, n_arcs) >> uint64(1)) <= limit)
            marks[at(neighbour)] = seen | its_mark * joins
            if sites_are_units:
                marks[at(neighbour)] = seen | its_mark * fresh
                blocked[at(n_tried + 1 - reached)] = neighbour
            queue[at(reached)] = neighbour
            n_arcs, n_tried, reached = n_arcs + 1, n_tried + fresh, reached + joins
            if reached == checkpoint:
                closed[lowest_bit(reached)] = n_tried + 1 - reached
                checkpoint *= 2
                if reached == cutoff:
                    break
    for i in range(reached):
        marks[at(queue[i])] = 0
    for i in range((n_tried + 1 - reached) * sites_are_units):
        marks[blocked[i]] = 0
    return clashes != 0
