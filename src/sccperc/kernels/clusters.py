"""Measure the sizes of the strongly-connected clusters of samples at a fixed p, and whether any wraps.

A *unit* is a bond or a site, whichever is occupied at random. Each has a random 15-bit integer, its *key*,
and is occupied if that is under the `limit` that stands for p. Keys that tie with the limit are settled by
further random bits, which come from the sample's seed, its *salt*.

The clusters are found by a depth-first search. Sites with no way in or no way out are first *trimmed*, that
is, left out of the search, since each is a cluster by itself.
"""

from typing import NamedTuple

import numpy as np
from numba import boolean, int64

from sccperc.kernels.jit import at, choose, fill, inlined, kernel
from sccperc.kernels.keys import settle_ties
from sccperc.kernels.planes import ALIVE, Layout, Planes, load_arrows, load_keys, prepare_search
from sccperc.kernels.search import Search, cluster_of, find_clusters

# Columns of the result.
LARGEST, SQUARES, WRAPS, OCCUPIED = range(4)

TRIM_ROUNDS = 6


class Samples(NamedTuple):
    """A batch of samples: all the random numbers that decide their occupied units and their arrows."""

    keys: np.ndarray  # [sample, unit]
    salts: np.ndarray  # [sample]
    arrows: np.ndarray  # [sample, bond]: bits for the bond's directions; one row if all samples share them


@kernel
def measure_clusters(
    layout: Layout,
    planes: Planes,
    search: Search,
    samples: Samples,
    limit: int,
    sites_are_units: bool,
    result: np.ndarray,
    bins: np.ndarray,
    histogram: np.ndarray,
) -> None:
    """Find the clusters of each sample, and write four numbers to result[sample].

    They are the largest size, the sum of the squared sizes, a bit for each axis along which a cluster wraps,
    and the number of occupied units. Each cluster also adds its size to histogram[bins[size]].
    """
    for sample in range(len(samples.salts)):
        if sample < len(samples.arrows):
            load_arrows(layout, planes, samples.arrows[sample])
        keys = samples.keys[sample]
        level, occupied = settle_ties(keys, samples.salts[sample], limit, planes.ties)
        load_keys(layout, planes, keys, int64(0))
        fill(planes.alive, ALIVE)
        prepare_search(layout, planes, search.state, level, int64(TRIM_ROUNDS))
        wraps, n_clusters, _ = find_clusters(
            search, layout.steps, layout.windings, None, layout.sites, boolean(False)
        )
        n_sites = occupied if sites_are_units else len(layout.sites)
        row = result[sample]
        row[LARGEST], row[SQUARES] = tally_sizes(search.sizes[:n_clusters], n_sites, bins, histogram)
        row[WRAPS], row[OCCUPIED] = wraps, occupied


@kernel
def label_sites(
    layout: Layout, planes: Planes, search: Search, arrows: np.ndarray, labels: np.ndarray
) -> None:
    """Set labels[site] to the number of its cluster, counted from 0 in the order of their first sites.

    `arrows` has each bond's open arcs, as the bits of arcs that are always open.
    """
    load_arrows(layout, planes, arrows)
    fill(planes.alive, ALIVE)
    prepare_search(layout, planes, search.state, int64(0), int64(TRIM_ROUNDS))
    find_clusters(search, layout.steps, layout.windings, None, layout.sites, boolean(True))
    label_of_root = search.sources  # the search did not need that room
    fill(label_of_root, -1)
    n_labels = 0
    for site in range(len(labels)):
        root = at(cluster_of(search, layout.sites[site])[0])
        is_new = label_of_root[root] < 0
        labels[site] = label_of_root[root] = choose(is_new, n_labels, label_of_root[root])
        n_labels += is_new


@inlined
def tally_sizes(sizes: np.ndarray, n_sites: int, bins: np.ndarray, histogram: np.ndarray) -> tuple[int, int]:
    """Add each of `sizes` to histogram[bins[size]], and return the largest size and the sum of their squares.

    Each of the `n_sites` sites that is in none of these clusters counts as a cluster of one.
    """
    largest, squares, single = min(n_sites, 1), 0, n_sites
    for size in sizes:
        largest = max(largest, int64(size))
        squares += int64(size) * size
        single -= size
        histogram[bins[at(size)]] += size
    histogram[bins[1]] += single
    return largest, squares + single
