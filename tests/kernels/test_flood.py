"""The flood against the cluster search and its slow twin, lane by lane."""

import os
import subprocess
import sys
from collections import Counter
from math import comb

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from known_models import DIODE, ICE, L_LATTICE, LOOP_ICE, MANHATTAN, MANHATTAN_TILE, model, tiled
from twins.lattice import dual_arcs, open_arcs
from twins.winding import DIRECTIONS, winding_directions

from sccperc.errors import UserError
from sccperc.kernels.clusters import WRAPS, Samples
from sccperc.kernels.flood import find_winding, new_basin
from sccperc.kernels.keys import LAST_KEY
from sccperc.kernels.lanes import LANES, new_lanes
from sccperc.lattices.cell import repeat_tile, torus_bonds
from sccperc.lattices.topology import planar_dual
from sccperc.sampling.by_search import GridSearch
from sccperc.sampling.in_lanes import Flood, LaneSampler, Vectors
from sccperc.sampling.samples import against_line, block_streams, straight_lines

FOUR = [Flood(direction) for direction in DIRECTIONS]
FOUR_DUAL = [Flood(direction, dual=True) for direction in DIRECTIONS]


def by_lane(vectors):
    """[..., word] to [lane, ...]."""
    return np.moveaxis(np.unpackbits(np.ascontiguousarray(vectors).view(np.uint8), -1, None, "little"), -1, 0)


def arrows_by_lane(lattice, size, arrows):
    if lattice.tile is not None:
        return np.tile(repeat_tile(lattice.tile, size), (LANES, 1))
    sides = by_lane(arrows)
    return np.ascontiguousarray(sides[:, 0] | sides[:, 1] << 1)


def first_batch(lattice, size, p, n_vectors=1):
    sampler = LaneSampler(lattice, size, n_vectors)
    return sampler, next(sampler.batches(block_streams(size, 0), p))


def check(lattice, size, p, slow_lanes=6):
    """Returns the share of the lanes that wind upward."""
    sampler, batch = first_batch(lattice, size, p)
    filled, arrows = by_lane(batch.units[0]), arrows_by_lane(lattice, size, batch.arrows[0])
    floods = FOUR + FOUR_DUAL * (planar_dual(lattice.cell) is not None)
    winds = sampler.winds(batch, floods)
    flags = by_lane(winds[:, 0])

    keys = np.ascontiguousarray(LAST_KEY * (1 - filled.astype(np.int16)))
    rows, _ = GridSearch(lattice, size).clusters(Samples(keys, np.zeros(LANES, np.uint64), arrows), 0.5)
    up, right, down, left = flags.T[:4]
    assert np.array_equal(rows[:, WRAPS], (right | left) + 2 * (up | down))

    for lane in np.linspace(0, LANES - 1, slow_lanes, dtype=int):
        found = {flood for flood, flag in zip(floods, flags[lane], strict=True) if flag}
        sample = size, arrows[lane], filled[lane]
        expected = {Flood(name) for name in winding_directions(open_arcs(lattice, *sample))}
        if len(floods) > 4:
            arcs = dual_arcs(lattice, planar_dual(lattice.cell), *sample)
            expected |= {Flood(name, dual=True) for name in winding_directions(arcs)}
        assert found == expected

    # With no room to flood, or too little, the exact search decides the lanes that are left.
    for flood, row in zip(floods, winds, strict=True):
        course, basin = sampler.course(flood)
        for height in (2 * course.reach, 2 * size + 3 * course.reach):
            cramped, again = new_basin(size, basin.wet.shape[1], course.keys.shape[1], height), new_lanes(1)
            find_winding(course, cramped, *batch, again)
            assert np.array_equal(again, row)
    return up.mean()


