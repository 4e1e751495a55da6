"""Find the strongly-connected clusters of a directed graph, and the axes of the torus along which they wrap.

The graph is a lattice, or a list of *arcs* (directed edges, each from a *tail* to a *head*). In a list, each
arc has an integer *key*, and at a given *level* the arcs with keys up to it are open. A set of axes is held
as an integer with a bit for each.

The *search* is one depth-first pass: the path-based form of Tarjan's algorithm, arranged to have as few
conditional jumps as it can. It follows each site's first arc, and puts the sites on a stack, until it meets a
site that it has seen. To find its way back it notes only the *forks*: the sites that have arcs left to
follow. Each site on the stack carries its *winding*, which is how often the search's path has gone round the
torus along each axis to reach it. An arc back to a site on the stack closes a cycle. So the stack from that
site up is merged into one *span*, a stretch of sites that share a cluster. If the arc arrives with another
winding than the site has, the span wraps.

When a cluster is complete, its sites are *finished*: they move from the stack to the far end of the same
arrays. A *position* is an index into those arrays. One site of each cluster, its *root*, stands for it.
"""

from typing import Any, NamedTuple

import numpy as np
from numba import boolean, int32, int64

from sccperc.kernels.jit import at, choose, fill, helper, inlined, kernel, lowest_bit, prefetch

# A site's state is negative until it is visited, and then holds its arcs. After that it is the site's
# position in the arrays of a Search, or DONE.
DONE = 2**31 - 1
UNVISITED = -(2**31)

# On a lattice, an unvisited state is UNVISITED | class << MASK_BITS | mask of open arcs, and arc number
# `slot` leads to site + steps[class << SLOT_BITS | slot]. In a list, it is ~(the first arc).
MASK_BITS = 16
SLOT_BITS = 5

# A winding is one signed field per axis, so that windings add as integers.
WINDING_BITS = 21
_FIELD = 2**WINDING_BITS - 1
_HALF = 2 ** (WINDING_BITS - 1) * (1 + 2**WINDING_BITS + 2 ** (2 * WINDING_BITS))

_CACHED_STATES = 2**15  # the states of a smaller lattice stay in the cache with no prefetching


class Search(NamedTuple):
    """The arrays in which a search works, and leaves its results.

    In those that are indexed by position, the stack grows from the start and the finished sites from the end.
    """

    state: np.ndarray  # by site
    site: np.ndarray  # by position
    winding: np.ndarray  # by position: along the search tree, from the source to the site
    root: np.ndarray  # by finished position: the site that stands for its cluster
    wraps: np.ndarray  # by finished position: a bit for each axis along which its cluster wraps
    sizes: np.ndarray  # by cluster
    sources: np.ndarray  # room for the caller's list of sites to search from
    forks: np.ndarray  # in pairs: a position on the stack, and the arcs left there
    spans: np.ndarray  # in threes: the start, end and wraps of each span below the top one
    ahead: int  # on a lattice, states this far either side of the search are fetched into the cache


class Span(NamedTuple):
    """A stretch of the stack whose sites are known to share a cluster.

    The topmost span is kept in a local variable, for speed. Those below it are stored in Search.spans.
    """

    start: int
    end: int
    wraps: int
    home: int  # where in Search.spans it goes when another is put on top


def new_search(n_states: int, row_length: int = 0) -> Search:
    """Return the arrays for searches of a graph whose sites have indices below `n_states`.

    On a lattice, `row_length` is the difference in index between adjacent rows of sites. The operating system
    gives memory only to the pages that are used, so those that a search never reaches cost nothing.
    """
    room = n_states + 2
    return Search(
        state=np.full(n_states, DONE, np.int32),
        site=np.empty(room, np.int32),
        winding=np.empty(room, np.int64),
        root=np.empty(room, np.int32),
        wraps=np.empty(room, np.uint8),
        sizes=np.empty(room, np.int32),
        sources=np.empty(room, np.int32),
        forks=np.empty((room, 2), np.int32).ravel(),
        spans=np.empty((room, 3), np.int32).ravel(),
        ahead=3 * row_length if n_states > _CACHED_STATES else 0,
    )


def pack_windings(windings: np.ndarray) -> np.ndarray:
    """Return windings [..., axis] packed into one integer each."""
    return windings @ (1 << WINDING_BITS * np.arange(windings.shape[-1]))


