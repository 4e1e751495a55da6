"""Settings by bond and by direction, other tori, and rules of the user's own."""

import numpy as np
import pytest
from known_models import DIODE, MANHATTAN, MANHATTAN_TILE, model, sample_table

import sccperc
from sccperc.errors import UserError
from sccperc.lattices.rules import site_choices
from sccperc.sampling.samples import Sampler, block_streams


def neighbours(k, weights=None):
    return {"rule": "neighbours", "k": k, "weights": weights}


def test_a_setting_at_its_default_is_no_part_of_the_model():
    tile = {"rule": "pattern", "tile": MANHATTAN_TILE, "two_way": [0, 0]}
    assert model(tile, aspect=[1, 1]).canonical == MANHATTAN.canonical
    assert model({"rule": "random", "bias": ["1/2", 0.5]}).fingerprint == DIODE.fingerprint
    even = model(neighbours("2.0", [[3, 3], [3, 3]])).canonical["orientation"]
    assert repr(even) == "{'rule': 'neighbours', 'k': 2}"


def test_new_models_are_rebuilt_from_their_canonical_form():
    models = [
        model(neighbours(1.8, {"Right": 3, "up": 0.5}), aspect=[2, 1]),
        model({"rule": "ice", "two_way": [0.1, 0.2]}, percolation="two_way"),
        model(neighbours(1), "hypercubic_6", "neighbour"),
    ]
    assert [model(**each.canonical) for each in models] == models
    assert model(neighbours(2, {"right": 2, "left": 2})) == model(neighbours(2, [[1, 1], [0.5, 0.5]]))


def test_neighbours_are_picked_one_by_one_in_proportion_to_their_weights():
    chosen, _, chances = site_choices((3.0, 2.0, 1.0), 2)
    assert dict(zip(chosen, chances, strict=True)) == pytest.approx(
        {0b011: 3 / 6 * 2 / 3 + 2 / 6 * 3 / 4, 0b101: 3 / 6 / 3 + 3 / 5 / 6, 0b110: 2 / 6 / 4 + 2 / 5 / 6}
    )


@pytest.mark.parametrize(
    ("lattice", "p", "degree", "drifts"),
    [
        (model(neighbours(1.8)), 0.5, 0.9, False),
        (model(neighbours(1, {"up": 2})), 1, 1, True),
        (model(neighbours(1, {"up": 2, "down": 2}), percolation="neighbour"), 0.8, 1.8, False),
        (model({"rule": "random", "bias": [0.5, 0.6]}, percolation="site"), 0.5, 0.5, True),
        (model("random", "kagome", "two_way"), 0.25, 2.5, False),
        (model({"rule": "forward", "two_way": 0.5}, percolation="two_way", aspect=[2, 3]), 0.5, 3.5, True),
    ],
)
def test_the_mean_out_degree_and_the_drift(lattice, p, degree, drifts):
    assert (lattice.out_degree(p), lattice.has_drift) == (pytest.approx(degree), drifts)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"orientation": {"rule": "random", "bias": [0.1] * 3}}, "orientation.bias: it lists 3.* 2 bonds"),
        ({"orientation": {"rule": "random", "bias": [0.1, 2]}}, r"orientation.bias\[1\]: found 2"),
        ({"orientation": neighbours(4.5)}, "orientation.k: it is 4.5.* at most 4"),
        ({"orientation": neighbours(4, {"up": 0})}, "only 3 neighbours with a weight"),
        ({"orientation": neighbours(2, {"rihgt": 2})}, "Did you mean 'right'"),
        ({"orientation": neighbours(2, {"up": -1})}, "orientation.weights.up: found -1"),
        ({"orientation": neighbours(4), "percolation": "neighbour"}, "p adds one. Use at most 3"),
        ({"orientation": neighbours(1.5), "percolation": "neighbour"}, "p is the fraction"),
        ({"orientation": neighbours(1), "percolation": "neighbour", "geometry": "fcc"}, "Scan a fractional"),
        ({"percolation": "neighbour"}, "rule: neighbours"),
        ({"orientation": "undirected", "percolation": "two_way"}, "this rule has none"),
        ({"orientation": {"rule": "undirected", "two_way": 0.5}}, "two_way: unknown key"),
        ({"orientation": {"rule": "function", "function": "mine"}}, "must be a Python function"),
        ({"aspect": [2]}, "aspect: the lattice has 2 axes"),
        ({"aspect": [1.5, 1]}, r"aspect\[0\]"),
        ({"aspect": [13, 5]}, "multiply to 65, and the limit"),
        ({"geometry": "hypercubic_8"}, "hypercubic_7"),
        ({"orientation": lambda size, rng: np.ones((size, size))}, r"shape \(2, 24, 24\)"),
        ({"orientation": lambda size, rng: -np.ones((2, size, size))}, "not arrows"),
        ({"orientation": lambda size, rng: np.random.default_rng().integers(4, size=2 * size**2)}, "no seed"),
    ],
)
def test_a_bad_definition_is_refused_by_name(keys, cause):
    with pytest.raises(UserError, match=cause):
        sccperc.lattice(**{"geometry": "square", "orientation": "random"} | keys)


def diodes(bias):
    return lambda size, rng: np.where(rng.random((2, size, size)) < bias, 1, 2)


def test_a_function_that_draws_a_tile_gives_the_tiles_arrows():
    def manhattan(size, _rng):
        return np.tile(MANHATTAN.tile, (1, size // 2, size))

    own = model({"rule": "function", "function": manhattan, "period": 2}, aspect=[2, 1])
    tiled = model({"rule": "pattern", "tile": MANHATTAN_TILE}, aspect=[2, 1])
    arrows = [Sampler(each, 4).arrows(block_streams(0, 0))(1) for each in (own, tiled)]
    assert np.array_equal(*arrows)
    assert not own.has_drift


def test_a_function_is_known_by_its_arrows_and_its_drift_is_found():
    assert model(diodes(0.5)).fingerprint == model(diodes(0.5)).fingerprint != model(diodes(0.51)).fingerprint
    assert [model(diodes(bias)).has_drift for bias in (0.5, 0.52)] == [False, True]


def test_a_function_is_simulated_like_the_rule_that_it_imitates(tmp_path):
    own = sccperc.lattice(geometry="square", orientation=diodes(0.5))
    found = sccperc.simulate(own, "clusters", sizes=8, samples=1, p=1).to_frame()["largest"]
    known = sample_table(DIODE, "clusters", 8, len(found), p=1.0)["largest"].to_numpy()
    assert abs(found.mean() - known.mean()) < 4 * known.std() * np.sqrt(2 / len(known))
    with pytest.raises(UserError, match=r"store: .* function"):
        sccperc.simulate(own, "clusters", sizes=8, samples=1, p=1, store=tmp_path)


@pytest.mark.parametrize(
    "rule", [{"rule": "ice", "two_way": 0.3}, {"rule": "forward", "two_way": 0.3}, diodes(0.5)]
)
def test_arrows_do_not_depend_on_how_they_are_batched(rule):
    whole, parts = (Sampler(model(rule), 4).arrows(block_streams(0, 0)) for _ in range(2))
    assert np.array_equal(whole(5), np.vstack([parts(2), parts(3)]))
