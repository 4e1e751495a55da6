"""Find the sizes of the strongly-connected clusters at every number of occupied units, in time O(M log M).

A *unit* is a bond or a site, whichever is occupied at random. A *sweep* occupies all M of them in a random
order, which is known in advance. An *arc* is one direction of a bond, and its *key* is the time at which it
opens. The task is to find the time at which each arc first lies on a cycle, since that is when the clusters
at its two ends merge.

This is done by divide and conquer on time. Find the clusters at the middle time. The arcs inside them go to
the earlier half. The others go to the later half, with each cluster contracted to one site. Along the way, a
site with only one arc in, or only one out, is *bypassed*: its other arcs are led straight past it. So most
arcs drop out long before the halving ends. What comes out are the *joins*: a set of arcs, with their times,
that is enough to connect every cluster. One union-find pass over them, in order of time, gives the sizes.

`add_cluster_curves` sweeps a lattice, one unit at a time. `record_steps` sweeps a network, where time goes in
*steps*, and any number of units open at each. In a network most sites end in one cluster, that of a
well-connected site called the *hub*. A site enters that cluster as soon as it both reaches the hub and is
reached from it, and two searches in linear time find when that is. Only the few arcs that could lie in some
other cluster go through the divide and conquer.
"""

from typing import NamedTuple

import numpy as np
from numba import int64, uint64

from sccperc.kernels.jit import at, choose, fill, helper, inlined, kernel, random_word
from sccperc.kernels.search import ARC, DONE, Search, cluster_of, keys_in_play, search_arcs

BYPASS_ROUNDS = 2
FEWEST_TO_BYPASS = 4

# What is known of a site that has not been bypassed.
_UNSEEN, _SINGLE, _STAYS = -1, -2, -3


class Sweep(NamedTuple):
    """A graph's bonds, and the scratch arrays that are used to find when each arc first lies on a cycle."""

    tails: np.ndarray  # by bond
    heads: np.ndarray
    units: np.ndarray  # by bond: the two units that open it; no rows if bond b is unit b
    sites_are_units: bool
    arcs: np.ndarray  # two copies, since each split moves a range from one to the other
    waiting: np.ndarray  # later halves: copy, start, stop, floor
    times: np.ndarray  # by 2 * bond + direction: when the arc first lies on a cycle
    exits: np.ndarray  # by site: its only arc in a range, or a negative code
    detours: np.ndarray  # an arc that was led past a site, and that site's only arc
    joins: np.ndarray  # arcs enough to join the clusters
    ordered: np.ndarray  # the joins in order of time
    starts: np.ndarray  # by time: where its joins start
    parents: np.ndarray  # by site: minus the size at a root


def new_sweep(
    tails: np.ndarray, heads: np.ndarray, n_sites: int, n_units: int, units: np.ndarray, sites_are_units: bool
) -> Sweep:
    """Return the arrays for sweeps of the graph in which bond b joins the sites tails[b] and heads[b]."""
    n_arcs = 2 * len(tails)
    return Sweep(
        tails=tails,
        heads=heads,
        units=units,
        sites_are_units=sites_are_units,
        arcs=np.empty((2, n_arcs), ARC),
        waiting=np.empty((64, 4), np.int64),
        times=np.empty(n_arcs, np.int32),
        exits=np.empty(n_sites, np.int32),
        detours=np.empty((2 * n_arcs + 1, 2), np.int32),
        joins=np.empty(n_arcs + 1, np.int32),
        ordered=np.empty(n_arcs + 1, np.int32),
        starts=np.empty(n_units + 2, np.int32),
        parents=np.empty(n_sites, np.int32),
    )


@kernel
def shuffle_ranks(salts: np.ndarray, ranks: np.ndarray) -> None:
    """Fill ranks[sample] with a random order of 1..M, by a Fisher-Yates shuffle seeded with salts[sample]."""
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
    """Sweep each sample, and add to largest[m] and squares[m] for every number m = 0..M of occupied units.

    `largest` gains the size of the largest cluster, and `squares` the sum of the squared sizes of all of
    them. ranks[sample, unit] is the m at which the unit is occupied.
    """
    for sample in range(len(ranks)):
        n_arcs = _list_arcs(sweep, ranks[sample], arrows[min(sample, len(arrows) - 1)])
        n_joins = find_merge_times(search, sweep, n_arcs, len(largest))
        _add_sizes(sweep, n_joins, largest, squares)


