"""Decide whether a directed cycle goes round a torus upward (*winds*), for 512 samples at once.

The test is a *flood*. The torus is unrolled into a stack of copies, each one *period* high. The rows of sites
below the stack start *wet*, and water follows the open arcs (directed bonds). If the wet sites of a row are
all wet one period higher too, then each is reached from a site a period below it, so a cycle winds. If the
water has stopped and the top row is dry, none does. The few samples that are still undecided at the top of
the stack are settled by Bellman and Ford's algorithm for longest paths.

Each sample is one *lane*, or bit, of a *vector* of eight 64-bit words. A *gate* is a vector that says in
which lanes an arc is open. The water is moved by *sweeps*, which visit the rows in rising or falling order.
In each row, a sweep follows a fixed list of *steps*, each of which lets one site take water through up to two
arcs. It skips a row unless that is *stale*: water has moved near it since it was last swept.
"""

from typing import NamedTuple

import numpy as np
from numba import int64, uint64

from sccperc.kernels.jit import at, helper, inlined, kernel, lowest_bit
from sccperc.kernels.lanes import WORDS, Lanes, any_set, load, new_lanes, spread, store

# A gate holds the lanes in which an arc is open. The first two of each row are constant.
CLOSED, OPEN, FIRST_GATE = range(3)

# A step wets a site, its head: from a source through one gate, and from the previous head through another.
HEAD, SOURCE, SOURCE_GATE, CARRY_GATE = range(4)

RISING, FALLING = range(2)

_MOST_RISE = 16  # rows added at once, so that the sweeps find them in the cache


class Course(NamedTuple):
    """The tables for flooding one torus: the steps of each sweep, and what opens each gate.

    A step locates vectors by their offsets in 64-bit words. Those of its gates count from the first gate of
    its row. Those of its sites count from the first site of the row that is `reach` rows lower.
    """

    reach: int  # the most rows that an arc spans
    steps: np.ndarray  # [step, 4]
    spans: np.ndarray  # [row of the torus, RISING or FALLING]: the first step of that sweep, and the end
    keys: np.ndarray  # [row of the torus, gate]: where to find its two bonds or sites, and its arrow
    flip: int  # 0, or -1 on a dual lattice, whose gates are open where those three are not all set


class Basin(NamedTuple):
    """The arrays that a flood of the unrolled torus writes to, reused for every vector of samples."""

    wet: np.ndarray  # [reach + unrolled row, site, word]
    stale: np.ndarray  # [reach + unrolled row]: a bit for each sweep that may find something to do there
    gates: np.ndarray  # [row of the torus, gate, word]
    paths: np.ndarray  # [3, site of the torus], for a lane that the flood leaves undecided


def new_basin(size: int, width: int, n_gates: int, height: int) -> Basin:
    """Return the arrays for floods of up to `height` unrolled rows.

    The torus has `size` rows, each with `width` sites and `n_gates` gates. The operating system gives memory
    only to the pages that are used, so rows that no flood reaches cost nothing.
    """
    gates = new_lanes(size, FIRST_GATE + n_gates)
    gates[:, OPEN] = ~np.uint64(0)
    return Basin(
        new_lanes(height, width), np.zeros(height, np.int64), gates, np.zeros((3, size * width), np.int64)
    )


@kernel
def find_winding(
    course: Course, basin: Basin, units: np.ndarray, arrows: np.ndarray, winds: np.ndarray
) -> None:
    """Set the bit of winds[vector] for each sample that has a cycle that winds upward, and clear the others.

    units[vector] says which bonds or sites are occupied, and `arrows` which arcs exist. `arrows` has an entry
    for each vector, or a single one that all share.
    """
    for vector in range(len(units)):
        _open_gates(course, basin.gates, units[vector], arrows[min(vector, len(arrows) - 1)])
        winding, undecided = _flood(course, basin)
        store(winds[vector], 0, undecided)
        if any_set(undecided):
            for word in range(WORDS):
                lanes = winds[vector, word]
                while lanes:
                    lane = uint64(1) << lowest_bit(lanes)
                    lanes ^= lane
                    if not _has_rising_cycle(course, basin, word, lane):
                        winds[vector, word] ^= lane
        store(winds[vector], 0, winding | load(winds[vector], 0))


@inlined
def _open_gates(course: Course, gates: np.ndarray, units: np.ndarray, arrows: np.ndarray) -> None:
    """Set each gate from the occupied units (bonds or sites) and the arrows of one vector of samples."""
    flip = spread(course.flip)
    for row in range(len(gates)):
        keys, row_gates = course.keys[row], gates[row]
        for gate in range(len(keys)):
            opened = load(units, keys[gate, 0]) & load(units, keys[gate, 1]) & load(arrows, keys[gate, 2])
            store(row_gates, (FIRST_GATE + gate) * WORDS, opened ^ flip)


