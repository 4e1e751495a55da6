"""One move of each Markov chain for square ice (the paper's Sec. III E)."""

import numpy as np

from sccperc.lattices import BACKWARD, FORWARD, TWO_WAY
from twins.keys import random_word

_STEPS = ((1, 0), (0, 1), (-1, 0), (0, -1))


def potts_sweep(colours: np.ndarray, salt: int) -> None:
    """Choose two colours, and swap them or not in each cluster that they form."""
    (height, width), left_out = colours.shape, random_word(salt, -1) % 3
    seen = colours == left_out
    for first, (y, x) in enumerate(np.ndindex(height, width)):
        cluster = [] if seen[y, x] else [(y, x)]
        seen[y, x] = True
        for row, column in cluster:
            if random_word(salt, first) >> 63:
                colours[row, column] = 3 - left_out - colours[row, column]
            for dx, dy in _STEPS:
                face = (row + dy) % height, (column + dx) % width
                if not seen[face]:
                    seen[face] = True
                    cluster.append(face)


def potts_arrows(colours: np.ndarray) -> np.ndarray:
    """[bond, y, x]. The colour on an arrow's left is one more than on its right, modulo 3."""
    faces = colours.astype(int)
    rises = np.array([faces - np.roll(faces, 1, axis=0), np.roll(faces, 1, axis=1) - faces])
    return np.where(rises % 3 == 1, FORWARD, BACKWARD)


def defect_walk(arrows: np.ndarray, salt: int) -> None:
    """Reverse one arrow, and move the defect that this makes until it meets the other."""
    height, width = arrows.shape[1:]
    y, x = home = divmod(random_word(salt, -1) % (width * height), width)
    step, came_by = 0, None
    while step == 0 or (y, x) != home:
        ways_out = []
        for dx, dy in _STEPS:
            bond = abs(dy), min(y, y + dy) % height, min(x, x + dx) % width
            if bond != came_by and arrows[bond] == (FORWARD if dx + dy > 0 else BACKWARD):
                ways_out.append((bond, dx, dy))
        came_by, dx, dy = ways_out[random_word(salt, step) >> 63]
        arrows[came_by] ^= TWO_WAY
        x, y, step = (x + dx) % width, (y + dy) % height, step + 1