@helper
def _list_arcs(sweep: Sweep, ranks: np.ndarray, arrows: np.ndarray) -> int:
    """List a sample's arcs in sweep.arcs[0], each with its key, and return their number."""
    units = sweep.units
    n_arcs = 0
    for bond in range(len(sweep.tails)):
        tail, head = sweep.tails[bond], sweep.heads[bond]
        key = max(ranks[units[bond, 0]], ranks[units[bond, 1]]) if len(units) else ranks[bond]
        for direction in range(2):
            arc = sweep.arcs[0, at(n_arcs)]
            always = int64(arrows[bond] >> 2 + direction & 1)
            exists, time = int64(arrows[bond] >> direction & 1) | always, key * (1 - always)
            arc.tail, arc.head, arc.key, arc.origin, arc.winding = tail, head, time, 2 * bond + direction, 0
            sweep.times[2 * bond + direction] = time if exists else len(ranks) + 1
            n_arcs += exists
            tail, head = head, tail
    return n_arcs


@helper
def find_merge_times(search: Search, sweep: Sweep, n_arcs: int, never: int) -> int:
    """Set sweep.times to when each arc first lies on a cycle, list the joins, and return their number.

    The arcs are the first `n_arcs` of sweep.arcs[0]. One that is never on a cycle gets the time `never`.
    """
    waiting, times = sweep.waiting, sweep.times
    search_arcs(search, sweep.arcs[0][:n_arcs], never)
    stop, later = _split(search, sweep.arcs[0][:n_arcs], never, sweep.arcs[1][:n_arcs])
    for i in range(later, n_arcs):
        times[sweep.arcs[1, i].origin] = never
    # In each range of arcs that the loop takes up, every arc lies on a cycle once all are open, and none does
    # at the time `floor`.
    copy, start, floor, n_waiting, n_joins, n_detours = 1, 0, -1, 0, 0, 0
    while True:
        for _ in range(BYPASS_ROUNDS):
            if stop - start >= FEWEST_TO_BYPASS and n_detours + stop - start < len(sweep.detours):
                arcs, copy = sweep.arcs[copy][start:stop], 1 - copy
                kept, n_joins, n_detours = _bypass(sweep, arcs, sweep.arcs[copy][start:], n_joins, n_detours)
                stop = start + kept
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
            times[at(arcs[i].origin)], sweep.joins[n_joins + i] = low, arcs[i].origin
        n_joins += len(arcs)
        if n_waiting == 0:
            break
        n_waiting -= 1
        copy, start = waiting[n_waiting, 0], waiting[n_waiting, 1]
        stop, floor = waiting[n_waiting, 2], waiting[n_waiting, 3]
    # Last first, since an arc that was led past a site may itself have been bypassed later.
    for i in range(n_detours - 1, -1, -1):
        led_past, only = at(sweep.detours[i, 0]), at(sweep.detours[i, 1])
        times[only] = min(times[only], times[led_past])
    return n_joins


