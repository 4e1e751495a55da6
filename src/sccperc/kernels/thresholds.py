"""The number of occupied units at which a cluster first wraps along each axis (the paper's Sec. III C).

The graph shrinks at every trial: to the wrapping clusters if there are any, and otherwise by contracting
each cluster to a point. Two trials on the lattice, one a little above the threshold and one a little below,
leave a short list of arcs, which is then bisected on the key. The trial values affect only the time.
"""

from typing import NamedTuple

import numpy as np

from sccperc.kernels.arcs import ARC, cluster_of, keys_in_play, search_arcs
from sccperc.kernels.clusters import Samples
from sccperc.kernels.jit import at, helper, inlined, kernel, lowest_bit
from sccperc.kernels.keys import ALWAYS, LAST_KEY, find_ties, rank_among
from sccperc.kernels.layout import Layout
from sccperc.kernels.planes import ALIVE, Planes, bond_number, fill, load_arrows, load_keys, prepare_search
from sccperc.kernels.search import DONE, SLOT_BITS, Search, find_clusters, winding_axes

TRIM_ROUNDS = 6

# How many standard deviations the first two trials lie outside the usual thresholds.
ABOVE, BELOW = 1.4, 1.2

# Bisection.learnt holds the count of samples, then the mean and summed squared deviation of the earliest
# axis's key, then those of the latest axis's.
_EARLIEST, _LATEST = 1, 3


class Bisection(NamedTuple):
    arcs: np.ndarray
    masks: np.ndarray  # for each site of the wrapping clusters, its arcs that were open above
    learnt: np.ndarray
    waiting: np.ndarray  # when axes disagree, the graph put aside: start, stop, floor, axes
    coarse: np.ndarray  # by axis: the deciding coarse key
    reverse: bool  # whether the keys open from last to first, as they do on a dual lattice


def new_bisection(layout: Layout, n_bonds: int, reverse: bool) -> Bisection:
    """Each axis may need its own copy of all the arcs, though it seldom touches a tenth of the room."""
    arcs = np.empty(2 * n_bonds * layout.dimension + 1, ARC)
    return Bisection(
        arcs,
        np.empty(len(layout.sites), np.uint16),
        np.zeros(5),
        np.zeros((3, 4), np.int64),
        np.zeros(layout.dimension, np.int64),
        reverse,
    )


