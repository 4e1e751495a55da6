"""The number of occupied units at which a cluster first wraps along each axis (the paper's Sec. III C).

The graph shrinks at every trial: to the wrapping clusters if there are any, and otherwise by contracting
each cluster to a point. Two trials on the lattice, one a little above the threshold and one a little below,
leave a short list of arcs, which is then bisected on the key. The trial values affect only the time.
"""

import numpy as np
from numba import boolean, int64

from sccperc.kernels.bisection import EXIT_SITES, Bisection, bisect, counted_axes, first_trial, learn
from sccperc.kernels.clusters import Samples
from sccperc.kernels.jit import at, choose, helper, inlined, kernel, lowest_bit
from sccperc.kernels.keys import ALWAYS, LAST_KEY
from sccperc.kernels.layout import Layout, step_of
from sccperc.kernels.planes import ALIVE, Planes, fill, load_arrows, load_keys, prepare_search
from sccperc.kernels.search import DONE, MASK_BITS, SLOT_BITS, Search, find_clusters

TRIM_ROUNDS = 4


@kernel
def find_thresholds(
    layout: Layout, planes: Planes, search: Search, bisection: Bisection, samples: Samples, result: np.ndarray
) -> None:
    """Fill result[sample, axis] with the rank of the deciding unit: M + 1 if it never wraps, 0 if always."""
    for sample in range(len(samples.salts)):
        if sample < len(samples.arrows):
            load_arrows(layout, planes, samples.arrows[sample])
        keys, ranks = samples.keys[sample], result[sample]
        load_keys(layout, planes, keys, LAST_KEY * bisection.dual)
        level, stride = first_trial(bisection.learnt, len(keys))
        below, axes, n_sites = _search_above(layout, planes, search, bisection, level, stride)
        floor, always, n_sites = _search_below(
            layout, planes, search, bisection, below, stride, axes, n_sites
        )
        for axis in range(layout.dimension):
            wraps_always = always >> axis & 1
            ranks[axis], bisection.coarse[axis] = (0, 0) if wraps_always else (len(keys) + 1, LAST_KEY)
        if axes != always:
            n_arcs = _list_contracted_arcs(layout, planes, search, bisection, n_sites)
            n_arcs = _collapse_chains(bisection, bisection.arcs[:n_arcs], floor)
            bisect(
                layout,
                planes,
                search,
                bisection,
                keys,
                samples.salts[sample],
                n_arcs,
                axes ^ always,
                floor,
                ranks,
            )
        learn(bisection.learnt, bisection.coarse)


