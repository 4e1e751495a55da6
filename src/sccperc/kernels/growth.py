"""Out-components by breadth-first search with a size cutoff (the paper's Sec. IV A).

A *trial* decides whether one bond or site is occupied, when the search first meets it. The trials are counted
each time that the size reaches a power of two. A sample's random numbers all follow from one word, its
*salt*. A *slot* is one of the bond ends at a site, and a *mask* has a bit for each slot with an arc out.

`grow_clusters` works on a torus in two dimensions, with given arrows.

`grow_unbounded` works on a lattice without edges, in any dimension, and draws arrows as it meets them. An
out-component never needs both arcs of a bond, so where sites do not otherwise share their arrows, each arc
may be drawn by itself. A site is known by its *address*: the sum of its coordinates, each times a random
word. Two of a cluster's s sites share one with a chance of about s^2 / 2^65.
"""

from typing import NamedTuple

import numpy as np
from numba import int64, uint8, uint64

from sccperc.kernels.jit import at, count_bits, fill, helper, inlined, kernel, lowest_bit, random_word
from sccperc.lattices.cell import MAX_DEGREE, Cell

# A site's place among the marks is y * row_length + column, where column = x * n_kinds + site of the cell.
# A cursor is that place with y above it, so that one addition moves both.
_Y = 32

# The entries of a site's row and column add up to its place among the masks, with these fields above.
_FIRST_SLOT, _NEAR_EDGE = 32, 48

# Trials are drawn this many at a time, in a vector loop.
_TRIALS = 256


class Growth(NamedTuple):
    """The tables and work arrays for growth on a two-dimensional torus."""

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
    """Return the tables and work arrays for a torus whose arrows repeat with `periods` in y and x."""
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
    """Return the limit for p: a trial succeeds if 63 random bits are at most this."""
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
    """Return the cursor of a neighbour that may lie across an edge of the torus, and the mark it gets."""
    y = cursor >> _Y
    x = (int64(at(cursor)) - y * growth.row_length) // growth.n_kinds
    across, up = (x + growth.offsets[slot, 0]) // growth.size, (y + growth.offsets[slot, 1]) // growth.size
    neighbour = cursor + growth.steps[slot] - growth.size * _displacement(growth, across, up)
    return neighbour, 1 << (lowest_bit(mark) ^ (across & 1) ^ (up & 1) << 1)


@helper
def _grow(growth: Growth, masks: np.ndarray, seed: int, salt: int, limit: int, closed: np.ndarray) -> bool:
    """Grow one cluster and fill in `closed`. Returns whether the cluster met itself round the torus."""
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


SUCCESSES, FAILURES = range(2)

# The last axis of `limits` and `choices`.
ALWAYS_OPEN, WAITING, BELOW = range(3)


class Unbounded(NamedTuple):
    """The tables and work arrays for growth on a lattice without edges.

    A slot has an arc if its own 32 random bits are below its limit, or if the row of `choices` that its site
    draws says so. An arc is either always open, or *waits* for a trial.
    """

    degrees: np.ndarray  # by site of the cell
    steps: np.ndarray  # [site of the cell, slot]: from an address to the neighbour's
    neighbours: np.ndarray  # [site of the cell, slot]: which site of the cell that is
    limits: np.ndarray  # [site of the cell, slot, ALWAYS_OPEN or WAITING]
    choices: np.ndarray  # [site of the cell, row, column]: two masks, and the row's cumulative chance
    sites_are_units: bool
    queue: np.ndarray  # [site, 2]: its address, and which site of the cell it is
    table: np.ndarray  # addresses, by their top bits and then in the next free entry; 0 is free
    used: np.ndarray  # the entries to clear


def new_unbounded(
    degrees: np.ndarray,
    steps: np.ndarray,
    neighbours: np.ndarray,
    limits: np.ndarray,
    choices: np.ndarray,
    sites_are_units: bool,
    cutoff: int,
) -> Unbounded:
    """Return these tables with the work arrays for clusters of up to `cutoff` sites."""
    most = cutoff * (int(degrees.max()) if sites_are_units else 1) + 1
    queue, table = np.empty((cutoff + 1, 2), np.int64), np.zeros(2 << most.bit_length(), np.int64)
    return Unbounded(
        degrees, steps, neighbours, limits, choices, sites_are_units, queue, table, np.empty(most, np.int64)
    )


