"""Hulls with a sample in each lane, against boards in every lane and the slow twin in a few."""

import numpy as np
import pytest
from known_models import DIODE, ICE, L_LATTICE, LOOP_ICE, MANHATTAN, MANHATTAN_TILE, model, tiled
from test_boards import hulls_on_boards
from test_flood import arrows_by_lane, by_lane, first_batch
from twins.hulls import qualifying_hulls
from twins.lattice import occupied_bonds, open_arcs

from sccperc.kernels.boards.hulls import OCCUPIED, SAMPLE
from sccperc.kernels.lanes import LANES, WORDS, set_lanes, to_lanes, to_rows
from sccperc.lattices import BACKWARD, FORWARD
from sccperc.methods.paper.hulls import LaneHulls


def check(lattice, size, p, n_vectors=2):
    """Returns how many clusters each sample has that qualify."""
    sampler, batch = first_batch(lattice, size, p, n_vectors)
    rows = LaneHulls(sampler).measure(batch)
    units = np.vstack([by_lane(vector) for vector in batch.units])
    drawn = [batch.arrows[vector % len(batch.arrows)] for vector in range(n_vectors)]
    if lattice.is_diluted:
        filled, arrows = units, np.vstack([arrows_by_lane(lattice, size, each) for each in drawn])
    else:  # the batch's arrows are the open arcs
        lattice, arrows = DIODE, np.vstack([arrows_by_lane(DIODE, size, each) for each in drawn])
        filled = np.ones_like(arrows)

    searched = hulls_on_boards(lattice, size, arrows, filled)
    searched[:, OCCUPIED] = units.sum(axis=1)[searched[:, SAMPLE]]
    assert sorted(rows.tolist()) == sorted(searched.tolist())
    assert (np.diff(rows[:, SAMPLE]) >= 0).all()

    counts = np.bincount(rows[:, SAMPLE], minlength=len(filled))
    for lane in [*np.argsort(counts)[-2:], 0] if size <= 16 else []:
        sample = lattice, size, arrows[lane], filled[lane]
        expected = qualifying_hulls(size, open_arcs(*sample), occupied_bonds(*sample))
        assert sorted(rows[rows[:, SAMPLE] == lane, 1:-1].tolist()) == sorted(expected)
    return counts


CRITICAL = {
    "manhattan": (MANHATTAN, 0.697),
    "l_lattice": (L_LATTICE, 0.74),
    "ice": (ICE, 0.709),
    "loop ice": (LOOP_ICE, 0.709),
    "diodes": (DIODE, 1.0),
    "undirected": (model("undirected"), 0.5),
    "sites": (tiled(MANHATTAN_TILE, "site"), 0.74),
    "random sites": (model({"rule": "random", "two_way": 0.5}, percolation="site"), 0.75),
    "missing bonds": (tiled("o > o >\n^ v\no < o <\n^ ."), 0.73),
    "lines": (model("random_lines"), 0.7),
    "streets made two-way": (model({"rule": "pattern", "tile": MANHATTAN_TILE, "two_way": 0.5}), 0.58),
    "two_way percolation": (model("random", percolation="two_way"), 0.02),
    "neighbours": (model({"rule": "neighbours", "k": 2}), 0.9),
    "one more neighbour": (model({"rule": "neighbours", "k": 1}, percolation="neighbour"), 0.8),
}


@pytest.mark.parametrize("name", CRITICAL)
def test_every_rule_and_kind_of_percolation(name):
    lattice, p = CRITICAL[name]
    for size in (2, 4, 6, 10, 16):
        assert check(lattice, size, p).sum() > 50


@pytest.mark.parametrize(("size", "n_vectors"), [(3, 9), (7, 9), (33, 5), (70, 1)])
def test_odd_sizes_and_more_qualifying_samples_than_a_vector_holds(size, n_vectors):
    counts = check(DIODE, size, 1.0, n_vectors)
    assert np.count_nonzero(counts) > 100 * n_vectors