@pytest.mark.parametrize(
    ("lattice", "p"),
    [
        (MANHATTAN, 0.697),
        (L_LATTICE, 0.74),
        (ICE, 0.709),
        (LOOP_ICE, 0.709),
        (DIODE, 1.0),
        (tiled(MANHATTAN_TILE, "site"), 0.74),
        (tiled("o > o - o .\n^ | v\no < o . o <\n| v ^"), 0.85),
        (model("undirected", percolation="site"), 0.593),
        (model("random_lines"), 0.7),
        (model({"rule": "neighbours", "k": 2}), 0.95),
        (model("forward", "triangular"), 0.45),
        (model("random", "triangular", "site"), 0.8),
        (model({"rule": "random", "two_way": 0.6}, "honeycomb"), 0.82),
        (model({"rule": "neighbours", "k": 3}, "kagome"), 0.68),
    ],
)
def test_every_lane_agrees_with_the_cluster_search(lattice, p):
    check(lattice, lattice.smallest_size, p)
    assert 0.1 < check(lattice, 6, p) < 0.9


def test_a_large_lattice_agrees_too():
    assert 0.4 < check(MANHATTAN, 32, 0.697, slow_lanes=2) < 0.65


OFFSETS = st.tuples(st.integers(-3, 3), st.integers(-3, 3))
RULES = ["forward", "undirected", "random_lines", {"rule": "random", "two_way": 0.3}]


@settings(max_examples=40, deadline=None, derandomize=True, database=None, phases=[Phase.generate])
@given(st.data(), st.integers(1, 3), st.integers(2, 5), st.floats(0.2, 1), st.sampled_from(["bond", "site"]))
def test_any_cell_agrees(data, n_sites, size, p, percolation):
    site = st.integers(0, n_sites - 1)
    cell = {
        "vectors": [[1, 0], [0.3, 1]],
        "sites": [[i / 3, i * i / 5] for i in range(n_sites)],
        "bonds": data.draw(st.lists(st.tuples(site, site, OFFSETS), min_size=1, max_size=5)),
    }
    try:
        lattice = model(data.draw(st.sampled_from(RULES)), cell, percolation)
    except UserError:
        return
    check(lattice, size, p, slow_lanes=3)


def test_a_spiral_too_long_for_the_basin_is_decided_exactly():
    """A single cycle winds 32 times upward. Where one bond is vacant, the rest is a path as high as that."""
    helix = {"vectors": [[1, 0], [0, 1]], "sites": [[0, 0]], "bonds": [[0, 0, [1, 1]], [0, 0, [0, 1]]]}
    sampler, batch = first_batch(model("forward", helix), 32, 0.0)
    diagonal, straight = batch.units.reshape(2, 32, 32, -1)
    diagonal[0] = straight[1:] = ~np.uint64(0)
    diagonal[0, 5, :4] = 0
    assert sampler.winds(batch, FOUR)[0, 0].tolist() == [0] * 4 + [2**64 - 1] * 4


def test_the_sums_are_those_of_the_lanes():
    sampler, batch = first_batch(model("undirected", "triangular"), 7, 0.35, n_vectors=3)
    floods = [*FOUR, FOUR_DUAL[0]]
    sums, expected = sampler.new_sums(len(floods)), sampler.new_sums(len(floods))
    sampler.add(batch, sampler.winds(batch, floods), 51, sums)
    flags = np.einsum("lfv,f->lv", by_lane(sampler.winds(batch, floods)), 1 << np.arange(5))
    np.add.at(expected, flags, (by_lane(batch.units).sum(axis=2, dtype=int) - 51)[..., None] ** np.arange(5))
    assert np.array_equal(sums, expected) and np.count_nonzero(sums[:, 0]) > 3


