"""Growth by tiles: against its twin sample by sample, and against growth by sites in distribution."""

import numpy as np
import pytest
from known_models import DIODE, ICE, L_LATTICE, MANHATTAN, MANHATTAN_TILE, model, tiled
from twins.growth import ways_out
from twins.tiles import grow

from sccperc.kernels.lanes import bernoulli, new_generator
from sccperc.kernels.tiles import POOL_WORDS
from sccperc.methods.paper.out_components import GrowthBySites, GrowthByTiles, p_grid, weight_sums
from sccperc.sampling.samples import Sampler, block_streams

MANHATTAN_SITES = tiled(MANHATTAN_TILE, "site")
# Of period 3 by 2, with two-way and missing bonds.
UNEVEN = tiled("o > o - o <\n| v ^\no - o . o -\n^ | v")

CASES = {
    "manhattan": (MANHATTAN, 0.7),
    "l_lattice": (L_LATTICE, 0.75),
    "ice": (ICE, 0.72),
    "diode": (DIODE, 1.0),
    "resistor_diode": (model({"rule": "random", "two_way": 0.5}), 0.68),
    "neighbours": (model({"rule": "neighbours", "k": 2}, percolation="site"), 0.93),
    "sites": (MANHATTAN_SITES, 0.75),
    "drifting": (model({"rule": "random", "two_way": 0.3, "bias": 0.9}), 0.65),
    "uneven": (UNEVEN, 0.75),
}


def lattice_and_seeds(lattice, size, count):
    """The arrows of every bond, those that a kernel takes, and seeds all over the torus."""
    arrows = Sampler(lattice, size).arrows(block_streams(0, 0))(1)[0]
    seeds = np.random.default_rng(size).integers((1, size, size), size=(count, 3))
    return arrows, arrows.reshape(2, size, size) if lattice.tile is None else lattice.tile, seeds


def random_words(stream, p):
    generator = new_generator(stream)
    while True:
        yield from bernoulli(generator, p, np.empty(POOL_WORDS, np.uint64))


def check_twin(name, size, cutoff, count):
    lattice, p = CASES[name]
    all_arrows, arrows, seeds = lattice_and_seeds(lattice, size, count)
    growth = GrowthByTiles(lattice, size, cutoff)
    counts, met = growth.grow(arrows, seeds, p, np.random.SFC64(1))
    arcs, words = ways_out(lattice, size, all_arrows), random_words(np.random.SFC64(1), p)
    for i, (_, x, y) in enumerate(seeds.tolist()):
        history, met_itself = grow(lattice, size, arcs, y * size + x, words, cutoff)
        expected = [
            next((trials for reached, *trials in history if reached >= 2**n), [-1, -1])
            for n in range(cutoff.bit_length())
        ]
        assert (counts[i].tolist(), met[i]) == (expected, met_itself)
    assert not any(work.any() for work in (growth.tiles.state, growth.tiles.marks))
    return counts, met


@pytest.mark.parametrize("name", CASES)
def test_small_tori_that_end_in_part_of_a_tile(name):
    met = np.concatenate([check_twin(name, size, 256, 8)[1] for size in (6, 18, 24)])
    assert met.any() and not met.all()


def test_a_last_tile_one_site_wide():
    check_twin("resistor_diode", 17, 256, 12)


def test_clusters_that_fill_the_batch_and_outlast_the_pool():
    counts, _ = check_twin("ice", 102, 4096, 6)
    assert (counts[:, -1, 0] > 0).sum() >= 3


def survival(growth, lattice, size, p, count, point=16):
    """P(>= s) for s = 2 to 256 at a point of the grid round p, and its squared error."""
    _, arrows, seeds = lattice_and_seeds(lattice, size, count)
    counts, _ = growth(lattice, size, 256).grow(arrows, seeds, p, np.random.SFC64(2))
    mean, square = (sums[1:, point] / count for sums in weight_sums(counts, p, 256))
    return mean, (square - mean**2) / count


@pytest.mark.parametrize(
    ("name", "size"), [("manhattan", 64), ("sites", 20), ("ice", 22), ("resistor_diode", 21)]
)
def test_reweighted_tiles_match_sites_grown_at_that_p_within_four_errors(name, size):
    """Tiles overshoot every checkpoint, which must not bias the weights. They do shift the answer."""
    lattice, p = CASES[name]
    for point in (8, 24):
        direct, variance = survival(GrowthBySites, lattice, size, p_grid(p, 256)[point], 15_000)
        for used, agrees in ((point, True), (16, False)):
            moved, its_variance = survival(GrowthByTiles, lattice, size, p, 15_000, used)
            assert (np.abs(moved - direct) < 4 * np.sqrt(variance + its_variance)).all() == agrees


@pytest.mark.parametrize("name", ["manhattan", "sites"])
def test_whole_clusters_meet_themselves_as_often_either_way_within_four_errors(name):
    (lattice, p), count = CASES[name], 10_000
    _, arrows, seeds = lattice_and_seeds(lattice, 20, count)
    shares = np.array(
        [
            growth(lattice, 20, 512).grow(arrows, seeds, p, np.random.SFC64(3))[1].mean()
            for growth in (GrowthBySites, GrowthByTiles)
        ]
    )
    assert np.ptp(shares) < 4 * np.sqrt(shares @ (1 - shares) / count) < 0.04
