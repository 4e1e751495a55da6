"""Between a sample in each lane, which suits a flood, and a row of bits for each sample.

Samples are numbered by vector, word and bit. A row has 64 items to a word.
"""

import numpy as np
from numba import int64

from sccperc.kernels.jit import at, helper, kernel
from sccperc.kernels.lanes import LANES, WORDS, load, new_lanes, spread, store

_BITS = 64


def set_lanes(flags: np.ndarray) -> np.ndarray:
    """The samples whose bit is set in flags[vector, word]."""
    return np.flatnonzero(np.unpackbits(flags.astype("<u8").view(np.uint8), bitorder="little").view(bool))


def to_rows(lanes: np.ndarray, samples: np.ndarray) -> np.ndarray:
    """The rows of these samples in lanes[vector, item, word]."""
    rows = np.empty((len(samples), -(-lanes.shape[1] // _BITS)), np.uint64)
    _fill_rows(lanes, samples, new_lanes(_BITS), rows)
    return rows


def to_lanes(rows: np.ndarray) -> np.ndarray:
    """The reverse, with row n as sample n. Spare lanes and items are zero."""
    lanes = new_lanes(-(-len(rows) // LANES), rows.shape[1] * _BITS)
    _fill_lanes(rows, lanes)
    return lanes


@kernel
def _fill_rows(lanes: np.ndarray, samples: np.ndarray, squares: np.ndarray, rows: np.ndarray) -> None:
    start = 0
    while start < len(samples):
        vector, stop = samples[start] // LANES, start
        while stop < len(samples) and samples[stop] // LANES == vector:
            stop += 1
        for column in range(rows.shape[1]):
            items = lanes[vector, column * _BITS :]
            for item in range(_BITS):
                store(squares, item * WORDS, load(items, item * WORDS) if item < len(items) else spread(0))
            _transpose(squares)
            for row in range(start, stop):
                lane = samples[at(row)] % LANES
                rows[at(row), column] = squares[at(lane % _BITS), at(lane // _BITS)]
        start = stop


@kernel
def _fill_lanes(rows: np.ndarray, lanes: np.ndarray) -> None:
    for vector in range(len(lanes)):
        own = rows[vector * LANES : (vector + 1) * LANES]
        for column in range(rows.shape[1]):
            squares = lanes[vector, column * _BITS :]
            for lane in range(len(own)):
                squares[lane % _BITS, lane // _BITS] = own[lane, column]
            _transpose(squares)


@helper
def _transpose(squares: np.ndarray) -> None:
    """Each word of 64 vectors is a square of bits. Swap two of its quarters, then two of each, and so on."""
    half, mask = _BITS // 2, int64(0xFFFFFFFF)
    while half:
        for pair in range(_BITS // 2):
            near = (pair + (pair & -half)) * WORDS
            far = near + half * WORDS
            low, high = load(squares, near), load(squares, far)
            moved = (low >> half ^ high) & spread(mask)
            store(squares, near, low ^ moved << half)
            store(squares, far, high ^ moved)
        half //= 2
        mask ^= mask << half
