"""Whether a cycle winds along an axis, kept up to date as arcs are added.

Unroll the torus along that axis, into a *strip* of copies, and flood the strip from the whole of its middle
copy. A site is then wet k copies on if some path makes k laps on its way there. The water runs on for ever
exactly when a cycle winds.

Floods only grow, so a new arc need only carry the water on from its head, and all the new arcs together cost
about one flood. The arc closes a winding cycle exactly when its water comes back to its own tail, one copy
further out than before.
"""

import numpy as np
from numba import int64

from sccperc.kernels.boards.bits import bit_at, get, only
from sccperc.kernels.boards.flood import FORWARD, Stop, Water, flood, new_water, pour
from sccperc.kernels.boards.grid import Grid, neighbour, on_seam, over_east_edge, over_north_edge
from sccperc.kernels.jit import helper, inlined
from sccperc.kernels.lanes import LANES

# What a new arc can bring about.
NO_CYCLE, CYCLE, TOO_SHORT = range(3)


def new_strip(grid: Grid, axis: int, n_copies: int) -> Water:
    """Return a strip along an axis, with its middle copy wet. `n_copies` is a power of two, from 8."""
    strip = new_water(grid, n_copies)
    onward = strip.steps[:, axis]
    onward[onward <= 0] += strip.copy_length
    back = strip.steps[:, axis + 2]
    back[back >= 0] -= strip.copy_length
    strip.wet.reshape(n_copies, -1)[n_copies // 2] = ~np.uint64(0)
    return strip


@inlined
def _middle(strip: Water) -> int:
    """Return the first place of the middle copy."""
    return len(strip.is_waiting) // 2


@inlined
def most_laps(strip: Water) -> int:
    """Return how far from the middle water may flow. It spills on one copy more, and the first stays dry."""
    return _middle(strip) // strip.copy_length - 2


@inlined
def _stop_at(strip: Water, goal: int, laps: int) -> Stop:
    """Return the order to stop at a wet goal, or at water over so many copies from the middle."""
    reach = laps * strip.copy_length
    return Stop(goal, _middle(strip) - reach, _middle(strip) + strip.copy_length + reach - 1)


@helper
def flood_strip(grid: Grid, arcs: np.ndarray, strip: Water, axis: int, laps: int) -> tuple[bool, int]:
    """Flood a dry strip, and give up if a path makes more than so many laps.

    Returns whether it gave up, and the count of places that are wet.
    """
    n_queued = int64(0)
    for board in range(len(grid.boards)):
        if neighbour(grid, board, axis) > board:
            continue
        place = _middle(strip) + board
        onward = get(arcs, 4 * board + axis)
        heads = over_north_edge(grid, board, onward) if axis else over_east_edge(grid, board, onward)
        n_queued = pour(strip, place + strip.steps[board, axis], heads, n_queued)
        heads = get(arcs, 4 * board + axis + 2) & on_seam(grid, board, axis)
        n_queued = pour(strip, place - strip.copy_length, heads, n_queued)
    never_wet = int64(0)
    return flood(
        grid, arcs, int64(FORWARD), None, strip, n_queued, int64(0), _stop_at(strip, never_wet, laps)
    )


@inlined
def follow_arc(
    grid: Grid, arcs: np.ndarray, strip: Water, tail: int, head: int, laps: int, n_listed: int
) -> tuple[int, int]:
    """Carry the water along an arc that has just opened. Returns the outcome, and the count of places wet."""
    middle = _middle(strip) * LANES
    length = strip.copy_length * LANES
    # Most arcs change nothing. One test without branches tells which halves of the strip may need a look.
    halves = 0b11 * int64(laps != 0)
    halves |= _may_gain(strip, middle + length, length, tail, head)
    halves |= _may_gain(strip, middle - length, -length, tail, head) << 1
    while halves:
        outward = length * (2 * (halves & 1) - 1)
        halves &= halves - 1

        furthest = middle
        while bit_at(strip.wet, furthest + outward + tail):
            furthest += outward
        # Wet the head in every copy at once. A cycle that winds twice needs the nearer copies' water.
        n_queued = int64(0)
        copy = furthest + laps * length
        while not bit_at(strip.wet, copy + head) and _is_beyond(copy, middle, outward):
            n_queued = pour(strip, (copy + head) // LANES, only(head), n_queued)
            copy -= outward
        if not n_queued:
            continue

        goal = furthest + outward + tail
        stop = _stop_at(strip, goal, most_laps(strip))
        is_cut_short, n_listed = flood(grid, arcs, int64(FORWARD), None, strip, n_queued, n_listed, stop)
        if bit_at(strip.wet, goal):
            return CYCLE, n_listed
        if is_cut_short:
            return TOO_SHORT, n_listed
    return NO_CYCLE, n_listed


@inlined
def _is_beyond(copy: int, middle: int, outward: int) -> bool:
    """Tell whether a copy lies on the `outward` side of the middle. Each is given by its first bit."""
    return (copy > middle) == (outward > 0)


@inlined
def _may_gain(strip: Water, first_copy: int, outward: int, tail: int, head: int) -> int:
    """Return 0 if an arc that makes no lap surely wets nothing in one half of the strip, or else 1."""
    gains_there = bit_at(strip.wet, first_copy + tail) & ~bit_at(strip.wet, first_copy + head)
    return gains_there | bit_at(strip.wet, first_copy + outward + tail)
