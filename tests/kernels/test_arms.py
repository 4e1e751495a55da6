"""The two floods of a box against their slow twin."""

import os
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from known_models import DIODE, ICE, L_LATTICE, LOOP_ICE, MANHATTAN, MANHATTAN_TILE, model, tiled
from twins.arms import count_arms
from twins.lattice import open_arcs

from sccperc.errors import UserError
from sccperc.kernels.lanes import LANES
from sccperc.lattices.cell import ALWAYS_SHIFT, repeat_tile, torus_bonds
from sccperc.lattices.sizes import margin_of, n_counted, size_step, torus_round
from sccperc.methods.fast.arms import ArmsSampler
from sccperc.sampling.in_lanes import Vectors
from sccperc.sampling.samples import block_streams


def lane_of(vectors, lane):
    return (vectors[..., lane // 64] >> np.uint64(lane % 64) & np.uint64(1)).astype(np.uint8)


def twin_sums(lattice, size, batch, vector, lane):
    torus, filled = torus_round(lattice, size), lane_of(batch.units[vector], lane)
    if lattice.tile is not None and lattice.is_diluted:
        arrows = repeat_tile(lattice.tile, torus)
    else:
        forward, backward = lane_of(batch.arrows[min(vector, len(batch.arrows) - 1)], lane)
        arrows = forward | backward << 1
    # Without dilution a batch's arrows are its open arcs, whatever the units.
    sample = (arrows, filled) if lattice.is_diluted else (arrows << ALWAYS_SHIFT, 0 * filled)
    arcs = open_arcs(lattice, torus, *(each.tolist() for each in sample))
    counts = count_arms(lattice.cell, torus, size, margin_of(lattice, size), arcs)
    return np.outer([1, *counts], [1, int(filled.sum())])


def sums_of(sampler, batch):
    sums = np.zeros((4, 2), np.int64)
    sampler.add(batch, sums)
    return sums


def check(lattice, size, p, lanes=(3, 200, 511)):
    """A few samples take turns to fill the lanes. Returns the share of their sites that both floods reach."""
    sampler = ArmsSampler(lattice, size, 1)
    batch = next(sampler.batches(block_streams(size, 0), p))
    turns = np.arange(LANES) % len(lanes)
    masks = [np.packbits(turns == turn, bitorder="little").view(np.uint64) for turn in range(len(lanes))]

    def copied(vectors):
        return sum(lane_of(vectors, lane)[..., None] * mask for lane, mask in zip(lanes, masks, strict=True))

    expected = np.tensordot(np.bincount(turns), [twin_sums(lattice, size, batch, 0, n) for n in lanes], 1)
    assert np.array_equal(sums_of(sampler, Vectors(*map(copied, batch))), expected)
    return expected[3, 0] / LANES / n_counted(lattice, size)


@pytest.mark.parametrize(
    ("lattice", "steps", "p"),
    [
        (MANHATTAN, 5, 0.697),
        (L_LATTICE, 3, 0.74),
        (DIODE, 13, 1.0),  # three regions, the last of them short
        (ICE, 2, 0.709),
        (LOOP_ICE, 2, 0.709),
        (DIODE, 3, 1.0),
        (model("ice", aspect=[2, 1]), 2, 0.709),
        (model({"rule": "ice", "two_way": 0.2}), 2, 0.65),
        (tiled(MANHATTAN_TILE, "site"), 2, 0.74),
        (tiled("o > o <\n^ v\no > o <\nv ^", "two_way"), 2, 0.2),
        (model("random", "honeycomb", "two_way"), 2, 0.3),
        (model({"rule": "neighbours", "k": 1}, "cubic", "neighbour"), 1, 0.4),
        (tiled("o > o - o .\n^ | v\no < o . o <\n| v ^"), 1, 0.85),
        (model({"rule": "neighbours", "k": 1}, percolation="neighbour"), 2, 0.9),
        (model("random_lines"), 2, 0.7),
        (model("random", "triangular", "site"), 2, 0.8),
        (model({"rule": "random", "two_way": 0.6}, "honeycomb"), 2, 0.82),
        (model({"rule": "neighbours", "k": 3}, "kagome"), 2, 0.68),
        (model("random", "cubic"), 2, 0.5),
        (model("random", "cubic"), 3, 0.5),
        (model({"rule": "neighbours", "k": 2}, "cubic"), 1, 0.75),
        (model("random_lines", "cubic", aspect=[1, 2, 1]), 1, 0.45),
        (model("undirected", "bcc", "site"), 2, 0.26),
        (model("random", "hypercubic_4"), 1, 0.36),
        (model("undirected", "hypercubic_5", "site"), 1, 0.2),
    ],
)
def test_the_sums_are_those_of_the_twin(lattice, steps, p):
    assert 0 < check(lattice, steps * size_step(lattice), p) < 1


def test_every_lane_of_every_vector_counts_once():
    sampler = ArmsSampler(DIODE, 8, 2)
    batch = next(sampler.batches(block_streams(1, 0), 0.9))
    expected = sum(twin_sums(DIODE, 8, batch, vector, lane) for vector in range(2) for lane in range(LANES))
    assert np.array_equal(sums_of(sampler, batch), expected)


@settings(max_examples=30, deadline=None, derandomize=True, database=None, phases=[Phase.generate])
@given(st.data(), st.integers(1, 3), st.floats(0.2, 1), st.sampled_from(["bond", "site", "two_way"]))
def test_any_cell_agrees(data, n_sites, p, percolation):
    site, offset = st.integers(0, n_sites - 1), st.tuples(st.integers(-3, 3), st.integers(-3, 3))
    cell = {
        "vectors": [[1, 0], [0.3, 1]],
        "sites": [[i / 3, i * i / 5] for i in range(n_sites)],
        "bonds": data.draw(st.lists(st.tuples(site, site, offset), min_size=1, max_size=5)),
    }
    try:
        lattice = model(data.draw(st.sampled_from(["forward", "undirected", "random"])), cell, percolation)
    except UserError:
        return
    check(lattice, 16, p, lanes=(0, 77))


@pytest.mark.parametrize("n_vectors", [1, 8])
def test_a_state_of_ice_fills_one_word_of_four_vectors(n_vectors):
    batches = ArmsSampler(ICE, 8, n_vectors).batches(block_streams(1, 0), 0.7)
    arrows = np.concatenate([next(batches).arrows.copy() for _ in range(8 // n_vectors)])
    assert np.all((arrows == 0) | (~arrows == 0)) and np.array_equal(arrows[:, 0], ~arrows[:, 1])
    states, (tails, heads) = arrows[:, 0].swapaxes(1, 2) > 0, torus_bonds(ICE.cell, 10)
    assert np.array_equal(states, states[[0] * 4 + [4] * 4])
    distinct = np.unique(states.reshape(64, -1), axis=0)
    assert len(distinct) == 16
    for forward in distinct:
        assert np.all(np.bincount(np.where(forward, tails, heads)) == 2)


def test_each_site_of_a_cubic_lattice_points_at_its_two_neighbours():
    lattice = model({"rule": "neighbours", "k": 2}, "cubic")
    batch = next(ArmsSampler(lattice, 8, 1).batches(block_streams(1, 0), 0.7))
    ends = np.array(torus_bonds(lattice.cell, 10))
    assert np.bincount(ends[lane_of(batch.arrows[0], 100) > 0]).tolist() == [2] * 1000


SUMS = """
import numpy as np
from known_models import MANHATTAN
from sccperc.sampling.samples import block_streams
from sccperc.methods.fast.arms import ArmsSampler
sampler, sums = ArmsSampler(MANHATTAN, 16, 1), np.zeros((4, 2), np.int64)
sampler.add(next(sampler.batches(block_streams(1, 0), 0.697)), sums)
"""


@pytest.mark.parametrize(
    "setting",
    [{"NUMBA_DISABLE_JIT": "1"}, {"NUMBA_CPU_NAME": "generic", "NUMBA_CPU_FEATURES": ""}],
    ids=["python", "plainest processor"],
)
def test_the_sums_are_the_same_on_any_processor(setting):
    exec(SUMS, here := {})
    printed = subprocess.check_output(
        [sys.executable, "-c", SUMS + "print(sums.tolist())"],
        env=os.environ | setting | {"PYTHONPATH": os.pathsep.join(sys.path)},
        text=True,
    )
    assert printed.strip() == str(here["sums"].tolist())