def test_many_clusters_in_one_sample():
    strands = model({"rule": "random", "two_way": [0.0, 0.9]})
    assert check(strands, 8, 0.8).max() >= 3
    assert check(tiled("o > o >\n. .\no < o <\n. ."), 12, 1.0).min() == 12


@pytest.mark.parametrize("p", [0.0, 1.0])
def test_a_batch_in_which_nothing_qualifies(p):
    assert check(MANHATTAN, 8, p).sum() == 0


L = 6
MOVES = {"E": (1, 0), "N": (0, 1), "W": (-1, 0), "S": (0, -1)}
# Paths, as a start and its moves, and the rows that they give without `sample` and `occupied`.
SHAPES = {
    "rings that run opposite ways": ([(1, 0, "N" * L), (4, 0, "S" * L)], [[2 * L, 2 * L, L, 1]] * 2),
    "rings with a way from one to the other": (
        [(0, 1, "W" * L), (0, 2, "W" * L), (3, 1, "N")],
        [[2 * L, 2 * L, L, 0]] * 2,
    ),
    "a spiral": ([(0, 0, "NNE" * L)], []),
    "a spiral that runs west and south": ([(0, 0, "WS" * L)], []),
    "a ring that runs south and one that runs west": ([(0, 0, "S" * L), (0, 0, "W" * L)], []),
    "a loop from bottom to top that does not wind": ([(0, 0, "NNNNNESSSSSW")], []),
    "that loop before a ring": ([(0, 0, "NNNNNESSSSSW"), (4, 0, "N" * L)], [[2 * L, 2 * L, L, 1]]),
    "a ring that crosses the side and comes back": ([(5, 0, "ENNNWNNN")], [[16, 16, 8, 1]]),
    "a ring with a hole wider than the outside": (
        [(0, 0, "N" * L), (0, 5, "EEEENNWWWW")],
        [[2 * L, 2 * L + 16, L + 9, 1]],
    ),
}


@pytest.mark.parametrize("shape", SHAPES)
def test_shapes_that_a_filter_might_mistake(shape):
    paths, expected = SHAPES[shape]
    sampler, batch = first_batch(DIODE, L, 1.0)
    arcs = batch.arrows.reshape(2, 2, L, L, WORDS)
    arcs[:] = 0
    for x, y, moves in paths:
        for dx, dy in map(MOVES.get, moves):
            arcs[int(dx + dy < 0), abs(dy), min(y, y + dy) % L, min(x, x + dx) % L, 1] = 4
            x, y = x + dx, y + dy
    assert LaneHulls(sampler).measure(batch).tolist() == [[66, *row, 2 * L * L] for row in expected]
    arrows = (
        (arcs[0, ..., 1] // 4 * FORWARD + arcs[1, ..., 1] // 4 * BACKWARD).astype(np.uint8).reshape(1, -1)
    )
    assert hulls_on_boards(DIODE, L, arrows, np.ones_like(arrows))[:, 1:-1].tolist() == expected


@pytest.mark.parametrize("n_items", [1, 64, 150])
def test_rows_hold_the_bits_of_their_lanes(n_items):
    lanes = np.random.SFC64(n_items).random_raw((3, n_items, WORDS))
    bits, samples = np.vstack([by_lane(vector) for vector in lanes]), set_lanes(lanes[:, 0])
    assert samples.tolist() == np.flatnonzero(bits[:, 0]).tolist()
    expected = np.zeros((2 * LANES, -(-n_items // 64) * 64), np.uint8)
    expected[: len(samples), :n_items] = bits[samples]
    rows = to_rows(lanes, samples)
    assert np.array_equal(np.unpackbits(rows.view(np.uint8), 1, None, "little"), expected[: len(samples)])
    assert np.array_equal(np.vstack([by_lane(vector) for vector in to_lanes(rows)]), expected)
