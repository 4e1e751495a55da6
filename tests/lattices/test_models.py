"""Definitions, tiles and orientation rules."""

import numpy as np
import pytest
from known_models import ICE, L_LATTICE, LOOP_ICE, MANHATTAN, MANHATTAN_TILE, model, task_of, tiled

from sccperc import strong_clusters
from sccperc.errors import UserError
from sccperc.lattices import BACKWARD, FORWARD, TWO_WAY
from sccperc.lattices.cell import GEOMETRIES, repeat_tile, torus_bonds
from sccperc.report.figures.drawings import covering_lattice
from sccperc.sampling.samples import independent_arrows, straight_lines

SQUARE_CELL = {"vectors": [[1, 0], [0, 1]], "sites": [[0, 0]], "bonds": [[0, 0, [1, 0]], [0, 0, [0, 1]]]}


def arcs_of(lattice, size, arrows=None):
    arrows = repeat_tile(lattice.tile, size) if arrows is None else arrows
    tails, heads = torus_bonds(lattice.cell, size)
    forward, backward = arrows & FORWARD > 0, arrows & BACKWARD > 0
    return np.r_[tails[forward], heads[backward]], np.r_[heads[forward], tails[backward]]


def test_a_tile_reads_as_it_looks():
    """The first line is y = 0, and the lines below it are y = -1, -2, round the torus."""
    lattice = tiled("o > o . o .\n v . .\n o . o - o .\n . . ^\n o . o . o .\n . . .")
    assert sorted(zip(*arcs_of(lattice, 3), strict=True)) == [(0, 1), (0, 6), (5, 8), (7, 8), (8, 7)]
    assert (lattice.period, lattice.n_units(6)) == (3, 16)


@pytest.mark.parametrize(
    "tile",
    [
        "\n\n  o>o>\r\n^v\r\n\r\no<o<\r\n\t^\tv\r\n",
        "○ → ○ →\n↑ ↓\nO ← O ←\n↑ V",
        "o>o>o>o>\n^v^v\no<o<o<o<\n^v^v",
        MANHATTAN_TILE + "\n" + MANHATTAN_TILE,
    ],
)
def test_a_tile_is_the_same_model_however_it_is_typed(tile):
    assert tiled(tile).fingerprint == MANHATTAN.fingerprint


def test_fingerprints_follow_the_definition_and_nothing_else():
    assert model("Random", SQUARE_CELL).fingerprint == model({"rule": "random", "bias": "0.5"}).fingerprint
    different = [MANHATTAN, L_LATTICE, ICE, LOOP_ICE, tiled(MANHATTAN_TILE, "site")]
    different += [model({"rule": "random", "bias": 0.51}), *(model("random", name) for name in GEOMETRIES)]
    assert len({lattice.fingerprint for lattice in different}) == len(different)
    assert [model(**lattice.canonical) for lattice in different] == different


@pytest.mark.parametrize(
    ("orientation", "geometry", "cause"),
    [
        (
            {"rule": "pattern", "tile": "o > o >\n^ v\n\no <\n^ v"},
            "square",
            "line 4 .* 1 bonds, but line 1 has 2",
        ),
        ({"rule": "pattern", "tile": "o > o\n^ v"}, "square", "line 1 .* the last too"),
        ({"rule": "pattern", "tile": "o > o >"}, "square", "Add a line"),
        ({"rule": "pattern", "tile": "o > o >\n^ >"}, "square", "line 2 .* '>' for the bond below"),
        ({"rule": "pattern", "tile": " "}, "square", "empty"),
        ("ice", "kagome", "square geometry only"),
        ({"rule": "neighbours", "k": 4}, "honeycomb", "only 3 neighbours"),
        ("random", {**SQUARE_CELL, "vectors": [[1, 0], [2, 0]]}, "linearly independent"),
        ("random", {**SQUARE_CELL, "vectors": [[1]]}, "two vectors"),
        ("random", {**SQUARE_CELL, "sites": [[0, 0, 0]]}, "Give 2 numbers"),
        ("random", {**SQUARE_CELL, "bonds": [[0, 1, [1, 0]]]}, "not there"),
        ("random", {**SQUARE_CELL, "bonds": [[0, 0, [0, 0]]]}, "to itself"),
        ("random", {**SQUARE_CELL, "bonds": [[0, 0, [4, 0]]]}, "limit of 3 cells"),
        (
            "random",
            {**SQUARE_CELL, "bonds": [[0, 0, [x, y]] for x in (1, 2, 3) for y in range(3)]},
            "limit is 16",
        ),
    ],
)
def test_a_bad_definition_names_the_cause(orientation, geometry, cause):
    with pytest.raises(UserError, match=cause):
        model(orientation, geometry)


@pytest.mark.parametrize(
    ("task", "cause"),
    [
        (task_of(MANHATTAN, "thresholds", 15, 1), "14 or 16"),
        (task_of(ICE, "clusters", 5, 1), "even L"),
        (task_of(MANHATTAN, "clusters", 0, 1), "at least 2"),
        (task_of(model("random", "cubic"), "thresholds", 1024, 1), r"\d+ GB .* at most 447"),
        (task_of(MANHATTAN, "growth", 64, 1, cutoff=1000), "power of two"),
        (task_of(MANHATTAN, "growth", 64, 1, cutoff=8192), "at most 4096"),
    ],
)
def test_a_bad_size_names_the_cure(task, cause):
    with pytest.raises(UserError, match=cause):
        task.check()