@inlined
def winding_axes(winding: int) -> int:
    """Return a bit for each axis along which a packed winding is not zero."""
    fields = (winding + _HALF) ^ _HALF
    return (
        (fields & _FIELD != 0)
        | (fields >> WINDING_BITS & _FIELD != 0) << 1
        | (fields >> 2 * WINDING_BITS & _FIELD != 0) << 2
    )


@inlined
def _first_step(unvisited: int) -> int:
    """Return the index, in a lattice's tables `steps` and `windings`, of a site's first open arc.

    `unvisited` is the site's entry of Search.state, which has a bit for each of its open arcs.
    """
    # A site with no arcs takes the slot after the last, which leads back to it.
    return at((unvisited & DONE) >> MASK_BITS << SLOT_BITS | lowest_bit(unvisited | 1 << MASK_BITS))


@inlined
def _follow(steps: Any, windings: Any, arcs: Any, site: int, unvisited: int) -> tuple[int, int, int, bool]:
    """Follow the first of a site's remaining arcs, which `unvisited` encodes as Search.state does.

    Returns the arc's head, its winding, the same code for the arcs after it, and whether there are any.
    """
    if arcs is not None:
        arc = arcs[at(~unvisited)]
        return int64(arc.head), arc.winding, int64(arc.link), arc.link < 0
    if steps is not None:
        step, rest = _first_step(unvisited), unvisited & (unvisited - 1)
        return site + steps[step], windings[step], rest, rest & (2**MASK_BITS - 1) != 0
    return 0, 0, 0, False


@helper
def find_clusters(
    search: Search, steps: Any, windings: Any, arcs: Any, sources: np.ndarray, labelled: bool
) -> tuple[int, int, int]:
    """Find the clusters of all the sites that can be reached from the sites `sources`.

    For a lattice, give `steps` and `windings`: the change in the site's index, and in the winding, along each
    kind of arc. For a list, give `arcs`. The arguments of the other form are None.

    Returns the axes along which any cluster wraps, the number of clusters, and the position at which the
    finished sites begin. The sizes are left in search.sizes. Each site's cluster is kept only if `labelled`.
    """
    finished, n_clusters, wrapped = len(search.site), 0, 0
    for source in sources:
        if search.state[at(source)] >= 0:
            continue
        site, winding = int64(source), int64(0)
        top = forks_end = int64(0)
        span = Span(int64(-1), int64(-1), int64(0), int64(0))
        while True:
            met, winding, top, forks_end = _descend(
                search, steps, windings, arcs, site, winding, top, forks_end
            )
            if met < top:
                wraps = _axes_of_cycle(search, met, winding)
                wrapped |= wraps
                span = _merge_spans(search, span, met, top, wraps)

            # Back at the last fork, every cluster above its own is complete.
            fork = int64(search.forks[at(forks_end - 2)]) if forks_end else -1
            while True:
                # A site in no span is a cluster by itself.
                start = span.start if span.end == top else top - 1
                if start <= fork:
                    break
                wraps = int64(0)
                if span.end == top:
                    wraps, span = span.wraps, _span_below(search, span)
                search.sizes[at(n_clusters)] = top - start
                n_clusters += 1
                top, finished = _finish_cluster(search, start, top, wraps, finished, labelled)
            if fork < 0:
                break
            site, winding, forks_end = _leave_fork(search, steps, windings, arcs, fork, forks_end)
    return wrapped, n_clusters, finished


@inlined
def _descend(
    search: Search, steps: Any, windings: Any, arcs: Any, site: int, winding: int, top: int, forks_end: int
) -> tuple[int, int, int, int]:
    """Follow first arcs from `site`, stacking each site and noting the forks, until a visited site is met.

    Returns that site's position (or DONE), the winding on reaching it, and the new ends of the stack and of
    the list of forks.
    """
    state = int64(search.state[at(site)])
    while state < 0:
        search.state[at(site)], search.site[at(top)], search.winding[at(top)] = top, site, winding
        if steps is not None and search.ahead:
            prefetch(search.state, site + search.ahead)
            prefetch(search.state, site - search.ahead)
        site, turn, rest, more = _follow(steps, windings, arcs, site, state)
        search.forks[at(forks_end)], search.forks[at(forks_end + 1)] = top, int32(rest)
        forks_end += 2 * more
        top += 1
        winding += turn
        state = int64(search.state[at(site)])
    return state, winding, top, forks_end


