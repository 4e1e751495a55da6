"""From a sample in each lane to sums: how many units each has occupied, by the directions it winds in."""

import numpy as np
from numba import int64, uint64

from sccperc.kernels.jit import at, helper, inlined, kernel
from sccperc.kernels.lanes import WORDS, Lanes, load, spread, store

# A sample's record is 32 bits: the number of occupied units, and above it a flag for each flood.
RECORD_BITS = 32
COUNT_BITS = 24
POWERS = 5


@inlined
def _add_three(x: Lanes, y: Lanes, z: Lanes) -> tuple[Lanes, Lanes]:
    return x ^ y ^ z, (x & y) | (z & (x ^ y))


@inlined
def _unit(units: np.ndarray, index: int) -> Lanes:
    return load(units, index * WORDS) if index < len(units) else spread(0)


@helper
def count_lanes(units: np.ndarray, records: np.ndarray) -> None:
    """Add up the units in each lane, with a vector for each binary digit of the sum."""
    for digit in range(COUNT_BITS):
        store(records, digit * WORDS, spread(0))
    ones = twos = spread(0)
    for first in range(0, len(units), 4):
        ones, carry = _add_three(ones, _unit(units, first), _unit(units, first + 1))
        ones, other = _add_three(ones, _unit(units, first + 2), _unit(units, first + 3))
        twos, carry = _add_three(twos, carry, other)
        digit = 2
        while (first + 4) >> digit:
            before = load(records, digit * WORDS)
            store(records, digit * WORDS, before ^ carry)
            carry = before & carry
            digit += 1
    store(records, 0, ones)
    store(records, WORDS, twos)


@inlined
def _transpose(records: np.ndarray) -> None:
    """From a vector for each bit of the records to a record in each half of a word."""
    distance, mask = RECORD_BITS // 2, int64(0x0000FFFF0000FFFF)
    while distance:
        for row in range(RECORD_BITS):
            if not row & distance:
                low, high = load(records, row * WORDS), load(records, (row + distance) * WORDS)
                swap = (low >> distance ^ high) & spread(mask)
                store(records, row * WORDS, low ^ swap << distance)
                store(records, (row + distance) * WORDS, high ^ swap)
        distance //= 2
        mask ^= mask << distance


@kernel
def add_power_sums(
    units: np.ndarray, winds: np.ndarray, centre: int, records: np.ndarray, sums: np.ndarray
) -> None:
    """Add (m - centre)^k of each sample to sums[flags, k], where bit f of `flags` is its lane of winds[f]."""
    for vector in range(len(units)):
        count_lanes(units[vector], records)
        for flood in range(RECORD_BITS - COUNT_BITS):
            flags = load(winds[flood, vector], 0) if flood < len(winds) else spread(0)
            store(records, (COUNT_BITS + flood) * WORDS, flags)
        _transpose(records)
        for row in range(RECORD_BITS):
            for word in range(WORDS):
                pair = records[row, word]
                for record in (int64(pair & uint64(2**RECORD_BITS - 1)), int64(pair >> uint64(RECORD_BITS))):
                    flags, excess, power = at(record >> COUNT_BITS), record % 2**COUNT_BITS - centre, 1
                    for order in range(POWERS):
                        sums[flags, order] += power
                        power *= excess