@helper
def _bypass(
    sweep: Sweep, arcs: np.ndarray, rest: np.ndarray, n_joins: int, n_detours: int
) -> tuple[int, int, int]:
    """Bypass sites that have only one arc out, and write the arcs that remain to `rest`.

    An arc u -> v into such a site, whose only arc is v -> w, becomes u -> w with the later of their two keys.
    It then first lies on a cycle at the same time as before. The arc v -> w is removed, and becomes a join.
    It lies on a cycle as soon as any arc that was led past v does, so each such pair is noted as a *detour*.

    The arcs in `rest` are reversed, which changes no cluster, so that the next call finds the sites with only
    one arc in. Returns the number of those arcs, and the new numbers of joins and detours.
    """
    exits, times, joins, detours = sweep.exits, sweep.times, sweep.joins, sweep.detours
    for i in range(len(arcs)):
        exits[at(arcs[i].tail)] = _UNSEEN
    for i in range(len(arcs)):
        tail = at(arcs[i].tail)
        exits[tail] = choose(exits[tail] == _UNSEEN, _SINGLE, _STAYS)
    for i in range(len(arcs)):
        tail, head = at(arcs[i].tail), at(arcs[i].head)
        beyond = exits[head]
        goes = (exits[tail] == _SINGLE) & (beyond < 0) & (tail != head)
        exits[head] = choose(goes, _STAYS, beyond)
        exits[tail] = choose(goes, i, _STAYS)
    kept = 0
    for i in range(len(arcs)):
        tail, origin = arcs[i].tail, arcs[i].origin
        goes, only = exits[at(tail)] >= 0, exits[at(arcs[i].head)]
        onward = arcs[at(choose(only >= 0, only, i))]
        head, key = onward.head, max(arcs[i].key, onward.key)
        times[at(origin)] = choose(goes, DONE, key)
        joins[at(n_joins)] = origin
        detours[at(n_detours), 0], detours[at(n_detours), 1] = origin, onward.origin
        moved = rest[at(kept)]
        moved.tail, moved.head, moved.key, moved.origin, moved.winding = head, tail, key, origin, 0
        kept += (not goes) & (head != tail)
        n_joins, n_detours = n_joins + goes, n_detours + (only >= 0)
    return kept, n_joins, n_detours


@helper
def _split(search: Search, arcs: np.ndarray, middle: int, halves: np.ndarray) -> tuple[int, int]:
    """Divide the arcs between the earlier and the later half, by the clusters found at the time `middle`.

    Open arcs inside a cluster go to the start of `halves`. Arcs between clusters go to its end, with each
    cluster contracted to one site. An arc inside a cluster that is not yet open is dropped, since it will lie
    on a cycle as soon as it opens. Returns where in `halves` the first part ends and the second begins.
    """
    earlier, later = 0, len(arcs)
    for i in range(len(arcs)):
        arc = arcs[i]
        tail, head = cluster_of(search, arc.tail)[0], cluster_of(search, arc.head)[0]
        inside = tail == head
        moved = halves[at(choose(inside, earlier, later - 1))]
        moved.tail, moved.head = choose(inside, arc.tail, tail), choose(inside, arc.head, head)
        moved.key, moved.origin, moved.winding = arc.key, arc.origin, 0
        earlier += inside & (arc.key <= middle)
        later -= not inside
    return earlier, later


@inlined
def find_root(parents: np.ndarray, site: int) -> int:
    """Return the root of a site's tree in a union-find forest, and shorten the path to it.

    A root is a site whose entry of `parents` is negative.
    """
    root = site
    while parents[at(root)] >= 0:
        root = parents[at(root)]
    while site != root:
        parents[at(site)], site = root, parents[at(site)]
    return root


@helper
def order_joins(sweep: Sweep, n_joins: int) -> None:
    """Sort the joins by time into sweep.ordered, where those of time t then begin at sweep.starts[t]."""
    starts, times, ordered = sweep.starts, sweep.times, sweep.ordered
    fill(starts, 0)
    for arc in sweep.joins[:n_joins]:
        starts[at(times[at(arc)])] += 1
    for time in range(1, len(starts)):
        starts[time] += starts[time - 1]
    for arc in sweep.joins[:n_joins]:
        time = at(times[at(arc)])
        starts[time] -= 1
        ordered[at(starts[time])] = arc


@helper
def _add_sizes(sweep: Sweep, n_joins: int, largest: np.ndarray, squares: np.ndarray) -> None:
    """Merge clusters along the joins, in order of time, and add to `largest` and `squares` at each time m.

    largest[m] gains the size of the largest cluster, and squares[m] the sum of the squared sizes.
    """
    starts, parents, ordered = sweep.starts, sweep.parents, sweep.ordered
    order_joins(sweep, n_joins)
    fill(parents, -1)
    total = 0 if sweep.sites_are_units else len(parents)
    biggest = min(total, 1)
    for m in range(len(largest)):
        if m and sweep.sites_are_units:
            total, biggest = total + 1, max(biggest, 1)
        for i in range(starts[m], starts[m + 1]):
            bond = at(ordered[at(i)] >> 1)
            big, small = find_root(parents, sweep.tails[bond]), find_root(parents, sweep.heads[bond])
            if big != small:
                swap = parents[at(big)] > parents[at(small)]
                big, small = choose(swap, small, big), choose(swap, big, small)
                total += 2 * int64(parents[at(big)]) * parents[at(small)]
                parents[at(big)] += parents[at(small)]
                parents[at(small)] = big
                biggest = max(biggest, -parents[at(big)])
        largest[m] += biggest
        squares[m] += total


