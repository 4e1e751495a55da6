"""The hull walk on shapes whose loops are known."""

from dataclasses import replace

import numpy as np
import pytest
from known_models import MANHATTAN
from twins import hulls as twin

from sccperc.sampling.configurations import hull_loops, snapshot

L = 6


def plaquette(x, y):
    return [(0, x, y), (1, x, y), (0, x, y + 1), (1, x + 1, y)]


ROW = [(0, x, 2) for x in range(L)]
COLUMN = [(1, 3, y) for y in range(L)]
SHAPES = {
    "one site": ([], [4], 0),
    "plaquette": (plaquette(1, 1), [4, 12], 0),
    "two plaquettes": (plaquette(1, 1) + plaquette(2, 2), [4, 4, 20], 0),
    "ring": (ROW, [2 * L, 2 * L], 2),
    "ring and plaquette": (ROW + plaquette(1, 2), [4, 2 * L, 2 * L + 4], 2),
    "staircase": ([bond for n in range(L) for bond in ((0, n, n), (1, (n + 1) % L, n))], [4 * L, 4 * L], 2),
    "row and column": (ROW + COLUMN, [8 * L - 4], 0),
}


@pytest.mark.parametrize("shape", SHAPES)
def test_loop_lengths(shape):
    bonds, lengths, n_wrapping = SHAPES[shape]
    empty = snapshot(MANHATTAN, L, 0, seed=0)
    occupied = np.isin(np.arange(2 * L * L), [(bond * L + y) * L + x for bond, x, y in bonds])
    cluster = {*empty.tails[occupied].tolist(), *empty.heads[occupied].tolist()} or {0}
    labels = np.isin(np.arange(L * L), list(cluster)).astype(int)
    assert sorted(map(len, hull_loops(replace(empty, occupied=occupied, labels=labels), 1))) == lengths
    loops = twin.hull_loops(L, occupied, cluster)
    assert sorted(length for length, _ in loops) == lengths
    assert sum(wraps for _, wraps in loops) == n_wrapping


def test_the_loops_of_a_real_cluster_take_each_of_its_states_once():
    picture = snapshot(MANHATTAN, 16, 0.7, seed=3)
    label = np.bincount(picture.labels).argmax()
    x, y, direction = np.vstack(hull_loops(picture, label)).T
    states = sorted(zip(y % 16 * 16 + x % 16, direction, strict=True))
    assert states == [(site, d) for site in np.flatnonzero(picture.labels == label) for d in range(4)]
