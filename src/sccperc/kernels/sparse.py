"""Find wrapping thresholds and strongly-connected clusters in more than three dimensions.

In such dimensions few bonds are open near the threshold, and arrays of the lattice with a border all round
would be nearly all border. So this module works from a list of the open bonds. They form almost a forest. Its
trees are *peeled* off leaf by leaf, since they lie on no cycle that goes round the torus. Only the *core*
that is left is searched for clusters. A site's *weight* counts itself and the peeled sites that two-way bonds
join to it, which are in its cluster.

A *unit* is a bond or a site, whichever is occupied at random. Each of the M units has a random integer, its
*key*, and at a given *level* those with keys up to it are occupied. An *arc* is one direction of a bond.

A path's *winding* is how often it goes round the torus along each axis. One 64-bit *word* cannot hold the
windings of seven axes: nine bits overflow on a path that goes 256 times round, and the carry would make the
next axis seem to wrap. So the axes go three to a word, with 21 bits each, and the small core is searched once
for each word. A set of axes is held as an integer with a bit for each.
"""

from typing import NamedTuple

import numpy as np
from numba import int16, int32, int64

from sccperc.kernels.clusters import LARGEST, OCCUPIED, SQUARES, WRAPS, Samples, tally_sizes
from sccperc.kernels.jit import at, choose, fill, helper, inlined, kernel
from sccperc.kernels.keys import ALWAYS, LAST_KEY, settle_ties
from sccperc.kernels.planes import Layout, Planes
from sccperc.kernels.search import ARC, Search, cluster_of, search_arcs
from sccperc.kernels.thresholds import Bisection, bisect, contract, first_trial, keep_wrapping, learn

AXES_PER_WORD = 3
_WORTH_ANOTHER_TRIM = 0.85  # if the last one kept a smaller share of the bonds

# What `Sparse.sites` holds. LINKS is the exclusive or, over the site's bonds, of 2 x (the other end) + (1 if
# it is two-way): so a site with one bond left knows where that leads.
_BONDS, _LINKS = range(2)


class Sparse(NamedTuple):
    """The bonds of a torus as a list, and the scratch arrays in which each sample's core is found."""

    ends: np.ndarray  # [bond, side]
    windings: np.ndarray  # [word, bond]
    listed: np.ndarray  # the open bonds
    ways: np.ndarray  # by site: 1 if it has a way out, plus 2 if it has a way in
    sites: np.ndarray  # [site, _BONDS or _LINKS]
    leaves: np.ndarray  # sites that have, or had, one bond
    weights: np.ndarray  # by site: itself, and the sites peeled into it along two-way bonds
    core: np.ndarray  # arcs
    coarse: np.ndarray  # by axis: the key at which it first wraps


def new_sparse(ends: np.ndarray, windings: np.ndarray, n_sites: int, dimension: int) -> Sparse:
    """Return the arrays for a torus whose bonds join the sites ends[bond, 0] and ends[bond, 1].

    windings[word, bond] is the winding of the step from the first of those to the second.
    """
    return Sparse(
        ends=ends,
        windings=windings,
        listed=np.empty(len(ends) + 1, np.int32),
        ways=np.empty(n_sites, np.uint8),
        sites=np.empty((n_sites, 2), np.int32),
        leaves=np.empty(n_sites + 1, np.int32),
        weights=np.empty(n_sites, np.int32),
        core=np.empty(2 * len(ends) + 1, ARC),
        coarse=np.zeros(dimension, np.int64),
    )


@kernel
def measure_sparse_clusters(
    sparse: Sparse,
    planes: Planes,
    search: Search,
    samples: Samples,
    limit: int,
    sites_are_units: bool,
    result: np.ndarray,
    bins: np.ndarray,
    histogram: np.ndarray,
) -> None:
    """Find each sample's clusters at the p that `limit` encodes, and write four numbers to result[sample].

    They are the largest size, the sum of the squared sizes, the axes along which a cluster wraps, and the
    number of occupied units. Each cluster also adds its size to histogram[bins[size]].
    """
    for sample in range(len(samples.salts)):
        keys, arrows = samples.keys[sample], samples.arrows[min(sample, len(samples.arrows) - 1)]
        level, occupied = settle_ties(keys, samples.salts[sample], limit, planes.ties)
        _load_keys(planes, keys)
        n_arcs, wraps = _find_core(sparse, planes, search, arrows, level)
        for word in range(1, len(sparse.windings)):
            _wind(sparse, word, sparse.core[:n_arcs], sparse.core)
            wraps |= _search(search, sparse.core[:n_arcs], level) << AXES_PER_WORD * word
        n_clusters = 0
        for weight in sparse.weights:
            search.sizes[at(n_clusters)] = weight
            n_clusters += weight > 1
        n_sites = occupied if sites_are_units else len(sparse.weights)
        row = result[sample]
        row[LARGEST], row[SQUARES] = tally_sizes(search.sizes[:n_clusters], n_sites, bins, histogram)
        row[WRAPS], row[OCCUPIED] = wraps, occupied