_END = -1


class Exits(NamedTuple):
    """The arcs of a network, sorted by site: those that leave site s are arcs[starts[s] : starts[s + 1]]."""

    starts: np.ndarray
    arcs: np.ndarray  # the far end, and the unit that must be open to get there


class Buckets(NamedTuple):
    """A queue of sites by the step at which they are reached, as a linked list for each step."""

    last: np.ndarray  # by step: its latest entry
    entries: np.ndarray  # a site, and the entry before it in its bucket
    queue: np.ndarray  # the sites that are reached at the present step


def new_buckets(n_sites: int, n_arcs: int, n_steps: int) -> Buckets:
    return Buckets(
        np.empty(n_steps + 1, np.int32), np.empty((n_arcs + 1, 2), np.int32), np.empty(n_sites, np.int32)
    )


@helper
def find_reach(
    exits: Exits, steps: np.ndarray, source: int, first: int, buckets: Buckets, reach: np.ndarray
) -> None:
    """Set reach[site] to the first step, from `first` on, at which open arcs lead there from `source`.

    steps[unit] is the step at which a unit opens. A site that is never reached gets the step after the last.
    This is Dijkstra's algorithm, where a path's length is the latest step among its arcs, and not their sum.
    """
    last, entries, queue = buckets
    fill(last, _END)
    fill(reach, len(last))
    reach[source], last[first], entries[0, 0], entries[0, 1] = first, 0, source, _END
    n_entries = 1
    for step in range(first, len(last)):
        entry, n_queued, n_done = last[step], 0, 0
        while entry != _END:
            site, entry = entries[at(entry), 0], entries[at(entry), 1]
            if reach[at(site)] == step:  # or else it has since been reached earlier
                queue[at(n_queued)] = site
                n_queued += 1
        while n_done < n_queued:
            site = queue[at(n_done)]
            n_done += 1
            for arc in range(exits.starts[at(site)], exits.starts[at(site + 1)]):
                beyond = exits.arcs[at(arc), 0]
                if reach[at(beyond)] <= step:
                    continue
                opens = steps[at(exits.arcs[at(arc), 1])]
                if opens <= step:
                    reach[at(beyond)], queue[at(n_queued)] = step, beyond
                    n_queued += 1
                elif opens < reach[at(beyond)]:
                    entries[at(n_entries), 0], entries[at(n_entries), 1] = beyond, last[at(opens)]
                    reach[at(beyond)], last[at(opens)] = opens, n_entries
                    n_entries += 1


# What is recorded at each step. Every site counts, whether or not it is occupied.
LARGEST = 0
SECOND = 1
PAIRS = 2  # ordered pairs of distinct sites that share a cluster: the sum of s (s - 1)
GAIN = 3  # the largest new cluster, less the largest that went into a new one
N_RECORDS = 4


class Stepper(NamedTuple):
    """A network, and the scratch arrays that every sweep of it reuses."""

    search: Search
    sweep: Sweep  # its bonds are the network's, and then one from each site to the hub
    two_way: np.ndarray  # by bond of the network
    hub: int
    forward: Exits
    backward: Exits
    buckets: Buckets
    reach: np.ndarray  # [from the hub or to it, site]
    counts: np.ndarray  # of the clusters, by size