@pytest.mark.parametrize(
    ("geometry", "degree"),
    [
        ("square", 4),
        ("triangular", 6),
        ("honeycomb", 3),
        ("kagome", 4),
        ("cubic", 6),
        ("bcc", 8),
        ("fcc", 12),
        ("hypercubic_5", 10),
    ],
)
def test_geometries_have_equal_bonds_and_their_degree(geometry, degree):
    cell = GEOMETRIES[geometry]
    assert set(np.bincount(np.concatenate(torus_bonds(cell, 4)))) == {degree}
    assert np.ptp(np.linalg.norm(cell.bond_vectors, axis=1)) < 1e-9


def drawn(lattice, size, count):
    return independent_arrows(lattice, size)(np.random.SFC64(1), count)


def test_random_bonds_have_their_shares_within_four_errors():
    arrows = drawn(model({"rule": "random", "two_way": 0.2, "bias": 0.75}), 16, 200)
    shares = np.array([0, 0.6, 0.2, 0.2])
    assert (
        np.abs(np.bincount(arrows.ravel()) / arrows.size - shares) <= 4 * np.sqrt(shares / arrows.size)
    ).all()
    assert (drawn(model({"rule": "random", "two_way": 1}), 4, 10) == TWO_WAY).all()


@pytest.mark.parametrize("geometry", list(GEOMETRIES)[:8])
def test_each_site_points_to_k_neighbours_chosen_evenly(geometry):
    lattice = model({"rule": "neighbours", "k": 2}, geometry)
    samples = drawn(lattice, 4, 1000)
    assert all((np.bincount(arcs_of(lattice, 4, arrows)[0]) == 2).all() for arrows in samples[:20])
    share, points = 2 / lattice.cell.degree, (samples & FORWARD).reshape(1000, len(lattice.cell.bonds), -1)
    assert np.abs(points.mean(axis=(0, 2)) - share).max() < 4 * np.sqrt(
        share * (1 - share) / points[:, 0].size
    )


@pytest.mark.parametrize(
    ("geometry", "n_lines"),
    [("square", 10), ("triangular", 15), ("kagome", 15), ("honeycomb", 75), ("cubic", 75)],
)
def test_straight_lines_are_found(geometry, n_lines):
    assert straight_lines(GEOMETRIES[geometry], 5)[0] == n_lines


def test_a_line_has_one_direction_even_if_its_bonds_are_listed_against_each_other():
    bonds = [[0, 1, [0, 0]], [0, 1, [-1, 0]], [0, 0, [0, 1]], [1, 1, [0, -1]]]
    lattice = model(
        "random_lines", {"vectors": [[2, 0], [0, 1]], "sites": [[0, 0], [0.5, 0]], "bonds": bonds}
    )
    samples = drawn(lattice, 4, 20)
    assert all((np.bincount(arcs_of(lattice, 4, arrows)[0]) == 2).all() for arrows in samples)
    assert len(np.unique(samples, axis=0)) > 15


def test_drift_is_known_from_the_definition():
    assert not any(m.has_drift for m in (MANHATTAN, L_LATTICE, ICE, model("random"), model("undirected")))
    assert all(
        m.has_drift for m in (model("forward"), model({"rule": "random", "bias": 0.51}), tiled("o>\n|"))
    )


def test_bonds_of_the_l_lattice_map_to_sites_of_manhattan_state_for_state():
    """Turned by 45 degrees, the L x L torus is covered twice by a Manhattan torus of side 2L."""
    size, bond = 4, np.arange(32)
    bonds, backward = torus_bonds(L_LATTICE.cell, size), repeat_tile(L_LATTICE.tile, size) == BACKWARD
    tails, heads = np.where(backward, bonds[::-1], bonds)
    centres = {(2 * (b % 4) + (b < 16), 2 * (b // 4 % 4) + (b >= 16)): b for b in bond}
    covering, streets = set(zip(*covering_lattice(tails, heads), strict=True)), arcs_of(MANHATTAN, 2 * size)
    y, x = np.divmod(np.arange(64), 8)
    maps = [
        np.array([centres[c] for c in zip((x - y + a) % 8, (x + y + b) % 8, strict=True)]) for a, b in centres
    ]
    to_bond = next(f for f in maps if set(zip(f[streets[0]], f[streets[1]], strict=True)) == covering)

    first, second = to_bond[streets[0]], to_bond[streets[1]]
    for occupied in np.random.default_rng(0).random((50, 32)) < 0.74:
        by_site = strong_clusters(tails[occupied], heads[occupied], 16)
        inside = occupied & (by_site[tails] == by_site[heads])
        expected = np.where(inside, by_site[tails], 16 + bond)
        joined = occupied[first] & occupied[second]
        labels = strong_clusters(first[joined], second[joined], 32)
        assert ((labels[:, None] == labels) == (expected[:, None] == expected)).all()
