"""Out-components by breadth-first search with a size cutoff, in two dimensions (the paper's Sec. IV A)."""

from typing import NamedTuple

import numpy as np
from numba import int64, uint8, uint64

from sccperc.kernels.jit import at, helper, inlined, kernel, lowest_bit, random_word
from sccperc.kernels.planes import fill
from sccperc.lattices.cell import MAX_DEGREE, Cell

# A site's place among the marks is y * row_length + column, where column = x * n_kinds + site of the cell.
# A cursor is that place with y above it, so that one addition moves both.
_Y = 32

# The entries of a site's row and column add up to its place among the masks, with these fields above.
_FIRST_SLOT, _NEAR_EDGE = 32, 48

# Trials are drawn this many at a time, in a vector loop.
_TRIALS = 256


class Growth(NamedTuple):
    size: int
    n_kinds: int  # sites in a cell
    row_length: int
    sites_are_units: bool
    by_row: np.ndarray
    by_column: np.ndarray
    offsets: np.ndarray  # by site of the cell and slot: in x and y
    steps: np.ndarray  # by site of the cell and slot: from a cursor to its neighbour's, away from the edges
    marks: np.ndarray  # 0, or 1 << the parities of the site's winding
    queue: np.ndarray  # cursors
    blocked: np.ndarray  # the places of vacant sites, to be cleared
    trials: np.ndarray  # all ones for a success


def new_growth(cell: Cell, size: int, periods: tuple[int, ...], cutoff: int, sites_are_units: bool) -> Growth:
    """The arrows repeat with `periods` in y and x."""
    n_kinds, (height, width) = len(cell.sites), periods
    # Rows a power of two apart would thrash the cache.
    row_length = n_kinds * size + 64
    offsets, kinds = np.zeros((n_kinds, MAX_DEGREE, 2), np.int64), np.zeros((n_kinds, MAX_DEGREE), np.int64)
    for site, slots in enumerate(cell.slots):
        for number, slot in enumerate(slots):
            offsets[site, number], kinds[site, number] = slot.offset, slot.neighbour - site
    coordinate = np.arange(size)
    near_edge = ((coordinate < cell.reach) | (coordinate >= size - cell.reach)) << _NEAR_EDGE
    by_kind = np.arange(n_kinds) * (height * width + (MAX_DEGREE << _FIRST_SLOT))
    return Growth(
        size=size,
        n_kinds=n_kinds,
        row_length=row_length,
        sites_are_units=sites_are_units,
        by_row=near_edge + coordinate % height * width,
        by_column=((near_edge + coordinate % width)[:, None] + by_kind).ravel(),
        offsets=offsets.reshape(-1, 2),
        steps=(offsets @ [n_kinds, row_length + (1 << _Y)] + kinds).ravel(),
        marks=np.zeros(size * row_length, np.uint8),
        queue=np.empty(cutoff + 1, np.int64),
        blocked=np.empty(cell.degree * cutoff + 1, np.uint32),
        trials=np.empty(_TRIALS + MAX_DEGREE, np.uint8),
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
    """Grow from each seed (site of the cell, x, y), along the arcs in the flattened masks[site, y, x].

    closed[sample, i] becomes the number of failed trials when the size reached 2^i, or -1. The successful
    ones were always 2^i - 1.
    """
    for sample in range(len(salts)):
        seed = seeds[sample, 0] + _displacement(growth, seeds[sample, 1], seeds[sample, 2])
        met_itself[sample] = _grow(growth, masks, seed, salts[sample], limit, closed[sample])


@inlined
def _displacement(growth: Growth, x: int, y: int) -> int:
    return x * growth.n_kinds + y * (growth.row_length + (1 << _Y))


@helper
def _draw_trials(trials: np.ndarray, salt: int, first: int, limit: int) -> None:
    for i in range(len(trials)):
        trials[i] = uint8(255) if int64(random_word(salt, first + i) >> uint64(1)) <= limit else uint8(0)


@inlined
def _step_near_edge(growth: Growth, cursor: int, slot: int, mark: int) -> tuple[int, int]:
    """The neighbour round the torus, and its mark."""
    y = cursor >> _Y
    x = (int64(at(cursor)) - y * growth.row_length) // growth.n_kinds
    across, up = (x + growth.offsets[slot, 0]) // growth.size, (y + growth.offsets[slot, 1]) // growth.size
    neighbour = cursor + growth.steps[slot] - growth.size * _displacement(growth, across, up)
    return neighbour, 1 << (lowest_bit(mark) ^ (across & 1) ^ (up & 1) << 1)


@helper
def _grow(growth: Growth, masks: np.ndarray, seed: int, salt: int, limit: int, closed: np.ndarray) -> bool:
    _, _, row_length, sites_are_units, by_row, by_column, _, steps, marks, queue, blocked, trials = growth
    fill(closed, -1)
    queue[0], marks[at(seed)] = seed, 1
    closed[0] = n_tried = done = clashes = 0
    reached, checkpoint, cutoff = 1, 2, 1 << len(closed) - 1
    first_trial, trial = -_TRIALS, _TRIALS
    while done < reached < cutoff:
        if trial >= _TRIALS:
            first_trial, trial = first_trial + trial, 0
            _draw_trials(trials, salt, first_trial, limit)
        cursor = queue[at(done)]
        done += 1
        y, mark = cursor >> _Y, int64(marks[at(cursor)])
        entry = by_row[at(y)] + by_column[at(cursor - y * row_length)]
        mask = int64(masks[at(entry)])
        while mask:
            slot = at((entry >> _FIRST_SLOT & 0xFFFF) + lowest_bit(mask))
            mask &= mask - 1
            neighbour, its_mark = cursor + steps[slot], mark
            if entry >> _NEAR_EDGE:
                neighbour, its_mark = _step_near_edge(growth, cursor, slot, mark)
            seen, success = int64(marks[at(neighbour)]), int64(trials[at(trial)])
            clashes |= seen & ~its_mark
            # Only an arc to a new site is a trial, so no bond is tried twice.
            fresh = int64(seen == 0)
            marks[at(neighbour)] = seen | its_mark & success
            if sites_are_units:
                marks[at(neighbour)] = seen | its_mark
                blocked[at(n_tried + 1 - reached)] = neighbour
            queue[at(reached)] = neighbour
            trial, n_tried, reached = trial + 1, n_tried + fresh, reached + (fresh & success)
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
