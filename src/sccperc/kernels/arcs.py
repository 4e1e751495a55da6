"""Graphs as lists of arcs: a shrunk lattice, or a user's own."""

from typing import Any

import numpy as np
from numba import boolean, int32, int64

from sccperc.kernels.jit import at, choose, inlined, kernel
from sccperc.kernels.planes import fill
from sccperc.kernels.search import DONE, Search, find_clusters

_FIELDS = [
    ("tail", np.int32),
    ("head", np.int32),
    ("key", np.int32),
    ("origin", np.int32),  # what the arc stands for in the graph that the list was made from
    ("side", np.int32),  # where that is a bond of a lattice: the side of it that the arc leaves
    ("link", np.int32),  # the next open arc from the same tail, as a state of the search
    ("winding", np.int64),
]
ARC = np.dtype((np.record, _FIELDS), align=True)


def arc_list(tails: np.ndarray, heads: np.ndarray) -> np.ndarray:
    arcs = np.zeros(len(tails), ARC)
    arcs["tail"], arcs["head"], arcs["origin"] = tails, heads, np.arange(len(tails))
    return arcs


@inlined
def search_arcs(search: Search, arcs: np.ndarray, level: int) -> int:
    """Find the clusters of the arcs with keys up to `level`, and return the axes along which any wraps."""
    state = search.state
    for i in range(len(arcs)):
        state[at(arcs[i].tail)] = state[at(arcs[i].head)] = DONE
    n_sources = 0
    for i in range(len(arcs)):
        arc = arcs[i]
        arc.link = state[at(arc.tail)]
        is_open = arc.key <= level
        state[at(arc.tail)] = choose(is_open, ~i, arc.link)
        search.sources[at(n_sources)] = arc.tail
        n_sources += is_open & (arc.link == DONE)
    return find_clusters(search, None, None, arcs, search.sources[:n_sources], boolean(True))[0]


@inlined
def cluster_of(search: Search, site: Any) -> tuple[int, int, int]:
    """After a search: the root of a site's cluster, the site's winding, and the cluster's wrapping axes."""
    position = search.state[at(site)]
    seen = position != DONE
    index = at(choose(seen, position, 0))
    root, winding, wraps = search.root[index], search.winding[index], search.wraps[index]
    return choose(seen, root, site), choose(seen, winding, 0), choose(seen, wraps, 0)


@inlined
def keys_in_play(arcs: np.ndarray, floor: int) -> tuple[int, int]:
    """The lowest and highest key above `floor`."""
    low, high = DONE, floor
    for i in range(len(arcs)):
        key = arcs[i].key
        # Unsigned, the keys up to `floor` wrap round past DONE.
        low, high = min(low, at(key - floor - 1)), max(high, key)
    return low + floor + 1, high


@kernel
def label_clusters(search: Search, arcs: np.ndarray, labels: np.ndarray) -> None:
    """Number the clusters in order of their first sites. The search must be a new one."""
    search_arcs(search, arcs, int64(DONE))
    fill(labels, -1)
    n_labels = 0
    for site in range(len(labels)):
        root = cluster_of(search, int32(site))[0]
        if labels[root] < 0:
            labels[root] = n_labels
            n_labels += 1
        labels[site] = labels[root]
