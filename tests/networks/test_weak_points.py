import html

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy.sparse import coo_array
from twins.weak_points import weak_points

import sccperc
from sccperc.config.settings import NetworkEntry
from sccperc.networks import ConfiguredNetwork


def random_arcs(rng):
    """Some are local, which nests the dominators, and some are two-way. Loops and repeats come by chance."""
    n_sites = rng.integers(1, 24)
    tails = rng.integers(n_sites, size=rng.integers(1, 3 * n_sites + 1))
    reach = rng.choice([1, 2, n_sites])
    arcs = np.column_stack([tails, (tails + rng.integers(-reach, reach + 1, len(tails))) % n_sites])
    arcs = np.vstack([arcs, arcs[rng.random(len(arcs)) < rng.choice([0, 0.4, 0.9]), ::-1]])
    return rng.permutation(arcs), n_sites


@pytest.mark.parametrize("percolation", ["arc", "bond"])
def test_they_equal_a_brute_force_search_on_500_graphs(percolation):
    rng, n_found = np.random.default_rng(1), 0
    for _ in range(500):
        arcs, n_sites = random_arcs(rng)
        matrix = coo_array((np.ones(len(arcs)), tuple(arcs.T)), shape=(n_sites, n_sites))
        network = sccperc.read_network(matrix, percolation=percolation)
        listed = list(zip(network.tails.tolist(), network.heads.tolist(), strict=True))
        assert len(listed) == len(arcs)
        found = network.weak_points()[["source", "target", "lost"]].to_numpy().tolist()
        assert list(map(tuple, found)) == weak_points(listed, n_sites, percolation == "bond")
        n_found += len(found)
    assert n_found > 900


def test_a_long_ring_falls_to_pieces_at_every_arc():
    sites = np.arange(100_000)
    found = sccperc.read_network(pd.DataFrame({"from": sites, "to": np.roll(sites, 1)})).weak_points()
    assert found.lost.tolist() == [len(sites) - 1] * len(sites)


def test_streets_keep_their_names_from_a_table_to_the_page(tmp_path):
    text = "u,v,Street Name,oneway\na,b,<b>Quay</b>,no\nb,c,=Mill,yes\nc,d,,yes\nd,b,\"['X', 'Y']\",yes\n"
    (path := tmp_path / "town.csv").write_text(text)
    record = ConfiguredNetwork.read("town", NetworkEntry(file=str(path), percolation="bond")).keep(tmp_path)
    network = ConfiguredNetwork.restore("town", record).load()
    rows = [["b", "c", "=Mill", 2], ["c", "d", "", 2], ["d", "b", "X / Y", 2], ["a", "b", "<b>Quay</b>", 1]]
    assert network.weak_points().to_numpy().tolist() == rows
    page = sccperc.analyse(sccperc.simulate(network, samples=1)).report(tmp_path / "out").read_text()
    assert html.escape("<b>Quay</b>") in page
    assert (
        (tmp_path / "out/weak_points.csv").read_text().startswith("source,target,name,lost\nb,c,'=Mill,2\n")
    )


def test_a_graphs_edges_have_names_too():
    graph = nx.DiGraph([(0, 1, {"name": ["X", "Y"]}), (1, 0, {})])
    assert sccperc.read_network(graph).weak_points().name.tolist() == ["X / Y", ""]
