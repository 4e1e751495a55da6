"""Find when a strongly-connected cluster first wraps along each axis of a square torus (Sec. III C).

A *unit* is a bond or a site, whichever is occupied at random. A sample's M units are occupied in a random
order, and its *threshold* m_t is the number that are occupied when a cluster first wraps. An *arc* is one
direction of a bond, from its tail to its head, and `arrows` holds the arcs that would be open at p = 1.

Unroll the torus along an axis into a *strip* of copies, wet the whole of its middle copy, and let the water
*flood* along the open arcs. A site is then wet k copies on if some path makes k *laps* of the torus on its
way there. The water runs on for ever exactly when a cycle *winds*, that is, goes round the torus. Sites are
stored by *boards*: patches of 32 x 16 sites, each in one 512-bit *vector*. A *place* is one board in one
copy.

The search floods the strip once, a little under the threshold. It then adds units one at a time, as Newman
and Ziff do. A new arc need only carry the water on from its head, so all the new arcs together cost about one
flood. The arc closes a winding cycle exactly when its water comes back to its own tail, one copy further out
than before. The m to start at is learnt from earlier samples. It affects the running time, but not m_t.

Only the part of the units' order near the threshold is ever written out. Each unit draws a random number of
`digits` bits, which puts it in one of 2^digits *bands*. The bands come in turn, and the units of a band in a
random order. So every order is equally likely. All these random numbers follow from one 64-bit seed, the
sample's *salt*, so the order is the same whichever bands are looked at. To find a band's units, every unit's
number is drawn again, 512 units at a time.
"""

from typing import NamedTuple

import numpy as np
from numba import int64, uint64

from sccperc.kernels.boards.flood import FORWARD, Stop, Water, dry, flood, new_water, pour
from sccperc.kernels.boards.grid import (
    COLUMNS,
    WEST,
    Grid,
    arc_bit,
    bit_at,
    count_sites,
    flip_bit,
    get,
    neighbour,
    new_vectors,
    next_site,
    on_seam,
    only,
    open_arcs,
    over_east_edge,
    over_north_edge,
    put,
    row_for,
    row_of,
    rows_with_sites,
)
from sccperc.kernels.jit import at, choose, helper, inlined, kernel, lowest_bit, random_word
from sccperc.kernels.lanes import LANES, WORDS, next_random, spread

# In Order.marks: the bands from FIRST_BAND to LAST_BAND are written out, in listed[LOW:HIGH].
# The first OCCUPIED units of the order are occupied.
FIRST_BAND, LAST_BAND, LOW, HIGH, OCCUPIED = range(5)


class Order(NamedTuple):
    """A sample's random order of the units, as far as it has been written out."""

    digits: int
    units: np.ndarray  # vectors whose bits are the units
    listed: np.ndarray  # the units, as indices of those bits, in the order that they are occupied
    occupied: np.ndarray  # vectors, as `units`
    band: np.ndarray  # the same for one band
    seeds: np.ndarray  # the state from which each pass draws its random bits
    marks: np.ndarray