@kernel
def find_sparse_thresholds(
    sparse: Sparse,
    layout: Layout,
    planes: Planes,
    search: Search,
    bisection: Bisection,
    samples: Samples,
    result: np.ndarray,
) -> None:
    """Set result[sample, axis] to the number of occupied units at which that axis first wraps.

    It is M + 1 if the axis never wraps, and 0 if it wraps even with no unit occupied. The level is raised
    until the core wraps along the axis. The exact number is then found by bisection on the core's keys.
    """
    for sample in range(len(samples.salts)):
        keys, arrows = samples.keys[sample], samples.arrows[min(sample, len(samples.arrows) - 1)]
        ranks = result[sample]
        _load_keys(planes, keys)
        fill(ranks, len(keys) + 1)
        fill(sparse.coarse, LAST_KEY)
        level, stride = first_trial(bisection.learnt, len(keys))
        below, waiting = max(level - stride, ALWAYS), 2 ** len(ranks) - 1
        while waiting:
            n_core = _find_core(sparse, planes, search, arrows, level)[0]
            for first in range(0, len(ranks), AXES_PER_WORD):
                axes = waiting >> first & 2**AXES_PER_WORD - 1
                if not axes:
                    continue
                _wind(sparse, first // AXES_PER_WORD, sparse.core[:n_core], bisection.arcs)
                found, always, floor, n_arcs = _bracket(search, bisection.arcs[:n_core], axes, below, level)
                own = ranks[first : first + AXES_PER_WORD]
                if found != always:
                    salt = samples.salts[sample]
                    bisect(layout, planes, search, bisection, keys, salt, n_arcs, found ^ always, floor, own)
                for axis in range(len(own)):
                    if always >> axis & 1:
                        own[axis] = sparse.coarse[first + axis] = 0
                    elif found >> axis & 1:
                        sparse.coarse[first + axis] = bisection.coarse[axis]
                waiting ^= found << first
            if level == LAST_KEY:
                break
            below, level, stride = level, min(level + stride // 2 + 1, LAST_KEY), stride + stride // 4
        learn(bisection.learnt, sparse.coarse)


@helper
def _search(search: Search, arcs: np.ndarray, level: int) -> int:
    """Find the clusters of the arcs that are open at `level`, and return the axes along which any wraps.

    It only calls `search_arcs`, so that that is compiled once here and not copied into each caller.
    """
    return search_arcs(search, arcs, level)


@helper
def _bracket(
    search: Search, arcs: np.ndarray, axes: int, below: int, level: int
) -> tuple[int, int, int, int]:
    """Cut `arcs` down, in place, to those that a bisection for the thresholds up to `level` needs.

    `below` is a guess at a level at which nothing wraps. Returns four things: those of `axes` that wrap at
    `level`, those of them that wrap even with no unit occupied, a level at which the rest of them do not
    wrap, and the number of arcs left.
    """
    found = _search(search, arcs, level) & axes
    if not found:
        return 0, 0, below, 0
    arcs = arcs[: keep_wrapping(search, arcs, level, found)]
    if not _search(search, arcs, below) & found:
        return found, 0, below, contract(search, arcs, found, arcs)
    return found, _search(search, arcs, int64(ALWAYS)) & found, ALWAYS, len(arcs)


@helper
def _load_keys(planes: Planes, keys: np.ndarray) -> None:
    """Set planes.keys[bond] to the key at which the bond opens: the highest among the units that it needs."""
    if len(planes.units):
        for bond in range(len(planes.units)):
            planes.keys[bond] = max(keys[at(planes.units[bond, 0])], keys[at(planes.units[bond, 1])])
    else:
        for bond in range(len(keys)):
            planes.keys[bond] = keys[bond]


@helper
def _find_core(
    sparse: Sparse, planes: Planes, search: Search, arrows: np.ndarray, level: int
) -> tuple[int, int]:
    """Find the core at `level`, and list in sparse.core the arcs that lie inside its clusters.

    The weights of each cluster's sites are moved to one of them, whose weight is then the cluster's size.
    Returns the number of arcs, and which of the first three axes wrap.
    """
    keys, opened, last, n_listed = planes.keys, planes.opened, int16(level), 0
    for bond in range(len(opened)):
        opened[bond] = (arrows[bond] & (3 if keys[bond] <= last else 0)) | arrows[bond] >> 2
    for bond in range(len(opened)):
        sparse.listed[at(n_listed)] = bond
        n_listed += opened[bond] != 0
    n_listed = _trim(sparse, opened, n_listed)
    n_left, n_arcs, core = _peel(sparse, opened, sparse.listed[:n_listed]), 0, sparse.core
    for bond in sparse.listed[:n_left]:
        for side in range(2):
            arc = core[at(n_arcs)]
            arc.tail, arc.head = sparse.ends[at(bond), side], sparse.ends[at(bond), 1 - side]
            arc.origin, arc.side = bond, side
            arc.key = choose(arrows[at(bond)] >> 2 + side & 1 != 0, ALWAYS, keys[at(bond)])
            arc.winding = sparse.windings[0, at(bond)] * (1 - 2 * side)
            n_arcs += int64(opened[at(bond)] >> side & 1)
    wraps, kept = _search(search, core[:n_arcs], level), 0
    for i in range(n_arcs):
        tail = at(core[i].tail)
        root, weight = cluster_of(search, core[i].tail)[0], sparse.weights[tail]
        sparse.weights[tail] = 0
        sparse.weights[at(root)] += weight
        inside = cluster_of(search, core[i].head)[0] == root
        core[at(kept)] = core[i]
        kept += inside
    return kept, wraps


@inlined
def _trim(sparse: Sparse, opened: np.ndarray, n_listed: int) -> int:
    """Drop from sparse.listed the bonds of sites with no way in or no way out, and return how many are left.

    That can leave more such sites, so it is repeated until a round drops too few bonds to be worth another.
    """
    ways, listed = sparse.ways, sparse.listed
    while True:
        fill(ways, 0)
        for bond in listed[:n_listed]:
            arrows = int64(opened[at(bond)])
            ways[at(sparse.ends[at(bond), 0])] |= arrows
            ways[at(sparse.ends[at(bond), 1])] |= arrows >> 1 | (arrows & 1) << 1
        kept = 0
        for i in range(n_listed):
            bond = listed[at(kept)] = listed[i]
            kept += ways[at(sparse.ends[at(bond), 0])] & ways[at(sparse.ends[at(bond), 1])] == 3
        if kept >= _WORTH_ANOTHER_TRIM * n_listed:
            return kept
        n_listed = kept


@inlined
def _peel(sparse: Sparse, opened: np.ndarray, listed: np.ndarray) -> int:
    """Remove sites that have only one bond, again and again, until there are none.

    The bonds that are left are moved to the start of `listed`, and their number is returned.
    """
    sites, leaves, weights = sparse.sites, sparse.leaves, sparse.weights
    for site in range(len(weights)):
        sites[site, _BONDS], sites[site, _LINKS], weights[site] = 0, 0, 1
    for bond in listed:
        tail, head, two_way = sparse.ends[at(bond), 0], sparse.ends[at(bond), 1], int32(opened[at(bond)] == 3)
        for site, other in ((tail, head), (head, tail)):
            sites[at(site), _BONDS] += 1
            sites[at(site), _LINKS] ^= 2 * other + two_way
    done = n_leaves = 0
    for site in range(len(weights)):
        leaves[at(n_leaves)] = site
        n_leaves += sites[site, _BONDS] == 1
    while done < n_leaves:
        # The second of a lone pair has lost its bond by now. It has no links, so site 0 takes zeros from it.
        leaf = int64(leaves[at(done)])
        has_bond, link = int64(sites[at(leaf), _BONDS]), int64(sites[at(leaf), _LINKS])
        stem, two_way = at(link >> 1), link & 1
        moved, left = weights[at(leaf)] * two_way, sites[stem, _BONDS] - has_bond
        sites[stem, _BONDS] = left
        sites[stem, _LINKS] ^= (2 * leaf + two_way) * has_bond
        sites[at(leaf), _BONDS] = 0
        weights[stem] += moved
        weights[at(leaf)] -= moved
        leaves[at(n_leaves)] = stem
        done, n_leaves = done + 1, n_leaves + (has_bond & int64(left == 1))
    n_left = 0
    for i in range(len(listed)):
        bond = listed[at(n_left)] = listed[i]
        tail, head = sparse.ends[at(bond), 0], sparse.ends[at(bond), 1]
        n_left += (sites[at(tail), _BONDS] != 0) & (sites[at(head), _BONDS] != 0)
    return n_left


@inlined
def _wind(sparse: Sparse, word: int, arcs: np.ndarray, copy: np.ndarray) -> None:
    """Copy the arcs, and give them their windings along the three axes that are packed in `word`."""
    for i in range(len(arcs)):
        copy[i] = arcs[i]
        copy[i].winding = sparse.windings[word, at(arcs[i].origin)] * (1 - 2 * arcs[i].side)
