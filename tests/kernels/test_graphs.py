"""The public functions on any directed graph."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from twins.components import cluster_around, tarjan
from twins.incremental import add_arcs, size_moments
from twins.lattice import Arc

import sccperc

SEEDED = settings(max_examples=200, deadline=None, derandomize=True, database=None)


@st.composite
def graphs(draw):
    n_sites = draw(st.integers(1, 14))
    arcs = draw(st.lists(st.tuples(*[st.integers(0, n_sites - 1)] * 2), max_size=40))
    return [tail for tail, _ in arcs], [head for _, head in arcs], n_sites


def in_order_of_appearance(labels):
    _, first, inverse = np.unique(labels, return_index=True, return_inverse=True)
    return np.argsort(np.argsort(first))[inverse]


def scipy_labels(tails, heads, n_sites):
    ends = np.array(tails, int), np.array(heads, int)
    graph = coo_array((np.ones(len(tails)), ends), shape=(n_sites, n_sites))
    return in_order_of_appearance(connected_components(graph, connection="strong")[1])


@SEEDED
@given(graphs())
def test_labels_equal_scipys_and_the_references(graph):
    labels, arcs = sccperc.strong_clusters(*graph), list(map(Arc, *graph[:2]))
    assert labels.tolist() == scipy_labels(*graph).tolist()
    by_tarjan = tarjan(arcs, range(graph[2]))
    assert labels.tolist() == in_order_of_appearance([by_tarjan[site] for site in range(graph[2])]).tolist()
    assert cluster_around(arcs, 0) == set(np.flatnonzero(labels == 0))


@SEEDED
@given(graphs())
def test_the_sweep_equals_the_incremental_algorithm_at_every_m(graph):
    tails, heads, n_sites = graph
    arcs = list(map(Arc, tails, heads))
    history = list(add_arcs(n_sites, [[], *([arc] for arc in arcs)]))
    largest, mean = sccperc.cluster_curves(*graph)
    assert list(zip(largest, mean, strict=True)) == [(s, q / n_sites) for s, q in map(size_moments, history)]
    joined = [
        [m for m, now in enumerate(history) if m > i and now[a.tail] == now[a.head]]
        for i, a in enumerate(arcs)
    ]
    assert sccperc.merge_times(*graph).tolist() == [min(times, default=len(arcs) + 1) for times in joined]


def test_a_path_of_a_million_sites_and_the_ring_that_closes_it():
    sites = np.arange(10**6)
    for tails, heads in ((sites[:-1], sites[1:]), (sites, np.roll(sites, -1))):
        assert (sccperc.strong_clusters(tails, heads, 10**6) == scipy_labels(tails, heads, 10**6)).all()


def test_merge_times_of_half_a_million_sites_match_scipy_at_chosen_times():
    tails, heads = np.random.default_rng(1).integers(500_000, size=(2, 700_000))
    times = sccperc.merge_times(tails, heads, 500_000)
    for m in (520_000, 700_000):
        labels = scipy_labels(tails[:m], heads[:m], 500_000)
        on_cycle = labels[tails[:m]] == labels[heads[:m]]
        assert on_cycle.any()
        assert ((times[:m] <= m) == on_cycle).all()


def test_an_empty_graph_and_whole_floats():
    assert sccperc.strong_clusters([], [], 0).tolist() == sccperc.merge_times([], [], 3).tolist() == []
    assert [curve.tolist() for curve in sccperc.cluster_curves([], [], 0)] == [[0], [0]]
    assert sccperc.strong_clusters([0.0, 2.0], [2.0, 0.0], 3).tolist() == [0, 1, 0]


@pytest.mark.parametrize("function", ["strong_clusters", "merge_times", "cluster_curves"])
@pytest.mark.parametrize(
    ("graph", "cause"),
    [
        (([0, 3], [1, 0], 3), r"tails\[1\] is 3"),
        (([0], [-1], 3), r"heads\[0\] is -1"),
        (([0], [2**32], 3), "heads"),
        (([0, 1], [1], 3), "2 tails but 1 heads"),
        (([0.5], [1], 3), "not whole numbers"),
        ((["a"], ["b"], 3), "not whole numbers"),
        (([[0]], [[1]], 3), "flat list"),
        (([0], [1], 2.5), "integer"),
        (([0], [1], 2**40), "from 0 to"),
    ],
)
def test_bad_graphs_are_refused(function, graph, cause):
    with pytest.raises(ValueError, match=cause):
        getattr(sccperc, function)(*graph)
