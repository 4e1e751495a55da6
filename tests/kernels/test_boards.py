"""The kernels on boards, sample by sample: against the slow twins, and on larger tori the general search."""

from collections import Counter

import numpy as np
import pytest
from known_models import DIODE, ICE, L_LATTICE, LOOP_ICE, MANHATTAN, MANHATTAN_TILE, model, tiled
from twins import wrapping
from twins.boards import unit_ranks
from twins.components import tarjan
from twins.hulls import qualifying_hulls
from twins.incremental import size_moments
from twins.lattice import occupied_bonds, open_arcs

from sccperc.kernels import clusters
from sccperc.kernels.boards import peeling
from sccperc.kernels.boards.grid import to_boards
from sccperc.kernels.boards.thresholds import MEAN, SCATTER, SEEN
from sccperc.kernels.keys import LAST_KEY
from sccperc.lattices import FORWARD, Model
from sccperc.lattices.cell import fold, stretch, unfold
from sccperc.methods.paper.cluster_sizes import BoardClusters
from sccperc.methods.paper.hulls import BoardHulls
from sccperc.methods.paper.wrapping import BoardThresholds
from sccperc.sampling.by_search import GridSearch
from sccperc.sampling.configurations import BoardSample, OpenSample, Torus
from sccperc.sampling.on_boards import BoardSampler, as_rows
from sccperc.sampling.samples import Sampler, block_streams
from sccperc.sampling.summands import size_bin_edges

MIXED = {"rule": "random", "two_way": 0.4}
# Each with a p near its threshold.
DILUTED = {
    "manhattan": (MANHATTAN, 0.697),
    "l_lattice": (L_LATTICE, 0.74),
    "ice": (ICE, 0.709),
    "loop ice": (LOOP_ICE, 0.709),
    "diodes": (DIODE, 1.0),
    "two-way": (model("undirected"), 0.5),
    "forward": (model("forward"), 0.65),
    "a drift": (model({"rule": "random", "two_way": [0.2, 0.6], "bias": [0.9, 0.2]}), 0.72),
    "sites": (tiled(MANHATTAN_TILE, "site"), 0.74),
    "random sites": (model(MIXED, percolation="site"), 0.78),
    "missing bonds": (tiled("o > o - o <\n^ v |\no < o . o >\n^ . v"), 0.8),
    "rows alone": (tiled("o -\n."), 0.97),
    "lines": (model("random_lines"), 0.7),
    "streets made two-way": (model({"rule": "pattern", "tile": MANHATTAN_TILE, "two_way": 0.5}), 0.58),
    "neighbours": (model({"rule": "neighbours", "k": 2}), 0.9),
    "wide": (model(MIXED, aspect=[3, 1]), 0.72),
    "tall sites": (model("forward", percolation="site", aspect=[1, 3]), 0.72),
    "wide ice": (model({"rule": "ice", "two_way": 0.2}, aspect=[2, 1]), 0.66),
}
MODELS = DILUTED | {
    "two_way percolation": (model("random", percolation="two_way"), 0.02),
    "tile turned two-way": (tiled("o > o >\n^ .\no > o <\n^ ^", "two_way"), 0.4),
    "one more neighbour": (model({"rule": "neighbours", "k": 1}, percolation="neighbour"), 0.8),
}


