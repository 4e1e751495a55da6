"""Cluster sizes at every number of occupied units, in time O(M log M).

The order of the arcs is known in advance, so divide and conquer on time finds when each first lies on a
cycle: search at the middle time, send the arcs inside clusters to the earlier half, and the contracted
rest to the later half. One union-find replay of those times then gives the sizes.
"""

from typing import NamedTuple

import numpy as np
from numba import int64, uint64

from sccperc.kernels.arcs import ARC, cluster_of, keys_in_play, search_arcs
from sccperc.kernels.jit import at, helper, inlined, kernel, random_word
from sccperc.kernels.search import Search


class Sweep(NamedTuple):
    tails: np.ndarray  # by bond
    heads: np.ndarray
    units: np.ndarray  # by bond: the two units that open it; no rows if bond b is unit b
    sites_are_units: bool
    arcs: np.ndarray  # two copies, since each split moves a range from one to the other
    waiting: np.ndarray  # later halves: copy, start, stop, floor
    times: np.ndarray  # by 2 * bond + direction: when the arc first lies on a cycle
    first: np.ndarray  # by time: a list of the arcs that join clusters then
    following: np.ndarray
    parents: np.ndarray  # by site: minus the size at a root


def new_sweep(
    tails: np.ndarray, heads: np.ndarray, n_sites: int, n_units: int, units: np.ndarray, sites_are_units: bool
) -> Sweep:
    n_arcs = 2 * len(tails)
    return Sweep(
        tails=tails,
        heads=heads,
        units=units,
        sites_are_units=sites_are_units,
        arcs=np.empty((2, n_arcs), ARC),
        waiting=np.empty((64, 4), np.int64),
        times=np.empty(n_arcs, np.int32),
        first=np.empty(n_units + 2, np.int32),
        following=np.empty(n_arcs, np.int32),
        parents=np.empty(n_sites, np.int32),
    )


@kernel
def shuffle_ranks(salts: np.ndarray, ranks: np.ndarray) -> None:
    """Fill each row of `ranks` with a random order of 1..M (Fisher and Yates)."""
    for sample in range(len(salts)):
        order = ranks[sample]
        for unit in range(len(order)):
            uniform = int64(random_word(salts[sample], unit) >> uint64(11)) * 2.0**-53
            other = at(uniform * (unit + 1))
            order[unit] = order[other]
            order[other] = unit + 1


@kernel
def add_cluster_curves(
    search: Search,
    sweep: Sweep,
    ranks: np.ndarray,
    arrows: np.ndarray,
    largest: np.ndarray,
    squares: np.ndarray,
) -> None:
    """Add each sample's largest size, and its sum of squared sizes, for m = 0..M."""
    for sample in range(len(ranks)):
        n_arcs = _list_arcs(sweep, ranks[sample], arrows[min(sample, len(arrows) - 1)])
        _find_merge_times(search, sweep, n_arcs, len(largest))
        _replay(sweep, largest, squares)


@helper
def _list_arcs(sweep: Sweep, ranks: np.ndarray, arrows: np.ndarray) -> int:
    n_arcs = 0
    for bond in range(len(sweep.tails)):
        tail, head = sweep.tails[bond], sweep.heads[bond]
        key = (
            max(ranks[sweep.units[bond, 0]], ranks[sweep.units[bond, 1]]) if len(sweep.units) else ranks[bond]
        )
        for direction in range(2):
            arc = sweep.arcs[0, at(n_arcs)]
            arc.tail, arc.head, arc.key, arc.origin, arc.winding = tail, head, key, 2 * bond + direction, 0
            exists = arrows[bond] >> direction & 1
            sweep.times[2 * bond + direction] = key if exists else len(ranks) + 1
            n_arcs += exists
            tail, head = head, tail
    return n_arcs


@helper
def _find_merge_times(search: Search, sweep: Sweep, n_arcs: int, never: int) -> None:
    """The arcs of a range lie on cycles when all are open, and on none with the keys up to `floor`."""
    waiting, times = sweep.waiting, sweep.times
    search_arcs(search, sweep.arcs[0][:n_arcs], never)
    stop, later = _split(search, sweep.arcs[0][:n_arcs], never, sweep.arcs[1][:n_arcs])
    for i in range(later, n_arcs):
        times[sweep.arcs[1, i].origin] = never
    copy, start, floor, n_waiting = 1, 0, 0, 0
    while True:
        arcs = sweep.arcs[copy][start:stop]
        low, high = keys_in_play(arcs, floor)
        if low < high:
            middle = (low + high) >> 1
            search_arcs(search, arcs, middle)
            copy = 1 - copy
            earlier, later = _split(search, arcs, middle, sweep.arcs[copy][start:stop])
            waiting[n_waiting, 0], waiting[n_waiting, 1] = copy, start + later
            waiting[n_waiting, 2], waiting[n_waiting, 3] = stop, middle
            n_waiting += 1
            stop = start + earlier
            continue
        for i in range(len(arcs)):
            times[at(arcs[i].origin)] = low
        if n_waiting == 0:
            return
        n_waiting -= 1
        copy, start = waiting[n_waiting, 0], waiting[n_waiting, 1]
        stop, floor = waiting[n_waiting, 2], waiting[n_waiting, 3]


@helper
def _split(search: Search, arcs: np.ndarray, middle: int, halves: np.ndarray) -> tuple[int, int]:
    """Move the arcs on cycles to the start of `halves`, and the others, contracted, to its end.

    An arc that is not yet open but lies inside a cluster is dropped: its time is its own key.
    """
    earlier, later = 0, len(arcs)
    for i in range(len(arcs)):
        arc = arcs[i]
        tail, head = cluster_of(search, arc.tail)[0], cluster_of(search, arc.head)[0]
        inside = tail == head
        moved = halves[at(earlier if inside else later - 1)]
        moved.tail, moved.head = (arc.tail if inside else tail), (arc.head if inside else head)
        moved.key, moved.origin, moved.winding = arc.key, arc.origin, 0
        earlier += inside & (arc.key <= middle)
        later -= not inside
    return earlier, later


@inlined
def _find_root(parents: np.ndarray, site: int) -> int:
    root = site
    while parents[at(root)] >= 0:
        root = parents[at(root)]
    while site != root:
        parents[at(site)], site = root, parents[at(site)]
    return root


@helper
def _replay(sweep: Sweep, largest: np.ndarray, squares: np.ndarray) -> None:
    first, following, parents = sweep.first, sweep.following, sweep.parents
    for time in range(len(first)):
        first[time] = -1
    for arc in range(len(following)):
        time = at(sweep.times[arc])
        following[arc], first[time] = first[time], arc
    for site in range(len(parents)):
        parents[site] = -1
    total = 0 if sweep.sites_are_units else len(parents)
    biggest = min(total, 1)
    for m in range(len(largest)):
        if m and sweep.sites_are_units:
            total, biggest = total + 1, max(biggest, 1)
        arc = first[m]
        while arc >= 0:
            big, small = (
                _find_root(parents, sweep.tails[at(arc >> 1)]),
                _find_root(parents, sweep.heads[at(arc >> 1)]),
            )
            if big != small:
                if parents[at(big)] > parents[at(small)]:
                    big, small = small, big
                total += 2 * int64(parents[at(big)]) * parents[at(small)]
                parents[at(big)] += parents[at(small)]
                parents[at(small)] = big
                biggest = max(biggest, -parents[at(big)])
            arc = following[at(arc)]
        largest[m] += biggest
        squares[m] += total
