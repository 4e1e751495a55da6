"""What is decided from a definition, against known shapes and against a search of the torus."""

import networkx as nx
import numpy as np
import pytest
from known_models import ICE, L_LATTICE, MANHATTAN, model, tiled

from sccperc.lattices.cell import cell_coordinates, repeat_tile, torus_bonds
from sccperc.lattices.rules import draw_tile
from sccperc.lattices.topology import describe, is_unusual


def cell(*bonds, sites=1):
    dimension = len(bonds[0][2])
    places = [[site / sites] * dimension for site in range(sites)]
    return {"vectors": np.eye(dimension).tolist(), "sites": places, "bonds": list(bonds)}


SHEETS = cell([0, 0, [1, 0, 0]], [0, 0, [0, 1, 0]])
DIAGONALS = cell([0, 0, [1, 1]], [0, 0, [1, -1]])


@pytest.mark.parametrize(
    ("lattice", "span", "axes", "words"),
    [
        (model("undirected", SHEETS), 2, {0, 1}, "separate sheets that span 2 dimensions"),
        (model("undirected", DIAGONALS), 2, {0, 1}, "2 separate pieces that each span 2"),
        (model("undirected", cell([0, 0, [1, 1]])), 1, {0, 1}, "so p_c = 1"),
        (model("random", cell([0, 0, [0, 1]])), 1, {1}, "nothing percolates below p = 1"),
        (tiled("o -\n|\no -\n|\no -\n|\no -\n."), 1, {0}, "along h, but not along v"),
        (tiled("o - o .\n| |\no - o .\n. ."), 0, set(), "finite pieces"),
        (tiled("o > o <\n| |"), 1, {1}, "It is one piece"),
    ],
)
def test_pieces_and_windings(lattice, span, axes, words):
    topology = lattice.topology
    assert (topology.span, topology.winding_axes, topology.is_one_piece) == (span, axes, False)
    assert is_unusual(topology)
    assert words in describe(topology)


@pytest.mark.parametrize(
    "lattice", [MANHATTAN, L_LATTICE, ICE, model("random", "kagome"), model("random", "cubic")]
)
def test_the_usual_lattices_are_one_piece(lattice):
    assert not is_unusual(lattice.topology)
    assert describe(lattice.topology).endswith("dimensions. A directed cycle can wind along every axis.")


def test_dead_ends_neither_hide_a_drift_nor_make_one():
    square = [0, 0, [1, 0]], [0, 0, [0, 1]]
    assert model("forward", cell(*square, [0, 1, [-1, -1]], [0, 2, [-1, -1]], sites=3)).has_drift
    assert not model(
        "forward", cell(*square, [0, 0, [-1, 0]], [0, 0, [0, -1]], [0, 1, [0, 0]], sites=2)
    ).has_drift


@pytest.mark.parametrize("seed", range(30))
def test_random_tiles_wind_as_a_search_of_the_torus_finds(seed):
    arrows = np.random.default_rng(seed).choice(4, (2, 2, 3), p=[0.45, 0.2, 0.2, 0.15])
    lattice, size = tiled(draw_tile(arrows)), 12
    (tails, heads), kinds = torus_bonds(lattice.cell, size), repeat_tile(lattice.tile, size)
    steps = np.repeat(np.eye(2, dtype=int), size**2, axis=0)
    arcs = [(t, h, s) for t, h, s, kind in zip(tails, heads, steps, kinds, strict=True) if kind & 1]
    arcs += [(h, t, -s) for t, h, s, kind in zip(tails, heads, steps, kinds, strict=True) if kind & 2]
    places, winding = cell_coordinates(2, size), set()
    for axis in range(2):
        # On five tori in a row, a cycle that winds joins a site to one of its images.
        graph = nx.DiGraph(
            ((t, turn), (h, (turn + (places[t, axis] + s[axis]) // size) % 5))
            for t, h, s in arcs
            for turn in range(5)
        )
        if any(
            len({site for site, _ in part}) < len(part) for part in nx.strongly_connected_components(graph)
        ):
            winding.add(axis)
    assert lattice.topology.winding_axes == winding
