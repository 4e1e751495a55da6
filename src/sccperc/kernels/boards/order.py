"""A random order of a sample's units, of which only the part near the threshold is ever written out.

Each unit falls in one of 2^digits *bands*, by that many random bits. The bands come in turn, and the units
of a band in a random order. So every order is equally likely, and the order follows from the sample's salt
alone, whichever bands are looked at. One pass over the random bits finds a band, 512 units at a time.
"""

from typing import NamedTuple

import numpy as np
from numba import int64, uint64

from sccperc.kernels.boards.bits import COLUMNS, count_sites, flip_bit, get, put, row_of, rows_with_sites
from sccperc.kernels.boards.grid import new_vectors
from sccperc.kernels.jit import at, helper, lowest_bit, random_word
from sccperc.kernels.lanes import LANES, WORDS, next_random, spread

# In Order.marks: the bands from FIRST_BAND to LAST_BAND are listed, and hold the ranks from LOW up to HIGH.
# The first OCCUPIED units of the order are occupied.
FIRST_BAND, LAST_BAND, LOW, HIGH, OCCUPIED = range(5)


class Order(NamedTuple):
    digits: int
    units: np.ndarray  # vectors whose bits are the units
    listed: np.ndarray  # the units, as indices of those bits, in the order that they are occupied
    occupied: np.ndarray  # vectors, as `units`
    band: np.ndarray  # the same for one band
    seeds: np.ndarray  # the state from which each pass draws its random bits
    marks: np.ndarray


def band_digits(n_units: int) -> int:
    """Return the digits that make a band about twice as wide as the scatter of thresholds, M^(-3/8)."""
    return max(1, 3 * n_units.bit_length() // 8)


def new_order(units: np.ndarray) -> Order:
    """Return room for the order of the units, which are the set bits of these vectors."""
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
    """Write a band's units in their places in the order, and return the range of those places."""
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
    """List bands until the place after the first `count` units is among them, or at their end."""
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
