"""The number of occupied units at which a cluster first wraps along each axis (the paper's Sec. III C).

One search of the lattice, a little above the threshold, leaves only the wrapping clusters. Their arcs are
then bisected on the key, and shrink at every step: to the wrapping clusters if there are any, and otherwise
by contracting each cluster to a point. The trial values affect only the time.
"""

from typing import NamedTuple

import numpy as np

from sccperc.kernels.arcs import ARC, cluster_of, keys_in_play, search_arcs
from sccperc.kernels.clusters import Samples
from sccperc.kernels.jit import at, helper, inlined, kernel, lowest_bit
from sccperc.kernels.keys import ALWAYS, LAST_KEY, find_ties, rank_among
from sccperc.kernels.layout import SIDE, Layout
from sccperc.kernels.planes import Planes, bond_number, load_arrows, load_keys, prepare_search
from sccperc.kernels.search import DONE, SLOT_BITS, Search, find_clusters, winding_axes

TRIM_ROUNDS = 6

# How many standard deviations the first two trials lie outside the usual thresholds.
ABOVE, BELOW = 1.2, 0.5

# Bisection.learnt holds the count of samples, then the mean and summed squared deviation of the earliest
# axis's key, then those of the latest axis's.
_EARLIEST, _LATEST = 1, 3


class Bisection(NamedTuple):
    arcs: np.ndarray
    learnt: np.ndarray
    waiting: np.ndarray  # when axes disagree, the graph put aside: start, stop, floor, axes
    coarse: np.ndarray  # by axis: the deciding coarse key
    reverse: bool  # whether the keys open from last to first, as they do on a dual lattice


def new_bisection(layout: Layout, n_bonds: int, reverse: bool) -> Bisection:
    """Each axis may need its own copy of all the arcs, though it seldom touches a tenth of the room."""
    arcs = np.empty(2 * n_bonds * layout.dimension + 1, ARC)
    return Bisection(
        arcs, np.zeros(5), np.zeros((3, 4), np.int64), np.zeros(layout.dimension, np.int64), reverse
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
        rise = stride
        while True:
            prepare_search(layout, planes, search.state, level, np.int64(TRIM_ROUNDS))
            axes, _, finished = find_clusters(
                search, layout.steps, layout.windings, None, layout.rim, np.bool_(True)
            )
            if axes == 2**layout.dimension - 1 or level == LAST_KEY:
                break
            level, rise = min(level + rise // 2 + 1, LAST_KEY), rise + rise // 8
        for axis in range(layout.dimension):
            ranks[axis], bisection.coarse[axis] = len(keys) + 1, LAST_KEY
        if axes:
            n_arcs = _list_wrapping_arcs(layout, planes, search, finished, bisection.arcs)
            _bisect(
                layout, planes, search, bisection, keys, samples.salts[sample], n_arcs, axes, stride, ranks
            )
        _learn(bisection.learnt, bisection.coarse)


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
def _list_wrapping_arcs(
    layout: Layout, planes: Planes, search: Search, finished: int, arcs: np.ndarray
) -> int:
    """List the open arcs inside wrapping clusters. Their sites are renumbered in the order of the search."""
    n_arcs, last = 0, len(search.site) - 1
    for position in range(last, finished - 1, -1):
        if not search.wraps[at(position)]:
            continue
        site, root = search.site[at(position)], search.root[at(position)]
        kind, table = at(site) // at(layout.plane), layout.classes[at(site)] << SLOT_BITS
        slots, mask = layout.slots[kind], 0
        for slot in range(layout.degrees[kind]):
            bond = site + layout.bond_steps[at(table + slot)]
            mask |= (planes.opened[at(bond)] >> slots[slot, SIDE] & 1) << slot
        while mask:
            slot = lowest_bit(mask)
            mask &= mask - 1
            head = search.state[at(site + layout.steps[at(table + slot)])]
            bond = site + layout.bond_steps[at(table + slot)]
            always = planes.arrows[at(bond)] >> 2 + slots[slot, SIDE] & 1
            arc = arcs[at(n_arcs)]
            arc.tail, arc.head, arc.origin = last - position, last - head, bond
            arc.key = ALWAYS if always else planes.keys[at(bond)]
            arc.winding = layout.windings[at(table + slot)]
            n_arcs += (head != DONE) & (search.root[at(min(head, last))] == root)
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
    stride: int,
    ranks: np.ndarray,
) -> None:
    """At every step, `axes` all wrap with every arc open, and none wraps with the keys up to `floor`."""
    arcs, waiting = bisection.arcs, bisection.waiting
    start, stop, floor, n_waiting = 0, n_arcs, ALWAYS - 1, 0
    ranked = False
    while True:
        low, high = keys_in_play(arcs[start:stop], floor)
        if low == high and not ranked:
            # A whole coarse key is left. Go on with the ranks of its units.
            for axis in range(len(ranks)):
                if axes >> axis & 1:
                    bisection.coarse[axis] = low
            _rank_arcs(layout, planes, arcs[start:stop], keys, salt, low, bisection.reverse)
            floor, ranked, stride = ALWAYS, True, DONE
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
            trial = max((low + high) >> 1, high - stride)
            stride = min(2 * stride, DONE)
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
    if coarse == ALWAYS:
        for i in range(len(arcs)):
            arcs[i].key = 0
        return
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
