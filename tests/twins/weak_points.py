"""Weak points by brute force: close each arc or bond, and find the clusters again."""

from collections import Counter

import networkx as nx


def _clusters(arcs, sites):
    graph = nx.DiGraph(arcs)
    graph.add_nodes_from(sites)
    return list(nx.strongly_connected_components(graph))


def weak_points(arcs, n_sites, by_bond):
    """(tail, head, lost), the worst first."""
    cluster = max(_clusters(arcs, range(n_sites)), key=lambda sites: (len(sites), -min(sites)))
    inside = Counter(arc for arc in arcs if cluster.issuperset(arc))
    found, listed = [], set()
    for arc in arcs:
        closed = Counter([arc])
        # Arcs pair off with their reverses, and one that is left over closes alone.
        if by_bond and inside[arc[::-1]] >= inside[arc]:
            closed[arc[::-1]] += 1
        lost = len(cluster) - max(map(len, _clusters(list(inside - closed), cluster)))
        alone = len(cluster) - max(map(len, _clusters(list(inside - Counter([arc])), cluster)))
        if alone and not (by_bond and frozenset(arc) in listed):
            listed.add(frozenset(arc))
            found.append((*arc, lost))
    return sorted(found, key=lambda row: -row[2])
