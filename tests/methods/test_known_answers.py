"""Exact results, and the counts and Monte Carlo values that benchmarks/known_answers.c prints."""

import numpy as np
import pytest
from known_models import (
    DIODE,
    ICE,
    KNOWN_ANSWERS,
    L_LATTICE,
    LOOP_ICE,
    MANHATTAN,
    MANHATTAN_TILE,
    mean_and_error,
    model,
    sample_blocks,
    tiled,
)
from scipy.stats import binom

from sccperc.kernels.clusters import WRAPS, Samples
from sccperc.kernels.keys import LAST_KEY
from sccperc.lattices.cell import repeat_tile
from sccperc.methods.paper.out_components import p_grid
from sccperc.methods.pilot import find_sample_point
from sccperc.sampling.by_search import GridSearch


def all_subsets(n):
    return np.arange(2**n)[:, None] >> np.arange(n) & 1


def wrapping(lattice, size, keys, arrows):
    """Any, one and both, for each sample."""
    samples = Samples(keys.astype(np.int16), np.ones(len(keys), np.uint64), arrows.astype(np.uint8))
    wraps = GridSearch(lattice, size).clusters(samples, 0.5)[0][:, WRAPS]
    return [wraps > 0, ((wraps & 1) + (wraps >> 1)) / 2, wraps == 3]


@pytest.mark.parametrize(("name", "lattice"), [("manhattan", MANHATTAN), ("l_lattice", L_LATTICE)])
def test_wrapping_subsets_of_the_2_by_2_torus(name, lattice):
    occupied = all_subsets(8)
    kinds = wrapping(lattice, 2, LAST_KEY * (1 - occupied), repeat_tile(lattice.tile, 2)[None])
    counts = np.column_stack([np.bincount(occupied.sum(axis=1), wraps) for wraps in kinds])
    assert counts.tolist() == KNOWN_ANSWERS["subsets_at_size_2"][name]


@pytest.mark.parametrize("size", [2, 3])
def test_wrapping_orientations_of_the_full_diode_lattice(size):
    counts = KNOWN_ANSWERS["diode_orientations"][str(size)]
    arrows = 1 + all_subsets(2 * size**2)
    assert [wraps.sum() for wraps in wrapping(DIODE, size, 0 * arrows, arrows)] == counts


def assert_agree(by_block, values, errors):
    """Within four combined standard errors."""
    mean, error = mean_and_error(by_block)
    assert np.abs((mean - values) / np.hypot(error, errors)).max() < 4


@pytest.mark.parametrize(
    ("name", "lattice"), [("manhattan", MANHATTAN), ("ice", ICE), ("loop_ice", LOOP_ICE)]
)
def test_sizes_wrapping_and_hulls_at_size_16(name, lattice):
    known = KNOWN_ANSWERS["size_16"][name]
    p, (values, errors) = known["p"], np.transpose([known[k] for k in ("largest", "mean", "R_one", "hull")])
    clusters = [
        [np.mean(block["largest"]), np.mean(block["mean"]), np.mean([block["wraps_h"], block["wraps_v"]])]
        for block in sample_blocks(lattice, "clusters", 16, 100_000, p=p)
    ]
    assert_agree(clusters, values[:-1], errors[:-1])
    hulls = sample_blocks(lattice, "hulls", 16, 600_000, p=p)
    assert_agree([np.mean([b["length_a"], b["length_b"]]) for b in hulls], values[-1], errors[-1])


def test_thresholds_and_the_sweep_give_the_same_values_at_size_16():
    known = KNOWN_ANSWERS["size_16"]["manhattan"]
    p, m = known["p"], np.arange(513)
    blocks = sample_blocks(MANHATTAN, "thresholds", 16, 40_000)
    assert_agree(
        [binom.sf(np.array([b["m_h"], b["m_v"]]) - 1, 512, p).mean() for b in blocks], *known["R_one"]
    )
    curves = [
        np.array([b["largest"][0].values, b["mean"][0].values])
        @ binom.pmf(m, 512, p)
        / b["samples"][0].as_py()
        for b in sample_blocks(MANHATTAN, "sweep", 16, 8000)
    ]
    assert_agree(curves, *np.transpose([known["largest"], known["mean"]]))


def survival(lattice, p, grid_point=16, seed=1):
    """P(>= s) by block for s = 2 to 64. The middle of the grid is p itself."""
    blocks = sample_blocks(lattice, "growth", 48, 2**17, seed, p=p, cutoff=64)
    assert not any(block["wrapped"][0].as_py() for block in blocks)
    sums = np.array([block["weights"][0].values for block in blocks]).reshape(len(blocks), 7, -1)
    return sums[:, 1:, grid_point] / blocks[0]["samples"][0].as_py()


def test_diode_growth_is_ordinary_growth_at_half_the_p():
    ordinary = survival(model("undirected"), 0.45)
    assert_agree(survival(DIODE, 0.9), *mean_and_error(ordinary))
    assert_agree(ordinary[:, 0], 1 - 0.55**4, 0)


@pytest.mark.parametrize("percolation", ["bond", "site"])
def test_reweighted_growth_matches_a_direct_run(percolation):
    lattice = tiled(MANHATTAN_TILE, percolation)
    direct = mean_and_error(survival(lattice, p_grid(0.7, 64)[24]))
    assert_agree(survival(lattice, 0.7, grid_point=24), *direct)
    with pytest.raises(AssertionError):
        assert_agree(survival(lattice, 0.7), *direct)


@pytest.mark.parametrize(
    ("lattice", "threshold"),
    [
        (model("random", "triangular"), 4 * np.sin(np.pi / 18)),
        (model("undirected", "cubic", "site"), 0.3116077),
    ],
)
def test_the_pilot_lands_within_the_reach_of_reweighting(lattice, threshold):
    """That reach is the standard deviation of the occupied share."""
    size = 64 if lattice.dimension == 2 else 16
    point = find_sample_point(lattice, 1, size)
    assert abs(point - threshold) < np.sqrt(threshold * (1 - threshold) / lattice.n_units(size))


@pytest.mark.parametrize("geometry", ["honeycomb", "kagome", "square"])
def test_the_pilot_finds_no_transition_below_one_for_sparse_diodes(geometry):
    assert find_sample_point(model("random", geometry), 1, 64) == 1