@helper
def _search_above(
    layout: Layout, planes: Planes, search: Search, bisection: Bisection, level: int, stride: int
) -> tuple[int, int, int]:
    """Raise `level` until every axis wraps that ever will, and leave only the wrapping clusters alive.

    Returns a level at which probably none wraps, those axes, and the number of living sites.
    """
    below = level - stride
    while True:
        fill(planes.alive, ALIVE)
        prepare_search(layout, planes, search.state, level, int64(TRIM_ROUNDS))
        axes, _, finished = find_clusters(
            search, layout.steps, layout.windings, None, layout.rim, boolean(True)
        )
        axes = counted_axes(bisection, axes)
        if axes == 2**layout.dimension - 1 or level == LAST_KEY:
            return below, axes, _keep_wrapping_sites(planes, search, bisection, finished)
        below = level - stride // 2 if axes else level
        level, stride = min(level + stride // 2 + 1, LAST_KEY), stride + stride // 8


@helper
def _search_below(
    layout: Layout,
    planes: Planes,
    search: Search,
    bisection: Bisection,
    level: int,
    stride: int,
    axes: int,
    n_sites: int,
) -> tuple[int, int, int]:
    """Lower `level` until nothing wraps.

    Returns it, the axes that wrap even with no key open, and the number of living sites.
    """
    while True:
        level = max(level, ALWAYS)
        prepare_search(layout, planes, search.state, level, int64(0))
        wrapped, _, finished = find_clusters(
            search, layout.steps, layout.windings, None, search.sources[:n_sites], boolean(True)
        )
        wrapped = counted_axes(bisection, wrapped)
        if not wrapped or level == ALWAYS:
            return level, wrapped, n_sites
        if wrapped == axes:
            n_sites = _keep_wrapping_sites(planes, search, bisection, finished)
        level, stride = level - stride // 2 - 1, stride + stride // 8


@helper
def _keep_wrapping_sites(planes: Planes, search: Search, bisection: Bisection, finished: int) -> int:
    """Leave only the wrapping clusters alive. Returns the number of their sites, listed in search.sources."""
    fill(planes.alive, 0)
    n_sites = 0
    for position in range(finished, len(search.site)):
        if search.wraps[at(position)]:
            site = at(search.site[at(position)])
            planes.alive[site] = ALIVE
            search.sources[at(n_sites)], bisection.masks[site] = site, planes.masks[site]
            n_sites += 1
    return n_sites


@helper
def _list_contracted_arcs(
    layout: Layout, planes: Planes, search: Search, bisection: Bisection, n_sites: int
) -> int:
    """List the arcs that were open above, between the clusters found below.

    Clusters are numbered, and their arcs listed, in the order that they were finished. So an arc that was
    open below leads to an earlier cluster.
    """
    state, arcs, last = search.state, bisection.arcs, len(search.site) - 1
    exits, n_arcs = bisection.exits, 0
    for first in range(last, last - n_sites, -EXIT_SITES):
        # Two flat loops, since one over each site's arcs would mispredict their number.
        n_exits = 0
        for position in range(first, max(first - EXIT_SITES, last - n_sites), -1):
            mask = int64(bisection.masks[at(search.site[at(position)])])
            while True:
                for _ in range(2):
                    exits[at(n_exits)] = position << SLOT_BITS | lowest_bit(mask | 1 << MASK_BITS)
                    n_exits += mask != 0
                    mask &= mask - 1
                if not mask:
                    break
        for i in range(n_exits):
            position, slot = at(exits[i] >> SLOT_BITS), exits[i] & 2**SLOT_BITS - 1
            site, root = search.site[position], search.root[position]
            step = step_of(layout, site, slot)
            head = state[at(site + layout.steps[step])]
            reached = at(min(head, last))
            turn = layout.windings[step] + search.winding[position] - search.winding[reached]
            arc, target = arcs[at(n_arcs)], search.root[reached]
            arc.tail, arc.head, arc.winding = root, target, turn
            arc.origin, arc.side = site + layout.bond_steps[step], layout.sides[step]
            n_arcs += (head != DONE) & ((target != root) | (turn != 0))
    _complete_arcs(planes, search, arcs[:n_arcs])
    return n_arcs


@inlined
def _complete_arcs(planes: Planes, search: Search, arcs: np.ndarray) -> None:
    """Look up the keys, and number the clusters. Both miss the cache, so they wait until few arcs remain."""
    state, last = search.state, len(search.site) - 1
    for i in range(len(arcs)):
        arc = arcs[i]
        always = planes.arrows[at(arc.origin)] >> 2 + arc.side & 1
        arc.key = choose(always != 0, ALWAYS, planes.keys[at(arc.origin)])
        arc.tail, arc.head = last - state[at(arc.tail)], last - state[at(arc.head)]


@helper
def _collapse_chains(bisection: Bisection, arcs: np.ndarray, floor: int) -> int:
    """Bypass each cluster whose only arc is already open. This needs the order in which they were listed."""
    target, winding = bisection.onward, bisection.onward_winding
    kept, previous = 0, -1
    for i in range(len(arcs)):
        arc = arcs[i]
        tail, head, following = arc.tail, at(arc.head), arcs[i + 1].tail if i + 1 < len(arcs) else -1
        bypass = (tail != previous) & (tail != following) & (arc.key <= floor) & (arc.head < tail)
        target[at(tail)] = choose(bypass, target[head], tail)
        winding[at(tail)] = choose(bypass, arc.winding + winding[head], 0)
        arcs[at(kept)] = arc
        kept += not bypass
        previous = tail
    for i in range(kept):
        arcs[i].winding += winding[at(arcs[i].head)]
        arcs[i].head = target[at(arcs[i].head)]
    return kept
