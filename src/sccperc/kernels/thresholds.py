"""Find by bisection the number of occupied units at which a sample first wraps along each axis.

A *unit* is a bond or a site, whichever is occupied at random. A sample occupies its M units one by one, in a
random order. An axis *wraps* once a strongly-connected cluster has a cycle that goes round the torus along
it. The bisection is over that order, and finds the unit that makes this happen (the paper's Sec. III C).

The order comes from a random 15-bit integer for each unit, its *key*: units with lower keys are occupied
earlier. Keys can tie, so they are called *coarse*, and the sample's random seed, its *salt*, breaks the ties.
A unit's *rank* is its exact place in the order, from 1. An *arc* is one direction of a bond. It has the key
of the unit that opens it, or the key ALWAYS if it is open from the start.

A *trial* at a *level* opens the arcs with keys up to that level, and finds their clusters by a depth-first
*search*. Then the graph shrinks. If something wraps, only the wrapping clusters can matter at a lower level,
so only their sites are kept *alive*. If nothing does, the level is a *floor*, and each cluster is contracted
to a point, since it stays joined at every higher level.

The first two trials run on the lattice itself: an upper one a little above the expected threshold, and a
lower one a little below. They leave a short list of arcs, on which the bisection goes on. The choice of their
levels affects the time taken, but not the result.

`axes` is always a set of axes, with a bit for each. A *winding* says how often a path goes round each axis.
"""

from typing import NamedTuple

import numpy as np
from numba import boolean, int64

from sccperc.kernels.clusters import Samples
from sccperc.kernels.jit import at, choose, fill, helper, inlined, kernel, lowest_bit
from sccperc.kernels.keys import ALWAYS, LAST_KEY, find_ties, rank_among
from sccperc.kernels.planes import (
    ALIVE,
    Layout,
    Planes,
    bond_number,
    load_arrows,
    load_keys,
    prepare_search,
    step_of,
)
from sccperc.kernels.search import (
    ARC,
    DONE,
    MASK_BITS,
    SLOT_BITS,
    Search,
    cluster_of,
    find_clusters,
    keys_in_play,
    search_arcs,
    winding_axes,
)

# How many standard deviations the first two trials lie outside the usual thresholds.
ABOVE, BELOW = 0.6, 0.7

# `learnt` holds the count of samples, then the mean and summed squared deviation of the earliest
# axis's key, then those of the latest axis's.
_EARLIEST, _LATEST = 1, 3


@inlined
def first_trial(learnt: np.ndarray, n_units: int) -> tuple[int, int]:
    """Return the level for the upper trial, and how far below it to make the lower one.

    Most samples wrap along every axis at the upper level, and along none at the lower. Both are estimated
    from `learnt`, the statistics of the keys at which earlier samples first wrapped.
    """
    if learnt[0] == 0:
        return LAST_KEY // 8, LAST_KEY // 16
    guess = (0.3 * LAST_KEY) ** 2 * n_units**-0.75
    above = learnt[_LATEST] + ABOVE * np.sqrt((guess + learnt[_LATEST + 1]) / learnt[0])
    below = learnt[_EARLIEST] - BELOW * np.sqrt((guess + learnt[_EARLIEST + 1]) / learnt[0])
    return min(int(above) + 1, LAST_KEY), int(above - below) + 1


@inlined
def learn(learnt: np.ndarray, coarse: np.ndarray) -> None:
    """Add one sample to the running means and variances in `learnt`, by Welford's method.

    coarse[axis] is the key at which that axis first wrapped. Only the lowest and the highest are recorded.
    """
    earliest = latest = coarse[0]
    for key in coarse:
        earliest, latest = min(earliest, key), max(latest, key)
    learnt[0] += 1
    for column, key in ((_EARLIEST, earliest), (_LATEST, latest)):
        change = key - learnt[column]
        learnt[column] += change / learnt[0]
        learnt[column + 1] += change * (key - learnt[column])


EXIT_SITES = 512  # the sites whose arcs are listed at a time


class Bisection(NamedTuple):
    """The arrays that the bisection reuses for every sample, and the statistics of earlier thresholds."""

    arcs: np.ndarray  # the graph that is being bisected, as a list
    masks: np.ndarray  # by site of a wrapping cluster: a bit for each arc out that the upper trial opened
    exits: np.ndarray  # the arcs out of EXIT_SITES sites: each is its site's index in the search, and its bit
    onward: np.ndarray  # by contracted cluster: where arcs into it are led on to, which may be itself
    onward_winding: np.ndarray  # by contracted cluster: the winding of the path from it to there
    learnt: np.ndarray  # the means and spreads of the keys at which earlier samples first wrapped
    waiting: np.ndarray  # graphs put aside when only some axes wrap: start, stop, floor, axes, ranked
    coarse: np.ndarray  # by axis: the key at which it first wraps
    dual: bool  # a dual lattice: arcs open from the last key to the first, and either axis counts for both