@kernel
def find_thresholds(
    layout: Layout, planes: Planes, search: Search, bisection: Bisection, samples: Samples, result: np.ndarray
) -> None:
    """Fill result[sample, axis] with the rank of the deciding unit: M + 1 if it never wraps, 0 if always."""
    for sample in range(len(samples.salts)):
        if sample < len(samples.arrows):
            load_arrows(layout, planes, samples.arrows[sample])
        keys, ranks = samples.keys[sample], result[sample]
        load_keys(layout, planes, keys, LAST_KEY * bisection.reverse)
        level, stride = _first_trial(bisection.learnt, len(keys))
        level, axes, n_sites = _search_above(layout, planes, search, bisection, level, stride)
        floor, always = _search_below(layout, planes, search, bisection, level, stride, axes, n_sites)
        for axis in range(layout.dimension):
            wraps_always = always >> axis & 1
            ranks[axis], bisection.coarse[axis] = (0, 0) if wraps_always else (len(keys) + 1, LAST_KEY)
        if axes != always:
            n_arcs = _list_contracted_arcs(layout, planes, search, bisection, n_sites)
            _bisect(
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
        _learn(bisection.learnt, bisection.coarse)


@helper
def _search_above(
    layout: Layout, planes: Planes, search: Search, bisection: Bisection, level: int, stride: int
) -> tuple[int, int, int]:
    """Raise `level` until every axis wraps that ever will, and leave only the wrapping clusters alive.

    Returns the level, those axes, and the number of living sites, which are listed in search.roots.
    """
    while True:
        fill(planes.alive, ALIVE)
        prepare_search(layout, planes, search.state, level, np.int64(TRIM_ROUNDS))
        axes, _, finished = find_clusters(
            search, layout.steps, layout.windings, None, layout.rim, np.bool_(True)
        )
        if axes == 2**layout.dimension - 1 or level == LAST_KEY:
            break
        level, stride = min(level + stride // 2 + 1, LAST_KEY), stride + stride // 8
    fill(planes.alive, 0)
    n_sites = 0
    for position in range(finished, len(search.site)):
        if search.wraps[at(position)]:
            site = at(search.site[at(position)])
            planes.alive[site] = ALIVE
            search.roots[at(n_sites)], bisection.masks[at(n_sites)] = site, planes.masks[site]
            n_sites += 1
    return level, axes, n_sites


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
) -> tuple[int, int]:
    """Lower `level` until nothing wraps. Returns it, and the axes that wrap even with no key open."""
    level -= stride
    while True:
        level = max(level, ALWAYS)
        prepare_search(layout, planes, search.state, level, np.int64(0))
        wrapped = find_clusters(
            search, layout.steps, layout.windings, None, search.roots[:n_sites], np.bool_(True)
        )[0]
        if not wrapped or level == ALWAYS:
            return level, wrapped
        level, stride = level - stride // 2 - 1, stride + stride // 8


@inlined
def _first_trial(learnt: np.ndarray, n_units: int) -> tuple[int, int]:
    """A key at which most samples wrap along every axis, and how far down most wrap along none."""
    if learnt[0] == 0:
        return LAST_KEY // 8, LAST_KEY // 16
    guess = (0.3 * LAST_KEY) ** 2 * n_units**-0.75
    above = learnt[_LATEST] + ABOVE * np.sqrt((guess + learnt[_LATEST + 1]) / learnt[0])
    below = learnt[_EARLIEST] - BELOW * np.sqrt((guess + learnt[_EARLIEST + 1]) / learnt[0])
    return min(int(above) + 1, LAST_KEY), int(above - below) + 1


@inlined
def _learn(learnt: np.ndarray, coarse: np.ndarray) -> None:
    """Welford's running mean and variance."""
    earliest = latest = coarse[0]
    for key in coarse:
        earliest, latest = min(earliest, key), max(latest, key)
    learnt[0] += 1
    for column, key in ((_EARLIEST, earliest), (_LATEST, latest)):
        change = key - learnt[column]
        learnt[column] += change / learnt[0]
        learnt[column + 1] += change * (key - learnt[column])


@helper
def _list_contracted_arcs(
    layout: Layout, planes: Planes, search: Search, bisection: Bisection, n_sites: int
) -> int:
    """List the arcs that were open above, between the clusters found below."""
    state, arcs, last = search.state, bisection.arcs, len(search.site) - 1
    n_arcs = 0
    for i in range(n_sites):
        site, mask = search.roots[i], np.int64(bisection.masks[i])
        table, position = layout.classes[at(site)] << SLOT_BITS, at(state[at(site)])
        root, winding = search.root[position], search.winding[position]
        while mask:
            step = at(table + lowest_bit(mask))
            mask &= mask - 1
            head = state[at(site + layout.steps[step])]
            reached = at(min(head, last))
            turn = layout.windings[step] + winding - search.winding[reached]
            arc = arcs[at(n_arcs)]
            arc.tail, arc.head, arc.key, arc.winding = site, reached, step, turn
            n_arcs += (head != DONE) & ((search.root[reached] != root) | (turn != 0))
    # Few arcs are left, so only now look up their keys. Clusters are numbered in the order of the search.
    for i in range(n_arcs):
        arc = arcs[i]
        site, step = arc.tail, at(arc.key)
        arc.origin = site + layout.bond_steps[step]
        always = planes.arrows[at(arc.origin)] >> 2 + layout.sides[step] & 1
        arc.key = ALWAYS if always else planes.keys[at(arc.origin)]
        arc.tail = last - state[at(search.root[at(state[at(site)])])]
        arc.head = last - state[at(search.root[at(arc.head)])]
    return n_arcs


@helper
def _bisect(
    layout: Layout,
    planes: Planes,
    search: Search,
    bisection: Bisection,
    keys: np.ndarray,
    salt: int,
    n_arcs: int,
    axes: int,
    floor: int,
    ranks: np.ndarray,
) -> None:
    """At every step, `axes` all wrap with every arc open, and none wraps with the keys up to `floor`."""
    arcs, waiting = bisection.arcs, bisection.waiting
    start, stop, n_waiting = 0, n_arcs, 0
    ranked = False
    while True:
        low, high = keys_in_play(arcs[start:stop], floor)
        if low == high and not ranked:
            # A whole coarse key is left. Go on with the ranks of its units.
            for axis in range(len(ranks)):
                if axes >> axis & 1:
                    bisection.coarse[axis] = low
            _rank_arcs(layout, planes, arcs[start:stop], keys, salt, low, bisection.reverse)
            floor, ranked = ALWAYS, True
        elif low == high:
            for axis in range(len(ranks)):
                if axes >> axis & 1:
                    ranks[axis] = low
            if n_waiting == 0:
                return
            n_waiting -= 1
            start, stop = waiting[n_waiting, 0], waiting[n_waiting, 1]
            floor, axes = waiting[n_waiting, 2], waiting[n_waiting, 3] >> 1
            ranked = waiting[n_waiting, 3] & 1 == 1
        else:
            trial = (low + high) >> 1
            wrapped = search_arcs(search, arcs[start:stop], trial) & axes
            if wrapped == axes:
                stop = start + _keep_wrapping(search, arcs[start:stop], trial, axes)
            elif wrapped == 0:
                stop = start + _contract(search, arcs[start:stop], axes, arcs[start:])
                floor = trial
            else:
                n_contracted = _contract(search, arcs[start:stop], axes ^ wrapped, arcs[stop:])
                waiting[n_waiting, 0] = start
                waiting[n_waiting, 1] = start + _keep_wrapping(search, arcs[start:stop], trial, wrapped)
                waiting[n_waiting, 2], waiting[n_waiting, 3] = floor, wrapped << 1 | ranked
                n_waiting += 1
                start, stop, floor, axes = stop, stop + n_contracted, trial, axes ^ wrapped


@helper
def _keep_wrapping(search: Search, arcs: np.ndarray, trial: int, axes: int) -> int:
    kept = 0
    for i in range(len(arcs)):
        arc = arcs[i]
        root, _, wraps = cluster_of(search, arc.tail)
        inside = (arc.key <= trial) & (wraps & axes != 0) & (cluster_of(search, arc.head)[0] == root)
        arcs[at(kept)] = arc
        kept += inside
    return kept


@helper
def _contract(search: Search, arcs: np.ndarray, axes: int, contracted: np.ndarray) -> int:
    """Shrink each cluster to its root. A loop matters only if it winds along one of `axes`."""
    kept = 0
    for i in range(len(arcs)):
        tail, tail_winding, _ = cluster_of(search, arcs[i].tail)
        head, head_winding, _ = cluster_of(search, arcs[i].head)
        winding = arcs[i].winding + tail_winding - head_winding
        arc = contracted[at(kept)]
        arc.tail, arc.head, arc.winding, arc.key, arc.origin = (
            tail,
            head,
            winding,
            arcs[i].key,
            arcs[i].origin,
        )
        kept += (tail != head) | (winding_axes(winding) & axes != 0)
    return kept


@helper
def _rank_arcs(
    layout: Layout, planes: Planes, arcs: np.ndarray, keys: np.ndarray, salt: int, coarse: int, reverse: bool
) -> None:
    """Replace the key `coarse` with the rank of the unit that opens the arc, and earlier keys with ALWAYS."""
    unit_key = coarse ^ LAST_KEY * reverse
    below, n_ties = find_ties(keys, unit_key, planes.ties)
    for i in range(len(arcs)):
        if arcs[i].key != coarse:
            arcs[i].key = ALWAYS
            continue
        bond, rank = bond_number(layout, arcs[i].origin), 0
        for end in range(2):
            unit = planes.units[bond, end] if len(planes.units) else bond
            if keys[unit] == unit_key:
                rank = max(rank, below + rank_among(planes.ties[:n_ties], salt, unit))
        arcs[i].key = len(keys) + 1 - rank if reverse else rank
