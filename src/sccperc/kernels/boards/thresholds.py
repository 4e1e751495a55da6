"""The number of occupied units m_t at which a cluster first wraps along each axis (the paper's Sec. III C).

The search floods a strip once, a little under the threshold. It then adds units one at a time, as Newman and
Ziff do, until one closes a winding cycle. Where to start is learnt from earlier samples, and changes only the
time.
"""

from typing import NamedTuple

import numpy as np
from numba import int64

from sccperc.kernels.boards.bits import bit_at, flip_bit
from sccperc.kernels.boards.flood import Water, dry
from sccperc.kernels.boards.grid import WEST, Grid, arc_bit, new_vectors, next_site, open_arcs, row_for
from sccperc.kernels.boards.order import HIGH, Order, begin, list_through, new_order, occupy
from sccperc.kernels.boards.strip import CYCLE, NO_CYCLE, TOO_SHORT, flood_strip, follow_arc, most_laps
from sccperc.kernels.jit import choose, helper, inlined, kernel, lowest_bit
from sccperc.kernels.lanes import LANES

# What is learnt of each axis: the mean of its thresholds, their mean distance from it, and how many have been
# seen. A start at which a path makes over LAPS laps is taken to be too late.
MEAN, SCATTER, SEEN, LAPS = range(4)
_FEWEST_LAPS = 2
_HEAD_START = 1.4  # in units of the scatter. About one start in eight is then too late
_MEMORY = 64  # samples

_UNKNOWN = -1


class Search(NamedTuple):
    grid: Grid
    sites_are_units: bool
    order: Order
    arcs: np.ndarray  # those that are open
    learnt: np.ndarray  # by axis


def new_search(grid: Grid, units: np.ndarray, sites_are_units: bool) -> Search:
    """Return the work arrays for a torus whose units are the set bits of `units`."""
    order = new_order(units)
    n_units = len(order.listed)
    first_guess = [0.6 * n_units, n_units**0.625, 0, _FEWEST_LAPS]
    return Search(
        grid, sites_are_units, order, new_vectors(4 * len(grid.boards)), np.array([first_guess] * 2)
    )


@kernel
def find_thresholds(
    search: Search,
    strips: tuple[Water, Water],
    arrows: np.ndarray,
    salts: np.ndarray,
    first: int,
    result: np.ndarray,
) -> int:
    """Fill result[sample, axis], from sample `first` on, with m_t, or with M + 1 if it never wraps.

    Returns the number of samples that are done. If it is not all of them, the next needs longer strips.
    """
    for sample in range(first, len(salts)):
        own_arrows = arrows[row_for(arrows, sample)]
        begin(search.order, salts[sample], _first_try(search, int64(0)))
        for axis in range(2):
            result[sample, axis] = _threshold(search, strips[axis], axis, own_arrows, salts[sample])
            if result[sample, axis] == _UNKNOWN:
                return sample
    return len(salts)


@inlined
def _first_try(search: Search, axis: int) -> int:
    """Return a number of units at which a cluster probably does not wrap yet, but soon will."""
    learnt = search.learnt[axis]
    count = int64(learnt[MEAN] - _HEAD_START * learnt[SCATTER])
    return min(max(count, 0), len(search.order.listed))


@inlined
def _threshold(search: Search, strip: Water, axis: int, arrows: np.ndarray, salt: int) -> int:
    """Return one axis's m_t, or _UNKNOWN if the strip is too short."""
    grid, order, learnt = search.grid, search.order, search.learnt[axis]
    n_units = len(order.listed)

    count = _first_try(search, axis)
    retreat = int64(learnt[SCATTER]) + 1
    laps = min(int64(learnt[LAPS]), most_laps(strip))
    given_up_at = _UNKNOWN
    while True:
        occupy(order, salt, count)
        open_arcs(grid, arrows, order.occupied, search.sites_are_units, search.arcs)
        is_too_late, n_listed = flood_strip(grid, search.arcs, strip, axis, laps)
        if not is_too_late:
            break
        dry(strip, n_listed)
        given_up_at = count
        count = max(count - retreat, 0)
        retreat *= 2

    outcome = NO_CYCLE
    while outcome == NO_CYCLE and count < n_units:
        list_through(order, salt, count + 1)
        units = order.listed[count : order.marks[HIGH]]
        outcome, n_added, n_listed = _add_units(search, strip, axis, arrows, units, n_listed)
        count += n_added
    dry(strip, n_listed)
    if outcome == TOO_SHORT:
        return _UNKNOWN

    threshold = count if outcome == CYCLE else n_units + 1
    _learn(learnt, threshold)
    if given_up_at != _UNKNOWN:
        # Under a drift, a path may make many laps long before any cycle does.
        was_false_alarm = threshold > given_up_at
        learnt[LAPS] = 2 * laps if was_false_alarm else max(laps - 1, _FEWEST_LAPS)
    return threshold


@inlined
def _learn(learnt: np.ndarray, threshold: int) -> None:
    """Add a threshold to the running mean and scatter."""
    learnt[SEEN] += 1
    weight = 1 / min(learnt[SEEN], _MEMORY)
    if learnt[SEEN] > 1:
        learnt[SCATTER] += weight * (abs(threshold - learnt[MEAN]) - learnt[SCATTER])
    learnt[MEAN] += weight * (threshold - learnt[MEAN])


@helper
def _add_units(
    search: Search, strip: Water, axis: int, arrows: np.ndarray, units: np.ndarray, n_listed: int
) -> tuple[int, int, int]:
    """Occupy the units in turn, until one closes a winding cycle.

    Returns the outcome, how many were occupied, and the count of places that are wet.
    """
    grid = search.grid
    for index in range(len(units)):
        unit = int64(units[index])
        onward_tail, back_tail, directions = _arcs_of(search, arrows, unit)
        while directions:
            direction = lowest_bit(directions)
            directions &= directions - 1
            is_onward = direction < WEST
            tail = choose(is_onward, onward_tail, back_tail)
            head, laps = next_site(grid, tail, direction)
            flip_bit(search.arcs, arc_bit(choose(is_onward, tail, head), direction))
            laps_along_axis = laps * int64(direction & 1 == axis)
            outcome, n_listed = follow_arc(grid, search.arcs, strip, tail, head, laps_along_axis, n_listed)
            if outcome != NO_CYCLE:
                return outcome, index + 1, n_listed
    return NO_CYCLE, len(units), n_listed


@inlined
def _arcs_of(search: Search, arrows: np.ndarray, unit: int) -> tuple[int, int, int]:
    """Return the arcs that a unit opens.

    They are given as the tail of those that run east or north, the tail of the others, and a bit for each
    direction in which there is one.
    """
    if search.sites_are_units:
        directions = 0
        for direction in range(4):
            kept_at = unit if direction < WEST else next_site(search.grid, unit, direction)[0]
            directions |= bit_at(arrows, arc_bit(kept_at, direction)) << direction
        return unit, unit, directions
    # Bonds come in two vectors for each board.
    vector, bit = divmod(unit, LANES)
    board, axis = divmod(vector, 2)
    site = board * LANES + bit
    sides = bit_at(arrows, arc_bit(site, axis)) | bit_at(arrows, arc_bit(site, axis + 2)) << 2
    return site, next_site(search.grid, site, axis)[0], sides << axis