def new_bisection(layout: Layout, n_bonds: int, dual: bool) -> Bisection:
    """Return the arrays for bisections on a torus with `n_bonds` bonds. `dual` marks a dual lattice."""
    return Bisection(
        # A graph may be put aside for each axis, so each axis has room for all the arcs. A sample seldom
        # needs as much as a tenth of that.
        arcs=np.empty(2 * n_bonds * layout.dimension + 1, ARC),
        masks=np.empty(len(layout.classes), np.uint16),
        exits=np.empty(EXIT_SITES * MASK_BITS + 2, np.int64),
        onward=np.zeros(len(layout.sites), np.int32),
        onward_winding=np.zeros(len(layout.sites), np.int64),
        learnt=np.zeros(5),
        waiting=np.zeros((3, 5), np.int64),
        coarse=np.zeros(layout.dimension, np.int64),
        dual=dual,
    )


@inlined
def counted_axes(bisection: Bisection, wrapped: int) -> int:
    """Return the axes that count as wrapping, given the axes `wrapped` along which some cluster does wrap.

    These are the same, except on the dual of a planar lattice. There we ask only whether anything wraps, so
    wrapping along either axis counts as wrapping along both.
    """
    return 0b11 if bisection.dual and wrapped else wrapped


@helper
def bisect(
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
    """Set ranks[axis], for each of `axes`, to the rank of the unit with which that axis first wraps.

    The graph is the first `n_arcs` of bisection.arcs. All of `axes` must wrap when all those arcs are open,
    and none at the level `floor`. Each trial keeps that true of the smaller graph that it leaves.
    """
    arcs, waiting = bisection.arcs, bisection.waiting
    start, stop, n_waiting = 0, n_arcs, 0
    ranked = False
    while True:
        low, high = keys_in_play(arcs[start:stop], floor)
        if low == high and not ranked:
            # The arcs in doubt all have one key. Go on with the ranks of the units that share it.
            for axis in range(len(ranks)):
                if axes >> axis & 1:
                    bisection.coarse[axis] = low
            _rank_arcs(layout, planes, arcs[start:stop], keys, salt, low, bisection.dual)
            floor, ranked = ALWAYS, True
        elif low == high:
            for axis in range(len(ranks)):
                if axes >> axis & 1:
                    ranks[axis] = low
            if n_waiting == 0:
                return
            n_waiting -= 1
            start, stop = waiting[n_waiting, 0], waiting[n_waiting, 1]
            floor, axes = waiting[n_waiting, 2], waiting[n_waiting, 3]
            ranked = waiting[n_waiting, 4] != 0
        else:
            trial = (low + high) >> 1
            wrapped = counted_axes(bisection, search_arcs(search, arcs[start:stop], trial)) & axes
            if wrapped == axes:
                stop = start + keep_wrapping(search, arcs[start:stop], trial, axes)
            elif wrapped == 0:
                stop = start + contract(search, arcs[start:stop], axes, arcs[start:])
                floor = trial
            else:
                n_contracted = contract(search, arcs[start:stop], axes ^ wrapped, arcs[stop:])
                waiting[n_waiting, 0] = start
                waiting[n_waiting, 1] = start + keep_wrapping(search, arcs[start:stop], trial, wrapped)
                waiting[n_waiting, 2], waiting[n_waiting, 3], waiting[n_waiting, 4] = floor, wrapped, ranked
                n_waiting += 1
                start, stop, floor, axes = stop, stop + n_contracted, trial, axes ^ wrapped


@inlined
def keep_wrapping(search: Search, arcs: np.ndarray, trial: int, axes: int) -> int:
    """Move to the start of `arcs` those that are open and inside a wrapping cluster, and return their number.

    `search` holds the clusters at the level `trial`. A cluster counts if it wraps along any of `axes`.
    """
    kept = 0
    for i in range(len(arcs)):
        arc = arcs[i]
        root, _, wraps = cluster_of(search, arc.tail)
        inside = (arc.key <= trial) & (wraps & axes != 0) & (cluster_of(search, arc.head)[0] == root)
        arcs[at(kept)] = arc
        kept += inside
    return kept


@inlined
def contract(search: Search, arcs: np.ndarray, axes: int, contracted: np.ndarray) -> int:
    """Write the arcs to `contracted` with each cluster shrunk to one site, and return their number.

    The clusters are those that `search` last found. An arc inside a cluster is kept only if it closes a cycle
    that winds along one of `axes`.
    """
    kept = 0
    for i in range(len(arcs)):
        tail, tail_winding, _ = cluster_of(search, arcs[i].tail)
        head, head_winding, _ = cluster_of(search, arcs[i].head)
        winding = arcs[i].winding + tail_winding - head_winding
        arc = contracted[at(kept)]
        arc.key, arc.origin = arcs[i].key, arcs[i].origin
        arc.tail, arc.head, arc.winding = tail, head, winding
        kept += (tail != head) | (winding_axes(winding) & axes != 0)
    return kept


@helper
def _rank_arcs(
    layout: Layout, planes: Planes, arcs: np.ndarray, keys: np.ndarray, salt: int, coarse: int, reverse: bool
) -> None:
    """Break the tie among the arcs whose key is `coarse`, so that the bisection can go on.

    Each of them gets, as its new key, the rank of the unit that opens it. The other arcs opened earlier, and
    get the key ALWAYS. With `reverse`, keys and ranks are counted from the last unit to the first.
    """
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


TRIM_ROUNDS = 4


@kernel
def find_thresholds(
    layout: Layout, planes: Planes, search: Search, bisection: Bisection, samples: Samples, result: np.ndarray
) -> None:
    """Set result[sample, axis] to the number of occupied units at which that axis first wraps.

    It is M + 1 if the axis never wraps, and 0 if it wraps even with no unit occupied. On a dual lattice the
    order is reversed, so the units are counted from the last.
    """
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
            salt = samples.salts[sample]
            bisect(layout, planes, search, bisection, keys, salt, n_arcs, axes ^ always, floor, ranks)
        learn(bisection.learnt, bisection.coarse)


@helper
def _search_above(
    layout: Layout, planes: Planes, search: Search, bisection: Bisection, level: int, stride: int
) -> tuple[int, int, int]:
    """Make the upper trial: raise `level` until every axis wraps, or until every unit is occupied.

    Only the sites of the wrapping clusters are left alive. Returns a lower level at which probably nothing
    wraps, the axes that do wrap, and the number of sites alive.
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
    """Make the lower trial: lower `level` until nothing wraps, or until no unit is occupied.

    Returns that level, the axes that wrap even with no unit occupied, and the number of sites alive.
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
    """Leave alive only the sites of the wrapping clusters that `search` found, and return their number.

    The sites are also listed in search.sources, and their open arcs saved in bisection.masks. `finished` is
    the index in search.site at which the sites that the search visited begin.
    """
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
    """List in bisection.arcs the graph on which the bisection starts, and return its number of arcs.

    Its sites are the clusters of the lower trial, and its arcs are those that were open in the upper trial.
    Clusters are numbered, and their arcs listed, in the order in which the depth-first search completed them.
    It completes a cluster only after all those that the cluster leads to. So an arc between two clusters that
    was open in the lower trial leads to the one with the lower number.
    """
    state, arcs, last = search.state, bisection.arcs, len(search.site) - 1
    exits, n_arcs = bisection.exits, 0
    for first in range(last, last - n_sites, -EXIT_SITES):
        # Two flat loops, since the processor would mispredict the end of a loop over each site's arcs.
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
    """Give the listed arcs their keys, and replace their ends by the numbers of their clusters.

    Both look-ups miss the processor's cache, so they are made here, for only the few arcs that were kept.
    """
    state, last = search.state, len(search.site) - 1
    for i in range(len(arcs)):
        arc = arcs[i]
        always = planes.arrows[at(arc.origin)] >> 2 + arc.side & 1
        arc.key = choose(always != 0, ALWAYS, planes.keys[at(arc.origin)])
        arc.tail, arc.head = last - state[at(arc.tail)], last - state[at(arc.head)]


@helper
def _collapse_chains(bisection: Bisection, arcs: np.ndarray, floor: int) -> int:
    """Remove each cluster that has just one arc out, open at `floor`, and return the number of arcs left.

    The arcs into such a cluster are led straight on to the end of the chain of such clusters. The arcs must
    be sorted by the cluster that they leave, in the order in which the search completed the clusters.
    """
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