@kernel
def record_steps(stepper: Stepper, steps: np.ndarray, records: np.ndarray) -> None:
    """Sweep a network once for each sample, and write four measures of its clusters to records[sample, step].

    They are the largest size, the second largest, the number of ordered pairs of sites that share a cluster,
    and the gain: the largest size that a merger made in this step, less the largest that went into one.
    steps[sample, unit] is the step, from 1, at which a unit opens.
    """
    sweep, hub, reach, never = stepper.sweep, stepper.hub, stepper.reach, records.shape[1]
    for sample in range(len(steps)):
        first = steps[sample, hub] if sweep.sites_are_units else 1
        find_reach(stepper.forward, steps[sample], hub, first, stepper.buckets, reach[0])
        find_reach(stepper.backward, steps[sample], hub, first, stepper.buckets, reach[1])
        n_joins = find_merge_times(stepper.search, sweep, _list_other_arcs(stepper, steps[sample]), never)
        for site in range(reach.shape[1]):
            spoke = 2 * (len(stepper.two_way) + site)
            sweep.times[spoke], sweep.joins[n_joins] = max(reach[0, site], reach[1, site]), spoke
            n_joins += sweep.times[spoke] < never
        order_joins(sweep, n_joins)
        _record_sizes(sweep, stepper.counts, records[sample])


@helper
def _list_other_arcs(stepper: Stepper, steps: np.ndarray) -> int:
    """List the arcs whose ends could share a cluster before they enter the hub's, and return their number.

    Once two sites share a cluster, the hub reaches both or neither. So if it first reaches them at different
    steps, they cannot share one before the later of those. The same holds for the steps at which they first
    reach the hub.
    """
    sweep, outward, inward, n_arcs = stepper.sweep, stepper.reach[0], stepper.reach[1], 0
    for bond in range(len(stepper.two_way)):
        tail, head = sweep.tails[bond], sweep.heads[bond]
        joins = max(outward[at(tail)], inward[at(tail)])
        if joins != max(outward[at(head)], inward[at(head)]):
            continue
        key = earliest = max(steps[at(tail)], steps[at(head)]) if sweep.sites_are_units else steps[bond]
        for reach in (outward, inward):
            if reach[at(tail)] != reach[at(head)]:
                earliest = max(earliest, reach[at(tail)], reach[at(head)])
        if earliest >= joins:
            continue
        for direction in range(1 + stepper.two_way[bond]):
            arc = sweep.arcs[0, at(n_arcs)]
            arc.tail, arc.head, arc.key, arc.origin, arc.winding = tail, head, key, 2 * bond + direction, 0
            sweep.times[2 * bond + direction] = key
            n_arcs += 1
            tail, head = head, tail
    return n_arcs


@helper
def _record_sizes(sweep: Sweep, counts: np.ndarray, records: np.ndarray) -> None:
    """Merge clusters along the joins, a step at a time, and write the measures of each step to records[step].

    They go in the columns LARGEST, SECOND, PAIRS and GAIN. `counts` is scratch space, indexed by size.
    """
    parents = sweep.parents
    fill(parents, -1)
    fill(counts, 0)
    counts[1] = len(parents)
    largest, second, pairs = 1, 1, 0
    for step in range(len(records)):
        joins = sweep.ordered[sweep.starts[step] : sweep.starts[step + 1]]
        before = after = 0
        for arc in joins:
            tail = find_root(parents, sweep.tails[at(arc >> 1)])
            head = find_root(parents, sweep.heads[at(arc >> 1)])
            if tail != head:
                before = max(before, -parents[at(tail)], -parents[at(head)])
        for arc in joins:
            big = find_root(parents, sweep.tails[at(arc >> 1)])
            small = find_root(parents, sweep.heads[at(arc >> 1)])
            if big == small:
                continue
            if parents[at(big)] > parents[at(small)]:
                big, small = small, big
            more, fewer = -int64(parents[at(big)]), -int64(parents[at(small)])
            parents[at(big)], parents[at(small)] = -more - fewer, big
            counts[at(more)] -= 1
            counts[at(fewer)] -= 1
            counts[at(more + fewer)] += 1
            pairs += 2 * more * fewer
            if more < largest:
                second = max(second, min(largest, more + fewer))
            largest, after = max(largest, more + fewer), max(after, more + fewer)
        # So far `second` is an upper bound. It falls only as far as it rose, so these scans total O(N log N).
        while second and counts[at(second)] <= (second == largest):
            second -= 1
        records[step, LARGEST], records[step, SECOND] = largest, second
        records[step, PAIRS], records[step, GAIN] = pairs, after - before