def near(size, lattice):
    return -(-size // lattice.period) * lattice.period


def arrows_and_salts(lattice, size, count):
    streams = block_streams(size, 0)
    return Sampler(lattice, size).arrows(streams)(count), streams.salts.random_raw(count)


def thresholds_on_boards(lattice, size, arrows, salts):
    boards = BoardThresholds(lattice, size)
    return boards.measure(boards.sampler.pack(arrows), salts).tolist()


def thresholds_by_search(lattice, size, arrows, salts):
    """The ranks fit in the general search's coarse keys, so it takes the same order."""
    keys = np.array([unit_ranks(lattice, size, int(salt)) - 1 for salt in salts], np.int16)
    return GridSearch(lattice, size).thresholds(clusters.Samples(keys, salts, arrows)).tolist()


@pytest.mark.parametrize("name", DILUTED)
def test_thresholds_equal_their_twins(name):
    lattice, _ = DILUTED[name]
    size = near(3, lattice)
    arrows, salts = arrows_and_salts(lattice, size, 3)
    expected = []
    for index, salt in enumerate(salts):
        ranks, own = unit_ranks(lattice, size, int(salt)), arrows[min(index, len(arrows) - 1)]

        def arcs_at(m, own=own, ranks=ranks):
            return open_arcs(lattice, size, own, ranks <= m)

        expected.append(wrapping.thresholds(arcs_at, len(ranks), 2))
    assert thresholds_on_boards(lattice, size, arrows, salts) == expected


# One board, whole boards, and a last row and column of boards that are one or a few sites wide.
@pytest.mark.parametrize(("size", "count"), [(2, 30), (6, 30), (17, 6), (32, 3), (33, 3)])
@pytest.mark.parametrize("name", DILUTED)
def test_thresholds_equal_those_of_the_general_search(name, size, count):
    lattice, _ = DILUTED[name]
    sample = lattice, near(size, lattice), *arrows_and_salts(lattice, near(size, lattice), count)
    assert thresholds_on_boards(*sample) == thresholds_by_search(*sample)


def test_thresholds_on_many_boards():
    sample = MANHATTAN, 100, *arrows_and_salts(MANHATTAN, 100, 3)
    assert thresholds_on_boards(*sample) == thresholds_by_search(*sample)


@pytest.mark.parametrize("start", [0.0, 0.69, 1.0])
def test_where_the_search_starts_changes_no_threshold(start):
    arrows, salts = arrows_and_salts(MANHATTAN, 64, 50)
    boards = BoardThresholds(MANHATTAN, 64)
    found = []
    for salt in salts[:, None]:
        boards.search.learnt[:, [MEAN, SCATTER, SEEN]] = start * 2 * 64**2, 3, 0
        found += boards.measure(boards.sampler.pack(arrows), salt).tolist()
    assert found == thresholds_on_boards(MANHATTAN, 64, arrows, salts)


def test_a_cycle_that_winds_many_times_and_paths_that_outrun_the_strip():
    """One spiral passes every site, and goes 40 times across the torus before it closes."""
    size = 40
    arrows = np.zeros((2, size, size), np.uint8)
    x = y = 0
    for _ in range(size):
        for _ in range(size - 1):
            arrows[0, y, x], x = FORWARD, (x + 1) % size
        arrows[1, y, x], y = FORWARD, y + 1
    boards = BoardThresholds(DIODE, size)
    salts = np.arange(3, dtype=np.uint64)
    last = [unit_ranks(DIODE, size, int(salt))[arrows.ravel() > 0].max() for salt in salts]
    assert boards.measure(boards.sampler.pack(arrows.reshape(1, -1)), salts).tolist() == [
        [m, m] for m in last
    ]
    assert boards.n_copies > 16


def test_thresholds_on_a_long_torus_under_a_drift():
    lattice = model("forward", aspect=[32, 1])
    sample = lattice, 6, *arrows_and_salts(lattice, 6, 20)
    assert thresholds_on_boards(*sample) == thresholds_by_search(*sample)


def laid_open(lattice, size, p, count):
    """A batch, with its arrows [sample, bond] and its occupied units [sample, unit]."""
    sampler, torus = BoardSampler(lattice, size), Torus(lattice, size)
    (batch,) = sampler.batches(block_streams(size, 0), count, p)
    opened = [BoardSample(torus, sampler, batch, index) for index in range(count)]
    return batch, np.array([each.drawn for each in opened]), np.array([each.filled for each in opened])


@pytest.mark.parametrize("size", [2, 5, 18, 70])
@pytest.mark.parametrize("name", MODELS)
def test_labels_from_boards_equal_those_from_the_general_search(name, size):
    lattice, p = MODELS[name]
    size = near(size, lattice)
    sampler, torus = BoardSampler(lattice, size), Torus(lattice, size)
    batch = next(sampler.batches(block_streams(size, 0), 3, p))
    for index in range(len(batch.occupied)):
        packed = BoardSample(torus, sampler, batch, index)
        plain = OpenSample(torus, packed.drawn, packed.filled)
        assert packed.labels().tolist() == plain.labels().tolist()
        assert packed.n_occupied == plain.n_occupied


@pytest.mark.parametrize(("size", "count"), [(2, 8), (5, 8), (18, 2)])
@pytest.mark.parametrize("name", MODELS)
def test_clusters_and_hulls_equal_their_twins(name, size, count):
    lattice, p = MODELS[name]
    size = near(size, lattice)
    batch, all_arrows, all_filled = laid_open(lattice, size, p, count)
    expected, sizes, hulls = [], [], []
    for index, (arrows, filled) in enumerate(zip(all_arrows.tolist(), all_filled, strict=True)):
        arcs = open_arcs(lattice, size, arrows, filled)
        sites = np.flatnonzero(filled) if lattice.percolation == "site" else range(lattice.n_sites(size))
        labels = tarjan(arcs, sites).values()
        wraps = sum(1 << axis for axis in wrapping.wrapping_axes(arcs))
        expected.append([*size_moments(labels), wraps, filled.sum()])
        sizes += Counter(labels).values()
        if lattice.is_square:
            occupied = occupied_bonds(lattice, size, arrows, filled)
            hulls += [[index, *row, filled.sum()] for row in qualifying_hulls(size, arcs, occupied)]
    rows, histogram = BoardClusters(lattice, size).measure(batch)
    assert rows.tolist() == expected
    edges = size_bin_edges(lattice.n_sites(size))
    assert histogram.tolist() == np.histogram(sizes, edges, weights=sizes)[0].tolist()
    if lattice.is_square:
        assert sorted(BoardHulls(lattice, size).measure(batch).tolist()) == sorted(hulls)


@pytest.mark.parametrize(("size", "count"), [(6, 300), (33, 40), (64, 20), (130, 4)])
@pytest.mark.parametrize("name", MODELS)
def test_clusters_equal_those_of_the_general_search(name, size, count):
    lattice, p = MODELS[name]
    size = near(size, lattice)
    batch, arrows, filled = laid_open(lattice, size, p, count)
    keys = (LAST_KEY * ~filled).astype(np.int16)
    searched = GridSearch(lattice, size).clusters(
        clusters.Samples(keys, np.zeros(count, np.uint64), arrows), 0.5
    )
    for ours, theirs in zip(BoardClusters(lattice, size).measure(batch), searched, strict=True):
        assert ours.tolist() == theirs.tolist()


def hulls_on_boards(lattice, size, arrows, filled):
    """From arrows [sample, bond] and units [sample, unit], under bond or site percolation."""
    hulls = BoardHulls(lattice, size)
    by_site = lattice.percolation == "site"
    if not by_site and lattice.tile is not None:
        filled, units = np.zeros(arrows.shape, np.uint8), filled
        filled[:, arrows[0] > 0] = units
    planes = unfold(filled.reshape(len(filled), -1, size, size), lattice.cell.aspect)
    occupied = as_rows(to_boards(planes).swapaxes(1, 2).copy())
    sites = occupied if by_site else hulls.sampler.grid.sites[None]
    none = np.empty((0, 1), np.uint64)
    return hulls.measure(peeling.Samples(occupied, by_site, as_rows(hulls.sampler.pack(arrows)), none, sites))


def test_a_block_of_cells_has_the_hulls_of_the_same_torus():
    whole = model(MIXED)
    blocks = Model(stretch(whole.cell, (2, 2)), whole.orientation, "bond")
    _, *sample = laid_open(whole, 12, 0.71, 60)
    folded = [fold(each.reshape(60, 2, 12, 12), (2, 2)).reshape(60, -1) for each in sample]
    hulls = sorted(hulls_on_boards(whole, 12, *sample).tolist())
    assert len(hulls) > 10
    assert sorted(hulls_on_boards(blocks, 6, *folded).tolist()) == hulls


def test_a_long_torus_has_a_hull_for_each_ring_round_it():
    lattice = model({"rule": "pattern", "tile": "o . o .\n^ v"}, aspect=[20, 1])
    batch, _, _ = laid_open(lattice, 4, 1.0, 1)
    assert BoardHulls(lattice, 4).measure(batch).tolist() == [[0, 8, 8, 4, 1, 320]] * 80


@pytest.mark.parametrize("name", MODELS)
def test_each_arrow_is_as_common_as_its_rule_says_within_five_errors(name):
    lattice, _ = MODELS[name]
    size, count = near(36, lattice), 64
    _, arrows, filled = laid_open(lattice, size, 0.3, count)
    assert filled.mean() == pytest.approx(0.3, abs=5 * np.sqrt(0.21 / filled.size))
    theirs = Sampler(lattice, size).arrows(block_streams(1, 0))(count)
    by_bond = [each.reshape(len(each), 2, -1) for each in (arrows, theirs)]
    ours, theirs = ((each[..., None] == np.arange(16)).mean(axis=(0, 2)) for each in by_bond)
    # Ice and lines keep an arrow for a whole line's worth of bonds.
    n_free = (
        count * size // 32 if lattice.has_chained_arrows else count * size ** (2 - lattice.has_straight_lines)
    )
    assert ours == pytest.approx(theirs, abs=5 * np.sqrt(0.5 / n_free))


@pytest.mark.parametrize(("size", "reuse"), [(2, 1), (8, 4), (48, 16), (256, 32)])
def test_a_state_of_ice_serves_a_run_of_samples_and_two_way_bonds_are_fresh(size, reuse):
    def rows_of(lattice):
        sampler = BoardSampler(lattice, size)
        draw = sampler.arrows(block_streams(0, 0))
        rows = []
        for count in sampler.batch_lengths(4 * reuse):
            arrows = draw(count)
            rows += [row.tobytes() for row in np.broadcast_to(arrows, (count, *arrows.shape[1:]))]
        return rows

    rows = rows_of(ICE)
    assert rows == [row for row in rows[::reuse] for _ in range(reuse)]
    if size > 2:
        assert len(set(rows)) == 4
        assert len(set(rows_of(model({"rule": "ice", "two_way": 0.3})))) == 4 * reuse
