"""The sweep of a network, where any number of units open at each step, and what one site reaches on the way.

This is Dijkstra's search with the maximum in place of the sum, and a bucket for each step.

Most sites end in one cluster, which is known by a well-connected site, the hub. A site joins it as soon as it
both reaches the hub and is reached from it, and two linear searches find that. Only the few arcs that could
lie in some other cluster go through the divide and conquer of `sweep`.
"""

from typing import NamedTuple

import numpy as np
from numba import int64

from sccperc.kernels.jit import at, helper, kernel
from sccperc.kernels.planes import fill
from sccperc.kernels.search import Search
from sccperc.kernels.sweep import Sweep, find_merge_times, find_root, order_joins

_END = -1


class Exits(NamedTuple):
    """The arcs that leave site s are rows starts[s] to starts[s + 1] of `arcs`."""

    starts: np.ndarray
    arcs: np.ndarray  # the far end, and the unit that must be open to get there


class Buckets(NamedTuple):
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
    """The search starts at step `first`. A site that it never reaches gets the step after the last."""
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
    """Fill records[sample, step], given the step from 1 at which each unit opens, as steps[sample, unit]."""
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
        _replay(sweep, stepper.counts, records[sample])


@helper
def _list_other_arcs(stepper: Stepper, steps: np.ndarray) -> int:
    """Those whose ends could share a cluster before they join the hub's.

    Two sites of one cluster are reached from the hub together, unless both already have been; and so to it.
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
def _replay(sweep: Sweep, counts: np.ndarray, records: np.ndarray) -> None:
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
        # So far it is an upper bound. It falls only as far as it rose, so all these scans cost O(N log N).
        while second and counts[at(second)] <= (second == largest):
            second -= 1
        records[step, LARGEST], records[step, SECOND] = largest, second
        records[step, PAIRS], records[step, GAIN] = pairs, after - before