def test_random_diodes_wind_up_as_often_as_ordinary_bonds_wrap():
    """The identity of docs/fast-methods.md, over all 2^18 states of the 3 x 3 torus."""
    states = (np.arange(2**18).reshape(-1, 1, LANES) >> np.arange(18)[:, None] & 1).astype(np.uint8)
    bits = np.packbits(states, axis=-1, bitorder="little").view(np.uint64)
    ones = np.full_like(bits, ~np.uint64(0))
    diodes, ordinary = (
        Vectors(ones, np.stack([bits, ~bits], axis=1)),
        Vectors(bits, ones[:1, None, :1].copy()),
    )
    for lattice, batch in ((DIODE, diodes), (model("undirected"), ordinary)):
        winds = LaneSampler(lattice, 3, 1).winds(batch, FOUR)
        assert np.bitwise_count(winds).sum(axis=(1, 2)).tolist() == [134_912] * 4


def drawn_arrows(lattice, size):
    """[sample, bond], from 4096 samples."""
    _, batch = first_batch(lattice, size, 0.5, n_vectors=8)
    return np.vstack([arrows_by_lane(lattice, size, arrows) for arrows in batch.arrows])


def assert_shares(counts, shares):
    """Within 4.5 standard errors."""
    expected = np.sum(counts) * np.array(shares)
    assert np.all(np.abs(counts - expected) <= 4.5 * np.sqrt(expected))


def test_random_arrows_have_their_shares():
    arrows = drawn_arrows(model({"rule": "random", "two_way": 0.3, "bias": 0.6}), 4)
    assert_shares(np.bincount(arrows.ravel()), [0, 0.42, 0.28, 0.3])


def test_each_set_of_neighbours_is_as_likely():
    lattice = model({"rule": "neighbours", "k": 2}, "triangular")
    arrows, (tails, heads) = drawn_arrows(lattice, 3), torus_bonds(lattice.cell, 3)
    for site in range(9):
        out = np.hstack([arrows[:, tails == site] & 1, arrows[:, heads == site] >> 1])
        assert np.all(out.sum(axis=1) == 2)
        assert_shares(np.array(list(Counter(map(bytes, out)).values())), [1 / comb(6, 2)] * comb(6, 2))


def test_each_line_has_one_direction():
    lattice = model("random_lines", "kagome")
    n_lines, lines = straight_lines(lattice.cell, 3)
    onward = (drawn_arrows(lattice, 3) == 1) ^ against_line(lattice.cell, 3)
    by_line = onward[:, np.unique(lines, return_index=True)[1]]
    assert np.array_equal(onward, by_line[:, lines]) and n_lines == 9
    assert_shares(np.bincount(by_line[:, :4] @ (1 << np.arange(4))), [1 / 16] * 16)


def test_each_lane_of_ice_has_a_state_of_its_own():
    arrows, (tails, heads) = drawn_arrows(ICE, 8), torus_bonds(ICE.cell, 8)
    assert len(set(map(bytes, arrows))) > 0.99 * LANES
    for state in arrows:
        assert np.all(np.bincount(np.where(state == 1, tails, heads)) == 2)


SUMS = """
from known_models import MANHATTAN
from sccperc.sampling.samples import block_streams
from sccperc.sampling.in_lanes import Flood
from sccperc.sampling.in_lanes import LaneSampler
sampler, floods = LaneSampler(MANHATTAN, 4, 1), [Flood("left"), Flood("up", dual=True)]
sums, batch = sampler.new_sums(len(floods)), next(sampler.batches(block_streams(1, 0), 0.697))
sampler.add(batch, sampler.winds(batch, floods), 22, sums)
"""


@pytest.mark.parametrize(
    "setting",
    [{"NUMBA_DISABLE_JIT": "1"}, {"NUMBA_CPU_NAME": "generic", "NUMBA_CPU_FEATURES": ""}],
    ids=["python", "plainest processor"],
)
def test_the_samples_need_no_particular_instructions(setting):
    here = {}
    exec(SUMS, here)
    command = [sys.executable, "-c", SUMS + "print(sums.tolist())"]
    environment = os.environ | setting | {"PYTHONPATH": os.pathsep.join(sys.path)}
    printed = subprocess.run(command, env=environment, capture_output=True, text=True, check=True)
    assert printed.stdout.strip() == str(here["sums"].tolist())