@inlined
def _flood(course: Course, basin: Basin) -> tuple[Lanes, Lanes]:
    """Flood upward, and return the lanes that wind and those that are undecided when the rows run out."""
    wet, stale, size, reach = basin.wet, basin.stale, len(basin.gates), course.reach
    row_words, rise = wet.shape[1] * WORDS, max(min(size // 2, _MOST_RISE), reach)
    winding, undecided = spread(0), spread(-1)
    for offset in range(0, reach * row_words, WORDS):
        store(wet, offset, undecided)
        store(wet, offset + reach * row_words, winding)
    top = reach
    while top + rise + reach <= len(wet):
        for offset in range((top + reach) * row_words, (top + reach + rise) * row_words, WORDS):
            store(wet, offset, spread(0))
        for row in range(top, top + rise):
            stale[row] = 1 << RISING
        top += rise
        # Few lanes can be decided in under two periods, so the water need not settle until then.
        settle, moving = top - reach >= 2 * size, True
        while moving:
            moving = False
            for way in range(2):
                moving |= _sweep(course, basin, top, way, undecided)
                if settle and way == RISING:
                    winding = winding | (undecided & _repeats(wet, size, reach, top))
                    undecided = undecided & ~winding
            moving &= settle
        if settle:
            reached = spread(0)
            for offset in range((top - reach) * row_words, top * row_words, WORDS):
                reached = reached | load(wet, offset)
            undecided = undecided & reached
            if not any_set(undecided):
                break
    return winding, undecided


@inlined
def _sweep(course: Course, basin: Basin, top: int, way: int, undecided: Lanes) -> bool:
    """Sweep the stale rows below `top`, and return whether water moved in any of the `undecided` lanes.

    `way` is RISING or FALLING.
    """
    stale, steps, reach, moved = basin.stale, course.steps, course.reach, False
    for count in range(top - reach):
        row = at(top - 1 - count if way == FALLING else reach + count)
        if not stale[row] >> way & 1:
            continue
        home = at(row - reach) % at(len(basin.gates))
        wet, gates = basin.wet[at(row - reach) :], basin.gates[home]
        carry = changed = spread(0)
        for step in range(course.spans[home, way, 0], course.spans[home, way, 1]):
            head = steps[at(step), HEAD]
            before = load(wet, head)
            carry = before | (carry & load(gates, steps[at(step), CARRY_GATE]))
            if steps[at(step), SOURCE_GATE] != CLOSED:
                source = load(wet, steps[at(step), SOURCE])
                carry = carry | (source & load(gates, steps[at(step), SOURCE_GATE]))
            store(wet, head, carry)
            changed = changed | (carry ^ before)
        stale[row] &= ~(1 << way)
        if any_set(changed & undecided):
            moved = True
            stale[row] |= 1 << (1 - way)
            for distance in range(1, reach + 1):
                stale[at(row + distance)] |= 1 << RISING
                stale[at(row - distance)] |= 1 << FALLING
    return moved


@inlined
def _repeats(wet: np.ndarray, size: int, reach: int, top: int) -> Lanes:
    """Return the lanes that are shown to wind, because their wet sites repeat one period higher.

    The test is on a band of `reach` rows, which no arc can jump. The band must have wet sites, and all must
    be wet one period higher too. Bands at several heights are tried, since any one can fail in a sample that
    winds: a low band has sites that only dead ends wet, and the copy of a high band lacks the water that
    would come down from above `top`.
    """
    row_words, spacing, repeats = wet.shape[1] * WORDS, max(size // 8, 1), spread(0)
    for row in range(reach + spacing, top - size - reach + 1, spacing):
        some = missing = spread(0)
        for offset in range(row * row_words, (row + reach) * row_words, WORDS):
            low = load(wet, offset)
            some, missing = some | low, missing | (low & ~load(wet, offset + size * row_words))
        repeats = repeats | (some & ~missing)
    return repeats


@helper
def _has_rising_cycle(course: Course, basin: Basin, word: int, lane: int) -> bool:
    """Return whether a cycle winds upward in one lane, by Bellman and Ford's algorithm for longest paths.

    A path's length is its net number of upward turns round the torus. The longest paths therefore stop
    growing unless some cycle winds upward. `lane` is a mask with the sample's bit within `word`.
    """
    turns, parents, visitors = basin.paths[0], basin.paths[1], basin.paths[2]
    size, width, n_sites = len(basin.gates), basin.wet.shape[1], len(turns)
    for site in range(n_sites):
        turns[site], parents[site] = 0, -1
    while True:
        moved = False
        for count in range(2 * size):
            way, row = (RISING, count) if count < size else (FALLING, 2 * size - 1 - count)
            first, last_head = (row - course.reach) * width, int64(0)
            for step in course.steps[course.spans[row, way, 0] : course.spans[row, way, 1]]:
                head = first + step[HEAD] // WORDS
                for tail, gate in (
                    (first + step[SOURCE] // WORDS, step[SOURCE_GATE]),
                    (last_head, step[CARRY_GATE]),
                ):
                    if basin.gates[row, gate // WORDS, word] & lane:
                        length = turns[tail % n_sites] - tail // n_sites
                        if length > turns[head]:
                            turns[head], parents[head], moved = length, tail % n_sites, True
                last_head = head
        if not moved:
            return False
        # Any cycle among the parents rises, and one appears if the paths grow for ever.
        for site in range(n_sites):
            visitors[site] = -1
        for start in range(n_sites):
            site = start
            while site >= 0 and visitors[site] < 0:
                visitors[site], site = start, parents[site]
            if site >= 0 and visitors[site] == start:
                return True
