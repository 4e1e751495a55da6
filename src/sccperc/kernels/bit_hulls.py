"""The hull walk of `hulls` on a square torus with no sideways winding, round a cluster held as bits.

State 4 (y L + x) + direction has a bit, which is set if its bond is present.
"""

import numpy as np
from numba import int64, uint64

from sccperc.kernels.hulls import LONGER, SHORTER, SIZE
from sccperc.kernels.jit import at, choose, count_bits, inlined, kernel

_EAST, _NORTH, _WEST, _SOUTH = range(4)
_EVERY_FOURTH = np.uint64(0x1111111111111111)


def states_ahead(size: int) -> np.ndarray:
    """By state: the next one if its bond is present."""
    sites = np.arange(size * size, dtype=np.uint32).reshape(size, size)
    neighbours = [np.roll(sites, shift, axis) for shift in (-1, 1) for axis in (1, 0)]
    return np.stack([4 * each + (way + 3) % 4 for way, each in enumerate(neighbours)], axis=-1).ravel()


@kernel
def measure_loops(clusters: np.ndarray, ahead: np.ndarray, walked: np.ndarray, result: np.ndarray) -> None:
    """Fill in each cluster's size and wrapping loops, whose lengths are 0 if it does not wind.

    `walked` is room for a flag for each state of row 0, and one more.
    """
    for index in range(len(clusters)):
        bits, row = clusters[index], result[index]
        one, other = _wrapping_loops(bits, ahead, walked)
        n_sites = 0
        for word in bits:
            pairs = word | word >> uint64(2)
            n_sites += count_bits((pairs | pairs >> uint64(1)) & _EVERY_FOURTH)
        row[SHORTER], row[LONGER], row[SIZE] = min(one, other), max(one, other), n_sites


@inlined
def _bits_at(bits: np.ndarray, state: int, mask: int) -> int:
    return int64(bits[at(state >> 6)] >> uint64(state & 63) & uint64(mask))


@inlined
def _wrapping_loops(bits: np.ndarray, ahead: np.ndarray, walked: np.ndarray) -> tuple[int, int]:
    """Each crosses row 0 where a bond is absent, and most often beside the widest gap, so start there."""
    size = len(walked) // 4
    for state in range(len(walked)):
        walked[state] = False
    gap = widest = end = int64(0)
    for count in range(2 * size):
        x = count - size * (count >= size)
        gap = choose(_bits_at(bits, 4 * x, 0b1111) == 0, gap + 1, int64(0))
        end, widest = choose(gap > widest, x, end), max(gap, widest)
    found = 0
    for away in range(size):
        for x, direction in ((end + 1 + away, _WEST), (end - widest - away + 3 * size, _EAST)):
            site_state = 4 * int64(at(x) % at(size))
            bonds, start = _bits_at(bits, site_state, 0b1111), site_state + direction
            if bonds and not bonds >> direction & 1 and not walked[at(start)]:
                length, rise = _walk(bits, ahead, walked, start)
                if rise and found:
                    return found, length
                if rise:
                    found = length
    return 0, 0


@inlined
def _walk(bits: np.ndarray, ahead: np.ndarray, walked: np.ndarray, start: int) -> tuple[int, int]:
    """The length of the loop through a state, and the rows that it rises by."""
    state, length, rise = start, 0, 0
    while True:
        walked[at(min(state, len(walked) - 1))] = True
        present, direction = _bits_at(bits, state, 1), state & 3
        rise += present * (int64(direction == _NORTH) - int64(direction == _SOUTH))
        state = choose(present != 0, int64(ahead[at(state)]), state & ~3 | (state + 1) & 3)
        length += 1
        if state == start:
            return length, rise
