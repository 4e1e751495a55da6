"""Find which sites of a strongly-connected graph are cut off from site 0 when any one arc is removed.

An *arc* is a directed edge, from its *tail* to its *head*. A site *dominates* the sites that site 0 can reach
only through it. The *loop* of a site is its strongly-connected cluster in the graph of just itself and its
descendants in a depth-first search from site 0. Removing the only arc into a dominated set cuts the set off,
and breaks it into loops (Georgiadis, Italiano and Parotsidis, SIAM J. Comput. 49, 865).

`number_sites` renumbers the sites in the order of that search, and the other functions take those numbers.
`work` is always scratch space: WORK_ROWS arrays with an entry for each site, all -1. The arcs come sorted
into a group for each site, for example by their tails. Site s has the arcs from starts[s] to starts[s + 1].
"""

import numpy as np

from sccperc.kernels.jit import helper, kernel
from sccperc.kernels.sweep import find_root

WORK_ROWS = 6
NONE = -1


@kernel
def number_sites(
    starts: np.ndarray,
    heads: np.ndarray,
    number: np.ndarray,
    parent: np.ndarray,
    meeting: np.ndarray,
    work: np.ndarray,
) -> None:
    """Number the sites depth first from site 0, and set each one's `parent` in the search tree.

    The arcs are grouped by their tails. meeting[arc] is set to the nearest common ancestor, in that tree, of
    the arc's two ends.
    """
    site_of, next_arc, finished = work[0], work[1], work[2]
    site_of[0], next_arc[0], number[0] = 0, starts[0], 0
    here, n_seen = 0, 1
    while here != NONE:
        arc = next_arc[here]
        if arc == starts[site_of[here] + 1]:
            finished[here] = parent[here]
            here = parent[here]
            continue
        next_arc[here] += 1
        head = heads[arc]
        if number[head] != NONE:
            meeting[arc] = find_root(finished, number[head])
            continue
        meeting[arc] = parent[n_seen] = here
        number[head], site_of[n_seen], next_arc[n_seen] = n_seen, head, starts[head]
        here, n_seen = n_seen, n_seen + 1


@helper
def _lowest_above(site: int, link: np.ndarray, lowest: np.ndarray, semi: np.ndarray, path: np.ndarray) -> int:
    """Return the site with the least `semi` on the path from `site` up to, but not including, its root.

    `link` holds each site's parent in a forest, and the path is shortened for later calls. semi[s] is the
    semidominator of s: the lowest site with a path to s on which all the sites between are higher than s.
    """
    depth = 0
    while link[site] != NONE and link[link[site]] != NONE:
        path[depth], site, depth = site, link[site], depth + 1
    for step in range(depth - 1, -1, -1):
        site, above = path[step], link[path[step]]
        if semi[lowest[above]] < semi[lowest[site]]:
            lowest[site] = lowest[above]
        link[site] = link[above]
    return lowest[site]


@kernel
def find_dominators(
    starts: np.ndarray, tails: np.ndarray, parent: np.ndarray, dominator: np.ndarray, work: np.ndarray
) -> None:
    """Set dominator[site] to the nearest other site that dominates it.

    The arcs are grouped by their heads. The method is that of Lengauer and Tarjan, ACM TOPLAS 1, 121.
    """
    link, lowest, semi, path = work[0], work[1], work[2], work[3]
    first_waiting, next_waiting = work[4], work[5]
    for site in range(len(parent)):
        lowest[site] = semi[site] = site
    for site in range(len(parent) - 1, 0, -1):
        for arc in range(starts[site], starts[site + 1]):
            semi[site] = min(semi[site], semi[_lowest_above(tails[arc], link, lowest, semi, path)])
        next_waiting[site], first_waiting[semi[site]] = first_waiting[semi[site]], site
        link[site] = above = parent[site]
        waiting, first_waiting[above] = first_waiting[above], NONE
        while waiting != NONE:
            low = _lowest_above(waiting, link, lowest, semi, path)
            dominator[waiting] = low if semi[low] < semi[waiting] else above
            waiting = next_waiting[waiting]
    for site in range(1, len(parent)):
        if dominator[site] != semi[site]:
            dominator[site] = dominator[dominator[site]]


@kernel
def measure_loops(
    starts: np.ndarray,
    tails: np.ndarray,
    heads: np.ndarray,
    next_in: np.ndarray,
    sizes: np.ndarray,
    work: np.ndarray,
) -> None:
    """Turn `sizes`, which starts as ones, into the number of sites in each site's loop.

    The arcs are grouped by the nearest common ancestor of their two ends in the search tree, since an arc
    cannot be in the loop of any site below that one. `next_in` is scratch space, with an entry for each arc.
    """
    link, first_in, stack = work[0], work[1], work[2]
    for site in range(len(sizes) - 1, -1, -1):
        for arc in range(starts[site], starts[site + 1]):
            loop = find_root(link, heads[arc])
            next_in[arc], first_in[loop] = first_in[loop], arc
        stack[0], depth = site, 1
        while depth:
            depth -= 1
            arc, first_in[stack[depth]] = first_in[stack[depth]], NONE
            while arc != NONE:
                loop = find_root(link, tails[arc])
                if loop != site:
                    link[loop], stack[depth] = site, loop
                    sizes[site] += sizes[loop]
                    depth += 1
                arc = next_in[arc]


@kernel
def gather_dominated(
    dominator: np.ndarray, count: np.ndarray, largest: np.ndarray, place: np.ndarray, work: np.ndarray
) -> None:
    """Replace `count` by its sum, and `largest` by its maximum, over the sites that each site dominates.

    `place` is set to an order of the sites in which each is directly followed by those that it dominates.
    """
    for site in range(len(count) - 1, 0, -1):
        count[dominator[site]] += count[site]
        largest[dominator[site]] = max(largest[dominator[site]], largest[site])
    free = work[0]
    place[0], free[0] = 0, 1
    for site in range(1, len(count)):
        place[site] = free[dominator[site]]
        free[dominator[site]] += count[site]
        free[site] = place[site] + 1


@kernel
def count_below(y: np.ndarray, corners: np.ndarray, counts: np.ndarray, tree: np.ndarray) -> None:
    """Set counts[i] to the number of points (x, y[x]) with x < X and y[x] < Y, where (X, Y) is corners[i].

    The corners must be in order of X. `counts` and `tree` must be zeros. `tree` is scratch space for a
    Fenwick tree, which holds running totals of the points by y.
    """
    x = 0
    for corner in range(len(corners)):
        while x < corners[corner, 0]:
            node = y[x] + 1
            while node < len(tree):
                tree[node] += 1
                node += node & -node
            x += 1
        node = corners[corner, 1]
        while node:
            counts[corner] += tree[node]
            node -= node & -node
