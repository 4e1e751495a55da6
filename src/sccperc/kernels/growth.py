"""Grow out-components by breadth-first search, up to a cutoff in size (the paper's Sec. IV A).

The out-component of a site, here called its *cluster*, is all that open arcs (directed bonds) lead to from
it. A *trial* decides whether one bond or site is occupied, when the search first meets it. The numbers of
trials so far are recorded each time that the size reaches a power of two. A sample's random numbers all
follow from one 64-bit seed, its *salt*. A *slot* is one of the bond ends at a site, and a site's *mask* has a
bit for each slot with an arc out. The *cell* is the lattice's unit cell.

`grow_clusters` works on a torus in two dimensions, with given arrows.

`grow_unbounded` works on an infinite lattice, in any dimension, and draws the arrows at random as it meets
them. An out-component never needs both arcs of a bond, because the second would lead back to a site that it
already has. So, unless the model ties the arrows of different sites together in some other way, each site may
draw its own arcs. A site is known by its *address*: the sum of its coordinates, each times a random 64-bit
integer. The chance that two of a cluster's s sites share an address is about s^2 / 2^65.
"""

from typing import NamedTuple

import numpy as np
from numba import int64, uint8, uint64

from sccperc.kernels.jit import at, count_bits, fill, helper, inlined, kernel, lowest_bit, random_word
from sccperc.lattices.cell import MAX_DEGREE, Cell

# A site's place in Growth.marks is y * row_length + column, where column = x * n_kinds + site of the cell.
# A cursor is that place with y in the bits from _Y up, so that one addition moves both.
_Y = 32

# by_row[y] + by_column[column] is a site's index in the masks. Two more fields start at these bits: the index
# of its first slot in `steps`, and one that is not zero near an edge of the torus.
_FIRST_SLOT, _NEAR_EDGE = 32, 48

# Trials are drawn this many at a time, in a vector loop.
_TRIALS = 256


class Growth(NamedTuple):
    """The tables of a two-dimensional torus, and the scratch arrays that every growth on it reuses."""

    size: int
    n_kinds: int  # sites in a cell
    row_length: int
    sites_are_units: bool
    by_row: np.ndarray
    by_column: np.ndarray
    offsets: np.ndarray  # by site of the cell and slot: in x and y
    steps: np.ndarray  # by site of the cell and slot: from a cursor to its neighbour's, away from the edges
    marks: np.ndarray  # 0 if not reached, or 1 << the parities of the path's crossings of the x and y edges
    queue: np.ndarray  # cursors
    blocked: np.ndarray  # the places of vacant sites, to be cleared
    trials: np.ndarray  # all ones for a success


def new_growth(cell: Cell, size: int, periods: tuple[int, ...], cutoff: int, sites_are_units: bool) -> Growth:
    """Return the arrays for growing clusters of up to `cutoff` sites on a torus of `size` x `size` cells.

    The pattern of arrows repeats after periods[0] cells in y and periods[1] in x.
    """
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
    """Return the `limit` that makes a trial succeed with chance p: 63 random bits must be at most this."""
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
    """Grow a cluster for each sample, from the site seeds[sample] = (site of the cell, x, y).

    `masks` gives the arcs out of each site, as a flattened array [site of the cell, y, x]. closed[sample, i]
    is set to the number of failed trials when the size reached 2^i, or to -1 if it never did. The successes
    need no record: each adds a site, so there were 2^i - 1. met_itself[sample] is set to whether the cluster
    reached round the torus and touched itself.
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
    """Return the cursor and the mark of a site's neighbour, which may lie across an edge of the torus.

    A cursor is a site's position, packed in one integer. A mark records whether the path to a site has
    crossed the edges an odd or an even number of times, in x and in y.
    """
    y = cursor >> _Y
    x = (int64(at(cursor)) - y * growth.row_length) // growth.n_kinds
    across, up = (x + growth.offsets[slot, 0]) // growth.size, (y + growth.offsets[slot, 1]) // growth.size
    neighbour = cursor + growth.steps[slot] - growth.size * _displacement(growth, across, up)
    return neighbour, 1 << (lowest_bit(mark) ^ (across & 1) ^ (up & 1) << 1)


@helper
def _grow(growth: Growth, masks: np.ndarray, seed: int, salt: int, limit: int, closed: np.ndarray) -> bool:
    """Grow one cluster, and set closed[i] to the number of failed trials when its size reached 2^i.

    Returns whether the cluster reached round the torus and touched itself.
    """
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
    """The tables of an infinite lattice, and the scratch arrays that every growth on it reuses.

    An arc is either always open, or *waits* for a trial to open it. A site gets its arcs in two ways. Each
    slot draws 32 random bits, and has an arc if they are below its entry of `limits`. The site also draws one
    row of `choices`, which is a whole set of arcs.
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
    """Return an `Unbounded` with these tables, and scratch arrays for clusters of up to `cutoff` sites."""
    most = cutoff * (int(degrees.max()) if sites_are_units else 1) + 1
    queue, table = np.empty((cutoff + 1, 2), np.int64), np.zeros(2 << most.bit_length(), np.int64)
    return Unbounded(
        degrees, steps, neighbours, limits, choices, sites_are_units, queue, table, np.empty(most, np.int64)
    )


@kernel
def grow_unbounded(lattice: Unbounded, salts: np.ndarray, limit: int, counts: np.ndarray) -> None:
    """Grow a cluster on the infinite lattice for each of `salts`, and record its numbers of trials.

    counts[sample, i] is set to the numbers of successes and of failures when the size reached 2^i, or to -1
    if it never did. A trial succeeds if 32 random bits are below `limit`.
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
    """Return which of a site's possible sets of arcs, the rows of `choices`, these random bits select.

    It is the first row whose cumulative chance, in the column BELOW, exceeds them.
    """
    low, high = 0, len(choices) - 1
    while low < high:
        middle = (low + high) >> 1
        low, high = (low, middle) if bits < choices[middle, BELOW] else (middle + 1, high)
    return low


@inlined
def _draw_arcs(lattice: Unbounded, site: int, salt: int, first: int, limit: int) -> tuple[int, int, int]:
    """Draw a site's arcs and their trials at random, and return three masks with a bit for each slot.

    They give the arcs that are always open, the arcs that need a trial, and the slots whose trial succeeds.
    """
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
    """Grow one cluster, and set counts[i] to its successful and failed trials when its size reached 2^i.

    Returns the number of addresses that it put in the hash table, whose entries are listed in lattice.used.
    """
    queue, table, by_site = lattice.queue, lattice.table, lattice.sites_are_units
    # Steps are even and the first address is odd, so no address is 0, which marks a free entry.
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
