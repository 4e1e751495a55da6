"""The dual lattice, and the root of R_any = D."""

from itertools import product

import numpy as np
import pytest
from known_models import KNOWN_ANSWERS, L_LATTICE, MANHATTAN, mean_and_error, model, sample_blocks
from scipy.optimize import linprog
from scipy.stats import binom
from twins.lattice import open_arcs

from sccperc.kernels.clusters import Samples
from sccperc.kernels.keys import LAST_KEY
from sccperc.methods.experiments import EXPERIMENTS
from sccperc.sampling.by_search import GridSearch

TRIANGULAR = 2 * np.sin(np.pi / 18)


def cycles_span_the_plane(arcs, n_sites):
    """Whether a circulation along the arcs can move in each of three directions that positively span it."""
    balance = np.zeros((n_sites + 2, len(arcs) + 1))
    for i, arc in enumerate(arcs):
        balance[arc.tail, i] -= 1
        balance[arc.head, i] += 1
        balance[n_sites:, i] = arc.step
    targets = ([0] * n_sites + direction for direction in ([1, 0], [0, 1], [-1, -1]))
    return all(linprog(np.zeros(len(arcs) + 1), A_eq=balance, b_eq=target).success for target in targets)


def wraps_at_m(lattice, size, occupied, arrows):
    """Whether the lattice and its dual wrap in any direction, for each row of occupied units."""
    keys, m = (LAST_KEY * (1 - occupied)).astype(np.int16), occupied.sum(axis=1)
    samples = Samples(keys, np.ones(len(keys), np.uint64), arrows.astype(np.uint8))
    own, dual = (GridSearch(lattice, size, dual).thresholds(samples) for dual in (False, True))
    return own.min(axis=1) <= m, m < dual[:, 0]


@pytest.mark.parametrize("geometry", ["square", "triangular", "honeycomb", "kagome"])
@pytest.mark.parametrize("percolation", ["bond", "site"])
def test_the_dual_fails_to_wrap_exactly_when_cycles_span_the_plane(geometry, percolation):
    lattice, rng = model("random", geometry, percolation), np.random.default_rng(5)
    for size in (2, 3):
        arrows = rng.choice([1, 2, 3], (60, lattice.n_bonds(size)), p=[0.3, 0.3, 0.4])
        occupied = rng.random((60, lattice.n_units(size))) < rng.uniform(0.5, 1.1, (60, 1))
        spans = [
            cycles_span_the_plane(open_arcs(lattice, size, *sample), lattice.n_sites(size))
            for sample in zip(arrows, occupied, strict=True)
        ]
        assert 0 < sum(spans) < len(spans)
        assert (~wraps_at_m(lattice, size, occupied, arrows)[1]).tolist() == spans


@pytest.mark.parametrize(
    ("geometry", "two_way", "threshold"),
    [("square", 1, 0.5), ("triangular", 1, TRIANGULAR), ("square", 0.5, 2 / 3), ("square", 0.2, 5 / 6)],
)
def test_the_root_is_the_exact_threshold_by_enumeration_at_size_2(geometry, two_way, threshold):
    lattice = model({"rule": "random", "two_way": two_way}, geometry)
    states = np.array(list(product([0, 3] if two_way == 1 else range(4), repeat=lattice.n_bonds(2))))
    own, dual = wraps_at_m(lattice, 2, (states > 0).astype(int), np.where(states, states, 3))

    def excess(p):
        chances = np.array([1 - p, p * (1 - two_way) / 2, p * (1 - two_way) / 2, p * two_way])
        return chances[states].prod(axis=1) @ (own.astype(int) - dual)

    assert excess(threshold - 1e-9) < 0 < excess(threshold + 1e-9)


def root_and_error(lattice, size, near, n_samples):
    """One Newton step on R_any - D from `near`."""
    n_units, step = lattice.n_units(size), 1e-4
    reached = binom.sf(np.arange(-1, n_units + 1), n_units, np.array([[near], [near + step]]))
    excess = []
    for block in sample_blocks(lattice, "duality", size, n_samples):
        m_h, m_v, m_dual = (column.fill_null(n_units + 1).to_numpy() for column in block.columns[1:])
        excess.append((reached[:, np.minimum(m_h, m_v)] + reached[:, m_dual] - 1).mean(axis=1))
    (here, there), (error, _) = mean_and_error(excess)
    slope = (there - here) / step
    return near - here / slope, error / slope


@pytest.mark.parametrize(
    ("lattice", "threshold"),
    [
        (model("undirected"), 0.5),
        (model("undirected", "triangular"), TRIANGULAR),
        (model({"rule": "random", "two_way": 0.5}), 2 / 3),
    ],
)
@pytest.mark.parametrize("size", [3, 6])
def test_the_root_is_the_exact_threshold_within_four_errors_at_larger_sizes(lattice, threshold, size):
    root, error = root_and_error(lattice, size, threshold, 65_000)
    assert abs(root - threshold) < 4 * error < 0.003


@pytest.mark.parametrize(("name", "lattice"), [("manhattan", MANHATTAN), ("l_lattice", L_LATTICE)])
def test_the_root_at_size_4_matches_a_separate_program_within_four_errors(name, lattice):
    expected, its_error = KNOWN_ANSWERS["duality_root_at_size_4"][name]
    root, error = root_and_error(lattice, 4, expected, 200_000)
    assert abs(root - expected) < 4 * np.hypot(error, its_error) < 0.0015


def square_cell(*offsets):
    return {"vectors": [[1, 0], [0, 1]], "sites": [[0, 0]], "bonds": [[0, 0, offset] for offset in offsets]}


@pytest.mark.parametrize(
    ("lattice", "reason"),
    [
        (model("undirected", "cubic"), "two-dimensional"),
        (model("undirected", square_cell([1, 0], [0, 1], [1, 1], [1, -1])), "bonds cross"),
        (model("undirected", square_cell([2, 0], [0, 1])), "one piece"),
        (model("undirected", square_cell([1, 0])), "one piece"),
        (model({"rule": "random", "two_way": 0.2, "bias": 0.9}), "net drift"),
        (model("forward", "triangular"), "net drift"),
    ],
)
def test_other_lattices_skip_it_with_the_reason(lattice, reason):
    assert reason in EXPERIMENTS["duality"].skip_reason(lattice)