@inlined
def _axes_of_cycle(search: Search, met: int, winding: int) -> int:
    """Return the axes along which a cycle winds, if it comes back to position `met` with this winding."""
    if winding == search.winding[at(met)]:
        return 0
    return winding_axes(winding - search.winding[at(met)])


@inlined
def _merge_spans(search: Search, span: Span, met: int, top: int, wraps: int) -> Span:
    """Make one span of the stack from `met` up, and of every span that overlaps it."""
    start = met
    while span.end > met:
        start, wraps = min(start, span.start), wraps | span.wraps
        span = _span_below(search, span)
    spans, i = search.spans, span.home
    spans[at(i)], spans[at(i + 1)], spans[at(i + 2)] = span.start, span.end, span.wraps
    return Span(start, top, wraps, i + 3)


@inlined
def _span_below(search: Search, span: Span) -> Span:
    spans, i = search.spans, span.home - 3
    return Span(int64(spans[at(i)]), int64(spans[at(i + 1)]), int64(spans[at(i + 2)]), i)


@inlined
def _finish_cluster(
    search: Search, start: int, top: int, wraps: int, finished: int, labelled: bool
) -> tuple[int, int]:
    """Take a complete cluster, the sites from position `start` up, off the stack.

    Returns the new top of the stack, and the position at which the finished sites now begin.
    """
    root, member = search.site[at(start)], -1
    while member != root:  # a counted loop would be unrolled, and most are short
        top -= 1
        member = search.site[at(top)]
        if labelled:
            finished -= 1
            search.state[at(member)], search.site[at(finished)] = finished, member
            search.winding[at(finished)] = search.winding[at(top)]
            search.root[at(finished)], search.wraps[at(finished)] = root, wraps
        else:
            search.state[at(member)] = DONE
    return top, finished


@inlined
def _leave_fork(
    search: Search, steps: Any, windings: Any, arcs: Any, fork: int, forks_end: int
) -> tuple[int, int, int]:
    """Take the last fork's next arc. Returns its head, the winding there, and the new end of the forks."""
    left = int64(search.forks[at(forks_end - 1)])
    head, turn, rest, more = _follow(steps, windings, arcs, int64(search.site[at(fork)]), left)
    search.forks[at(forks_end - 1)] = rest
    return head, search.winding[at(fork)] + turn, forks_end - 2 * (not more)


# A graph as a list of arcs is a lattice that has been shrunk, or a user's network.
_ARC_FIELDS = [
    ("tail", np.int32),
    ("head", np.int32),
    ("key", np.int32),
    ("origin", np.int32),  # what the arc stands for in the graph that the list was made from
    ("side", np.int32),  # where that is a bond of a lattice: the side of it that the arc leaves
    ("link", np.int32),  # the next open arc from the same tail, as a state of the search
    ("winding", np.int64),
]
ARC = np.dtype((np.record, _ARC_FIELDS), align=True)


def arc_list(tails: np.ndarray, heads: np.ndarray) -> np.ndarray:
    """Return a list of arcs, as an array of ARC records, with these ends. Every key and winding is 0."""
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
    """Return, after a search, the root of a site's cluster, the site's winding, and the cluster's axes.

    The axes are those along which it wraps. A site that the search never saw is its own root, with 0 for the
    other two.
    """
    position = search.state[at(site)]
    seen = position != DONE
    index = at(choose(seen, position, 0))
    root, winding, wraps = search.root[index], search.winding[index], search.wraps[index]
    return choose(seen, root, site), choose(seen, winding, 0), choose(seen, wraps, 0)


@inlined
def keys_in_play(arcs: np.ndarray, floor: int) -> tuple[int, int]:
    """Return the lowest and the highest of the arcs' keys that are above `floor`."""
    low, high = DONE, floor
    for i in range(len(arcs)):
        key = arcs[i].key
        # Unsigned, the keys up to `floor` wrap round past DONE.
        low, high = min(low, at(key - floor - 1)), max(high, key)
    return low + floor + 1, high


@kernel
def label_clusters(search: Search, arcs: np.ndarray, labels: np.ndarray) -> None:
    """Set labels[site] to the number of the site's cluster, with all the arcs open.

    Clusters are numbered from 0, in the order of their lowest sites. `search` must be newly allocated.
    """
    search_arcs(search, arcs, int64(DONE))
    fill(labels, -1)
    n_labels = 0
    for site in range(len(labels)):
        root = cluster_of(search, int32(site))[0]
        if labels[root] < 0:
            labels[root] = n_labels
            n_labels += 1
        labels[site] = labels[root]
