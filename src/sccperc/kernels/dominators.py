"""What a strongly-connected graph loses with each arc, as seen from site 0.

A site dominates those that site 0 can reach only through it. The loop of a site is its strong cluster among
its own descendants in a depth-first search. Closing the only arc into a dominated set cuts the set off, and
breaks it into loops (Georgiadis, Italiano and Parotsidis, SIAM J. Comput. 49, 865).

`number_sites` renumbers the sites in the search's order, and the others take those numbers. Each is handed
its work arrays as the rows of `work`, all -1.
"""

import numpy as np

from sccperc.kernels.jit import helper, kernel

WORK_ROWS = 6
NONE = -1


@helper
def _find(link: np.ndarray, site: int) -> int:
    root = site
    while link[root] != NONE:
        root = link[root]
    while site != root:
        onward, link[site] = link[site], root
        site = onward
    return root


@kernel
def number_sites(
    starts: np.ndarray,
    heads: np.ndarray,
    number: np.ndarray,
    parent: np.ndarray,
    meeting: np.ndarray,
    work: np.ndarray,
) -> None:
    """Depth first. An arc's `meeting` is the nearest common ancestor of its ends."""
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
            meeting[arc] = _find(finished, number[head])
            continue
        meeting[arc] = parent[n_seen] = here
        number[head], site_of[n_seen], next_arc[n_seen] = n_seen, head, starts[head]
        here, n_seen = n_seen, n_seen + 1


@helper
def _lowest_above(site: int, link: np.ndarray, lowest: np.ndarray, semi: np.ndarray, path: np.ndarray) -> int:
    """The site of least semidominator on the way up to a root of `link`. The way is shortened."""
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
    """Each site's nearest dominator, from the arcs into it (Lengauer and Tarjan, ACM TOPLAS 1, 121)."""
    link, lowest, semi, path, first_waiting, next_waiting = (
        work[0],
        work[1],
        work[2],
        work[3],
        work[4],
        work[5],
    )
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
    """`sizes` starts as ones. The arcs are grouped by their meeting, below which they are in no loop."""
    link, first_in, stack = work[0], work[1], work[2]
    for site in range(len(sizes) - 1, -1, -1):
        for arc in range(starts[site], starts[site + 1]):
            loop = _find(link, heads[arc])
            next_in[arc], first_in[loop] = first_in[loop], arc
        stack[0], depth = site, 1
        while depth:
            depth -= 1
            arc, first_in[stack[depth]] = first_in[stack[depth]], NONE
            while arc != NONE:
                loop = _find(link, tails[arc])
                if loop != site:
                    link[loop], stack[depth] = site, loop
                    sizes[site] += sizes[loop]
                    depth += 1
                arc = next_in[arc]


@kernel
def gather_dominated(
    dominator: np.ndarray, count: np.ndarray, largest: np.ndarray, place: np.ndarray, work: np.ndarray
) -> None:
    """Add up `count` and take the `largest` over what each site dominates, which then follows its `place`."""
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
    """For corners (X, Y) in order of X: the x < X with y[x] < Y. `tree` is a Fenwick tree, of zeros."""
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
