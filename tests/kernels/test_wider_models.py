"""Models without dilution, on other tori and in more dimensions: the kernels against their twins."""

from itertools import islice, pairwise

import numpy as np
import pytest
from known_models import MANHATTAN_TILE, model
from test_flood import FOUR, FOUR_DUAL, by_lane
from test_twins import check_clusters, check_everything, check_thresholds, draw
from twins.lattice import dual_arcs, open_arcs
from twins.winding import winding_directions

from sccperc.kernels.clusters import WRAPS, Samples
from sccperc.lattices import FORWARD, Model
from sccperc.lattices.cell import fold, stretch
from sccperc.lattices.topology import planar_dual
from sccperc.sampling.by_search import GridSearch, SparseSearch
from sccperc.sampling.configurations import Torus
from sccperc.sampling.in_lanes import Flood, LaneSampler
from sccperc.sampling.samples import Sampler, block_streams

GAPPED = {"rule": "pattern", "tile": "o > o .\n^ v\no < o -\n. v"}
JANUS = {"rule": "neighbours", "k": 1, "weights": [[3, 3], [1, 1]]}
PLANAR = {
    "kagome two_way": model("random", "kagome", "two_way"),
    "forward two_way": model("forward", percolation="two_way"),
    "gaps two_way": model(GAPPED, percolation="two_way"),
    "ice two_way": model({"rule": "ice", "two_way": 0.2}, percolation="two_way", aspect=[1, 2]),
    "neighbour": model({"rule": "neighbours", "k": 1}, percolation="neighbour"),
    "honeycomb neighbour": model({"rule": "neighbours", "k": 2}, "honeycomb", "neighbour"),
    "weighted neighbour": model(JANUS, "square", "neighbour", aspect=[2, 1]),
    "fraction": model({"rule": "neighbours", "k": 2.3, "weights": {"up": 4, "left": 0}}),
    "by bond": model({"rule": "random", "two_way": [0.1, 0.6], "bias": [0.9, 0.3]}, aspect=[3, 1]),
    "gaps on top": model(GAPPED | {"two_way": [0.5, 0.1]}, percolation="site", aspect=[3, 2]),
    "lines on top": model({"rule": "random_lines", "two_way": 0.3}, "triangular"),
}


@pytest.mark.parametrize("name", PLANAR)
def test_planar_models_equal_their_twins(name):
    for size in (2, 4):
        check_everything(PLANAR[name], size, count=6, p=0.6)


def test_samples_that_wrap_with_no_unit_occupied_are_among_those_checked():
    lattice = PLANAR["kagome two_way"]
    thresholds = check_thresholds(lattice, 3, draw(lattice, 3, 30))
    assert thresholds.min() == 0 < thresholds.max()


@pytest.mark.parametrize(
    ("lattice", "size", "p"),
    [
        (model("random", "bcc"), 2, 0.4),
        (model("undirected", "fcc", "site"), 2, 0.3),
        (model({"rule": "neighbours", "k": 1}, "cubic", "neighbour"), 3, 0.3),
        (model("undirected", "hypercubic_4"), 3, 0.17),
        (model("random", "hypercubic_4", "site", aspect=[1, 1, 1, 2]), 2, 0.6),
        (model("forward", "hypercubic_4", "two_way"), 2, 0.1),
        (model({"rule": "neighbours", "k": 1}, "hypercubic_5", "neighbour"), 2, 0.2),
        (model({"rule": "random", "two_way": 0.5}, "hypercubic_7"), 2, 0.12),
    ],
    ids=lambda each: getattr(each, "summary", ""),
)
def test_higher_dimensions_equal_their_twins(lattice, size, p):
    if lattice.dimension < 7:
        check_everything(lattice, size, count=6, p=p)
    else:
        check_thresholds(lattice, size, draw(lattice, size, 3))
        check_clusters(lattice, size, draw(lattice, size, 6), p)


@pytest.mark.parametrize("percolation", ["bond", "site"])
@pytest.mark.parametrize(("two_way", "p"), [(0, 0.5), (0.5, 0.34), (1, 0.25)])
def test_lists_and_planes_agree_on_many_cubic_samples(percolation, two_way, p):
    lattice = model({"rule": "random", "two_way": two_way}, "cubic", percolation)
    samples, both = draw(lattice, 8, 80), (GridSearch(lattice, 8), SparseSearch(lattice, 8))
    assert np.array_equal(*(each.thresholds(samples) for each in both))
    planes, lists = (each.clusters(samples._replace(keys=samples.keys.copy()), p) for each in both)
    assert all(map(np.array_equal, planes, lists))


