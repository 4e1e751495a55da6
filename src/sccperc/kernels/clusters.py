"""Fixed-p samples: the sizes of the strongly-connected clusters, and whether any wraps."""

from typing import NamedTuple

import numpy as np
from numba import boolean, int64

from sccperc.kernels.jit import at, helper, kernel
from sccperc.kernels.keys import settle_ties
from sccperc.kernels.layout import Layout
from sccperc.kernels.planes import ALIVE, Planes, fill, load_arrows, load_keys, prepare_search
from sccperc.kernels.search import Search, find_clusters

# Columns of the result.
LARGEST, SQUARES, WRAPS, OCCUPIED = range(4)

TRIM_ROUNDS = 6


class Samples(NamedTuple):
    keys: np.ndarray  # [sample, unit], coarse
    salts: np.ndarray  # [sample]
    arrows: np.ndarray  # [sample, bond], or one row for them all


@helper
def load_occupied(
    layout: Layout, planes: Planes, samples: Samples, sample: int, limit: int
) -> tuple[int, int]:
    """Load a sample at a fixed p. Returns the level of its occupied keys, and their number."""
    if sample < len(samples.arrows):
        load_arrows(layout, planes, samples.arrows[sample])
    keys = samples.keys[sample]
    level, occupied = settle_ties(keys, samples.salts[sample], limit, planes.ties)
    load_keys(layout, planes, keys, int64(0))
    fill(planes.alive, ALIVE)
    return level, occupied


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
    """Fill a row of `result` for each sample, and add each cluster's sites to histogram[bins[size]]."""
    for sample in range(len(samples.salts)):
        level, occupied = load_occupied(layout, planes, samples, sample, limit)
        prepare_search(layout, planes, search.state, level, int64(TRIM_ROUNDS))
        wraps, n_clusters, _ = find_clusters(
            search, layout.steps, layout.windings, None, layout.sites, boolean(False)
        )
        # The sites that were trimmed are clusters of one.
        single = occupied if sites_are_units else len(layout.sites)
        largest, squares = min(single, 1), 0
        for size in search.sizes[:n_clusters]:
            largest = max(largest, size)
            squares += int64(size) * size
            single -= size
            histogram[bins[at(size)]] += size
        histogram[bins[1]] += single
        row = result[sample]
        row[LARGEST], row[SQUARES], row[WRAPS], row[OCCUPIED] = largest, squares + single, wraps, occupied
