import numpy as np
import pytest
from twins.spanning import faces, spans

import sccperc
from sccperc.kernels.clusters import WRAPS
from sccperc.kernels.sweep import shuffle_ranks
from sccperc.lattices.cell import ALWAYS_SHIFT, repeat_tile
from sccperc.methods.other.open_box import BoxLanes, BoxSearch
from sccperc.sampling.configurations import OpenSample, Torus
from sccperc.sampling.in_lanes import LaneSampler
from sccperc.sampling.samples import Sampler, block_streams

DIODES = {"rule": "random", "two_way": 0.3}
FAR = {
    "vectors": [[1, 0], [0, 1]],
    "sites": [[0, 0]],
    "bonds": [[0, 0, [2, 1]], [0, 0, [1, 0]], [0, 0, [0, -1]]],
}
# Each with a size, and a p at which some samples span and some do not.
CASES = {
    "manhattan": ({"name": "manhattan"}, 6, 0.75),
    "ice": ({"name": "ice"}, 6, 0.75),
    "long": ({"name": "manhattan", "aspect": [3, 1]}, 4, 0.85),
    "sites": ({"geometry": "kagome", "orientation": DIODES, "percolation": "site"}, 4, 0.85),
    "far": ({"geometry": FAR, "orientation": DIODES}, 5, 0.5),
    "two_way": ({"geometry": "honeycomb", "orientation": "random", "percolation": "two_way"}, 4, 0.3),
    "neighbour": (
        {"geometry": "square", "orientation": {"rule": "neighbours", "k": 1}, "percolation": "neighbour"},
        5,
        0.9,
    ),
    "four_dimensions": ({"geometry": "hypercubic_4", "orientation": "random"}, 3, 0.3),
}


@pytest.fixture(params=CASES)
def case(request):
    keys, size, p = CASES[request.param]
    model = sccperc.lattice(**keys, boundary="open").model
    return model, size, p, Torus(model, size), faces(model, size)


def test_each_threshold_is_where_the_twin_first_spans(case):
    model, size, _, torus, sides = case
    samples = next(Sampler(model, size).batches(block_streams(1, 0), 12))
    ranks = np.empty(samples.keys.shape, np.int32)
    shuffle_ranks(samples.salts, ranks)
    for index, thresholds in enumerate(BoxSearch(model, size).thresholds(samples)):
        arrows = samples.arrows[min(index, len(samples.arrows) - 1)]
        for m in np.clip([*thresholds - 1, *thresholds], 0, model.n_units(size)):
            sample = OpenSample(torus, arrows, ranks[index] <= m)
            assert not torus.windings[sample.arcs].any()
            assert spans(sample.ends, sides) == (thresholds <= m).tolist()


def test_the_flags_at_a_fixed_p_are_the_twins(case):
    model, size, p, torus, sides = case
    samples = next(Sampler(model, size).batches(block_streams(1, 0), 40))
    flags = BoxSearch(model, size).clusters(samples, p)[0][:, WRAPS]
    expected = np.array([spans(torus.open(samples, index, p).ends, sides)[:-1] for index in range(40)])
    assert flags.tolist() == (expected @ (1 << np.arange(model.dimension))).tolist()
    assert 0 < expected.mean() < 1


def test_each_lane_is_the_twin(case):
    model, size, p, torus, sides = case
    batch = next(LaneSampler(model, size, 2).batches(block_streams(1, 0), p))
    found = BoxLanes(model, size, 2).spans(batch)
    is_uncut, seen = ~torus.windings[::2].any(axis=1), []
    for lane in range(0, 512, 7):
        units, ways, flags = (
            (words[..., lane // 64] >> np.uint64(lane % 64) & np.uint64(1)).astype(np.uint8)
            for words in (batch.units[1], batch.arrows[-1], found[:, 1])
        )
        arrows = repeat_tile(model.tile, size) if len(ways) == 1 else ways[0] + 2 * ways[1]
        arrows = arrows * is_uncut << ALWAYS_SHIFT * (not model.is_diluted)
        seen.append(spans(OpenSample(torus, arrows.astype(np.uint8), units > 0).ends, sides))
        assert seen[-1] == flags.tolist()
    assert 0 < np.mean(seen) < 1