def band_digits(n_units: int) -> int:
    """Return how many random bits choose a unit's band.

    The fraction m_t / M varies between samples by about M^(-3/8). A band holds about twice that fraction of
    the units.
    """
    return max(1, 3 * n_units.bit_length() // 8)


def new_order(units: np.ndarray) -> Order:
    """Return the empty arrays of an Order. `units` is an array of vectors with a bit set for each unit."""
    n_units = int(np.bitwise_count(units).sum())
    n_vectors = len(units) // WORDS
    return Order(
        digits=band_digits(n_units),
        units=units,
        listed=np.empty(n_units, np.uint32),
        occupied=new_vectors(n_vectors),
        band=new_vectors(n_vectors),
        seeds=new_vectors(4),
        marks=np.zeros(5, np.int64),
    )


@helper
def _list_band(order: Order, salt: int, band: int, below: np.ndarray | None) -> tuple[int, int]:
    """Write a band's units into `order.listed`, shuffled, and return where they start and stop there.

    `below`, if given, is set to the units of all the earlier bands.
    """
    seeds = order.seeds
    state = get(seeds, 0), get(seeds, 1), get(seeds, 2), get(seeds, 3)
    start = 0
    for vector in range(len(order.units) // WORDS):
        earlier = spread(0)
        tied = get(order.units, vector)
        for place in range(order.digits - 1, -1, -1):
            bits, state = next_random(state)
            digit = spread(-(band >> place & 1))
            earlier = earlier | tied & digit & ~bits
            tied = tied & ~(bits ^ digit)
        put(order.band, vector, tied)
        if below is not None:
            put(below, vector, earlier)
        start += count_sites(earlier)

    stop = start
    for vector in range(len(order.units) // WORDS):
        members = get(order.band, vector)
        rows = rows_with_sites(members)
        while rows:
            row = lowest_bit(rows)
            rows &= rows - 1
            columns = row_of(members, row)
            while columns:
                # Fisher and Yates's shuffle, as the units arrive.
                uniform = int64(random_word(salt, stop) >> uint64(11)) * 2.0**-53
                other = at(start + int64(uniform * (stop - start + 1)))
                order.listed[at(stop)] = order.listed[other]
                order.listed[other] = vector * LANES + row * COLUMNS + lowest_bit(columns)
                columns &= columns - 1
                stop += 1
    return start, stop


@helper
def begin(order: Order, salt: int, near: int) -> None:
    """Start on the order of a new sample, with about `near` units occupied."""
    for word in range(len(order.seeds)):
        order.seeds[word] = random_word(salt, -1 - word)
    band = (near << order.digits) // (len(order.listed) + 1)
    marks = order.marks
    marks[LOW], marks[HIGH] = _list_band(order, salt, band, order.occupied)
    marks[FIRST_BAND] = marks[LAST_BAND] = band
    marks[OCCUPIED] = marks[LOW]


@helper
def list_through(order: Order, salt: int, count: int) -> None:
    """Write out more bands, until the written part of the order reaches position `count`."""
    marks = order.marks
    while count < marks[LOW]:
        marks[FIRST_BAND] -= 1
        marks[LOW], _ = _list_band(order, salt, marks[FIRST_BAND], None)
    while count > marks[HIGH]:
        marks[LAST_BAND] += 1
        _, marks[HIGH] = _list_band(order, salt, marks[LAST_BAND], None)


@helper
def occupy(order: Order, salt: int, count: int) -> None:
    """Leave the first `count` units occupied, and no others."""
    list_through(order, salt, count)
    before = order.marks[OCCUPIED]
    for unit in order.listed[min(before, count) : max(before, count)]:
        flip_bit(order.occupied, int64(unit))
    order.marks[OCCUPIED] = count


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
    """Return how many copies from the middle the water may flow, before the strip is too short for it.

    Two copies are held back: the water at the limit spills on one more, and the strip's first must stay dry.
    """
    return _middle(strip) // strip.copy_length - 2


@inlined
def _stop_at(strip: Water, goal: int, laps: int) -> Stop:
    """Return when to stop a flood: when bit `goal` is wet, or water is over `laps` copies from the middle."""
    reach = laps * strip.copy_length
    return Stop(goal, _middle(strip) - reach, _middle(strip) + strip.copy_length + reach - 1)


@helper
def flood_strip(grid: Grid, arcs: np.ndarray, strip: Water, axis: int, laps: int) -> tuple[bool, int]:
    """Flood a strip that is dry but for its middle copy, and give up if a path makes more than `laps` laps.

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
    """Carry the water along an arc that has just opened, and tell whether the arc closes a winding cycle.

    `laps` is 1 or -1 if the arc leads into the next or the previous copy, and otherwise 0. Returns CYCLE,
    NO_CYCLE, or TOO_SHORT if the water ran out of strip, and then the new count of wet places, `n_listed`.
    """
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
    """Tell whether a copy lies on the side of the middle copy that the sign of `outward` gives.

    `copy` and `middle` are the indices of those copies' first bits in the strip.
    """
    return (copy > middle) == (outward > 0)


@inlined
def _may_gain(strip: Water, first_copy: int, outward: int, tail: int, head: int) -> int:
    """Return 1 if a new arc within one copy may wet something in one half of the strip, and 0 if it cannot.

    It may if its tail is wet and its head dry in that half's first copy, or if its tail is wet in the second.
    """
    gains_there = bit_at(strip.wet, first_copy + tail) & ~bit_at(strip.wet, first_copy + head)
    return gains_there | bit_at(strip.wet, first_copy + outward + tail)


# What is learnt of each axis: the mean of its thresholds, their mean distance from it, and how many have been
# seen. If a path makes over LAPS laps in the first flood, that m is taken to be past the threshold.
MEAN, SCATTER, SEEN, LAPS = range(4)
_FEWEST_LAPS = 2
_HEAD_START = 1.4  # in units of the scatter. About one start in eight is then too late
_MEMORY = 64  # samples

_UNKNOWN = -1


class Search(NamedTuple):
    """A torus, the work arrays of its search for thresholds, and what earlier samples have shown."""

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

    Returns the number of samples that are done. It stops early at a sample whose water runs out of strip. The
    caller must then make longer strips, and call again from that sample.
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
        # If the arrows favour one direction, a path may make many laps long before any cycle winds.
        was_false_alarm = threshold > given_up_at
        learnt[LAPS] = 2 * laps if was_false_alarm else max(laps - 1, _FEWEST_LAPS)
    return threshold


@inlined
def _learn(learnt: np.ndarray, threshold: int) -> None:
    """Update the running mean of an axis's thresholds, and their mean distance from it, with a new one."""
    learnt[SEEN] += 1
    weight = 1 / min(learnt[SEEN], _MEMORY)
    if learnt[SEEN] > 1:
        learnt[SCATTER] += weight * (abs(threshold - learnt[MEAN]) - learnt[SCATTER])
    learnt[MEAN] += weight * (threshold - learnt[MEAN])


@helper
def _add_units(
    search: Search, strip: Water, axis: int, arrows: np.ndarray, units: np.ndarray, n_listed: int
) -> tuple[int, int, int]:
    """Occupy the units in turn, until one closes a winding cycle or the water runs out of strip.

    Returns CYCLE, TOO_SHORT or NO_CYCLE, then how many were occupied, and the count of places that are wet.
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