def test_a_cycle_that_winds_a_thousand_times_along_one_axis_wraps_no_other():
    """Nine bits to an axis would carry it into the next."""
    lattice, size = model("forward", "hypercubic_5"), 6
    snake, cells = [()], size**4
    for _ in range(4):
        snake = [(n, *rest) for n in range(size) for rest in (snake[::-1] if n % 2 else snake)]
    # A full turn along h at each place of a path through the other axes, and then back along that path.
    arrows, x = np.zeros((5, *(size,) * 5), np.uint8), 0

    def step(here, there, x):
        axis = int(np.flatnonzero(np.subtract(there, here))[0])
        arrows[4 - axis, *min(here, there), x] |= FORWARD if there > here else 2

    for here, there in pairwise(snake):
        for _ in range(size - 1):
            arrows[0, *here, x], x = FORWARD, (x + 1) % size
        step(here, there, x)
    for here, there in pairwise(snake[::-1]):
        step(here, there, x)
    while x:
        arrows[0, *snake[0], x], x = FORWARD, (x + 1) % size
    samples = Samples(
        np.zeros((1, 5 * size * cells), np.int16), np.zeros(1, np.uint64), arrows.reshape(1, -1)
    )
    workspace = SparseSearch(lattice, size)
    assert workspace.clusters(samples, 0.5)[0][0, WRAPS] == 1
    assert (workspace.thresholds(samples)[0] <= lattice.n_units(size)).tolist() == [True, *[False] * 4]


def test_a_block_of_cells_gives_the_clusters_of_the_same_torus():
    whole = model({"rule": "random", "two_way": 0.4})
    blocks = Model(stretch(whole.cell, (2, 2)), whole.orientation, "bond")
    samples = next(Sampler(whole, 12).batches(block_streams(0, 0), 60))
    keys, arrows = (fold(each.reshape(60, 2, 12, 12), (2, 2)).reshape(60, -1) for each in samples[::2])
    p, folded = 23_400 / 2**15, Samples(keys, samples.salts, arrows)
    one, other = GridSearch(whole, 12), GridSearch(blocks, 6)
    assert np.array_equal(one.clusters(samples, p)[0], other.clusters(folded, p)[0])


def test_a_tile_is_the_same_drawing_on_a_longer_torus():
    tile = {"rule": "pattern", "tile": MANHATTAN_TILE}
    long = model(tile, aspect=[3, 2])
    expected = fold(np.tile(model(tile).tile, (1, 2, 3)), (3, 2)).ravel()
    assert np.array_equal(draw(long, 2, 1).arrows[0], expected)
    assert not long.has_drift


@pytest.mark.parametrize("name", PLANAR)
def test_lanes_have_each_arrow_as_often_as_single_samples_and_wind_as_their_twin(name):
    """Within five errors of the exact shares, for both samplers."""
    lattice, size, p = PLANAR[name], 4, 0.6
    sampler = LaneSampler(lattice, size, 1)
    batch = next(islice(sampler.batches(block_streams(0, 0), p), 1, None))
    sides, filled = by_lane(batch.arrows[0]), by_lane(batch.units[0])
    lanes = sides[:, 0] | sides[:, 1] << 1
    samples, torus = next(Sampler(lattice, size).batches(block_streams(0, 0), 512)), Torus(lattice, size)
    singles = np.array([torus.open(samples, index, p).arrows for index in range(len(samples.salts))])
    for arrows in (lanes, singles):
        by_bond = arrows.reshape(len(arrows), len(lattice.cell.bonds), -1)
        shares = np.stack([(by_bond == arrow).mean(axis=2) for arrow in range(4)], axis=2)
        error = shares.std(axis=0) / np.sqrt(len(arrows))
        assert (np.abs(shares.mean(axis=0) - lattice.arrow_shares(p)) <= 5 * error + 1e-9).all()

    flags = by_lane(sampler.winds(batch, FOUR + FOUR_DUAL)[:, 0])
    plain = lattice if lattice.is_diluted else Model(lattice.cell, model("random").orientation, "bond")
    for lane in range(0, 512, 100):
        units = filled[lane] if lattice.is_diluted else np.ones(lattice.n_bonds(size), bool)
        own = open_arcs(plain, size, lanes[lane], units)
        dual = dual_arcs(plain, planar_dual(lattice.cell), size, lanes[lane], units)
        expected = {Flood(way, arcs is dual) for arcs in (own, dual) for way in winding_directions(arcs)}
        assert {flood for flood, flag in zip(FOUR + FOUR_DUAL, flags[lane], strict=True) if flag} == expected


def test_in_each_lane_the_occupied_sites_are_those_with_one_more_neighbour():
    lattice = model(JANUS, percolation="neighbour")
    batch = next(LaneSampler(lattice, 4, 1).batches(block_streams(0, 0), 0.4))
    sides, filled = by_lane(batch.arrows[0]), by_lane(batch.units[0])
    for lane in range(0, 512, 50):
        arcs = open_arcs(model("random"), 4, sides[lane, 0] | sides[lane, 1] << 1, [True] * 32)
        assert np.array_equal(np.bincount([arc.tail for arc in arcs]), 1 + filled[lane])
