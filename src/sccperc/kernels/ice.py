"""The defect walk, a Markov chain over all the states of square ice (the paper's Sec. III E).

Each salt makes one walk.
"""

import numpy as np
from numba import int64, uint64

from sccperc.kernels.jit import at, helper, kernel, lowest_bit, random_word
from sccperc.lattices.cell import BACKWARD, FORWARD


def new_loop_state(width: int, height: int) -> np.ndarray:
    """The L-lattice, as a bit for each way out of each site: east, north, west and south."""
    chessboard = (np.arange(height).astype(np.uint8)[:, None] ^ np.arange(width).astype(np.uint8)) & 1
    return np.array([0b0101, 0b1010], np.uint8)[chessboard]


@kernel
def run_defect_walks(ways_out: np.ndarray, salts: np.ndarray, arrows: np.ndarray) -> None:
    """Make the walks of each row of `salts`, and then write that row of arrows [bond, y, x]."""
    for sample in range(len(salts)):
        for salt in salts[sample]:
            _defect_walk(ways_out, salt)
        for bond in range(2):
            for y in range(len(ways_out)):
                row, target = ways_out[y], arrows[sample, bond, y]
                for x in range(len(row)):
                    target[x] = FORWARD if row[x] >> bond & 1 else BACKWARD


@helper
def _defect_walk(ways_out: np.ndarray, salt: int) -> None:
    """Follow arrows from a random site, reversing each and never turning straight back, until home again."""
    height, width = ways_out.shape
    home = int64(random_word(salt, -1) % uint64(width * height))
    y, x = divmod(home, width)
    step = way_back = 0
    while True:
        choices = int64(ways_out[at(y), at(x)])
        coin = int64(random_word(salt, step) >> uint64(63))
        direction = lowest_bit(choices & (choices - coin))
        ways_out[at(y), at(x)] = choices ^ 1 << direction | way_back
        way_back = 1 << (direction ^ 2)
        x += (direction == 0) - (direction == 2)
        y += (direction == 1) - (direction == 3)
        if at(x) >= width or at(y) >= height:
            x, y = x % width, y % height
        step += 1
        if y * width + x == home:
            ways_out[at(y), at(x)] |= way_back
            return