@kernel
def grow_unbounded(lattice: Unbounded, salts: np.ndarray, limit: int, counts: np.ndarray) -> None:
    """Set counts[sample, i] to the successful and failed trials when the size reached 2^i, or to -1.

    A trial succeeds if 32 random bits are below `limit`.
    """
    for sample in range(len(salts)):
        for row in range(counts.shape[1]):
            fill(counts[sample, row], -1)
        for entry in lattice.used[: _grow_without_edges(lattice, salts[sample], limit, counts[sample])]:
            lattice.table[at(entry)] = 0


@inlined
def _find_entry(table: np.ndarray, address: int) -> int:
    """Return the entry of the hash table that holds an address, or the free one where it belongs."""
    entry = address >> 32 & len(table) - 1
    while table[at(entry)] != 0 and table[at(entry)] != address:
        entry = entry + 1 & len(table) - 1
    return entry


@inlined
def _choose_row(choices: np.ndarray, bits: int) -> int:
    """Return the first row of a site's choices whose BELOW exceeds these random bits."""
    low, high = 0, len(choices) - 1
    while low < high:
        middle = (low + high) >> 1
        low, high = (low, middle) if bits < choices[middle, BELOW] else (middle + 1, high)
    return low


@inlined
def _draw_arcs(lattice: Unbounded, site: int, salt: int, first: int, limit: int) -> tuple[int, int, int]:
    """Return masks of a site's arcs that are always open, of those that wait, and of the trials that pass."""
    row = _choose_row(lattice.choices[site], int64(random_word(salt, first) >> uint64(32)))
    always, waiting, lucky = lattice.choices[site, row, ALWAYS_OPEN], lattice.choices[site, row, WAITING], 0
    for slot in range(lattice.degrees[site]):
        word = random_word(salt, first + 1 + slot)
        arrow = int64(word & uint64(2**32 - 1))
        always |= int64(arrow < lattice.limits[site, slot, ALWAYS_OPEN]) << slot
        waiting |= int64(arrow < lattice.limits[site, slot, WAITING]) << slot
        lucky |= int64(int64(word >> uint64(32)) < limit) << slot
    return always, waiting & ~always, lucky


@helper
def _grow_without_edges(lattice: Unbounded, salt: int, limit: int, counts: np.ndarray) -> int:
    """Grow one cluster and fill in `counts`. Returns the number of entries of the hash table that it used."""
    queue, table, by_site = lattice.queue, lattice.table, lattice.sites_are_units
    # Steps are even and this is odd, so no address is 0.
    queue[0, 0], queue[0, 1] = 1, int64(random_word(salt, -1) % uint64(len(lattice.degrees)))
    table[0], lattice.used[0], n_used = 1, 0, 1
    counts[0, SUCCESSES] = counts[0, FAILURES] = successes = failures = done = 0
    reached, cutoff = 1, 1 << len(counts) - 1
    while done < reached < cutoff:
        address, site = queue[done, 0], queue[done, 1]
        always, waiting, lucky = _draw_arcs(lattice, site, salt, done * (lattice.steps.shape[1] + 1), limit)
        done += 1
        if not by_site:
            # An arc's trial counts wherever it leads, so only the open ones need looking up.
            successes += count_bits(waiting & lucky)
            failures += count_bits(waiting & ~lucky)
            waiting &= lucky
        arcs = always | waiting
        while arcs and reached < cutoff:
            slot = lowest_bit(arcs)
            arcs &= arcs - 1
            head = int64(uint64(address) + uint64(lattice.steps[site, slot]))
            entry = _find_entry(table, head)
            if table[at(entry)]:
                continue
            table[at(entry)], lattice.used[n_used], n_used = head, entry, n_used + 1
            if by_site and not lucky >> slot & 1:
                failures += 1
                continue
            queue[reached, 0], queue[reached, 1] = head, lattice.neighbours[site, slot]
            reached, successes = reached + 1, successes + by_site
            if not reached & reached - 1:
                counts[lowest_bit(reached), SUCCESSES] = successes
                counts[lowest_bit(reached), FAILURES] = failures
    return n_used
